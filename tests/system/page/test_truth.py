"""The page says only what is so, and says why."""
from lab.browser import Browser
from lab.client import ask, ask_all, rcode
from lab.network import wait_until
from lab.timeline import Timeline
from lab.visitor import PASSWORD

LAPTOP, TV = "127.0.0.8", "127.0.0.10"


def change(browser, action, name):
    """Returns the notice."""
    browser.retype("#rule-name", name)
    browser.click("#new-rule button", action)
    browser.find("#notice:not(.quiet) h3")
    return browser.text("#notice-text")


def test_a_name_that_still_fails_is_not_called_allowed(lab, start, upstream, browser):
    upstream.address_of("plex.ads.example", "192.168.1.5")
    upstream.answer("forged.ads.example", rcode="SERVFAIL", ede=(6, ""))
    daemon = start(rebind_protection="on", dnssec="on")
    daemon.control("block", "games.example", "--group", "kids")
    browser.sign_in(daemon)
    for name, words in (
        ("plex.ads.example", ["is still blocked", "rebind-allow = plex.ads.example"]),
        ("forged.ads.example", ["is still failing", "DNSSEC", "insecure = forged.ads.example"]),
    ):
        notice = change(browser, "Allow", name)
        assert all(each in notice for each in words) and "is allowed" not in notice
    assert "It is blocked for the group kids." in change(browser, "Allow", "games.example")
    (lab.folder / "ads.txt").unlink()
    assert "saved, but not in force" in change(browser, "Allow", "ads.example")
    assert rcode(ask("ads.example")) == "NXDOMAIN"


def test_a_longer_block_and_an_allowed_parent_are_named(lab, start, browser):
    browser.sign_in(start(blocklist=lab.write("ads.txt", "ads.shop.example\nads.example\n")))
    assert change(browser, "Allow", "shop.example").startswith("shop.example is allowed")
    assert "except where a rule for a longer name says otherwise" in browser.text("#notice")
    assert rcode(ask("ads.shop.example")) == "NXDOMAIN"
    change(browser, "Allow", "ads.example"), change(browser, "Allow", "www.ads.example")
    browser.click("#rules li:last-child button")
    browser.wait_for("#notice", "taken back")
    assert browser.text("#notice h3") == "www.ads.example is allowed."
    assert "The rule ads.example in " in browser.text("#notice")


def test_a_block_that_has_no_effect_says_why(start, browser):
    daemon = start(unfiltered="guests")
    browser.sign_in(daemon)
    notice = change(browser, "Block", "https://Video.Example:8443/watch?v=1")
    assert notice.startswith("video.example is blocked")
    assert "not blocked for the group guests" in notice
    assert "laptop is still not blocked" in change(browser, "Block", "laptop")
    assert "a whole top-level domain" in browser.text("#notice")
    daemon.control("pause", "1h")
    notice = change(browser, "Block", "news.example")
    assert "is still not blocked" in notice and "Blocking is paused" in notice


def test_undo_brings_back_the_rule_that_was_replaced(start, browser):
    daemon = start()
    daemon.control("block", "video.example")
    browser.sign_in(daemon)
    change(browser, "Allow", "video.example")
    browser.click("#choices button", "Undo")
    browser.wait_for("#notice", "video.example is blocked")
    assert rcode(ask("video.example")) == "NXDOMAIN"
    assert browser.text("#rules li:not(.gone) b") == "blocked"


def test_undo_leaves_a_rule_that_was_made_since(start, browser):
    daemon = start()
    browser.sign_in(daemon)
    change(browser, "Allow", "Video.Example.")
    daemon.control("block", "video.example")
    browser.click("#choices button", "Undo")
    browser.wait_for("#notice", "has been changed since")
    assert rcode(ask("video.example")) == "NXDOMAIN"


def test_an_alias_that_is_not_cached_is_blocked_for_the_groups_too(start, upstream, browser):
    chain = "alias.example. 0 CNAME ads.example.", "ads.example. 0 A 192.0.2.7"
    upstream.answer("alias.example", *chain)
    browser.sign_in(start())
    browser.type("#lookup-name", "alias.example\n")
    browser.wait_for("#notice", "alias (CNAME) of ads.example")
    assert "not blocked" not in browser.text("#notice")


def test_the_rule_of_a_group_with_a_schedule_says_so(start, browser):
    daemon = start(schedule="kids=21:00-07:00")
    daemon.control("block", "video.example", "--group", "kids")
    browser.sign_in(daemon)
    assert "for the group kids (at its scheduled times)" in browser.text("#rules")


