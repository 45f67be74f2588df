"""The explorer in a real browser."""

import csv
import datetime
import io
import json
import re
import signal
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
        page.settle("#empty:not(.elsewhere)")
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
    page.press("Understand")


def shown_inputs(page):
    return page.each("#inputs .input > :first-child")


def shown_mean(page):
    return float(page.text("#readout").split(" = ")[-1].split(",")[0])


def curl_of(page, part):
    return page.text(f".card:has({part}) .curl pre")


def curl_request(page, part="#readout"):
    return json.loads(curl_of(page, part).split(" -d ")[1][1:-1].replace("'\\''", "'"))


def go_to_the_worst(page):
    page.press("Judge the fit")
    page.press("Go there", "#worst")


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
        lambda: go_to_the_worst(page),
    ):
        act()
        page.settle()
        assert curl_request(page) not in requests
        requests.append(curl_request(page))
    assert requests[-2]["points"][0][0] == 1.2345678
    assert requests[-1]["points"][0] == blank.rows("my_runs")[int(page.each("#worst td")[0]) - 1, :3].tolist()
    mean = json.loads(subprocess.check_output(["bash", "-c", curl_of(page, "#readout")]))["mean"][0]
    assert shown_mean(page) == pytest.approx(mean, abs=0.01)

    page.pick("#shown", "uncertainty")
    page.press("Decide")
    page.pick("[aria-label='The aim for lift']", "greatest")
    page.type("[aria-label='drag at most']", "0.5")
    page.type("[aria-label='mach to']", "3")
    page.pick("#suggest [name=goal]", "reach the aims")
    page.press("Suggest")
    page.press("Search")
    page.settle("#optimize-answer table")
    page.photograph("decide")
    assert "likely error of lift" in page.text("#map")
    bounds = {"mach": [blank.get("/designs/my_runs")["ranges"][0][0], 3]}
    fields = {"output": "lift", "goal": "maximize", "constraints": {"drag": [None, 0.5]}, "bounds": bounds}
    assert curl_request(page, "#suggest") == {"design": "my_runs", "count": 5} | fields
    assert curl_request(page, "#sobol")["bounds"] == bounds
    page.press("Download as CSV", "#optimize-answer")
    assert (
        page.downloaded("my_runs-optimize.csv")
        == blank.call("POST", "/optimize", fields, {"Accept": "text/csv"}).body
    )

    page.press("Hand over")
    page.drop("asked.csv", "note,beta,alpha,mach\n=1+1,0,5,2\n", "#files-card")
    page.press("Download all the answers")
    (answer,) = from_csv(page.downloaded("asked-answers.csv"))
    assert answer["note"] == "'=1+1"
    assert float(answer["drag_mean"]) == blank.predict("my_runs", [2, 5, 0], output="drag")["mean"][0]
    page.photograph("hand-over")

    page.press("Download C source")
    assert b"int my_runs_predict(" in page.downloaded("my_runs.c")
    page.press("Download an FMU")
    assert page.downloaded("my_runs.fmu").startswith(b"PK")
    page.press("Download the model file")
    page.drop("copy.lgp", page.downloaded("my_runs.lgp"))
    wait_until(lambda: page.text("#upload-file") == "copy.lgp")
    page.press("Store")
    page.settle("#upload[hidden]")
    assert len({design["model_digest"] for design in blank.get("/designs")["designs"]}) == 1
    assert page.each("#design option") == ["copy", "my_runs"]
    assert page.failures() == []


def with_results(table):
    """Runs fail where `a` is over 0.85."""
    rows = from_csv(table)
    for row in rows:
        a, n = float(row["a"]), int(row["n"])
        if a <= 0.85:
            row |= {
                "cost": a + 0.1 * n + 0.2 * (row["alloy"] == "brass"),
                "wear": (1 - a) ** 2 + 0.01 * (n - 3) ** 2,
            }
    return as_csv(rows[0], [row.values() for row in rows])


@pytest.mark.parametrize("width", [1400, 360])
def test_from_no_table_round_to_a_trade_off(page, blank, width):
    page.set_width(width)
    page.press("Plan")
    page.press("Add an input")
    for line, (name, kind, *ends) in enumerate(
        [("a", "any number", 0, 1), ("n", "a whole number", 1, 6), ("alloy", "one of")], 1
    ):
        own = f"#plan-inputs > :nth-child({line})"
        page.find(f"{own} [name=input]").send_keys(
            name, Keys.TAB, kind, Keys.TAB, *(f"{end}{Keys.TAB}" for end in ends)
        )
    page.driver.switch_to.active_element.send_keys("steel, brass")
    page.type("#plan [name=outputs]", "cost, wear")
    page.settle("#plan-answer table")
    page.press("Download as CSV")
    page.photograph(f"plan-{width}")
    assert not page.overflows()

    page.drop("plan.csv", with_results(page.downloaded("plan.csv")))
    assert roles(page) == ["input", "input", "category", "output", "output"]
    store(page)
    first = blank.get("/designs/plan")
    assert (first["row_count"] + first["failed_count"], first["settings"]["bounds"]) == (
        30,
        {"a": [0, 1], "n": [1, 6]},
    )
    page.pick("#shown", "chance that a run works")
    page.settle()
    assert len(page.each("#map .failed")) == first["failed_count"] > 0
    page.photograph(f"failed-{width}")

    page.press("Decide")
    page.press("Search")
    page.settle()
    assert page.failures() == ["First give some output an aim: least or greatest."]
    for name in ("cost", "wear"):
        page.pick(f"[aria-label='The aim for {name}']", "least")
    page.pick("#suggest [name=goal]", "reach the aims")
    page.press("Suggest")
    page.settle("#suggest-answer table")
    page.press("Download as CSV", "#suggest-answer")
    page.drop("more.csv", with_results(page.downloaded("plan-suggest.csv")))
    page.photograph(f"append-{width}")
    page.press("Add these rows to plan")
    wait_until(lambda: page.text("#summary").startswith("Version 2"))
    page.settle()
    page.photograph(f"judge-{width}")
    second = blank.get("/designs/plan")
    assert second["row_count"] + second["failed_count"] == 35

    page.press("Decide")
    page.press("Search")
    page.settle("#front .choice")
    page.photograph(f"front-{width}")
    assert not page.overflows()
    front = blank.call("POST", "/optimize", curl_request(page, "#optimize")).json()["points"]
    page.driver.find_elements("css selector", "#front .choice")[-1].click()
    page.settle()
    assert (curl_request(page)["points"], page.text("[aria-current]")) == (front[-1:], "Understand")
    assert page.failures() == []


