import csv
import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from harness import Server, npy, sample


def test_every_form_of_points_gives_the_same_answer(server):
    want = server.predict("wing", [[0.5, -1]])
    assert (want["design"], want["version"], want["output"]) == ("wing", 1, "y")
    for form in ([0.5, -1], [{"X2": -1, "x1": [0.5]}], {"x1": 0.5, "x2": -1}):
        assert server.predict(["wing"], form, noise=[True]) == want
    for table in ("X2;id;x1\n-1;a;0,5\n", "0.5 -1\n", npy([[0.5, -1]])):
        assert server.call("POST", "/predict?design=wing", table).json() == want
    assert server.call("POST", "/predict", '\ufeff{"design": "wing", "points": [0.5, -1]}').json() == want
    assert server.predict("wing", [])["mean"] == []


def test_intervals_noise_and_extras(server):
    extras = ["lengthscale", "nugget", "local_rows", "gradient", "outside"]
    options = {"preset": "paper", "size": 30, "nugget": 0.01, "lengthscale": 1, "fit": "none"}
    got = server.predict("wing", [[0, 0], [9, 0]], level=0.95, include=extras, **options)
    surface = server.predict("wing", [[0, 0], [9, 0]], noise=False, **options)
    half = 2.0422724563 * np.sqrt(np.multiply(got["variance"], 28 / 30))
    assert np.subtract(got["upper"], got["mean"]) == pytest.approx(half)
    assert np.subtract(got["mean"], got["lower"]) == pytest.approx(half)
    assert (got["df"], got["outside"], got["lengthscale"], got["nugget"]) == (
        [30, 30],
        [False, True],
        [1, 1],
        [0.01] * 2,
    )
    assert np.shape(got["local_rows"]) == (2, 30)
    assert surface["mean"] == got["mean"]
    assert got["variance"][1] / surface["variance"][1] == pytest.approx(1.01)  # Far away the rows explain nothing.


def test_an_answer_does_not_depend_on_threads_batch_or_company(server, folder, points):
    with Server(folder, "--threads", 1, "--cache-size", 0) as alone, ThreadPoolExecutor(8) as pool:
        for preset in ("auto", "paper"):
            request = {"design": "wing", "points": points, "preset": preset, "cache": False}
            together = server.call("POST", "/predict", request)
            assert alone.call("POST", "/predict", request).body == together.body
            singles = pool.map(lambda point, r=request: server.predict(**r | {"points": point}), points[:40])
            assert [one["variance"][0] for one in singles] == together.json()["variance"][:40]


def test_each_point_may_have_its_own_lengthscale(server, points):
    starts = np.linspace(0.1, 2, len(points))
    got = server.predict("wing", points, preset="paper", fit="none", lengthscale=starts, include=["lengthscale"])
    assert got["lengthscale"] == starts.tolist()
    assert (
        got["mean"][-1] == server.predict("wing", points[-1], preset="paper", fit="none", lengthscale=2)["mean"][0]
    )


def test_the_options_that_are_shown_are_those_of_the_plain_model(server, points):
    model = server.get("/designs/wing")["model"]["y"]
    shown = {key: model[key] for key in ("kernel", "scales", "nugget", "fit", "size", "candidates")}
    assert server.predict("wing", points[:9], **shown) == server.predict("wing", points[:9])
    assert server.predict("wing", points[:9], **shown, plain=True) == server.predict("wing", points[:9], plain=True)
    assert sum(model["importance"]) == pytest.approx(1)


def test_sizes_beyond_the_design_mean_all_its_rows(server):
    got = server.predict(
        "wing", [0, 0], start=5000, size=5000, candidates=10**6, fit="none", include=["local_rows"]
    )
    assert sorted(got["local_rows"][0]) == list(range(400))


def test_csv_passes_other_columns_through_as_inert_text(server):
    table = 'id,x2,=note,x1\n#7,1,=1+1,0.5\n002,-1,"a,""b""\nc",0.25\n'
    reply = server.call("POST", "/predict?design=wing&level=0.9", table, {"Accept": "text/csv"})
    head, first, second = csv.reader(io.StringIO(reply.body.decode()))
    assert head == ["id", "x2", "'=note", "x1", "mean", "variance", "lower", "upper"]
    assert (first[:4], second[:4]) == (["#7", "1", "'=1+1", "0.5"], ["002", "-1", 'a,"b"\nc', "0.25"])
    assert float(second[4]) == server.predict("wing", [0.25, -1])["mean"][0]


