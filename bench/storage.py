"""The speed of tables, the store and the cache."""

import os
import statistics
import time
from pathlib import Path

import numpy as np

from harness import Server, localgp, npy, sample
from timing import micro, seconds, timed_predict


def reading(folder: Path) -> None:
    table = folder / "borehole.csv"
    for rows in (100_000, 1_000_000, 10_000_000):
        localgp("sample", "borehole", "--rows", rows, "-o", table)
        read, megabytes = micro("read", table), table.stat().st_size / 1e6
        peer = (
            f", {seconds(np.loadtxt, table, delimiter=',', skiprows=1) / read['seconds']:.1f} times numpy.loadtxt"
            if rows < 2e6
            else ""
        )
        print(
            f"{rows} rows: {megabytes / read['seconds']:.0f} MB/s{peer}; {read['resident'] / 1e6:.0f}"
            f" MB held for {rows * 72 / 1e6:.0f} MB of doubles"
        )


def synced_write(path: Path) -> None:
    with path.open("wb") as file:
        file.write(b"0" * 720)
        file.flush()
        os.fsync(file.fileno())


def storing(folder: Path) -> None:
    table = localgp("sample", "borehole", "--rows", 1_024_000).stdout
    with Server(folder, "--device", "cpu") as server:
        first = seconds(server.put, "large", table) + seconds(server.predict, "large", [0.5] * 8)
        print(
            f"1,024,000 rows: first answer after {first:.1f} s, held in"
            f" {server.memory() / (1_024_000 * 72):.2f} times their doubles"
        )
        server.put("grows", sample("borehole", 100_000))
        appends, answers = [], []
        for rows in sample("borehole", 100, "--queries").reshape(10, 10, 9):
            appends.append(seconds(lambda body=npy(rows): server.call("POST", "/designs/grows/rows", body).json()))  # noqa: B008
            answers.append(seconds(server.predict, "grows", [0.5] * 8))
        print(
            f"10 rows onto 100,000: {1e3 * statistics.median(appends):.0f} ms, and"
            f" {1e3 * statistics.median(answers):.0f} ms"
            f" for the next answer; a synced write takes {1e3 * seconds(synced_write, folder / 'probe'):.1f} ms"
        )


def cache(folder: Path) -> None:
    """Rounds alternate, since a shared host's speed drifts. The cost is CPU time, the writer's included."""
    points = sample("grid2d", 60_000, "--queries")[:, :2].reshape(15, -1, 2)
    runs: dict[bool, list[tuple[float, bytes]]] = {False: [], True: []}
    spent = {False: 0.0, True: 0.0}
    with Server(folder, "--device", "cpu") as server:
        server.put("grid2d", sample("grid2d", 40401))
        for batch in points:
            for cached in (False, True):
                before = server.cpu_seconds()
                runs[cached].append(timed_predict(server, "grid2d", batch, preset="paper", cache=cached))
                time.sleep(0.6)
                spent[cached] += server.cpu_seconds() - before
    with Server(folder, "--device", "cpu") as server:
        warm = [timed_predict(server, "grid2d", batch, preset="paper", cache=True) for batch in points]
    same = [body for _, body in runs[False]] == [body for _, body in runs[True]] == [body for _, body in warm]
    gain = sum(each for each, _ in runs[False]) / sum(each for each, _ in warm)
    print(
        f"a cold cache costs {spent[True] / spent[False] - 1:+.1%}; after a restart a repeat is {gain:.1f} times"
        f" as fast, with {'the same' if same else 'DIFFERENT'} bytes"
    )
