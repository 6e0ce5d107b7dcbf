"""Nothing moves under a finger, a pointer or the focus, so no press changes the wrong name."""
import time

import pytest
from selenium.webdriver.common.keys import Keys

from lab.client import ask, rcode
from lab.network import wait_until
from lab.timeline import Timeline
from lab.visitor import Visitor

NAMES = [f"n{i}.ads.example" for i in range(8)]
PLACES = """[...document.querySelectorAll("#signed-in :is(button, input, select)")].map((node) => {
    const box = node.getBoundingClientRect();
    return [box.x, box.y + scrollY, box.width, box.height];
})"""


def allowed():
    return Visitor().sign_in().post("rules")[1]["allowed"]


@pytest.fixture
def daemon(lab, start, browser):
    """In a home without groups, one press makes a rule."""
    daemon = start(group=None, group_blocklist=None)
    for name in NAMES:
        ask(name)
    browser.sign_in(daemon)
    return daemon


@pytest.mark.parametrize("width", [320, 1000])
def test_no_control_moves_whatever_happens_behind_the_page(daemon, upstream, browser, width):
    daemon.control("allow", "first.example"), daemon.control("allow", "second.example")
    browser.emulate(width)
    browser.refresh()
    places = browser.evaluate(PLACES)

    def stays_still():
        browser.refresh()
        return browser.evaluate(PLACES) == places and browser.fits_its_width()

    for number in range(12):
        ask(f"late{number}.ads.example", source="127.0.0.10")
    assert stays_still() and browser.text("#new") == "12 new"
    daemon.control("pause", "1h")
    daemon.control("take-back", "first.example")
    assert stays_still() and "is paused" in browser.text("#paused")
    upstream.close()
    daemon.wait_for_state("down")
    assert stays_still() and "Outage" in browser.text("#headline")
    daemon.stop()
    assert stays_still() and browser.text("#headline, #new") == "No contact Not up to date"


def test_a_tap_allows_the_name_that_it_was_aimed_at_and_can_be_undone(daemon, browser):
    browser.emulate(360)
    point = browser.middle_of(browser.aim("#recent button", NAMES[5]))
    ask("late.ads.example")
    browser.refresh()
    browser.tap_at(point)
    browser.wait_for("#notice", f"{NAMES[5]} is allowed")
    assert allowed() == [NAMES[5]] and "for every device" in browser.text("#notice")
    browser.click("#choices button", "Undo")
    browser.wait_for("#notice", f"{NAMES[5]} is blocked")
    assert allowed() == [] and rcode(ask(NAMES[5])) == "NXDOMAIN"
    assert "late" not in browser.text("#recent")
    browser.click("#new")
    assert browser.text("#recent").startswith("blocked late.ads.example")


def test_a_double_click_changes_one_name(daemon, browser):
    for name in "a.example", "b.example":
        daemon.control("allow", name)
    browser.refresh()
    for selector, text, words, after in (
        ("#recent button", NAMES[3], "is allowed", ["a.example", "b.example", NAMES[3]]),
        ("#rules button", "", "taken back", ["b.example", NAMES[3]]),
        ("#choices button", "Undo", "a.example is allowed", ["b.example", NAMES[3], "a.example"]),
    ):
        point = browser.middle_of(browser.aim(selector, text))
        browser.click_at(point)
        browser.wait_for("#notice", words)
        browser.aim("#choices button", "Undo")  # A slow double click is one too.
        browser.click_at(point, count=2)
        browser.refresh()
        assert allowed() == after and browser.text("#choices") == "Undo"


def test_a_button_that_has_just_appeared_takes_no_press(daemon, browser):
    """Some phones do not tell the second tap of two from a first."""
    reaches_a_row = browser.evaluate(
        """(() => {
            document.querySelector("#top-blocked button").onclick();
            const button = document.querySelector("#recent button");
            return button.dispatchEvent(
                new MouseEvent("click", { detail: 1, bubbles: true, cancelable: true }));
        })()"""
    )
    assert not reaches_a_row and not browser.text("#notice")


