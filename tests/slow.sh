#!/usr/bin/env bash
# The suites that need more tools or time: clients, protocols, the page, crashes, replicas, MPI and manifests.
# Arguments go to pytest. The manifests' tests need micromamba.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=deploy/packages.sh
source deploy/packages.sh
install_missing "${build_packages[@]}" "${test_packages[@]}" "${slow_packages[@]}"
install_python_tools
[ -x build/tools/bin/kube-apiserver ] ||
    micromamba create -q -y -p build/tools -c conda-forge docker-compose kubernetes-server kubernetes-client etcd
cmake -S . -B build -DLOCALGP_TESTS=ON >/dev/null
cmake --build build --parallel "$(nproc)" >/dev/null
exec build/venv/bin/python -m pytest -q tests/slow "$@"
