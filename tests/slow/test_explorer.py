"""The explorer in a real browser."""

import csv
import datetime
import io
import json
import re
import subprocess

import numpy as np
import pytest
from selenium import webdriver
from selenium.webdriver.common.keys import Keys

from harness import Server, localgp, wait_until
from page import open_browser
from workbook import workbook

HOSTILE = "<img src=x onerror=alert(1)>'"


@pytest.fixture
def page(tmp_path):
    with open_browser(tmp_path) as opened:
        yield opened
        assert opened.each("img, b") == []


@pytest.fixture
def blank(page, tmp_path):
    """An empty server, with its page open."""
    with Server(tmp_path) as server:
        page.driver.get(server.url)
        page.settle("#empty:not([hidden])")
        yield server


def as_csv(names, rows):
    text = io.StringIO()
    csv.writer(text).writerows([names, *rows])
    return text.getvalue()


def from_csv(data):
    return list(csv.DictReader(io.StringIO(data.decode())))


def roles(page):
    return page.each("#upload-columns select", "value")


def remedy(page, text):
    page.press(text, "#upload-warnings")
    page.settle()


def store(page):
    page.find("#upload summary").send_keys(Keys.ENTER)
    page.pick("[name=effort]", "quick")
    page.settle()
    page.press("Store")
    page.settle("#upload[hidden]")
    page.settle("#sobol svg")
    assert page.failures() == []


def shown_inputs(page):
    return page.each("#inputs .input > :first-child")


def shown_mean(page):
    return float(page.text("#readout").split(" = ")[-1].split(",")[0])


def curl_request(page):
    return json.loads(page.text("#curl").split(" -d ")[1][1:-1].replace("'\\''", "'"))


def test_three_inputs_from_a_dropped_table_to_downloads(page, blank):
    page.drop("my runs.csv", localgp("sample", "booster", "--queries", "--rows", 300).stdout)
    assert roles(page) == ["input"] * 8 + ["output"]
    assert "largely follows from the inputs" in page.text("#upload-warnings")
    page.photograph("columns")
    page.pick("#many-first", "lift")
    page.pick("#many-role", "output")
    page.press("Apply")
    page.settle()
    assert page.text("#upload-counts").startswith("3 inputs and 6 outputs in 300 rows.")
    assert page.text("#upload-warnings") == ""
    store(page)
    page.photograph("explorer")
    assert page.each("#outputs td:first-child") == blank.get("/designs/my_runs")["outputs"]
    assert len(page.each("#validation circle")) == 300
    assert len(page.each("#effects svg")) == 3

    requests = [curl_request(page)]
    for act in (
        lambda: page.find("#map").send_keys(Keys.ARROW_UP),
        lambda: page.find("#inputs [type=range]").send_keys(Keys.PAGE_UP),
        webdriver.ActionChains(page.driver).move_to_element_with_offset(page.find("#map"), 40, 40).click().perform,
        lambda: page.type("[aria-label='mach, typed']", "1.2345678"),
        lambda: page.press("Go there", "#worst"),
    ):
        act()
        page.settle()
        assert curl_request(page) not in requests
        requests.append(curl_request(page))
    assert requests[-2]["points"][0][0] == 1.2345678
    assert requests[-1]["points"][0] == blank.rows("my_runs")[int(page.each("#worst td")[0]) - 1, :3].tolist()
    mean = json.loads(subprocess.check_output(["bash", "-c", page.text("#curl")]))["mean"][0]
    assert shown_mean(page) == pytest.approx(mean, abs=0.01)

    page.pick("#shown", "uncertainty")
    page.press("Suggest")
    page.pick("#optimize [name=goal]", "the greatest")
    page.type("#optimize [name=high]", "0.5")
    page.settle("#optimize-answer table")
    assert "deviation of lift" in page.text("#map")
    for study, fields in (
        ("suggest", {"count": 5}),
        ("optimize", {"goal": "maximize", "constraints": {"drag": [None, 0.5]}}),
    ):
        page.press("Download as CSV", f"#{study}-answer")
        want = blank.call("POST", f"/{study}", {"output": "lift"} | fields, {"Accept": "text/csv"})
        assert page.downloaded(f"my_runs-{study}.csv") == want.body

    page.drop("asked.csv", "note,beta,alpha,mach\n=1+1,0,5,2\n", "#files-card")
    page.press("Download all the answers")
    (answer,) = from_csv(page.downloaded("asked-answers.csv"))
    assert answer["note"] == "'=1+1"
    assert float(answer["drag_mean"]) == blank.predict("my_runs", [2, 5, 0], output="drag")["mean"][0]
    page.photograph("studies")

    page.press("Download the model file")
    page.drop("copy.lgp", page.downloaded("my_runs.lgp"))
    wait_until(lambda: page.text("#upload-file") == "copy.lgp")
    page.press("Store")
    page.settle("#upload[hidden]")
    assert len({design["model_digest"] for design in blank.get("/designs")["designs"]}) == 1
    assert page.each("#design option") == ["copy", "my_runs"]
    assert page.failures() == []


