"""SIGKILL at random moments of uploads, appends, refits, jobs and the migration."""

import http.client
import random
import shutil
import subprocess
import threading
import time

import numpy as np

from harness import BUILD, ROOT, Server, npy, wait_until


def table(mark, count):
    """A constant output needs no fit, so most of the time goes into the store."""
    return np.column_stack([np.random.default_rng(mark).random((count, 6)), np.ones(count)])


def write(server, kind, rows, as_job):
    method, tail = {"upload": ("PUT", ""), "append": ("POST", "/rows"), "fit": ("POST", "/fit")}[kind]
    headers = {"Prefer": "respond-async"} if as_job else {}
    reply = server.call(method, f"/designs/d{tail}", npy(rows) if len(rows) else None, headers)
    return wait_until(lambda: server.get(reply.headers["Location"]).get("result")) if as_job else reply.json()


def test_each_acknowledged_version_is_whole_and_none_is_torn(tmp_path):
    rng, interrupted_commits = random.Random(1), 0
    rows = table(0, 3000)
    with Server(tmp_path, "--cache-size", 0) as server:
        server.put("d", rows)
    version, pending = 1, rows
    for _ in range(201):
        server = Server(tmp_path, "--cache-size", 0, "--device", "cpu")
        stored = server.get("/designs/d")["version"]
        assert stored in (version, version + 1)
        rows, version = rows if stored == version else pending, stored
        assert np.array_equal(server.rows("d"), rows)
        killer = threading.Timer(rng.uniform(0, 0.06), server.kill)
        killer.start()
        try:
            for _ in range(1000):
                kind = rng.choice(["upload", "append", "fit"])
                more = table(version, {"upload": 3000, "append": 10, "fit": 0}[kind])
                pending = more if kind == "upload" else np.vstack([rows, more])
                version = write(server, kind, more, as_job=rng.random() < 0.5)["version"]
                rows = pending
        except (OSError, http.client.HTTPException):
            pass
        killer.join()
        interrupted_commits += (tmp_path / "designs.db-journal").exists()
    print(f"{version} versions; {interrupted_commits} kills left a journal")
    assert interrupted_commits > 0


def test_a_killed_migration_leaves_a_file_that_opens_whole(tmp_path):
    db, journal, interrupted = tmp_path / "designs.db", tmp_path / "designs.db-journal", 0
    old = ROOT / "tests/fixtures/format-1-models.db"
    shutil.copy(old, db)
    with Server(tmp_path, "--read-only") as server:
        want = server.get("/designs")
    for attempt in range(30):
        shutil.copy(old, db)
        with subprocess.Popen(
            [BUILD / "localgp", "serve", "--db", db, "--port", "0"], stderr=subprocess.DEVNULL
        ) as process:
            deadline = time.monotonic() + 1
            while not journal.exists() and time.monotonic() < deadline:
                pass
            time.sleep(attempt * 5e-5)
            process.kill()
        interrupted += journal.exists()
        with Server(tmp_path) as server:
            assert server.get("/designs") == want
    assert interrupted > 0
