"""Lost connections, failing upstreams, and the way back."""
import asyncio
import itertools
import socket

import pytest

from lab.client import Udp, ask, ask_all, ede, rcode, values
from lab.lab import TOKEN
from lab.network import black_hole, wait_until
from lab.programs import command
from lab.scripted import Http

NAMES = [f"n{i}.example" for i in range(40)]
FIRST, SECOND = ["192.0.2.1"], ["192.0.2.2"]


@pytest.fixture
def second(lab):
    return lab.scripted(2, address="192.0.2.2")


def all_resolve(names=NAMES):
    return all(values(reply) for reply in ask_all(names))


def test_a_silently_lost_connection_is_replaced_and_resumed_within_a_timeout_of_3s(lab, upstream):
    link = lab.forwarder(lab.relay(upstream), 0.02)
    daemon = lab.daemon(relay=link, timeout="3s", log_level="debug", startup_check="require")
    ask("warm.example")
    link.forget_connections()
    assert all_resolve(NAMES[:5])
    assert [event["resumed"] for event in daemon.events("connected")] == ["no", "yes"]


def test_the_relay_replaces_a_silently_lost_connection_too(lab, upstream):
    link = lab.forwarder(upstream, 0.02)
    lab.daemon(relay=lab.relay(link, startup_check="require"))
    link.forget_connections()
    assert all_resolve(NAMES[:5]) and upstream.connections[-1].was_resumed


@pytest.mark.parametrize("scheme", ["https", "tls"])
def test_a_slow_answer_is_not_taken_for_a_dead_connection(lab, upstream, scheme):
    daemon = lab.daemon(upstream=f"{scheme}://{upstream.host}", timeout="20s", log_level="debug")
    upstream.hold("slow.example")
    client = Udp().send("slow.example")
    upstream.call(
        asyncio.sleep(3)
    )  # The answer takes longer than it takes to find a dead connection.
    upstream.release("slow.example")
    assert values(client.receive(1)[0]) and upstream.count() == 1
    assert len(daemon.events("connected")) == 1 and not daemon.events("upstream_down")


def test_a_satellite_link_works_on_one_connection(lab, upstream):
    link = lab.forwarder(lab.relay(upstream), 0.7)
    daemon = lab.daemon(relay=link)
    assert all_resolve() and all_resolve(["a.example"]) and all_resolve(["b.example"])
    assert link.connections == 1 and not daemon.events("upstream_down")


@pytest.mark.parametrize(
    "fault,count", [("goaway_after", 1), ("goaway_after", 7), ("refusals", 90), ("hang_ups", 2)]
)
def test_goaway_refusals_and_closes_lose_no_query(lab, upstream, fault, count):
    daemon = lab.daemon(upstream=upstream, startup_check="require", timeout="20s")
    setattr(upstream, fault, count)
    assert all_resolve() and not daemon.events("upstream_down")


def test_a_server_that_refuses_every_stream_is_asked_less_and_less_often(lab, upstream):
    lab.daemon(upstream=upstream, startup_check="require", timeout="2s")
    upstream.refusals = plenty = 10**6
    assert rcode(ask("a.example")) == "SERVFAIL"
    assert 0 < plenty - upstream.refusals < 100


@pytest.mark.parametrize("scheme", ["tls", "tcp"])
def test_a_close_that_races_a_query_on_a_stream_loses_nothing(lab, upstream, scheme):
    lab.daemon(upstream=f"{scheme}://{upstream.host}", startup_check="require")
    upstream.hang_ups = 2
    assert all_resolve()


def test_a_burst_while_connecting_opens_one_connection(lab, upstream):
    link = lab.forwarder(upstream, 0.1)
    lab.daemon(upstream=link, startup_check="off")
    assert all_resolve(NAMES + [f"m{i}.example" for i in range(50)]) and link.connections == 1


def test_a_host_s_addresses_race(lab, upstream):
    black_hole("127.0.4.3")
    daemon = lab.daemon(
        log_level="debug",
        upstream="https://resolver.lab#address=127.0.4.3#address=::1#address=127.0.4.1",
    )
    assert values(ask("a.example")) and daemon.wait_for("connected")["address"] == "127.0.4.1:443"


