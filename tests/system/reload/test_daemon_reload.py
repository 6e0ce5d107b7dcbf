"""A reload of the daemon: what it applies, what it refuses, and that it loses no query."""
import functools
import signal
import threading

import pytest

from lab.client import ask, ask_all, rcode, values
from lab.programs import command


@pytest.fixture
def start(lab, upstream):
    return functools.partial(lab.daemon_with_config_file, upstream)


def test_reload_keeps_the_cache_except_where_a_route_or_rule_changed(lab, upstream, start):
    office = lab.scripted(2, address="10.0.0.2")
    daemon = start()
    ask_all(["kept.example", "a.corp", "ads.example"])
    daemon.write(f"route = corp={office.host}\nblocklist = {lab.write('block', 'ads.example')}")
    assert daemon.control("reload").stdout == "reloaded\n"
    assert (values(ask("a.corp")), rcode(ask("ads.example"))) == (["10.0.0.2"], "NXDOMAIN")
    daemon.write("")
    daemon.reload()
    assert (
        values(ask("a.corp"))
        == values(ask("ads.example"))
        == values(ask("kept.example"))
        == ["192.0.2.1"]
    )
    assert upstream.count("kept.example") == 1


@pytest.mark.parametrize(
    "line,complaint",
    [
        ("timeout = soon", "dnsferry.conf:3: timeout"),
        ("blocklist = /none", "/none"),
        ("fallback = udp://127.0.0.1", "forwarding loop"),
    ],
)
def test_a_bad_config_is_reported_and_the_old_one_stays(lab, start, line, complaint):
    daemon = start()
    result = command("reload", config=daemon.write(line))
    assert (
        result.returncode == 1
        and "the old config stays" in result.stderr
        and complaint in result.stderr
    )
    daemon.signal(signal.SIGHUP)
    assert complaint in daemon.wait_for("reload_failed", 2)["reason"] and values(ask("a.example"))


def test_an_option_that_needs_a_restart_says_so(start):
    daemon = start()
    daemon.write("cache-size = 1M\nlisten = 127.0.0.2\nlog-queries = on")
    assert (
        daemon.control("reload").stdout
        == "reloaded, but these need a restart to change: listen, cache-size\n"
    )
    assert values(ask("a.example")) and daemon.wait_for("query")


@pytest.mark.threaded
def test_reloads_under_load_lose_no_query(lab, upstream):
    daemon = lab.daemon(
        relay=lab.relay(upstream),
        workers=2,
        blocklist=lab.write("block", "ads.example"),
        route=f"corp={upstream.host}",
        timeout="20s",
    )
    reloads = threading.Thread(target=lambda: [daemon.reload() for _ in range(10)])
    reloads.start()
    for number in range(1000):
        assert all(
            values(reply)
            for reply in ask_all(
                [f"n{i}-{number}.{zone}" for i in range(5) for zone in ("example", "corp")]
            )
        )
        if not reloads.is_alive():
            break
    reloads.join()
    assert len(daemon.events("reloaded")) == 10
