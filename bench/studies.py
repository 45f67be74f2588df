"""The studies beside egobox and SALib, over ten seeds, on two threads."""

import functools
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from functions import HARTMANN_LEAST, ISHIGAMI_FIRST, ISHIGAMI_TOTAL, hartmann, hypercube, ishigami
from harness import Floats, Server
from peers import THREADS, scikit_learn
from timing import seconds

SEEDS = range(1, 11)
FIRST_ROWS, SUGGESTIONS = 20, 80
TRUE_INDICES = np.r_[ISHIGAMI_FIRST, ISHIGAMI_TOTAL]


def ask(server: Server, route: str, **fields: Any) -> Any:
    return server.call("POST", route, {"design": "study", **fields}).json()


def our_least(server: Server, x: Floats, seed: int) -> float:
    server.put("study", np.c_[x, hartmann(x)])
    bounds = {f"x{k + 1}": [0, 1] for k in range(x.shape[1])}
    for _ in range(SUGGESTIONS):
        new = np.array(ask(server, "/suggest", goal="minimize", bounds=bounds, seed=seed)["points"])
        server.call("POST", "/designs/study/rows", {"x": new, "y": hartmann(new)}).json()
    return float(server.rows("study")[:, -1].min())


def egobox_least(x: Floats, seed: int) -> float:
    """With its defaults, from the same first rows."""
    import egobox

    optimiser = egobox.Egor([[0.0, 1.0]] * x.shape[1], x_doe=x)
    found = optimiser.minimize(lambda points: hartmann(points)[:, None], max_iters=SUGGESTIONS, seed=seed)
    return float(found.result.y_opt[0])


def optimisation(folder: Path) -> None:
    print(f"Hartmann-6 from {FIRST_ROWS} rows and {SUGGESTIONS} suggestions")
    with Server(folder, "--threads", THREADS, "--device", "cpu") as server:
        for name, search in (("localgp", lambda x, seed: our_least(server, x, seed)), ("egobox", egobox_least)):
            began = time.monotonic()
            regrets = [
                search(hypercube(np.random.default_rng(seed), FIRST_ROWS, 6), seed) - HARTMANN_LEAST
                for seed in SEEDS
            ]
            each = (time.monotonic() - began) / len(SEEDS)
            print(
                f"{name:8} regret: median {np.median(regrets):.2g}, mean {np.mean(regrets):.2g}; {each:.1f} s",
                flush=True,
            )
            print("        ", " ".join(f"{regret:.2g}" for regret in regrets))


def salib_indices(x: Floats, seed: int) -> tuple[Floats, Floats]:
    """The indices of scikit-learn's process, and the half-widths of SALib's 95% intervals."""
    from SALib.analyze import sobol as analysis
    from SALib.sample import sobol as sampling

    problem = {"num_vars": 3, "names": ["a", "b", "c"], "bounds": [[-np.pi, np.pi]] * 3}
    y = ishigami(x)
    means, _ = scikit_learn(x, (y - y.mean()) / y.std(), 2.5)(
        sampling.sample(problem, 8192, calc_second_order=False, seed=seed)
    )
    found = analysis.analyze(problem, means, calc_second_order=False, seed=seed)
    return np.r_[found["S1"], found["ST"]], np.r_[found["S1_conf"], found["ST_conf"]]


def indices_on(server: Server, rows: int) -> None:
    ranges = {f"x{k}": {"uniform": [-np.pi, np.pi]} for k in (1, 2, 3)}
    outputs = ishigami(np.random.default_rng(0).uniform(-np.pi, np.pi, (10_000_000, 3)))
    chances = np.array([0.1, 0.01, 0.001])
    thresholds = np.quantile(outputs, 1 - chances)
    ours, theirs, covered = [], [], []
    for seed in SEEDS:
        x = np.pi * (2 * hypercube(np.random.default_rng(seed), rows, 3) - 1)
        began = time.monotonic()
        server.put("study", np.c_[x, ishigami(x)])
        got = ask(server, "/sensitivity", distributions=ranges, seed=seed)
        value, lower, upper = (np.r_[got[f"first{end}"], got[f"total{end}"]] for end in ("", "_lower", "_upper"))
        inside = (lower <= TRUE_INDICES) & (upper >= TRUE_INDICES)
        ours.append([abs(value - TRUE_INDICES).mean(), inside.mean(), time.monotonic() - began])

        got = ask(server, "/propagate", distributions=ranges, thresholds=thresholds, seed=seed)
        covered.append((got["exceedance_lower"] <= chances) & (chances <= got["exceedance_upper"]))

        began = time.monotonic()
        value, half = salib_indices(x, seed)
        error = abs(value - TRUE_INDICES)
        theirs.append([error.mean(), (error <= half).mean(), time.monotonic() - began])
    for name, results in (("localgp", ours), ("SALib", theirs)):
        error, coverage, taken = np.mean(results, axis=0)
        print(f"{rows:4} rows, {name:8} error {error:.2g}, coverage {coverage:.2f}, {taken:.2f} s with the fit")
    print(f"{rows:4} rows, chances of {chances} are covered {np.mean(covered, axis=0)}", flush=True)


def indices(folder: Path) -> None:
    print("Ishigami's first-order and total indices")
    with (
        Server(folder, "--threads", THREADS, "--device", "cpu") as server,
        threadpool_limits(THREADS),
        warnings.catch_warnings(action="ignore"),
    ):
        for rows in (50, 100, 200):
            indices_on(server, rows)


def times(folder: Path) -> None:
    x = hypercube(np.random.default_rng(1), 1000, 10)
    y = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + hartmann(x[:, 2:8]) + x[:, 8] * x[:, 9]
    with Server(folder, "--threads", THREADS, "--device", "cpu") as server:
        fit = seconds(server.put, "study", np.c_[x, y])
        print(f"1,000 rows of 10 inputs, fitted in {fit:.1f} s")
        studies: list[tuple[str, dict[str, Any]]] = [
            ("/suggest", {"count": 10}),
            ("/suggest", {"count": 10, "goal": "minimize"}),
            ("/optimize", {}),
            ("/sensitivity", {}),
            ("/propagate", {"thresholds": [y.max()]}),
        ]
        for route, fields in studies:
            taken = seconds(functools.partial(ask, server, route, **fields))
            print(f"{route:13}{fields.get('goal', ''):9} {taken:.2f} s, {taken / fit:.2f} of the fit")
