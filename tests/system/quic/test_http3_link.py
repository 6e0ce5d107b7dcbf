"""The link by HTTP/3: how the daemon comes to use it, and how it gets by when UDP or TCP fails."""
import itertools
import re

import pytest

from lab import proxies
from lab.client import Udp, ask, ask_all, flags, rcode, values
from lab.load import Load
from lab.network import tcp_connections, wait_until
from lab.paired import PairedRelay
from lab.programs import command
from lab.timeline import Timeline

pytestmark = pytest.mark.quic

ROUND_TRIP_S = 0.04
ANSWER = ["192.0.2.1"]
numbers = itertools.count()


def miss(_round=None):
    assert values(ask(f"n{next(numbers)}.example")) == ANSWER


def miss_until(daemon, version):
    wait_until(lambda: miss() or daemon.http_version() == version, f"HTTP/{version}", 40)


def quic_dials(daemon):
    return [event for event in daemon.events("connected") if event["by"] == "QUIC"]


@pytest.fixture
def relay(lab, upstream):
    return lab.relay(upstream, workers=4)


@pytest.fixture
def link(lab, relay):
    return lab.packet_link(relay, ROUND_TRIP_S)


def start(lab, link, suffix=""):
    daemon = lab.daemon(relay=link.url + suffix, state_dir=lab.folder / "state", log_level="debug")
    daemon.wait_for("startup_check_passed")
    return daemon


@pytest.fixture
def daemon(lab, link):
    """It has moved to HTTP/3."""
    daemon = start(lab, link)
    miss_until(daemon, 3)
    wait_until(lambda: tcp_connections(link.host) == 0, "TCP to be closed")
    return daemon


@pytest.fixture
def fixed_daemon(lab, link):
    return start(lab, link, "#http=3")


@pytest.mark.threaded
def test_a_pairing_line_gains_http3_by_itself_and_validates_over_it(lab):
    relay = PairedRelay.init(lab, lab.resolver())
    daemon = lab.validator(relay=relay, state_dir=lab.folder / "state", log_level="debug")
    daemon.wait_for("http3_in_use")
    wait_until(lambda: tcp_connections("127.0.2.1") == 0, "TCP to be closed")
    reply = ask("www.alpha.tld", ad=True)
    assert rcode(reply) == "NOERROR" and "AD" in flags(reply)
    assert re.search(r"^relay .* up, .* ms, by HTTP/3$", daemon.control("status").stdout, re.M)
    assert [event["resumed"] for event in quic_dials(daemon)] == ["yes"]


@pytest.mark.parametrize("protocol", ["v2", "v1"])
def test_more_batches_than_streams_and_large_answers_pass_in_small_packets(
    lab, upstream, link, protocol
):
    upstream.answer("big.example", *[f'big.example. 60 TXT "{n:0200}"' for n in range(19)])
    lab.daemon(relay=link.url + "#http=3", relay_protocol=protocol, batch_size=1)
    replies = ask_all([f"n{number}.example" for number in range(300)])
    assert [values(reply) for reply in replies] == [ANSWER] * 300
    assert len(values(ask("big.example", "TXT", tcp=True))) == 19
    assert link.connections == 0
    assert 1200 < link.down.largest_udp_packet <= 1280 - 20  # Which leaves room for IPv6.


def test_a_wrong_pin_is_refused_by_quic_too(lab, relay):
    daemon = lab.daemon(relay=f"{relay.url}#http=3#pin={'A' * 43}")
    assert "does not match the pin" in daemon.wait_for("upstream_down")["reason"]
    assert rcode(ask("a.example")) == "SERVFAIL" and relay.metric("connections") == 0


def test_http_2_sends_no_udp(lab, link):
    daemon = start(lab, link, "#http=2")
    for _ in range(5):
        miss()
    assert (daemon.http_version(), link.up.udp_packets) == (2, 0)


def test_a_proxy_implies_http_2(lab, link):
    proxy = proxies.start(lab, proxies.microsocks)
    daemon = lab.daemon(relay=link, proxy=proxy)
    for _ in range(5):
        miss()
    assert (daemon.http_version(), link.up.udp_packets) == (2, 0)
    refusal = command("check", relay=link.url + "#http=3", proxy=proxy.url)
    assert refusal.returncode != 0 and "cannot go through --proxy" in refusal.stderr


def test_where_udp_is_dropped_the_trial_holds_up_no_query_and_is_not_soon_repeated(lab, link):
    link.drops = {"udp"}
    daemon = start(lab, link)
    wait_until(lambda: link.up.udp_packets > 0, "the trial")
    miss()
    assert not daemon.events("http3_trial_failed")  # So it was answered during the trial.
    daemon.wait_for("http3_trial_failed")
    assert daemon.http_version() == 2 and link.up.udp_packets <= 6


