import subprocess

import numpy as np
import pytest

from harness import BUILD, localgp


def mpirun(ranks, *arguments, **settings):
    command = [
        "mpirun",
        "--allow-run-as-root",
        "--oversubscribe",
        "--mca",
        "btl",
        "self,vader",
        "-n",
        ranks,
        BUILD / "localgp-mpi",
    ]
    return subprocess.run(
        [*map(str, command), *map(str, arguments)], capture_output=True, check=False, timeout=300, **settings
    )


@pytest.mark.parametrize(
    "options", ["--level 0.9", "--preset paper --include local_rows", "--preset paper --joint"]
)
def test_any_number_of_ranks_writes_the_bytes_of_one_process(folder, options):
    localgp(
        "sample",
        "grid2d",
        "--queries",
        "--seed",
        5,
        "--rows",
        40 if "joint" in options else 6000,
        "-o",
        folder / "q.csv",
    )
    job = [folder / "wing.csv", folder / "q.csv", "--threads", 1, "--device", "cpu", *options.split()]
    want = localgp("predict", *job).stdout
    for ranks in (1, 2, 3):
        done = mpirun(ranks, *job, "-o", folder / f"{ranks}.csv")
        assert done.returncode == 0, done.stderr
        assert (folder / f"{ranks}.csv").read_bytes() == want


def test_the_ranks_share_the_designs_settings(folder):
    """Whether replicates count as noise decides the bits of an exact process."""
    rows = np.loadtxt(folder / "wing.csv", delimiter=",", skiprows=1)[:60]
    np.save(folder / "twice.npy", np.vstack([rows, rows * [1, 1, 1.01]]))
    np.save(folder / "q.npy", np.tile(rows[:, :2] + 0.01, (50, 1)))
    job = [folder / "twice.npy", folder / "q.npy", "--threads", 1, "--device", "cpu", "--deterministic"]
    assert mpirun(2, *job, "-o", folder / "out.csv").returncode == 0
    assert (folder / "out.csv").read_bytes() == localgp("predict", *job).stdout


def test_a_job_that_fails_midway_leaves_no_file(folder):
    queries = b"0,0\n" * 3000 + b"0,x\n"  # On standard input, a bad line is found only when it is reached.
    done = mpirun(2, "wing", "-", "--db", folder / "designs.db", "-o", folder / "out.csv", input=queries)
    assert (done.returncode, list(folder.glob("out*"))) == (1, [])
    assert b"line 3001, column 2" in done.stderr
