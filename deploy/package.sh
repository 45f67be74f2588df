#!/usr/bin/env bash
# Builds the Debian packages for this distribution, installing what that needs.
#   deploy/package.sh OUTPUT_FOLDER [options for cmake]
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
out=${1:?give a folder for the packages}
shift
# shellcheck source=deploy/packages.sh
source "$root/deploy/packages.sh"
install_missing "${build_packages[@]}" file

build=$(mktemp -d)
trap 'rm -rf "$build"' EXIT
cmake -S "$root" -B "$build" -DCMAKE_INSTALL_PREFIX=/usr "$@" >/dev/null
cmake --build "$build" --parallel "$(nproc)" >/dev/null
(cd "$build" && cpack >/dev/null)
mkdir -p "$out"
cp -v "$build"/*.deb "$out"
