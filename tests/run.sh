#!/usr/bin/env bash
# Installs what is missing, builds, and runs the cmocka and end-to-end tests. It takes a few minutes.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=deploy/packages.sh
source deploy/packages.sh
install_missing "${build_packages[@]}" "${test_packages[@]}"

# With nvcc, one GPU generation is enough here: PTX lets newer ones run it too.
CUDAARCHS=${CUDAARCHS:-75} cmake -S . -B build -DLOCALGP_TESTS=ON "$@" >/dev/null
cmake --build build --parallel "$(nproc)" | grep -v -E '^\[|^(g?make|ninja)' || [ "${PIPESTATUS[0]}" -eq 0 ]
ctest --test-dir build --parallel "$(nproc)" --output-on-failure
/usr/bin/python3 -m pytest -q -n "$(nproc)" --dist loadfile
