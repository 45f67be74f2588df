"""The fit that an append brings: it starts from the last one, unless that is old or was wrong."""

import numpy as np
import pytest

from harness import npy
from shapes import SHAPES, waves

RNG = np.random.default_rng(3)
X, POINTS = RNG.random((200, 2)), RNG.uniform(0.05, 0.95, (400, 2))
TABLE = np.column_stack([X, RNG.normal(waves(X), 0.05)])


def after_appends(server, table, *counts):
    server.put("grown", table[: counts[0]], "?effort=quick")
    for first, last in zip(counts, counts[1:], strict=False):
        assert server.call("POST", "/designs/grown/rows", npy(table[first:last])).json()["fitted_row_count"] == last
    answer = server.predict("grown", POINTS, noise=False)
    return {key: answer[key] for key in ("mean", "variance")}


def test_a_resumed_fit_is_as_good_as_a_fresh_one_and_repeats_its_bits(server):
    resumed, fresh = after_appends(server, TABLE, 160, 200), after_appends(server, TABLE, 200)
    assert resumed["mean"] != fresh["mean"]
    assert after_appends(server, TABLE, 160, 200) == resumed
    truth = waves(POINTS)
    assert np.linalg.norm(resumed["mean"] - truth) < 1.05 * np.linalg.norm(fresh["mean"] - truth)
    assert np.mean(resumed["variance"]) == pytest.approx(np.mean(fresh["variance"]), rel=0.25)


def test_the_structure_is_searched_again_after_much_growth(server):
    assert after_appends(server, TABLE, 120, 150, 200) == after_appends(server, TABLE, 200)


@pytest.mark.parametrize("change", [[0, 0, 3], [0.5, 0, 0]], ids=["other outputs", "another region"])
def test_rows_that_the_last_fit_knows_nothing_of_bring_a_fresh_one(server, change):
    table = TABLE + np.outer(np.arange(200) >= 160, change)
    assert after_appends(server, table, 160, 200) == after_appends(server, table, 200)


@pytest.mark.parametrize("name", ["exact", "noiseless", "logged", "shifted", "uneven", "grouped"])
def test_each_shape_keeps_its_kind_and_survives_an_export(server, name):
    shape, rng = SHAPES[name], np.random.default_rng(1)
    x = np.tile(shape.inputs(shape.rows, rng), (shape.repeats, 1))
    before = server.put("grown", shape.table(x, rng), f"?effort=quick&{shape.query}")["model"]["y0"]
    more = np.tile(shape.inputs(shape.rows // 3, rng), (shape.repeats, 1))
    after = server.call("POST", "/designs/grown/rows", shape.table(more, rng)).json()
    assert after["fitted_row_count"] == len(x) + len(more)
    for key in ("stages", "output_scale", "noise_varies"):
        assert after["model"]["y0"][key] == before[key]
    server.put("copy", server.call("GET", "/designs/grown/export").body)
    for options in ({}, {"plain": True}):
        grown, copy = (server.predict(design, POINTS[:20], output="y0", **options) for design in ("grown", "copy"))
        assert (grown["mean"], grown["variance"]) == (copy["mean"], copy["variance"])
