"""The daemon's listeners for DoQ and for DoH over HTTP/3."""
import base64
import re
import socket

import pytest

from lab.client import ask, framed, query, values
from lab.network import run, wait_until
from lab.programs import command
from lab.quic import Doq, Http3, curl3
from lab.secure_clients import browse_with_secure_dns, serve_page

pytestmark = pytest.mark.quic

HOST = "127.0.0.1"
ANSWER = ["192.0.2.1"]
PROTOCOL_ERROR = 2


@pytest.fixture
def start(lab, upstream):
    def start(*listeners, more=""):
        cert, key = lab.authority.issue("lan", ["dns.home.example", HOST])
        lines = "".join(f"listen = {each}\n" for each in (HOST, *listeners))
        return lab.daemon_with_config_file(upstream, lines + more, cert=cert, key=key)

    return start


def test_kdig_asks_by_doq_and_by_dot_on_one_port(lab, start):
    start(f"quic://{HOST}", f"tls://{HOST}")
    for flag, word in ("+quic", "QUIC session"), ("+tls", "TLS session"):
        text = run("kdig", f"@{HOST}", flag, f"+tls-ca={lab.authority.root}", "a.example").stdout
        assert word in text and ANSWER[0] in text and "PADDING" in text


def test_curl_asks_by_http3(lab, start, upstream):
    start(f"https://{HOST}")
    text = base64.urlsafe_b64encode(query("a.example").to_wire()).decode().rstrip("=")
    assert curl3(lab, f"https://{HOST}/dns-query?dns={text}").startswith("HTTP/3 200")
    assert upstream.count("a.example") == 1


def test_chromium_takes_us_as_its_secure_dns_by_http3(lab, start, upstream):
    upstream.address_of("site.example", serve_page(lab, "<p>found by DoH</p>"))
    daemon = start(f"https://{HOST}")
    rule = f"type filter hook input priority 0; ip daddr {HOST} tcp dport 443 drop;"
    run("nft", f"table ip lab {{ chain drop_tcp {{ {rule} }}; }}")
    template, cert = f"https://{HOST}/dns-query{{?dns}}", daemon.options["cert"]
    flag = f"--origin-to-force-quic-on={HOST}:443"
    page = browse_with_secure_dns(lab, "http://site.example/", template, cert, flag)
    assert "found by DoH" in page


def test_doq_answers_out_of_order_and_outlives_a_cancelled_query(lab, start, upstream):
    start(f"quic://{HOST}")
    upstream.hold("slow.example", "left.example")
    upstream.answer("big.example", *[f'big.example. 60 TXT "{n:0200}"' for n in range(100)])
    client = Doq(lab, HOST)
    slow, left = client.send("slow.example"), client.send("left.example")
    upstream.wait_for("left.example")
    client.connection.stop_stream(left, 3)
    assert len(values(client.ask("big.example", "TXT"))) == 100
    upstream.release("slow.example", "left.example")
    assert values(client.receive(slow)) == ANSWER
    assert [values(client.ask("left.example")) for _ in range(150)] == [ANSWER] * 150


QUERY = framed(query("a.example", id=0))


@pytest.mark.parametrize(
    "data",
    [framed(query("a.example", id=7)), QUERY[:-1], QUERY + QUERY, b"\0"],
    ids=["an ID", "cut short", "two queries", "half a length"],
)
def test_a_stream_that_breaks_the_rules_of_doq_ends_its_connection(lab, start, data):
    start(f"quic://{HOST}")
    client = Doq(lab, HOST)
    client.send_bytes(data)
    assert client.wait_for_close() == PROTOCOL_ERROR
    assert values(Doq(lab, HOST).ask("a.example")) == ANSWER


def test_an_answer_for_a_stream_that_closed_as_its_connection_failed_is_dropped(lab, upstream):
    """One packet breaks the rules and then closes the stream, just as its answer arrives."""
    identity = {"cert": lab.authority.cert, "key": lab.authority.cert_key}
    daemon = lab.daemon(upstream=upstream.host, listen=f"quic://{HOST}", **identity)
    upstream.hold("slow.example")
    client = Doq(lab, HOST)
    stream = client.send("slow.example")
    upstream.wait_for("slow.example")
    client.settle().connection.stop_stream(stream, 3)
    client.transmit()
    client.socket.settimeout(15)
    client.connection.receive_datagram(*client.socket.recvfrom(2000), 0)
    daemon.freeze()
    write_ack, bad = client.connection._write_ack_frame, framed(query("b.example", id=7))

    def write_query_and_ack(builder, **arguments):
        frame = builder.start_frame(0x0B, capacity=len(bad) + 8)
        frame.push_bytes(bytes([stream + 4, len(bad)]) + bad)
        write_ack(builder=builder, **arguments)

    client.connection._write_ack_frame = write_query_and_ack
    upstream.release("slow.example")
    wait_until(lambda: re.search(r"^\w+ +[1-9]", run("ss", "-Hanu").stdout, re.M), "the answer")
    assert client.transmit() > 0
    client.connection._write_ack_frame = write_ack
    daemon.thaw()
    assert client.wait_for_close() == PROTOCOL_ERROR
    assert values(Doq(lab, HOST).ask("slow.example")) == ANSWER


