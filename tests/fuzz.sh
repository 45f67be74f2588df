#!/usr/bin/env bash
# Fuzzes the readers of tables, requests and model files side by side, under AddressSanitizer and UBSan.
# With no argument it makes a short run from a fixed seed. `tests/fuzz.sh 600` runs for ten minutes.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=deploy/packages.sh
source deploy/packages.sh
install_missing "${build_packages[@]}" "${test_packages[@]}" "${fuzz_packages[@]}"

CC=clang CXX=clang++ cmake -S . -B build-fuzz -DLOCALGP_TESTS=ON -DLOCALGP_CUDA=OFF -DLOCALGP_MPI=OFF \
    -DCMAKE_C_FLAGS_RELEASE=-O1 -DLOCALGP_SANITIZE=address,undefined,fuzzer-no-link >/dev/null
cmake --build build-fuzz --parallel "$(nproc)" --target fuzz_table fuzz_request fuzz_model >/dev/null

limit=(-seed=1 -runs=20000)
[ $# -eq 0 ] || limit=(-max_total_time="$1")
jobs=()
for target in table request model; do
    mkdir -p "build-fuzz/corpus/$target"
    OMP_NUM_THREADS=1 "build-fuzz/fuzz_$target" "${limit[@]}" -max_len="$([ "$target" = model ] && echo 8192 || echo 2048)" -timeout=20 -artifact_prefix=build-fuzz/ \
        "build-fuzz/corpus/$target" "tests/fuzz/seeds/$target" >"build-fuzz/$target.log" 2>&1 &
    jobs+=($!)
done
for job in "${jobs[@]}"; do
    wait "$job" || { tail -n 40 build-fuzz/{table,request,model}.log; exit 1; }
done
grep '^Done' build-fuzz/{table,request,model}.log
