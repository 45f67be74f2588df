#!/usr/bin/env bash
# Installs what is missing, builds, and runs benchmarks. `bench/run.sh --help` lists them.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=deploy/packages.sh
source "$root/deploy/packages.sh"
install_missing "${build_packages[@]}" "${test_packages[@]}" python3-venv time wrk
cmake -S "$root" -B "$root/build" -DLOCALGP_TESTS=ON >/dev/null
cmake --build "$root/build" --parallel "$(nproc)" >/dev/null
venv=$root/build/bench-venv
[ -x "$venv/bin/pip" ] || /usr/bin/python3 -m venv "$venv"
"$venv/bin/pip" install -q -r "$root/bench/requirements.txt"
# The peers' own threads are set in peers.py, and numpy's scan in scaling.py is timed on one.
exec "$venv/bin/python" "$root/bench/run.py" "$@"