def test_a_second_browser_follows_the_rules(lab, start, browser):
    daemon = start()
    lab.write("state/allowed", "@@||by-hand.example^\n")
    other = lab.keep(Browser(lab.folder / "other"))
    browser.sign_in(daemon), other.sign_in(daemon)
    change(browser, "Allow", "ads.example")
    browser.click("#rules button")
    browser.click("#choices button", "Take it back")
    browser.wait_for("#notice", "is gone")
    other.wait_for("#rules .gone", "by-hand")
    other.wait_for("#rules li:not(.gone)", "allowed ads.example")


def test_only_cached_answers_count_as_answered_from_memory(start, browser):
    daemon = start()
    ask_all(["ads.example", "laptop", "localhost", "new.example"])
    browser.open(daemon)
    assert browser.text("#hit-rate b") == "0%"
    ask("new.example")
    browser.refresh()
    assert browser.text("#hit-rate b") == "50%"


def test_the_dnssec_card_has_a_unit_and_a_period(lab, browser):
    daemon = lab.validator(upstream=lab.resolver())
    ask("host.broken.tld")
    browser.open(daemon)
    assert browser.text("#dnssec").startswith("1 check failed since the start")


def test_rows_say_why_and_the_search_finds_their_words(start, upstream, browser):
    upstream.answer("virus.example", rcode="NXDOMAIN", ede=(15, "malware"))
    upstream.address_of("plex.example", "192.168.1.5")
    daemon = start(rebind_protection="on", route="corp.example=tcp://127.0.4.9")
    for name in "virus plex wiki.corp xn--bcher-kva xn--e1afmkfd.xn--r8jz45g www.tv tv".split():
        ask(f"{name}.example", source=LAPTOP)
    ask("guide.example", source=TV)
    browser.sign_in(daemon)

    def rows(text):
        browser.retype("#search", text)
        return browser.text("#recent")

    assert rows("virus").startswith("blocked virus.example") and not browser.text("#recent button")
    assert "Details: malware. Caused by the resolver." in rows("virus")
    assert "127.0.4.9 of the route for corp.example" in rows("connection refused")
    assert "rebind-allow = plex.example" in rows("rebind")
    for text in "https://plex.example/web?a=b", "PLEX.example.", "plex.example:32400":
        assert "plex.example" in rows(text) and browser.text("#found").startswith("1 of 8")
    for text in "bücher", "http://BÜCHER.example/", "xn--bcher":
        assert "xn--bcher-kva.example bücher.example" in rows(text)
    assert "пример.例え.example" in rows("пример")

    rows(" ")
    browser.click("#top-devices button", "tv")
    assert browser.text("#top-names") == "guide.example 1"
    browser.choose("#device", "Any device")
    rows('"tv.example"')
    assert browser.text("#top-names") == "tv.example 1"


def test_lost_contact_is_shown_for_as_long_as_it_lasts(start, browser):
    def block(*patterns):
        browser.driver.execute_cdp_cmd("Network.enable", {})
        browser.driver.execute_cdp_cmd("Network.setBlockedURLs", {"urls": patterns})
        browser.refresh()

    daemon = start()
    daemon.control("pause", "100s")
    browser.sign_in(daemon)
    block("*/api/*", "*/status.json")
    assert browser.text("#headline, #new") == "No contact Not up to date"
    left = int(browser.text("#paused").split()[-2])
    wait_until(lambda: int(browser.text("#paused").split()[-2]) < left - 1)
    block()
    assert browser.text("#headline, #new") == "DNS is working Nothing new"


def test_a_sign_in_that_expires_says_so_and_leaves_no_name(lab, start, upstream, browser):
    timeline = Timeline(lab.folder)
    daemon = start(env=timeline.env, upstream=f"udp://{upstream.host}")
    ask("private.example", source=LAPTOP)
    browser.sign_in(daemon)
    change(browser, "Block", "private.example")
    browser.type("#search", "private"), browser.type("#lookup-name", "private")
    timeline.move_to(13 * 3600)
    browser.refresh()
    assert "You were signed out" in browser.text("#refusal")
    assert not any(word in browser.driver.page_source for word in ("private", "laptop"))
    assert browser.evaluate("[...document.querySelectorAll('input')].every((one) => !one.value)")
    browser.type("#password", PASSWORD + "\n")
    browser.wait_for("#rules", "blocked private.example")
