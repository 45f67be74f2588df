"""The `paper` preset against the answers of laGP 1.5-9."""

import json

import numpy as np
import pytest

from harness import ROOT

FOLDER = ROOT / "tests/reference"


def near(got, want, tolerance):
    want = np.array(want)
    return abs(np.array(got) - want) <= tolerance * np.maximum(abs(want), 0.01 * abs(want).mean())


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.json")), ids=lambda path: path.stem)
def test_matches_lagp(server, path):
    case = json.loads(path.read_text())
    request, want = case["request"], case["expected"]
    server.put(request["design"], (FOLDER / f"{request['design']}.csv").read_bytes(), "?effort=none")
    got = server.predict(**request, include=["local_rows", "lengthscale", "nugget"])
    same = np.array([set(a) == set(b) for a, b in zip(got["local_rows"], want.pop("local_rows"), strict=True)])
    if "covariance" in want:
        assert same.all()
        assert near(got["mean"], want["mean"], 1e-6).all()
        assert near(got["covariance"], want["covariance"], 1e-4).all()
        return
    # A likelihood may have two peaks, and an optimiser stops near one, after which a second stage may differ.
    fitted = "lengthscale" in want
    for key in want:
        same &= near(got[key], want[key], (1e-3 if key == "mean" else 1e-2) if fitted else 1e-6)
    assert same.mean() >= (0.95 if fitted else 1)
    assert (abs(np.subtract(got["mean"], want["mean"])) <= np.sqrt(want["variance"])).all()
