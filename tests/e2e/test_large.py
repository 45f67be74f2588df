"""The shortcuts that only large designs and batches take. None may change an answer."""

import shutil

import numpy as np
import pytest

from harness import Server, npy

ROWS = 17_000  # Enough to grow in place.
PAPER = {"cache": False, "preset": "paper", "size": 12, "candidates": 300}


def rows_of(rng, count):
    x = rng.random((count, 4))
    return np.column_stack([x, np.sin(9 * x[:, 0]) * x[:, 1] + abs(x[:, 2] - x[:, 3])])


def state(server, points):
    design = server.get("/designs/large")
    asks = [PAPER] if design["settings"]["effort"] == "none" else [PAPER, {"cache": False}]
    return design["digest"], design["model_digest"], [server.predict("large", points, **ask) for ask in asks]


@pytest.mark.parametrize("effort", ["none", "quick"])
def test_a_design_that_grew_in_place_answers_as_it_does_after_a_start(tmp_path, effort):
    rng = np.random.default_rng(1)
    first = rows_of(rng, ROWS)
    far = rows_of(rng, 1) * 3
    repeat = first[5:6] + [0, 0, 0, 0, 0.1]
    # The third fills the room for rows outside the tree.
    appends = [rows_of(rng, 1), far, rows_of(rng, 1030), rows_of(rng, 2), repeat, rows_of(rng, 1)]
    points = np.vstack([rows[:1, :4] for rows in appends])
    (tmp_path / "copy").mkdir()
    with Server(tmp_path, "--device", "cpu") as server:
        server.put("large", first, f"?effort={effort}")
        before = state(server, points)
        for rows in appends:
            server.call("POST", "/designs/large/rows", npy(rows)).json()
            grown = state(server, points)
            assert grown[2][0]["mean"] != before[2][0]["mean"]
            before = grown
            for file in tmp_path.glob("designs.db*"):
                shutil.copy(file, tmp_path / "copy")
            with Server(tmp_path / "copy", "--device", "cpu", "--read-only") as started:
                assert state(started, points) == grown
        assert np.array_equal(server.rows("large"), np.vstack([first, *appends]))


def test_a_batch_that_is_put_in_order_comes_back_in_its_own(tmp_path):
    rng = np.random.default_rng(2)
    rows, points = rng.random((70_000, 17)), rng.random((2100, 16))
    rows[:, 3:16] *= 0.01
    points[:, 3:] *= 0.01
    ask = {"preset": "paper", "size": 7, "candidates": 12, "fit": "none", "cache": False}
    ask["include"] = ["local_rows", "gradient", "lengthscale", "outside"]
    with Server(tmp_path, "--device", "cpu") as server:
        server.put("large", rows, "?effort=none")
        whole = server.predict("large", points, **ask)
        halves = [server.predict("large", half, **ask) for half in np.split(points, 2)]
    for field in ("mean", "variance", "df", *ask["include"]):
        assert whole[field] == halves[0][field] + halves[1][field]
