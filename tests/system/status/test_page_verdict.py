"""The status page, in a real browser, says whether DNS works."""
import re

from lab.browser import chromium_flags
from lab.canned import Canned
from lab.client import ask
from lab.network import run


def page(lab):
    return run(
        "chromium",
        *chromium_flags(lab.folder / "browser"),
        "--virtual-time-budget=2000",
        "--dump-dom",
        "http://127.0.0.1:8053/",
        timeout=120,
    ).stdout


def test_the_page_shows_a_healthy_daemon(lab, real_daemon):
    for _ in range(4):
        ask("www.alpha.tld")
    html = page(lab)
    assert (
        ">DNS is working<" in html
        and "Through the relay https://127.0.2.1." in html
        and ">75%<" in html
    )
    assert html.count("<rect") == 5 and not re.search(r'(src|href)="(https?:)?//', html)


def test_the_page_explains_an_outage_and_text_from_the_network_stays_text(lab):
    relay = lab.keep(
        Canned("127.0.2.1", lambda *_: (200, {"content-type": "<img src=x>\xff"}, b""))
    )
    daemon = lab.daemon(relay=relay, relay_protocol="v1")
    daemon.wait_for_state("down")
    html = page(lab)
    assert (
        ">Outage: only known names resolve<" in html
        and "&lt;img src=x&gt;" in html
        and "<img" not in html
    )
