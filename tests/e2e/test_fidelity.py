"""Coarse runs and derivatives must pay, and do no harm where they mislead."""

import numpy as np
import pytest

from asking import ask, spread, store, table

POINTS = spread(300, 2, seed=9).T
LEVELS = "outputs=y&fidelity=mesh&levels=coarse,fine"


def wave(a, b):
    return np.sin(7 * a) * np.cos(5 * b)


def slopes(a, b):
    return {"dy/da": 7 * np.cos(7 * a) * np.cos(5 * b), "dy/db": -5 * np.sin(7 * a) * np.sin(5 * b)}


def error(server, truth=wave, **options):
    return np.sqrt(np.mean((server.predict("study", POINTS, **options)["mean"] - truth(*POINTS.T)) ** 2))


def store_levels(server, coarse, rows=120):
    a, b = np.hstack([spread(rows, 2), spread(12, 2, seed=2)])
    is_fine = np.arange(len(a)) >= rows
    return store(
        server,
        LEVELS,
        a=a,
        b=b,
        mesh=np.where(is_fine, "fine", "coarse"),
        y=np.where(is_fine, wave(a, b), coarse(a, b)),
    )


def error_alone(server, rows, seed):
    a, b = spread(rows, 2, seed)
    store(server, a=a, b=b, y=wave(a, b))
    return error(server)


@pytest.mark.parametrize("rows", [120, 5000])
def test_coarse_runs_teach_the_fine_level(server, rows):
    def coarse(a, b):
        return 0.6 * wave(a, b) + a - 3

    alone = error_alone(server, 12, 2)
    assert store_levels(server, coarse, rows)["inputs"] == ["a", "b"]
    assert error(server) < 0.05 * alone
    assert error(server, coarse, fidelity="coarse") < 0.01
    assert len(server.get("/designs/study/validation?output=y")["outputs"]["y"]["held_out"]["row"]) == 12


def test_a_useless_level_does_no_harm(server):
    alone = error_alone(server, 12, 2)
    store_levels(server, lambda a, b: np.cos(19 * a * b))
    assert error(server) < 1.1 * alone


def test_a_suggestion_weighs_the_cost(server):
    store_levels(server, lambda a, b: wave(a, b) + 0.1 * a, rows=25)
    for dear, cheap in (("fine", "coarse"), ("coarse", "fine")):
        assert ask(server, "/suggest", count=4, costs={dear: 100, cheap: 1})["fidelity"].count(cheap) >= 3


def test_derivatives_cut_the_error_and_can_be_appended(server):
    alone = error_alone(server, 25, 1)
    a, b = spread(25, 2)
    assert store(server, a=a, b=b, y=wave(a, b), **slopes(a, b))["outputs"] == ["y"]
    assert error(server) < 0.2 * alone
    a, b = np.array([[1.1], [0.5]])
    server.call("POST", "/designs/study/rows", table(a=a, b=b, y=wave(a, b), **slopes(a, b))).json()
    got = server.predict("study", [[1.1, 0.5]], include=["gradient"])["gradient"]
    assert got[0] == pytest.approx(np.ravel(list(slopes(a, b).values())), abs=0.05)


@pytest.mark.parametrize("factor", [-1, 57.3])
def test_derivatives_that_contradict_the_values_are_named_and_not_believed(server, factor):
    alone = error_alone(server, 40, 1)
    a, b = spread(40, 2)
    given = slopes(a, b)
    given["dy/db"] *= factor
    warnings = " ".join(store(server, a=a, b=b, y=wave(a, b), **given)["warnings"])
    assert "dy/db" in warnings
    assert "dy/da" not in warnings
    assert error(server) < alone
