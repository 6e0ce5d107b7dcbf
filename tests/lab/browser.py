"""Chromium, in the lab's namespace, driven as a person would."""
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from lab.network import wait_until

FLAGS = """headless no-sandbox disable-gpu disable-quic no-first-run no-proxy-server disable-sync
    disable-background-networking disable-component-update disable-extensions hide-scrollbars"""
# Parts of its own window, and pages that it loads ahead. They would be nearly half of its start.
UNUSED_FEATURES = """InitialWebUI PreloadTopChromeWebUI SpareRendererForSitePerProcess
    WebUIOmniboxAimPopup WebUIOmniboxPopup WebUIReloadButton"""


def chromium_flags(profile):
    features = "disable-features=" + ",".join(UNUSED_FEATURES.split())
    return ["--" + flag for flag in (*FLAGS.split(), features, f"user-data-dir={profile}")]


class Browser:
    def __init__(self, folder):
        options = webdriver.ChromeOptions()
        options.ignore_local_proxy_environment_variables()
        for flag in chromium_flags(f"{folder}/browser"):
            options.add_argument(flag)
        self.driver = webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options)

    def open(self, program, tab=""):
        self.driver.get(f"http://{program.options['admin']}/{tab}")
        wait_until(lambda: self.text("#about"), "the status to be drawn")

    def emulate(self, width, height=800, scheme="light"):
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def evaluate(self, expression, *arguments):
        return self.driver.execute_script("return " + expression, *arguments)

    def text(self, selector):
        """What can be seen of the elements, with single spaces."""
        texts = self.evaluate(
            "[...document.querySelectorAll(arguments[0])]"
            ".filter((node) => node.offsetParent).map((node) => node.innerText)",
            selector,
        )
        return " ".join(" ".join(texts).split())

    def wait_for(self, selector, text):
        wait_until(lambda: text in self.text(selector), f"{selector} to show {text!r}")

    def click(self, selector):
        self.driver.find_element(By.CSS_SELECTOR, selector).click()

    def type(self, selector, text):
        self.driver.find_element(By.CSS_SELECTOR, selector).send_keys(text)

    def fits_its_width(self):
        return self.evaluate("document.documentElement.scrollWidth <= innerWidth")

    def close(self):
        self.driver.quit()
