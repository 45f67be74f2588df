"""Calibration where a bias can stand in for the unknowns, so that the posterior is a funnel."""

import numpy as np

SETTINGS = np.linspace(0, 1, 40)


def damped_wave(t, a, b, c, d):
    return (1 + a) * np.exp(-(0.5 + 2 * b) * t) * np.cos((4 + 3 * c) * t) + d * t


def test_the_chains_agree_under_the_default_bias(server):
    rng = np.random.default_rng(7)
    x = rng.random((300, 5))
    server.put("wave", np.c_[x, damped_wave(*x.T)], "?effort=quick")
    request = {"design": "wave", "noise_sd": 0.02, "unknowns": {f"x{k}": {"uniform": [0, 1]} for k in range(2, 6)}}
    for seed in range(6):
        measured = rng.normal(damped_wave(SETTINGS, *rng.uniform(0.2, 0.8, 4)), 0.02)
        observations = [{"x1": t, "y": y} for t, y in zip(SETTINGS, measured, strict=True)]
        got = server.call("POST", "/calibrate", request | {"observations": observations, "seed": seed}).json()
        assert max(got["r_hat"]) < 1.1, seed
