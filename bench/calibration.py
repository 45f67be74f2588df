"""`/calibrate` beside emcee on `/predict`: 4 unknowns, 40 measurements and 500 rows, on two threads."""

import time
from pathlib import Path

import numpy as np

from functions import hypercube
from harness import Floats, Server

UNKNOWNS, NOISE, WALKERS, STEPS = 4, 0.02, 32, 1500
SETTINGS = np.linspace(0, 1, 40)


def simulate(x: Floats) -> Floats:
    t, a, b, c, d = x.T
    return np.asarray((1 + a) * np.exp(-(0.5 + 2 * b) * t) * np.cos((4 + 3 * c) * t) + d * t)


def at_settings(unknowns: Floats) -> Floats:
    return np.column_stack([np.tile(SETTINGS, len(unknowns)), np.repeat(unknowns, len(SETTINGS), axis=0)])


def emcee_rate(server: Server, measured: Floats, start: Floats) -> float:
    """It starts at the truth, and its first steps are not timed. The likelihood takes errors as independent."""
    import emcee

    def log_posterior(unknowns: Floats) -> Floats:
        got = server.predict("set", at_settings(unknowns), cache=False)
        mean, variance = np.reshape([got["mean"], got["variance"]], (2, len(unknowns), -1))
        misfit = (mean - measured) ** 2 / (variance + NOISE**2) + np.log(variance + NOISE**2)
        return np.where((abs(unknowns - 0.5) < 0.5).all(axis=1), -misfit.sum(axis=1) / 2, -np.inf)

    sampler = emcee.EnsembleSampler(WALKERS, UNKNOWNS, log_posterior, vectorize=True)
    state = sampler.run_mcmc(np.random.default_rng(1).normal(start, 0.01, (WALKERS, UNKNOWNS)), 100)
    began = time.perf_counter()
    sampler.run_mcmc(state, STEPS)
    return float(
        WALKERS * STEPS / sampler.get_autocorr_time(discard=100, tol=0).max() / (time.perf_counter() - began)
    )


def beside_emcee(folder: Path) -> None:
    rng = np.random.default_rng(1)
    x, truth = hypercube(rng, 500, 1 + UNKNOWNS), rng.uniform(0.2, 0.8, (1, UNKNOWNS))
    measured = rng.normal(simulate(at_settings(truth)), NOISE)
    request = {
        "design": "set",
        "unknowns": {f"x{k + 2}": {"uniform": [0, 1]} for k in range(UNKNOWNS)},
        "observations": [{"x1": t, "y": y} for t, y in zip(SETTINGS, measured, strict=True)],
        "noise_sd": NOISE,
    }
    with Server(folder, "--threads", 2, "--device", "cpu") as server:
        server.put("set", np.c_[x, simulate(x)])
        theirs = emcee_rate(server, measured, truth[0])
        print(f"emcee: {theirs:.0f} effective draws a second", flush=True)
        for samples, bias in ((2000, False), (2000, True), (20000, False)):
            began = time.perf_counter()
            got = server.call("POST", "/calibrate", request | {"samples": samples, "discrepancy": bias}).json()
            ours = min(got["effective_size"]) / (time.perf_counter() - began)
            print(
                f"{samples} draws, {'with' if bias else 'no'} bias: {ours:.0f}, or {ours / theirs:.1f} times",
                flush=True,
            )
