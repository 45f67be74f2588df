"""Exported models: the size, the time to compile, and the time a point beside the server's, on one thread."""

import time
from pathlib import Path

import numpy as np

from exported import Compiled
from functions import hartmann
from harness import Server
from timing import infer, seconds


def sizes_and_times(folder: Path) -> None:
    rng = np.random.default_rng(1)
    points = rng.random((1000, 8))
    with Server(folder, "--threads", 1, "--device", "cpu", "--max-body", "1G", "--cache-size", 0) as server:
        for rows in (100, 1000, 2000, 20_000, 200_000, 700_000):
            x = rng.random((rows, 8))
            server.put("set", np.c_[x, hartmann(x[:, :6]) + x[:, 6] * x[:, 7]], "?effort=quick")
            source = server.call("GET", "/designs/set/export?file=model.c").body
            began = time.perf_counter()
            (folder / str(rows)).mkdir()  # A library is loaded only once from one path.
            compiled = Compiled(source, folder / str(rows), "-O2")
            line = f"{rows} rows: {len(source) / 1e6:.2f} MB, compiled in {time.perf_counter() - began:.1f} s"
            for outputs in (["mean"], ["mean", "variance"]):
                turns = [
                    [seconds(compiled.predict, points, len(outputs) > 1), seconds(infer, server, points, outputs)]
                    for _ in range(3)
                ]
                ours, served = 1e6 * np.min(turns, axis=0) / len(points)
                line += f"; {' and '.join(outputs)} {ours:.1f} us, {ours / served:.1f} times the server's"
            print(line, flush=True)
