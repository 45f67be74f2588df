"""What the fit finds by itself, and whether validation tells the error that new points meet."""

import re

import numpy as np
import pytest

from asking import ask, spread, store
from functions import hypercube
from problems import branin


def rmse(server, points, truth):
    return np.sqrt(np.mean((server.predict("study", points)["mean"] - truth) ** 2))


def scores(server):
    return server.get("/designs/study/validation")["outputs"]["y"]


def test_a_cycle_bridges_the_gaps_of_a_series_and_validation_knows_of_them(server):
    t = np.arange(6000.0)
    in_gap = t % 400 >= 340
    y = np.random.default_rng(1).normal(np.sin(2 * np.pi * t / 24.3) + np.sin(t / 900), 0.05)
    assert store(server, t=t[~in_gap], y=y[~in_gap])["model"]["y"]["cycles"] == pytest.approx([24.3], rel=1e-3)
    inside = in_gap & (t < 5900)
    error = rmse(server, t[inside, None], y[inside])
    assert error < 0.1
    assert scores(server)["rmse"] == pytest.approx(error, rel=0.5)


def test_a_sorted_table_is_as_sure_and_as_smooth_as_a_shuffled_one(server):
    x = np.stack(np.meshgrid(*[np.linspace(0, 1, 20)] * 2), axis=-1).reshape(-1, 2)
    path = np.c_[np.linspace(0.3, 0.7, 200), np.full(200, 0.5)]
    deviations = []
    for a, b in (x.T, np.random.default_rng(1).permutation(x).T):
        store(server, a=a, b=b, y=np.sin(3 * a) * np.cos(2 * b) + a**2)
        covariance = np.array(server.predict("study", path, joint=True, noise=False)["covariance"])
        deviations.append(np.sqrt(np.diag(covariance)))
        assert (np.diag(covariance, 1) / deviations[-1][1:] / deviations[-1][:-1]).min() > 0.95
    np.testing.assert_allclose(*deviations, rtol=0.1)


def test_a_ridge_across_the_axes_is_found_from_few_rows(server):
    def ridge(x):
        return np.sin(x @ [2.0, -1.5, 1.0, 2.5, -0.7, 1.2])

    x, points = spread(80, 6).T, spread(500, 6, seed=2).T
    store(server, **dict(zip("abcdef", x.T, strict=True)), y=ridge(x))
    assert rmse(server, points, ridge(points)) < 1e-3


@pytest.mark.parametrize("seed", [0, 2, 7])
def test_exact_derivatives_of_a_few_rows_are_not_taken_for_noisy_ones(server, seed):
    x, points = hypercube(np.random.default_rng(seed), 15, 2), spread(500, 2).T
    slopes = np.column_stack([branin(x + step) - branin(x - step) for step in 1e-6 * np.eye(2)]) / 2e-6
    server.put("study", {"x": x, "y": branin(x), "gradients": slopes})
    assert rmse(server, points, branin(points)) < 0.02 * branin(points).std()


def test_validation_allows_for_runs_that_were_chosen_to_be_hard(server):
    def wave(x):
        return np.sin(5 * x[:, 0] + x[:, 1]) * np.cos(4 * x[:, 1]) + np.sin(3 * x[:, 2]) * x[:, 0]

    x = spread(15, 3).T
    store(server, "deterministic=true", a=x[:, 0], b=x[:, 1], c=x[:, 2], y=wave(x))
    points, ratios = spread(1000, 3, seed=2).T, []
    for _ in range(7):
        x = np.array(ask(server, "/suggest", count=10, bounds={name: [0, 1] for name in "abc"})["points"])
        server.call("POST", "/designs/study/rows", {"x": x, "y": wave(x)}).json()
        ratios.append(scores(server)["rmse"] / rmse(server, points, wave(points)))
    assert 0.6 < np.exp(np.log(ratios[2:]).mean()) < 1.7


def test_kinks_along_the_axes_get_a_kernel_that_multiplies(server):
    def kinks(x):
        return (abs(4 * x - 2) * [1, 0.5, 0.3, 0.2] + [-1, 0.5, 0.7, 0.8]).prod(axis=1)

    x, points = spread(200, 4).T, spread(1000, 4, seed=2).T
    server.put("study", np.c_[x, kinks(x)])
    assert re.search(rb'"joining":[12]', server.call("GET", "/designs/study/export").body)
    assert rmse(server, points, kinks(points)) < 0.11 * kinks(points).std()  # A radial kernel leaves 0.14.


def test_the_offsets_of_many_groups_are_not_taken_for_uneven_noise(server):
    rng = np.random.default_rng(1)

    def stations(count):
        east, north, offset = np.repeat([*rng.random((2, count)), rng.normal(0, 0.5, count)], 40, axis=1)
        day = rng.uniform(0, 10, len(east))
        return {"east": east, "north": north, "day": day, "y": np.sin(day) + 2 * east + offset}

    store(server, "groups=station", station=np.repeat(np.arange(80), 40), **stations(80))
    *inputs, y = stations(100).values()
    got = server.predict("study", np.column_stack(inputs), level=0.95)
    assert np.mean((got["lower"] <= y) & (y <= got["upper"])) > 0.85
