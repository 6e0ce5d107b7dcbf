"""UDP and TCP toward the LAN, and who may use them."""
import socket

import dns.exception
import dns.message
import pytest

from lab.client import Udp, ask, flags, framed, name_of, query, rcode, read_framed, values
from lab.network import add_address, run, wait_until
from lab.programs import command
from lab.scripted import respond


def connect():
    connection = socket.create_connection(("127.0.0.1", 53), 15)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection, connection.makefile("rb")


@pytest.mark.parametrize("asked,source", [("127.0.0.77", "127.0.0.1"), ("fd00::77", "::1")])
def test_a_wildcard_listener_replies_from_the_address_that_was_asked(lab, upstream, asked, source):
    add_address("fd00::77/128")
    lab.daemon(upstream=upstream, listen=["0.0.0.0:5353", "[::]:5353"])
    for _ in "miss", "hit":  # dnspython rejects a reply from any other address.
        assert values(ask("a.example", server=asked, port=5353, source=source)) == ["192.0.2.1"]


def test_pipelined_queries_are_answered_out_of_order(lab, upstream):
    lab.daemon(upstream=upstream)
    upstream.hold("slow.example")
    connection, stream = connect()
    connection.sendall(framed(query("slow.example")) + framed(query("quick.example")))
    assert name_of(read_framed(stream)) == "quick.example"
    upstream.release("slow.example")
    assert name_of(read_framed(stream)) == "slow.example"


def test_a_query_may_come_a_byte_at_a_time(lab, upstream):
    lab.daemon(upstream=upstream)
    connection, stream = connect()
    for byte in framed(query("a.example")):
        connection.sendall(bytes([byte]))
        ask("localhost")  # The daemon has had a turn since that byte.
    assert values(read_framed(stream)) == ["192.0.2.1"]


def test_a_half_closed_stream_gets_every_reply_and_then_its_end(lab, upstream):
    lab.daemon(upstream=upstream)
    connection, stream = connect()
    connection.sendall(b"".join(framed(query(f"n{i}.example")) for i in range(300)))
    connection.shutdown(socket.SHUT_WR)
    assert len({name_of(reply) for reply in iter(lambda: read_framed(stream), None)}) == 300


def test_a_client_may_leave_while_its_query_is_out(lab, upstream):
    lab.daemon(upstream=upstream)
    upstream.hold("a.example")
    with socket.create_connection(("127.0.0.1", 53)) as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, bytes([1, 0, 0, 0, 0, 0, 0, 0]))
        connection.sendall(framed(query("a.example")))
        upstream.wait_for("a.example")
    upstream.release("a.example")
    assert values(ask("a.example", tcp=True)) == ["192.0.2.1"]


def test_an_idle_connection_is_closed_but_not_one_that_waits_for_an_answer(lab, upstream):
    lab.daemon(upstream=upstream, tcp_idle="300ms")
    upstream.hold("a.example")
    waiting, waiting_stream = connect()
    waiting.sendall(framed(query("a.example")))
    upstream.wait_for("a.example")
    assert read_framed(connect()[1]) is None
    upstream.release("a.example")
    assert values(read_framed(waiting_stream)) == ["192.0.2.1"]


def test_at_the_connection_cap_the_longest_idle_gives_way(lab, upstream):
    lab.daemon(upstream=upstream, max_tcp_clients=2, tcp_idle="1h")
    (_, oldest), (younger, younger_stream) = connect(), connect()
    assert values(ask("a.example", tcp=True))
    assert read_framed(oldest) is None
    younger.sendall(framed(query("a.example")))
    assert values(read_framed(younger_stream))


@pytest.mark.parametrize("scheme", ["relay", "https", "tls", "udp"])
def test_an_answer_of_65535_bytes_arrives_by_tcp(lab, upstream, scheme):
    def largest(request):
        overhead = len(respond(request, ["big.example. 60 TYPE65280 \\# 0"]).to_wire())
        size = 65535 - overhead
        return respond(request, [f"big.example. 60 TYPE65280 \\# {size} {'ab' * size}"])

    upstream.scripts["big.example"] = largest
    lab.daemon(
        **(
            {"relay": lab.relay(upstream)}
            if scheme == "relay"
            else {"upstream": f"{scheme}://{upstream.host}"}
        )
    )
    for _ in "miss", "hit":
        connection, stream = connect()
        connection.sendall(framed(query("big.example", "TYPE65280")))
        assert stream.read(2) == b"\xff\xff"
        assert set(dns.message.from_wire(stream.read(65535)).answer[0][0].data) == {0xAB}
    assert "TC" in flags(ask("big.example", "TYPE65280"))


def test_clients_outside_allow_are_not_served(lab, upstream):
    daemon = lab.daemon(upstream=upstream, allow="127.0.0.8/29")
    with pytest.raises(dns.exception.Timeout):
        ask("a.example", source="127.0.0.16", timeout=0.3)
    with pytest.raises((EOFError, ConnectionError)):
        ask("a.example", source="127.0.0.16", tcp=True)
    assert values(ask("b.example", source="127.0.0.15"))
    assert upstream.count() == 1 and daemon.metric("queries_total", outcome="denied") == 2


def test_by_default_a_public_address_is_served_only_if_it_is_on_link(lab, upstream):
    add_address("198.51.100.1/24")
    run("ip", "route", "add", "local", "203.0.113.0/24", "dev", "lo")
    daemon = lab.daemon(upstream=upstream)
    Udp(source="203.0.113.9").send("stranger.example")
    assert values(ask("neighbour.example", source="198.51.100.9"))
    assert daemon.wait_for("client_denied")["client"] == "203.0.113.9"
    assert upstream.count("stranger.example") == 0


def test_a_network_that_comes_later_is_served_too(lab, upstream):
    daemon = lab.daemon(upstream=upstream)
    add_address("198.51.100.1/24")
    client = Udp(source="198.51.100.9")

    def is_served():
        client.send("neighbour.example")
        return daemon.metric("queries_total", outcome="resolved")

    wait_until(is_served, "the new network to be served")
    assert values(client.receive(1)[0]) == ["192.0.2.1"]


def test_garbage_fails_alone(lab, upstream):
    lab.daemon(upstream=upstream)
    client = Udp()
    whole = query("a.example").to_wire()
    for wire in b"", b"\0" * 5, whole[:15], whole[:12] + b"\xc0\x0c\0\1\0\1", whole:
        client.socket.send(wire)
    assert [rcode(reply) for reply in client.receive(3)] == ["FORMERR", "FORMERR", "NOERROR"]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_port_that_is_taken_gets_advice(lab, upstream, workers):
    lab.daemon(upstream=upstream, workers=workers)
    result = command(upstream=upstream.url, workers=workers)
    assert result.returncode == 1
    assert "127.0.0.1:53" in result.stderr and "DNSStubListener=no" in result.stderr


@pytest.mark.parametrize("count", [31, 32, 64, 129])
def test_a_udp_socket_is_still_read_after_a_burst(lab, upstream, count):
    daemon = lab.daemon(upstream=upstream)
    names, client = [f"n{i}.example" for i in range(count)], Udp()
    for _ in "miss", "hit", "hit":
        daemon.freeze()
        client.send(*names)
        daemon.thaw()
        assert sorted(map(name_of, client.receive(count))) == sorted(names)
    assert rcode(ask("after.example")) == "NOERROR"
