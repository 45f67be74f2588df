"""Limits, guards, overload and shutdown. These test order and outcome; bench/ measures how long things take."""

import gzip
import http.client
import json
import os
import signal
import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from harness import Server, encode, localgp, npy, wait_until

# Minutes of work, which no test waits for.
ENDLESS = {"points": np.zeros((20000, 2)), "preset": "paper", "size": 300, "stages": 10, "cache": False}


def begin(server, request):
    """Sends a request, waits until the workers have it, and returns its connection."""
    connection = server.connect()
    connection.request("POST", "/predict", encode(request))
    wait_until(lambda: server.metric("workers_busy"))
    return connection


def raw(server, data):
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as client:
        client.sendall(data)
        return client.makefile("rb").read()


@pytest.mark.parametrize(
    "large", [ENDLESS, ENDLESS | {"size": 400, "fit": "both"}, ENDLESS | {"size": 30, "method": "mspe"}]
)
def test_small_requests_pass_a_large_one_which_ends_when_its_client_leaves(folder, large):
    with Server(folder, "--threads", 1, "--max-queue", 1) as server:
        connection = begin(server, large)
        for _ in range(5):
            assert server.predict("wing", [0, 0], size=20)["df"] == [20]
        busy = server.call("POST", "/predict", large)
        assert (busy.status, busy.error["code"]) == (429, "busy")
        assert "--max-queue" in busy.error["message"]
        assert int(busy.headers["Retry-After"]) >= 1
        assert server.metric("queue_jobs") == 1
        connection.close()
        wait_until(lambda: "status=499" in server.log)
        assert server.metric("workers_busy") == server.metric("queue_") == 0
        assert server.metric("points_total") < 20000


def test_a_single_point_that_turns_out_slow_holds_up_no_other(folder):
    slow = ENDLESS | {"design": "line", "points": [0], "method": "mspe", "size": 400, "candidates": 5000}
    with Server(folder, "--threads", 1) as server:
        server.put("line", np.column_stack([np.arange(5000), np.ones(5000)]))
        with closing(begin(server, slow)):
            assert server.predict("wing", [0, 0], size=20)["df"] == [20]
            assert server.metric("queue_jobs") == 1


def test_single_points_from_many_connections_are_the_batchs_own(folder, points):
    with Server(folder, "--threads", 2) as server, ThreadPoolExecutor(16) as pool:
        means = pool.map(lambda point: server.predict("wing", point, cache=False)["mean"][0], points[:100])
        assert list(means) == server.predict("wing", points[:100], cache=False)["mean"]


def test_a_batch_that_fills_the_queue_does_not_lock_out_modest_ones(folder, points):
    with Server(folder, "--threads", 1, "--max-queue", 200) as server, closing(begin(server, ENDLESS)):
        assert server.metric("queue_seconds") > 200
        assert len(server.predict("wing", points[:100], preset="paper")["mean"]) == 100


def test_a_timeout_ends_the_work(server):
    reply = server.call("POST", "/predict", ENDLESS | {"design": "wing", "timeout": 0.2})
    assert (reply.status, reply.error["code"]) == (504, "timeout")
    assert server.metric("workers_busy") == 0


def test_sigterm_fails_readiness_first_and_answers_what_it_accepted(folder, points):
    with Server(folder, "--drain-seconds", 3600) as server:
        server.process.terminate()
        wait_until(lambda: server.call("GET", "/readyz").status == 503)
        served = server.call("POST", "/predict", {"points": [0, 0]})
        assert (served.status, served.headers["Connection"], server.call("GET", "/healthz").status) == (
            200,
            "close",
            200,
        )
        endless = begin(server, ENDLESS)
        server.process.terminate()  # A second signal does not wait.
        assert endless.getresponse().status == 503
    with Server(folder) as server:
        body = encode({"points": points, "preset": "paper", "size": 60})
        slow = server.connect()
        slow.request("POST", "/predict", body[:-1], {"Content-Length": str(len(body))})
        wait_until(lambda: server.metric("request_bytes"))
        server.process.terminate()
        wait_until(lambda: server.call("GET", "/designs").status == 503)
        slow.send(body[-1:])
        assert len(json.load(slow.getresponse())["mean"]) == 300
    with Server(folder) as server:
        server.predict("wing", points, preset="paper", size=60)
        assert server.metric("cache_hits") == 300


def test_a_storm_of_signals_still_ends_cleanly(folder):
    """Some arrive while the main thread is not waiting for one, and so go to whichever thread a library started."""
    with Server(folder) as server:
        wait_until(lambda: server.process.terminate() or server.process.poll() is not None)
    assert server.process.returncode == 0


