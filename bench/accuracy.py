"""The accuracy of predictions."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from harness import Floats, Server, localgp, sample
from timing import seconds, timed_predict

OUTPUTS = ["lift", "drag", "pitch", "side", "yaw", "roll"]


def scores(answer: Any, truth: Floats) -> tuple[float, float, float]:
    """RMSE, CRPS and the coverage of 95% intervals, taking each prediction as normal."""
    errors, deviations = truth - answer["mean"], np.sqrt(answer["variance"]) + 1e-100
    z = errors / deviations
    crps = deviations * (z * np.vectorize(math.erf)(z / 2**0.5) + (2**0.5 * np.exp(-z * z / 2) - 1) / np.pi**0.5)
    return float(np.sqrt(np.mean(errors**2))), float(crps.mean()), float(np.mean(abs(z) < 1.96))


def booster(folder: Path) -> None:
    test = sample("booster", 10_000, "--queries")
    variants: dict[str, dict[str, str]] = {
        "auto": {},
        "auto, fit none": {"fit": "none"},
        "paper": {"preset": "paper"},
    }
    with Server(folder) as server:
        design = server.put("booster", localgp("sample", "booster").stdout, "?outputs=" + ",".join(OUTPUTS))
        for k, output in enumerate(OUTPUTS):
            found = {
                name: scores(server.predict("booster", test[:, :3], output=output, **options), test[:, 3 + k])
                for name, options in variants.items()
            }
            model = design["model"][output]
            print(
                f"{output}: RMSE",
                ", ".join(f"{own[0]:.3g} ({name})" for name, own in found.items()),
                f"; auto covers {found['auto'][2]:.3f} with {model['kernel']}, fit {model['fit']},"
                f" size {model['size']}",
            )


def read_sets(data: Path) -> Iterator[tuple[str, Path, Floats]]:
    """Each NAME-train.csv in a folder, with up to 1,000 evenly spaced rows of NAME-test.csv."""
    for train in sorted(data.glob("*-train.csv")):
        name = train.name.removesuffix("-train.csv")
        test = np.loadtxt(data / f"{name}-test.csv", delimiter=",", skiprows=1)
        yield name, train, test[np.linspace(0, len(test) - 1, min(len(test), 1000)).round().astype(int)]


def data_sets(folder: Path, data: Path) -> None:
    """Fits on two threads, and predicts on one."""
    for name, train, test in read_sets(data):
        adding = seconds(localgp, "add", train, "--name", "set", "--db", folder / "designs.db", "--threads", 2)
        with Server(folder, "--threads", 1, "--device", "cpu") as server:
            each, body = min(timed_predict(server, "set", test[:, :-1]) for _ in range(3))
        rmse, crps, coverage = scores(json.loads(body), test[:, -1])
        print(
            f"{name}: RMSE {rmse:.4g}, CRPS {crps:.4g}, coverage {coverage:.3f};"
            f" stored in {adding:.1f} s; {1e3 * each:.2f} ms a point"
        )
