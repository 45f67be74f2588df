"""The explorer in headless Chromium. LOCALGP_SCREENSHOTS=FOLDER keeps pictures of it."""

import json
import os
import subprocess

import pytest
from selenium import webdriver
from selenium.webdriver.common.keys import Keys

from harness import Server, localgp, wait_until

HOSTILE = "<img src=x onerror=alert(1)>'"


@pytest.fixture
def browser():
    options = webdriver.ChromeOptions()
    for flag in (
        "--headless=new",
        "--no-sandbox",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--window-size=1400,1110",
    ):
        options.add_argument(flag)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService("/usr/bin/chromedriver")) as driver:
        yield driver


def find(browser, selector):
    return browser.find_element("css selector", selector)


def count(browser, selector):
    return len(browser.find_elements("css selector", selector))


def settle(browser, selector):
    wait_until(lambda: count(browser, selector) and not find(browser, "#status").text)


def photograph(browser, name):
    if folder := os.environ.get("LOCALGP_SCREENSHOTS"):
        browser.save_screenshot(f"{folder}/{name}.png")


def drop(browser, name, table):
    browser.execute_script(
        """const dataTransfer = new DataTransfer();
           dataTransfer.items.add(new File([arguments[1]], arguments[0]));
           document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));""",
        name,
        table,
    )


def test_from_a_dropped_table_to_a_curl_line(browser, stored, tmp_path):
    table = (stored / "wing.csv").read_text().replace("x1,x2,y", f"{HOSTILE},x2,<b>y</b>")
    with Server(tmp_path) as server:
        browser.get(server.url)
        settle(browser, "#empty:not([hidden])")
        photograph(browser, "empty")
        drop(browser, "my runs.csv", table + "1,,2\n")
        find(browser, "#upload-name").send_keys(Keys.ENTER)
        settle(browser, "#error:not([hidden])")
        assert "line 402, column 2 (x2): the value is missing" in find(browser, "#error").text
        photograph(browser, "error")
        browser.get_log("browser")
        find(browser, "#upload-drop").send_keys(Keys.SPACE)
        find(browser, "#upload-store").send_keys(Keys.ENTER)
        assert find(browser, "#status").text == "Storing and fitting…"
        settle(browser, "#map .marker")
        assert count(browser, "#map .chosen-row") == server.get("/designs/my_runs")["model"]["<b>y</b>"]["size"]
        assert count(browser, "#validation circle") == 400
        assert "were dropped" in find(browser, "#warnings").text
        assert HOSTILE in find(browser, "#sliders").text
        assert HOSTILE in find(browser, "#map").text
        assert count(browser, "img, b") == 0

        lines = [find(browser, "#curl").text]
        for act in (
            lambda: find(browser, "#map").send_keys(Keys.ARROW_UP),
            lambda: find(browser, "#sliders input").send_keys(Keys.PAGE_UP),
            lambda: webdriver.ActionChains(browser)
            .move_to_element_with_offset(find(browser, "#map"), 60, 40)
            .click()
            .perform(),
        ):
            act()
            lines.append(wait_until(lambda: (now := find(browser, "#curl").text) != lines[-1] and now))
        mean = json.loads(subprocess.check_output(["bash", "-c", lines[-1]]))["mean"][0]
        assert float(find(browser, "#readout").text.split(" = ")[1].split(",")[0]) == pytest.approx(mean, abs=0.01)
        find(browser, "#shown").send_keys("u")
        wait_until(lambda: "deviation of" in find(browser, "#map").text)
        assert browser.get_log("browser") == []

        browser.execute_cdp_cmd(
            "Emulation.setDeviceMetricsOverride",
            {"width": 360, "height": 1500, "deviceScaleFactor": 1, "mobile": False},
        )
        photograph(browser, "narrow")
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360


def test_a_token_and_several_outputs(browser, tmp_path):
    (tmp_path / "token").write_text("secret")
    table = localgp("sample", "booster", "--rows", 4000).stdout
    localgp(
        "add",
        "-",
        "--name=booster",
        "--inputs=mach,alpha,beta",
        "--outputs=lift,drag",
        "--db",
        tmp_path / "designs.db",
        input=table,
    )
    with Server(tmp_path, "--token-file", tmp_path / "token") as server:
        browser.get(server.url)
        settle(browser, "#login:not([hidden])")
        find(browser, "#token").send_keys("wrong", Keys.ENTER)
        wait_until(lambda: "token is wrong" in find(browser, "#error").text)
        find(browser, "#token").clear()
        find(browser, "#token").send_keys("secret", Keys.ENTER)
        settle(browser, "#map .marker")
        find(browser, "#sliders input").send_keys(Keys.PAGE_DOWN * 3)
        settle(browser, "#map .marker")
        photograph(browser, "explorer")
        find(browser, "#output").send_keys("drag")
        wait_until(lambda: find(browser, "#readout").text.startswith("drag = "))
        assert "Bearer $TOKEN" in find(browser, "#curl").text