def test_a_client_that_is_not_allowed_gets_no_packet(lab, start):
    daemon = start(f"quic://{HOST}", more=f"allow = {HOST}")
    stranger = Doq(lab, HOST, source="127.0.9.9")
    stranger.transmit()
    assert daemon.wait_for("client_denied")["client"] == "127.0.9.9"
    assert values(Doq(lab, HOST).ask("a.example")) == ANSWER
    with pytest.raises(TimeoutError):
        stranger.socket.recv(2000)


def test_a_device_that_moves_gets_the_rules_of_its_new_address(lab, start):
    games = lab.write("games", "game.example\n")
    start(f"quic://{HOST}", more=f"group = kids=127.0.9.2\ngroup-blocklist = kids={games}")
    client = Doq(lab, HOST, source="127.0.9.1")
    assert values(client.ask("game.example")) == ANSWER
    client.move("127.0.9.2")
    wait_until(lambda: values(client.ask("game.example")) != ANSWER, "the address to be proved")


def designations():
    return sorted(
        (record.priority, record.params[1].ids, record.params[3].port)
        for record in ask("_dns.resolver.arpa", "SVCB").answer[0]
    )


def test_discovery_and_the_listeners_follow_a_reload(lab, start):
    daemon = start(f"https://{HOST}", f"tls://{HOST}", f"quic://{HOST}")
    assert designations() == [(1, (b"h2", b"h3"), 443), (2, (b"dot",), 853), (3, (b"doq",), 853)]
    by_http3, by_doq = Http3(lab, HOST).connect(), Doq(lab, HOST).connect()
    daemon.reload()
    assert values(by_http3.ask("a.example")) == values(by_doq.ask("a.example")) == ANSWER

    daemon.write(f"listen = {HOST}\nlisten = https://{HOST}:8443\nlisten = quic://{HOST}:784")
    daemon.reload()
    assert designations() == [(1, (b"h2", b"h3"), 8443), (3, (b"doq",), 784)]
    assert (by_http3.wait_for_close(), by_doq.wait_for_close()) == (0x100, 0)
    assert values(Doq(lab, HOST, 784).ask("a.example")) == ANSWER


def test_with_http3_off_it_is_neither_served_nor_offered(start):
    start(f"https://{HOST}", more="http3 = off")
    assert designations() == [(1, (b"h2",), 443)] and ":443 " not in run("ss", "-Hlun").stdout


def test_discovery_offers_http3_only_while_it_is_served(lab, start):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind((HOST, 443))
        daemon = start(f"https://{HOST}")
        assert designations() == [(1, (b"h2",), 443)]
    daemon.reload()
    assert designations() == [(1, (b"h2", b"h3"), 443)]
    assert values(Http3(lab, HOST).connect().ask("a.example")) == ANSWER


def test_a_taken_port_is_a_warning_for_http3_and_refuses_a_reload_for_doq(start):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind((HOST, 443))
        daemon = start(f"https://{HOST}")
        daemon.wait_for("http3_not_served")
        daemon.write(f"listen = {HOST}\nlisten = quic://{HOST}:443")
        result = daemon.control("reload")
        assert result.returncode == 1 and "(UDP): Address already in use" in result.stderr


def test_a_reload_to_a_taken_address_on_the_same_port_keeps_the_listener(lab, start):
    daemon = start(f"quic://{HOST}")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.bind(("127.0.0.9", 853))
        daemon.write(f"listen = {HOST}\nlisten = quic://127.0.0.9")
        assert daemon.control("reload").returncode == 1
    assert values(Doq(lab, HOST).ask("a.example")) == ANSWER
    daemon.write(f"listen = {HOST}\nlisten = quic://0.0.0.0")
    assert daemon.control("reload").returncode == 0
    assert values(Doq(lab, HOST).ask("a.example")) == ANSWER


def test_https_and_doq_cannot_share_a_port():
    listeners = [f"https://{HOST}:853", f"quic://{HOST}"]
    result = command("check", listen=listeners, upstream="192.0.2.1")
    assert "cannot serve both quic:// and https://" in result.stderr