def test_a_risk_and_a_calibration(page, blank):
    x = np.random.default_rng(1).random((60, 3))
    page.drop("line.csv", as_csv(["s", "slope", "offset", "y"], np.c_[x, x[:, 0] * x[:, 1] + x[:, 2]]))
    store(page)
    for name, value in (("s", 0), ("offset", 0.5)):
        page.type(f"[aria-label='{name}, typed']", str(value))
    page.press("Decide")
    page.type("[aria-label='y at most']", "0.7")
    page.pick("[aria-label='How s varies']", "is held")
    page.pick("[aria-label='How offset varies']", "scatters")
    page.type("[aria-label='The standard deviation of offset']", "0.1")
    page.settle("#risk-answer table")
    page.photograph("risk")
    assert page.each("#risk-answer td")[:2] == ["y above 0.7", "2.3%"]

    page.press("Calibrate")
    page.find("#calibration [name=bias]").send_keys(Keys.SPACE)
    page.find("#calibration [name=noise]").send_keys("0.01")
    page.drop("measured.csv", "s;y\n0;0,3\n0,25;0,45\n0,5;0,6\n1;0,9\n", "#calibration-card")
    page.settle("#calibration-fit svg")
    page.photograph("calibration")
    assert [float(text) for text in page.each("#calibration-answer td:nth-child(2)")] == pytest.approx(
        [0.6, 0.3], abs=0.005
    )
    assert (len(page.each("#pairs svg")), len(page.each("#calibration-fit .level"))) == (3, 4)
    assert page.failures() == []


FOLLOW_A_CALIBRATION = """
const [body, done] = arguments, bar = document.getElementById("busy-progress"), seen = [];
new MutationObserver(() => seen.push(bar.position)).observe(bar, { attributes: true });
import(new URL("calls.js", document.querySelector("script").src))
  .then(({ call, followed }) => followed(headers => call("calibrate", { method: "POST", headers, body })))
  .then(() => done(seen));
"""


def test_a_long_study_moves_the_bar(page, blank):
    x = np.random.default_rng(1).random((200, 3))
    blank.put("line", np.c_[x, x[:, 0] * x[:, 1] + x[:, 2]], "?effort=quick")
    body = {
        "design": "line",
        "unknowns": {name: {"uniform": [0, 1]} for name in ("x2", "x3")},
        "observations": [{"x1": s, "y": 0.3 + 0.6 * s} for s in np.linspace(0, 1, 40)],
        "samples": 20_000,
    }
    *shares, last = page.driver.execute_async_script(FOLLOW_A_CALIBRATION, json.dumps(body))
    assert any(0 < share < 1 for share in shares)
    assert last == -1


def test_a_study_can_be_stopped(page, folder):
    with Server(folder, "--threads", 1) as server:
        page.driver.get(server.url)
        page.settle("#sobol svg")
        page.press("Decide")
        server.process.send_signal(signal.SIGSTOP)
        try:
            page.press("Suggest")
            page.press("Stop")
            page.settle("#busy[hidden]")
        finally:
            server.process.send_signal(signal.SIGCONT)
        assert (page.text("#suggest-answer"), page.failures()) == ("", [])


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
    go_to_the_worst(page)
    page.settle()
    page.press("Decide")
    page.press("Suggest")
    page.settle("#suggest-answer table")
    assert re.search(r"202[34]-\d\d-\d\d", page.text("#suggest-answer"))
    page.photograph("labels")
    assert page.failures() == []

    page.drop("again.xlsx", workbook({"runs": [names, *rows]}))
    page.press("Make a design of it instead")
    assert roles(page) == ["category", "input", "input", "output"]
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
    assert "=" not in page.text("#upload-warnings")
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
    page.pick("[name=header]", "yes")
    page.settle()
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
        assert "Bearer $TOKEN" in curl_of(page, "#readout")
        page.press("Hand over")
        page.press("Download the model file")
        assert page.downloaded("wing.lgp").startswith(b"\x01localgp model")
        assert page.failures() == []

        page.press("Add results")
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
