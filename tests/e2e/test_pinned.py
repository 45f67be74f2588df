"""Fits and answers, bit for bit, against those stored in tests/fixtures/pinned.json.

The pins belong to one LGP_ALGORITHM_VERSION. A change that moves a bit on purpose raises that version, and then
writes them again: `PYTHONPATH=bench python3 tests/e2e/test_pinned.py`.

Designs that a release stored keep their answers for ever. tests/fixtures/format-1-models.db holds some, and the
answers in format-1-answers.json are that release's own. Those are never written again.

Bits depend on the compiler and the libraries. Where those differ from the pins', only the means are compared.
"""

import hashlib
import json
import math
import platform
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from harness import BUILD, ROOT, Server, localgp, sample

PINS = ROOT / "tests/fixtures/pinned.json"
RELEASED = ROOT / "tests/fixtures/format-1-answers.json"
EXTRAS = ["lengthscale", "nugget", "local_rows", "gradient", "outside"]
ARRAYS = ["mean", "variance", "df", "lower", "upper", *EXTRAS]
MODEL = ["kernel", "scales", "nugget", "noise_sd", "mean", "fit", "size", "candidates", "variance_factor"]


def uniform(rows, columns, seed):
    """From our own generator, since numpy's may change."""
    return sample("borehole", rows, "--queries", "--seed", seed)[:, :columns]


def replicates():
    x = np.tile(uniform(120, 2, 3), (4, 1))
    noise = (uniform(480, 1, 4)[:, 0] - 0.5) * x[:, 0]
    return np.column_stack([x, x[:, 0] * x[:, 1] + noise])


def sharp_faint_input():
    x = uniform(1500, 3, 5)
    return np.column_stack([x, x[:, 0] * (1 - x[:, 1] * x[:, 1]) + 0.01 * (x[:, 2] * 30 % 1)])


DESIGNS = {
    "borehole": lambda: sample("borehole", 600),
    "grid": lambda: sample("grid2d", 900),
    "replicates": replicates,
    "sharp": sharp_faint_input,
    "tiny": lambda: sample("grid2d", 12, "--queries"),
}
FRESH_DESIGNS = DESIGNS | {"large": lambda: sample("grid2d", 2100, "--queries")}
OPTIONS = {
    "auto": {},
    "auto-both": {"fit": "both", "kernel": "matern32", "size": 24, "noise": False},
    "paper": {"preset": "paper"},
    "paper-both": {"preset": "paper", "fit": "both", "stages": 2, "size": 20},
    "paper-mspe": {"preset": "paper", "method": "mspe", "size": 12, "candidates": 60},
    "paper-nn": {"preset": "paper", "method": "nn", "kernel": "exponential"},
}


def algorithm_version():
    header = next(ROOT.glob("core/src/**/formulas.h")).read_text()
    return int(re.search(r"#define LGP_ALGORITHM_VERSION (\d+)", header)[1])


def toolchain():
    compiler = next(BUILD.glob("CMakeFiles/*/CMakeCCompiler.cmake")).read_text()
    cache = (BUILD / "CMakeCache.txt").read_text()
    return {
        "compiler": " ".join(re.findall(r'CMAKE_C_COMPILER_(?:ID|VERSION) "(.*)"', compiler)),
        "flags": re.search(r"CMAKE_C_FLAGS_RELEASE:STRING=(.*)", cache)[1],
        "libc": " ".join(platform.libc_ver()),
        "openblas": subprocess.check_output(["pkg-config", "--modversion", "openblas"], text=True).strip(),
        "nlopt": subprocess.check_output(["pkg-config", "--modversion", "nlopt"], text=True).strip(),
    }


def instruction_sets():
    return re.search(r"it can run: (.*)\)", localgp("devices").stdout.decode())[1].split()


def fingerprint(fields, keys):
    return hashlib.sha256(json.dumps([fields[key] for key in keys]).encode()).hexdigest()[:16]


