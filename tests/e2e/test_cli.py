import contextlib
import io
import os
import pty
import subprocess

import numpy as np
import pytest

from harness import BUILD, localgp, npy, sample


def test_predict_writes_what_the_server_answers(server, folder, points):
    want = server.call("POST", "/predict?design=wing&level=0.9&size=20", npy(points), {"Accept": "text/csv"}).body
    flags = ("--level", 0.9, "--size=20")
    assert want.startswith(b"x1,x2,mean,variance,lower,upper\n")
    assert localgp("predict", folder / "wing.csv", "-", *flags, input=npy(points)).stdout == want
    localgp(
        "predict", "wing", "-", "--db", folder / "designs.db", "-o", folder / "out.csv", *flags, input=npy(points)
    )
    assert (folder / "out.csv").read_bytes() == want


def test_several_outputs_and_more_points_than_one_part(tmp_path):
    localgp("sample", "booster", "--rows", 300, "-o", tmp_path / "b.csv")
    localgp("sample", "booster", "--rows", 65537, "--queries", "-o", tmp_path / "q.csv")
    flags = [
        "--inputs",
        "mach,alpha,beta",
        "--outputs",
        "lift,drag",
        "--preset",
        "paper",
        "--method",
        "nn",
        "--size",
        "3",
        "--fit",
        "none",
    ]
    lines = localgp("predict", tmp_path / "b.csv", tmp_path / "q.csv", *flags).stdout.splitlines()
    assert lines[0].endswith(b",roll,lift_mean,lift_variance,drag_mean,drag_variance")
    assert [line.rsplit(b",", 4)[0] for line in lines] == (tmp_path / "q.csv").read_bytes().splitlines()


def test_a_failed_job_leaves_no_file(folder):
    done = localgp(
        "predict",
        folder / "wing.csv",
        "-",
        "--preset",
        "paper",
        "-o",
        folder / "out.csv",
        input=b"0,0\n1,x\n",
        check=False,
    )
    assert (done.returncode, list(folder.glob("out*"))) == (1, [])
    assert b"line 2, column 2" in done.stderr


def test_a_terminal_gets_a_progress_bar(folder):
    (folder / "q.npy").write_bytes(npy(np.zeros((60000, 2))))
    ours, theirs = pty.openpty()
    command = [
        BUILD / "localgp",
        "predict",
        "wing",
        folder / "q.npy",
        "--db",
        folder / "designs.db",
        "--size",
        "300",
    ]
    with (
        subprocess.Popen([*command, "--threads", "1"], stderr=theirs) as job,
        contextlib.closing(io.FileIO(ours)) as screen,
    ):
        os.close(theirs)
        shown = screen.read(200)
        job.kill()
    assert shown.startswith(b"\r[")
    assert b"%" in shown


def test_validate_writes_the_servers_scores(server, folder):
    head, row = localgp("validate", "wing", "--db", folder / "designs.db").stdout.decode().split()
    want = server.get("/designs/wing/validation")["outputs"]["y"]
    assert [float(cell) for cell in row.split(",")[1:]] == pytest.approx(
        [want[key] for key in head.split(",")[1:]], rel=1e-5
    )


def test_samples_are_the_stated_functions():
    borehole = sample("borehole", 50, "--seed", 3)
    assert (np.sort((borehole[:, :8] * 50).astype(int), axis=0) == np.arange(50)[:, None]).all()
    low, high = np.array(
        [[0.05, 100, 63070, 990, 63.1, 700, 1120, 9855], [0.15, 5e4, 115600, 1110, 116, 820, 1680, 12045]]
    )
    rw, r, tu, hu, tl, hl, length, kw = (low + borehole[:, :8] * (high - low)).T
    ratio = np.log(r / rw)
    assert borehole[:, 8] == pytest.approx(
        2 * np.pi * tu * (hu - hl) / (ratio + 2 * length * tu / (rw**2 * kw) + ratio * tu / tl)
    )
    assert not np.array_equal(borehole, sample("borehole", 50))
    grid = sample("grid2d", 40401)
    w = (
        np.exp(-((grid[:, :2] - 1) ** 2))
        + np.exp(-0.8 * (grid[:, :2] + 1) ** 2)
        - 0.05 * np.sin(8 * (grid[:, :2] + 0.1))
    )
    assert np.allclose(grid[:, 2], -w.prod(axis=1))
    assert np.allclose(np.unique(grid[:, 0]), np.linspace(-2, 2, 201))
    booster = sample("booster", 37908)[:, :3]
    assert (booster.min(axis=0).tolist(), booster.max(axis=0).tolist()) == ([0, -5, 0], [6, 30, 4])


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("", 2, "usage"),
        ("frobnicate", 2, "no command 'frobnicate'"),
        ("serve --prot 1", 2, "did you mean 'port'"),
        ("serve --port many", 2, "--port is 'many'"),
        ("predict a", 2, "too few"),
        ("predict a b --size 1", 2, "size is 1"),
        ("predict a b --size", 2, "needs a value"),
        ("sample cube", 2, "no function 'cube'"),
        ("predict absent.csv b", 1, "cannot open absent.csv"),
        ("predict --help", 0, "--lengthscale-prior SHAPE,RATE"),
        ("--version", 0, "localgp 1."),
    ],
)
def test_exit_statuses(tmp_path, arguments, status, words):
    done = localgp(*arguments.split(), check=False, cwd=tmp_path)
    assert done.returncode == status
    assert words in (done.stderr if status else done.stdout).decode()


def test_a_flag_wins_over_its_variable(folder):
    env = os.environ | {"LOCALGP_DB": str(folder / "from-variable.db")}
    localgp("add", "-", input=b"1,2\n3,4\n5,7\n", env=env)
    localgp("add", "-", "--db", folder / "from-flag.db", input=b"1,2\n3,4\n5,7\n", env=env)
    assert len(list(folder.glob("from-*.db"))) == 2
