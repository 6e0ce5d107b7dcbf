"""Each of the relay's limits, under a memory cap, with a well-behaved home served throughout."""
import itertools
import resource
import socket

import pytest

from lab.client import ask, values
from lab.lab import TOKEN
from lab.network import wait_until
from lab.web import (
    BATCH_TYPE,
    BEARER,
    Http1,
    Http2,
    batch_of,
    frames,
    is_closed,
    open_socket,
    post_batch,
)

HOST = "127.0.2.1"
ROGUE = "127.0.0.66"
BATCH = {"content-type": BATCH_TYPE, **BEARER}
# A sanitizer's own memory rules out a limit on address space, so its allocator enforces the cap.
MEMORY_CAP = ["env", "ASAN_OPTIONS=hard_rss_limit_mb=160:quarantine_size_mb=8"]


@pytest.fixture
def start(lab, upstream):
    numbers = itertools.count()
    relays = []

    def good_home_is_served():
        assert values(ask(f"good{next(numbers)}.example")) == ["192.0.2.1"]

    def start(**options):
        tokens = lab.write("tokens", f"{TOKEN} rogue\ngood-token good\n")
        relay = lab.relay(
            upstream,
            token_file=tokens,
            listen=[f"https://{HOST}", f"http://{HOST}"],
            prefix=MEMORY_CAP,
            **options,
        )
        relay.good_home = lab.daemon(
            relay=f"https://{HOST}#token=good-token", startup_check="require"
        )
        relay.check = good_home_is_served
        relays.append(relay)
        return relay

    yield start
    relays[0].check()


def limits_hit(relay):
    return {event["limit"] for event in relay.events("connection_limited")}


def raw_frame(kind, flags, stream, payload=b""):
    return (
        len(payload).to_bytes(3, "big") + bytes([kind, flags]) + stream.to_bytes(4, "big") + payload
    )


def send_until_cut_off(connection, data):
    try:
        connection.sendall(data)
    except ConnectionError:
        pass
    assert is_closed(connection)


@pytest.mark.parametrize("kind", [Http1, Http2])
def test_body_size(start, kind):
    start()
    assert post_batch(kind(HOST), bytes(96 * 1024)).status == 200
    assert post_batch(kind(HOST), bytes(96 * 1024 + 2)).status == 413


def test_a_stated_length_that_is_too_large_is_refused_before_any_body(start):
    start()
    client = Http2(HOST)
    assert (
        client.finish(
            client.begin("POST", "/v2/dns", {**BATCH, "content-length": "1000000000"})
        ).status
        == 413
    )


@pytest.mark.parametrize("kind", [Http1, Http2])
def test_header_size(start, kind):
    start()
    assert (
        kind(HOST)
        .request("GET", "/healthz", headers={f"x-{i}": "y" * 1000 for i in range(20)})
        .status
        == 431
    )
    assert kind(HOST).request("GET", "/healthz?" + "x" * 2000).status == 431


def test_streams(start):
    start()
    client = Http2(HOST)
    client.request("GET", "/v2/info")
    assert client.h2.remote_settings.max_concurrent_streams == 100
    client.h2.remote_settings.max_concurrent_streams = 200
    client.h2.remote_settings.acknowledge()
    for _ in range(101):
        client.begin("POST", "/v2/dns", BATCH)
    while not client.goaway:
        assert client.pump()
    assert client.goaway.error_code == 1


def authenticated(source=None):
    client = Http2(HOST, source=source)
    assert client.request("GET", "/v2/info").status == 200
    return client


def test_at_an_address_s_limit_its_oldest_connection_without_a_token_gives_way(start):
    relay = start(max_connections_per_address=3, request_timeout="1m")
    other = Http2(HOST)
    oldest, *held = [Http2(HOST, source=ROGUE) for _ in range(4)]
    assert is_closed(oldest.socket) and limits_hit(relay) == {"connections per address"}
    assert all(client.request("GET", "/healthz").status == 200 for client in [*held, other])


