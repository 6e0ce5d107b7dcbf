"""What is cached and for how long, and how misses share flights."""
import pytest

from lab.client import Udp, ask, ask_all, ede, name_of, rcode, ttl, values
from lab.network import wait_until
from lab.scripted import soa


def test_ttls_count_down(real_daemon):
    first = ttl(ask("www.alpha.tld"))
    wait_until(lambda: ttl(ask("www.alpha.tld")) < first)
    assert real_daemon.metric("flights_started_total") == 1


def test_min_ttl_and_max_ttl_hold_from_the_first_reply(lab, upstream):
    lab.daemon(upstream=upstream, min_ttl="1m", max_ttl="2m")
    upstream.address_of("short.example", "192.0.2.2", ttl=5)
    upstream.address_of("long.example", "192.0.2.2", ttl=9999)
    assert (ttl(ask("short.example")), ttl(ask("long.example"))) == (60, 120)


@pytest.mark.parametrize("code", ["NXDOMAIN", "NOERROR"])
@pytest.mark.parametrize(
    "soa_ttl,minimum,expected", [(100, 40, 40), (40, 100, 40), (9000, 9000, 300)]
)
def test_a_denial_lives_for_the_lower_of_the_soa_s_ttl_and_minimum(
    lab, upstream, code, soa_ttl, minimum, expected
):
    lab.daemon(upstream=upstream)
    upstream.answer("no.example", authority=[soa(soa_ttl, minimum)], rcode=code)
    assert ttl(ask("no.example")) == expected
    assert rcode(ask("no.example")) == code and upstream.count() == 1


def test_a_denial_without_an_soa_and_a_ttl_of_zero_are_not_cached(lab, upstream):
    daemon = lab.daemon(upstream=upstream, min_ttl="1m")
    upstream.answer("no.example", rcode="NXDOMAIN")
    upstream.address_of("zero.example", "192.0.2.2", ttl=0)
    for _ in range(2):
        assert rcode(ask("no.example")) == "NXDOMAIN" and ttl(ask("zero.example")) == 0
    assert upstream.count() == 4 and daemon.metric("cache_entries") == 0


def test_the_cache_keeps_to_its_entry_limit_and_counts(lab, upstream):
    daemon = lab.daemon(upstream=upstream, cache_entries=10)
    for i in range(25):
        ask(f"n{i}.example")
    assert (daemon.metric("cache_entries"), daemon.metric("cache_evictions_total")) == (10, 15)
    assert daemon.metric("cache_misses_total") == 25
    header, message = 32, 45
    assert daemon.metric("cache_bytes") > 10 * (header + message)


def test_identical_misses_share_a_flight_and_each_gets_its_own_case(lab, upstream):
    daemon = lab.daemon(upstream=upstream)
    upstream.hold("same.example")
    spellings = ["same.example", "SAME.example", "sAmE.eXaMpLe"] * 10
    client = Udp().send(*spellings)
    daemon.wait_for_metric("flights_joined_total", 29)
    upstream.release("same.example")
    assert [name_of(reply) for reply in client.receive(30)] == spellings
    assert upstream.count() == 1


def test_two_homes_share_a_flight_at_the_relay(lab, upstream):
    relay = lab.relay(upstream)
    lab.daemon(relay=relay)
    lab.daemon(relay=relay, name="other", listen="127.0.0.2", admin=None)
    upstream.hold("same.example")
    clients = [Udp(server).send("same.example") for server in ("127.0.0.1", "127.0.0.2")]
    relay.wait_for_metric("flights_joined_total", 1)
    upstream.release("same.example")
    assert all(values(client.receive(1)[0]) for client in clients) and upstream.count() == 1


def test_past_max_inflight_a_miss_fails_at_once_and_hits_go_on(lab, upstream):
    lab.daemon(upstream=upstream, max_inflight=3, timeout="20s")
    ask("known.example")
    names = ["a.example", "b.example", "c.example"]
    upstream.hold(*names)
    client = Udp().send(*names)
    reply = ask("d.example")
    assert rcode(reply) == "SERVFAIL" and "too many" in ede(reply)[1]
    assert values(ask("known.example"))
    upstream.release(*names)
    assert all(values(reply) for reply in client.receive(3)) and values(ask("d.example"))


def test_the_waiters_of_one_flight_are_bounded(lab, upstream):
    daemon = lab.daemon(upstream=upstream, max_inflight=3, timeout="20s")
    upstream.hold("a.example")
    for sent in range(1, 9):
        Udp().send(*["a.example"] * 128)
        daemon.wait_for_metric("cache_misses_total", 128 * sent)
    assert rcode(ask("a.example")) == "SERVFAIL"


def test_a_client_that_fills_the_flights_gives_way_to_another(lab, upstream):
    daemon = lab.daemon(upstream=upstream, max_inflight=20, timeout="20s")
    names = [f"n{i}.example" for i in range(20)]
    upstream.hold(*names)
    Udp(source="127.0.0.66").send(*names)
    daemon.wait_for_metric("flights", 20)
    assert not daemon.events("client_floods")
    assert values(ask("other.example", source="127.0.0.7"))
    assert daemon.wait_for("client_floods")["client"] == "127.0.0.66"


def test_a_domain_that_floods_the_cache_is_reported_and_pushes_out_no_other(lab, upstream):
    daemon = lab.daemon(upstream=upstream, cache_entries=100)
    working_set = [f"www.site{i}.example" for i in range(60)]
    ask_all(working_set)
    for start in range(0, 400, 50):
        ask_all([f"r{i}.tunnel.example" for i in range(start, start + 50)])
    assert daemon.wait_for("domain_floods_cache")["domain"] == "tunnel.example."
    ask_all(working_set)
    assert daemon.metric("cache_hits_total") >= 57


def test_a_resolver_s_countdown_to_zero_leaves_the_stale_answer(lab, upstream):
    daemon = lab.daemon(upstream=upstream, state_dir=lab.folder / "state", stale_instant=0)
    upstream.address_of("a.example", "192.0.2.2", ttl=1)
    ask("a.example")
    daemon.wait_for_expiry("a.example")
    upstream.address_of("a.example", "192.0.2.2", ttl=0)
    assert ttl(ask("a.example")) == 0
    upstream.answer("a.example", rcode="SERVFAIL")
    assert values(ask("a.example")) == ["192.0.2.2"]
