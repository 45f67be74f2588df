"""Learned models through the interface: their settings, fields, appends and storage."""

import numpy as np
import pytest

from harness import Server, localgp, npy

QUICK = "?effort=quick"


def growth(x):
    """Positive, and wavy along a slant."""
    return np.exp(2 * x[:, 0] + np.sin(4 * (x[:, 0] + x[:, 1] - x[:, 2])))


def table(rows, seed=1, noise=0.0):
    rng = np.random.default_rng(seed)
    x = rng.random((rows, 3))
    return np.column_stack([x, growth(x) * np.exp(rng.normal(0, noise * (0.1 + x[:, 1]), rows))])


POINTS = 0.1 + 0.8 * table(40, 2)[:, :3]


def replicated():
    rows = np.tile(table(60), (6, 1))
    rows[:, 3] *= np.exp(np.random.default_rng(3).normal(0, 0.01 * 20 ** rows[:, 1]))
    return rows


DESIGNS = {"small": table(150), "noisy": replicated(), "large": table(2400)}


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    """A server with each of DESIGNS, and its folder."""
    folder = tmp_path_factory.mktemp("learned")
    with Server(folder, "--threads", 2, "--device", "cpu") as server:
        for name, rows in DESIGNS.items():
            server.put(name, rows, QUICK + "&log=y")
        yield server, folder


def arrays(server, name, points=POINTS, **options):
    answer = server.predict(name, points, **options)
    return {key: np.array(value) for key, value in answer.items() if isinstance(value, list)}


def test_the_description_says_what_was_chosen(learned):
    models = {name: learned[0].get(f"/designs/{name}")["model"]["y"] for name in DESIGNS}
    assert [model["stages"] for model in models.values()] == [["global"], ["global"], ["global", "local"]]
    assert [model["noise_varies"] for model in models.values()] == [False, True, False]
    assert {model["output_scale"] for model in models.values()} == {"log"}
    assert "all 150 distinct rows." in models["small"]["summary"]
    assert "The output is modelled on a log scale." in models["small"]["summary"]
    for model in models.values():
        assert (f"an average of {len(model['averaged'])} models" in model["summary"]) == (
            len(model["averaged"]) > 1
        )


@pytest.mark.parametrize("name", DESIGNS)
def test_answers_are_in_the_users_units(learned, name):
    got = arrays(learned[0], name, level=0.9, include=["gradient"])
    assert got["mean"] == pytest.approx(growth(POINTS), rel=0.2 if name == "noisy" else 0.01)
    assert np.all((got["lower"] > 0) & (got["lower"] < got["mean"]) & (got["mean"] < got["upper"]))
    assert got["upper"] - got["lower"] == pytest.approx(3.3 * np.sqrt(got["variance"]), rel=0.05)
    smooth = arrays(learned[0], name, smooth=True, include=["gradient"])
    for k, step in enumerate(4e-4 * np.eye(3)):
        above, below = (arrays(learned[0], name, POINTS + side * step, smooth=True)["mean"] for side in (1, -1))
        assert smooth["gradient"][:, k] == pytest.approx((above - below) / 8e-4, rel=1e-4, abs=1e-4)
    assert got["gradient"] == pytest.approx(smooth["gradient"], abs=0.1)


@pytest.mark.parametrize("name", DESIGNS)
def test_the_means_are_the_same_bits_however_they_are_asked_for(learned, name):
    server = learned[0]
    want = arrays(server, name, cache=False)
    alone = arrays(server, name, variance=False)
    assert list(alone) == ["mean"]
    extras = arrays(server, name, include=["lengthscale", "nugget", "local_rows", "outside"])
    assert alone["mean"].tolist() == extras["mean"].tolist() == want["mean"].tolist()
    assert (
        extras["local_rows"].tolist()
        == arrays(server, name, plain=True, include="local_rows")["local_rows"].tolist()
    )
    for i in (0, 17):
        one = arrays(server, name, POINTS[i : i + 1])
        assert (one["mean"][0], one["variance"][0]) == (want["mean"][i], want["variance"][i])


