"""The paper's largest runs, each as one `localgp predict` from CSV files to a CSV file."""

import os
import subprocess
import time
from pathlib import Path

import numpy as np

from harness import BUILD, localgp
from timing import micro

ROWS = 1_024_000


def run_job(folder: Path, function: str, rows: int, queries: int, output: str, *flags: object) -> float:
    """Prints the time, the peak memory and the error. Returns the seconds a point."""
    design, points, answers = (folder / f"{name}.csv" for name in ("design", "queries", "answers"))
    localgp("sample", function, "--rows", rows, "-o", design)
    localgp("sample", function, "--queries", "--rows", queries, "-o", points)
    command = [BUILD / "localgp", "predict", design, points, "-o", answers, "--outputs", output, *flags]
    began = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(list(map(str, command))).pid, 0)
    took = time.perf_counter() - began
    if status:
        raise RuntimeError(f"localgp predict ended with status {status}")
    with answers.open() as file:
        names = file.readline().strip().split(",")
        truth, mean = np.loadtxt(file, delimiter=",", usecols=(names.index(output), names.index("mean"))).T
    print(
        f"{rows} rows, {len(mean)} queries: {took:.0f} s, {usage.ru_maxrss * 1024 / 1e6:.0f} MB at the peak,"
        f" MSE {np.mean((mean - truth) ** 2):.3g}"
    )
    return took / queries


def compare(each: float, function: str, rows: int, size: int, candidates: int) -> None:
    plain = micro("baseline", function, rows, size, candidates, 100)["seconds"]
    print(f"the baseline takes {1e3 * plain:.1f} ms a point on one core: {plain / each:.0f} times the job's time")


def borehole_paper(folder: Path) -> None:
    flags = "--preset=paper", "--size=60", "--candidates=5772", "--lengthscale-max=20"
    compare(run_job(folder, "borehole", ROWS, ROWS, "flow", *flags), "borehole", ROWS, 60, 5772)


def borehole_auto(folder: Path) -> None:
    run_job(folder, "borehole", ROWS, ROWS, "flow")


def booster(folder: Path) -> None:
    flags = "--inputs=1,2,3", "--preset=paper", "--size=50", "--candidates=1000"
    compare(run_job(folder, "booster", 37_908, 644_436, "lift", *flags), "booster", 37_908, 50, 1000)
