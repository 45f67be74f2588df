"""The speed of predictions."""

import json
import os
import statistics
import subprocess
from pathlib import Path

import numpy as np

from harness import BUILD, Server, encode, localgp, sample
from timing import micro, random_points, seconds, timed_predict

SPEED_CASES = [(50, 1000, 2000), (50, 2000, 1000), (128, 2000, 200)]  # Size, candidates and points.
PAPER_MSE = {1000: 4.88, 2000: 3.67, 4000: 2.35, 8000: 1.73, 16000: 1.25, 32000: 1.01, 64000: 0.78}
PAPER_CANDIDATES = [100, 150, 225, 338, 507, 760, 1140]
LAGP_SCRIPT = """rows <- as.matrix(read.csv("grid2d.csv")); points <- as.matrix(read.table("queries.txt"))
got <- laGP::aGP(rows[, 1:2], rows[, 3], points, end = 50, close = 1000, omp.threads = 1, verb = 0)
cat(got$time / nrow(points))"""


def against_baseline(folder: Path) -> None:
    """grid2d under `paper` with the fit. Rounds alternate between the contenders, and each is given its best."""
    localgp("sample", "grid2d", "-o", folder / "grid2d.csv")
    localgp("add", folder / "grid2d.csv", "--db", folder / "designs.db")
    queries = sample("grid2d", 100_000, "--queries")[:, :2]
    has_gpu = b"cuda0" in localgp("devices", check=False).stdout
    with (
        Server(folder, "--threads", 1, "--device", "cpu") as one,
        Server(folder, "--threads", 2, "--device", "cpu") as two,
        Server(folder, "--threads", 1, "--device", "cuda" if has_gpu else "cpu") as gpu,
    ):
        for size, candidates, count in SPEED_CASES:
            options = {"preset": "paper", "size": size, "candidates": candidates}
            plain, single, double, peak = [], [], [], 0.0
            for _ in range(7):
                peak = max(peak, micro("peak")["flops"])
                plain.append(micro("baseline", "grid2d", 40401, size, candidates, count // 20)["seconds"])
                single.append(timed_predict(one, "grid2d", queries[:count], **options))
                double.append(timed_predict(two, "grid2d", queries[:count], **options))
            best, typical = min(single)[0], statistics.median(each for each, _ in single)
            print(
                f"({size}, {candidates}): {1e3 * best:.3f} ms a point on one thread (median {1e3 * typical:.3f}),"
                f" {min(plain) / best:.1f} times the baseline's {1e3 * min(plain):.2f} ms;"
                f" the factor's arithmetic is {candidates * size**2 / best / peak:.0%} of dgemm's"
                f" {peak / 1e9:.1f} Gflop/s;"
                f" two threads give {best / min(double)[0]:.2f} times one,"
                f" with {'the same' if len({body for _, body in single + double}) == 1 else 'DIFFERENT'} bytes"
            )
            if has_gpu:
                each = min(timed_predict(gpu, "grid2d", queries[: 50 * count], **options)[0] for _ in range(3))
                print(f"    GPU: {1e6 * each:.1f} us a point, {min(plain) / each:.0f} times the baseline")


def against_lagp(folder: Path) -> None:
    """grid2d at (50, 1000), in turns on one thread. It needs an Rscript that has laGP."""
    localgp("sample", "grid2d", "-o", folder / "grid2d.csv")
    queries = sample("grid2d", 2000, "--queries")[:, :2]
    np.savetxt(folder / "queries.txt", queries[:100])
    command = ["Rscript", "-e", LAGP_SCRIPT]
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with Server(folder, "--threads", 1, "--device", "cpu") as server:
        server.put("grid2d", (folder / "grid2d.csv").read_bytes(), "?effort=none")
        turns = [
            [
                timed_predict(server, "grid2d", queries, preset="paper", size=50, candidates=1000)[0],
                float(subprocess.check_output(command, cwd=folder, env=variables)),
            ]
            for _ in range(5)
        ]
    ours, theirs = 1e3 * np.min(turns, axis=0)
    print(f"{ours:.3f} ms a point against laGP's {theirs:.1f}: {theirs / ours:.0f} times as fast")


def borehole_table(folder: Path) -> None:
    with Server(folder, "--device", "cpu") as server:
        for step, (rows, published) in enumerate(PAPER_MSE.items()):
            server.put("borehole", sample("borehole", rows))
            test = sample("borehole", rows, "--seed", 2)
            options = {"size": 40 + 2 * step, "candidates": PAPER_CANDIDATES[step], "lengthscale_max": 20}
            each, body = timed_predict(server, "borehole", test[:, :8], preset="paper", **options)
            mse = np.mean((json.loads(body)["mean"] - test[:, 8]) ** 2)
            print(f"{rows} rows: MSE {mse:.3g} (published {published}) in {each * rows:.2f} s")


def latency(folder: Path) -> None:
    """One connection, and a new point each time, so that the cache never has it."""
    with Server(folder) as server:
        server.put("grid2d", sample("grid2d", 40401))
        connection, times = server.connect(), []
        for point in sample("grid2d", 10_000, "--queries")[:, :2].tolist():
            body = encode({"points": point})
            times.append(seconds(server.call, "POST", "/predict", body, connection=connection))
        empty = [seconds(server.call, "GET", "/healthz", connection=connection) for _ in range(3000)]
        median = random_points(server, folder, {}, connections=1, duration=10)[1]
    print(
        f"one point under auto: median {1e3 * median:.3f} ms from wrk and {1e3 * np.median(times):.3f} ms from"
        f" Python, which takes {1e3 * np.median(empty):.3f} ms for /healthz"
    )


def mpi(folder: Path) -> None:
    localgp("sample", "grid2d", "-o", folder / "design.csv")
    localgp("sample", "grid2d", "--queries", "--rows", 80_000, "-o", folder / "queries.csv")
    job = [
        BUILD / "localgp-mpi",
        "design.csv",
        "queries.csv",
        "-o",
        "out.csv",
        "--preset=paper",
        "--threads=1",
        "--device=cpu",
    ]
    env = os.environ | {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    times = [seconds(subprocess.check_call, ["mpirun", "-n", ranks, *job], cwd=folder, env=env) for ranks in "1212"]
    one, two = min(times[::2]), min(times[1::2])
    print(f"one rank {one:.1f} s, two ranks {two:.1f} s: {one / two:.2f} times")
