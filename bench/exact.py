"""localgp beside two exact Gaussian-process packages on a small table, all on two threads."""

import functools
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from harness import Floats, Server, sample
from peers import THREADS, Predictor, ask, report, standardised
from timing import seconds, timed_predict


def scikit_learn(x: Floats, y: Floats) -> Predictor:
    """A Matérn 5/2 with a scale for each input, and a fitted nugget."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    kernel = ConstantKernel() * Matern(np.ones(x.shape[1]), nu=2.5) + WhiteKernel(1e-4, (1e-10, 1))
    with warnings.catch_warnings(action="ignore"):
        model = GaussianProcessRegressor(kernel).fit(x, y)

    def predict(points: Floats) -> tuple[Floats, Floats]:
        mean, deviation = model.predict(points, return_std=True)
        return mean, deviation**2

    return predict


def libkriging(x: Floats, y: Floats) -> Predictor:
    """A Matérn 5/2, with its default constant mean, likelihood and optimiser."""
    import pylibkriging

    model = pylibkriging.Kriging(np.asfortranarray(y[:, None]), np.asfortranarray(x), "matern5_2")

    def predict(points: Floats) -> tuple[Floats, Floats]:
        mean, deviation, *_ = model.predict(np.asfortranarray(points), True, False, False)
        return mean, deviation**2

    return predict


def contest(folder: Path, train: Floats, test: Floats) -> None:
    print(f"{len(train)} rows, {train.shape[1] - 1} inputs")
    with Server(folder, "--threads", THREADS, "--device", "cpu") as server:
        for effort in ("quick", "normal"):
            fitting = seconds(server.put, "set", train, f"?effort={effort}")
            report(f"localgp, {effort}", fitting, functools.partial(ask, server), test)
    for fit in (scikit_learn, libkriging):
        began = time.perf_counter()
        with threadpool_limits(THREADS):
            predict = standardised(fit, train)
            report(fit.__name__, time.perf_counter() - began, predict, test)


def on_borehole(folder: Path) -> None:
    contest(folder, sample("borehole", 500), sample("borehole", 1000, "--queries"))


def on_table(folder: Path, train: Path) -> None:
    test = train.with_name(train.name.replace("-train", "-test"))
    contest(folder, np.loadtxt(train, delimiter=",", skiprows=1), np.loadtxt(test, delimiter=",", skiprows=1))


def stubborn(rows: int) -> Floats:
    """Ten inputs, and a response that is never fitted to rounding, so that the fit uses all of its budget."""
    rng = np.random.default_rng(rows)
    x = rng.random((rows, 10))
    y = np.exp(np.sin(x @ np.linspace(-1, 2, 10)) + abs(x[:, 0] - 0.4) + np.sin(9 * x[:, 1]) * x[:, 2] / 3)
    return np.column_stack([x, y * np.exp(rng.normal(0, 0.02 * x[:, 3]))])


def budgets(folder: Path) -> None:
    """Fits on two threads, and predicts on one."""
    points = stubborn(500)[:, :-1]
    for rows in (100, 1000, 2000, 100_000):
        with Server(folder, "--threads", THREADS, "--device", "cpu") as server:
            quick, normal = (
                seconds(server.put, "set", stubborn(rows), f"?effort={e}") for e in ("quick", "normal")
            )
        with Server(folder, "--threads", 1, "--device", "cpu") as server:
            batch = min(timed_predict(server, "set", points)[0] for _ in range(3))
            means = min(timed_predict(server, "set", points, variance=False)[0] for _ in range(3))
            alone = np.median([timed_predict(server, "set", point[None])[0] for point in points[:100]])
        print(
            f"{rows} rows: fit {normal:.2f} s, quick {quick:.2f} s; ms a point: {1e3 * batch:.3f} in a batch,"
            f" {1e3 * means:.3f} for means, {1e3 * alone:.2f} alone",
            flush=True,
        )
