"""A reload of the daemon that changes nothing takes no counter back."""
import itertools
import re

from lab import peers
from lab.client import ask, values
from lab.network import wait_until


def counters(daemon):
    pattern = r"^(\w+_(?:total|count|sum|bucket)(?:\{.*\})?) (\S+)$"
    samples = re.findall(pattern, daemon.get("/metrics")[1], re.M)
    assert samples, "there are no counters"
    return {name: float(value) for name, value in samples}


def counters_that_a_reload_lowers(daemon):
    before = counters(daemon)
    daemon.reload()
    after = counters(daemon)
    return [name for name in before if after.get(name, -1) < before[name]]


def test_stalls_and_repeats_are_kept(lab, upstream):
    link = lab.packet_link(lab.relay(upstream), 0.08)
    daemon = lab.daemon(relay=link)
    daemon.wait_for("startup_check_passed")
    names = (f"n{number}.example" for number in itertools.count())

    def has_repeated_after_a_loss():
        link.up.drop_next(2)
        ask(next(names))
        return daemon.metric("repeats_total") and daemon.metric("connection_stalls_total")

    wait_until(has_repeated_after_a_loss)
    assert counters_that_a_reload_lowers(daemon) == []


def test_the_counts_of_a_routed_server_that_loops_are_kept(lab, upstream):
    options = "--server=127.0.0.1", "--host-record=nas.lan,10.0.0.5"
    lab.keep(peers.dnsmasq(lab.folder, "127.0.6.1", *options))
    daemon = lab.daemon(upstream=upstream, route="lan=127.0.6.1", timeout="20s")
    daemon.wait_for("route_loops")
    assert values(ask("nas.lan")) == ["10.0.0.5"]
    assert counters_that_a_reload_lowers(daemon) == []


def test_the_counts_of_validation_and_of_blocking_are_kept(lab, real_relay):
    daemon = lab.validator(relay=real_relay, blocklist=lab.write("ads", "ads.example\n"))
    for name in "www.alpha.tld", "www.alpha.tld", "none.alpha.tld", "ads.example":
        ask(name)
    assert counters_that_a_reload_lowers(daemon) == []
