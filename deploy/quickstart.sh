#!/usr/bin/env bash
# Installs what is missing, builds localgp, serves a table, shows a first prediction, and keeps serving.
#   deploy/quickstart.sh [TABLE]    Variables such as LOCALGP_PORT and LOCALGP_OUTPUTS reach the server.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
build=$root/build
if [[ ${1:-} == -h || ${1:-} == --help ]]; then exec sed -n '2,3s/^# //p' "$0"; fi
if [[ $# -gt 0 && ! -r $1 ]]; then echo "cannot read the table $1" >&2 && exit 1; fi

# shellcheck source=deploy/packages.sh
source "$root/deploy/packages.sh"
install_missing "${build_packages[@]}" jq
echo "Building in $build ..."
cmake -S "$root" -B "$build" >/dev/null
cmake --build "$build" --parallel "$(nproc)" --target localgp >/dev/null

if [ $# -eq 0 ]; then
    "$build/localgp" sample grid2d -o "$build/grid2d.csv"
    set -- "$build/grid2d.csv"
fi
export LOCALGP_DB=${LOCALGP_DB:-$build/quickstart.db}
log=$(mktemp)
"$build/localgp" serve "$@" 2> >(tee "$log" >&2) &
server=$!
trap 'rm -f "$log"; kill "$server" 2>/dev/null && wait "$server"' EXIT
trap 'exit 0' INT TERM
until grep -q '"ready"' "$log"; do
    kill -0 "$server" 2>/dev/null || { wait "$server"; exit; }
    sleep 0.2
done

# The first output, at the middle of the inputs' ranges. Of several stored designs, the one that the table became.
url=$(grep -o 'listening on [^"]*' "$log" | cut -d' ' -f3)
stem=$(basename "$1" .gz | LC_ALL=C sed -E 's/(.)\.[^.]*$/\1/; s/^\.|[^A-Za-z0-9_.-]/_/g' | cut -c1-64)
request=$(curl -sS --noproxy '*' --fail-with-body "$url/designs/$stem" |
    jq -c '{design: .name, output: .outputs[0], points: [.ranges | map(add / 2)], level: 0.95}')
answer=$(curl -sS --noproxy '*' --fail-with-body "$url/predict" -d "$request")
printf '\n$ curl %s/predict -d %s\n%s\n\nExplore it at %s/ . Ctrl-C stops the server.\n' "$url" "${request@Q}" "$answer" "$url"
wait "$server"