def test_ordered_uses_the_second_only_when_the_first_fails(lab, upstream, second):
    lab.daemon(upstream=[upstream, second], startup_check="require")
    upstream.answer("blocked.example", rcode="NXDOMAIN")
    upstream.answer("failing.example", rcode="SERVFAIL")
    upstream.always("mute.example", None)
    assert (values(ask("a.example")), rcode(ask("blocked.example")), second.count()) == (
        FIRST,
        "NXDOMAIN",
        0,
    )
    assert values(ask("failing.example")) == values(ask("mute.example")) == SECOND
    assert values(ask("b.example")) == FIRST


@pytest.mark.parametrize("code", [6, 7, 17])
def test_a_bogus_or_filtered_verdict_is_final(lab, upstream, second, code):
    lab.daemon(upstream=[upstream, second], startup_check="require")
    upstream.answer("a.example", rcode="SERVFAIL", ede=(code, "no"))
    assert ede(ask("a.example")) == (code, "no") and second.count() == 0


def test_a_quick_failure_does_not_beat_a_slow_answer(lab, upstream, second):
    daemon = lab.daemon(upstream=[upstream, second], timeout="20s")
    upstream.hold("a.example")
    second.answer("a.example", rcode="SERVFAIL")
    client = Udp().send("a.example")
    wait_until(lambda: daemon.metric("upstream_failures_total", position=2) == 1)
    upstream.release("a.example")
    assert values(client.receive(1)[0]) == FIRST


def test_fastest_prefers_the_nearer_upstream(lab, upstream, second):
    lab.daemon(
        upstream=[lab.forwarder(upstream, 0.3), second], strategy="fastest", startup_check="require"
    )
    assert [values(ask(name)) for name in NAMES].count(SECOND) >= 38


@pytest.mark.parametrize("status", [429, 500, 503])
def test_an_http_error_fails_its_own_request_only(lab, upstream, status):
    daemon = lab.daemon(upstream=upstream)
    upstream.always("a.example", Http(status))
    assert ede(ask("a.example")) == (23, f"HTTP {status}")
    assert all_resolve() and len(upstream.connections) == 1 and not daemon.events("upstream_down")


def test_retry_after_is_heeded(lab, upstream, second):
    daemon = lab.daemon(upstream=[upstream, second], startup_check="require")
    upstream.always("a.example", Http(429, {"retry-after": "2"}))
    assert values(ask("a.example")) == values(ask("b.example")) == SECOND
    assert upstream.count() == 1 and int(daemon.wait_for("upstream_up")["down_s"]) >= 1
    assert values(ask("c.example")) == FIRST


@pytest.mark.parametrize("break_it,mend_it", [("kill", "start"), ("freeze", "thaw")])
def test_the_daemon_goes_from_relay_to_relay_to_fallback_and_back(
    lab, upstream, second, break_it, mend_it
):
    relays = [lab.relay(upstream), lab.relay(second, 2)]
    fallback = lab.scripted(3, address="192.0.2.3")
    daemon = lab.daemon(relay=relays, fallback=fallback, startup_check="require", timeout="10s")
    assert values(ask("a.example")) == FIRST
    getattr(relays[0], break_it)()
    assert values(ask("b.example")) == SECOND and not fallback.connections
    getattr(relays[1], break_it)()
    assert values(ask("c.example")) == ["192.0.2.3"]
    getattr(relays[0], mend_it)()
    daemon.wait_for("upstream_up")
    assert values(ask("d.example")) == FIRST


def test_one_failing_name_does_not_go_to_the_fallback(lab, upstream, second):
    lab.daemon(relay=lab.relay(upstream), fallback=second, startup_check="require")
    upstream.always("a.example", Http(500))
    assert rcode(ask("a.example")) == "SERVFAIL" and not second.connections


def test_a_relay_that_has_lost_its_resolvers_counts_as_down(lab, upstream, second):
    daemon = lab.daemon(relay=lab.relay(upstream), fallback=second, startup_check="require")
    upstream.close()
    assert values(ask("a.example")) == SECOND
    assert "reaches no resolver" in daemon.wait_for("upstream_down")["reason"]


def test_an_outage_logs_one_line_at_each_end_and_ends_without_a_query(lab, upstream):
    relay = lab.relay(upstream)
    daemon = lab.daemon(relay=relay, startup_check="require", timeout="500ms")
    before = daemon.log
    mend = black_hole(relay.host)
    wait_until(lambda: ask("a.example") and daemon.events("upstream_down"))
    assert all(rcode(reply) == "SERVFAIL" for reply in ask_all(NAMES))
    mend()
    daemon.wait_for("upstream_up")
    assert all_resolve() and values(ask("a.example"))
    assert [line.split()[1] for line in daemon.log[len(before) :].splitlines()] == [
        "event=upstream_down",
        "event=upstream_up",
    ]


