#!/usr/bin/env bash
# Installs what is missing, builds, and runs benchmarks. `bench/run.sh --help` lists them.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# shellcheck source=deploy/packages.sh
source "$root/deploy/packages.sh"
install_missing "${build_packages[@]}" "${test_packages[@]}" wrk
cmake -S "$root" -B "$root/build" -DLOCALGP_TESTS=ON >/dev/null
cmake --build "$root/build" --parallel "$(nproc)" >/dev/null
python=$root/build/venv/bin/python
[ -x "$python" ] || python=/usr/bin/python3
exec "$python" "$root/bench/run.py" "$@"
