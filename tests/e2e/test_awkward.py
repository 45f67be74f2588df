"""`auto` on designs of the kinds that break Gaussian-process programs. LOCALGP_SEEDS=1,2,3 tries more of each."""

import os

import numpy as np
import pytest


@pytest.fixture(params=os.environ.get("LOCALGP_SEEDS", "1").split(","))
def rng(request):
    return np.random.default_rng(int(request.param))


def hills(x):
    return np.cos(6 * x[:, 0]) * np.sin(4 * x[:, 1] + 1) + abs(x[:, 0] - x[:, 1]) ** 2.5


def inner(rng, count=300):
    return rng.uniform(0.05, 0.95, (count, 2))


def fit_and_predict(server, x, y, points, **options):
    design = server.put("awkward", np.column_stack([x, y]))
    got = server.predict("awkward", points, **options)
    assert min(got["variance"]) >= 0
    return {key: np.array(value) for key, value in got.items()} | {"warnings": " ".join(design["warnings"])}


def rmse(got, want):
    return np.sqrt(np.mean((got - want) ** 2))


def assert_warned(got, words):
    """None stands for no warning at all."""
    if words is None:
        assert got["warnings"] == ""
    else:
        assert words in got["warnings"]


ROWS = {
    "plain": (lambda x, rng: x, None),
    "sorted": (lambda x, rng: x[np.argsort(x[:, 0])], None),
    "each-80-times": (lambda x, rng: np.tile(x, (80, 1)), "39500 of 40000 rows repeat"),
    "nearly-repeated": (lambda x, rng: np.vstack([x + 1e-10 * rng.random(x.shape) for _ in range(30)]), "repeat"),
    "dense-cluster": (lambda x, rng: np.vstack([x, 0.5 + 1e-4 * rng.random((1500, 2))]), None),
    "stray-rows": (lambda x, rng: np.vstack([x, [[1e4, 0.5], [0.5, -300]]]), "check for a stray row"),
}


@pytest.mark.parametrize("kind", ROWS)
def test_however_the_rows_lie_the_surface_is_recovered(server, rng, kind):
    arrange, warning = ROWS[kind]
    x, points = arrange(rng.random((500, 2)), rng), inner(rng)
    got = fit_and_predict(server, x, hills(x), points)
    assert rmse(got["mean"], hills(points)) < 1e-3
    assert_warned(got, warning)