def test_no_query_fails_when_udp_is_blocked_in_mid_use_and_http3_returns_later(link, daemon):
    with Load(miss, miss) as load:
        load.wait_for_progress()
        link.drops = {"udp"}
        assert daemon.wait_for("http3_given_up")["reason"] == "nothing comes back by UDP"
        load.wait_for_progress()
        link.drops = set()
        daemon.wait_for("http3_in_use", 2)
        load.wait_for_progress()
    assert not daemon.events("upstream_down")


def test_throttled_udp_is_given_up(link, daemon):
    link.down.udp_delay_s = 1.0
    miss_until(daemon, 2)
    assert not daemon.events("upstream_down")


def test_udp_that_is_throttled_from_the_start_fails_its_trial(lab, link):
    link.down.udp_delay_s = 0.9
    daemon = start(lab, link)
    assert daemon.wait_for("http3_trial_failed")["reason"] == "UDP is much slower than TCP"


def test_a_large_answer_comes_by_tcp_once_udp_loses_large_packets(upstream, link, daemon):
    upstream.answer("big.example", *[f'big.example. 60 TXT "{n:0200}"' for n in range(10)])
    link.udp_mtu = 1000
    assert len(values(ask("big.example", "TXT", tcp=True))) == 10


def test_a_slow_name_does_not_end_the_use_of_http3(lab, upstream):
    relay = lab.relay(upstream, timeout="20s")
    link = lab.packet_link(relay, 0.2)
    daemon = lab.daemon(relay=link, timeout="20s")
    miss_until(daemon, 3)
    connections = link.connections
    link.down.udp_delay_s = 0.02  # So TCP's copy of the answer comes first.
    upstream.hold("slow.example")
    batches, client = relay.metric("batch_size_count"), Udp().send("slow.example")
    wait_until(lambda: link.connections > connections, "the scout")
    wait_until(lambda: relay.metric("batch_size_count") >= batches + 2, "the scout to arrive")
    upstream.release("slow.example")
    assert values(client.receive(1)[0]) == ANSWER
    wait_until(lambda: tcp_connections(link.host) == 0, "TCP to be closed again")
    assert not daemon.events("http3_given_up")


def test_an_outage_of_the_relay_s_resolvers_does_not_end_it_either(upstream, daemon):
    upstream.close()
    ask("a.example")
    daemon.wait_for("upstream_down")
    assert not daemon.events("http3_given_up")


def test_a_query_is_repeated_by_tcp_until_that_gets_through(link, daemon):
    link.drops, link.resets, connections = {"udp"}, True, link.connections
    client = Udp().send("a.example")
    wait_until(lambda: link.connections >= connections + 2, "a second try")
    link.resets = False
    assert values(client.receive(1)[0]) == ANSWER


def test_where_udp_is_dropped_a_closed_port_fails_a_query_before_the_trial_ends(lab, relay, link):
    link.drops = {"udp"}
    daemon = start(lab, link)
    daemon.wait_for("http3_trial_failed")
    relay.kill()
    assert rcode(ask("a.example")) == "SERVFAIL" and len(daemon.events("http3_trial_failed")) == 1


@pytest.mark.parametrize("fault", ["resets", "drops"])
def test_where_tcp_is_blocked_from_the_start_even_the_first_query_gets_through(lab, link, fault):
    setattr(link, fault, {"tcp"})
    daemon = lab.daemon(relay=link)
    miss()
    assert daemon.http_version() == 3 and not daemon.events("upstream_down")


@pytest.mark.parametrize("fault", ["resets", "drops"])
def test_http3_is_tried_at_once_when_tcp_fails_in_mid_use(lab, link, fault):
    link.drops = {"udp"}
    daemon = start(lab, link)
    daemon.wait_for("http3_trial_failed")
    link.drops = set()
    setattr(link, fault, {"tcp"})
    miss()
    assert daemon.wait_for("http3_in_use")["reason"] == "TCP fails"


def test_after_an_outage_of_both_ways_the_one_that_returns_is_found(lab, link):
    link.cut()
    daemon = lab.daemon(relay=link)
    daemon.wait_for("upstream_down")
    link.drops = {"tcp"}
    link.mend()
    wait_until(lambda: daemon.events("upstream_up"), "the relay to be found", 60)
    miss()


@pytest.mark.threaded
def test_the_connection_stays_on_its_worker_while_the_address_changes(link, relay, fixed_daemon):
    for _ in range(12):
        link.change_address()
        miss()
    assert len(quic_dials(fixed_daemon)) == relay.metric("connections") == 1


