"""Daemon, relay, Unbound and NSD together."""
import pytest

from lab.client import Udp, ask, ask_all, ede, flags, name_of, rcode, values
from lab.lab import TOKEN
from lab.network import run


@pytest.mark.parametrize("tool", ["dig", "kdig"])
@pytest.mark.parametrize("transport", ["+notcp", "+tcp"])
def test_standard_tools_resolve(real_daemon, tool, transport):
    for server in "@127.0.0.1", "@::1":
        assert run(tool, server, transport, "+short", "www.alpha.tld").stdout.split() == [
            "192.0.2.10"
        ]


def test_the_second_query_is_a_hit_and_does_not_cross_the_link(real_daemon, real_relay):
    assert values(ask("www.alpha.tld")) == values(ask("WWW.Alpha.TLD")) == ["192.0.2.10"]
    assert real_daemon.metric("queries_total", outcome="resolved") == 1
    assert real_daemon.metric("cache_hits_total", track="main") == 1
    assert real_daemon.metric("flights_started_total") == 1
    # On a slow machine a late acknowledgement makes the daemon repeat the first question.
    assert 1 <= real_relay.metric("queries_total") <= 1 + real_daemon.metric("repeats_total")


def test_the_relay_caches_for_a_daemon_that_has_forgotten(real_daemon, real_relay):
    ask("www.alpha.tld")
    real_daemon.restart()
    assert values(ask("www.alpha.tld")) == ["192.0.2.10"]
    assert real_relay.metric("queries_total", outcome="hit") == 1


def test_a_slow_name_holds_up_no_other_in_its_batch(lab, upstream):
    daemon = lab.daemon(relay=lab.relay(upstream, timeout="20s"), timeout="20s")
    upstream.hold("slow.example")
    daemon.freeze()
    client = Udp().send("slow.example", *(f"quick{i}.example" for i in range(19)))
    daemon.thaw()
    assert {name_of(reply) for reply in client.receive(19)} == {
        f"quick{i}.example" for i in range(19)
    }
    assert (
        daemon.metric("batch_size_bucket", le="32") - daemon.metric("batch_size_bucket", le="16")
        == 1
    )
    upstream.release("slow.example")
    assert values(client.receive(1)[0]) == ["192.0.2.1"]


def test_batches_are_no_larger_than_batch_size(lab, upstream):
    daemon = lab.daemon(relay=lab.relay(upstream), batch_size=4)
    daemon.freeze()
    client = Udp().send(*(f"n{i}.example" for i in range(20)))
    daemon.thaw()
    assert all(values(reply) for reply in client.receive(20))
    assert daemon.metric("batch_size_bucket", le="4") == daemon.metric("batch_size_count") >= 5


@pytest.mark.parametrize("scheme", ["https", "tls", "tcp", "udp"])
def test_each_direct_transport_resolves_small_and_large_answers(lab, scheme):
    lab.daemon(upstream=f"{scheme}://{lab.resolver().host}")
    assert values(ask("www.alpha.tld")) == ["192.0.2.10"]
    assert len(values(ask("many.alpha.tld", tcp=True))) == 100
    assert all(
        values(reply) == ["192.0.2.41"] for reply in ask_all([f"n{i}.plain.tld" for i in range(50)])
    )


@pytest.mark.parametrize(
    "scheme,is_trusted", [("https", True), ("tls", True), ("tcp", False), ("udp", False)]
)
def test_ad_is_trusted_only_from_an_authenticated_upstream(lab, scheme, is_trusted):
    lab.daemon(upstream=f"{scheme}://{lab.resolver().host}")
    assert ("AD" in flags(ask("www.alpha.tld", ad=True))) == is_trusted


def test_both_programs_connect_before_the_first_miss(lab, upstream):
    relay = lab.relay(upstream, startup_check="off", log_level="debug")
    daemon = lab.daemon(relay=relay, startup_check="off", log_level="debug")
    assert relay.wait_for("connected")["address"] == "127.0.4.1:443"
    assert daemon.wait_for("connected")["address"] == "127.0.2.1:443"
    assert not upstream.seen


def test_the_token_can_come_from_a_file(lab, upstream):
    lab.daemon(
        relay=f"https://{lab.relay(upstream).host}", token_file=lab.write("token", f"{TOKEN}\n")
    )
    assert values(ask("a.example")) == ["192.0.2.1"]


def test_a_wrong_token_is_a_servfail_that_says_so(lab, upstream):
    lab.daemon(relay=lab.relay(upstream).url + "x")
    reply = ask("a.example")
    assert rcode(reply) == "SERVFAIL" and "token" in ede(reply)[1]
    assert upstream.count() == 0


@pytest.mark.parametrize("scheme", ["https", "tls"])
@pytest.mark.parametrize(
    "hosts,days,trusts_root,complaint",
    [
        (["other.lab"], 30, True, "mismatch"),
        (["127.0.4.1"], -1, True, "expired"),
        (["127.0.4.1"], 30, False, "issuer"),
    ],
)
def test_a_bad_certificate_is_refused(lab, scheme, hosts, days, trusts_root, complaint):
    upstream = lab.scripted(certificate=lab.authority.issue("bad", hosts, days))
    lab.daemon(
        upstream=f"{scheme}://{upstream.host}", ca_file=lab.authority.root if trusts_root else None
    )
    assert complaint in ede(ask("a.example"))[1]
    assert not upstream.seen


def test_the_relay_checks_its_upstream_s_host_name(lab, upstream):
    lab.daemon(relay=lab.relay(f"https://other.lab#address={upstream.host}"))
    assert "hostname mismatch" in ede(ask("a.example"))[1]


def test_the_relay_keeps_to_its_upstream_s_stream_limit_on_one_connection(lab, upstream):
    upstream.max_streams = 3
    relay = lab.relay(upstream, startup_check="require")
    lab.daemon(relay=relay)
    assert all(values(reply) for reply in ask_all([f"n{i}.example" for i in range(60)]))
    assert upstream.peak_streams <= 3 and upstream.count() == 60


def test_slow_names_that_fill_the_stream_limit_do_not_block_others(lab, upstream):
    upstream.max_streams = 2
    lab.daemon(upstream=upstream, startup_check="require", timeout="20s")
    upstream.hold("a.example", "b.example")
    Udp().send("a.example", "b.example")
    upstream.wait_for("b.example")
    assert values(ask("c.example")) == ["192.0.2.1"]


@pytest.mark.threaded
def test_several_workers_share_one_cache_and_one_flight(lab, upstream):
    daemon = lab.daemon(relay=lab.relay(upstream, workers=3), workers=4)
    names = [f"n{i}.example" for i in range(40)]
    clients = [Udp().send(*names) for _ in range(12)]
    assert all(values(reply) == ["192.0.2.1"] for client in clients for reply in client.receive(40))
    assert all(values(ask(name, tcp=True)) for name in names[:8])
    assert upstream.count() == daemon.metric("flights_started_total") == 40
