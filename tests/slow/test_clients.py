"""Our own clients, installed outside the checkout, and the examples."""

import copy
import datetime
import gc
import importlib
import json
import os
import pickle
import shutil
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from harness import ROOT, Server, encode, wait_until


@pytest.fixture(scope="module")
def localgp(tmp_path_factory):
    """The Python client, from a wheel."""
    folder, pip = tmp_path_factory.mktemp("python"), [sys.executable, "-m", "pip", "-q"]
    source = shutil.copytree(ROOT / "clients/python", folder / "source")
    subprocess.check_call([*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", folder, source])
    subprocess.check_call([*pip, "install", "--no-deps", "--target", folder / "site", *folder.glob("*.whl")])
    sys.path.insert(0, str(folder / "site"))
    importlib.import_module("localgp.sklearn")
    return importlib.import_module("localgp")


def test_python_installs_from_a_git_url(tmp_path):
    url = f"git+file://{ROOT}#subdirectory=clients/python"
    subprocess.check_call(
        [
            sys.executable,
            "-m",
            "pip",
            "-q",
            "install",
            "--no-deps",
            "--no-build-isolation",
            "--target",
            tmp_path,
            url,
        ]
    )
    assert (tmp_path / "localgp/py.typed").exists()


def test_python_keeps_names_and_every_bit(localgp, server, points):
    client, frame = localgp.Client(server.url), pd.DataFrame(points[:60] / 3, columns=["a, in m", "B"])
    outputs = pd.DataFrame({"sum": frame.sum(axis=1), "wave": np.sin(frame["B"])})
    design = client.put("frames", frame[:55], outputs[:55])
    assert (design["inputs"], design["outputs"]) == (["a, in m", "B"], ["sum", "wave"])
    client.append("frames", frame[55:].iloc[:, ::-1], outputs[55:], if_match=design["digest"])
    assert np.array_equal(client.rows("frames"), np.hstack([frame, outputs]))
    got = client.predict(
        "frames", frame.rename(columns=str.lower).assign(id="x").iloc[:, ::-1], output="wave", level=0.9
    )
    assert got.upper.tolist() == server.predict("frames", frame.values, output="wave", level=0.9)["upper"]
    assert client.validate("frames", noise=False)["sum"]["rmse"] < 1e-3
    with pytest.raises(localgp.LocalGPError, match="one of sum, wave") as refusal:
        client.predict("frames", [0, 0])
    assert refusal.value.status == 400
    client.delete("frames")
    assert "frames" not in [one["name"] for one in client.designs()]


def test_python_passes_settings_and_takes_means_alone(localgp, server, points):
    client = localgp.Client(server.url)
    assert client.put("later", points[:30], np.exp(points[:30, 0]), effort="none")["model"] == {}
    settings = client.fit("later", effort="quick", log=["y"], deterministic=True)["settings"]
    assert settings == {"effort": "quick", "deterministic": True, "log": ["y"], "linear": []}
    got = client.predict("later", points[:5], variance=False)
    assert got.mean.tolist() == server.predict("later", points[:5])["mean"]
    assert np.isnan(got.variance).all()
    client.delete("later")


def test_python_splits_a_batch_and_pins_it_to_one_design(localgp, folder, points, monkeypatch, capsys):
    many = np.resize(points, (4500, 2))
    options = {
        "preset": "paper",
        "size": 9,
        "lengthscale": np.linspace(0.1, 1, 4500),
        "include": ["gradient", "local_rows"],
    }
    with Server(folder) as server:
        client, want = localgp.Client(server.url), server.predict("wing", many, **options)
        got = client.predict("wing", many, progress=True, **options)
        assert (got.gradient.tolist(), got.local_rows.tolist()) == (want["gradient"], want["local_rows"])
        assert "4500/4500" in capsys.readouterr().err
        assert client.predict("wing", points[:5], joint=True).covariance.shape == (5, 5)
        assert client.predict("wing", points[:0]).mean.shape == (0,)
        infer = client._infer
        monkeypatch.setattr(
            client, "_infer", lambda *a: (infer(*a), server.call("POST", "/designs/wing/rows", "0,0,0\n"))[0]
        )
        with pytest.raises(localgp.LocalGPError, match="has changed"):
            client.predict("wing", many, **options)


def test_python_waits_out_a_busy_server(localgp, folder, points):
    (folder / "token").write_text("secret")
    with Server(folder, "--max-queue", 0.02, "--token-file", folder / "token") as server:
        hog, endless = (
            server.connect(),
            {"points": np.zeros((20000, 2)), "size": 300, "fit": "both", "cache": False},
        )
        hog.request("POST", "/predict", encode(endless), {"Authorization": "Bearer secret"})
        headers = {"Authorization": "Bearer secret"}
        wait_until(lambda: b"\nlocalgp_queue_jobs 1" in server.call("GET", "/metrics", None, headers).body)
        many = np.tile(points, (5, 1))  # Under a local stage, too much for the queue of small requests.
        with pytest.raises(localgp.LocalGPError, match="--max-queue"):
            localgp.Client(server.url, token="secret", retries=0).predict("wing", many, plain=True)
        threading.Thread(
            target=lambda: (wait_until(lambda: server.log.count("status=429") > 1), hog.close())
        ).start()
        assert len(localgp.Client(server.url, token="secret").predict("wing", many, plain=True).mean) == 1500


def test_the_regressor_works_in_scikit_learn_and_cleans_up(localgp, server):
    rows = server.rows("wing")
    pipeline = make_pipeline(
        StandardScaler(), localgp.sklearn.LocalGPRegressor(server.url, options={"cache": False})
    )
    assert cross_val_score(pipeline, rows[:, :2], rows[:, 2], cv=3).min() > 0.99
    mean, deviation = pipeline.fit(rows[:300, :2], rows[:300, 2]).predict(rows[300:, :2], return_std=True)
    assert np.mean(abs(mean - rows[300:, 2]) < 3 * deviation) > 0.9
    saved = pickle.dumps(pipeline)
    del pipeline
    gc.collect()
    assert not [one for one in server.get("/designs")["designs"] if one["name"].startswith("sklearn")]
    assert np.array_equal(pickle.loads(saved).predict(rows[300:, :2]), mean)


def test_r_passes_its_check_and_agp_matches_lagp(server, tmp_path):
    def r(*arguments):
        env = os.environ | {
            "LOCALGP_URL": server.url,
            "R_LIBS": str(tmp_path / "localgp.Rcheck"),
            "_R_CHECK_CRAN_INCOMING_": "false",
        }
        env["R_PROFILE_USER"] = str(tmp_path / "profile")
        done = subprocess.run(
            list(map(str, arguments)), cwd=tmp_path, env=env, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    (tmp_path / "profile").write_text(
        f'options(repos = "file://{tmp_path}")\n'
    )  # The check then looks for no registry.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    r("R", "CMD", "build", ROOT / "clients/r")
    report = r("R", "CMD", "check", "--no-manual", *tmp_path.glob("*.tar.gz"))
    assert "Status: OK" in report, report
    script = f"""
        library(localgp)
        design <- read.csv("{ROOT}/tests/reference/borehole.csv")
        points <- jsonlite::fromJSON("{ROOT}/tests/reference/alc-fit.json")$request$points
        d <- list(start = 0.7, min = 0.01, max = 20, ab = c(1.5, 0.2))
        out <- aGP(design[1:8], design$y, points, d = d, close = 500)
        kept <- list(mean = out$mean, variance = out$var, lengthscale = out$mle$d, rows = out$Xi)
        cat(jsonlite::toJSON(kept, digits = NA))
    """
    got, want = (
        json.loads(r("Rscript", "-e", script.strip())),
        json.loads((ROOT / "tests/reference/alc-fit.json").read_text())["expected"],
    )
    for key in ("mean", "variance", "lengthscale"):
        assert got[key] == pytest.approx(want[key], rel=1e-2)
    assert {row - 1 for row in got["rows"][0]} == set(want["local_rows"][0])


def test_the_curl_example(server):
    shown = subprocess.check_output(
        [ROOT / "clients/examples/curl.sh"], env=os.environ | {"LOCALGP_URL": server.url}, text=True
    )
    assert json.loads(shown.splitlines()[1])["mean"] == pytest.approx([6.25, 9.25], abs=0.01)
    assert shown.endswith('{"deleted":"bowl"}\n')


def run_page(name, server, folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("LOCALGP_URL", server.url)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    blocks, scope = (ROOT / "docs" / name).read_text().split("```python\n")[1:], {}
    exec("".join(block.split("```")[0] for block in blocks), scope)
    return scope


def test_the_tutorial_runs_as_written(localgp, server, tmp_path, monkeypatch):
    scope = run_page("tutorial.md", server, tmp_path, monkeypatch)
    assert (tmp_path / "slice.png").exists()
    assert scope["after"] < scope["before"] / 3


def test_python_takes_labels_dates_and_several_outputs(localgp, server):
    client, rng = localgp.Client(server.url), np.random.default_rng(1)
    days = rng.integers(0, 100, 60)
    x = pd.DataFrame({"gear": pd.Categorical(rng.integers(1, 4, 60)), "maker, ltd": rng.choice(["a,b", "NA"], 60)})
    x["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    y = pd.DataFrame(
        {"wear": days / 10 + x["gear"].astype(int) ** 2, "cost": days + (x["maker, ltd"] == "NA") * 50}
    )
    assert list(client.put("frame", x, y, effort="quick")["categories"]) == ["gear", "maker, ltd"]
    answer = client.predict("frame", x[::-1], outputs="*")
    assert answer.outputs == ["wear", "cost"]
    assert answer["cost"].mean == pytest.approx(y["cost"][::-1].to_numpy(), abs=0.1)
    point = [2, "NA", "2024-02-01"]
    assert (
        client.predict("frame", point, output="wear").mean
        == server.predict("frame", [point], output="wear")["mean"]
    )
    with pytest.raises(localgp.DataError, match="is '7', but the labels of 'gear'"):
        client.predict("frame", [7, "NA", "2024-02-01"], output="wear")
    rows = pd.concat([x, y], axis=1)[:2].assign(wear=[np.nan, 1.5])
    assert client.append("frame", rows, missing="drop")["row_count"] == 61
    assert client.rows("frame")[-1].tolist()[1:4] == [x["maker, ltd"][1], str(x["day"][1].date()), 1.5]


def test_the_worked_study_runs_as_written(localgp, server, tmp_path, monkeypatch):
    scope = run_page("study.md", server, tmp_path, monkeypatch)
    assert (tmp_path / "study.png").exists()
    truth = scope["simulate"](scope["decision"])
    assert truth["stress"][0] == pytest.approx(200, abs=2)
    assert truth["mass"][0] < 1.01 * scope["lightest"]
    assert scope["risk"]["exceedance_lower"][0] < 0.00275 < scope["risk"]["exceedance_upper"][0]
    naive, honest = scope["naive"], scope["honest"]
    assert naive["upper"][0] < 66 < honest["upper"][0] < honest["lower"][0] + 10
    assert (honest["lower"][0] < 66, bool(naive["warnings"])) == (True, True)
    assert honest["outputs"]["sag"]["mean"] == pytest.approx(scope["real_sag"](scope["untried"]).tolist(), abs=0.15)


def test_python_sends_frames_to_a_study_and_gets_draws(localgp, server, points):
    client, among = localgp.Client(server.url), pd.DataFrame(points[:5, ::-1], columns=["x2", "x1"])
    assert client.suggest("wing", among=among, pending=points[:4])["points"] == points[4:5].tolist()
    assert (
        client.predict("wing", points, samples=3).samples.tolist()
        == server.predict("wing", points, samples=3)["samples"]
    )
    with pytest.warns(UserWarning, match="one local design"):
        client.predict("wing", points, joint=True, preset="paper")


@pytest.fixture(scope="module")
def plane(localgp, server):
    """A client of the design `plane`, where y = 10 a + b."""
    client, x = (
        localgp.Client(server.url),
        pd.DataFrame(np.random.default_rng(1).random((30, 2)), columns=["a", "b"]),
    )
    client.put("plane", x, 10 * x.a + x.b, effort="quick")
    return client


@pytest.mark.parametrize(
    "point",
    [
        pd.Series({"b": 0.9, "a": 0.1}),
        pd.Series([0.1, 0.9]),
        {"b": 0.9, "a": 0.1},
        {"B": [0.9], "a": ["0.1"]},
        pl.DataFrame({"b": [0.9], "a": [0.1]}),
        pa.table({"b": [0.9], "a": [0.1]}),
        np.array([(0.9, 0.1)], [("b", float), ("a", float)]),
    ],
)
def test_python_matches_whatever_has_names(plane, point):
    assert plane.predict("plane", point).mean == pytest.approx([1.9], abs=1e-3)


def test_python_takes_a_masked_value_as_missing(localgp, plane):
    masked = np.ma.masked_equal([[0.5, 0.5], [0.5, -9999]], -9999)
    for points in (masked, list(masked), masked.astype(int)):
        with pytest.raises(localgp.LocalGPError) as refusal:
            plane.predict("plane", points)
        assert refusal.value.status == 400
    y = np.ma.masked_equal([1, 2, -1, 4, 5], -1)
    assert plane.put("masked", range(5), y, missing="drop", effort="none")["row_count"] == 4


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame])
def test_python_takes_durations_and_quantities_from_either_frame(plane, make):
    hours, shares = np.arange(20) * 3, np.arange(20) % 4 * 10
    x = make({"soak": [datetime.timedelta(hours=int(h)) for h in hours], "share": [f"{s}%" for s in shares]})
    assert plane.put("soak", x, hours + shares, effort="quick")["ranges"] == [[0, 57 * 3600], [0, 0.3]]
    assert plane.predict("soak", x).mean == pytest.approx(hours + shares, abs=1e-2)
    assert plane.optimize("soak", bounds={"soak": datetime.timedelta(hours=2)})["point"][0] == 7200


def test_python_says_that_an_input_was_left_out(plane):
    with pytest.warns(UserWarning, match="'site' is text that nearly never repeats"):
        plane.put("sites", {"site": list("abcdef"), "x": range(6)}, range(6), effort="none")


def test_a_pickled_client_has_no_token_but_a_copy_has(localgp, folder, monkeypatch):
    (folder / "token").write_text("open-sesame")
    with Server(folder, "--token-file", folder / "token") as server:
        client = localgp.Client(server.url, token="open-sesame")
        assert b"sesame" not in pickle.dumps(client)
        assert copy.deepcopy(client).designs()
        monkeypatch.setenv("LOCALGP_TOKEN", "open-sesame")
        assert pickle.loads(pickle.dumps(client)).designs()


def test_a_generated_client_uploads_and_predicts(server, tmp_path):
    (tmp_path / "openapi.json").write_bytes(server.call("GET", "/openapi.json").body)
    generate = [sys.executable, "-m", "openapi_python_client", "generate", "--path", "openapi.json"]
    said = subprocess.check_output(
        [*generate, "--meta", "none", "--output-path", "made"], cwd=tmp_path, stderr=subprocess.STDOUT, text=True
    )
    assert "will not be generated" not in said
    assert "Unable to" not in said
    code = """
import sys
from made import Client
from made.api.default import predict, put_design
from made.models import Request, Upload
client = Client(sys.argv[1], raise_on_unexpected_status=True)
rows = Upload(x=[[k] for k in range(9)], y=[2.0 * k for k in range(9)])
print(put_design.sync("made", client=client, body=rows).row_count)
print(predict.sync(client=client, body=Request(design="made", points=[[2.5]], level=0.9)).mean[0])
"""
    printed = subprocess.check_output([sys.executable, "-c", code, server.url], cwd=tmp_path).split()
    assert list(map(float, printed)) == pytest.approx([9, 5], abs=1e-3)
