"""The paper's largest runs, each as one `localgp predict` from CSV files to a CSV file."""

import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness import BUILD, localgp
from timing import micro

ROWS = 1_024_000
PAPER_FLAGS = "--preset=paper", "--size=60", "--candidates=5772", "--lengthscale-max=20"


@dataclass
class Job:
    folder: Path
    output: str


def write_job(folder: Path, function: str, rows: int, queries: int, output: str) -> Job:
    folder.mkdir(exist_ok=True)
    localgp("sample", function, "--rows", rows, "-o", folder / "design.csv")
    localgp("sample", function, "--queries", "--rows", queries, "-o", folder / "queries.csv")
    return Job(folder, output)


def run_job(build: Path, job: Job, *flags: str) -> float:
    """Prints the time, the peak memory and the error. Returns the seconds."""
    design, points, answers = (job.folder / f"{name}.csv" for name in ("design", "queries", "answers"))
    command = [build / "localgp", "predict", design, points, "-o", answers, "--outputs", job.output, *flags]
    peak = job.folder / "peak"  # From GNU time, since a child of Python would start with Python's own peak.
    began = time.perf_counter()
    subprocess.run(["time", "--format=%M", "--output", str(peak), *map(str, command)], check=True)
    took = time.perf_counter() - began
    with answers.open() as file:
        names = file.readline().strip().split(",")
        columns = names.index(job.output), names.index("mean")
        truth, mean = np.loadtxt(file, delimiter=",", usecols=columns, ndmin=2).T
    print(
        f"{build}, {len(mean)} queries: {took:.1f} s, {int(peak.read_text()) * 1024 / 1e6:.0f} MB at the peak,"
        f" MSE {np.mean((mean - truth) ** 2):.3g}",
        flush=True,
    )
    return took


def compare(each: float, function: str, rows: int, size: int, candidates: int) -> None:
    plain = micro("baseline", function, rows, size, candidates, 100)["seconds"]
    print(f"the baseline takes {1e3 * plain:.1f} ms a point on one core: {plain / each:.0f} times the job's time")


def borehole_paper(folder: Path) -> None:
    took = run_job(BUILD, write_job(folder, "borehole", ROWS, ROWS, "flow"), *PAPER_FLAGS)
    compare(took / ROWS, "borehole", ROWS, 60, 5772)


def borehole_auto(folder: Path) -> None:
    run_job(BUILD, write_job(folder, "borehole", ROWS, ROWS, "flow"))


def booster(folder: Path) -> None:
    rows, queries = 37_908, 644_436
    flags = "--inputs=1,2,3", "--preset=paper", "--size=50", "--candidates=1000"
    took = run_job(BUILD, write_job(folder, "booster", rows, queries, "lift"), *flags)
    compare(took / queries, "booster", rows, 50, 1000)
