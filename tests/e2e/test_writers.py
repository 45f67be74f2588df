"""No acknowledged row is lost: among queued writes, between servers, or to a command."""

import threading

import numpy as np
import pytest

from harness import Server, localgp, npy, wait_until
from test_jobs import ASYNC, ended, start_long_job, wavy

UNFITTED = ("--effort", "none")


def start(server, method, path, rows=None):
    reply = server.call(method, f"/designs/a{path}", None if rows is None else npy(rows), ASYNC)
    assert reply.status == 202
    return reply.headers["Location"]


def test_queued_writes_land_in_order_and_an_append_finds_the_upload_before_it(tmp_path):
    with Server(tmp_path) as server:
        blocker, jobs = start_long_job(server, "a"), []
        for inputs in (1, 2, 3):
            jobs += [
                start(server, "PUT", "?effort=none", wavy(9, inputs)),
                start(server, "POST", "/rows", wavy(2, inputs, seed=1)),
            ]
        jobs.append(start(server, "POST", "/fit?effort=quick"))
        server.call("DELETE", blocker)
        assert [ended(server, job)["result"]["version"] for job in jobs] == list(range(1, 8))
        assert np.array_equal(server.rows("a"), np.vstack([wavy(9, 3), wavy(2, 3, seed=1)]))


def test_a_deletion_waits_for_the_writes_before_it(tmp_path):
    with Server(tmp_path) as server:
        jobs = [start(server, "PUT", "?effort=quick", wavy(60, seed=seed)) for seed in range(5)]
        server.call("DELETE", "/designs/a").json()
        assert {ended(server, job)["state"] for job in jobs} == {"done"}
        assert server.get("/designs")["designs"] == []


def test_two_servers_take_turns_and_read_only_the_new_rows(tmp_path):
    rows, done = wavy(600, 2), threading.Event()
    with Server(tmp_path) as first, Server(tmp_path) as second:
        first.put("a", rows[:500], "?effort=quick")
        wait_until(lambda: second.get("/designs")["designs"])
        fit, sent = start(second, "POST", "/fit?effort=normal"), []

        def append_without_a_pause():
            while not done.is_set() and len(sent) < 60:
                sent.append(first.call("POST", "/designs/a/rows", npy(rows[500 + len(sent)][None])).status)

        writer = threading.Thread(target=append_without_a_pause)
        writer.start()
        statuses = [second.call("POST", "/designs/a/rows", npy(row[None])).status for row in rows[-5:]]
        done.set()
        writer.join()
        assert set(statuses + sent) == {200}
        assert ended(second, fit)["state"] == "done"
        wait_until(lambda: first.get("/designs/a") == second.get("/designs/a"))
        assert second.get("/designs/a")["row_count"] == 505 + len(sent)
        wait_until(lambda: "of which 1 were read" in first.log, 10)
        answer = second.predict("a", rows[:5, :2])
        assert first.predict("a", rows[:5, :2]) == answer
    with Server(tmp_path) as restarted:
        assert restarted.predict("a", rows[:5, :2]) == answer


def add(folder, name, rows, *flags):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_bytes(npy(wavy(rows)))
    return localgp("add", folder / name, "--db", folder / "designs.db", *UNFITTED, *flags, check=False)


def row_counts(folder):
    with Server(folder) as server:
        return sorted(design["row_count"] for design in server.get("/designs")["designs"])


@pytest.mark.parametrize(
    "names", [("升力.npy", "阻力.npy"), ("a b.npy", "a+b.npy"), ("x" * 70 + "1", "x" * 70 + "2")]
)
def test_files_whose_names_come_out_alike_are_both_stored(tmp_path, names):
    for rows in (10, 20):
        assert [add(tmp_path, name, rows + k).returncode for k, name in enumerate(names)] == [0, 0]
        assert row_counts(tmp_path) == [rows, rows + 1]


@pytest.mark.parametrize("other", ["later/a.npy", "a.dat"])
def test_another_file_replaces_a_design_only_when_told_to(tmp_path, other):
    add(tmp_path, "a.npy", 12)
    assert b"holds the rows of another file" in add(tmp_path, other, 9).stderr
    assert row_counts(tmp_path) == [12]
    assert add(tmp_path, other, 9, "--name", "a").returncode == 0
    assert row_counts(tmp_path) == [9]


def test_a_table_replaces_an_upload_only_by_force(tmp_path):
    with Server(tmp_path) as server:
        server.put("a", wavy(12, seed=1), "?effort=none")
    assert b"would lose 12 uploaded rows" in add(tmp_path, "a.npy", 9, "--name", "a").stderr
    assert row_counts(tmp_path) == [12]
    assert add(tmp_path, "a.npy", 9, "--force").returncode == 0
    assert row_counts(tmp_path) == [9]


@pytest.mark.parametrize(
    "command",
    [
        "export a --db designs.db -o designs.db",
        "export a --db designs.db -o link",
        "sample grid2d -o ./designs.db",
        "suggest a.npy -o a.npy",
        "predict a.npy - -o a.npy",
    ],
)
def test_output_never_overwrites_a_database_or_the_table(tmp_path, command):
    add(tmp_path, "a.npy", 12)
    (tmp_path / "link").symlink_to("designs.db")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert b"-o would overwrite" in localgp(*command.split(), cwd=tmp_path, input=b"", check=False).stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