def test_a_response_finds_the_home_whose_address_changed_while_it_waited(upstream, link, daemon):
    upstream.hold("slow.example")
    client = Udp().send("slow.example")
    upstream.wait_for("slow.example")
    link.change_address()
    upstream.release("slow.example")
    assert values(client.receive(1)[0]) == ANSWER and len(quic_dials(daemon)) == 1


def test_through_a_blackout_the_daemon_keeps_pinging_and_keeps_its_connection(link, fixed_daemon):
    link.cut()
    client, before = Udp().send("during.example"), link.up.udp_packets
    # With a timer that doubles, this many packets would take minutes.
    wait_until(lambda: link.up.udp_packets >= before + 30, "pings")
    link.mend()
    assert values(client.receive(1)[0]) == ANSWER


def test_a_frozen_flow_is_replaced_even_if_the_version_is_fixed(link, fixed_daemon):
    link.freezes_after_bytes = 16000
    wait_until(lambda: miss() or len(quic_dials(fixed_daemon)) >= 4, "three new connections", 60)
    assert fixed_daemon.events("connections_freeze") and link.connections == 0


def test_after_a_loss_each_packet_has_a_twin_both_ways_and_the_relay_works_once(
    link, relay, fixed_daemon
):
    link.up.drop_next(1)
    miss()
    miss()
    assert fixed_daemon.metric("connection_stalls_total") >= 1
    for way in link.up, link.down:
        batches, twins = relay.metric("batch_size_count"), fixed_daemon.metric("repeats_total")
        way.drop_next(1)
        miss()
        assert fixed_daemon.metric("repeats_total") > twins
        assert relay.metric("batch_size_count") == batches + 1


@pytest.mark.parametrize("how", ["kill", "stop"])
def test_a_restarted_relay_is_reached_by_http3_again_and_no_query_fails(relay, daemon, how):
    getattr(relay, how)()
    relay.start()
    miss()
    miss_until(daemon, 3)
    assert len(quic_dials(daemon)) >= 2


def test_a_relay_that_has_lost_its_state_says_so(link, relay, fixed_daemon):
    relay.kill()
    relay.start()
    miss()
    assert fixed_daemon.events("disconnected")[0]["reason"] == "the server closed the connection"


def test_a_relay_that_stops_answers_what_it_has_begun(upstream, relay, fixed_daemon):
    upstream.hold("slow.example")
    client = Udp().send("slow.example")
    upstream.wait_for("slow.example")
    relay.child.terminate()
    relay.wait_for("draining")
    upstream.release("slow.example")
    assert values(client.receive(1)[0]) == ANSWER and relay.child.wait(15) == 0


def test_an_idle_link_is_quiet_until_the_metrics_ask_after_the_relay(lab, link, relay):
    timeline = Timeline(lab.folder)
    daemon = lab.daemon(relay=link.url + "#http=3", env=timeline.env)
    daemon.wait_for("startup_check_passed")
    wait_until(lambda: not link.up.under_way and not link.down.under_way, "the acknowledgements")
    relay.kill()
    packets = link.up.udp_packets
    for minutes in range(1, 11):
        timeline.move_to(60 * minutes)
        assert daemon.get("/healthz")[0] == 200  # This wakes the daemon, and its timers fire.
    assert link.up.udp_packets == packets
    daemon.wait_for_metric("upstream_up", 0)


def check(lab, link, suffix=""):
    result = command("check", relay=link.url + suffix, ca_file=lab.authority.root, dnssec="off")
    steps = re.findall(r"^  (ok|WARN|FAILED) +(TCP|TLS|HTTP/3|query) ", result.stdout, re.M)
    return result.returncode, {name: verdict for verdict, name in steps}


@pytest.mark.parametrize(
    "suffix, fault, value, expected",
    [
        ("", "drops", set(), (0, {"TCP": "ok", "TLS": "ok", "query": "ok", "HTTP/3": "ok"})),
        ("", "drops", {"udp"}, (0, {"TCP": "ok", "TLS": "ok", "query": "ok", "HTTP/3": "WARN"})),
        ("", "resets", True, (0, {"TCP": "ok", "TLS": "WARN", "query": "ok", "HTTP/3": "ok"})),
        ("#http=3", "resets", True, (0, {"query": "ok", "HTTP/3": "ok"})),
        ("#http=3", "drops", {"udp"}, (1, {"HTTP/3": "FAILED"})),
    ],
)
def test_check_tells_which_ways_work(lab, link, suffix, fault, value, expected):
    setattr(link, fault, value)
    assert check(lab, link, suffix) == expected