@pytest.mark.parametrize("inputs", [20, 45])
def test_the_inputs_that_matter_are_in_view(page, blank, inputs):
    x = np.random.default_rng(1).random((400, inputs)).round(4)
    y = 5 * x[:, -1] + 4 * x[:, -3] ** 2 + np.sin(4 * x[:, -5]) + 2 * x[:, 11] + x[:, 2]
    page.drop("wide.csv", as_csv([*(f"input {k + 1}" for k in range(inputs)), "y"], np.column_stack([x, y])))
    store(page)
    page.photograph(f"inputs-{inputs}")
    strong = {f"input {k}" for k in (inputs, inputs - 2, inputs - 4, 12, 3)}
    assert set(shown_inputs(page)[:5]) == set(page.each("#sobol .title")[:5]) == strong
    assert page.text("#other-inputs summary") == f"{inputs - 8} more inputs"
    assert page.each("#across", "value") == [f"input {inputs}"]
    assert f"comes from input {inputs}, input {inputs - 2}" in page.text("#summary")


def test_a_workbook_of_labels_dates_decades_and_markup(page, blank):
    rng, labels = np.random.default_rng(1), [HOSTILE, "=steel, cast", "brass"]
    rows = []
    for label, day, dose in zip(
        rng.integers(0, 3, 150), rng.integers(0, 700, 150), 10 ** rng.uniform(-3, 2, 150), strict=True
    ):
        date = datetime.date(2023, 1, 1) + datetime.timedelta(int(day))
        rows.append([labels[label], date, float(dose), float(dose**0.5 * 3.0**label * np.exp(day / 300))])
    names = ["<b>alloy</b>", "day", f"dose, {HOSTILE}", "<b>wear</b>"]
    page.drop("wear.xlsx", workbook({"trial": [["a", "b"], [1, 2], [2, 3], [3, 5]], "runs": [names, *rows]}))
    remedy(page, "Read runs")
    assert page.each("#upload-columns td:first-child") == names
    assert roles(page) == ["category", "input", "input", "output"]
    store(page)
    page.pick("#across", names[2])
    page.settle()
    assert "<b>wear</b> (log scale)" in page.text("#slice")
    assert {"0.01", "1", "10"} <= set(page.each("#slice text"))

    page.pick("#inputs select", HOSTILE)
    page.type("[aria-label='day, typed']", "yesterday")
    assert page.each("[aria-label='day, typed']", "validationMessage") == [
        "This must be a date such as 2024-03-04."
    ]
    page.type("[aria-label='day, typed']", "2023-10-28")
    page.type("[aria-label^='dose'][type=text]", "4")
    page.pick("#across", "day")
    page.pick("#up", names[0])
    page.settle()
    assert curl_request(page)["points"] == [[HOSTILE, "2023-10-28T00:00:00.000Z", 4]]
    assert shown_mean(page) == pytest.approx(2 * np.e, rel=0.01)
    assert "2024-01" in page.each("#slice text")
    page.press("Go there", "#worst")
    page.press("Suggest")
    page.settle("#suggest-answer table")
    assert re.search(r"202[34]-\d\d-\d\d", page.text("#suggest-answer"))
    page.photograph("labels")
    assert page.failures() == []

    page.drop("again.xlsx", workbook({"runs": [names, *rows]}))
    page.set_width(360)
    page.photograph("narrow")
    assert not page.overflows()


def test_a_hundred_outputs_are_a_curve(page, blank):
    x, times = np.random.default_rng(1).random((80, 3)), np.arange(100) / 20
    traces = (1 + x[:, [0]]) * np.exp(-x[:, [1]] * times) * np.cos((2 + x[:, [2]]) * times)
    page.drop(
        "traces.csv", as_csv(["size", "damping", "pitch", *(f"v_{t}" for t in times)], np.hstack([x, traces]))
    )
    page.pick("#many-first", "v_0.0")
    page.pick("#many-role", "output")
    page.press("Apply")
    page.settle()
    store(page)
    page.pick("#output", "v_2.0")
    page.settle("#sobol svg")
    page.photograph("curve")
    assert len(page.each("#outputs tbody tr")) == 100
    assert page.find("#curve .curve").get_attribute("d").count("L") == 99
    assert len(page.each("#curve .band")) == 1
    assert shown_mean(page) == pytest.approx(1.5 * np.exp(-1) * np.cos(5), abs=0.03)
    assert page.failures() == []


