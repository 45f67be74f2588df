"""Ordinary designs on which a fit can go wrong in silence. LOCALGP_SEEDS=1,2,3 tries more of each."""

import itertools
import os

import numpy as np
import pytest


@pytest.fixture(params=os.environ.get("LOCALGP_SEEDS", "1").split(","))
def rng(request):
    return np.random.default_rng(int(request.param))


def fit(server, x, y):
    return server.put("fits", np.column_stack([x, y]))


def predict(server, points, **options):
    return {key: np.array(value) for key, value in server.predict("fits", points, level=0.95, **options).items()}


def miss(server, surface, x, points):
    """The RMSE as a share of the surface's deviation."""
    fit(server, x, surface(x))
    return np.sqrt(np.mean((predict(server, points)["mean"] - surface(points)) ** 2)) / surface(points).std()


def waves(x):
    return np.sin(5 * x[:, 0] + 3 * x[:, 1] ** 2) + 2 * (x[:, 1] - 0.4) ** 2


def test_a_bowl_is_found_though_no_input_has_a_slope(server, rng):
    assert (
        miss(server, lambda x: (x * x).sum(1), rng.uniform(-1, 1, (250, 12)), rng.uniform(-1, 1, (300, 12))) < 2e-3
    )


@pytest.mark.parametrize("days", [400, 4000])
def test_a_weekly_cycle_is_found_on_a_large_trend(server, rng, days):
    def sales(t):
        return 0.08 * t + 2 * np.cos(2 * np.pi * t / 7)

    t = np.arange(days)
    fit(server, t, rng.normal(sales(t), 0.05))
    between = t[10:-10] + 0.5
    assert np.std(predict(server, between)["mean"] - sales(between)) < 0.1


def test_a_faint_symmetric_effect_is_not_taken_for_noise(server, rng):
    def output(x):
        return np.exp(x[:, 1:] @ np.linspace(0.1, 0.6, 7)) * (1 + 0.04 * (x[:, 0] - 0.5) ** 2)

    assert miss(server, output, rng.random((160, 8)), rng.random((300, 8))) < 1e-3


def test_rows_that_close_in_on_a_point_do_not_spoil_the_rest(server, rng):
    spread, points = rng.random((40, 2)), rng.uniform(0.1, 0.9, (300, 2))
    trace = 0.6 + rng.normal(size=(120, 2)) * np.logspace(-2, -7, 120)[:, None]
    assert miss(server, waves, np.vstack([spread, trace]), points) < 1.5 * miss(server, waves, spread, points)


def test_a_crowd_does_not_hide_the_spread_rows(server, rng):
    x = np.vstack([rng.random((250, 2)), 0.3 + 2e-4 * rng.random((9000, 2))])
    assert miss(server, waves, x, rng.uniform(0.05, 0.95, (300, 2))) < 1e-3


def test_a_power_law_over_decades_is_found_and_stays_positive(server, rng):
    def sag(x):
        return x[:, 0] * x[:, 1] ** 3 / x[:, 2] * (1 + np.log1p(x[:, 0] / x[:, 2]))

    x, points = 10 ** rng.uniform(-2, 1, (150, 3)), 10 ** rng.uniform(-1.8, 0.8, (300, 3))
    model = fit(server, x, sag(x))["model"]["y"]
    got = predict(server, points)
    assert model["output_scale"] == "log"
    assert set(model["input_scales"]) <= {"log", "finer at its low end"}
    assert np.median(abs(got["mean"] / sag(points) - 1)) < 1e-3
    assert got["lower"].min() > 0


def test_a_sum_of_rough_effects_is_found(server, rng):
    def effects(x):
        return np.sin(x * np.arange(12, 24, 2)).sum(1)

    assert miss(server, effects, rng.random((300, 6)), rng.uniform(0.03, 0.97, (300, 6))) < 1e-3
    assert server.get("/designs/fits")["model"]["y"]["additive"]


@pytest.mark.parametrize("rows", [200, 5000])
def test_a_ridge_across_the_axes_is_followed(server, rng, rows):
    def ridge(x):
        return np.sin(2 * x.sum(1)) * (x[:, :5].sum(1) - x[:, 5:].sum(1))

    assert miss(server, ridge, rng.random((rows, 10)), rng.random((300, 10))) < 0.05
    assert server.get("/designs/fits")["model"]["y"]["directions"] >= 2


def test_two_levels_are_a_warning(server):
    corners = np.array(list(itertools.product([-1.0, 1.0], repeat=5)))
    assert "only two levels, as do 4 more" in " ".join(fit(server, corners, np.exp(corners.mean(1)))["warnings"])


@pytest.mark.parametrize(("sites", "replicates"), [(40, 15), (900, 1)])
def test_intervals_follow_uneven_noise(server, rng, sites, replicates):
    def deviation(x):
        return 0.03 * 10 ** x[:, 0]

    x = np.repeat(rng.random((sites, 2)), replicates, axis=0)
    model = fit(server, x, rng.normal(np.sin(2 * x[:, 1]) - 0.5, deviation(x)))["model"]["y"]
    points = np.array([[0.15, 0.5], [0.5, 0.5], [0.85, 0.5]])
    assert model["noise_varies"]
    assert np.sqrt(predict(server, points)["variance"]) == pytest.approx(deviation(points), rel=0.3)


def test_replicates_at_a_few_sites_give_the_noise(server, rng):
    x = np.repeat(rng.random((9, 2)), 25, axis=0)
    fit(server, x, rng.normal(x.sum(1), 0.3))
    assert np.sqrt(predict(server, x[::25])["variance"]) == pytest.approx(0.3, rel=0.2)


def test_intervals_hold_for_new_points_when_the_rows_come_in_families(server, rng):
    """As in a design for sensitivity. The roughness in each input is shared within a family, and new elsewhere."""

    def meshed(x):
        return x @ [1, 2, -1, 0.5] + 0.01 * np.sin(5000 * x).sum(1)

    a, b = rng.random((2, 60, 4))
    x = np.vstack([a, *(np.where(np.arange(4) == k, b, a) for k in range(4))])
    points = rng.random((400, 4))
    fit(server, x, meshed(x))
    got = predict(server, points)
    assert np.mean((got["lower"] < meshed(points)) & (meshed(points) < got["upper"])) > 0.88


def piston(x):
    """The time of a cycle, which turns sharply in one corner of the box."""
    low, high = np.array([[30, 0.005, 0.002, 1000, 90_000, 290, 340], [60, 0.02, 0.01, 5000, 110_000, 296, 360]])
    mass, area, start, spring, pressure, outside, inside = (low + x * (high - low)).T
    force = pressure * area + 19.62 * mass - spring * start / area
    gas = pressure * start * outside / inside
    volume = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * gas) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * gas / volume**2))


def test_a_large_table_teaches_its_global_stage_the_hard_corner(server, rng):
    x, points = rng.random((130_000, 7)), rng.random((20_000, 7))
    server.put("fits", np.column_stack([x, piston(x)]), "?effort=quick")
    # With random sites alone, the worst miss is 8e-4 or more.
    assert abs(predict(server, points, smooth=True)["mean"] - piston(points)).max() < 3e-4
    # So large a batch is put in order, by the local stage's own coordinates.
    whole, few = (predict(server, some, cache=False)["mean"] for some in (points, points[:500]))
    assert np.array_equal(whole[:500], few)
