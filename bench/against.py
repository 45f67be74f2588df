"""This build beside another, in turns, so that the host's drift falls on both alike."""

import contextlib
import json
import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import records
from accuracy import read_sets
from functions import hartmann, ishigami
from harness import BUILD, Floats, Server, npy, sample
from speed import SPEED_CASES
from timing import infer, seconds, timed_predict

TURNS = 31
EXACT_ROWS = 2000
ONE_THREAD = ("--threads", 1, "--device", "cpu")
PLAIN_OPTIONS = ("kernel", "fit", "size", "candidates")


def homes(folder: Path, other: Path) -> list[tuple[Path, Path]]:
    """A folder and a program for this build, and for the other."""
    (folder / "other").mkdir(exist_ok=True)
    return [(folder, BUILD / "localgp"), (folder / "other", other / "localgp")]


@contextlib.contextmanager
def both(folder: Path, other: Path, *flags: object) -> Iterator[list[Server]]:
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(Server(home, *flags, program=program)) for home, program in homes(folder, other)]


def add(home: Path, program: Path, table: Path) -> None:
    command = [program, "add", table, "--name", "set", "--force", "--db", home / "designs.db"]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def race(servers: list[Server], label: str, points: Floats, **options: Any) -> None:
    turns = [[timed_predict(server, "set", points, **options) for server in servers] for _ in range(TURNS)]
    ours, theirs = (min(turn[side][0] for turn in turns) for side in (0, 1))
    ratio = statistics.median(old[0] / new[0] for new, old in turns)
    same = all(json.loads(new[1])["mean"] == json.loads(old[1])["mean"] for new, old in turns)
    print(
        f"{label}: {ratio:.2f} times as fast in the median turn, with {'the same' if same else 'other'} means;"
        f" at best {1e3 * ours:.3f} ms a point against {1e3 * theirs:.3f}",
        flush=True,
    )


