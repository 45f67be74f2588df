#!/usr/bin/env bash
# Builds the engine's wheel, with its libraries and their notices, and the client's, into a folder (by default dist).
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
out=${1:-dist}
# shellcheck source=deploy/packages.sh
source "$root/deploy/packages.sh"
install_missing "${build_packages[@]}" python3-venv
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
/usr/bin/python3 -m venv "$work/tools"
export PATH=$work/tools/bin:$PATH
pip install -q 'auditwheel>=6.4' patchelf wheel

cp -r "$root/clients/python" "$work/client"
pip wheel -q --no-deps -w "$out" "$work/client"
CMAKE_BUILD_PARALLEL_LEVEL=$(nproc) pip wheel -q --no-deps -w "$work/plain" "$root"
wheel unpack -d "$work/plain" "$work"/plain/*.whl
auditwheel repair -w "$work/repaired" "$work"/plain/*.whl
wheel unpack -d "$work/repaired" "$work"/repaired/*.whl

# Each library's notice is that of the package it came from. Those refer to the common licences.
notices=$(echo "$work"/repaired/*/localgp_engine)/notices
mkdir "$notices"
cp -rL /usr/share/common-licenses "$notices"
for library in $(ldd "$work"/plain/*/localgp_engine/localgp | grep -o '=> /[^ ]*' | cut -c4-); do
    path=$(realpath "$library")
    package=$(dpkg -S "*${path#/usr}" | cut -d: -f1 | head -n 1)
    cp "/usr/share/doc/$package/copyright" "$notices/$package"
done
wheel pack -d "$out" "$work"/repaired/*/
