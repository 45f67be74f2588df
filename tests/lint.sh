#!/usr/bin/env bash
# Every linter, and the type checker. Run tests/run.sh first: clang-tidy reads its build's compile commands.
set -euo pipefail
cd "$(dirname "$0")/.."
# shellcheck source=deploy/packages.sh
source deploy/packages.sh
install_missing "${lint_packages[@]}"
# MPI may only now be there.
grep -q localgp-mpi build/compile_commands.json || cmake -S . -B build >/dev/null
install_python_tools

git ls-files -z '*.c' '*.h' '*.cpp' '*.cu' '*.cuh' | xargs -0 clang-format --dry-run --Werror
git ls-files -z '*.sh' '*.slurm' .ci/run deploy/image | xargs -0 shellcheck -x
build/venv/bin/ruff check
build/venv/bin/ruff format --check
build/venv/bin/mypy
/usr/bin/python3 tests/layers.py
Rscript -e 'found <- lintr::lint_package("clients/r"); print(found); quit(status = length(found) > 0)'

# clang cannot read nvcc's commands, so it checks the .cu files as the stand-in builds them. One entry a file is enough.
mkdir -p build/tidy
/usr/bin/python3 - <<'PYTHON'
import json, re
entries = {e["file"]: e for e in json.load(open("build/compile_commands.json")) if "nvcc" not in e["command"]}
for entry in entries.values():  # Less the flags that only GCC has, and with the standard that it assumes.
    standard = "" if entry["file"].endswith(".c") else " -std=gnu++17"
    entry["command"] = re.sub(r" (-fsched|--param=|-fsanitize=)\S+", "", entry["command"]) + standard
json.dump(list(entries.values()), open("build/tidy/compile_commands.json", "w"))
PYTHON
git ls-files -z '*.c' '*.cpp' '*.cu' | xargs -0 -n 1 -P "$(nproc)" clang-tidy --quiet -p build/tidy \
    --extra-arg={-I"$PWD"/core/include,-I"$PWD",-Wcomma} 2>&1 | { grep -v ' generated.$' || true; }
