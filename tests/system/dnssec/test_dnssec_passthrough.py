"""Signatures survive, and real validators agree."""
import pytest

from lab import peers
from lab.client import ask, ede, flags, rcode, types, values
from lab.network import run, wait_until

SIGNED_CASES = [
    ("far.alpha.tld", "A"),
    ("x.wild.alpha.tld", "A"),
    ("x.wild.beta.tld", "A"),
    ("www.alpha.tld", "TXT"),
    ("host.beta.tld", "TXT"),
    ("no.alpha.tld", "A"),
    ("no.beta.tld", "A"),
]
DNSSEC_TYPES = {"RRSIG", "NSEC", "NSEC3"}


def delv(lab, name, rdtype="A"):
    result = run("delv", "-a", lab.zones.delv_anchor, "@127.0.0.1", name, rdtype, check=False)
    return result.stdout + result.stderr


@pytest.mark.parametrize(
    "options", [{}, {"chain_push": "off"}, {"dnssec_cache_size": 0}, {"padding": "on"}], ids=str
)
@pytest.mark.parametrize("name,rdtype", SIGNED_CASES)
def test_delv_validates_cold_and_cached(lab, real_relay, name, rdtype, options):
    daemon = lab.daemon(relay=real_relay, **options)
    assert "fully validated" in delv(lab, name, rdtype)
    flights = daemon.metric("flights_started_total")
    assert "fully validated" in delv(lab, name, rdtype)
    if "dnssec_cache_size" in options:
        assert daemon.metric("cache_entries") == 0
    else:
        assert daemon.metric("flights_started_total") == flights


def test_only_a_client_with_do_gets_dnssec_records(real_daemon):
    for name, rdtype in SIGNED_CASES:
        for do in True, False, True, False:
            assert bool(types(ask(name, rdtype, do=do)) & DNSSEC_TYPES) == do
    assert "NSEC" in types(ask("www.alpha.tld", "NSEC"))


def test_unasked_signatures_from_upstream_are_dropped(lab, upstream):
    upstream.answer(
        "a.example",
        "a.example. 60 A 192.0.2.2",
        "a.example. 60 RRSIG A 13 2 60 20900101000000 20200101000000 1 example. AAAA",
    )
    lab.daemon(upstream=upstream)
    assert types(ask("a.example")) == {"A"}


def test_ad_reaches_only_clients_that_ask_for_it_whoever_filled_the_cache(real_daemon):
    assert [
        "AD" in flags(ask("www.alpha.tld", **options))
        for options in ({}, {"ad": True}, {"do": True}, {})
    ] == [False, True, True, False]
    assert "AD" not in flags(ask("host.plain.tld", ad=True))


@pytest.mark.parametrize("do", [False, True])
def test_an_answer_fetched_with_cd_never_reaches_a_client_without(real_daemon, do):
    for _ in range(2):
        assert values(ask("host.broken.tld", cd=True, do=do)) == ["192.0.2.66"]
        assert rcode(ask("host.broken.tld", do=do)) == "SERVFAIL"


def test_an_answer_fetched_without_cd_serves_both(real_daemon):
    assert values(ask("www.alpha.tld")) == values(ask("www.alpha.tld", cd=True))
    assert real_daemon.metric("flights_started_total") == 1


def test_unbound_s_reason_for_a_bogus_answer_reaches_the_client(real_daemon):
    assert ede(ask("host.broken.tld"))[0] == 6


def test_with_dnssec_off_do_is_not_sent_and_ad_is_not_set(lab, upstream):
    upstream.address_of("a.example", "192.0.2.2", ad=True)
    lab.daemon(upstream=upstream, dnssec="off")
    assert "AD" not in flags(ask("a.example", do=True, ad=True))
    assert upstream.queries()[0].message.ednsflags == 0


