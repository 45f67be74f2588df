"""Coarse runs and derivatives, beside SMT on the same rows. Figures are medians over seeds, on one thread."""

import functools
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from functions import hypercube
from harness import Floats, Server
from problems import FIDELITIES, SMOOTH, Function

SEEDS, STEP = 3, 1e-6
Case = tuple[Callable[[], object], Any]  # What stores our design, and SMT's model before its training.


def level_cases(server: Server, name: str) -> Iterator[Case]:
    """The fine rows are among the coarse ones, as MFK expects."""
    from smt.applications.mfk import MFK

    fine, coarse, inputs, few, many = FIDELITIES[name]
    for seed in range(SEEDS):
        rng = np.random.default_rng(seed)
        x = hypercube(rng, few, inputs)
        rough = np.vstack([hypercube(rng, many - few, inputs), x])
        model = MFK(theta0=[1.0] * inputs, print_global=False)
        model.set_training_values(rough, coarse(rough), name=0)
        model.set_training_values(x, fine(x))
        rows = np.vstack([np.c_[rough, np.zeros(many), coarse(rough)], np.c_[x, np.ones(few), fine(x)]])
        yield functools.partial(server.put, "set", rows, f"?fidelity=x{inputs + 1}"), model


def slope_cases(server: Server, name: str) -> Iterator[Case]:
    from smt.design_space import DesignSpace
    from smt.surrogate_models import GEKPLS

    problem, count = SMOOTH[name]
    for seed in range(SEEDS):
        x = hypercube(np.random.default_rng(seed), count, problem.inputs)
        slopes = np.column_stack(
            [problem(x + step) - problem(x - step) for step in STEP * np.eye(problem.inputs)]
        ) / (2 * STEP)
        space = DesignSpace(np.tile([0.0, 1.0], (problem.inputs, 1)))
        model = GEKPLS(design_space=space, n_comp=2, theta0=[0.01] * 2, extra_points=2, print_global=False)
        model.set_training_values(x, problem(x))
        for k in range(problem.inputs):
            model.set_training_derivatives(x, slopes[:, k], k)
        yield functools.partial(server.put, "set", {"x": x, "y": problem(x), "gradients": slopes}), model


def compare(server: Server, name: str, truth: Function, points: Floats, cases: Iterator[Case]) -> None:
    results = []
    for store, model in cases:
        began = time.perf_counter()
        store()
        middle = time.perf_counter()
        model.train()
        speed = (time.perf_counter() - middle) / (middle - began)
        means = server.predict("set", points)["mean"], model.predict_values(points).ravel()
        results.append(
            [*(np.sqrt(np.mean((mean - truth(points)) ** 2)) / truth(points).std() for mean in means), speed]
        )
    ours, theirs, speed = np.median(results, axis=0)
    print(
        f"{name:12} relative RMSE {ours:.2g} against {theirs:.2g}; the fit is {speed:.1f} times as fast", flush=True
    )


def beside_smt(folder: Path) -> None:
    rng = np.random.default_rng(9)
    with (
        Server(folder, "--threads", 1, "--device", "cpu") as server,
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore"),
    ):
        print("Two levels, beside MFK")
        for name, (fine, _, inputs, _, _) in FIDELITIES.items():
            compare(server, name, fine, rng.random((1000, inputs)), level_cases(server, name))
        print("Derivatives, beside GEKPLS")
        for name, (problem, _) in SMOOTH.items():
            compare(server, name, problem, rng.random((1000, problem.inputs)), slope_cases(server, name))
