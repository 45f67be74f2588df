"""Predictions, writes, jobs and disconnects at once. LOCALGP_SOAK_SECONDS=600 is the long form."""

import os
import random
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from harness import ROOT, Server, encode, npy, wait_until

SECONDS = float(os.environ.get("LOCALGP_SOAK_SECONDS", 20))
VARIANTS = [
    {},
    {"preset": "paper", "size": 60},
    {"preset": "paper", "joint": True},
    {"include": ["gradient", "outside"]},
]


def test_a_soak_gives_no_wrong_answer_and_memory_stays_flat(folder, points):
    shutil.copy(ROOT / "tests/fixtures/format-1.db", folder / "designs.db")  # The server migrates it.
    with Server(folder, "--cache-size", "1M", "--index-memory", "4M", "--max-queue", 1e5) as server:
        server.put("wing", (folder / "wing.csv").read_bytes())
        batches = [points[i : i + 1 + i % 7] for i in range(0, 60, 3)]
        want = [
            [server.predict("wing", batch, cache=False, **variant) for batch in batches] for variant in VARIANTS
        ]

        def predict(rng):
            v, b = rng.randrange(len(VARIANTS)), rng.randrange(len(batches))
            assert server.predict("wing", batches[b], **VARIANTS[v]) == want[v][b]

        def churn(rng):
            """New points and new scales keep the cache and the indexes turning over."""
            server.predict(
                "wing", points[:20] + rng.random(), preset="paper", size=60, scales=[1, 1 + rng.random()]
            )

        def write(rng):
            slope, x = rng.random(), np.arange(rng.randrange(8, 30))
            rows = np.column_stack([x, slope * x])
            server.put("changing", rows[:-3], "?effort=quick")
            server.call("POST", "/designs/changing/rows", npy(rows[-3:])).json()
            job = server.call("POST", "/designs/changing/fit", None, {"Prefer": "respond-async"}).headers[
                "Location"
            ]
            if rng.random() < 0.5:
                server.call("DELETE", job)
            wait_until(lambda: server.get(job)["state"] in ("done", "cancelled"))
            assert np.array_equal(server.rows("changing"), rows)
            assert abs(server.predict("changing", [2.5])["mean"][0] - 2.5 * slope) < 0.05
            server.call("DELETE", "/designs/changing").json()

        def read_what_is_changing(_):
            assert server.call("POST", "/predict", {"design": "changing", "points": [1] * 50}).status in (200, 404)

        def leave(rng):
            body, connection = (
                encode({"design": "wing", "points": np.zeros((3000, 2)), "cache": False}),
                server.connect(),
            )
            connection.request(
                "POST", "/predict", body[: rng.choice([100, len(body)])], {"Content-Length": str(len(body))}
            )
            time.sleep(rng.random() / 20)
            connection.close()

        def repeat(seed, action):
            rng, count = random.Random(seed), 0
            while time.monotonic() < end or count == 0:
                action(rng)
                count += 1
                time.sleep(0.005)
            return count

        end, memory = time.monotonic() + SECONDS, []
        with ThreadPoolExecutor(6) as pool:
            actions = [predict, predict, churn, write, read_what_is_changing, leave]
            running = [pool.submit(repeat, seed, action) for seed, action in enumerate(actions)]
            for _ in range(20):
                time.sleep(SECONDS / 20)
                memory.append(server.memory() / 1e6)
        print("rounds", [future.result() for future in running], "MB", np.round(memory, 1))
        if not os.environ.get("LOCALGP_SANITIZED"):  # A sanitizer holds freed memory back, and finds leaks itself.
            assert max(memory[15:]) < max(memory[5:10]) + 8
