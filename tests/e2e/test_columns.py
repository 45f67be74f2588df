"""What columns mean: labels, dates, periods, known noise, groups, gaps, and many outputs."""

import csv
import io
import json

import numpy as np
import pytest

from harness import Server, localgp

QUICK = "?effort=quick"
OFFSETS = {"steel": 0, "bronze": 0.1, "titanium": 3}


def table(columns):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def alloys(rows=60):
    rng = np.random.default_rng(1)
    alloy, heat = rng.choice(list(OFFSETS), rows), rng.random(rows)
    return {"alloy": alloy, "heat": heat, "strength": np.sin(3 * heat) + [OFFSETS[name] for name in alloy]}


def test_labels_are_modelled_appended_and_kept(tmp_path):
    with Server(tmp_path) as server:
        design = server.put("a", table({"id": [f"run-{i}" for i in range(60)], **alloys()}), QUICK)
        assert sorted(design["categories"]["alloy"]) == sorted(OFFSETS)
        assert [text for text in design["warnings"] if "'id'" in text]
        got = server.predict("a", [[name, 0.5] for name in OFFSETS])["mean"]
        assert got == pytest.approx([np.sin(1.5) + offset for offset in OFFSETS.values()], abs=0.01)
        refusal = server.call("POST", "/predict", {"points": [["brass", 0.5]]}).error["message"]
        assert all(name in refusal for name in OFFSETS)
        server.call("POST", "/designs/a/rows", {"x": [["brass", 0.5]], "y": [2]}).json()
        before = server.predict("a", [{"heat": 0.5, "alloy": "brass"}])
        assert before["mean"] == pytest.approx([2], abs=0.05)
    with Server(tmp_path) as server:
        assert server.predict("a", [["brass", 0.5]]) == before


def test_a_label_travels_in_a_tensor_as_its_place(server):
    place = server.put("columns", table(alloys()), QUICK)["categories"]["alloy"].index("titanium")

    def infer(value):
        tensor = {"name": "points", "datatype": "FP64", "shape": [1, 2], "data": [value, 0.5]}
        return server.call("POST", "/v2/models/columns/infer", {"inputs": [tensor]})

    assert infer(place).json()["outputs"][0]["data"] == server.predict("columns", [["titanium", 0.5]])["mean"]
    assert [infer(value).status for value in (0.5, 3, -1)] == [400] * 3


def test_a_stray_word_among_numbers_is_refused_unless_they_are_labels(server):
    body = table({"gear": [1, 2, 3, "top"] * 3, "x": range(12), "y": np.arange(12) ** 2})
    assert "'top'" in server.call("PUT", "/designs/columns", body).error["message"]
    assert server.put("columns", body, QUICK + "&categories=gear")["categories"] == {"gear": ["1", "2", "3", "top"]}


@pytest.mark.parametrize(
    "words",
    [
        ["#a", "%b", "!c"],
        ["1", "2", "3"],
        ["=1+1", "<b>x</b>", 'a,"b";c'],
        ["NA", "Total", "nan"],
        ["2024-01-02", "a b", "a\\|b"],
        ["TITLE = x", "@data", "[m]"],
    ],
)
def test_a_designs_csv_reads_back_whatever_its_names_and_labels(server, words):
    x = [[words[i % 3], i] for i in range(9)]
    body = {"x": x, "y": list(range(9)), "inputs": words[:2], "outputs": words[2:], "categories": ["#1-1"]}
    design = server.put("columns", body, "?effort=none")
    text = server.call("GET", "/designs/columns/rows").body
    assert design["categories"] == {words[0]: words}
    assert server.put("again", text, "?effort=none&categories=%231-1")["digest"] == design["digest"]
    assert server.call("POST", "/designs/again/rows", text).json()["row_count"] == 18


def test_a_label_is_no_formula_in_an_answers_csv(server):
    server.put("columns", {"x": [[["=1+1", "b"][i % 2], i] for i in range(12)], "y": list(range(12))}, QUICK)
    reply = server.call("POST", "/predict?design=columns", "x1,x2\n=1+1,3\n", {"Accept": "text/csv"})
    assert "'=1+1" in reply.body.decode()


def test_dates_are_inputs_unless_day_and_month_could_swap(server):
    days = np.datetime64("2024-01-01") + np.arange(0, 90, 3)
    server.put("columns", table({"day": days, "level": np.arange(0, 90, 3) * 2}), QUICK)
    points = [["2024-01-11"], ["2024-01-11T14:00:00+02:00"]]
    assert server.predict("columns", points)["mean"] == pytest.approx([20, 21], abs=0.01)
    unclear = table({"day": [f"0{i}/03/2024" for i in range(1, 8)], "level": range(7)})
    assert "month" in server.call("PUT", "/designs/columns", unclear).error["message"]


