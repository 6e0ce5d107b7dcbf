"""The counts and the outages of a week, across restarts."""
import zlib

import pytest

from lab.browser import Browser
from lab.client import ask, ask_all
from lab.clock import with_clock
from lab.network import black_hole
from lab.timeline import Timeline

HOUR, DAY = 3600, 86400


@pytest.fixture
def start(lab, upstream):
    return lambda env: lab.daemon(
        upstream=f"udp://{upstream.host}",
        state_dir=lab.folder / "state",
        blocklist=lab.write("list", "ads.example\n"),
        env=env,
    )


def blocked(daemon, key):
    return [period["blocked"] for period in daemon.status()[key]]


def have_an_outage(daemon, upstream):
    daemon.wait_for("startup_check_passed")
    mend = black_hole(upstream.host)
    ask("lost.example")
    daemon.wait_for_state("down")
    return mend


def test_the_counts_cover_a_week_and_go_on_after_a_restart(lab, start):
    timeline = Timeline(lab.folder)
    daemon = start(timeline.env)
    ask_all(["ads.example"] * 3)
    daemon.stop()
    timeline.move_to(5 * HOUR)
    daemon.start()
    ask("ads.example")
    assert blocked(daemon, "week") == [3, 0, 1] and sum(blocked(daemon, "day")) == 4
    assert blocked(daemon, "history") == [0] * 59 + [1]
    daemon.restart()
    browser = lab.keep(Browser(lab.folder))
    browser.open(daemon)
    assert "4 queries 4 blocked" in browser.text("#week-figures")
    timeline.move_to(7 * DAY + HOUR)
    assert blocked(daemon, "week") == [0, 1] + [0] * 82


def test_an_outage_outlasts_a_restart_and_is_forgotten_after_a_week(lab, upstream, start):
    timeline = Timeline(lab.folder)
    daemon = start(timeline.env)
    mend = have_an_outage(daemon, upstream)
    (before,) = daemon.status()["outages"]
    daemon.stop()
    mend()
    timeline.move_to(2 * DAY)
    daemon.start()
    (after,) = daemon.status()["outages"]
    assert after["is_over"] and after["lasted_at_most_s"] is None
    assert after["reason"] == before["reason"] and after["lasted_s"] < 600
    assert 2 * DAY <= after["began_s_ago"] < 2 * DAY + 600
    daemon.wait_for("startup_check_passed")  # A probe that is under way would time out.
    timeline.move_to(8 * DAY)
    assert daemon.status()["outages"] == []


def test_the_time_that_a_router_was_off_counts_once_it_has_the_date(lab, upstream, start):
    daemon = start(None)
    ask("ads.example")
    mend = have_an_outage(daemon, upstream)
    daemon.stop()
    mend()
    snapshot = lab.folder / "state/cache.snapshot"
    data = bytearray(snapshot.read_bytes())
    data[32:68] = b"0" * 36  # The boot's ID.
    data[68:72] = zlib.crc32(data[:68]).to_bytes(4, "big")
    snapshot.write_bytes(data)
    offset = lab.write("offset", "-3650d")
    daemon = start(with_clock(FAKETIME_TIMESTAMP_FILE=str(offset), FAKETIME_NO_CACHE="1"))
    assert blocked(daemon, "week") == [1]
    lab.write("offset.new", f"+{5 * HOUR}").replace(offset)
    assert blocked(daemon, "week") == [1, 0, 0]
    assert 5 * HOUR <= daemon.status()["outages"][0]["began_s_ago"] < 5 * HOUR + 600
