"""The relay's HTTP/3, as other people's clients meet it."""
import json
import os
import socket

import pytest

from lab.client import ask, query, values
from lab.lab import TOKEN
from lab.network import run
from lab.programs import DNSFERRY_RELAY, command
from lab.quic import DOH_HEADERS, Doq, Http3, curl3

pytestmark = pytest.mark.quic

HOST = "127.0.2.1"
ANSWER = ["192.0.2.1"]
BEARER = "-H", f"Authorization: Bearer {TOKEN}"
NO_APPLICATION_PROTOCOL = 0x100 + 120
UNPROVEN_MAX, HANDSHAKES_MAX = 16, 64


def curl2(lab, path, *words):
    flags = ["-sSi", "--http2", "--noproxy", "*", "--cacert", lab.authority.root]
    return run("curl", *flags, *words, f"https://{HOST}{path}").stdout


def features(response):
    return json.loads(response.split("\n\n", 1)[1])["features"]


def test_it_is_announced_for_the_port_that_the_client_has_asked_for(lab, upstream):
    relay = lab.relay(upstream)
    response = curl2(lab, "/v2/info", *BEARER)
    assert 'alt-svc: h3=":443"' in response and "http3" in features(response)
    assert 'alt-svc: h3=":8443"' in curl2(lab, "/v2/info", *BEARER, "-H", "Host: relay.lab:8443")
    assert relay.status()["http3"] is True


def test_curl_gets_an_answer(lab, upstream):
    lab.relay(upstream)
    body = f"@{lab.write('query', query('a.example').to_wire())}"
    content_type = "-H", "Content-Type: application/dns-message"
    url = f"https://{HOST}/dns-query"
    response = curl3(lab, url, *BEARER, *content_type, "--data-binary", body)
    assert response.startswith("HTTP/3 200") and upstream.count("a.example") == 1


def test_a_hidden_relay_shows_a_stranger_the_same_404_and_no_announcement(lab, upstream):
    lab.relay(upstream, hidden="on")
    assert "alt-svc" not in curl2(lab, "/v2/info") and "alt-svc" in curl2(lab, "/v2/info", *BEARER)
    wrong, large = ("-H", "Authorization: Bearer wrong"), ("-H", f"x-large: {'x' * 17000}")
    responses = {
        curl3(lab, f"https://{HOST}{path}", *words)
        for path, words in [("/", ()), ("/v2/info", ()), ("/v2/info", wrong), ("/v2/dns", large)]
    }
    assert len(responses) == 1 and responses.pop().startswith("HTTP/3 404")


@pytest.fixture
def taken_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        holder.bind((HOST, 443))
        yield


@pytest.mark.parametrize("workers", [1, 2])
def test_a_taken_udp_port_is_a_warning_and_nothing_is_announced(lab, upstream, taken_port, workers):
    relay = lab.relay(upstream, workers=workers)
    assert "(UDP): Address already in use" in relay.wait_for("http3_not_served")["reason"]
    response = curl2(lab, "/v2/info", *BEARER)
    assert "alt-svc" not in response and "http3" not in features(response)
    assert relay.status()["http3"] is False


def test_http3_on_insists_on_the_port_and_off_leaves_it_alone(lab, upstream, taken_port):
    relay = lab.relay(upstream, http3="off")
    relay.stop()
    assert not relay.events("http3_not_served")
    result = command(program=DNSFERRY_RELAY, **{**relay.options, "http3": "on"})
    assert result.returncode == 1 and "(UDP): Address already in use" in result.stderr


@pytest.mark.parametrize("listen, host", [("0.0.0.0", "127.0.2.3"), ("[::]", "[::1]")])
def test_a_wildcard_listener_replies_from_the_address_that_was_asked(lab, upstream, listen, host):
    lab.relay(upstream, listen=f"https://{listen}:8443")
    lab.daemon(relay=f"https://{host}:8443#http=3#token={TOKEN}")
    assert values(ask("a.example")) == ANSWER


def test_a_slow_request_holds_up_no_other_and_a_cancelled_one_harms_none(lab, upstream):
    lab.relay(upstream)
    upstream.hold("slow.example", "left.example")
    client = Http3(lab, HOST, TOKEN)
    slow, left = client.post("slow.example"), client.post("left.example")
    upstream.wait_for("left.example")
    client.connection.stop_stream(left, 0x10C)
    for number in range(250):  # More than it may have open at once.
        assert values(client.ask(f"n{number % 3}.example")) == ANSWER
    upstream.release("slow.example", "left.example")
    assert client.finish(slow)[0] == 200 and left in client.resets


def test_large_and_unfinished_requests_are_refused_and_the_connection_goes_on(lab, upstream):
    lab.relay(upstream, request_timeout="1s")
    client = Http3(lab, HOST, TOKEN)
    assert client.finish(client.send("/dns-query", bytes(400_000), DOH_HEADERS))[0] == 413
    assert client.finish(client.send("/" + "x" * 2000))[0] == 431
    assert values(client.ask("a.example")) == ANSWER
    assert client.finish(client.send("/dns-query", b"\0", DOH_HEADERS, is_last=False))[0] == 408


