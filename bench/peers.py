"""localgp beside the Gaussian-process packages on PyPI, on the same rows and two threads.

Each peer's function fits a table with a Matérn kernel of the given smoothness, where infinity is the Gaussian
kernel, and returns a function that predicts. The peers get inputs scaled to the unit cube, a standardised response,
and the smoothness that serves them best in a trial. localgp gets the table as it is.
"""

import contextlib
import functools
import io
import math
import multiprocessing
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from accuracy import read_sets, scores
from harness import Floats, Server, sample
from timing import seconds

THREADS = 2
SMOOTHNESSES = (0.5, 1.5, 2.5, math.inf)
TRIAL_ROWS = 1500  # Of which a third are held out.
SMALL_ROWS = 2000  # The exact packages take tables up to this size.
GPBOOST_FIT_ROWS = 5000  # Its fit takes seven minutes on 36,000.
Predictor = Callable[[Floats], tuple[Floats, Floats]]
Peer = Callable[[Floats, Floats, float], Predictor]


def gpboost_vecchia(x: Floats, y: Floats, smoothness: float) -> Predictor:
    """A range for each input, and the default neighbours and optimiser. It is fitted on a sample of the rows, and
    predicts from all of them."""
    import gpboost

    make = functools.partial(
        gpboost.GPModel,
        cov_function="gaussian_ard" if math.isinf(smoothness) else "matern_ard",
        cov_fct_shape=min(smoothness, 2.5),
        gp_approx="vecchia",
        num_parallel_threads=THREADS,
    )
    some = np.random.default_rng(1).permutation(len(y))[:GPBOOST_FIT_ROWS]
    fitted = make(gp_coords=x[some]).fit(y=y[some])
    parameters = np.asarray(fitted.get_cov_pars()).ravel()
    model = make(gp_coords=x)

    def predict(points: Floats) -> tuple[Floats, Floats]:
        answer = model.predict(y=y, gp_coords_pred=points, cov_pars=parameters, predict_var=True)
        return answer["mu"], answer["var"]

    return predict


def muygps(x: Floats, y: Floats, smoothness: float) -> Predictor:
    """A scale for each input and 30 neighbours, trained on a batch by the leave-one-out likelihood.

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
        "kernel": Matern(smoothness=Parameter(smoothness), deformation=Anisotropy(l2, length_scale=scales)),
        "noise": HomoscedasticNoise(1e-3, (1e-8, 1.0)),
        "scale": AnalyticScale(),
    }
    model, index = make_regressor(
        x,
        y,
        nn_count=30,
        batch_count=min(500, len(y) // 8),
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


def lagpy(x: Floats, y: Floats, _: float) -> Predictor:
    """laGP's defaults and its one kernel. It has no threads, so each of two processes takes half of the points."""
    import laGPy

    task = functools.partial(lagpy_points, x, y, laGPy.darg(None, x))

    def predict(points: Floats) -> tuple[Floats, Floats]:
        with multiprocessing.Pool(THREADS) as pool:
            answers = np.vstack(pool.map(task, np.array_split(points, THREADS)))
        return answers[:, 0], answers[:, 1]

    return predict


def fit_scikit_learn(x: Floats, y: Floats, smoothness: float) -> Any:
    """Exact, with a scale for each input and a fitted nugget."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    kernel = ConstantKernel() * Matern(np.ones(x.shape[1]), nu=smoothness) + WhiteKernel(1e-4, (1e-10, 1))
    with warnings.catch_warnings(action="ignore"):
        return GaussianProcessRegressor(kernel).fit(x, y)


def scikit_learn(x: Floats, y: Floats, smoothness: float) -> Predictor:
    model = fit_scikit_learn(x, y, smoothness)

    def predict(points: Floats) -> tuple[Floats, Floats]:
        mean, deviation = model.predict(points, return_std=True)
        return mean, deviation**2

    return predict


def libkriging(x: Floats, y: Floats, smoothness: float) -> Predictor:
    """Exact, with its default constant mean, likelihood and optimiser."""
    import pylibkriging

    kernel = ("exp", "matern3_2", "matern5_2", "gauss")[SMOOTHNESSES.index(smoothness)]
    model = pylibkriging.Kriging(np.asfortranarray(y[:, None]), np.asfortranarray(x), kernel)

    def predict(points: Floats) -> tuple[Floats, Floats]:
        mean, deviation, *_ = model.predict(np.asfortranarray(points), True, False, False)
        return mean, deviation**2

    return predict


def standardised(fit: Peer, train: Floats, smoothness: float) -> Predictor:
    x, y = train[:, :-1], train[:, -1]
    low, span, centre, spread = x.min(axis=0), np.ptp(x, axis=0), y.mean(), y.std()
    with contextlib.redirect_stdout(io.StringIO()):
        inner = fit((x - low) / span, (y - centre) / spread, smoothness)

    def predict(points: Floats) -> tuple[Floats, Floats]:
        mean, variance = inner((points - low) / span)
        return centre + spread * np.ravel(mean), spread**2 * np.ravel(variance)

    return predict


def ask(server: Server, points: Floats) -> tuple[Floats, Floats]:
    answer = server.predict("set", points, cache=False)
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


def best_smoothness(peer: Peer, train: Floats) -> float:
    rows = np.random.default_rng(2).permutation(train)[:TRIAL_ROWS]
    held_out, rest = np.split(rows, [len(rows) // 3])

    def error(smoothness: float) -> float:
        try:
            mean, _ = standardised(peer, rest, smoothness)(held_out[:, :-1])
        except Exception as failure:  # Each package has its own, for a matrix that it cannot factor.
            print(f"    {peer.__name__} fails at smoothness {smoothness}: {str(failure)[:80]}")
            return math.inf
        return float(np.nan_to_num(np.mean((mean - held_out[:, -1]) ** 2), nan=math.inf))

    return min(SMOOTHNESSES, key=error)


def enter(peer: Peer, train: Floats, test: Floats) -> None:
    """The trial does not count in the time of the fit."""
    smoothness = math.inf if peer is lagpy else best_smoothness(peer, train)
    began = time.perf_counter()
    predict = standardised(peer, train, smoothness)
    report(f"{peer.__name__} at smoothness {smoothness}", time.perf_counter() - began, predict, test)


def contest(folder: Path, name: str, train: Floats, test: Floats) -> None:
    """lagpy is slow, so it gets every fifth point, and localgp is scored on those too."""
    from threadpoolctl import threadpool_limits

    print(f"{name}: {len(train)} rows, {train.shape[1] - 1} inputs")
    with Server(folder, "--threads", THREADS, "--device", "cpu") as server:
        fitting = seconds(server.put, "set", train)
        report("localgp", fitting, functools.partial(ask, server), test)
        report("localgp", fitting, functools.partial(ask, server), test[::5])
    exact: list[Peer] = [scikit_learn, libkriging] if len(train) <= SMALL_ROWS else []
    with threadpool_limits(THREADS):
        for peer in (gpboost_vecchia, muygps, *exact):
            enter(peer, train, test)
        enter(lagpy, train, test[::5])


def on_borehole(folder: Path) -> None:
    contest(folder, "borehole", sample("borehole", 8000), sample("borehole", 1000, "--queries"))


def on_data_sets(folder: Path, data: Path) -> None:
    for name, train, test in read_sets(data):
        contest(folder, name, np.loadtxt(train, delimiter=",", skiprows=1), test)