def test_it_is_alive_but_not_ready_while_it_loads(folder):
    os.mkfifo(folder / "slow.csv")
    with Server(folder, folder / "slow.csv", until="listening") as server:
        assert [server.call("GET", path).status for path in ("/healthz", "/readyz", "/designs")] == [200, 503, 503]
        (folder / "slow.csv").write_text("1,2\n3,4\n5,7\n")
        wait_until(lambda: server.call("GET", "/readyz").status == 200)


@pytest.mark.parametrize(
    ("flag", "value", "path", "body"),
    [
        ("--max-body", 1000, "/predict", " " * 1001),
        ("--max-body", "40K", "/predict", gzip.compress(b"0,0\n" + b"\n" * 10**7)),
        ("--max-points", 2, "/predict", {"points": [[0, 0]] * 3}),
        ("--max-points", 2, "/predict", "0,0\n" * 3),
        ("--max-json-values", 9, "/predict", {"points": [[0, 0]] * 9}),
        ("--max-size", 20, "/predict", {"points": [0, 0], "size": 21}),
        ("--max-candidates", 99, "/predict", {"points": [0, 0], "size": 9, "candidates": 100}),
        ("--max-joint", 2, "/predict", {"points": [[0, 0]] * 3, "joint": True}),
        ("--max-memory", "2M", "/predict", gzip.compress(b"0,0\n" * 10**6)),
        ("--max-rows", 401, "/designs/wing/rows", npy(np.ones((2, 3)))),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("--") else "",
)
def test_past_a_limit_the_refusal_names_its_flag(folder, flag, value, path, body):
    with Server(folder, flag, value) as server:
        reply = server.call("POST", path, body)
        assert (reply.status, reply.error["code"]) == (413, "too_large")
        assert flag in reply.error["message"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('{"points":' + "[" * 99999, "deeper than 16"),
        ("1," * 2_000_000, "limit for a line"),
        ("1," * 20000 + "1\n", "columns"),
    ],
    ids=["depth", "line", "columns"],
)
def test_fixed_limits(server, body, words):
    reply = server.call("POST", "/predict?design=wing", body)
    assert reply.status == 413
    assert words in reply.error["message"]


def test_slow_senders_endless_bodies_and_crowds_are_turned_away(folder):
    head = b"POST /predict HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n"
    with Server(folder, "--read-timeout", 0.3, "--max-body", 100) as server:
        assert b"--read-timeout" in raw(server, head + b"Content-Length: 50\r\n\r\n{")
        assert raw(server, b"GET /hea") == b""
        assert b" 400 " in raw(server, head + b"Content-Length: 2\r\nContent-Length: 3\r\n\r\n{} ")
        assert b" 413 " in raw(server, head + b"Content-Length: 9999999999\r\n\r\n")
        assert b" 413 " in raw(
            server, head + b"Transfer-Encoding: chunked\r\n\r\nc8\r\n" + b" " * 200 + b"\r\n0\r\n\r\n"
        )
    with Server(folder, "--max-connections", 3) as server:
        crowd = [server.connect() for _ in range(3)]
        assert [server.call("GET", "/designs", connection=one).status for one in crowd] == [200] * 3
        assert "--max-connections" in server.call("GET", "/designs").error["message"]
        assert server.call("GET", "/healthz").status == 200
        with socket.create_connection(("127.0.0.1", server.port)):
            assert server.call("GET", "/designs", connection=crowd[0]).status == 200


def test_overload_gets_right_answers_and_prompt_refusals(folder, points):
    request = {"points": points, "preset": "paper", "cache": False}
    with Server(folder, "--max-queue", 0.05, "--threads", 1) as server, ThreadPoolExecutor(16) as pool:
        want = server.call("POST", "/predict", request).body
        replies = list(pool.map(lambda _: server.call("POST", "/predict", request), range(64)))
    assert {reply.status for reply in replies} == {200, 429}
    assert all(reply.body == want for reply in replies if reply.status == 200)


def test_unknown_routes_methods_and_names(server):
    assert server.call("GET", "/nothing").error["code"] == "not_found"
    wrong = server.call("POST", "/designs/wing")
    assert (wrong.status, wrong.headers["Allow"]) == (405, "GET, HEAD, PUT, DELETE")
    for name in ("..", "a%2Fb", "wing%00x", "a';DROP%20TABLE%20designs", "a" * 65, "%ff"):
        assert "cannot name a design" in server.call("PUT", f"/designs/{name}", "1,2\n3,4\n5,7\n").error["message"]
        assert server.call("GET", f"/designs/{name}").status == 404
    assert server.call("POST", "/predict?design=wing%00", {"points": [0, 0]}).status == 400


