"""Calibration, where the posterior is known."""

import json
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytest

from asking import ask, refusal, spread, store, table
from harness import Server, localgp

X = np.linspace(0.05, 0.95, 12)
PRIOR = {"t": {"uniform": [0, 1]}}


def measured(y):
    return {"unknowns": PRIOR, "observations": [{"x": x, "y": value} for x, value in zip(X, y, strict=True)]}


def simulator(server, f):
    x, t = spread(60, 2)
    store(server, x=x, t=t, y=f(x, t))


def test_without_bias_a_line_has_its_textbook_posterior(server):
    simulator(server, np.multiply)
    y = np.random.default_rng(1).normal(0.6 * X, 0.05)
    got = ask(server, "/calibrate", **measured(y), noise_sd=0.05, discrepancy=False)
    centre, deviation = X @ y / (X @ X), 0.05 / np.linalg.norm(X)
    assert np.r_[got["lower"], got["mean"], got["upper"]] == pytest.approx(
        centre + deviation * np.array([-1.96, 0, 1.96]), abs=0.2 * deviation
    )
    assert (len(got["samples"]), got["r_hat"][0] < 1.02, got["warnings"]) == (2000, True, [])


def test_a_bias_widens_the_interval_and_reality_is_predicted(server):
    def reality(x):
        return 0.6 * x + 0.08 * np.sin(3 * x)

    simulator(server, np.multiply)
    fields = measured(np.random.default_rng(1).normal(reality(X), 0.005)) | {"noise_sd": 0.005}
    naive, got = (
        ask(server, "/calibrate", **fields, points=[{"x": 0.5}], discrepancy=bias) for bias in (False, True)
    )
    assert got["lower"][0] < 0.6 < naive["lower"][0]
    assert naive["warnings"]
    assert got["outputs"]["y"]["mean"] == pytest.approx([reality(0.5)], abs=0.01)
    assert ask(server, "/propagate", scenarios=got["samples"], distributions={"x": {"value": 1}})[
        "mean"
    ] == pytest.approx(got["mean"][0], abs=0.01)


def test_two_narrow_peaks_get_equal_shares_and_the_next_runs(server):
    simulator(server, lambda x, t: x + 4 * (t - 0.5) ** 2)
    fields = measured(X + 0.36) | {"noise_sd": 0.003, "discrepancy": False}
    got = ask(server, "/calibrate", **fields)
    t = np.array([draw["t"] for draw in got["samples"]])
    assert abs(t - 0.5) == pytest.approx(0.3, abs=0.005)
    assert (t > 0.5).mean() == pytest.approx(0.5, abs=0.1)
    assert got["plausible"] < 0.05
    runs = np.array(ask(server, "/suggest", goal="match", count=4, **fields)["points"])
    assert abs(runs[:, 1] - 0.5) == pytest.approx(0.3, abs=0.05)


def test_the_command_takes_a_table_and_gives_the_servers_bits(tmp_path):
    (tmp_path / "measured.csv").write_text(table(x=X, y=0.6 * X + 0.01 * np.cos(99 * X)))
    with Server(tmp_path, "--threads", 3) as server:
        simulator(server, np.multiply)
        want = ask(server, "/calibrate", **measured(0.6 * X + 0.01 * np.cos(99 * X)), samples=200)
    flags = ["--unknowns", json.dumps(PRIOR), "--observations", tmp_path / "measured.csv", "--samples", 200]
    got = json.loads(
        localgp("calibrate", "study", "--db", tmp_path / "designs.db", *flags, "--threads", 1, "--json").stdout
    )
    assert got["samples"] == want["samples"]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"observations": [{"x": 0.5, "z": 1}]}, "'z'"),
        ({"observations": [{"y": 1}]}, "'x'"),
        ({"unknowns": {"t": {"normal": [50, 1]}}}, "'t'"),
        ({"noise_sd": -1}, "noise_sd"),
    ],
)
def test_bad_input_is_named(server, fields, words):
    simulator(server, np.multiply)
    assert words in refusal(server, "/calibrate", **measured(X) | fields)


def test_a_large_design_is_calibrated_on_its_smooth_model(server):
    x, t = spread(5000, 2)
    assert "local" in store(server, x=x, t=t, y=np.sin(3 * x * t))["model"]["y"]["stages"]
    got = ask(server, "/calibrate", **measured(np.sin(1.8 * X)), noise_sd=0.01, discrepancy=False)
    assert (got["smooth"], got["mean"][0]) == (True, pytest.approx(0.6, abs=0.002))


def test_a_study_is_followed_by_the_id_of_its_request(server):
    def progress(name):
        return server.get(f"/progress/{name}")["progress"]

    simulator(server, np.multiply)
    body, seen = {"design": "study", "samples": 20_000, **measured(0.6 * X)}, []
    with ThreadPoolExecutor() as threads:
        reply = threads.submit(server.call, "POST", "/calibrate", body, {"X-Request-Id": "mine"})
        while not wait([reply], 0.01).done:
            seen.append(progress("mine"))
            assert progress("other") is None
    shares = [share for share in seen if share is not None]
    assert shares == sorted(shares)
    assert any(0 < share < 1 for share in shares)
    assert (reply.result().status, progress("mine")) == (200, None)
