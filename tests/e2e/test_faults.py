"""What operators meet: damage, restarts, full disks, stalled peers and tight limits."""

import gzip
import json
import os
import resource
import shutil
import socket
import sqlite3
import subprocess
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from harness import BUILD, Endpoint, Server, encode, free_port, localgp, npy, wait_until

SANITIZED = bool(os.environ.get("LOCALGP_SANITIZED"))


def line(count):
    return np.column_stack([np.arange(count), np.sqrt(np.arange(count))])


def send(server, request):
    connection = socket.create_connection(("127.0.0.1", server.port))
    connection.sendall(request)
    return connection


def test_a_restart_keeps_an_upload_until_add_is_forced(folder):
    with Server(folder, folder / "wing.csv") as server:
        server.put("wing", line(9))
    with Server(folder, folder / "wing.csv") as server:
        assert server.get("/designs/wing")["row_count"] == 9
        assert "`localgp add --force` replaces it" in server.log
        localgp("add", folder / "wing.csv", "--db", folder / "designs.db", "--effort", "none", "--force")
        wait_until(lambda: server.get("/designs/wing")["row_count"] == 400)


def test_servers_that_start_together_on_one_table_both_serve_it(folder):
    (folder / "designs.db").unlink()
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda _: Server(folder, folder / "wing.csv", "--effort", "quick"), range(2))
    with one, other:
        assert one.get("/designs/wing") == other.get("/designs/wing")
        assert one.get("/designs/wing")["version"] == 1


@pytest.mark.parametrize(
    "change",
    [
        "models = replace(models, '\"inflation\":', '\"inflation\":1')",
        "settings = '{\"deterministic\":true}'",
        "fitted_rows = 399",
        "version = 2",
        "model_digest = digest",
    ],
)
def test_any_change_to_a_stored_design_is_noticed(folder, change):
    with closing(sqlite3.connect(folder / "designs.db")) as db, db:
        db.execute(f"UPDATE designs SET {change}")
    with pytest.raises(RuntimeError, match="does not match its checksum"):
        Server(folder)


def test_a_model_can_be_pinned(server):
    server.put("pinned", line(20))
    expected = server.predict("pinned", [20])["mean"][0]
    design = server.call("POST", "/designs/pinned/rows", f"20,{expected}\n").json()
    ask = {"design": "pinned", "points": [1]}
    assert server.call("POST", "/predict", ask).json()["model_digest"] == design["model_digest"]
    for status in (200, 412):
        assert server.call("POST", "/predict", ask, {"If-Match": design["model_digest"]}).status == status
        assert server.call("GET", "/designs/pinned", None, {"If-Match": design["model_digest"]}).status == status
        assert server.call("POST", "/predict", ask, {"If-Match": design["digest"]}).status == 200
        server.call("POST", "/designs/pinned/fit").json()


def leave_a_journal(path):
    """As a writer would that was killed in the middle of emptying the file."""
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.executescript(
            "PRAGMA cache_size = 1; BEGIN; DELETE FROM designs; DELETE FROM chunks;"
            "CREATE TABLE filler AS SELECT randomblob(1000000);"
        )
        torn = {file: file.read_bytes() for file in (path, path.with_name(f"{path.name}-journal"))}
    for file, content in torn.items():
        file.write_bytes(content)


@pytest.mark.parametrize("harm", [leave_a_journal, lambda path: path.write_bytes(b"rubbish" * 999), os.unlink])
def test_a_backup_is_restored_whole_and_is_not_used_up(folder, harm):
    db, backup = folder / "designs.db", folder / "backup.db"
    with Server(folder) as server:
        want = server.get("/designs")
        assert b"copied 1 design " in localgp("backup", backup, "--db", db).stdout
        server.put("wing", line(9))
    kept = backup.read_bytes()
    harm(db)
    localgp("restore", backup, "--db", db)
    with Server(folder) as server:
        assert server.get("/designs") == want
        server.put("later", line(9))
        localgp("restore", backup, "--db", db)
        wait_until(lambda: server.get("/designs") == want)
    assert backup.read_bytes() == kept


def test_a_bad_backup_or_a_foreign_database_changes_nothing(folder):
    db, other = folder / "designs.db", folder / "other.db"
    shutil.copy(db, folder / "bad.db")
    for path, statement in (
        (folder / "bad.db", "UPDATE designs SET version = 7"),
        (other, "CREATE TABLE theirs (a)"),
    ):
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute(statement)
    before = db.read_bytes(), other.read_bytes()
    assert b"is damaged" in localgp("restore", folder / "bad.db", "--db", db, check=False).stderr
    assert b"not a localgp database" in localgp("restore", db, "--db", other, check=False).stderr
    assert b"the database itself" in localgp("backup", db, "--db", db, check=False).stderr
    assert b"is damaged" in localgp("backup", other, "--db", folder / "bad.db", check=False).stderr
    assert (db.read_bytes(), other.read_bytes()) == before


