"""The page's box, buttons and charts, and whether they can be read and hit."""
import re

import pytest
from selenium.webdriver.common.keys import Keys

from lab.client import ask, ask_all, rcode
from lab.list_server import NGINX, Faulty, Nginx
from lab.network import wait_until
from lab.timeline import Timeline
from lab.visitor import Visitor

TABLET, GUEST = "127.0.0.9", "127.0.0.11"
# For each text that can be seen: its colour, and the first background behind it.
COLOURS = """[...document.querySelectorAll("body *")]
    .filter((node) => node.getClientRects().length)
    .filter((node) => [...node.childNodes].some((child) => child.data?.trim()))
    .map((node) => {
        let behind = node;
        while (getComputedStyle(behind).backgroundColor.startsWith("rgba"))
            behind = behind.parentNode;
        return [getComputedStyle(node).color, getComputedStyle(behind).backgroundColor];
    })"""
HEIGHTS = """[...document.querySelectorAll(arguments[0])]
    .map((node) => node.getBoundingClientRect().height).filter(Boolean)"""


def contrast(*colours):
    """As WCAG 2 defines it."""

    def luminance(colour):
        parts = [int(part) / 255 for part in re.findall(r"\d+", colour)]
        linear = [c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in parts]
        return sum(c * weight for c, weight in zip(linear, (0.2126, 0.7152, 0.0722))) + 0.05

    darker, lighter = sorted(map(luminance, colours))
    return lighter / darker


def test_the_box_explains_a_pasted_link_for_the_chosen_device(start, browser):
    daemon = start()
    ask("other.example", source=TABLET)
    browser.sign_in(daemon)
    browser.type("#lookup-name", " https://www.games.example/play?level=2 \n")
    browser.wait_for("#notice", "www.games.example is not blocked")
    assert "It is blocked for the groups kids, guests." in browser.text("#notice")
    browser.choose("#lookup-for", "for tablet")
    browser.click("#lookup button")
    browser.wait_for("#notice", "For tablet in the group kids: It is blocked by the rule games")
    assert browser.text("#choices") == "Allow"
    browser.retype("#lookup-name", "a..example\n")
    browser.wait_for("#notice", "That did not work")


def test_a_row_blocks_its_name(start, browser):
    daemon = start(group=None, group_blocklist=None)
    ask("video.example"), ask("example", "NS")
    browser.sign_in(daemon)
    assert browser.text("#recent button") == "Block"  # None for a top-level domain.
    browser.click("#recent button", "Block")
    browser.wait_for("#notice", "video.example is blocked")
    assert rcode(ask("www.video.example")) == "NXDOMAIN"


def test_one_group_is_paused_and_resumed(start, browser):
    def replies():
        return [rcode(ask("games.example", source=device)) for device in (TABLET, GUEST)]

    browser.sign_in(start())
    browser.choose("#pause-group", "for kids")
    browser.click("#pause")
    browser.wait_for("#notice", "Blocking for kids is paused")
    assert replies() == ["NOERROR", "NXDOMAIN"]
    browser.choose("#pause-group", "for every device")
    browser.click("#resume")
    browser.wait_for("#notice", "Blocking is not paused")
    assert replies() == ["NXDOMAIN"] * 2


def test_lists_are_updated_and_shown_with_their_groups_and_patterns(lab, start, browser):
    server = Nginx(lab)
    lab.keep(server).publish("ads", "ads.example\n")
    kids = lab.write("kids.txt", "games.example\n||play*.example^\n||toy*.example^\n")
    daemon = start(blocklist=f"http://{NGINX}/ads", group_blocklist=f"kids={kids}")
    daemon.control("update-lists")
    browser.sign_in(daemon)
    server.publish("ads", "ads.example\nmore.example\n")
    browser.click("#update")
    browser.wait_for("#notice", f"These lists are up to date. 2 names http://{NGINX}/ads")
    assert rcode(ask("more.example")) == "NXDOMAIN"
    (server.root / "ads").unlink()
    browser.click("#update")
    browser.wait_for("#notice", "1 list could not be updated")
    assert "404" in browser.text("#notice")
    browser.click("[href='#overview']")
    browser.wait_for("#lists", f"1 name and 2 patterns {kids} blocklist for the group kids")


def test_an_update_may_take_longer_than_other_calls(lab, start, upstream):
    timeline = Timeline(lab.folder)
    server = lab.keep(Faulty(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\nads.example\n"))
    daemon = start(env=timeline.env, upstream=f"udp://{upstream.host}", blocklist=server.url)
    daemon.control("update-lists")
    server.may_close.clear()
    fetches = len(server.heads)
    connection = Visitor().sign_in().begin("update-lists")
    wait_until(lambda: len(server.heads) > fetches)
    timeline.move_to(60)
    daemon.status()
    server.may_close.set()
    assert connection.getresponse().status == 200


def test_a_bar_of_the_week_tells_its_time_and_its_outcomes(lab, start, upstream, browser):
    timeline = Timeline(lab.folder)
    daemon = start(env=timeline.env, upstream=f"udp://{upstream.host}")
    ask_all(["ads.example", "ads.example", "new.example"])
    timeline.move_to(2 * 86400)
    browser.open(daemon)
    browser.point_at(browser.middle_of(browser.aim("#week-chart rect")))
    assert browser.text("#readout p") == "3 queries, 2 blocked, 0 failed"
    day = browser.evaluate(
        "(minutes => minutes.map((ago) => new Date(Date.now() - 6e4 * ago)"
        ".toLocaleString([], {weekday: 'short'})))([2880, 2885])"
    )
    assert re.match(rf"({'|'.join(day)}),? \d+:\d\d.*–.*\d+:\d\d", browser.text("#readout b"))
    browser.evaluate("arguments[0].focus()", browser.find("#week-chart svg"))
    browser.press(Keys.ARROW_RIGHT)
    assert browser.text("#readout p") == "0 queries, 0 failed"
    browser.press(Keys.ARROW_LEFT * 2)
    assert browser.text("#readout p") == "Nothing was recorded."


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_a_small_phone_can_read_and_hit_everything(start, browser, scheme):
    daemon = start()
    ask_all(["ads.example", "new.example", "laptop", "a" * 63 + ".example"])
    daemon.control("pause", "1h", "--group", "kids"), daemon.control("allow", "shop.example")
    browser.emulate(320, scheme=scheme)
    browser.sign_in(daemon)
    browser.type("#lookup-name", "ads.example\n")
    browser.wait_for("#choices", "Allow")
    for place in "#recent", "#upstreams":
        browser.wait_for(place, " ")
        assert min(contrast(*pair) for pair in browser.evaluate(COLOURS)) >= 4.5
        assert min(browser.evaluate(HEIGHTS, "a, button, input, select, summary")) >= 44
        assert browser.fits_its_width()
        browser.click("[href='#overview']")
    assert max(browser.evaluate(HEIGHTS, ".axis :last-child")) < 25
