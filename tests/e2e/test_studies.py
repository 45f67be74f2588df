"""The studies, on functions whose answers are known."""

import csv
import json
import os
import pty
import subprocess

import numpy as np
import pytest

from functions import ISHIGAMI_FIRST, ISHIGAMI_TOTAL, branin, hypercube, ishigami
from harness import BUILD, Server, localgp, wait_until

QUICK = "?effort=quick"
SQUARE = {"x1": [0, 1], "x2": [0, 1]}


def ask(server, route, design="study", **fields):
    return server.call("POST", route, {"design": design, **fields}).json()


def put(server, f, x, **more):
    return server.put("study", {"x": x, "y": f(x), **more}, QUICK)


def loop(server, f, x, rounds, names=None, **fields):
    put(server, f, x, **(names or {}))
    for _ in range(rounds):
        new = np.array(ask(server, "/suggest", bounds=SQUARE, **fields)["points"])
        server.call("POST", "/designs/study/rows", {"x": new, "y": f(new)}).json()
        x = np.vstack([x, new])
    return x


def test_explore_beats_random_runs(server):
    def wave(x):
        return np.sin(7 * x[:, 0] + 2 * x[:, 1]) * np.cos(6 * x[:, 1])

    def error(x):
        put(server, wave, x)
        return np.std(server.predict("study", points)["mean"] - wave(points))

    rng = np.random.default_rng(1)
    start, points = 0.6 * hypercube(rng, 30, 2), rng.random((500, 2))
    chance = np.median([error(np.vstack([start, rng.random((20, 2))])) for _ in range(3)])
    assert error(loop(server, wave, start, 2, count=10)) < 0.5 * chance