def test_the_keyboard_keeps_its_place_and_reaches_undo(daemon, browser):
    def focused():
        return browser.driver.switch_to.active_element

    button = browser.aim("#recent button", NAMES[2])
    browser.evaluate("arguments[0].focus()", button)
    ask("late.ads.example")
    browser.refresh()
    browser.press(Keys.ENTER)
    browser.aim("#choices button", "Undo")
    assert allowed() == [NAMES[2]] and focused() == button
    browser.press(Keys.TAB, Keys.ENTER)
    browser.wait_for("#notice", "is blocked")
    browser.press(Keys.ESCAPE)
    wait_until(lambda: not browser.text("#notice"))
    assert allowed() == [] and focused() == button


@pytest.mark.parametrize("tab,place", [("queries", "#recent"), ("overview", "#upstreams")])
def test_selected_text_stays_selected(daemon, upstream, browser, tab, place):
    browser.click(f"[href='#{tab}']")
    browser.wait_for(place, " ")
    name = "arguments[0].childNodes[2]"
    select = f"getSelection().setBaseAndExtent({name}, 2, {name}, 9)"
    browser.evaluate(select, browser.find(f"{place} li > div"))
    selected, before = browser.evaluate("String(getSelection())"), browser.text("#upstreams, #new")
    ask("new.example")
    browser.refresh()
    assert browser.text("#upstreams, #new") != before
    assert browser.evaluate("String(getSelection())") == selected and len(selected) == 7


def test_the_owner_chooses_between_the_group_and_everyone(start, browser):
    def blocked_for():
        devices = {"kids": "127.0.0.9", "guests": "127.0.0.11"}
        replies = {group: ask("games.example", source=at) for group, at in devices.items()}
        return [group for group, reply in replies.items() if rcode(reply) == "NXDOMAIN"]

    daemon = start()
    ask("games.example", source="127.0.0.9")
    browser.sign_in(daemon)
    browser.click("#recent button")
    browser.wait_for("#notice", "Allow games.example for whom? The rule covers the names below it")
    assert blocked_for() == ["kids", "guests"]
    browser.click("#choices button", "Only kids")
    browser.wait_for("#notice", "games.example is allowed")
    assert blocked_for() == ["guests"] and "for the group kids" in browser.text("#rules")
    browser.click("#recent button")
    browser.click("#choices button", "Everyone")
    browser.wait_for("#notice", "the names below it, for every device")
    assert blocked_for() == []


def test_the_owner_chooses_also_when_the_schedule_has_ended(lab, start, upstream, browser):
    timeline, hour = Timeline(lab.folder), time.gmtime().tm_hour
    daemon = start(
        env={**timeline.env, "TZ": "UTC"},
        upstream=f"udp://{upstream.host}",
        schedule=f"kids={(hour - 1) % 24:02}:00-{(hour + 2) % 24:02}:00",
    )
    assert rcode(ask("games.example", source="127.0.0.9")) == "NXDOMAIN"
    timeline.move_to(4 * 3600)
    browser.sign_in(daemon)
    browser.choose("#lookup-for", "for tablet")
    browser.type("#lookup-name", "games.example\n")
    browser.wait_for("#notice", "blocked for the groups kids (at its scheduled times), guests")
    browser.click("#recent button")
    browser.click("#choices button", "Only kids")
    browser.wait_for("#notice", "games.example is allowed")
    assert allowed() == ["||games.example^$ctag=kids"]


def test_the_owner_chooses_also_when_the_address_has_moved(lab, start, browser):
    daemon = start()
    ask("games.example", source="127.0.0.9")
    browser.sign_in(daemon)
    lab.write("hosts", "127.0.0.9 laptop\n")
    daemon.reload()
    browser.choose("#lookup-for", "for tablet")
    browser.type("#lookup-name", "games.example\n")
    browser.wait_for("#notice", "This may not hold for tablet")
    browser.click("#recent button")
    browser.wait_for("#choices", "Only kids Only guests Everyone")
    assert allowed() == []
