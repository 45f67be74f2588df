"""Uncertain inputs, on outputs whose laws are known."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from asking import ask, refusal, spread, store

NORMALS = {name: {"normal": [0, 1]} for name in "abc"}
tail = NormalDist().cdf


@pytest.fixture(scope="module")
def linear(server):
    a, b, c = 12 * spread(60, 3) - 6
    store(server, "outputs=y,y_*", name="linear", a=a, b=b, c=c, y=a + b, y_1=a, y_2=-a)
    return lambda route, output="y", **fields: ask(server, route, "linear", output=output, **fields)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        ({"triangular": [0, 1, 5]}, 2),
        ({"weibull": [2, 1.5]}, 1.5 * math.gamma(1.5)),
        ({"gumbel": [1, 0.3]}, 1 + 0.3 * np.euler_gamma),
        ({"gamma": [3, 4]}, 0.75),
        ({"beta": [2, 6, 1, 5]}, 2),
        ({"normal": [0, 1], "within": [0, None]}, math.sqrt(2 / math.pi)),
    ],
)
def test_each_law_has_its_mean(linear, law, mean):
    assert linear("/propagate", distributions={"a": law, "b": {"value": 0}})["mean"] == pytest.approx(
        mean, abs=0.005
    )


def test_correlation_moves_both_tails(linear):
    deviation = math.sqrt(3.2)
    got = linear(
        "/propagate",
        distributions=NORMALS,
        correlations=[["a", "b", 0.6]],
        thresholds=[3 * deviation, -4 * deviation],
    )
    assert (got["exceedance"][0], got["below"][1]) == pytest.approx((tail(-3), tail(-4)), rel=0.1)


def test_scenarios_are_equally_likely(linear):
    got = linear("/propagate", distributions={"b": NORMALS["b"]}, scenarios=[{"a": -1}, {"a": 2}], thresholds=[3])
    assert got["exceedance"][0] == pytest.approx((tail(-4) + tail(-1)) / 2, rel=0.05)


def test_shapley_effects_give_a_share_to_an_input_that_only_goes_with_another(linear):
    got = linear("/sensitivity", distributions=NORMALS, correlations=[["a", "c", 0.8]])
    assert got["shapley"] == pytest.approx([0.34, 0.5, 0.16], abs=0.02)


def test_the_greatest_of_a_curve(linear):
    got = linear("/propagate", {"max": "y_*"}, distributions=NORMALS, thresholds=[2])
    assert (got["mean"], got["exceedance"][0]) == pytest.approx((math.sqrt(2 / math.pi), 2 * tail(-2)), rel=0.05)


def test_a_risk_is_of_a_run_unless_noise_is_false(server):
    a = 10 * spread(400, 1)[0] - 5
    noise = [NormalDist().inv_cdf(share) for share in spread(400, 1, seed=2)[0]]
    store(server, a=a, y=a + noise)
    run, surface = (
        ask(server, "/propagate", distributions={"a": NORMALS["a"]}, thresholds=[3], **more)
        for more in ({}, {"noise": False})
    )
    for got, truth in ((run, tail(-3 / math.sqrt(2))), (surface, tail(-3))):
        assert got["exceedance_lower"][0] < truth < got["exceedance_upper"][0] < 3 * truth


def test_both_regions_of_failure_are_found(server):
    a, b = 12 * spread(60, 2) - 6
    store(server, a=a, b=b, y=a**2 + 0.01 * b)
    got = ask(server, "/propagate", distributions={"a": NORMALS["a"], "b": {"value": 0}}, thresholds=[4.4**2])
    assert got["exceedance"][0] == pytest.approx(2 * tail(-4.4), rel=0.15)


def test_correlations_that_cannot_be_are_refused(server):
    a, b, c = spread(20, 3)
    store(server, a=a, b=b, c=c, y=a)
    impossible = [["a", "b", 0.9], ["b", "c", 0.9], ["a", "c", -0.9]]
    assert "positive definite" in refusal(server, "/propagate", correlations=impossible)
    assert "'d'" in refusal(server, "/sensitivity", correlations=[["a", "d", 0.5]])


def test_draws_at_the_floor_of_rounding_give_a_far_tail(server):
    a, b = np.linspace(-6, 6, 120), np.random.default_rng(1).random(120)
    server.put("study", np.c_[a, b, np.tanh(2 * a) + 0.5 * np.exp(-2 * (a + 4.6)) + 0.05 * b])
    got = ask(server, "/propagate", distributions={"x1": {"normal": [0, 1.2]}}, thresholds=[1.2])
    assert got["exceedance"] == pytest.approx([4.37e-6], rel=0.1)
