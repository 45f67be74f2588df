#!/usr/bin/env bash
# Cross-compiles the library and its tests for AArch64, and runs them under qemu-user.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=deploy/packages.sh
source deploy/packages.sh
install_missing "${neon_packages[@]}"

# Arm's libraries are unpacked beside the build, by an apt with lists of its own, so the system is left as it is.
root=$PWD/build-neon/root
if [ ! -d "$root/usr" ]; then
    mkdir -p "$root"/lists/partial
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::State::Lists="$root/lists"
        -o Dir::State::status=/dev/null -o Dir::Cache="$root" -o APT::Sandbox::User=root)
    "${apt[@]}" update
    (cd "$root" && "${apt[@]}" download libopenblas{0-pthread,-pthread-dev} libgfortran5 liblapacke{,-dev} libtmglib3 libnlopt{0,-dev} libcmocka{0,-dev})
    for package in "$root"/*.deb; do dpkg-deb -x "$package" "$root"; done
fi
libraries=$root/usr/lib/aarch64-linux-gnu
PKG_CONFIG_SYSROOT_DIR=$root PKG_CONFIG_LIBDIR=$libraries/pkgconfig:$libraries/openblas-pthread/pkgconfig \
    cmake -S . -B build-neon -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
    -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
    -DCMAKE_EXE_LINKER_FLAGS="-Wl,-rpath-link,$libraries:$libraries/openblas-pthread" -DLAPACKE_INCLUDE="$root/usr/include" -DCMAKE_LIBRARY_PATH="$libraries" \
    -DCMAKE_CROSSCOMPILING_EMULATOR="qemu-aarch64;-cpu;cortex-a72;-L;/usr/aarch64-linux-gnu;-E;LD_LIBRARY_PATH=$libraries:$libraries/openblas-pthread" \
    -DLOCALGP_LIBRARY_ONLY=ON -DLOCALGP_CUDA=OFF -DLOCALGP_TESTS=ON -DLOCALGP_WERROR=ON >/dev/null
cmake --build build-neon --parallel "$(nproc)" >/dev/null
ctest --test-dir build-neon --parallel "$(nproc)" --output-on-failure
