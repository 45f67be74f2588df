"""Drives a page in headless Chromium. LOCALGP_SCREENSHOTS=FOLDER keeps pictures of it."""

import base64
import contextlib
import os
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.common.keys import Keys

from harness import wait_until

FLAGS = [
    "--headless=new",
    "--no-sandbox",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--window-size=1400,1000",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextlib.contextmanager
def open_browser(downloads):
    options = webdriver.ChromeOptions()
    for flag in FLAGS:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService("/usr/bin/chromedriver")) as driver:
        driver.execute_cdp_cmd("Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(downloads)})
        yield Page(driver, downloads)


class Page:
    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def each(self, selector, attribute="textContent"):
        script = "return [...document.querySelectorAll(arguments[0])].map(node => node[arguments[1]])"
        return self.driver.execute_script(script, selector, attribute)

    def text(self, selector):
        return " ".join(self.each(selector))

    def settle(self, selector="body"):
        """Waits until the selector finds something, and the page is idle."""
        wait_until(lambda: self.each(selector) and not self.text("#status"))

    def failures(self):
        """Those that the page shows, and the script's own errors."""
        logged = [entry["message"] for entry in self.driver.get_log("browser") if entry["source"] != "network"]
        return self.each(".failure:not([hidden])") + logged

    def press(self, text, within="body"):
        """A button, by the keyboard."""
        buttons = self.find(within).find_elements("css selector", "button")
        next(button for button in buttons if button.text == text).send_keys(Keys.ENTER)

    def pick(self, selector, text):
        options = self.find(selector).find_elements("css selector", "option")
        next(option for option in options if option.text == text).click()

    def type(self, selector, text):
        self.find(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, text, Keys.ENTER)

    def drop(self, name, content, zone="body"):
        data = base64.b64encode(content if isinstance(content, bytes) else content.encode()).decode()
        self.driver.execute_script(
            """const [name, data, zone] = arguments;
               const dataTransfer = new DataTransfer();
               dataTransfer.items.add(new File([Uint8Array.from(atob(data), c => c.charCodeAt(0))], name));
               document.querySelector(zone).dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));""",
            name,
            data,
            zone,
        )
        self.settle()

    def downloaded(self, name):
        path = self.downloads / name
        wait_until(lambda: path.exists() and path.stat().st_size)
        return path.read_bytes()

    def set_width(self, width):
        metrics = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

    def overflows(self):
        return self.driver.execute_script(
            "const root = document.documentElement; return root.scrollWidth > root.clientWidth"
        )

    def photograph(self, name):
        if folder := os.environ.get("LOCALGP_SCREENSHOTS"):
            size = self.driver.execute_cdp_cmd("Page.getLayoutMetrics", {})["cssContentSize"]
            picture = self.driver.execute_cdp_cmd(
                "Page.captureScreenshot", {"captureBeyondViewport": True, "clip": size | {"scale": 1}}
            )
            Path(folder, f"{name}.png").write_bytes(base64.b64decode(picture["data"]))
