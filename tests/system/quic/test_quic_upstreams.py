"""DoQ, and DoH over HTTP/3, to other people's servers."""
import re

import pytest

from lab import quic
from lab.client import Udp, ask, ask_all, rcode, values
from lab.lab import TOKEN
from lab.network import tcp_connections, wait_until
from lab.programs import command
from lab.quic import Http3

pytestmark = pytest.mark.quic

FRONT = "127.0.6.1"
ANSWER = ["192.0.2.1"]
NAMES = [f"n{number}.example" for number in range(150)]


def test_the_daemon_asks_knot_by_doq(lab):
    large = "".join(f'big 300 TXT "{number:0200}"\n' for number in range(40))
    lab.daemon(upstream=quic.knot(lab, more_records=large))
    assert [values(reply) for reply in ask_all(NAMES)] == [ANSWER] * len(NAMES)
    assert len(values(ask("big", "TXT", tcp=True))) == 40
    assert rcode(ask("nowhere")) == "NXDOMAIN"


def test_more_queries_pass_than_knot_allows_on_one_connection(lab):
    lab.daemon(upstream=quic.knot(lab))
    assert all(values(ask(f"n{number}.example")) == ANSWER for number in range(1100))


def test_the_relay_asks_knot_by_doq_also_after_knot_has_restarted(lab):
    knot = quic.knot(lab)
    lab.daemon(relay=lab.relay(knot))
    assert values(ask("before.example")) == ANSWER
    knot.kill()
    knot.start()
    assert values(ask("after.example")) == ANSWER


def test_a_doq_server_must_prove_its_name(lab):
    knot = quic.knot(lab)
    daemon = lab.daemon(upstream=f"quic://other.lab#address={knot.host}")
    assert "hostname mismatch" in daemon.wait_for("upstream_down")["reason"]


def test_check_has_a_step_for_quic(lab):
    knot = quic.knot(lab)
    passed = command("check", upstream=knot.url, ca_file=lab.authority.root, dnssec="off")
    assert passed.returncode == 0 and "ok     QUIC" in passed.stdout
    knot.kill()
    failed = command("check", upstream=knot.url, ca_file=lab.authority.root)
    assert failed.returncode == 1 and "Connection refused" in failed.stdout


@pytest.fixture(params=[quic.caddy, quic.nginx])
def front(request, lab, upstream):
    """Another server's HTTP/3, with a relay behind it."""
    lab.relay(upstream, 2, listen="http://127.0.2.2:80", trusted_proxy="127.0.0.0/8")
    return request.param(lab, FRONT, "127.0.2.2:80")


@pytest.mark.parametrize("way, path", [("upstream", "/dns-query"), ("relay", "")])
def test_the_daemon_moves_to_the_http3_that_a_server_announces(lab, front, way, path):
    daemon = lab.daemon(**{way: f"https://{FRONT}{path}#token={TOKEN}"})
    daemon.wait_for("http3_in_use")
    assert [values(reply) for reply in ask_all(NAMES)] == [ANSWER] * len(NAMES)


def test_the_relay_asks_by_http3(lab, front):
    relay = lab.relay(f"https://{FRONT}/dns-query#http=3#token={TOKEN}")
    client = Http3(lab, relay.host, TOKEN)
    assert values(client.ask("a.example")) == ANSWER and relay.http_version() == 3


@pytest.fixture
def nginx_link(lab, upstream):
    lab.relay(upstream, 2, listen="http://127.0.2.2:80")
    nginx = quic.nginx(lab, FRONT, "127.0.2.2:80")
    link = lab.packet_link(nginx, 0.04)
    link.url, link.http3_breaker = f"{link.url}/dns-query#token={TOKEN}", nginx.http3_breaker
    return link


def test_an_http3_that_breaks_is_left_even_if_tcp_had_failed_before(lab, nginx_link):
    nginx_link.resets = True
    daemon = lab.daemon(upstream=nginx_link)
    assert daemon.wait_for("http3_in_use")["reason"] == "TCP fails"
    nginx_link.resets = False
    nginx_link.http3_breaker.touch()
    ask("a.example")
    assert daemon.wait_for("http3_given_up")["reason"] == "HTTP 502"
    assert values(ask("b.example")) == ANSWER and not daemon.events("upstream_down")


def test_a_tcp_connection_that_arrives_after_the_switch_is_closed_too(lab, nginx_link):
    nginx_link.drops = {"tcp"}
    daemon = lab.daemon(upstream=nginx_link, log_level="debug")
    daemon.wait_for("http3_in_use")
    nginx_link.drops = set()
    wait_until(lambda: "TCP" in [event["by"] for event in daemon.events("connected")], "TCP")
    wait_until(lambda: tcp_connections(nginx_link.host) == 0, "TCP to be closed")


def test_an_error_by_http3_does_not_end_a_query_that_tcp_still_carries(lab, nginx_link):
    nginx_link.http3_breaker.touch()
    daemon = lab.daemon(upstream=nginx_link, timeout="20s", log_level="debug")
    daemon.wait_for("http3_trial_failed")
    nginx_link.drops = {"tcp"}
    client = Udp().send("a.example")
    daemon.wait_for("http3_trial_failed", 2)
    nginx_link.drops = set()
    assert values(client.receive(1)[0]) == ANSWER and not daemon.events("http3_in_use")


def test_check_warns_of_an_http3_that_connects_and_does_not_work(lab, nginx_link):
    nginx_link.http3_breaker.touch()
    result = command("check", upstream=nginx_link.url, ca_file=lab.authority.root, dnssec="off")
    assert result.returncode == 0 and re.search(r"WARN +HTTP/3 +HTTP 502", result.stdout)


def test_a_server_that_announces_nothing_is_sent_no_udp(lab):
    link = lab.packet_link(lab.resolver())
    daemon = lab.daemon(upstream=link)
    for name in "www.alpha.tld", "nowhere.alpha.tld":
        ask(name)
    assert (daemon.http_version(), link.up.udp_packets) == (2, 0)


def test_one_daemon_asks_another_by_doq_through_reloads_and_notices_it_stop(lab, upstream):
    identity = {"cert": lab.authority.cert, "key": lab.authority.cert_key}
    server = lab.daemon(
        name="server", upstream=upstream, listen="quic://127.0.1.1", admin=None, **identity
    )
    daemon = lab.daemon(upstream="quic://127.0.1.1")
    assert values(ask("a.example")) == ANSWER
    server.reload()
    daemon.reload()
    assert values(ask("b.example")) == ANSWER
    server.stop()
    wait_until(lambda: daemon.events("upstream_down"), "the close to be noticed")
