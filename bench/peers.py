"""localgp beside the fastest Gaussian-process packages on PyPI, on the same rows and two threads.

Each peer's function fits a table and returns a function that predicts. The peers get inputs scaled to the unit cube
and a standardised response. localgp gets the table as it is.
"""

import contextlib
import functools
import io
import multiprocessing
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from accuracy import read_sets, scores
from harness import Floats, Server, sample
from timing import seconds

THREADS = 2
Predictor = Callable[[Floats], tuple[Floats, Floats]]


def gpboost_vecchia(x: Floats, y: Floats) -> Predictor:
    """A Matérn 3/2 with a range for each input, an intercept, and the default neighbours and optimiser."""
    import gpboost

    model = gpboost.GPModel(
        gp_coords=x, cov_function="matern_ard", cov_fct_shape=1.5, gp_approx="vecchia", num_parallel_threads=THREADS
    )
    model.fit(y=y, X=np.ones((len(y), 1)))

    def predict(points: Floats) -> tuple[Floats, Floats]:
        answer = model.predict(gp_coords_pred=points, X_pred=np.ones((len(points), 1)), predict_var=True)
        return answer["mu"], answer["var"]

    return predict


def muygps(x: Floats, y: Floats) -> Predictor:
    """An anisotropic Matérn 3/2 on 30 neighbours, trained on a batch by the leave-one-out likelihood.

    Of its two optimisers, L-BFGS-B gave the lower error on most sets.
    """
    from MuyGPyS.examples.regress import make_regressor, regress_any
    from MuyGPyS.gp.deformation import Anisotropy, l2
    from MuyGPyS.gp.hyperparameter import AnalyticScale, Parameter, VectorParameter
    from MuyGPyS.gp.kernels import Matern
    from MuyGPyS.gp.noise import HomoscedasticNoise
    from MuyGPyS.optimize import L_BFGS_B_optimize

    np.random.seed(1)
    scales = VectorParameter(*(Parameter(1.0, (1e-3, 1e2)) for _ in range(x.shape[1])))
    settings = {
        "kernel": Matern(smoothness=Parameter(1.5), deformation=Anisotropy(l2, length_scale=scales)),
        "noise": HomoscedasticNoise(1e-3, (1e-8, 1.0)),
        "scale": AnalyticScale(),
    }
    model, index = make_regressor(
        x,
        y,
        nn_count=30,
        batch_count=500,
        opt_fn=L_BFGS_B_optimize,
        k_kwargs=settings,
        nn_kwargs={"nn_method": "exact", "n_jobs": THREADS},
    )

    def predict(points: Floats) -> tuple[Floats, Floats]:
        mean, variance, _ = regress_any(model, points, x, index, y)
        return mean, variance + model.noise() * model.scale()

    return predict


def lagpy_points(x: Floats, y: Floats, prior: object, points: Floats) -> Floats:
    import laGPy

    answers = [laGPy.laGP(point, x, y, start=6, end=50, d=prior) for point in points]
    return np.array([[np.ravel(answer["mean"])[0], np.ravel(answer["s2"])[0] * 50 / 48] for answer in answers])


def lagpy(x: Floats, y: Floats) -> Predictor:
    """laGP's defaults. It has no threads, so each of two processes takes half of the points."""
    import laGPy

    task = functools.partial(lagpy_points, x, y, laGPy.darg(None, x))

    def predict(points: Floats) -> tuple[Floats, Floats]:
        with multiprocessing.Pool(THREADS) as pool:
            answers = np.vstack(pool.map(task, np.array_split(points, THREADS)))
        return answers[:, 0], answers[:, 1]

    return predict


def standardised(fit: Callable[[Floats, Floats], Predictor], train: Floats) -> Predictor:
    x, y = train[:, :-1], train[:, -1]
    low, span, centre, spread = x.min(axis=0), np.ptp(x, axis=0), y.mean(), y.std()
    inner = fit((x - low) / span, (y - centre) / spread)

    def predict(points: Floats) -> tuple[Floats, Floats]:
        mean, variance = inner((points - low) / span)
        return centre + spread * np.ravel(mean), spread**2 * np.ravel(variance)

    return predict


def ask(server: Server, points: Floats, **options: object) -> tuple[Floats, Floats]:
    answer = server.predict("set", points, cache=False, **options)
    return np.array(answer["mean"]), np.array(answer["variance"])


def report(contender: str, fitting: float, predict: Predictor, test: Floats) -> None:
    began = time.perf_counter()
    mean, variance = predict(test[:, :-1])
    each = (time.perf_counter() - began) / len(test)
    rmse, crps, _ = scores({"mean": mean, "variance": variance}, test[:, -1])
    print(
        f"    {contender}, {len(test)} points: fit {fitting:.1f} s, {1e3 * each:.3f} ms a point, RMSE {rmse:.3g},"
        f" CRPS {crps:.3g}",
        flush=True,
    )


def contest(folder: Path, name: str, train: Floats, test: Floats) -> None:
    """lagpy is slow, so it gets every fifth point, and localgp is scored on those too."""
    print(f"{name}: {len(train)} rows, {train.shape[1] - 1} inputs")
    with Server(folder, "--threads", THREADS, "--device", "cpu") as server:
        fitting = seconds(server.put, "set", train)
        report("localgp", fitting, functools.partial(ask, server), test)
        report("localgp, nn 40", fitting, functools.partial(ask, server, method="nn", size=40, fit="none"), test)
        report("localgp", fitting, functools.partial(ask, server), test[::5])
    for fit, rows in ((gpboost_vecchia, test), (muygps, test), (lagpy, test[::5])):
        began = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            predict = standardised(fit, train)
        report(fit.__name__, time.perf_counter() - began, predict, rows)


def on_borehole(folder: Path) -> None:
    contest(folder, "borehole", sample("borehole", 8000), sample("borehole", 1000, "--queries"))


def on_data_sets(folder: Path, data: Path) -> None:
    for name, train, test in read_sets(data):
        contest(folder, name, np.loadtxt(train, delimiter=",", skiprows=1), test)