@pytest.mark.parametrize("name", DESIGNS)
def test_a_paths_covariance_can_be_drawn_from(learned, name):
    path = np.linspace([0.4, 0.4, 0.4], [0.41, 0.41, 0.4], 20)
    got = arrays(learned[0], name, path, joint=True, noise=False, smooth=True)
    deviations = np.sqrt(got["variance"])
    assert np.diag(got["covariance"]).tolist() == got["variance"].tolist()
    assert got["variance"] == pytest.approx(
        arrays(learned[0], name, path, noise=False, smooth=True)["variance"], rel=0.1
    )
    assert got["covariance"][0, 1] > 0.9 * deviations[0] * deviations[1]
    np.linalg.cholesky(got["covariance"])
    np.linalg.cholesky(arrays(learned[0], name, path, joint=True)["covariance"])


def test_a_gpu_runs_every_stage(learned):
    server, folder = learned
    with Server(folder, "--read-only", "--device", "cuda", program="localgp-standin") as gpu:
        for name in DESIGNS:
            got, want = (arrays(one, name, POINTS[:4], include=["gradient"]) for one in (gpu, server))
            assert np.all(abs(got["mean"] - want["mean"]) < np.sqrt(want["variance"]))
            assert got["variance"] == pytest.approx(want["variance"], rel=0.05)
            assert got["gradient"] == pytest.approx(want["gradient"], abs=1e-3)
        assert (gpu.metric('points_total{device="cuda'), gpu.metric('points_total{device="cpu"')) == (12, 0)


@pytest.mark.parametrize("name", ["small", "large"])
def test_an_appended_row_counts_at_once_and_a_restart_changes_no_bit(learned, name):
    server, folder = learned
    server.put("growing", DESIGNS[name], QUICK)
    beyond = np.array([[1.5, 1.5, 0.5]])
    before = arrays(server, "growing", beyond)
    wanted = before["mean"] + 3 * np.sqrt(before["variance"])
    grown = server.call("POST", "/designs/growing/rows", npy(np.column_stack([beyond, wanted]))).json()
    after = arrays(server, "growing", beyond)
    assert grown["fitted_row_count"] == len(DESIGNS[name])
    assert abs(after["mean"] - wanted) < 0.2 * abs(before["mean"] - wanted)
    with Server(folder, "--read-only", "--threads", 1, "--device", "cpu") as again:
        for design in ("growing", "noisy"):
            assert again.predict(design, POINTS, level=0.9) == server.predict(design, POINTS, level=0.9)


def test_a_row_that_a_log_scale_cannot_hold_brings_a_refit_or_a_refusal(server):
    assert server.put("signs", DESIGNS["small"], QUICK)["model"]["y"]["output_scale"] == "log"
    grown = server.call("POST", "/designs/signs/rows", "0.5,0.5,0.5,-1\n").json()
    assert (grown["fitted_row_count"], grown["model"]["y"]["output_scale"]) == (151, "linear")
    assert "it is -1 in row 151" in server.call("POST", "/designs/signs/fit?log=y").error["message"]
    assert server.get("/designs/signs") == grown


def test_validation_covers_every_row_and_names_the_worst(server):
    rows = table(80)
    rows[33, 3] += 200
    server.put("flawed", rows, QUICK)
    scores = server.get("/designs/flawed/validation")["outputs"]["y"]
    held = scores["held_out"]
    assert (scores["count"], held["row"]) == (80, list(range(80)))
    assert scores["worst"][0] == {key: values[33] for key, values in held.items()}
    assert scores["q2"] == pytest.approx(1 - np.mean((held["mean"] - rows[:, 3]) ** 2) / rows[:, 3].var())


@pytest.mark.parametrize("name", ["small", "large"])
def test_validation_foretells_the_error_at_new_points(learned, name):
    fresh = table(1000, 9)
    held = learned[0].get(f"/designs/{name}/validation")["outputs"]["y"]["held_out"]
    told = np.median(abs(np.array(held["mean"]) - held["truth"]))
    assert 0.5 < told / np.median(abs(arrays(learned[0], name, fresh[:, :3])["mean"] - fresh[:, 3])) < 2.5