def test_at_the_connection_limit_the_oldest_connection_without_a_token_gives_way(start):
    relay = start(max_connections=4, request_timeout="1m")
    silent = [open_socket(HOST, None, None, ROGUE) for _ in range(3)]
    clients = [authenticated() for _ in range(3)]
    assert all(is_closed(connection) for connection in silent)
    assert all(client.request("GET", "/v2/info").status == 200 for client in clients)
    assert relay.metric("connections") == 4


@pytest.mark.parametrize("limit", ["max_connections", "max_connections_per_address"])
def test_a_token_displaces_an_idle_connection_on_any_worker(start, limit):
    relay = start(**{limit: 3}, workers=4)
    # Once displaced, the good home would reconnect and compete for the seats that are counted here.
    relay.good_home.freeze()
    clients = [authenticated(ROGUE) for _ in range(12)]
    assert all(is_closed(client.socket) for client in clients[:9])
    assert all(client.request("GET", "/v2/info").status == 200 for client in clients[9:])
    assert relay.metric("connections") <= 4
    relay.good_home.thaw()


def test_neither_a_stranger_nor_a_token_displaces_a_connection_with_a_request(start):
    start(max_connections_per_address=2, request_timeout="1m")
    busy, idle = authenticated(ROGUE), authenticated(ROGUE)
    busy.begin("POST", "/v2/dns", BATCH)
    strangers = [Http2(HOST, source=ROGUE) for _ in range(5)]
    assert all(is_closed(stranger.socket) for stranger in strangers[:4])
    assert all(client.request("GET", "/v2/info").status == 200 for client in (busy, idle))
    authenticated(ROGUE)
    assert is_closed(idle.socket) and busy.request("GET", "/v2/info").status == 200


def test_handshake_and_request_time(start):
    start(request_timeout="1s")
    handshake = socket.create_connection((HOST, 443), 15)
    handshake.sendall(b"\x16\3\1")
    head = open_socket(HOST, None, None)
    head.sendall(b"GET /healthz HTTP/1.1\r\nx: ")
    idle, body = Http2(HOST), Http2(HOST)
    assert body.finish(body.begin("POST", "/v2/dns", BATCH)).status == 408
    assert is_closed(handshake) and is_closed(head) and is_closed(idle.socket)


@pytest.mark.parametrize("kind", [Http1, Http2])
def test_idle_time(start, kind):
    start(idle_timeout="300ms", request_timeout="1m")
    client = kind(HOST)
    assert client.request("GET", "/v2/info").status == 200 and is_closed(client.socket)


def test_one_home_over_its_rate_does_not_slow_another(start, upstream):
    relay = start(rate_limit=2)
    client = Http2(HOST)
    kinds = [
        (kind, payload[1])
        for kind, payload in frames(
            post_batch(client, batch_of(*(f"n{i}.example" for i in range(50)))).body
        )
    ]
    assert (kinds.count((1, 0)), kinds.count((2, 5)), upstream.count()) == (10, 40, 10)
    wait_until(
        lambda: client.request("GET", "/dns-query?dns=AAABAAABAAAAAAAAAWEAAAEAAQ").status == 429
    )
    assert relay.wait_for("rate_limited")["home"] == "rogue"
    assert relay.metric("home_queries_total", home="good", result="limited") == 0


def test_one_home_cannot_take_all_upstream_work(start, upstream):
    relay = start(max_inflight=10, timeout="20s")
    names = [f"n{i}.example" for i in range(30)]
    upstream.hold(*names)
    client = Http2(HOST)
    client.send("POST", "/v2/dns", batch_of(*names), BATCH)
    relay.wait_for_metric("flights_rejected_total", 20)
    assert relay.metric("flights") == 10
    relay.check()
    assert relay.wait_for("client_floods")["client"] == "rogue"
    upstream.release(*names)


