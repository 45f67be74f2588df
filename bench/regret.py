"""Suggestions beside those of Optuna's process sampler, one at a time from the same first rows, on one thread."""

import statistics
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from functions import hypercube
from harness import Floats, Server
from problems import OPTIMA, Problem

SEEDS, SUGGESTIONS = 9, 30


def our_least(server: Server, problem: Problem, x: Floats, seed: int) -> float:
    server.put("set", np.c_[x, problem(x)], "?deterministic=true")
    bounds = {f"x{k + 1}": [0, 1] for k in range(problem.inputs)}
    request = {"design": "set", "goal": "minimize", "bounds": bounds, "seed": seed}
    for _ in range(SUGGESTIONS):
        new = np.array(server.call("POST", "/suggest", request).json()["points"])
        server.call("POST", "/designs/set/rows", {"x": new, "y": problem(new)}).json()
    return float(server.rows("set")[:, -1].min())


def optunas_least(problem: Problem, x: Floats, seed: int) -> float:
    import optuna

    optuna.logging.disable_default_handler()
    names = [f"x{k}" for k in range(problem.inputs)]
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed, deterministic_objective=True))
    for row in x:
        study.enqueue_trial(dict(zip(names, row, strict=True)))
    study.optimize(
        lambda trial: problem(np.array([[trial.suggest_float(name, 0, 1) for name in names]]))[0],
        len(x) + SUGGESTIONS,
    )
    return float(study.best_value)


def beside_optuna(folder: Path) -> None:
    import torch

    torch.set_num_threads(1)
    speeds, wins = [], 0
    with (
        Server(folder, "--threads", 1, "--device", "cpu") as server,
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore"),
    ):
        for name, problem in OPTIMA.items():
            results = []
            for seed in range(SEEDS):
                x = hypercube(np.random.default_rng(seed), max(10, 2 * problem.inputs + 2), problem.inputs)
                began, ours = time.perf_counter(), our_least(server, problem, x, seed)
                middle, theirs = time.perf_counter(), optunas_least(problem, x, seed)
                results.append(
                    [ours - problem.least, theirs - problem.least, middle - began, time.perf_counter() - middle]
                )
            ours, theirs, our_time, their_time = np.median(results, axis=0)
            speeds.append(their_time / our_time)
            wins += int(ours < theirs)
            print(
                f"{name:16} median regret {ours:.2g} against {theirs:.2g};"
                f" {1e3 * our_time / SUGGESTIONS:.0f} ms a suggestion, {speeds[-1]:.1f} times as fast",
                flush=True,
            )
    print(f"ahead on {wins} of {len(OPTIMA)}, and {statistics.geometric_mean(speeds):.1f} times as fast")