def test_each_warning_has_its_remedy(page, blank):
    rng = np.random.default_rng(1)
    a, b = rng.random((2, 120))
    columns = {
        "run": range(1, 121),
        "a": a,
        "b": b,
        "twice a": 2 * a,
        "fixed": [7] * 120,
        "mode": rng.integers(0, 2, 120),
        "se": rng.uniform(0.01, 0.02, 120),
        "lift": a + b * b,
        "drag": [-9999 if i in (5, 9) else value for i, value in enumerate(a * b)],
        "moment": ["FAILED", *(a - b)[1:]][::-1],
    }
    table = as_csv(columns, zip(*columns.values(), strict=True))
    page.drop("messy.csv", table + "121,,1,1,7,1,1,1,1,1\n")
    assert "line 121, column 10 (moment): 'FAILED' is not a number" in page.text("#upload-warnings .problem")
    assert page.each("#upload-store", "disabled") == [True]
    remedy(page, "Drop the rows that hold FAILED")
    page.photograph("warnings")
    for text in (
        "Drop the rows that hold -9999",
        "Make it and all after it outputs",
        "Use it as the standard error",
        "Make it a category",
        *["Ignore it"] * 3,
    ):
        remedy(page, text)
    assert roles(page) == ["ignore", "input", "input", "ignore", "ignore", "category", "noise_sd"] + ["output"] * 3
    assert page.each("#upload-warnings button") == []
    store(page)
    design = blank.get("/designs/messy")
    assert (design["row_count"], design["inputs"]) == (117, ["a", "b", "mode"])
    assert design["settings"]["noise_sd"] == dict.fromkeys(["lift", "drag", "moment"], "se")

    page.drop("gaps.csv", "0,1,2\n1.5,5,2\n2,,3\n3,4,4\n4,1,6\n5,2,2\n")
    remedy(page, "Use header=true")
    remedy(page, "Drop such rows")
    assert page.text("#upload-counts").startswith("2 inputs and 1 output in 4 rows.")
    page.pick("[aria-label='The role of 2']", "ignore")
    page.settle()
    assert page.text("#upload-warnings") == "Give some column the role output."


def test_a_fit_shows_progress_and_can_be_cancelled(page, blank):
    page.drop("slow.csv", localgp("sample", "booster", "--queries", "--rows", 1500).stdout)
    page.find("#upload-name").send_keys(Keys.ENTER)
    wait_until(lambda: page.each("#fitting-progress", "position")[0] > 0)
    page.driver.switch_to.active_element.send_keys(Keys.ENTER)
    page.settle()
    assert page.failures() == ["The fit was cancelled, and nothing was stored."]
    assert blank.get("/designs")["designs"] == []
    assert blank.metric("jobs") == 0


def test_a_read_only_server_with_a_token(page, folder):
    (folder / "token").write_text("secret")
    localgp("add", folder / "wing.csv", "--name=unfitted", "--effort=none", "--db", folder / "designs.db")
    with Server(folder, "--token-file", folder / "token", "--read-only") as server:
        page.driver.get(server.url)
        page.settle("#login:not([hidden])")
        page.type("#token", "wrong")
        page.settle()
        assert page.failures() == ["the bearer token is wrong"]
        page.type("#token", "secret")
        page.settle("#map .marker")
        assert len(page.each("#map .chosen-row")) == 50
        page.pick("#design", "wing")
        page.settle("#sobol svg")
        assert "Bearer $TOKEN" in page.text("#curl")
        page.press("Download the model file")
        assert page.downloaded("wing.lgp").startswith(b"\x01localgp model")
        assert page.failures() == []

        assert not page.find("#choose").is_displayed()
        page.drop("runs.csv", "x,y\n1,2\n")
        assert page.failures()[0].startswith("This server is read-only.")


def test_the_page_follows_a_design_that_changes_under_it(page, folder):
    with Server(folder) as server:
        page.driver.get(server.url)
        page.settle("#sobol svg")
        server.call("POST", "/designs/wing/rows", {"x": [[0.1, 0.2]], "y": [-1]}).json()
        page.find("#map").send_keys(Keys.ARROW_UP)
        wait_until(lambda: page.text("#summary").startswith("Version 2 has 401 rows"))
        page.settle()
        assert page.failures() == []
