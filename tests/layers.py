"""Checks that dependencies run one way, as docs/development.md lays them out. tests/lint.sh calls it."""

import graphlib
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# A folder may include from itself and from those before it.
FOLDERS = (
    "base simd data search plan predict model analysis space study calibration fit fit/local fit/global fit/outputs"
)
CORE = [*(f"core/src/{name}" for name in FOLDERS.split()), "core/src"]
API = [
    f"api/{name}" for name in ("text", "table", "design", "predict", "study", "export", "export/parts", "openapi")
]
SERVER = [f"server/{name}" for name in ("base", "store", "compute", "request", "routes", "http", "campaign", "cli")]
ORDER = [*CORE, "cuda", *API, *SERVER]
ABOVE_CORE = re.compile(r"\bHTTP\b|\bMHD_|\"[^\"\n]*--[a-z]")


def faults():
    modules = {}
    for path in sorted(path for top in ("core/src", "cuda", "api", "server") for path in (ROOT / top).rglob("*")):
        if path.suffix not in {".c", ".cpp", ".h", ".cu", ".cuh"}:
            continue
        source, text = path.relative_to(ROOT), path.read_text()
        folder = str(source.parent)
        if folder not in ORDER:
            yield f"{source} is in a folder that has no place in the order"
            continue
        if folder in CORE and (word := ABOVE_CORE.search(text)):
            yield f"{source} speaks of the server: {word[0]}"
        for included in map(Path, re.findall(r'#include "(.*/.*)"', text)):
            target = str(included.parent)
            if ORDER.index(target) > ORDER.index(folder) or (target == "cuda" and folder in API):
                yield f"{source} includes {included}, which is above it"
            if included.with_suffix("") != source.with_suffix(""):
                modules.setdefault(str(source.with_suffix("")), set()).add(str(included.with_suffix("")))
    try:
        graphlib.TopologicalSorter(modules).prepare()
    except graphlib.CycleError as error:
        yield "these include each other in a circle: " + ", ".join(error.args[1])


sys.exit("\n".join(faults()) or None)