@pytest.mark.parametrize(("goal", "sign", "count"), [("minimize", 1, 1), ("maximize", -1, 5)])
def test_improvement_finds_the_best_from_a_handful_of_rows(server, goal, sign, count):
    start = hypercube(np.random.default_rng(2), 4, 2)
    x = loop(server, lambda x: sign * branin(x), start, 40 // count, goal=goal, count=count)
    assert branin(x).min() < 0.397887 + 0.02
    assert len(np.unique(x, axis=0)) == len(x)


def disc(x):
    return np.c_[x.sum(1), np.hypot(x[:, 0] - 0.8, x[:, 1] - 0.8)]


def test_constraints_are_met_with_no_feasible_row_yet(server):
    start, names = 0.5 * hypercube(np.random.default_rng(3), 6, 2), {"outputs": ["cost", "gap"]}
    fields = {"output": "cost", "goal": "minimize", "constraints": {"gap": [None, 0.1]}}
    put(server, disc, start, **names)
    assert "no row" in ask(server, "/suggest", **fields)["warnings"][0]
    y = disc(loop(server, disc, start, 20, names, **fields))
    assert y[y[:, 1] <= 0.1, 0].min() == pytest.approx(1.6 - 0.1 * np.sqrt(2), abs=0.01)
    best = ask(server, "/optimize", **fields)
    assert best["point"] == pytest.approx([0.8 - 0.1 / np.sqrt(2)] * 2, abs=0.02)
    assert best["outputs"]["gap"]["mean"] <= 0.1
    impossible = {"design": "study", "output": "gap", "constraints": {"cost": [5, None]}}
    assert "'cost'" in server.call("POST", "/optimize", impossible).error["message"]


def test_contour_runs_close_to_its_target(server):
    x = loop(server, branin, hypercube(np.random.default_rng(4), 12, 2), 7, goal="contour", target=50, count=4)
    assert np.median(abs(branin(x[-12:]) - 50)) < 3


def test_a_noisy_search_settles_near_the_best_and_may_repeat_a_site(server):
    rng = np.random.default_rng(5)

    def bowl(x):
        return 4 * ((x - 0.3) ** 2).sum(1) + 0.1 * rng.normal(size=len(x))

    x = loop(server, bowl, hypercube(rng, 30, 2), 6, goal="minimize", count=5)
    assert np.median(x[-15:], axis=0) == pytest.approx([0.3, 0.3], abs=0.12)
    assert ask(server, "/suggest", count=3, bounds={"x1": 0.5, "x2": 0.5})["points"] == [[0.5, 0.5]] * 3


@pytest.fixture(scope="module")
def alloys(server):
    rng = np.random.default_rng(6)
    kind, x = rng.integers(0, 3, 60), rng.random((60, 2))
    rows = [["abc"[k], *point] for k, point in zip(kind, x, strict=True)]
    y = np.array([0, 1, -1])[kind] + (x[:, 0] - 0.4) ** 2 + 0.1 * np.sin(9 * x[:, 1])
    server.put("alloys", {"x": rows, "y": y, "inputs": ["alloy", "heat", "time"]}, QUICK)
    return lambda route, **fields: ask(server, route, "alloys", **fields)


def test_labels_fixed_inputs_among_and_pending_are_honoured(alloys):
    assert alloys("/optimize")["point"][:2] == ["c", pytest.approx(0.4, abs=0.02)]
    bounds = {"alloy": ["a", "b"], "heat": [0.6, 0.7], "time": 0.25}
    for goal in ("explore", "minimize"):
        points = alloys("/suggest", goal=goal, count=6, bounds=bounds)["points"]
        assert all(alloy in "ab" and 0.6 <= heat <= 0.7 and time == 0.25 for alloy, heat, time in points)
    among = [["a", 2, 2], ["a", 2, 2], ["b", -0.4, -0.4]]
    assert among[2] in alloys("/suggest", count=2, among=among, bounds={"heat": [-2, 2]})["points"]
    assert alloys("/suggest", among=among, pending=among[:1])["points"] == [among[2]]


def test_labels_have_weights_and_effects(alloys):
    weights = {"alloy": {"weights": {"b": 3, "c": 1}}}
    assert alloys("/propagate", distributions=weights, thresholds=[0])["exceedance"] == pytest.approx(
        [0.75], abs=0.005
    )
    effect = alloys("/sensitivity", distributions=weights)["effects"]["alloy"]
    means = dict(zip(effect["x"], effect["mean"], strict=True))
    assert (sorted(means), means["b"] - means["c"]) == (["b", "c"], pytest.approx(2, abs=0.01))


def test_indices_their_intervals_and_importance(server):
    ranges = {f"x{k}": {"uniform": [-np.pi, np.pi]} for k in (1, 2, 3)}
    widths = []
    for rows in (50, 250):
        x = np.pi * (2 * hypercube(np.random.default_rng(7), rows, 3) - 1)
        design = server.put("study", np.c_[x, ishigami(x)])
        got = ask(server, "/sensitivity", distributions=ranges)
        widths.append(np.subtract(got["total_upper"], got["total_lower"]).mean())
    assert got["first"] + got["total"] == pytest.approx([*ISHIGAMI_FIRST, *ISHIGAMI_TOTAL], abs=0.01)
    assert widths[0] > 3 * widths[1] > 0
    effect = got["effects"]["x2"]
    assert np.array(effect["mean"]) == pytest.approx(7 * np.sin(effect["x"]) ** 2, abs=0.1)
    assert design["model"]["y"]["importance"] == pytest.approx(ISHIGAMI_TOTAL / ISHIGAMI_TOTAL.sum(), abs=0.03)
    assert got["warnings"] == []


def test_both_tails_reach_one_in_ten_thousand(server):
    put(server, lambda x: x.sum(1), 12 * hypercube(np.random.default_rng(8), 60, 4) - 6)
    normals, far = {f"x{k}": {"normal": [0, 1]} for k in (1, 2, 3, 4)}, 2 * 3.719016
    got = ask(server, "/propagate", distributions=normals, thresholds=[far, -far], probabilities=[1e-4, 0.5])
    assert [got["exceedance"][0], 1 - got["exceedance"][1]] == pytest.approx([1e-4, 1e-4], rel=0.15)
    assert got["exceedance_lower"][0] < 1e-4 < got["exceedance_upper"][0] < 1.5e-4
    assert [got["mean"], got["sd"], *got["quantiles"]] == pytest.approx([0, 2, -far, 0], abs=0.08)


def test_weak_support_is_a_warning(server):
    x = np.random.default_rng(9).random((50, 2)) @ [[1, 1], [0, 0.1]]
    put(server, lambda x: x.sum(1), x)
    assert "correlation" in ask(server, "/sensitivity")["warnings"][0]
    wide = ask(server, "/propagate", distributions={"x1": {"value": 0.5}, "x2": {"normal": [1, 1]}})["warnings"]
    assert ["outside" in text and "'x2'" in text for text in wide] == [True, False]
    assert wide[1] in server.get("/designs/study")["warnings"]


def test_draws_have_the_answers_moments_and_repeat(server):
    put(server, branin, hypercube(np.random.default_rng(10), 15, 2), linear=["y"])
    points = np.linspace([0.1, 0.2], [0.9, 0.7], 100)
    got = server.predict("study", points, samples=3000, seed=3, noise=False, joint=True)
    scale = np.sqrt(np.outer(got["variance"], got["variance"]))
    assert abs((np.cov(got["samples"], rowvar=False) - got["covariance"]) / scale).max() < 0.2
    assert (abs(np.mean(got["samples"], 0) - got["mean"]) / np.sqrt(got["variance"])).max() < 0.1
    draws = [server.predict("study", points, samples=2, seed=seed)["samples"] for seed in (3, 3, 4)]
    assert draws[0] == draws[1] != draws[2]
    assert "one local design" in server.predict("study", points, joint=True, preset="paper")["warnings"][0]


def test_a_design_of_100000_rows(tmp_path):
    def ridge(x):
        return np.abs(x[:, 0] - 0.3) + 2 * np.abs(x[:, 1] - 0.6)

    rng = np.random.default_rng(11)
    x, points = rng.random((100_000, 2)), rng.random((300, 2))
    with Server(tmp_path, "--threads", 2) as server:
        assert "local" in server.put("study", np.c_[x, ridge(x)], QUICK)["model"]["y"]["stages"]
        alone, joint = server.predict("study", points), server.predict("study", points, joint=True)
        assert joint["mean"] == alone["mean"]
        assert np.diag(joint["covariance"]) == pytest.approx(alone["variance"], rel=1e-3)
        np.linalg.cholesky(joint["covariance"])
        assert ask(server, "/optimize")["point"] == pytest.approx([0.3, 0.6], abs=0.01)
        assert ask(server, "/suggest", goal="maximize")["points"][0] == pytest.approx([1, 0], abs=0.01)
        assert ask(server, "/sensitivity")["total"] == pytest.approx([0.2633, 0.7367], abs=0.015)
        assert ask(server, "/propagate", thresholds=[0.2])["exceedance"] == pytest.approx([0.96], abs=0.01)
        assert server.call("POST", "/suggest", {"count": 500, "timeout": 0.02}).status == 504
        wait_until(lambda: server.metric("queue_seconds") == 0)


STUDIES = {
    "suggest": {"count": 3, "goal": "minimize"},
    "optimize": {"bounds": {"x1": [-1, 1]}},
    "sensitivity": {"seed": 5},
    "propagate": {"thresholds": [-0.9, -0.5]},
}


@pytest.mark.parametrize("route", STUDIES)
def test_a_command_gives_the_bits_of_a_read_only_server_on_other_threads(folder, route):
    command = [route, "wing", "--db", folder / "designs.db", "--threads", 1]
    for key, value in STUDIES[route].items():
        command += [f"--{key}", value if isinstance(value, str) else json.dumps(value)]
    with Server(folder, "--read-only", "--threads", 3) as server:
        assert json.loads(localgp(*command, "--json").stdout) == ask(server, f"/{route}", "wing", **STUDIES[route])
        table = server.call("POST", f"/{route}", STUDIES[route], {"Accept": "text/csv"}).body
    assert localgp(*command).stdout == table
    assert len({len(row) for row in csv.reader(table.decode().splitlines())}) == 1


def test_a_terminal_gets_aligned_columns(folder):
    ours, theirs = pty.openpty()
    subprocess.run(
        [BUILD / "localgp", "sensitivity", "wing", "--db", folder / "designs.db"], stdout=theirs, check=True
    )
    lines = os.read(ours, 4096).decode().splitlines()
    os.close(ours)
    os.close(theirs)
    assert lines[1].startswith("x1     0.")
    assert lines[0].startswith("input  first ")


@pytest.mark.parametrize(
    ("route", "fields", "words"),
    [
        ("/suggest", {"bounds": {"mach": [0, 1]}}, "'mach', but the inputs are: alloy, heat, time"),
        ("/suggest", {"bounds": {"heat": [1, 0]}}, "bounds.heat is empty"),
        ("/suggest", {"bounds": {"alloy": []}}, "bounds.alloy is empty"),
        ("/suggest", {"bounds": {"alloy": ["a", "z"]}}, "'z'"),
        ("/suggest", {"count": 0}, "count must be"),
        ("/suggest", {"goal": "minimise"}, "did you mean 'minimize'"),
        ("/suggest", {"goal": "contour"}, "target"),
        ("/suggest", {"count": 2, "among": [["a", 0, 0]]}, "only 1"),
        ("/suggest", {"among": [["a", 0, 0]], "bounds": {"heat": [0.5, 1]}}, "only 0"),
        ("/optimize", {"constraints": {"y": [2, 1]}}, "leaves nothing"),
        ("/optimize", {"constraints": {"z": [1, 2]}}, "'z'"),
        ("/optimize", {"count": 2}, "'count'"),
        ("/propagate", {"distributions": {"heat": {"normal": [0, -1]}}}, "sd above 0"),
        ("/propagate", {"distributions": {"heat": {"loguniform": [0, 1]}}}, "above 0"),
        ("/propagate", {"distributions": {"heat": {"lognormal": [300, 20]}}}, "of the logarithm"),
        ("/propagate", {"distributions": {"alloy": {"normal": [0, 1]}}}, "is a category"),
        ("/propagate", {"distributions": {"alloy": {"weights": {"a": -1}}}}, "weight"),
        ("/propagate", {"probabilities": [1]}, "between 0 and 1"),
        ("/sensitivity", {"distributions": {"heat": {"beta": [1, 1]}}}, "[a, b, low, high]"),
        ("/sensitivity", {"distributions": {"heat": {"cauchy": [1, 1]}}}, "'cauchy'"),
    ],
)
@pytest.mark.usefixtures("alloys")
def test_bad_input_is_named(server, route, fields, words):
    reply = server.call("POST", route, {"design": "alloys", **fields})
    assert reply.status == 400
    assert words in reply.error["message"]


@pytest.mark.parametrize("route", STUDIES)
def test_a_constant_output_has_an_answer(server, route):
    put(server, lambda x: np.ones(len(x)), 2 * hypercube(np.random.default_rng(12), 5, 2) - 1)
    assert ask(server, f"/{route}", **STUDIES[route])["inputs"] == ["x1", "x2"]


def test_a_study_is_admitted_by_its_memory(folder):
    with Server(folder, "--max-memory", "8M") as server:
        assert server.call("POST", "/suggest", {}).status == 413