COLUMNS = {
    "constant": (lambda x, rng: np.insert(x, 1, 7, axis=1), "'x2' is constant"),
    "copied": (lambda x, rng: np.column_stack([x, 3 - 2 * x[:, 0]]), "'x3' is a copy of input 'x1'"),
    "idle": (lambda x, rng: np.hstack([x, rng.random((len(x), 8))]), None),
    "units": (lambda x, rng: x * [1e-9, 1e9], None),
    "timestamp": (lambda x, rng: x * [1e5, 1] + [1.7e12, 0], None),
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_whatever_the_columns_the_surface_is_recovered(server, rng, kind):
    disguise, warning = COLUMNS[kind]
    x, points = rng.random((500, 2)), inner(rng)
    got = fit_and_predict(server, disguise(x, rng), hills(x), disguise(points, rng))
    assert rmse(got["mean"], hills(points)) < 1e-3
    assert_warned(got, warning)


@pytest.mark.parametrize(("scale", "offset"), [(1e-15, 0), (1, 1e8), (1e60, 0)])
def test_the_response_may_have_any_units(server, rng, scale, offset):
    x, points = rng.random((500, 2)), inner(rng)
    got = fit_and_predict(server, x, offset + scale * hills(x), points)
    assert rmse((got["mean"] - offset) / scale, hills(points)) < 1e-3


def test_two_inputs_are_found_among_a_hundred(server, rng):
    x, points = rng.random((400, 100)), rng.uniform(0.05, 0.95, (100, 100))
    assert rmse(fit_and_predict(server, x, hills(x), points)["mean"], hills(points)) < 0.01


def coverage(got, truth):
    return np.mean(abs(got["mean"] - truth) < 1.96 * np.sqrt(got["variance"]))


def test_intervals_cover_noisy_replicates(server, rng):
    sites = rng.random((250, 2))
    x, points = np.tile(sites, (6, 1)), np.vstack([sites, inner(rng, 750)])
    got = fit_and_predict(server, x, rng.normal(hills(x), 0.1), points)
    assert 0.9 < coverage(got, rng.normal(hills(points), 0.1)) < 0.99


def test_intervals_follow_noise_that_varies(server, rng):
    def observe(x):
        return rng.normal(hills(x), 0.02 + 0.4 * x[:, 0] ** 2)

    x = rng.random((5000, 2))
    y = observe(x)
    for left in (0, 0.75):
        points = inner(rng, 800) * [0.25, 1] + [left, 0]
        assert 0.88 < coverage(fit_and_predict(server, x, y, points), observe(points)) < 0.995


def test_a_jump_spoils_only_its_surroundings(server, rng):
    def cliff(x):
        return hills(x) + 2 * (x[:, 0] > 0.5)

    x, points = rng.random((1200, 2)), inner(rng, 600)
    got, away = fit_and_predict(server, x, cliff(x), points), abs(points[:, 0] - 0.5) > 0.15
    assert rmse(got["mean"][away], cliff(points)[away]) < 0.01
    assert coverage(got, cliff(points)) > 0.9


def test_a_gap_and_far_points_are_outside_and_uncertain(server, rng):
    x = rng.random((1200, 2))
    x = x[np.hypot(*(x - 0.5).T) > 0.25]
    points = np.array([[0.15, 0.15], [0.5, 0.5], [3, 3], [1e200, -1e308]])
    got = fit_and_predict(server, x, hills(x), points, include=["outside", "gradient"])
    assert got["outside"].tolist() == [False, True, True, True]
    assert got["variance"][1] > 30 * got["variance"][0]
    assert abs(got["mean"][1] - hills(points[1:2])[0]) < 4 * np.sqrt(got["variance"][1])
    assert got["variance"][2:].min() > 0.01


def test_a_constant_response_and_a_plateau(server, rng):
    x, points = rng.random((500, 2)), inner(rng)
    got = fit_and_predict(server, x, np.full(500, 42.5), points)
    assert set(got["mean"]) == {42.5}
    assert "'y' is constant" in got["warnings"]
    got = fit_and_predict(server, x, np.maximum(x[:, 0] - 0.6, 0) ** 2, points)
    assert rmse(got["mean"], np.maximum(points[:, 0] - 0.6, 0) ** 2) < 5e-4


@pytest.mark.parametrize("count", [3, 4, 7])
def test_a_handful_of_rows_on_a_line(server, count):
    got = fit_and_predict(server, np.arange(count), 10 + np.arange(count), [count - 1.25])
    assert got["mean"][0] == pytest.approx(8.75 + count, abs=0.1)
    assert "few" in got["warnings"]


def test_one_densely_sampled_input(server, rng):
    x, points = np.linspace(0, 5, 20001), 5 * rng.random(100)
    assert rmse(fit_and_predict(server, x, np.sin(x), points)["mean"], np.sin(points)) < 1e-6


def test_pure_noise_is_called_so_and_one_point_cannot_be_modelled(server, rng):
    assert (
        "like noise" in fit_and_predict(server, rng.random((400, 2)), rng.normal(size=400), [0.5, 0.5])["warnings"]
    )
    reply = server.call("PUT", "/designs/awkward", {"x": [[1, 2]] * 9, "y": list(range(9))})
    assert "3 or more distinct points, but the 9 rows are at 1" in reply.error["message"]


def test_a_grid_is_predicted_well_between_its_lines(server, rng):
    """Each row follows from those in line with it, whatever the model makes of the first input."""

    def ridge(x):
        return np.sin(2 * x[:, 1]) / (1 + x[:, 0]) + 0.3 / (1 + ((x[:, 0] - 0.2) / 0.01) ** 2)

    across = np.concatenate([np.linspace(0, 0.4, 80, endpoint=False), np.linspace(0.4, 1, 12)])
    x = np.stack(np.meshgrid(across, np.linspace(0, 1, 20)), axis=-1).reshape(-1, 2)
    points = rng.uniform([0.5, 0], [1, 1], (200, 2))
    assert rmse(fit_and_predict(server, x, ridge(x), points)["mean"], ridge(points)) < 2e-3