def test_a_read_only_server_names_a_dead_writers_journal(folder):
    leave_a_journal(folder / "designs.db")
    with pytest.raises(RuntimeError, match=r"died in a commit and left \S+-journal"):
        Server(folder, "--read-only")


@pytest.mark.parametrize("how", ["renamed", "truncated", "removed"])
def test_an_empty_or_absent_database_drops_nothing_and_takes_no_write(folder, how):
    db = folder / "designs.db"
    shutil.copy(db, folder / "backup.db")
    with Server(folder) as server:
        if how != "truncated":
            db.unlink()
        if how != "removed":
            db.write_bytes(b"")
        wait_until(lambda: "what is in memory goes on serving" in server.log)
        assert len(server.predict("wing", [0, 0])["mean"]) == 1
        assert server.call("PUT", "/designs/new", npy(line(9))).status == 500
        localgp("restore", folder / "backup.db", "--db", db)
        assert server.put("new", line(9))["version"] == 1


def test_a_truncated_cache_costs_only_speed_and_is_made_anew(folder, points):
    with Server(folder) as server:
        want = server.predict("wing", points, preset="paper", size=60, cache=False)

        def hits_again():
            before = server.metric("cache_hits")
            assert server.predict("wing", points, preset="paper", size=60) == want
            return server.metric("cache_hits") - before == len(points)

        wait_until(hits_again)
        for file in folder.glob("designs.db.cache*"):
            os.truncate(file, 0)
        wait_until(
            lambda: server.predict("wing", points + np.random.rand(), preset="paper", size=60)
            and "emptied" in server.log
        )
        wait_until(hits_again)


def test_the_cache_gives_way_on_a_small_volume(folder, points):
    if subprocess.run(["unshare", "-rm", "true"], check=False).returncode:
        pytest.skip("no private mount can be made here")
    (folder / "small").mkdir()
    wrapper = folder / "on-a-small-volume"
    wrapper.write_text(
        f"#!/bin/sh\nexec unshare -rm sh -c 'mount -t tmpfs -o size=4M none small && cp designs.db small &&"
        f' exec {BUILD}/localgp "$@" --db small/designs.db\' sh "$@"\n'
    )
    wrapper.chmod(0o755)
    with Server(folder, program=wrapper, cwd=folder) as server:
        volume = f"/proc/{server.process.pid}/root{folder}/small"
        server.predict("wing", points, preset="paper", size=60)

        def is_written():
            """The cache's writer has had its turn, twice a second, and found nothing more."""
            before = os.path.getsize(f"{volume}/designs.db.cache-wal")
            time.sleep(0.7)
            return os.path.getsize(f"{volume}/designs.db.cache-wal") == before > 80_000

        wait_until(is_written)
        with open(f"{volume}/filler", "wb", buffering=0) as filler:
            filler.write(bytes(4 << 20))
        assert os.statvfs(volume).f_bavail == 0
        assert server.call("DELETE", "/designs/wing").status == 200
        wait_until(lambda: "a design needed its room" in server.log, 10)


def test_conditions_and_ranges_never_overwrite(server):
    assert server.call("PUT", "/designs/guarded", npy(line(9)), {"If-None-Match": "*"}).status == 201
    assert server.call("PUT", "/designs/guarded", npy(line(10)), {"If-None-Match": "*"}).status == 412
    assert server.call("PUT", "/designs/guarded", npy(line(11)), {"Content-Range": "bytes 0-99/200"}).status == 400
    assert server.get("/designs/guarded")["row_count"] == 9


@pytest.mark.parametrize(("encoding", "pack"), [("gzip", gzip.compress), ("deflate", zlib.compress)])
def test_a_body_may_be_compressed(server, points, encoding, pack):
    want = server.predict("wing", points)
    for body in (encode({"points": points}), npy(points)):
        assert (
            server.call("POST", "/predict?design=wing", pack(body), {"Content-Encoding": encoding}).json() == want
        )
    assert server.call("POST", "/predict", b"{}", {"Content-Encoding": encoding}).status == 400
    assert server.call("POST", "/predict", b"{}", {"Content-Encoding": "br"}).status == 415


def test_head_on_rows_has_no_body(server):
    with send(server, b"HEAD /designs/wing/rows HTTP/1.1\r\nHost: localhost\r\n\r\n") as connection:
        head, body = connection.makefile("rb").read().split(b"\r\n\r\n")
    assert (head.split()[1], body) == (b"200", b"")


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_far_past_the_limit_gets_its_413(folder, chunked):
    with Server(folder, "--max-body", "1K") as server:
        connection = server.connect()
        connection.request("PUT", "/designs/huge", iter([bytes(1 << 20)] * 64) if chunked else bytes(64 << 20))
        reply = connection.getresponse()
        assert (reply.status, json.load(reply)["error"]["code"]) == (413, "too_large")


