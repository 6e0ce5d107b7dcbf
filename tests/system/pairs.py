"""One program of another commit with one of today's, through Unbound and NSD.

Only tests/pair-with runs this, which is why its name does not start with test_.
"""
import os
from pathlib import Path

import pytest

from lab import lab as lab_module
from lab.client import ask, ask_all, flags, is_stale, rcode, types, values
from lab.network import run, wait_until
from lab.paired import PairedRelay
from released.steps import ask_together

OTHER_BUILD = Path(os.environ["DNSFERRY_OTHER_BUILD"])

each_version = pytest.mark.parametrize("version", ["v2", "v1"])


@pytest.fixture(params=["dnsferry", "dnsferry-relay"], ids=["old-daemon", "old-relay"])
def pair(request, lab, monkeypatch):
    constant = request.param.upper().replace("-", "_")
    monkeypatch.setattr(lab_module, constant, OTHER_BUILD / request.param)

    def start(version="v2", **options):
        relay = lab.relay(lab.resolver(), timeout="20s")
        daemon = lab.daemon(
            relay=relay, relay_protocol=version, startup_check="require", timeout="20s", **options
        )
        assert sum(Path(each.command[0]).parent == OTHER_BUILD for each in (daemon, relay)) == 1
        return daemon

    return start


def validates(lab, name):
    return "fully validated" in run("delv", "-a", lab.zones.delv_anchor, "@127.0.0.1", name).stdout


@each_version
@pytest.mark.parametrize("options", [{}, {"padding": "on", "client_subnet": "198.51.100.0/24"}])
def test_plain_answers_denials_and_failures(pair, version, options):
    pair(version, **options)
    assert values(ask("far.alpha.tld")) == ["host.beta.tld.", "192.0.2.20"]
    assert len(values(ask("many.alpha.tld", tcp=True))) == 100
    assert rcode(ask("no.alpha.tld")) == "NXDOMAIN"
    assert types(ask("www.alpha.tld", "TXT")) == {"SOA"}
    assert rcode(ask("host.broken.tld")) == "SERVFAIL"
    assert values(ask("host.broken.tld", cd=True)) == ["192.0.2.66"]


@each_version
def test_signed_answers_validate(lab, pair, version):
    pair(version)
    assert "AD" in flags(ask("www.alpha.tld", do=True))
    assert "NSEC3" in types(ask("no.beta.tld", do=True))
    for name in "far.alpha.tld", "x.wild.beta.tld", "no.alpha.tld":
        assert validates(lab, name), name


@each_version
def test_a_browser_s_three_questions(pair, version):
    daemon = pair(version)
    for name, expected in (
        ("www", [["192.0.2.10"], ["2001:db8::10"], []]),
        ("svc", [[], [], ['1 . alpn="h2,h3" ipv4hint="192.0.2.10"']]),
    ):
        questions = [f"{name}.alpha.tld {rdtype}" for rdtype in ("A", "AAAA", "HTTPS")]
        replies = ask_together(daemon, questions)
        assert [(rcode(each), values(each)) for each in replies] == [
            ("NOERROR", each) for each in expected
        ]


@each_version
def test_a_burst_of_more_than_a_batch(pair, version):
    pair(version)
    replies = ask_all([f"n{i}.plain.tld" for i in range(150)])
    assert [values(reply) for reply in replies] == [["192.0.2.41"]] * 150


def test_a_pushed_chain_is_all_that_a_validator_needs(pair):
    daemon = pair(chain_push="on")
    ask("far.alpha.tld", do=True, cd=True)
    zones = "tld", "alpha.tld", "beta.tld"
    chain = [(".", "DNSKEY"), ("host.beta.tld", "A")]
    chain += [(zone, rdtype) for zone in zones for rdtype in ("DNSKEY", "DS")]
    wait_until(lambda: daemon.metric("pushes_total") >= len(chain), "the pushes")
    flights = daemon.metric("flights_started_total")
    assert all("RRSIG" in types(ask(*key, do=True, cd=True)) for key in chain)
    assert daemon.metric("flights_started_total") == flights


@each_version
def test_a_refresh_renews_the_answer_and_in_version_2_by_its_digest(lab, pair, version):
    daemon = pair(version, max_ttl="2s", state_dir=lab.folder)
    first = values(ask("far.alpha.tld", do=True))
    daemon.wait_for_expiry("far.alpha.tld")
    wait_until(lambda: not is_stale(ask("far.alpha.tld", do=True)), "the refresh")
    assert values(ask("far.alpha.tld", do=True)) == first == ["host.beta.tld.", "192.0.2.20"]
    assert daemon.metric("refreshes_total", result="succeeded") >= 1
    assert (daemon.metric("flights_unchanged_total") > 0) == (version == "v2")


def test_an_old_daemon_takes_the_line_of_a_hidden_relay_that_has_a_next_key(
    lab, upstream, monkeypatch
):
    monkeypatch.setattr(lab_module, "DNSFERRY", OTHER_BUILD / "dnsferry")
    relay = PairedRelay.init(lab, upstream)
    relay.run("key", "next")
    line = relay.run("token", "show", "home").stdout.split()[-1]
    assert line.count("#pin=") == 2
    lab.daemon(relay=line, startup_check="require")
    assert values(ask("a.example")) and relay.learned() == []


def test_an_old_relay_answers_a_daemon_that_wants_its_own_subnet(lab, upstream, monkeypatch):
    monkeypatch.setattr(lab_module, "DNSFERRY_RELAY", OTHER_BUILD / "dnsferry-relay")
    lab.daemon(relay=lab.relay(upstream), client_subnet="auto", startup_check="require")
    assert values(ask("a.example"))
