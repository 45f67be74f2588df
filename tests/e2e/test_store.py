import resource
import shutil
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from harness import ROOT, Server, localgp, npy, wait_until


def line(count, start=0):
    x = np.arange(start, start + count)
    return np.column_stack([x, np.sqrt(x)])


def sql(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_a_designs_life(folder):
    with Server(folder) as server:
        replies = [server.call("PUT", "/designs/a", npy(line(count))) for count in (5, 5, 6)]
        assert [(reply.status, reply.json()["version"]) for reply in replies] == [(201, 1), (200, 1), (200, 2)]
        assert replies[2].headers["ETag"] == f'"{replies[2].json()["digest"]}"' != replies[0].headers["ETag"]
        assert [design["name"] for design in server.get("/designs")["designs"]] == ["a", "wing"]
        assert "a, wing" in server.call("POST", "/predict", {"points": [0, 0]}).error["message"]
        stale = {"If-Match": replies[0].headers["ETag"]}
        assert server.call("PUT", "/designs/a", npy(line(7)), stale).status == 412
        assert server.call("POST", "/predict", {"design": "a", "points": [1]}, stale).status == 412
        assert server.call("DELETE", "/designs/a", None, stale).status == 412
        assert [server.call("DELETE", "/designs/a").status for _ in range(2)] == [200, 404]
        assert server.call("POST", "/predict", {"points": [0, 0]}).json()["design"] == "wing"


def test_a_restart_fits_nothing_and_answers_the_same(folder, points):
    with Server(folder, "--cache-size", 0) as server:
        expected = server.predict("wing", [0, 0])["mean"][0]
        server.call("POST", "/designs/wing/rows", f"y,x2,x1\n{expected},0,0\n").json()
        before = server.get("/designs/wing"), server.predict("wing", points)
    assert before[0]["fitted_row_count"] == 400  # A new fit, on 401 rows, would show.
    with Server(folder, folder / "wing.csv", "--cache-size", 0) as server:
        assert (server.get("/designs/wing"), server.predict("wing", points)) == before


def test_appends_keep_the_model_until_a_quarter_more(server):
    first = server.put("grows", line(20))
    kept = server.call("POST", "/designs/grows/rows", npy(line(4, 20))).json()
    refitted = server.call("POST", "/designs/grows/rows", {"x": [24], "y": [24**0.5]}).json()
    assert kept["model"]["y"]["scales"] == first["model"]["y"]["scales"] != refitted["model"]["y"]["scales"]
    assert (refitted["version"], refitted["fitted_row_count"]) == (3, 25)
    assert refitted["digest"] == server.put("whole", line(25))["digest"]


def test_concurrent_appends_all_land_even_from_two_servers(folder):
    with Server(folder) as one, Server(folder) as other, ThreadPoolExecutor(8) as pool:
        one.put("shared", line(10))
        wait_until(lambda: other.call("GET", "/designs/shared").status == 200)
        sent = pool.map(
            lambda i: (one, other)[i % 2].call("POST", "/designs/shared/rows", npy(line(1, i))), range(10, 50)
        )
        assert sorted(reply.json()["version"] for reply in sent) == list(range(2, 42))
        wait_until(lambda: one.get("/designs/shared")["version"] == 41)
        assert sorted(one.rows("shared").tolist()) == line(50).tolist()


def test_if_match_makes_a_repeated_append_safe(server):
    pinned = {"If-Match": server.put("once", line(9))["digest"]}
    assert [server.call("POST", "/designs/once/rows", "9,3\n", pinned).status for _ in range(2)] == [200, 412]
    assert server.get("/designs/once")["row_count"] == 10


def test_a_request_sees_one_version_while_it_is_replaced(server):
    versions = [line(30) * [1, sign] for sign in (1, -1)]
    answers = {
        server.put("flips", rows)["digest"]: server.predict("flips", np.arange(300) / 10)["mean"]
        for rows in versions
    }
    with ThreadPoolExecutor(1) as pool:
        writer = pool.submit(lambda: [server.put("flips", versions[i % 2]) for i in range(20)])
        while not writer.done():
            got = server.predict("flips", np.arange(300) / 10)
            assert got["mean"] == answers[got["digest"]]
        writer.result()


def test_a_changed_table_may_not_lose_appended_rows(folder):
    table, db = folder / "wing.csv", ("--db", folder / "designs.db")
    with Server(folder) as server:
        server.call("POST", "/designs/wing/rows", "0,0,0.5\n").json()
        table.write_text(table.read_text() + "1,1,-1\n")
        assert b"would lose 1 appended rows" in localgp("add", table, *db, check=False).stderr
        table.write_text(table.read_text() + "0,0,0.5\n")
        localgp("add", table, *db)
        wait_until(lambda: server.get("/designs/wing")["row_count"] == 402)


def test_a_read_only_server_follows_a_file_that_is_swapped(folder):
    with Server(folder, "--read-only") as server:
        localgp("add", "-", "--name", "new", "--db", folder / "next.db", input=npy(line(9)))
        (folder / "next.db").rename(folder / "designs.db")
        wait_until(lambda: [design["name"] for design in server.get("/designs")["designs"]] == ["new"])
        assert server.call("DELETE", "/designs/new").status == 403
    assert not list(folder.glob("*.cache*"))


def test_format_1_opens_whole(tmp_path):
    shutil.copy(ROOT / "tests/fixtures/format-1.db", tmp_path / "designs.db")
    x = np.arange(45) / 4
    with Server(tmp_path) as server:
        design = server.get("/designs/curve")
        assert (design["version"], design["inputs"], design["outputs"]) == (2, ["t (µs)"], ["square", "root"])
        assert (design["digest"], design["fitted_row_count"]) == ("525bce0ae2c929de3aaba5e1eface578", 42)
        assert np.array_equal(server.rows("curve"), np.column_stack([x, x * x, np.sqrt(x)]))
        assert server.predict("curve", [3.1], output="square")["mean"][0] == pytest.approx(9.61, abs=1e-3)
        assert server.call("POST", "/designs/curve/rows", "16,256,4\n").json()["version"] == 3


def test_format_1_is_served_untouched_until_a_writer_migrates_it(tmp_path):
    path = shutil.copy(ROOT / "tests/fixtures/format-1.db", tmp_path / "designs.db")
    ask = {"design": "curve", "points": [3.1], "output": "square"}
    with Server(tmp_path, "--read-only") as reader:
        before = reader.call("POST", "/predict", ask).json()
        assert "fit it again" in reader.call("POST", "/predict", ask | {"smooth": True}).error["message"]
        assert path.read_bytes() == (ROOT / "tests/fixtures/format-1.db").read_bytes()
        with Server(tmp_path) as writer:
            assert path.read_bytes()[60:64] == b"\0\0\0\3"  # SQLite keeps user_version there.
            assert writer.call("POST", "/predict", ask).json() == before
            assert writer.call("POST", "/designs/curve/fit?effort=quick").json()["version"] == 3
        wait_until(lambda: reader.get("/designs/curve")["version"] == 3)
        assert reader.get("/designs/curve")["settings"]["effort"] == "quick"
        assert reader.call("POST", "/predict", ask | {"smooth": True}).json()["mean"][0] == pytest.approx(
            9.61, abs=1e-3
        )


def in_format_1(path, statement):
    """That format has no checksum, so one is made for the damaged design as it is migrated."""
    shutil.copy(ROOT / "tests/fixtures/format-1.db", path)
    sql(path, statement)
    localgp("add", "-", "--db", path, input=npy(line(5)))


DAMAGE = {
    "newer": (lambda path: sql(path, "PRAGMA user_version = 4"), b"format 4, from a newer localgp"),
    "older": (lambda path: sql(path, "PRAGMA user_version = 0"), b"format 0, older than any"),
    "foreign": (lambda path: sql(path, "PRAGMA application_id = 0"), b"not a localgp database"),
    "not-sqlite": (lambda path: path.write_text("x,y\n" * 99), b"not a localgp database"),
    "cut-short": (lambda path: path.write_bytes(path.read_bytes()[:9000]), b"damaged"),
    "rows-changed": (
        lambda path: sql(path, "UPDATE chunks SET data = zeroblob(length(data))"),
        b"do not match its digest",
    ),
    "rows-lost": (lambda path: sql(path, "DELETE FROM chunks"), b"rows are missing"),
    "model-lost": (lambda path: sql(path, "UPDATE designs SET models = '[{}]'"), b"does not match its checksum"),
    "old-model-lost": (
        lambda path: in_format_1(path, "UPDATE designs SET models = '[{}]'"),
        b"model is unreadable",
    ),
    "old-names-lost": (
        lambda path: in_format_1(path, "UPDATE designs SET inputs = '[1]'"),
        b"description is unreadable",
    ),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_database_that_cannot_be_trusted_is_named_and_left_alone(folder, kind):
    path, (spoil, words) = folder / "designs.db", DAMAGE[kind]
    spoil(path)
    before = path.read_bytes()
    done = localgp("serve", "--port", 0, "--db", path, check=False, timeout=60)
    assert (done.returncode, path.read_bytes()) == (1, before)
    assert words in done.stderr


def test_a_full_disk_refuses_the_write_and_keeps_the_old_version(folder):
    with Server(folder) as server:
        before = server.get("/designs/wing")
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (200_000, resource.RLIM_INFINITY))
        reply = server.call("PUT", "/designs/wing", npy(line(30000) * [1, 0]))
        assert (reply.status, reply.error["code"]) == (507, "disk_full")
        assert server.get("/designs/wing") == before
        server.put("small", line(5))
    with Server(folder) as server:
        assert server.get("/designs/wing") == before


def test_a_folder_that_cannot_be_written(folder, without_privilege):
    folder.chmod(0o555)
    refused = localgp(
        "add", "-", "--db", folder / "designs.db", input=npy(line(5)), check=False, **without_privilege
    )
    assert refused.returncode == 1
    assert b"designs.db" in refused.stderr
    assert b"cannot be written" in refused.stderr
    assert b"rmse" in localgp("validate", "wing", "--db", folder / "designs.db", **without_privilege).stdout
    folder.chmod(0o755)


def test_groundwork_changes_no_answer_whether_it_is_kept_lost_or_damaged(tmp_path):
    x = np.random.default_rng(1).random((20_000, 2))
    with Server(tmp_path) as server:
        server.put("large", np.c_[x, np.sin(5 * x[:, 0]) * x[:, 1]], "?effort=quick")
        want = server.predict("large", x[:20] + 0.001)
    for change in (
        "UPDATE groundwork SET stage = stage",
        "UPDATE groundwork SET responses = zeroblob(length(responses))",
        "DELETE FROM groundwork",
    ):
        with closing(sqlite3.connect(tmp_path / "designs.db")) as database, database:
            assert database.execute(change).rowcount > 0
        with Server(tmp_path, "--read-only") as server:
            assert server.predict("large", x[:20] + 0.001) == want
