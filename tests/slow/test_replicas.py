"""The shipped HAProxy configuration before three real replicas, under steady load."""

import contextlib
import os
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from harness import ROOT, Endpoint, Server, free_port, localgp, npy, wait_until


def answers(endpoint):
    with contextlib.suppress(OSError):
        return endpoint.call("GET", "/readyz").status == 200


def test_no_request_fails_through_restarts_an_update_and_a_kill(folder, points):
    with contextlib.ExitStack() as stack:

        def replica(port=0):
            return stack.enter_context(
                Server(folder, "--read-only", "--drain-seconds", 1, "--threads", 1, "--port", port)
            )

        replicas, front = [replica() for _ in range(3)], Endpoint(free_port())
        addresses = {f"LOCALGP_REPLICA_{i + 1}": f"127.0.0.1:{one.port}" for i, one in enumerate(replicas)}
        env = os.environ | addresses | {"LOCALGP_BIND": f"127.0.0.1:{front.port}"}
        balancer = stack.enter_context(
            subprocess.Popen(["haproxy", "-db", "-f", ROOT / "deploy/haproxy.cfg"], env=env)
        )
        stack.callback(balancer.terminate)
        wait_until(lambda: answers(front))
        seen, done, deadline = [], threading.Event(), time.monotonic() + 180

        def load():
            connection = front.connect()
            while not done.is_set() and time.monotonic() < deadline:
                got = front.call(
                    "POST", "/predict", {"points": points[:100], "cache": False}, connection=connection
                ).json()
                seen.append((got["digest"], tuple(got["mean"])))

        pool = stack.enter_context(ThreadPoolExecutor(6))
        stack.callback(done.set)
        clients = [pool.submit(load) for _ in range(6)]
        for i in range(3):
            replicas[i].stop()
            replicas[i] = replica(replicas[i].port)
            wait_until(lambda i=i: replicas[i].metric("points_total"))
        localgp(
            "add", "-", "--name", "wing", "--db", folder / "designs.db", input=npy(front.rows("wing") * [1, 1, 2])
        )
        wait_until(lambda: all(one.get("/designs/wing")["version"] == 2 for one in replicas))
        wait_until(lambda: replicas[0].metric("workers_busy"))
        replicas[0].kill()
        before = len(seen)
        wait_until(lambda: len(seen) > before + 100 or any(client.done() for client in clients))
        done.set()
        for client in clients:
            client.result()
    print(len(seen), "requests")
    assert len(set(seen)) == len({digest for digest, _ in seen}) == 2
