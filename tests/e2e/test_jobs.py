"""Writes as jobs, and as work like any other."""

import gzip
import os
import pty
import signal
import subprocess

import numpy as np
import pytest

from harness import BUILD, Server, npy, wait_until

ASYNC = {"Prefer": "respond-async"}


def wavy(rows, inputs=4, outputs=1, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random((rows, inputs))
    return np.column_stack(
        [x, np.sin(x @ rng.normal(0, 2, (inputs, outputs))) + rng.normal(0, 0.05, (rows, outputs))]
    )


def start_long_job(server, name="long", query=""):
    """It would take minutes."""
    reply = server.call(
        "PUT", f"/designs/{name}?effort=thorough&outputs=5,6,7,8{query}", npy(wavy(20000, 4, 4)), ASYNC
    )
    assert reply.status == 202
    return reply.headers["Location"]


def ended(server, job):
    return wait_until(lambda: (state := server.get(job))["state"] not in ("queued", "running") and state)


@pytest.mark.parametrize(("method", "path", "rows"), [("PUT", "", 60), ("POST", "/rows", 90), ("POST", "/fit", 30)])
def test_a_job_ends_with_what_the_request_would_have_said(server, method, path, rows):
    server.put("job", wavy(30))
    reply = server.call(method, f"/designs/job{path}", None if path == "/fit" else npy(wavy(60, seed=1)), ASYNC)
    assert (reply.status, reply.json()["design"]) == (202, "job")
    job = ended(server, reply.headers["Location"])
    assert (job["state"], job["progress"], job["result"]["row_count"]) == ("done", 1, rows)
    assert job["result"] == server.get("/designs/job")


def test_a_fault_of_the_body_is_no_job_and_a_later_one_is_the_jobs(server):
    assert server.call("PUT", "/designs/bad", "x,y\n1,2\n", ASYNC).status == 400
    job = ended(
        server, server.call("PUT", "/designs/wing", npy(wavy(9)), ASYNC | {"If-Match": "0"}).headers["Location"]
    )
    assert (job["state"], job["error"]["status"], job["error"]["code"]) == ("failed", 412, "changed")
    assert "restarts" in server.call("GET", "/jobs/0123").error["message"]


def test_a_write_that_ends_within_the_wait_is_answered_at_once(server):
    reply = server.call("PUT", "/designs/waited", npy(wavy(9)), {"Prefer": "respond-async, wait=30"})
    assert (reply.status, reply.json()["row_count"]) == (201, 9)


def test_a_long_fit_refuses_nobody_shows_progress_and_is_cancelled_whole(folder, points):
    with Server(folder, "--threads", 2, "--max-queue", 1, "--max-jobs", 2) as server:
        job = start_long_job(server)
        wait_until(lambda: server.get(job)["progress"] > 0)
        assert len(server.predict("wing", np.tile(points, (3, 1)), preset="paper")["mean"]) == 900
        assert server.put("small", wavy(12))["version"] == 1
        waiting = start_long_job(server)
        assert [server.get(one)["state"] for one in (job, waiting)] == ["running", "queued"]
        assert "--max-jobs" in server.call("PUT", "/designs/third", npy(wavy(12))).error["message"]
        for one in (waiting, job):
            server.call("DELETE", one)
            assert ended(server, one)["state"] == "cancelled"
        assert server.call("GET", "/designs/long").status == 404
        wait_until(
            lambda: server.metric("request_bytes") + server.metric("queue_seconds") + server.metric("jobs") == 0
        )


def test_a_timeout_ends_a_write(server):
    assert server.call("PUT", "/designs/late?timeout=0.05", npy(wavy(20000))).status == 504
    assert ended(server, start_long_job(server, "late", "&timeout=0.5"))["error"]["code"] == "timeout"
    assert server.call("GET", "/designs/late").status == 404


def test_a_fits_estimate_counts_its_inputs(folder):
    with Server(folder) as server:
        booked = []
        for inputs in (2, 999):
            job = server.call("PUT", "/designs/wide", npy(wavy(300, inputs)), ASYNC).headers["Location"]
            booked.append(server.metric("queue_seconds"))
            server.call("DELETE", job)
            ended(server, job)
        assert booked[1] > 5 * booked[0] > 0


def test_sigterm_lets_a_job_land_and_a_second_abandons_it(folder):
    with Server(folder) as server:
        job = server.call("PUT", "/designs/lands", npy(wavy(150)), ASYNC).headers["Location"]
        server.process.send_signal(signal.SIGTERM)
        assert ended(server, job)["state"] == "done"
        assert server.process.wait(60) == 0
    with Server(folder) as server:
        assert server.call("GET", job).status == 404
        start_long_job(server)
        server.process.send_signal(signal.SIGTERM)
        wait_until(lambda: "draining" in server.log)
    with Server(folder) as server:
        assert [design["name"] for design in server.get("/designs")["designs"]] == ["lands", "wing"]


@pytest.mark.parametrize(("method", "path"), [("POST", "/rows"), ("PUT", ""), ("DELETE", "")])
def test_a_write_whose_client_left_while_it_waited_does_not_land(folder, method, path):
    with Server(folder) as server:
        before = server.get("/designs/wing")
        job = start_long_job(server, "wing")
        wait_until(lambda: server.get(job)["progress"] > 0)
        connection = server.connect()
        connection.request(method, f"/designs/wing{path}", npy(wavy(3, 4, 4)))
        connection.close()
        wait_until(lambda: "status=499" in server.log)
        server.call("DELETE", job)
        ended(server, job)
        assert server.get("/designs/wing") == before


def test_an_index_is_built_only_for_as_long_as_it_is_wanted(folder):
    with Server(folder) as server:
        server.put("large", wavy(1_000_000), "?effort=none")
        held = server.metric('design_bytes{design="large"')
        ask = {"design": "large", "points": [0.5] * 4, "preset": "paper"}
        assert server.call("POST", "/predict", ask | {"timeout": 0.03}).status == 504
        assert len(server.call("POST", "/predict", ask).json()["mean"]) == 1
        assert server.metric('design_bytes{design="large"') > held


def test_reading_a_body_ends_with_its_timeout_and_with_its_client(folder):
    endless = gzip.compress(b"x1,x2\n" + b"1,2\n" * 500) + gzip.compress(b"#\n" * (4 << 20)) * 200
    with Server(folder) as server:
        assert server.call("POST", "/predict?timeout=0.1", endless).status == 504
        connection = server.connect()
        connection.request("POST", "/predict", endless)
        wait_until(lambda: server.metric("workers_busy"))
        connection.close()
        wait_until(lambda: "status=499 ms" in server.log)
        assert "the client closed the connection" in server.log


def test_the_command_line_shows_a_fits_progress_on_a_terminal(tmp_path):
    (tmp_path / "a.npy").write_bytes(npy(wavy(300)))
    ours, theirs = pty.openpty()
    subprocess.run(
        [BUILD / "localgp", "add", "a.npy"], cwd=tmp_path, stderr=theirs, stdout=subprocess.DEVNULL, check=True
    )
    os.write(theirs, b"\n")
    assert b"%  fitting" in os.read(ours, 4096)