def test_a_periodic_input_wraps_with_its_gradient(server):
    angle = np.linspace(20, 340, 30)
    server.put("columns", table({"angle": angle, "y": np.sin(np.radians(angle))}), QUICK + "&periodic=angle:360")
    got = server.predict("columns", [[0], [720], [-90]], include=["gradient"])
    assert got["mean"] == pytest.approx([0, 0, -1], abs=1e-3)
    assert got["gradient"][0] == pytest.approx([np.pi / 180], rel=0.01)


def test_a_sphere_has_no_date_line(server):
    rng = np.random.default_rng(2)
    lon, lat = rng.uniform(-180, 180, 80), rng.uniform(-80, 80, 80)
    y = np.cos(np.radians(lat)) * np.cos(np.radians(lon))
    server.put("columns", table({"lon": lon, "lat": lat, "y": y}), QUICK + "&sphere=lon,lat")
    got = server.predict("columns", [[180, 0], [-180, 0], [10, 90], [-70, 90]])["mean"]
    assert got == pytest.approx([-1, -1, 0, 0], abs=1e-3)


def test_known_noise_weighs_the_rows(server):
    rng = np.random.default_rng(3)
    x, se = rng.random(150), np.where(np.arange(150) % 3, 2, 0.01)
    body = {"x": x, "y": np.sin(6 * x) + se * rng.normal(size=150), "noise_sd": se}
    assert server.put("columns", body, QUICK)["inputs"] == ["x1"]
    points = np.linspace(0.05, 0.95, 50)
    assert server.predict("columns", points)["mean"] == pytest.approx(np.sin(6 * points), abs=0.03)
    assert server.rows("columns")[:, -1].tolist() == se.tolist()


def test_groups_are_held_out_together(server):
    rng = np.random.default_rng(4)
    station = np.repeat(np.arange(30), 8)
    x = rng.random((30, 2))[station] + 1e-3 * rng.normal(size=(240, 2))
    body = {"x": x, "y": x[:, 0] + rng.normal(size=30)[station] + 0.01 * rng.normal(size=240)}

    def rmse(**more):
        server.put("columns", body | more, QUICK)
        return server.get("/designs/columns/validation")["outputs"]["y"]["rmse"]

    assert rmse() < 0.1
    assert rmse(groups=station) > 0.7


def test_a_row_with_a_gap_serves_the_other_outputs(server):
    x = np.linspace(0, 1, 40)
    body = table({"x": x, "a": np.where(x < 0.5, x, np.nan), "b": x * x})
    assert server.put("columns", body, QUICK + "&outputs=a,b&missing=keep")["row_count"] == 40
    got = server.predict("columns", [0.25, 0.9], outputs="*")["outputs"]
    assert [got["a"]["mean"][0], got["b"]["mean"][1]] == pytest.approx([0.25, 0.81], abs=1e-3)
    scores = server.get("/designs/columns/validation")["outputs"]
    assert [scores["a"]["count"], scores["b"]["count"]] == [20, 40]


def curves(x):
    t = np.linspace(0, 1, 60)
    return np.exp(-x[:, :1] * t) + x[:, 1:] * np.sin(3 * t)


def test_a_curve_shares_components(tmp_path):
    rng = np.random.default_rng(5)
    x, points = rng.random((80, 2)), rng.random((50, 2))
    columns = {"a": x[:, 0], "b": x[:, 1]} | {f"v_{k}": column for k, column in enumerate(curves(x).T)}
    (tmp_path / "c.csv").write_text(table(columns))
    with Server(tmp_path, "--threads", 2) as server:
        design = server.put("c", table(columns), QUICK + "&outputs=3-62")
        assert 2 <= design["model"]["v_30"]["components"] <= 12
        got = server.predict("c", points, outputs="v_*", level=0.95)["outputs"]
        assert pytest.approx(curves(points), abs=2e-3) == np.array([got[f"v_{k}"]["mean"] for k in range(60)]).T
        assert server.predict("c", points, output="v_7")["mean"] == got["v_7"]["mean"]
    asked = table({"a": points[:, 0], "b": points[:, 1]}).encode()
    lines = localgp(
        "predict", tmp_path / "c.csv", "-", "--outputs", "3-62", "--effort", "quick", input=asked
    ).stdout
    assert [json.loads(row["v_7_mean"]) for row in csv.DictReader(lines.decode().splitlines())] == got["v_7"][
        "mean"
    ]


def test_unrelated_outputs_share_nothing(server):
    x = np.random.default_rng(6).random((40, 1))
    body = {"x": x, "y": np.sin(np.pi * x * np.arange(1, 17))}
    assert not [model for model in server.put("columns", body, QUICK)["model"].values() if model.get("components")]