def released_deviations(level, df):
    """The half-width of an interval, to the bit as the first release found it: by Newton's method on a series."""
    odd, angle = df % 2, 0.0
    while True:
        c = math.cos(angle)
        term, total, slope = c if odd else 1, 0, 2 / math.pi if odd else 1
        for k in range(1 + odd, df, 2):
            total += term
            term *= c * c * k / (k + 1)
            slope *= k / (k - 1) if k > 1 else 1
        within = 2 / math.pi * (angle + math.sin(angle) * total) if odd else math.sin(angle) * total
        step = (level - within) / (slope * c ** (df - 1))
        angle += step
        if step <= 1e-15 * angle:
            return math.sqrt(df - 2) * math.tan(angle)


def with_released_bounds(answer, level):
    """Today's quantile is Boost's, which rounds otherwise."""
    reach = np.array([released_deviations(level, df) for df in answer["df"]]) * np.sqrt(answer["variance"])
    bounds = {"lower": answer["mean"] - reach, "upper": answer["mean"] + reach}
    for key, values in bounds.items():
        assert (abs(answer[key] - values) <= 1e-13 * reach + np.spacing(abs(values))).all()
    return answer | {key: values.tolist() for key, values in bounds.items()}


def results(folder, isa, stored=False):
    """The fingerprint of every fit and answer, and the first mean of each answer with its deviation."""
    bits, means = {}, {}
    if stored:
        shutil.copy(ROOT / "tests/fixtures/format-1-models.db", folder / "designs.db")
    # OpenBLAS would otherwise choose its routines by the model of the processor.
    env = {"LOCALGP_ISA": isa, "OPENBLAS_CORETYPE": "Prescott" if isa == "baseline" else "Haswell"}
    with Server(folder, "--device", "cpu", "--cache-size", 0, env=env) as server:
        for name, make_rows in (DESIGNS if stored else FRESH_DESIGNS).items():
            rows = server.rows(name) if stored else make_rows()
            design = server.get(f"/designs/{name}") if stored else server.put(name, rows, "?effort=quick")
            model = design["model"]["y"]
            bits[f"{name} fit"] = fingerprint(model, MODEL)
            points = 0.5 * (rows[:10, :-1] + rows[:-11:-1, :-1]) * 0.99
            for label, options in OPTIONS.items():
                answer = server.predict(name, points, level=0.9, include=EXTRAS, **options)
                bits[f"{name} {label}"] = fingerprint(
                    with_released_bounds(answer, 0.9) if stored else answer, ARRAYS
                )
                means[f"{name} {label}"] = [answer["mean"][0], answer["variance"][0] ** 0.5]
    return bits, means


def test_the_pins_are_of_this_algorithm():
    assert json.loads(PINS.read_text())["algorithm_version"] == algorithm_version()


@pytest.mark.parametrize("isa", instruction_sets())
@pytest.mark.parametrize("stored", [True, False], ids=["released", "fresh"])
def test_fits_and_answers_are_the_pinned_ones(tmp_path, isa, stored):
    pins = json.loads((RELEASED if stored else PINS).read_text())
    bits, means = results(tmp_path, isa, stored)
    for case, (mean, deviation) in pins["means"].items():
        # A fresh fit may find another structure on another instruction set, and then each has its own doubt.
        apart = deviation if stored else math.hypot(deviation, means[case][1])
        assert means[case][0] == pytest.approx(mean, abs=3 * apart), case
    if toolchain() == pins["toolchain"] and isa in pins["bits"]:
        assert bits == pins["bits"][isa]


def write_pins():
    pins = {"algorithm_version": algorithm_version(), "toolchain": toolchain(), "bits": {}}
    for isa in instruction_sets():
        with tempfile.TemporaryDirectory() as folder:
            pins["bits"][isa], pins["means"] = results(Path(folder), isa)
    PINS.write_text(json.dumps(pins, indent=1) + "\n")


if __name__ == "__main__":
    write_pins()
