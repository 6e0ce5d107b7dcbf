"""Chromium, in the lab's namespace, driven as a person would."""
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select

from lab.network import wait_until
from lab.visitor import PASSWORD

FLAGS = """headless no-sandbox disable-gpu disable-quic no-first-run no-proxy-server disable-sync
    disable-background-networking disable-component-update disable-extensions hide-scrollbars"""
# Parts of its own window, and pages that it loads ahead. They would be nearly half of its start.
UNUSED_FEATURES = """InitialWebUI PreloadTopChromeWebUI SpareRendererForSitePerProcess
    WebUIOmniboxAimPopup WebUIOmniboxPopup WebUIReloadButton"""

REFRESH = """const done = arguments[0];
    import("./status.js").then((status) => status.refresh())
        .then(() => sessionStorage.token && import("./queries.js"))
        .then((queries) => queries?.followQueries()).then(done);"""
IS_UNSETTLED = """arguments[0].matches("[data-held]") ||
    document.querySelector("#notice.closing:not([hidden])")"""
SCROLL_CLEAR = """arguments[0].closest("#notice") ||
    scrollBy(0, arguments[0].getBoundingClientRect().top - innerHeight / 4)"""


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

    def sign_in(self, daemon, password=PASSWORD):
        self.open(daemon, "#queries")
        self.type("#password", password + "\n")
        wait_until(lambda: self.text("#top-names"), "the queries to be drawn")
        self.refresh()

    def refresh(self):
        """Does at once what the page does every five seconds, and waits until that is done."""
        for _ in range(2):  # The first may only join a round that began earlier.
            self.driver.execute_async_script(REFRESH)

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
            ".filter((node) => node.getClientRects().length).map((node) => node.innerText)",
            selector,
        )
        return " ".join(" ".join(texts).split())

    def wait_for(self, selector, text):
        wait_until(lambda: text in self.text(selector), f"{selector} to show {text!r}")

    def find(self, selector, text=""):
        """The first such element that has `text` in what it shows, or in its label."""
        script = (
            "[...document.querySelectorAll(arguments[0])].find((node) =>"
            " `${node.innerText} ${node.ariaLabel}`.includes(arguments[1]))"
        )
        return wait_until(lambda: self.evaluate(script, selector, text), f"{selector} {text}")

    def aim(self, selector, text=""):
        """Returns the element once it takes presses, and lies above the notice."""
        node = self.find(selector, text)
        wait_until(lambda: not self.evaluate(IS_UNSETTLED, node), "the page to take presses")
        self.evaluate(SCROLL_CLEAR, node)
        return node

    def click(self, selector, text=""):
        self.aim(selector, text).click()

    def middle_of(self, node):
        box = self.evaluate("arguments[0].getBoundingClientRect()", node)
        return {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}

    def click_at(self, point, count=1):
        """`count` is 2 for the second click of a double click."""
        for kind in "mousePressed", "mouseReleased":
            event = {"type": kind, "button": "left", "clickCount": count, **point}
            self.driver.execute_cdp_cmd("Input.dispatchMouseEvent", event)

    def tap_at(self, point):
        for kind, points in ("touchStart", [point]), ("touchEnd", []):
            event = {"type": kind, "touchPoints": points}
            self.driver.execute_cdp_cmd("Input.dispatchTouchEvent", event)

    def point_at(self, point):
        self.driver.execute_cdp_cmd("Input.dispatchMouseEvent", {"type": "mouseMoved", **point})

    def press(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()

    def type(self, selector, text):
        self.driver.find_element(By.CSS_SELECTOR, selector).send_keys(text)

    def retype(self, selector, text):
        self.driver.find_element(By.CSS_SELECTOR, selector).clear()
        self.type(selector, text)

    def choose(self, selector, text):
        self.find(f"{selector} option", text)
        Select(self.aim(selector)).select_by_visible_text(text)

    def complaints(self):
        return [entry["message"] for entry in self.driver.get_log("browser")]

    def fits_its_width(self):
        return self.evaluate("document.documentElement.scrollWidth <= innerWidth")

    def close(self):
        self.driver.quit()