def test_the_token_and_tls(folder):
    (folder / "token").write_text("s3cret\n")
    cert, key = folder / "cert.pem", folder / "key.pem"
    make = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost", "-days", "2"]
    subprocess.run(
        [*make, "-addext", "subjectAltName=DNS:localhost", "-keyout", key, "-out", cert],
        check=True,
        capture_output=True,
    )
    with Server(folder, "--token-file", folder / "token", "--tls-cert", cert, "--tls-key", key) as server:
        secure = http.client.HTTPSConnection(
            "localhost", server.port, context=ssl.create_default_context(cafile=cert)
        )

        def status(path, token=None):
            return server.call(
                "GET", path, None, {"Authorization": f"Bearer {token}"} if token else {}, secure
            ).status

        assert [status(path) for path in ("/healthz", "/readyz", "/", "/openapi.json")] == [200] * 4
        assert [status(path) for path in ("/designs", "/metrics", "/Info", "/v2/models/wing")] == [401] * 4
        assert [status("/designs", token) for token in ("s3cre", "s3crets3cret", "s3cret")] == [401, 401, 200]
        assert "s3cret" not in server.log


def test_open_writes_beyond_loopback_need_a_flag(folder):
    done = localgp(
        "serve", "--host", "0.0.0.0", "--port", 0, "--db", folder / "designs.db", check=False, timeout=60
    )
    assert done.returncode == 1
    assert b"--allow-open-writes" in done.stderr


def test_other_sites_pages_are_kept_out_unless_allowed(server, folder):
    def status(target, **headers):
        return target.call(
            "GET", "/designs", None, {key.replace("_", "-"): value for key, value in headers.items()}
        ).status

    assert status(server, Origin=server.url) == status(server, Host="localhost:1") == 200
    assert status(server, Origin="http://other.example") == status(server, Origin="null") == 403
    assert status(server, Host="127.0.0.1.other.example") == status(server, Sec_Fetch_Site="cross-site") == 403
    with Server(folder, "--cors", "https://app.example", "--allow-host", "gp.example") as allowing:
        assert status(allowing, Host="gp.example") == status(allowing, Origin="https://gp.example") == 200
        assert status(allowing, Origin="https://app.example.other") == 403
        preflight = allowing.call("OPTIONS", "/predict", None, {"Origin": "https://app.example"})
        assert (preflight.status, preflight.headers["Access-Control-Allow-Origin"]) == (204, "https://app.example")


def test_one_log_line_a_request_with_its_id_and_counts_in_the_metrics(folder):
    with Server(
        folder, "--log-format", "json", env={"LOCALGP_PORT": "tcp://localgp:80", "LOCALGP_DEFAULT_DESIGN": "a\nb"}
    ) as server:
        own = server.call("POST", "/predict", {"points": [0, 0]}, {"X-Request-Id": "trace-7"})
        made = server.call("POST", "/predict", {"design": "wing", "points": [[0, 0]] * 3}, {"X-Request-Id": 'a" b'})
        wait_until(lambda: server.metric('request_seconds_count{method="POST",route="/predict"}') == 2)
        assert server.metric('requests_total{method="POST",route="/predict",status="404"}') == 1
        assert server.metric("points_total") == 3
        assert server.metric('design_bytes{design="wing"}') > 400 * 3 * 8
    lines = {line.get("id"): line for line in map(json.loads, server.log.splitlines())}
    assert own.headers["X-Request-Id"] == "trace-7"
    assert "'a\nb'" in lines["trace-7"]["error"]
    assert (lines[made.headers["X-Request-Id"]]["points"], len(made.headers["X-Request-Id"])) == (3, 16)


@pytest.mark.parametrize("one_in", [12, 60, 600])
def test_failed_allocations_give_503_and_no_wrong_answer(folder, points, one_in):
    table = "a,y\n1,2\n3,4\n5,7\n"
    calls = [
        ("POST", "/predict", {"design": "wing", "points": points[:3], "preset": "paper", "level": 0.9}),
        ("POST", "/predict?design=wing&scales=1,2", "id,x1,x2\nA,0,1\n", {"Accept": "text/csv"}),
        ("POST", "/Evaluate", {"name": "wing", "input": [[0, 1]]}),
        ("GET", "/designs/wing"),
        ("GET", "/designs/small/validation"),
        ("GET", "/progress/none"),
        ("PUT", "/designs/small", table),
    ]
    with Server(folder, program="localgp-starved", env={"STARVE_ONE_IN": str(one_in)}) as server:
        server.put("small", table)
        want, statuses = [server.call(*call).body for call in calls], set()
        server.process.send_signal(signal.SIGUSR1)
        for turn in range(600):
            try:
                reply = server.call(*calls[turn % len(calls)])
            except ConnectionError:  # There was no memory even to take the request.
                continue
            statuses.add(reply.status)
            assert reply.status == 503 or reply.body == want[turn % len(calls)]
        assert statuses == {200, 503}
        server.process.send_signal(signal.SIGUSR1)
        wait_until(lambda: "fed again" in server.log)
        assert [server.call(*call).body for call in calls] == want