@pytest.mark.parametrize(
    "url,complaint",
    [
        (f"https://127.0.2.3#token={TOKEN}", "Connection refused"),
        ("https://127.0.2.1#token=wrong", "token is missing, wrong or revoked"),
        (
            f"https://127.0.2.1/prefix#token={TOKEN}",
            "check the URL's path and the protocol version",
        ),
    ],
)
def test_the_startup_check_says_what_is_wrong(lab, upstream, url, complaint):
    lab.relay(upstream)
    result = command(relay=url, ca_file=lab.authority.root, startup_check="require")
    assert result.returncode == 1 and complaint in result.stderr.splitlines()[-1]
    assert complaint in lab.daemon(relay=url).wait_for("upstream_down")["reason"]


@pytest.mark.parametrize("code", ["REFUSED", "FORMERR", "NOTAUTH"])
def test_an_upstream_s_complaint_is_not_passed_off_as_the_client_s_fault(lab, upstream, code):
    lab.daemon(upstream=upstream)
    upstream.answer("a.example", rcode=code)
    reply = ask("a.example")
    assert (rcode(reply), ede(reply)) == ("SERVFAIL", (0, f"{code} from upstream"))


def test_a_resolver_that_only_refers_is_passed_over(lab, upstream, second):
    lab.daemon(upstream=[upstream, second])
    upstream.answer("a.example", authority=[". 300 NS a.root.example."])
    assert values(ask("a.example")) == SECOND


def test_a_relay_whose_resolver_refuses_everything_gives_way_to_the_fallback(lab, upstream, second):
    lab.daemon(relay=lab.relay(upstream), fallback=second, startup_check="require")
    upstream.answer("*", rcode="REFUSED")
    names = (f"n{i}.example" for i in itertools.count())
    wait_until(lambda: values(ask(next(names))) == SECOND)


def test_a_rate_limit_does_not_send_the_home_to_the_fallback(lab, upstream, second):
    relay = lab.relay(upstream, rate_limit=1)
    daemon = lab.daemon(relay=relay, fallback=second, startup_check="require")
    names = (f"n{i}.example" for i in itertools.count())
    assert not all(map(values, ask_all([next(names) for _ in range(20)])))
    for _ in range(2):
        wait_until(lambda: values(ask(next(names))))
    assert second.count() == 0 and not daemon.events("upstream_down")


def test_a_connection_that_answers_only_pings_is_replaced(lab, upstream):
    lab.daemon(upstream=upstream, startup_check="require", timeout="2s")
    upstream.connections[0].last_stream = 1
    names = (f"n{i}.example" for i in itertools.count())
    wait_until(lambda: values(ask(next(names))))
    assert len(upstream.connections) == 2


def test_spare_connections_are_given_up_together(lab, upstream):
    upstream.max_streams = 1
    link = lab.forwarder(upstream, 0.02)
    lab.daemon(upstream=link, startup_check="require")
    upstream.hold(*NAMES[:4])
    client = Udp()
    for name in NAMES[:4]:
        client.send(name)
        upstream.wait_for(name)
    upstream.release(*NAMES[:4])
    client.receive(4)
    link.forget_connections()
    assert values(ask("after.example")) == FIRST  # One at a time, they would outlast the timeout.


def test_a_second_connection_that_fails_marks_nothing_down(lab, upstream):
    upstream.max_streams = 1
    link = lab.forwarder(upstream, 0)
    daemon = lab.daemon(upstream=link, startup_check="require")
    link.listener.shutdown(socket.SHUT_RDWR)
    upstream.hold("slow.example")
    client = Udp().send("slow.example")
    upstream.wait_for("slow.example")
    attempts = connection_attempts()
    client.send("next.example")
    wait_until(lambda: connection_attempts() > attempts)
    upstream.release("slow.example")
    assert [values(reply) for reply in client.receive(2)] == [FIRST] * 2
    assert not daemon.events("upstream_down")


def connection_attempts():
    with open("/proc/thread-self/net/snmp") as file:
        names, numbers = (line.split() for line in file if line.startswith("Tcp:"))
    return int(numbers[names.index("AttemptFails")])
