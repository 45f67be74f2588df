"""SIGKILL at random moments of uploads and appends."""

import http.client
import random
import threading

import numpy as np

from harness import Server, npy


def table(mark, count):
    """A constant output needs no fit, so most of the time goes into the store."""
    return np.column_stack([np.random.default_rng(mark).random((count, 6)), np.ones(count)])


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
                replace = rng.random() < 0.5
                more = table(version, 3000 if replace else 10)
                pending = more if replace else np.vstack([rows, more])
                reply = server.call(*(("PUT", "/designs/d") if replace else ("POST", "/designs/d/rows")), npy(more))
                rows, version = pending, reply.json()["version"]
        except (OSError, http.client.HTTPException):
            pass
        killer.join()
        interrupted_commits += (tmp_path / "designs.db-journal").exists()
    print(f"{version} versions; {interrupted_commits} kills left a journal")
    assert interrupted_commits > 0
