"""`localgp run`, with real programs, and the commands that go with it."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from harness import BUILD, Server, localgp, wait_until

BOUNDS = json.dumps({"a": [0, 1], "n": [1, 9]})
BOWL = """
print("starting")
assert x["a"] < 0.85
print(json.dumps({"y": (x["a"] - 0.3) ** 2 + 0.02 * (x["n"] - 4) ** 2}))"""


def words(path, runs, body, *flags):
    program = [sys.executable, "-IS", "-c", f"import json, os, sys, time; x = json.load(sys.stdin)\n{body}"]
    space = ["--bounds", BOUNDS, "--integers", "n", "--outputs", "y", "--effort", "quick"]
    return list(map(str, ["run", path, *space, "--runs", runs, *flags, "--", *program]))


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def is_alive(process):
    stat = Path(f"/proc/{process}/stat")
    return stat.exists() and stat.read_text().rsplit(")")[-1].split()[0] != "Z"


def test_a_campaign_finds_the_best_and_resumes(tmp_path):
    path = tmp_path / "runs.csv"
    localgp(*words(path, 14, BOWL, "--goal", "minimize", "--jobs", 2))
    first = rows_of(path)
    best = json.loads(localgp(*words(path, 24, BOWL, "--goal", "minimize", "--jobs", 2)).stdout)
    rows = rows_of(path)
    assert (len(first), len(rows), rows[:14]) == (14, 24, first)
    assert [row["y"] == "" for row in rows] == [float(row["a"]) >= 0.85 for row in rows]
    assert (best["a"], best["n"]) == pytest.approx((0.3, 4), abs=0.03)


def test_a_kill_loses_no_finished_run_and_leaves_no_child(tmp_path):
    path, marks = tmp_path / "runs.csv", tmp_path / "marks"
    marks.mkdir()
    body = f"os.chdir({str(marks)!r}); open(str(os.getpid()), 'w'); "
    body += "time.sleep(99 * (len(os.listdir()) > 3)); print(json.dumps(dict(y=1)))"
    with subprocess.Popen([BUILD / "localgp", *words(path, 20, body)], stderr=subprocess.DEVNULL) as campaign:
        wait_until(lambda: len(list(marks.iterdir())) == 4)
        second = localgp(*words(path, 20, body), check=False)
        campaign.kill()
    wait_until(lambda: not any(is_alive(mark.name) for mark in marks.iterdir()), 20)
    assert len(rows_of(path)) == 3
    assert second.returncode != 0


def test_a_slow_run_fails_and_a_good_enough_model_ends_the_campaign(tmp_path):
    path = tmp_path / "runs.csv"
    body = "time.sleep(99 * (x['n'] == 9 and x['a'] > 0.5)); print(json.dumps({'y': x['a'] + x['n']}))"
    localgp(*words(path, 200, body, "--until-rmse", 0.05, "--run-timeout", 1, "--jobs", 2))
    rows = rows_of(path)
    assert len(rows) < 60
    assert all(row["y"] == "" for row in rows if row["n"] == "9" and float(row["a"]) > 0.5)


@pytest.mark.parametrize("body", ["sys.exit(3)", "print('no object')", "print('{\"z\": 1}')"])
def test_a_program_that_never_works_is_an_early_error(tmp_path, body):
    done = localgp(*words(tmp_path / "runs.csv", 100, body), check=False)
    assert done.returncode != 0
    assert len(rows_of(tmp_path / "runs.csv")) <= 12


def test_a_missing_program_is_named(tmp_path):
    done = localgp(*words(tmp_path / "runs.csv", 9, "")[:-4], tmp_path / "absent", check=False)
    assert (done.returncode != 0, b"absent" in done.stderr, rows_of(tmp_path / "runs.csv")) == (True, True, [])


def test_the_program_is_told_the_level(tmp_path):
    path = tmp_path / "runs.csv"
    body = "print(json.dumps({'y': x['a'] ** 2 + x['n'] + 0.3 * x['a'] * (x['mesh'] == 'coarse')}))"
    localgp(
        *words(
            path, 30, body, "--fidelity", "mesh", "--levels", "coarse,fine", "--costs", '{"coarse": 1, "fine": 10}'
        )
    )
    meshes = [row["mesh"] for row in rows_of(path)]
    assert meshes.count("coarse") > meshes.count("fine") > 1


def test_a_plan_is_a_table_and_its_results_are_appended(tmp_path):
    header, *lines = localgp("plan", "--bounds", BOUNDS, "--integers", "n", "--count", 12).stdout.decode().split()
    for name, part in (("first", lines[:10]), ("more", lines[10:])):
        (tmp_path / f"{name}.csv").write_text(
            "\n".join([f"{header},y", *(f"{line},{line.split(',')[0]}" for line in part)])
        )
    localgp("add", tmp_path / "first.csv", "--db", tmp_path / "designs.db")
    localgp("append", "first", tmp_path / "more.csv", "--db", tmp_path / "designs.db")
    with Server(tmp_path) as server:
        assert server.rows("first")[:, 0].tolist() == [float(line.split(",")[0]) for line in lines]