def test_several_outputs_each_have_a_model(server):
    x = sample("grid2d", 90, "--queries")[:, :2]
    design = server.put("pair", {"x": x, "y": np.sin(x), "inputs": ["a", "b"], "outputs": ["first", "second"]})
    assert design["model"]["first"]["importance"][0] > 0.99 < design["model"]["second"]["importance"][1]
    assert server.predict("pair", [0.3, 1], output="second")["mean"][0] == pytest.approx(np.sin(1), abs=1e-3)
    assert (
        "one of first, second"
        in server.call("POST", "/predict", {"design": "pair", "points": [0, 0]}).error["message"]
    )
    assert list(server.get("/designs/pair/validation")["outputs"]) == ["first", "second"]


def test_validation_is_the_score_of_real_held_out_predictions(server):
    options = {"preset": "paper", "fit": "none", "lengthscale": 0.5, "size": 20}
    query = "&".join(f"{key}={value}" for key, value in options.items())
    report = server.get(f"/designs/wing/validation?{query}")["outputs"]["y"]
    held, rows = report["held_out"], server.rows("wing")
    assert held["truth"] == rows[held["row"], 2].tolist()
    assert report["rmse"] == pytest.approx(np.sqrt(np.mean(np.subtract(held["mean"], held["truth"]) ** 2)))
    server.put("less-one", np.delete(rows, held["row"][0], axis=0))
    assert server.predict("less-one", rows[held["row"][0], :2], **options)["mean"][0] == held["mean"][0]


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"points": [[0, 0], [1, 2, 3]]}, 400, "points[1] has 3 values, but 'wing' has 2 inputs"),
        ({"points": [[0, None]]}, 400, "points[0][1] is null"),
        ({"points": [[0, "1"]]}, 400, "points[0][1] is a string"),
        ({"points": [[0, float("nan")]]}, 400, "must be finite"),
        ({"points": [{"x1": 0}]}, 400, "points[0] lacks the input 'x2'"),
        ({"points": [{"x1": 0, "z": 1}]}, 400, "points[0] has 'z'"),
        ({"design": "wind"}, 404, "no design 'wind'; the stored designs are:"),
        ({"output": "z"}, 400, "output is 'z'"),
        ({"lenghtscale": 1}, 400, "did you mean 'lengthscale'"),
        ({"include": ["gradients"]}, 400, "did you mean 'gradient'"),
        ({"size": 2}, 400, "size is 2, but must be a whole number from 3"),
        ({"size": 10.5}, 400, "size is 10.5"),
        ({"size": 10, "start": 11}, 400, "start is 11, more than size"),
        ({"size": 10, "candidates": 9}, 400, "candidates is 9, fewer than size"),
        ({"kernel": "cubic"}, 400, "one of: gaussian, matern52"),
        ({"kernel": 1}, 400, "kernel is a number"),
        ({"scales": [1, 2, 3]}, 400, "scales has 3 values"),
        ({"scales": [1, 0]}, 400, "scales[1] is 0"),
        ({"nugget": -1}, 400, "nugget is -1"),
        ({"level": 1}, 400, "level is 1"),
        ({"lengthscale": [1, 2]}, 400, "there are 1 points"),
        ({"lengthscale_min": 2, "lengthscale_max": 1}, 400, "more than lengthscale_max"),
        ({"lengthscale_prior": [1]}, 400, "[shape, rate]"),
        ({"joint": True, "method": "mspe"}, 400, "cannot be joint"),
        ({"timeout": 0}, 400, "timeout must be a positive"),
    ],
)
def test_a_bad_request_is_refused_by_place_and_cause(server, change, status, words):
    reply = server.call("POST", "/predict", {"design": "wing", "points": [[0, 0]]} | change)
    assert (reply.status, reply.error["code"]) == (status, "invalid" if status == 400 else "not_found")
    assert words in reply.error["message"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("", "the body is empty"),
        ('{"points": [[0, 0]', "malformed JSON at line 1, column 18"),
        ('{"points": [[0, 1e999]]}', "must be finite"),
        ('{"size": 9, "size": 9}', "duplicate"),
        ("[[0, 0]]", "must be an object"),
        ("{}", "points is missing"),
        ("x1,x20.5,0.50.1,0.2", "--data-binary"),
        ("x1,x2\n0,\n", "line 2, column 2 (x2): the value is missing"),
        ("x1,z\n0,1\n", "no column 'x2'"),
        ("0,1,5\n", "3 columns and no header"),
    ],
)
def test_a_bad_body_is_refused_by_place_and_cause(server, body, words):
    reply = server.call("POST", "/predict?design=wing", body)
    assert reply.status == 400
    assert words in reply.error["message"]
