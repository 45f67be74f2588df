#!/usr/bin/env bash
#SBATCH --job-name=localgp
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=01:00:00
#
# One rank a node, each using all of its cores, and any GPUs that --gpus-per-node gives it:
#   sbatch deploy/predict.slurm design.csv queries.csv -o answers.csv [options]
set -euo pipefail
# Without PMIx, srun would start ranks that do not know of each other. mpirun reads the allocation itself.
exec mpirun --map-by ppr:1:node --bind-to none localgp-mpi "$@"