def test_settings_are_kept_changed_by_a_fit_and_obeyed(server):
    rows = table(60, noise=0.05)
    body = {"x": rows[:, :3], "y": rows[:, 3], "effort": "none", "log": ["x1", 2], "linear": "y"}
    design = server.put("set", body)
    assert design["settings"] == {"effort": "none", "deterministic": False, "log": ["x1", "x2"], "linear": ["y"]}
    assert design["model"] == {}
    assert "effort is none" in server.call("POST", "/predict", {"design": "set", "points": POINTS}).error["message"]
    assert len(server.predict("set", POINTS, preset="paper")["mean"]) == len(POINTS)

    design = server.call("POST", "/designs/set/fit", {"effort": "quick"}).json()
    assert (design["version"], design["settings"]["log"]) == (2, ["x1", "x2"])
    assert (design["model"]["y"]["input_scales"][:2], design["model"]["y"]["output_scale"]) == (
        ["log"] * 2,
        "linear",
    )
    assert arrays(server, "set", rows[:, :3])["mean"] != pytest.approx(rows[:, 3], rel=1e-3)
    server.call("POST", "/designs/set/fit?deterministic=true&log=&linear=x*").json()
    assert arrays(server, "set", rows[:, :3])["mean"] == pytest.approx(rows[:, 3], rel=1e-3)
    grown = server.call("POST", "/designs/set/rows", npy(table(1, 5))).json()
    assert grown["settings"] == {"effort": "quick", "deterministic": True, "log": [], "linear": ["x1", "x2", "x3"]}
    assert server.call("POST", "/designs/set/fit", headers={"If-Match": design["digest"]}).status == 412


def test_a_table_takes_settings_as_flags_and_keeps_its_appended_rows(tmp_path):
    np.savetxt(tmp_path / "runs.csv", table(40)[:, [3, 0, 1, 2]], delimiter=",", header="y,a,b,c", comments="")
    with Server(
        tmp_path, tmp_path / "runs.csv", "--outputs", "y", "--log", 1, "--log-format", "json", until="ready"
    ) as server:
        assert server.get("/designs/runs")["settings"]["log"] == ["y"]
        server.call("POST", "/designs/runs/rows", "a,b,c,y\n0.5,0.5,0.5,3\n").json()
    localgp("add", tmp_path / "runs.csv", "--db", tmp_path / "designs.db", "--outputs", "y", "--deterministic")
    with Server(tmp_path) as server:
        design = server.get("/designs/runs")
    assert (design["row_count"], design["settings"]["deterministic"], design["settings"]["log"]) == (
        41,
        True,
        ["y"],
    )


REFUSALS = [
    ("PUT", "/designs/bad?effort=heroic", "a,y\n1,1\n2,2\n3,3\n", "effort is 'heroic'"),
    ("PUT", "/designs/bad?log=z", "a,y\n1,1\n2,2\n3,3\n", "log names 'z'"),
    ("PUT", "/designs/bad?log=a", "a,y\n1,1\n0,2\n3,3\n", "'a', but it is 0 in row 2"),
    ("PUT", "/designs/bad?log=a&linear=1-2", "a,y\n1,1\n2,2\n3,3\n", "both name the column 'a'"),
    ("PUT", "/designs/bad", {"x": [1, 2, 3], "y": [1, 2, 3], "deterministic": 3}, "deterministic cannot be"),
    ("POST", "/designs/wing/rows?effort=quick", "1,1,1\n", "does not apply to an append"),
    ("POST", "/designs/wing/fit?efort=quick", None, "effort"),
    ("POST", "/predict?design=wing&smooth=true&size=9", "0,0\n", "size is an option of a local design"),
    ("POST", "/predict?design=wing&smooth=true&preset=paper", "0,0\n", "smooth needs the auto preset"),
    ("POST", "/predict?design=wing&variance=false&level=0.9", "0,0\n", "level needs a variance"),
    ("POST", "/predict?design=wing&variance=false&joint=true", "0,0\n", "variance is false"),
    ("POST", "/predict?design=wing&fit=both&nugget=0", "0,0\n", "nugget is 0"),
    ("GET", "/designs/wing/validation?variance=false", None, "validation needs variances"),
]


@pytest.mark.parametrize(("method", "path", "body", "words"), REFUSALS)
def test_what_cannot_be_done_is_refused_by_name(server, method, path, body, words):
    reply = server.call(method, path, body)
    assert reply.status == 400
    assert words in reply.error["message"]
