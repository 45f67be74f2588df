# shellcheck shell=bash disable=SC2034
# The Debian and Ubuntu packages that localgp needs, for the scripts that source this file.

build_packages=(build-essential cmake pkg-config curl libmicrohttpd-dev libjansson-dev libopenblas-dev libsqlite3-dev
    libnlopt-dev libfast-float-dev libxxhash-dev zlib1g-dev libzip-dev libexpat1-dev libboost-dev libicu-dev liblapacke-dev)
test_packages=(libcmocka-dev libboost-context-dev python3-pytest python3-pytest-xdist python3-numpy openssl)
slow_packages=(python3-venv git jq haproxy libopenmpi-dev openmpi-bin chromium chromium-driver fonts-dejavu-core r-base-core
    r-cran-curl r-cran-jsonlite r-cran-coda clang gfortran gcc-mingw-w64-x86-64-win32)
lint_packages=(git clang-format clang-tidy libomp-dev libopenmpi-dev shellcheck python3-venv r-cran-lintr)
fuzz_packages=(clang libclang-rt-dev libomp-dev)
neon_packages=(cmake pkg-config g++-aarch64-linux-gnu qemu-user)

# Installs those of the named packages that are missing, and says so.
install_missing() {
    local missing=() package sudo=()
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu, so nothing is installed. It needs the like of: $*" >&2
        return 0
    fi
    for package; do
        [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed" ]] || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing with apt-get: ${missing[*]}" >&2
    [ "$(id -u)" -eq 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        -o DPkg::Lock::Timeout=600 "${missing[@]}" >/dev/null
}

# From the repository's root: a virtual environment in build/venv, with tests/requirements.txt.
install_python_tools() {
    [ -x build/venv/bin/pip ] || /usr/bin/python3 -m venv build/venv
    build/venv/bin/pip install -q -r tests/requirements.txt
}
