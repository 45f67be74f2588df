"""Right values where features meet: shared outputs, learned scales at the edge of the rows, and appends."""

import numpy as np
import pytest

from harness import npy
from shapes import blends, waves


def hypercube(rows, inputs, seed):
    rng = np.random.default_rng(seed)
    return (rng.random((rows, inputs)).argsort(axis=0) + rng.random((rows, inputs))) / rows


def put(server, x, y, query=""):
    names = [f"y{k + 1}" for k in range(y.shape[1])] if y.ndim == 2 else ["y"]
    return server.put("mended", {"x": x, "y": y, "outputs": names}, f"?effort=quick&{query}")


def append(server, x, y):
    return server.call("POST", "/designs/mended/rows", npy(np.column_stack([x, y]))).json()


def coverage(answer, truth):
    return np.mean((answer["lower"] <= truth) & (truth <= answer["upper"]))


def test_shared_outputs_have_their_own_importance_and_their_noise_apart(server):
    x, points = hypercube(200, 2, 1), 0.05 + 0.9 * hypercube(200, 2, 2)
    model = put(server, x, np.random.default_rng(1).normal(blends(x), 0.1))["model"]
    assert model["y8"]["components"] > 0
    assert [model["y1"]["importance"][0], model["y16"]["importance"][1]] == pytest.approx([1, 1], abs=0.03)
    assert model["y8"]["noise_sd"] == pytest.approx(0.1, rel=0.2)
    surface = server.predict("mended", points, output="y8", noise=False, level=0.95)
    assert np.median(surface["variance"]) < 0.1 * 0.1**2
    assert coverage(surface, blends(points)[:, 7]) > 0.8


def test_draws_of_shared_outputs_move_together_whichever_are_asked_for(server):
    x = hypercube(60, 2, 1)
    put(server, x, blends(x))
    ask = {"points": [[1.3, 1.4]], "samples": 500, "noise": False}
    both = server.predict("mended", outputs=["y8", "y9"], **ask)["outputs"]
    assert np.corrcoef(np.ravel(both["y8"]["samples"]), np.ravel(both["y9"]["samples"]))[0, 1] > 0.9
    assert server.predict("mended", output="y9", **ask)["samples"] == both["y9"]["samples"]


def test_an_option_that_moves_a_request_to_the_plain_model_is_told(server):
    x = hypercube(40, 2, 1)
    put(server, x, np.exp(waves(x)), "log=y")
    moved = server.predict("mended", x[:2], size=9)
    assert "size" in moved["warnings"][0]
    assert "size" in server.get("/designs/mended/validation?size=9")["warnings"][0]
    assert server.predict("mended", x[:2], size=9, plain=True) == {
        k: v for k, v in moved.items() if k != "warnings"
    }


def test_a_power_law_goes_on_beyond_the_rows(server):
    x = 1 + hypercube(40, 2, 0) * [9, 4]
    server.put("mended", np.column_stack([x, 3 * x[:, 0] / x[:, 1] ** 3]))
    points = np.array([[5, 20], [40, 2], [0.2, 2], [5, 0.3]])
    assert server.predict("mended", points)["mean"] == pytest.approx(3 * points[:, 0] / points[:, 1] ** 3, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_an_output_whose_rows_are_positive_can_fall_below_zero(server, seed):
    def margin(x):
        return np.exp(2 * x[:, 0] + np.sin(2 * x[:, 1])) - 0.8

    x, beyond = hypercube(40, 2, seed), np.array([[-0.3, 0.05]])
    server.put("mended", np.column_stack([x, margin(x)]))
    assert margin(x).min() > 0 > margin(beyond)
    assert server.predict("mended", beyond)["mean"] == pytest.approx(margin(beyond), abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_an_output_that_levels_off_is_not_overshot(server, seed):
    def share(x):
        return 100 / (1 + np.exp(-15 * (x[:, 1] - 0.7 + 0.3 * np.sin(5 * x[:, 0]))))

    x = hypercube(50, 2, seed)
    put(server, x, share(x))
    assert max(server.predict("mended", hypercube(1000, 2, 9))["mean"]) < 125


def test_the_crps_on_a_log_scale_is_a_lognormals(server):
    rng = np.random.default_rng(1)
    x = hypercube(300, 2, 1)
    y = rng.lognormal(x[:, 0], 1)
    put(server, x, y, "log=3")
    best = rng.lognormal(x[:, :1], 1, (300, 4000))
    want = np.mean(abs(best - y[:, None])) - np.mean(abs(best[:, 1:] - best[:, :-1])) / 2
    assert server.get("/designs/mended/validation")["outputs"]["y"]["crps"] == pytest.approx(want, rel=0.04)


@pytest.mark.parametrize("rows", [100, 4500])
def test_only_a_row_that_the_model_did_not_expect_brings_a_fit(server, rows):
    x, new, far = hypercube(rows, 2, 1), 0.1 + 0.8 * hypercube(20, 2, 2), 0.4 * hypercube(200, 2, 3)
    put(server, x, waves(x))
    assert append(server, new[:3], waves(new[:3]))["fitted_row_count"] == rows
    new[7] = 0.8
    assert append(server, new[3:], waves(new[3:]) + (np.arange(17) == 4) * 2)["fitted_row_count"] == rows + 20
    assert coverage(server.predict("mended", far, level=0.95), waves(far)) > 0.85


def test_appended_curves_of_a_new_shape_count(server):
    x, new = hypercube(100, 2, 1), [3, 0] + hypercube(10, 2, 2)
    y = blends(new) + 0.3 * (np.arange(16) % 2)
    put(server, x, blends(x))
    append(server, new, y)
    assert server.predict("mended", new, output="y8")["mean"] == pytest.approx(y[:, 7], abs=0.05)


def test_a_study_sees_a_narrow_feature_that_only_some_rows_show(server):
    def spike(x):
        return waves(x) + 5 * np.maximum(1 - ((x - 0.3) ** 2).sum(axis=1) / 0.03**2, 0) ** 2

    x, new = hypercube(5000, 2, 1), 0.265 + 0.07 * hypercube(300, 2, 2)
    x = x[((x - 0.3) ** 2).sum(axis=1) > 0.03**2]
    put(server, x, spike(x))
    append(server, new, spike(new))
    got = server.call("POST", "/propagate", {"design": "mended", "thresholds": [2]}).json()
    assert got["exceedance"][0] == pytest.approx(np.mean(spike(hypercube(10**6, 2, 3)) > 2), rel=0.5)