def test_a_connection_without_a_token_is_closed_in_time(lab, upstream):
    relay = lab.relay(upstream, request_timeout="500ms")
    client = Http3(lab, HOST)
    assert client.finish(client.send("/v2/info"))[0] == 401
    assert client.wait_for_close() == 0x100
    relay.wait_for_metric("connections", 0)


@pytest.mark.threaded
def test_at_the_limit_a_new_connection_displaces_an_idle_one_on_any_worker(lab, upstream):
    relay = lab.relay(upstream, workers=4, max_connections_per_address=1)
    older = None
    for _ in range(6):
        newer = Http3(lab, HOST, TOKEN)
        assert values(newer.ask("a.example")) == ANSWER
        newer.settle()
        assert older is None or older.wait_for_close() == 0x100
        older = newer
    relay.wait_for_metric("connections", 1)


@pytest.mark.parametrize("number, close_code", [(99, None), (100, 0x108)])
def test_a_priority_is_kept_only_for_a_stream_that_can_be_opened(lab, upstream, number, close_code):
    lab.relay(upstream)
    client = Http3(lab, HOST, TOKEN).connect()
    update = b"\x80\x0f\x07\x00\x05" + (0x4000 + 4 * number).to_bytes(2, "big") + b"u=1"
    client.connection.send_stream_data(client.http._local_control_stream_id, update)
    stream = client.send("/v2/info")
    assert client.wait(lambda: stream in client.ended or client.close_code).close_code == close_code


def test_a_client_for_another_protocol_is_refused(lab, upstream):
    lab.relay(upstream)
    assert Doq(lab, HOST, 443).wait_for_close() == NO_APPLICATION_PROTOCOL


def received_by(client):
    """All that has come, once it has begun to come."""
    client.socket.settimeout(15)
    datagrams = [client.socket.recv(2000)]
    client.socket.settimeout(0)
    try:
        while True:
            datagrams.append(client.socket.recv(2000))
    except BlockingIOError:
        return datagrams


def is_retry(datagram):
    return datagram[0] & 0xB0 == 0xB0


def test_an_unproven_address_gets_at_most_three_times_what_it_has_sent(lab, upstream):
    cert, key = lab.authority.issue("long", [HOST] + [f"{n:060}.example" for n in range(100)])
    relay = lab.relay(upstream, cert=cert, key=key, request_timeout="3s", log_level="debug")
    client = Http3(lab, HOST)
    sent = client.transmit()
    relay.wait_for("handshake_failed")
    assert sent < sum(map(len, received_by(client))) <= 3 * sent < cert.stat().st_size


def test_in_a_flood_of_hellos_a_real_client_proves_its_address_and_is_served(lab, upstream):
    relay = lab.relay(upstream, request_timeout="1m")
    retries = []
    for _ in range(UNPROVEN_MAX + 4):
        silent = Http3(lab, HOST)
        silent.transmit()
        retries.append(is_retry(received_by(silent)[0]))
    assert retries == [False] * UNPROVEN_MAX + [True] * 4 and relay.metric("connections") == 0
    assert values(Http3(lab, HOST, TOKEN).ask("a.example")) == ANSWER
    assert curl3(lab, f"https://{HOST}/v2/info", *BEARER).startswith("HTTP/3 200")


def test_a_host_that_stalls_its_handshakes_pushes_out_only_its_own(lab, upstream):
    relay = lab.relay(upstream, request_timeout="1m")
    patient = Http3(lab, HOST, TOKEN, source="127.0.9.1")
    patient.transmit()
    for _ in range(HANDSHAKES_MAX + 5):
        staller = Http3(lab, HOST, source="127.0.9.2")
        staller.transmit()
        if is_retry(first := received_by(staller)[0]):
            staller.connection.receive_datagram(first, staller.server, 0)
            staller.transmit()
            received_by(staller)
    assert {event["client"] for event in relay.events("connection_limited")} == {"127.0.9.2"}
    assert values(patient.ask("a.example")) == ANSWER


def test_a_stray_packet_gets_a_shorter_reply_and_an_unknown_version_a_list(lab, upstream):
    lab.relay(upstream)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as stray:
        stray.settimeout(15)
        stray.connect((HOST, 443))
        for size in range(21):  # Too short for any reply.
            stray.send((b"\x40" + os.urandom(size))[:size])
        for size in 30, 1200:
            stray.send(b"\x40" + os.urandom(size - 1))
            assert len(stray.recv(2000)) == min(size - 1, 43)
        stray.send(b"\xc0\x1a\x2a\x3a\x4a\x08" + bytes(8) + b"\0" + bytes(1200))
        assert stray.recv(2000).endswith(b"\0\0\0\1")
