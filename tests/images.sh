#!/usr/bin/env bash
# Tries the package, the wheels, the README's two commands and both images on a fresh Debian root. Needs root, and ten minutes.
#   tests/images.sh [package] [wheels] [readme] [cpu] [cuda]
# With no container engine or registry, the root comes from debootstrap and buildah runs the steps in a chroot.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=deploy/packages.sh
source deploy/packages.sh
install_missing debootstrap buildah git curl procps
work=$(mktemp -d)
trap 'jobs -p | xargs -r kill; rm -rf "$work"' EXIT
buildah=(buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs)
export BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker
port=18931

[ -d build-root/usr ] || debootstrap --variant=minbase bookworm build-root >/dev/null
base=$("${buildah[@]}" from scratch)
"${buildah[@]}" add --quiet "$base" build-root / >/dev/null
"${buildah[@]}" commit --quiet --rm "$base" localhost/base >/dev/null
git clone --quiet . "$work/clone"

# Waits for a server to say where it is, asks it for a prediction, and stops it. It must then end with status 0.
predicts() {
    local job=$1 log=$2
    until grep -qs "${3:-\"ready\"}" "$log"; do
        kill -0 "$job" || { cat "$log" && return 1; }
        sleep 1
    done
    curl -sS --fail-with-body "127.0.0.1:$port/predict" -d '{"points": [[0.5, 0.5]]}' | grep '"mean":\[-0.98'
    local inner=$job # buildah does not pass signals on as an engine would, so this goes to the process that it started.
    while [[ $(ps -o args= -p "$inner") == buildah* ]]; do inner=$(pgrep -o -P "$inner"); done
    kill "$inner"
    wait "$job"
}

package() {
    deploy/package.sh "$work/packages" -DLOCALGP_CUDA=OFF -DLOCALGP_MPI=OFF
    "${buildah[@]}" run -v "$work/packages:/packages" "$("${buildah[@]}" from localhost/base)" -- sh -ec '
        apt-get update -qq && apt-get install -y -qq --no-install-recommends /packages/localgp_*.deb >/dev/null 2>&1
        localgp sample grid2d --rows 2601 -o /tmp/grid2d.csv
        exec localgp serve /tmp/grid2d.csv --db /tmp/test.db --port '$port >"$work/package.log" 2>&1 &
    predicts $! "$work/package.log"
}

# The root has Python, and none of the libraries that the engine needs.
wheels() {
    deploy/wheel.sh "$work/wheels"
    /usr/bin/python3 -m venv "$work/tools"
    "$work/tools/bin/pip" download -q -d "$work/wheels" "$work"/wheels/localgp-*.whl
    "${buildah[@]}" run -v "$work/wheels:/wheels" "$("${buildah[@]}" from localhost/base)" -- sh -ec '
        apt-get update -qq && apt-get install -y -qq --no-install-recommends python3-venv >/dev/null 2>&1
        python3 -m venv /venv && /venv/bin/pip install -q --no-index --find-links /wheels localgp localgp-engine
        /venv/bin/python -c "import localgp; print(localgp.fit([[0], [1], [2], [3]], [0, 1, 4, 9]).predict([[2]]).mean)"'
}

readme() {
    local run=("${buildah[@]}" run -v "$work/clone:/clone" --workingdir /clone "$("${buildah[@]}" from localhost/base)" --)
    "${run[@]}" env LOCALGP_PORT=$port deploy/quickstart.sh >"$work/readme.log" 2>&1 &
    predicts $! "$work/readme.log" Ctrl-C
    "${run[@]}" tests/run.sh 2>&1 | tail -n 3
}

image() {
    local target=$1 container
    shift
    "${buildah[@]}" build --quiet --pull=never --target "$target" -t "localhost/$target" "$@" \
        --build-arg={CPU,CUDA}{_BUILD,}_IMAGE=localhost/base . >/dev/null
    container=$("${buildah[@]}" from "localhost/$target")
    local run=("${buildah[@]}" run --env LOCALGP_PORT="$port" --env LOCALGP_HOST=127.0.0.1 "$container" --)
    [ "$("${run[@]}" id -u)" = 10001 ]
    "${run[@]}" bash -ec '(sleep 2; localgp-alive && echo alive) & exec localgp serve --read-only' >"$work/$target.log" 2>&1 &
    predicts $! "$work/$target.log" '^alive'
    grep 'CPU alone' "$work/$target.log"
    "${buildah[@]}" images "localhost/$target"
}

cpu() { image cpu; }
cuda() { image cuda -v "$(realpath /usr/local/cuda):/usr/local/cuda:ro"; }

[ $# -gt 0 ] || set -- package wheels readme cpu cuda
for part; do
    echo "== $part"
    "$part"
done
