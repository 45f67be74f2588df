"""The speed of the exact process that a small table gets."""

import functools
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from accuracy import read_sets
from harness import Floats, Server
from peers import SMALL_ROWS, THREADS, fit_scikit_learn
from timing import infer, micro, seconds, timed_predict

BATCH = 10_000
KERNEL_OPERATIONS = 30  # For one correlation, from its squared distance: a root, an exponential and a polynomial.


def race(server: Server, train: Floats) -> None:
    x, y = train[:, :-1], train[:, -1]
    rows, inputs = x.shape
    unit = np.random.default_rng(1).random((BATCH, inputs))
    points = x.min(axis=0) + unit * np.ptp(x, axis=0)
    peer = fit_scikit_learn((x - x.min(axis=0)) / np.ptp(x, axis=0), (y - y.mean()) / y.std(), 2.5)
    for outputs in (["mean"], ["mean", "variance"]):
        ask_peer = functools.partial(peer.predict, unit, return_std="variance" in outputs)
        with threadpool_limits(1):
            turns = [(seconds(infer, server, points, outputs), seconds(ask_peer)) for _ in range(9)]
        ours, theirs = np.min(turns, axis=0) / BATCH
        peak = max(micro("peak")["flops"] for _ in range(3))
        operations = rows * (3 * inputs + KERNEL_OPERATIONS + 2) + (rows**2 if "variance" in outputs else 0)
        print(
            f"    {' and '.join(outputs)}: {1e6 * ours:.2f} us a point, {theirs / ours:.2f} times as fast as"
            f" scikit-learn, and {operations / ours / peak:.0%} of dgemm's {peak / 1e9:.0f} Gflop/s"
        )


def against_scikit_learn(folder: Path, data: Path) -> None:
    """Predictions on one thread, for each small set. The share of the peak counts what a plain Matérn 5/2 needs."""
    for name, path, _ in read_sets(data):
        train = np.loadtxt(path, delimiter=",", skiprows=1)
        if len(train) > SMALL_ROWS:
            continue
        print(f"{name}: {len(train)} rows, {train.shape[1] - 1} inputs")
        with Server(folder, "--threads", 1, "--device", "cpu") as server:
            server.put("set", train)
            race(server, train)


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
