import sqlite3
from contextlib import closing

import pytest

from harness import Server

ASK = {"preset": "paper", "size": 60, "include": ["local_rows", "lengthscale", "gradient"]}


@pytest.fixture
def warm(folder, points):
    """The answer that a first server gave, and left in the folder's cache."""
    with Server(folder) as server:
        answer = server.predict("wing", points[:100], **ASK)
        assert server.metric("cache_misses") == 100
    return answer


def test_a_restart_repeats_the_answer_from_the_cache(folder, points, warm):
    with Server(folder) as server:
        assert server.predict("wing", points[:100], **ASK, cache=False) == warm
        assert server.metric("cache_") == 0
        assert server.predict("wing", points[:100], **ASK) == warm
        assert server.predict("wing", points[50:150], **ASK)["mean"][:50] == warm["mean"][50:]
        assert server.metric("cache_hits") == 150


def test_whatever_could_change_the_answer_misses(folder, points, warm):
    changes = [{"nugget": 1e-3}, {"scales": [1, 2]}, {"start": 7}, {"stages": 2}, {"lengthscale": [0.5, 0.6]}]
    with Server(folder) as server:
        for change in [
            *changes,
            {"kernel": "matern52"},
            {"lengthscale_prior": None},
            {"preset": "auto", "size": 90},
        ]:
            server.predict("wing", points[:2], **ASK | change)
        server.predict("wing", points[:2] * (1 + 2e-16), **ASK)
        server.put("wing", server.rows("wing") * [1, 1, -1])
        assert server.predict("wing", points[:100], **ASK)["mean"] == [-mean for mean in warm["mean"]]
        assert server.metric("cache_hits") == 0


def test_cheap_predictions_skip_it(folder, points):
    with Server(folder) as server:
        server.predict("wing", points, method="nn", fit="none", size=20)
        assert server.metric("cache_") == 0


def flip_values(path):
    with closing(sqlite3.connect(path)) as db, db:
        rows = db.execute("SELECT id, value FROM fits").fetchall()
        db.executemany("UPDATE fits SET value = ? WHERE id = ?", [(v[:12] + b"\1\2" + v[14:], i) for i, v in rows])


DAMAGE = {
    "deleted": lambda path: path.unlink(),
    "values-changed": flip_values,
    "pages-overwritten": lambda path: path.write_bytes(path.read_bytes()[:4096] + b"\xaa" * 40960),
    "cut-short": lambda path: path.write_bytes(path.read_bytes()[:5000]),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_cache_costs_no_answer(folder, points, warm, kind):
    DAMAGE[kind](folder / "designs.db.cache")
    with Server(folder) as server:
        assert server.predict("wing", points[:100], **ASK) == warm
        assert server.metric("cache_hits") == 0


def test_a_locked_or_vanished_cache_costs_no_answer(folder, points, warm):
    path = folder / "designs.db.cache"
    with closing(sqlite3.connect(path)) as db:
        db.execute("BEGIN EXCLUSIVE")
        with Server(folder) as server:
            assert server.predict("wing", points, **ASK)["mean"][:100] == warm["mean"]
            assert "has a private cache" in server.log
    with Server(folder) as server:
        path.unlink()
        assert server.predict("wing", points, **ASK)["mean"][:100] == warm["mean"]


def test_some_other_file_is_never_taken_for_the_cache(folder, points):
    before = (folder / "designs.db").read_bytes()
    with Server(folder, "--cache-file", folder / "designs.db") as server:
        server.predict("wing", points[:9], **ASK)
        assert "some other file" in server.log
    assert (folder / "designs.db").read_bytes() == before


def test_the_size_is_bounded_and_old_entries_go_first(folder, points):
    with Server(folder, "--cache-size", "100K") as server:
        for shift in range(3):
            server.predict("wing", points + shift / 100, **ASK)
    assert (folder / "designs.db.cache").stat().st_size <= 100 * 1024
    with Server(folder, "--cache-size", "100K") as server:
        server.predict("wing", points[:50], **ASK)
        assert server.metric("cache_hits") == 0
        server.predict("wing", points[-50:] + 2 / 100, **ASK)
        assert server.metric("cache_hits") == 50