def test_a_declared_body_holds_no_memory(folder):
    with Server(folder, "--max-memory", "600M") as server:
        request = b"POST /predict HTTP/1.1\r\nHost: localhost\r\n"
        request += b"Content-Length: 500000000\r\nExpect: 100-continue\r\n\r\n"
        for connection in [send(server, request) for _ in range(3)]:
            assert b" 100 " in connection.recv(99)
            assert server.metric("request_bytes") == 0
            connection.close()


def test_a_stalled_download_is_dropped(folder):
    with Server(folder, "--read-timeout", 1) as server:
        server.put("large", np.random.default_rng(1).random((500_000, 3)), "?effort=none")
        with send(server, b"GET /designs/large/rows HTTP/1.1\r\nHost: localhost\r\n\r\n"):
            wait_until(lambda: '/rows" status=499' in server.log, 60)


@pytest.mark.skipif(SANITIZED, reason="a sanitizer holds freed memory back")
def test_a_huge_workspace_is_given_back(folder):
    with Server(folder, "--threads", 1, "--device", "cpu") as server:
        server.put("large", np.random.default_rng(1).random((100_000, 3)), "?effort=none")
        server.predict("large", [0.5] * 2, preset="paper", size=200, candidates=100_000, fit="none")
        assert server.memory("VmHWM") > 150e6
        wait_until(lambda: server.memory() < 80e6, 30)


def test_validation_is_charged_for_its_whole_report(folder):
    x = np.random.default_rng(1).random((500, 1))
    path = "/designs/many/validation?preset=paper&size=8&candidates=8"
    with Server(folder, "--max-memory", "1M") as server:
        server.put("many", x * np.arange(1, 32), "?effort=none&outputs=2-31")
        assert "--max-memory" in server.call("GET", path).error["message"]
        assert len(server.get(path + "&outputs=x2,x3,x4")["outputs"]) == 3


def test_designs_have_a_budget_that_refuses_only_growth(folder):
    with Server(folder, "--design-memory", "1K") as server:
        assert server.metric("stored_bytes") > 1024
        assert "--design-memory" in server.call("PUT", "/designs/more", npy(line(9))).error["message"]
        assert server.call("POST", "/designs/wing/rows", "0,0,0\n").status == 413
        assert server.put("wing", line(9))["row_count"] == 9
        server.call("DELETE", "/designs/wing").json()
        assert server.metric("stored_bytes") == 0


@pytest.mark.skipif(SANITIZED, reason="a sanitizer needs terabytes of address space")
def test_under_a_cap_on_address_space_the_start_says_why_or_joint_is_answered(folder, points):
    def outcome(megabytes):
        def cap():
            resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20,) * 2)

        try:
            server = Server(
                folder, "--threads", 2, "--device", "cpu", preexec_fn=cap, env={"OPENBLAS_NUM_THREADS": "1"}
            )
        except RuntimeError as refusal:
            return {"refused" if "address space" in str(refusal) else str(refusal)}
        with server, ThreadPoolExecutor(3) as pool:
            ask = {"points": points, "preset": "paper", "joint": True}
            return set(pool.map(lambda _: server.call("POST", "/predict", ask).status, range(6)))

    assert outcome(200) == {"refused"}
    for megabytes in (400, 550, 700):
        assert outcome(megabytes) <= {"refused", 200, 503}
    assert outcome(1200) == {200}


def test_a_stalled_log_reader_costs_only_lines(folder):
    server = Endpoint(free_port())
    command = [BUILD / "localgp", "serve", "--db", folder / "designs.db", "--port", str(server.port)]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        try:
            while b"ready" not in process.stderr.readline():
                assert process.poll() is None
            connection = server.connect()
            statuses = {server.call("GET", "/" + "x" * 250, connection=connection).status for _ in range(4000)}
            assert (statuses, server.call("GET", "/healthz").status) == ({404}, 200)
            assert server.metric("log_dropped") > 0
            process.terminate()
            assert process.wait(60) == 0
        finally:
            process.kill()


@pytest.mark.parametrize("variable", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}])
def test_openmps_binding_leaves_every_worker_every_cpu(folder, server, variable):
    with Server(folder, "--device", "cpu") as plain, Server(folder, "--device", "cpu", env=variable) as bound:
        bound.predict("wing", [0, 0])
        assert bound.metric("workers ") == plain.metric("workers ")
        threads = [int(task) for task in os.listdir(f"/proc/{bound.process.pid}/task")]
        wait_until(lambda: sum(os.sched_getaffinity(one) != os.sched_getaffinity(0) for one in threads) == 0, 10)
