#!/usr/bin/env bash
# Runs the tests under sanitizers: `address` (with UBSan) or `thread`. Run tests/run.sh first, for the packages.
set -euo pipefail
cd "$(dirname "$0")/.."
kind=${1:?give address or thread}
export LOCALGP_BUILD=build-$kind STANDIN_FEW=1 LOCALGP_SOAK_SECONDS=20 LOCALGP_SANITIZED=1
sanitizers=$([ "$kind" = address ] && echo address,undefined || echo thread)
cmake -S . -B "$LOCALGP_BUILD" -DLOCALGP_TESTS=ON -DLOCALGP_CUDA=OFF -DLOCALGP_MPI=OFF -DLOCALGP_SANITIZE="$sanitizers" \
    -DCMAKE_C_FLAGS_RELEASE=-O2 -DCMAKE_CXX_FLAGS_RELEASE=-O2 >/dev/null
build() { cmake --build "$LOCALGP_BUILD" --parallel "$(nproc)" "$@" >/dev/null; }

if [ "$kind" = address ]; then
    build
    ctest --test-dir "$LOCALGP_BUILD" --parallel "$(nproc)" --output-on-failure
    echo "Skipped: fresh pins, which are of other flags; and the awkward designs and most histories of the laws, which"
    echo "take minutes in code that other tests run too."
    /usr/bin/python3 -m pytest -q -n "$(nproc)" --dist loadfile tests/e2e tests/slow/test_soak.py \
        --ignore tests/e2e/test_awkward.py -k 'not fresh and not (test_the_laws_hold and not appended)'
else
    build --target localgp localgp-standin localgp-starved test_cuda_forward
    # It cannot see OpenMP's own barriers, so the library's teams have one thread. The server's pool uses locks.
    export TSAN_OPTIONS=halt_on_error=1 OMP_NUM_THREADS=1
    # GCC 12's runtime fails at start-up under the wide address randomisation of newer kernels.
    setarch -R ctest --test-dir "$LOCALGP_BUILD" -R cuda_shuffled --output-on-failure
    setarch -R /usr/bin/python3 -m pytest -q tests/slow/test_soak.py tests/e2e/test_{service,cache,cuda}.py -k 'not devices'
fi