def points(folder: Path, other: Path) -> None:
    """grid2d under `paper` with the fit, on one thread, through HTTP."""
    queries = sample("grid2d", 2000, "--queries")[:, :2]
    with both(folder, other, *ONE_THREAD) as servers:
        for server in servers:
            server.put("set", sample("grid2d", 40401))
        for size, candidates, count in SPEED_CASES:
            options = {"preset": "paper", "size": size, "candidates": candidates}
            race(servers, f"({size}, {candidates})", queries[: count // 2], **options)


def local_stage(folder: Path, other: Path, data: Path) -> None:
    """The other build fits each set, and both serve that model, so that all of their options are equal."""
    for name, train, test in read_sets(data):
        for home, _ in homes(folder, other):
            for file in home.glob("designs.db*"):
                file.unlink()
            add(home, other / "localgp", train)
        with both(folder, other, *ONE_THREAD) as servers:
            (model,) = servers[1].get("/designs/set")["model"].values()
            race(servers, f"{name}, {[model[key] for key in PLAIN_OPTIONS]}", test[:, :-1])


def record(folder: Path, other: Path) -> None:
    """The paper's largest run. The other build takes a tenth of the queries before it and another after, since its
    time a point does not depend on the batch."""
    share = 10
    job = records.write_job(folder, "borehole", records.ROWS, records.ROWS, "flow")
    part = records.write_job(folder / "part", "borehole", records.ROWS, records.ROWS // share, "flow")
    fixed = records.write_job(folder / "fixed", "borehole", records.ROWS, 1, "flow")
    setup = records.run_job(other, fixed, *records.PAPER_FLAGS)
    before = records.run_job(other, part, *records.PAPER_FLAGS)
    ours = records.run_job(BUILD, job, *records.PAPER_FLAGS)
    after = records.run_job(other, part, *records.PAPER_FLAGS)
    theirs = setup + share * ((before + after) / 2 - setup)
    print(f"{theirs / ours:.2f} times as fast: {ours:.0f} s, where the other build would take {theirs:.0f}")


def record_auto(folder: Path, other: Path) -> None:
    job = records.write_job(folder, "borehole", records.ROWS, records.ROWS, "flow")
    before, theirs, after = (records.run_job(build, job) for build in (BUILD, other, BUILD))
    print(f"{2 * theirs / (before + after):.2f} times as fast")


def append_and_predict(server: Server, row: Floats) -> None:
    server.call("POST", "/designs/set/rows", npy(row[None])).json()
    server.predict("set", row[:-1])


def add_borehole(folder: Path, other: Path, rows: int) -> None:
    (folder / "table.npy").write_bytes(npy(sample("borehole", rows)))
    for home, program in homes(folder, other):
        add(home, program, folder / "table.npy")


def append(folder: Path, other: Path) -> None:
    add_borehole(folder, other, 2_000_000)
    with both(folder, other, "--device", "cpu") as servers:
        rows = sample("borehole", 15, "--queries")
        turns = np.array([[seconds(append_and_predict, server, row) for server in servers] for row in rows])
    ours, theirs = 1e3 * np.median(turns, axis=0)
    print(
        f"a row onto 2 million, and a prediction: median {ours:.1f} ms against {theirs:.0f},"
        f" and {1e3 * turns[:, 0].max():.1f} ms at worst"
    )


def exact_means(folder: Path, other: Path, data: Path) -> None:
    """Both serve the other build's model of each small set, on one thread."""
    for name, path, _ in read_sets(data):
        train = np.loadtxt(path, delimiter=",", skiprows=1)
        if len(train) > EXACT_ROWS:
            continue
        x = train[:, :-1]
        queries = x.min(axis=0) + np.random.default_rng(1).random((10_000, x.shape[1])) * np.ptp(x, axis=0)
        with both(folder, other, *ONE_THREAD) as servers:
            servers[1].put("set", train)
            servers[0].put("set", servers[1].call("GET", "/designs/set/export").body)
            turns = [[seconds(infer, server, queries, ["mean"]) for server in servers] for _ in range(TURNS)]
        print(f"{name}: {statistics.median(old / new for new, old in turns):.2f} times as fast", flush=True)


def refit_problems(rows: int, seed: int) -> Iterator[tuple[str, Floats, Floats]]:
    """Each with a name, its rows, and 2,000 more."""
    rng = np.random.default_rng(seed)
    x = rng.random((rows + 2000, 8))
    outputs = {
        "hartmann": hartmann(x[:, :6]),
        "noisy hartmann": hartmann(x[:, :6]) + rng.normal(0, 0.03, len(x)),
        "noisy ishigami": ishigami(np.pi * (2 * x - 1)) + rng.normal(0, 0.02 + 0.3 * x[:, 3]),
        "kink": np.exp(np.sin(x @ np.linspace(-1, 2, 8)) + abs(x[:, 0] - 0.4) + x[:, 1] * x[:, 2]),
        "ratio": (1 + 5 * x[:, :4].prod(axis=1)) / np.sqrt(0.05 + x[:, 4] ** 2 + x[:, 5] * x[:, 6]),
    }
    for name, y in outputs.items():
        table = np.column_stack([x, y])
        yield name, table[:rows], table[rows:]


def refit(folder: Path, other: Path) -> None:
    """An append that brings a new fit, beside the other build's fresh fit of the same rows."""
    with both(folder, other, *ONE_THREAD) as (ours, theirs):
        for rows, seeds in ((200, 4), (1000, 1)):
            speeds, errors, covered = [], [], []
            for name, table, test in (problem for seed in range(seeds) for problem in refit_problems(rows, seed)):
                ours.put("set", table[: rows * 4 // 5])
                taken = seconds(ours.call, "POST", "/designs/set/rows", npy(table[rows * 4 // 5 :]))
                speeds.append(seconds(theirs.put, "set", table) / taken)
                new, old = (server.predict("set", test[:, :-1], level=0.95) for server in (ours, theirs))
                errors.append(np.linalg.norm(new["mean"] - test[:, -1]) / np.linalg.norm(old["mean"] - test[:, -1]))
                covered.append(
                    [np.mean((got["lower"] <= test[:, -1]) & (test[:, -1] <= got["upper"])) for got in (new, old)]
                )
                print(f"  {name}: {speeds[-1]:.1f} times as fast, {errors[-1]:.2f} of the RMSE", flush=True)
            print(
                f"{rows} rows: {statistics.geometric_mean(speeds):.1f} times as fast, with"
                f" {statistics.geometric_mean(errors):.3f} of the RMSE;"
                f" coverage {np.mean(covered, axis=0).round(3)}"
            )


def time_start(home: Path, program: Path) -> float:
    began = time.perf_counter()
    with Server(home, "--device", "cpu", program=program) as server:
        server.predict("set", [0.5] * 8)
        return time.perf_counter() - began


def start(folder: Path, other: Path) -> None:
    """From the command to the first answer. Each build serves its own model, and then this one the other's."""
    add_borehole(folder, other, 10_000_000)
    (own_home, program), (other_home, other_program) = homes(folder, other)
    runs = [(own_home, program), (other_home, other_program), (other_home, program)]
    ours, theirs, alike = (min(time_start(*run) for _ in range(3)) for run in runs)
    print(f"10 million rows: {ours:.1f} s against {theirs:.1f}, and {alike:.1f} s with the other build's model")