@pytest.mark.parametrize("kind", [Http1, Http2])
def test_output_for_a_client_that_does_not_read(start, upstream, kind):
    upstream.answer("big.example", f"big.example. 300 TYPE65280 \\# 60000 {'00' * 60000}")
    relay = start(request_timeout="1m")
    client, body = kind(HOST), batch_of("big.example", rdtype=65280)
    assert post_batch(client, body).status == 200
    if kind is Http2:
        client.send("POST", "/v2/dns", body * 256, BATCH)
    else:
        client.connection.request("POST", "/v2/dns", body * 256, BATCH)
    assert relay.wait_for("connection_limited")["limit"] == "buffered bytes"


def test_output_for_many_clients_that_do_not_read(start, upstream):
    upstream.answer("big.example", f"big.example. 300 TYPE65280 \\# 60000 {'00' * 60000}")
    relay = start(request_timeout="1m", rate_limit=0)
    clients, body = [Http2(HOST) for _ in range(40)], batch_of("big.example", rdtype=65280)
    post_batch(clients[0], body)
    for client in clients:
        client.send("POST", "/v2/dns", body * 100, BATCH)
    wait_until(lambda: relay.metric("connections") <= 7)
    assert limits_hit(relay) == {"buffered bytes in all"}


HEALTH_HEAD = b"\x82\x86\x04\x08/healthz\x01\x01x"


@pytest.mark.parametrize(
    "flood",
    [
        b"".join(
            raw_frame(1, 4, i, HEALTH_HEAD) + raw_frame(3, 0, i, bytes([0, 0, 0, 8]))
            for i in range(1, 6000, 2)
        ),
        raw_frame(1, 0, 1, HEALTH_HEAD) + raw_frame(9, 0, 1) * 100,
        raw_frame(6, 0, 0, bytes(8)) * 3000,
    ],
    ids=["resets", "continuations", "pings"],
)
def test_a_flood_of_frames_is_cut_off(start, flood):
    start(request_timeout="1m")
    send_until_cut_off(Http2(HOST).socket, flood)


def test_refused_streams_do_not_pile_up_for_a_client_that_does_not_read(start):
    relay = start(request_timeout="1m")
    connection = open_socket(HOST, None, None)
    connection.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + raw_frame(4, 0, 0))
    with pytest.raises(OSError):
        for first in range(1, 2000000, 2000):
            streams = range(first, first + 2000, 2)
            connection.sendall(b"".join(raw_frame(1, 4, i, HEALTH_HEAD) for i in streams))
    assert limits_hit(relay) == {"frame flood"}


def test_an_unauthenticated_request_is_refused_before_its_body_and_causes_no_work(start, upstream):
    start()
    client = Http2(HOST)
    assert (
        client.finish(client.begin("POST", "/v2/dns", {"content-type": BATCH_TYPE})).status == 401
    )
    connection = open_socket(HOST, None, None)
    connection.sendall(
        b"POST /v2/dns HTTP/1.1\r\ncontent-length: 999999999\r\n\r\n" + batch_of("a.example")
    )
    assert connection.recv(12) == b"HTTP/1.1 401"
    send_until_cut_off(connection, bytes(10**7))
    assert upstream.count() == 0


def test_running_out_of_descriptors_causes_no_spin_or_exit(start):
    relay = start(request_timeout="1m")
    limits = resource.prlimit(relay.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(relay.pid, resource.RLIMIT_NOFILE, (relay.descriptors() + 2, limits[1]))
    crowd = [open_socket(HOST, None, None) for _ in range(10)]
    relay.wait_for("accept_failed", 3)
    relay.check()
    # Each failure is logged, and a spin would use the log's allowance up and then report drops.
    assert len(relay.events("accept_failed")) < 20
    for connection in crowd:
        connection.close()
    assert Http2(HOST).request("GET", "/healthz").status == 200
