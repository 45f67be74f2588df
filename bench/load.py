"""The server under load. All of it stays on loopback, and stops by itself."""

import collections
import os
import resource
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from harness import ROOT, Floats, Server, encode, localgp, npy, sample, wait_until
from timing import random_points, seconds, timed_predict

PAPER = {"preset": "paper", "cache": False}


def beside_a_batch(server: Server, points: Floats, rate: float) -> None:
    body = encode({"points": np.resize(points, (int(60 * rate), 2)), **PAPER})
    single, health, connection = [], [], server.connect()
    with ThreadPoolExecutor(1) as pool:
        began, batch = time.monotonic(), pool.submit(server.call, "POST", "/predict", body)
        while not batch.done():
            single.append(
                seconds(lambda: server.call("POST", "/predict", {"points": [0, 0]}, connection=connection).json())
            )
            health.append(seconds(server.call, "GET", "/healthz", connection=connection))
            time.sleep(0.02)
        print(
            f"beside a batch of {time.monotonic() - began:.0f} s (status {batch.result().status}),"
            " the 99th percentile is"
            f" {1e3 * np.quantile(single, 0.99):.1f} ms for a point and"
            f" {1e3 * np.quantile(health, 0.99):.1f} ms for /healthz"
        )


def single_points(server: Server, folder: Path, points: Floats) -> None:
    """Rounds alternate with batches, since a shared host's speed drifts."""
    before, ratios = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), []
    for _ in range(6):
        each = timed_predict(server, "stdin", points[:10_000], **PAPER)[0]
        ratios.append(random_points(server, folder, PAPER, connections=64, duration=2)[0] * each)
    share = (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before) / 12 / len(os.sched_getaffinity(0))
    own = np.mean(ratios)
    print(f"single points on 64 connections: {own:.0%} of the batch rate, {own / (1 - share):.0%} allowing for wrk")


def overload(server: Server, points: Floats) -> None:
    """Batches arrive on a fixed schedule, at ten times the capacity, which is measured between rounds."""
    body, shares, memory, sent = encode({"points": points[:1000], **PAPER}), [], [], []
    for _ in range(6):
        rate = 1 / timed_predict(server, "stdin", points[:15_000], **PAPER)[0]
        count, before, began = int(3 * 10 * rate / 1000), server.metric("points_total"), time.monotonic()
        with ThreadPoolExecutor(200) as pool:
            for i in range(count):
                time.sleep(max(0, began + 3 * i / count - time.monotonic()))
                sent.append(pool.submit(lambda: server.call("POST", "/predict", body).status))
            shares.append((server.metric("points_total") - before) / (time.monotonic() - began) / rate)
            memory.append(server.memory())
    statuses = dict(collections.Counter(future.result() for future in sent))
    print(f"at 10 times capacity: {np.mean(shares):.0%} of it is served, {statuses}, {max(memory) / 1e6:.0f} MB")


def hang_up(server: Server, points: Floats) -> None:
    delays = []
    for _ in range(10):
        connection = server.connect()
        connection.request("POST", "/predict", encode({"points": points, **PAPER}))
        wait_until(lambda: server.metric("workers_busy"))
        connection.close()
        delays.append(seconds(wait_until, lambda: server.metric("workers_busy") + server.metric("queue_jobs") == 0))
    print(f"workers are idle at most {1e3 * max(delays):.0f} ms after the client hangs up")


def all_of_it(folder: Path) -> None:
    localgp("add", "-", "--db", folder / "designs.db", input=localgp("sample", "grid2d").stdout)
    points = sample("grid2d", 30_000, "--queries")[:, :2]
    with Server(folder, "--max-queue", 2, "--device", "cpu", "--max-json-values", 4_000_000) as server:
        rate = 1 / timed_predict(server, "stdin", points, **PAPER)[0]
        print(f"the batch rate is {rate:.0f} points a second")
        single_points(server, folder, points)
        overload(server, points)
        hang_up(server, points)
        beside_a_batch(server, points, rate)


def beside_a_fit(folder: Path) -> None:
    """The same measures, while a fit that would take minutes has its share of the workers."""
    localgp("add", "-", "--db", folder / "designs.db", input=localgp("sample", "grid2d").stdout)
    points = sample("grid2d", 30_000, "--queries")[:, :2]
    rng = np.random.default_rng(1)
    x = rng.random((20_000, 8))
    rows = np.hstack([x, np.sin(x @ rng.normal(0, 2, (8, 20))) + rng.normal(0, 0.05, (len(x), 20))])
    with Server(folder, "--max-queue", 2, "--device", "cpu", "--default-design", "stdin") as server:
        alone = 1 / timed_predict(server, "stdin", points, **PAPER)[0]
        path = f"/designs/long?effort=thorough&outputs={','.join(map(str, range(9, 29)))}"
        job = server.call("PUT", path, npy(rows), {"Prefer": "respond-async"}).headers["Location"]
        rate = 1 / timed_predict(server, "stdin", points, **PAPER)[0]
        print(f"a batch has {rate / alone:.0%} of its rate alone")
        single_points(server, folder, points)
        overload(server, points)
        beside_a_batch(server, points, rate / 3)
        print(f"the fit is at {server.call('DELETE', job).json()['progress']:.0%}")


def many_designs(folder: Path) -> None:
    rows, stored = npy(np.column_stack([np.arange(30.0), np.ones(30)])), 0
    for count in (500, 5000):
        with Server(folder, "--device", "cpu") as server:
            storing = [seconds(server.put, f"d{i}", rows) for i in range(stored, count)][-200:]
        stored, began = count, time.monotonic()
        with Server(folder, "--device", "cpu") as server:
            start = time.monotonic() - began
            metrics, listing = (
                min(seconds(server.call, "GET", path) for _ in range(5)) for path in ("/metrics", "/designs")
            )
            print(
                f"{count} designs: start {start:.2f} s, {server.memory() / 1e6:.0f} MB,"
                f" /metrics {1e3 * metrics:.1f} ms, /designs {1e3 * listing:.0f} ms,"
                f" one more stored in {1e3 * np.median(storing):.1f} ms"
            )


def python_client(folder: Path) -> None:
    sys.path.insert(0, str(ROOT / "clients/python/src"))
    from localgp import Client

    points = sample("grid2d", 100_000, "--queries")[:, :2]
    with Server(folder) as server:
        server.put("grid2d", sample("grid2d", 40401))
        bare, client = [], []
        for _ in range(3):
            bare.append(timed_predict(server, "grid2d", points)[0] * len(points))
            client.append(seconds(Client(server.url).predict, "grid2d", points, cache=False))
    print(
        f"100,000 points under auto: {min(client):.2f} s by the client, {min(bare) / min(client):.0%}"
        " of the rate of one bare request"
    )
