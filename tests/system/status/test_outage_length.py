"""An outage may have begun long before it was noticed, and its length says so."""
import re

from lab.browser import Browser
from lab.client import ask, values
from lab.network import black_hole
from lab.timeline import Timeline


def test_an_outage_that_is_noticed_late_reaches_back_to_the_last_success(lab, upstream):
    timeline = Timeline(lab.folder)
    daemon = lab.daemon(
        upstream=f"udp://{upstream.host}", state_dir=lab.folder / "state", env=timeline.env
    )
    daemon.wait_for("startup_check_passed")
    timeline.move_to(3600)
    assert values(ask("a.example"))
    mend = black_hole(upstream.host)
    timeline.move_to(3600 + 1800)
    daemon.wait_for_state("down")
    printed = daemon.control("status").stdout
    assert re.search(r"so far at least \d+ s and at most 18\d\d s", printed)
    assert "down for at least " in printed

    mend()
    daemon.wait_for("upstream_up")
    (outage,) = daemon.status()["outages"]
    assert outage["is_over"] and outage["lasted_s"] < 1800 <= outage["lasted_at_most_s"] < 3600
    assert "lasted at least " in daemon.control("status").stdout
    browser = lab.keep(Browser(lab.folder))
    browser.open(daemon)
    assert re.match(r"At least .* noticed .* at most 3\d minutes", browser.text("#outages"))


def test_a_probe_that_passed_is_a_success_too(lab, upstream):
    daemon = lab.daemon(upstream=upstream, startup_check="require")
    upstream.close()
    daemon.wait_for_state("down")
    (outage,) = daemon.status()["outages"]
    assert outage["lasted_at_most_s"] > outage["lasted_s"]


def test_an_outage_without_a_success_before_it_has_no_upper_bound(lab):
    daemon = lab.daemon(upstream="https://127.0.4.9/dns-query", state_dir=lab.folder / "state")
    daemon.wait_for_state("down")
    assert daemon.status()["outages"][0]["lasted_at_most_s"] is None
    assert re.search(r"so far at least \d+ s: ", daemon.control("status").stdout)
