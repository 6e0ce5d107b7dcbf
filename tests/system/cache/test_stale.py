"""Stale answers (RFC 8767) and held failures (RFC 9520). Exact timing is in the unit tests."""
import time

import pytest

from lab.client import Udp, ask, ede, flags, is_stale, rcode, ttl, values
from lab.network import wait_until
from lab.scripted import Http, soa


@pytest.fixture
def start(lab):
    return lambda **options: lab.daemon(state_dir=lab.folder / "state", refresh_ahead=0, **options)


def cache_and_expire(daemon, upstream, name="a.example", **options):
    upstream.address_of(name, "192.0.2.2", ttl=1, ad=True)
    ask(name, **options)
    daemon.wait_for_expiry(name)


@pytest.mark.parametrize("do", [False, True])
def test_a_recently_expired_answer_is_served_at_once_and_refreshed_behind(upstream, start, do):
    daemon = start(upstream=upstream, stale_wait="20s", timeout="20s")
    cache_and_expire(daemon, upstream, do=do)
    upstream.address_of("a.example", "192.0.2.3")
    upstream.hold("a.example")
    reply = ask("a.example", do=do, ad=True)
    assert (values(reply), ede(reply)) == (["192.0.2.2"], (3, "")) and 0 < ttl(reply) <= 30
    assert "AD" not in flags(reply)
    upstream.wait_for("a.example", 2)
    upstream.release("a.example")
    wait_until(lambda: values(ask("a.example", do=do)) == ["192.0.2.3"])
    assert upstream.count() == 2


def test_an_older_answer_is_asked_for_first(upstream, start):
    daemon = start(upstream=upstream, stale_instant=0)
    cache_and_expire(daemon, upstream)
    upstream.address_of("a.example", "192.0.2.3")
    assert values(ask("a.example")) == ["192.0.2.3"]


def test_an_older_answer_is_served_after_stale_wait_and_the_flight_goes_on(upstream, start):
    daemon = start(upstream=upstream, stale_instant=0, stale_wait="100ms", timeout="20s")
    cache_and_expire(daemon, upstream)
    upstream.address_of("a.example", "192.0.2.3")
    upstream.hold("a.example")
    assert is_stale(ask("a.example")) and daemon.metric("cache_stale_answers_total") == 1
    upstream.release("a.example")
    daemon.wait_for_metric("flights", 0)
    assert values(ask("a.example")) == ["192.0.2.3"] and upstream.count() == 2


def test_while_every_path_is_down_an_older_answer_is_served_without_a_wait(lab, upstream, start):
    relay = lab.relay(upstream)
    daemon = start(relay=relay, stale_instant=0, stale_wait="25s", timeout="25s")
    cache_and_expire(daemon, upstream)
    relay.freeze()
    Udp().send("trigger.example")
    daemon.wait_for("upstream_down")
    assert is_stale(ask("a.example"))


@pytest.mark.parametrize(
    "rdtype,code,is_instant",
    [
        ("AAAA", "NOERROR", True),
        ("HTTPS", "NOERROR", True),
        ("AAAA", "NXDOMAIN", False),
        ("A", "NOERROR", False),
        ("TXT", "NOERROR", False),
    ],
)
def test_only_a_missing_type_that_clients_can_do_without_is_served_stale_at_once(
    upstream, start, rdtype, code, is_instant
):
    daemon = start(upstream=upstream, stale_wait="20s", timeout="20s")
    upstream.answer("none.example", authority=[soa(1)], rcode=code)
    ask("none.example", rdtype)
    cache_and_expire(daemon, upstream)
    assert is_stale(ask("none.example", rdtype)) == is_instant


def test_stale_answers_that_are_served_one_after_another_are_refreshed_in_one_batch(
    lab, upstream, start
):
    names = [f"n{number}.example" for number in range(4)]
    daemon = start(relay=lab.relay(upstream), companions="off", refresh_batch_size=len(names))
    for name in names:
        upstream.address_of(name, "192.0.2.2", ttl=1)
        ask(name)
    daemon.wait_for_expiry(names[-1])
    batches = daemon.metric("batch_size_count")
    for name in names:
        assert is_stale(ask(name))
        time.sleep(0.03)  # As a page needs its hosts.
    daemon.wait_for_metric("refreshes_total", len(names), result="succeeded")
    assert daemon.metric("batch_size_count") == batches + 1


