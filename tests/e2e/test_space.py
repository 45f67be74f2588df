"""The space that every study obeys, failed runs, and several objectives."""

import numpy as np
import pytest

from asking import ask, refusal, spread, store, table
from harness import Server

BELOW_ONE = [{"sum": {"a": 1, "b": 1}, "between": [None, 1]}]
SQUARE = {"a": [0, 1], "b": [0, 1]}


def plan(server, **fields):
    return server.call("POST", "/plan", fields).json()["points"]


def nearest(points):
    return (np.linalg.norm(points[:, None] - points, axis=2) + 9 * np.eye(len(points))).min()


def test_a_plan_is_a_latin_hypercube_on_each_inputs_scale(server):
    bounds = {"a": [0, 1], "rate": [1e-3, 10], "plies": [2, 11], "alloy": ["p", "q"], "fixed": 4}
    a, rate, plies, alloy, fixed = zip(
        *plan(server, bounds=bounds, count=20, integers=["plies"], log=["rate"]), strict=True
    )
    for share in (np.array(a), (np.log10(rate) + 3) / 4):
        assert sorted((20 * share).astype(int)) == list(range(20))
    assert sorted(plies) == sorted(2 * list(range(2, 12)))
    assert (alloy.count("p"), set(fixed)) == (10, {4})


def test_a_real_input_is_not_planned_as_whole_numbers(server):
    assert np.all(np.array(plan(server, bounds={"a": [55, 85]}, count=15)) % 1 > 0)


def test_a_plan_keeps_to_its_relations_and_follows_its_seed(server):
    first, again, other = (
        plan(server, bounds=SQUARE, count=30, require=BELOW_ONE, seed=seed) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert np.sum(first, axis=1).max() <= 1
    assert nearest(np.array(first)) > 0.06


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"require": [{"sum": {"a": 1, "b": 1}, "between": [3, None]}]}, "require"),
        ({"require": [{"sum": {"c": 1}, "between": [0, 1]}]}, "'c'"),
        ({"bounds": {"a": [0.2, 0.8]}, "integers": ["a"]}, "bounds.a"),
        ({"log": ["a"]}, "'a'"),
    ],
)
def test_a_space_with_no_point_is_refused(server, fields, words):
    assert words in refusal(server, "/plan", **{"bounds": SQUARE, "count": 5} | fields)


def test_a_mixture_and_whole_numbers_are_found_and_obeyed_after_a_restart_and_an_export(tmp_path):
    rng = np.random.default_rng(1)
    (a, b, c), plies = rng.dirichlet([2, 2, 2], 50).round(4).T, rng.integers(2, 12, 50)
    with Server(tmp_path) as server:
        store(
            server,
            name="first",
            a=a,
            b=b,
            c=c,
            plies=plies,
            y=(a - 0.3) ** 2 + (b - 0.5) ** 2 + 0.01 * (plies - 6.3) ** 2,
        )
    with Server(tmp_path) as server:
        described = server.put("study", server.call("GET", "/designs/first/export").body)
        assert (described["integers"], len(described["require"])) == (["plies"], 1)
        for goal in ("explore", "minimize"):
            points = np.array(ask(server, "/suggest", goal=goal, count=5)["points"])
            assert points[:, :3].sum(axis=1) == pytest.approx(1, abs=1e-3)
            assert (points[:, 3] % 1 == 0).all()
        assert ask(server, "/optimize")["point"] == pytest.approx([0.3, 0.5, 0.2, 6], abs=0.02)


def test_distributions_are_conditioned_on_the_relations(server):
    a, b = spread(30, 2)
    store(server, a=a, b=b, y=a + 2 * b)
    uniform = {name: {"uniform": ends} for name, ends in SQUARE.items()}
    assert ask(server, "/propagate", distributions=uniform, require=BELOW_ONE)["mean"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("f", [np.add, lambda a, b: 0 * a + 0 * b + 1], ids=["corner", "flat"])
def test_a_batch_is_of_different_runs(server, f):
    a, b = spread(20, 2)
    store(server, a=a, b=b, y=f(a, b))
    assert nearest(np.array(ask(server, "/suggest", goal="minimize", count=5, bounds=SQUARE)["points"])) > 0.02


def test_failed_runs_are_kept_learned_and_avoided(tmp_path):
    a, b = spread(80, 2)
    y = np.where(a + b < 0.7, np.nan, a + b + 3 * (a - b) ** 2)
    with Server(tmp_path) as server:
        store(server, "missing=drop", name="first", a=a[:70], b=b[:70], y=y[:70])
        server.call("POST", "/designs/first/rows", table(a=a[70:], b=b[70:], y=y[70:])).json()
    with Server(tmp_path) as server:
        described = server.put("study", server.call("GET", "/designs/first/export").body)
        assert (described["failed_count"], described["row_count"]) == (np.isnan(y).sum(), np.isfinite(y).sum())
        failing, working = server.predict("study", [[0.15, 0.15], [0.7, 0.7]], include=["success"])["success"]
        assert failing < 0.1 < 0.9 < working
        assert 0.65 < sum(ask(server, "/optimize", bounds=SQUARE)["point"]) < 0.9
        assert (
            np.sum(ask(server, "/suggest", goal="minimize", count=5, bounds=SQUARE)["points"], axis=1).min() > 0.6
        )


def test_the_front_of_two_objectives_meets_its_constraint(server):
    """The best trades lie on the line from one bowl's centre to the other's."""
    a, b = spread(40, 2)
    store(
        server,
        "outputs=p,q,r",
        a=a,
        b=b,
        p=(a - 0.2) ** 2 + (b - 0.5) ** 2,
        q=-((a - 0.8) ** 2) - (b - 0.5) ** 2,
        r=a,
    )
    aim = {"objectives": {"p": "minimize", "q": "maximize"}, "constraints": {"r": [None, 0.6]}}
    front = np.array(ask(server, "/optimize", count=20, **aim)["points"])
    assert front[:, 1] == pytest.approx(0.5, abs=0.05)
    assert (len(front), front[:, 0].min(), front[:, 0].max()) == pytest.approx((20, 0.2, 0.6), abs=0.03)
    runs = np.array(ask(server, "/suggest", count=4, **aim)["points"])
    assert abs(runs - [0.4, 0.5]).max() < 0.25
    assert nearest(runs) > 0.02
    assert "objectives" in refusal(server, "/suggest", objectives={"p": "minimize"})