@pytest.mark.parametrize("validator", ["dnsmasq", "unbound"])
def test_a_validator_in_front_of_the_daemon_tells_good_from_bad(lab, validator):
    # This resolver passes bad signatures on, so that only the validator can catch them.
    lab.daemon(relay=lab.relay(lab.resolver(settings="val-permissive-mode: yes")))
    assert values(ask("host.broken.tld")) == ["192.0.2.66"]
    if validator == "dnsmasq":
        lab.keep(
            peers.dnsmasq(
                lab.folder,
                "127.0.6.1",
                "--dnssec",
                "--server=127.0.0.1",
                f"--trust-anchor={lab.zones.dnsmasq_anchor}",
            )
        )
    else:
        lab.keep(
            peers.unbound(
                lab.folder,
                "127.0.6.1",
                f"""
            trust-anchor: "{' '.join(lab.zones.root_ds.split())}"
            forward-zone:
                name: "."
                forward-addr: 127.0.0.1""",
            )
        )
    for name, rdtype in SIGNED_CASES:
        assert "AD" in flags(ask(name, rdtype, server="127.0.6.1", ad=True)), name
    unsigned = ask("host.plain.tld", server="127.0.6.1", ad=True)
    assert values(unsigned) == ["192.0.2.40"] and "AD" not in flags(unsigned)
    assert rcode(ask("host.broken.tld", server="127.0.6.1")) == "SERVFAIL"


def ask_and_await_pushes(daemon, name, pushes, cd=True):
    ask(name, do=True, cd=cd)
    daemon.wait_for_metric("pushes_total", pushes)


@pytest.mark.parametrize(
    "name,pushes,verdict",
    [
        (
            "far.alpha.tld",
            8,
            "fully validated",
        ),  # The keys of four zones, three DS, and the target.
        ("no.beta.tld", 5, "fully validated"),
        ("host.plain.tld", 4, "unsigned answer"),  # The keys of two zones, a DS, and a DS's denial.
        ("unsigned.alpha.tld", 7, "unsigned answer"),
    ],
)
def test_one_query_brings_all_that_a_validator_needs(lab, real_relay, name, pushes, verdict):
    daemon = lab.daemon(relay=real_relay, chain_push="on")
    ask_and_await_pushes(daemon, name, pushes, cd=False)
    assert verdict in delv(lab, name)
    assert daemon.metric("flights_started_total") == 1


def test_keys_that_the_daemon_holds_are_not_pushed_again(real_daemon, real_relay):
    ask_and_await_pushes(real_daemon, "www.alpha.tld", 5)
    ask_and_await_pushes(real_daemon, "host.beta.tld", 7)
    ask("x.wild.beta.tld", do=True, cd=True)
    real_relay.wait_for_metric("flights", 0)
    assert real_relay.metric("pushes_total") == 7


def test_in_auto_the_first_do_query_brings_its_chain(real_daemon):
    ask_and_await_pushes(real_daemon, "www.alpha.tld", 5, cd=False)


def test_in_auto_chains_stop_unless_a_validator_shows_itself(real_daemon, real_relay):
    for number in range(8):
        ask_and_await_pushes(real_daemon, f"n{number}.wild.alpha.tld", 5, cd=False)
    ask("host.beta.tld", do=True)
    ask("tld", "DS")
    assert real_relay.metric("pushes_total") == 5
    ask_and_await_pushes(real_daemon, "a.wild.beta.tld", 7, cd=False)


def test_chain_push_on_and_off_override_auto(lab, real_relay):
    daemon = lab.daemon(relay=real_relay, chain_push="off")
    ask("www.alpha.tld", do=True, cd=True)
    assert real_relay.metric("cache_misses_total", track="dnssec") == 1
    daemon.stop()
    daemon = lab.daemon(relay=real_relay, chain_push="on")
    ask("www.alpha.tld", do=True)
    daemon.wait_for_metric("pushes_total", 5)


def test_the_asked_answer_does_not_wait_for_its_chain(lab, upstream):
    upstream.answer(
        "a.example",
        "a.example. 60 A 192.0.2.2",
        "a.example. 60 RRSIG A 13 2 60 20900101000000 20200101000000 1 example. AAAA",
    )
    upstream.hold("example")
    daemon = lab.daemon(relay=lab.relay(upstream, timeout="20s"), timeout="20s")
    assert values(ask("a.example", do=True, cd=True)) == ["192.0.2.2"]
    upstream.wait_for("example", 2)
    assert daemon.metric("pushes_total") == 0
    upstream.release("example")
    wait_until(lambda: daemon.metric("pushes_total") == 2)