def test_an_expired_denial_is_asked_for_first_and_served_only_after_that(upstream, start):
    daemon = start(upstream=upstream)
    for name in "back.example", "gone.example":
        upstream.answer(name, authority=[soa(1)], rcode="NXDOMAIN")
        ask(name)
    daemon.wait_for_expiry("gone.example")
    upstream.address_of("back.example", "192.0.2.3")
    upstream.answer("gone.example", rcode="SERVFAIL")
    assert values(ask("back.example")) == ["192.0.2.3"]
    reply = ask("gone.example")
    assert (rcode(reply), ede(reply)) == ("NXDOMAIN", (19, ""))


@pytest.mark.parametrize(
    "fail",
    [
        lambda upstream: upstream.answer("a.example", rcode="SERVFAIL"),
        lambda upstream: upstream.answer("a.example", rcode="REFUSED"),
        lambda upstream: upstream.answer("a.example", authority=[". 300 NS a.root.example."]),
        lambda upstream: upstream.always("a.example", Http(503)),
        lambda upstream: upstream.always("a.example", b"garbage"),
    ],
)
def test_a_failure_keeps_the_stale_answer_and_is_not_asked_again_at_once(upstream, start, fail):
    daemon = start(upstream=upstream, stale_instant=0)
    cache_and_expire(daemon, upstream)
    fail(upstream)
    assert [values(ask("a.example")) for _ in range(3)] == [["192.0.2.2"]] * 3
    assert upstream.count() == 2


def test_a_failed_name_is_asked_again_after_five_seconds(upstream, start):
    start(upstream=upstream)
    upstream.answer("a.example", rcode="SERVFAIL")
    before = time.monotonic()
    reply = ask("a.example")
    assert rcode(reply) == "SERVFAIL" and ede(reply)
    upstream.address_of("a.example", "192.0.2.3")
    wait_until(lambda: values(ask("a.example")))
    assert time.monotonic() - before > 4.99 and upstream.count() == 2


def test_a_newer_denial_displaces_an_answer_even_if_it_cannot_be_cached(upstream, start):
    daemon = start(upstream=upstream, stale_instant=0)
    cache_and_expire(daemon, upstream)
    upstream.answer("a.example", rcode="NXDOMAIN")
    assert rcode(ask("a.example")) == "NXDOMAIN" and daemon.metric("cache_entries") == 0


def test_past_stale_max_an_answer_is_gone(upstream, start):
    start(upstream=upstream, stale_max="1s")
    upstream.address_of("a.example", "192.0.2.2", ttl=1)
    assert values(ask("a.example"))
    upstream.answer("a.example", rcode="SERVFAIL")
    wait_until(lambda: rcode(ask("a.example")) == "SERVFAIL")


def test_past_its_signature_an_answer_is_served_only_on_failure_and_without_ad(upstream, start):
    daemon = start(upstream=upstream, stale_wait="10ms", timeout="20s")
    expiry = time.strftime("%Y%m%d%H%M%S", time.gmtime(time.time() + 3))
    upstream.answer(
        "a.example",
        "a.example. 300 A 192.0.2.2",
        f"a.example. 300 RRSIG A 13 2 300 {expiry} 20200101000000 1 example. AAAA",
        ad=True,
    )
    reply = ask("a.example", do=True)
    assert "AD" in flags(reply) and ttl(reply) <= 3
    daemon.wait_for_expiry("a.example")
    upstream.answer("a.example", rcode="SERVFAIL")
    reply = ask("a.example", do=True)
    assert is_stale(reply) and "AD" not in flags(reply) and upstream.count() == 2


@pytest.mark.parametrize("protocol", ["v2", "v1"])
def test_a_relay_s_stale_answer_is_not_taken_for_fresh(lab, upstream, start, protocol):
    relay = lab.relay(upstream)
    daemon = start(relay=relay, relay_protocol=protocol)
    cache_and_expire(daemon, upstream)
    daemon.control("flush")
    upstream.close()
    assert is_stale(ask("a.example")) and is_stale(ask("a.example"))
    assert daemon.metric("cache_hits_total") == 0 and daemon.metric("cache_entries") == 1


def test_a_name_that_the_resolver_now_filters_is_not_served_stale(upstream, start):
    daemon = start(upstream=upstream, stale_instant=0)
    cache_and_expire(daemon, upstream)
    upstream.answer("a.example", rcode="REFUSED", ede=(15, "malware"))
    assert [ede(ask("a.example")) for _ in range(2)] == [(15, "malware")] * 2


def test_a_client_with_cd_stops_getting_a_stale_answer_that_was_superseded(upstream, start):
    cache_and_expire(start(upstream=upstream), upstream)
    upstream.address_of("a.example", "192.0.2.3", ttl=0)
    wait_until(lambda: values(ask("a.example", cd=True)) == ["192.0.2.3"])
