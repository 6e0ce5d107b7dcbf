"""The daemon's tls:// and https:// listeners, and how clients find them."""
import base64
import contextlib
import os
import shutil
import socket
import ssl
import tempfile
from pathlib import Path

import dns.edns
import dns.message
import pytest

from lab.client import ask, framed, name_of, query, rcode, read_framed, values
from lab.network import accepts, add_address, run
from lab.programs import command
from lab.scripted import soa
from lab.secure_clients import Stubby, browse_with_secure_dns, serve_page
from lab.web import Http1, Http2, is_closed

HOST = "127.0.0.1"
NAME = "dns.home.example"
ALL = [HOST, f"tls://{HOST}", f"https://{HOST}"]
DOH = {"content-type": "application/dns-message"}


@pytest.fixture
def start(lab, upstream):
    def start(names=(NAME, HOST), **options):
        cert, key = lab.authority.issue("lan", names)
        defaults = {"listen": ALL, "cert": cert, "key": key, "state_dir": lab.folder / "state"}
        return lab.daemon(upstream=upstream, **{"tcp_idle": "1m", **defaults, **options})

    return start


class Dot:
    def __init__(self, lab, source=None, host=HOST, port=853):
        context = ssl.create_default_context(cafile=lab.authority.root)
        context.set_alpn_protocols(["h2", "dot"])
        plain = socket.create_connection((host, port), 15, source and (source, 0))
        self.socket = context.wrap_socket(plain, server_hostname=NAME)
        self.stream = self.socket.makefile("rb")

    def send(self, name):
        self.socket.sendall(framed(query(name)))
        return self

    def receive(self):
        return read_framed(self.stream)

    def ask(self, name):
        return values(self.send(name).receive())


class Doh(Http2):
    def __init__(self, lab, source=None, host=HOST):
        super().__init__(host, lab.authority.root, source)

    def post(self, name):
        return self.send("POST", "/dns-query", query(name).to_wire(), DOH)

    def ask(self, name):
        return values(dns.message.from_wire(self.finish(self.post(name)).body))


def designations(name="_dns.resolver.arpa"):
    """In kdig's words, since it knows the parameters."""
    text = run("kdig", f"@{HOST}", name, "SVCB", "+noall", "+answer", "+additional").stdout
    text = text.replace("dohpath=", "key7=")  # Only a newer kdig knows that name.
    lines = [line.replace('"', "").split() for line in text.splitlines() if line[:1] not in ";"]
    return sorted(" ".join(words[3:]) for words in lines)


@pytest.mark.parametrize("transport", ["+tls", "+https", "+https-get"])
def test_kdig_gets_padded_answers_from_the_same_pipeline(lab, start, upstream, transport):
    daemon = start(blocklist=lab.write("list", "ads.example\n"))
    trust = f"+tls-ca={lab.authority.root}", f"+tls-hostname={NAME}"
    for name, expected in [("a.example", "192.0.2.1")] * 2 + [("ads.example", "NXDOMAIN")]:
        text = run("kdig", f"@{HOST}", transport, *trust, "+padding", name).stdout
        assert expected in text and "Received 468 B" in text
    assert (
        "PADDING"
        not in run("kdig", f"@{HOST}", transport, *trust, "+nopadding", "a.example").stdout
    )
    assert values(ask("a.example")) == ["192.0.2.1"] and upstream.count("a.example") == 1
    assert daemon.metric("queries_total", outcome="blocked") == 1


def test_plain_tcp_is_never_padded(start):
    start()
    padding = dns.edns.GenericOption(dns.edns.PADDING, bytes(20))
    assert not ask("a.example", tcp=True, options=[padding]).options


def test_stubby_forwards_to_us(lab, start):
    start(listen=f"tls://{HOST}", workers=2)
    stubby = lab.keep(Stubby(lab, "127.0.6.1", HOST, NAME))
    for number in range(5):
        assert values(ask(f"n{number}.example", server=stubby.host)) == ["192.0.2.1"]
    assert not accepts(HOST, 53)


def test_chromium_takes_us_as_its_secure_dns(lab, start, upstream):
    upstream.address_of("site.example", serve_page(lab, "<p>found by DoH</p>"))
    daemon = start(listen=f"https://{HOST}")
    template = f"https://{HOST}/dns-query{{?dns}}"
    page = browse_with_secure_dns(lab, "http://site.example/", template, daemon.options["cert"])
    assert "found by DoH" in page and upstream.count("site.example") > 0


def test_tls_answers_out_of_order_and_outlives_bad_clients(lab, start, upstream):
    start()
    upstream.hold("slow.example", "left.example")
    client = Dot(lab).send("slow.example").send("fast.example")
    assert client.socket.selected_alpn_protocol() == "dot"
    assert name_of(client.receive()) == "fast.example"
    leaver = Dot(lab).send("left.example")
    upstream.wait_for("left.example")
    leaver.socket.shutdown(socket.SHUT_RDWR)
    with socket.create_connection((HOST, 853), 15) as plain:
        plain.sendall(framed(query("a.example")))
        assert is_closed(plain)
    upstream.release("slow.example", "left.example")
    assert name_of(client.receive()) == "slow.example"
    assert client.ask("left.example") == ["192.0.2.1"]


def test_a_client_that_never_finishes_its_handshake_is_closed(start):
    start(tcp_idle="200ms")
    with socket.create_connection((HOST, 853), 15) as silent:
        assert silent.recv(1) == b""


@pytest.mark.parametrize("version", [Http1, Http2])
def test_https_takes_get_and_post_and_says_how_long_to_cache(lab, start, upstream, version):
    start()
    upstream.answer("two.example", "two.example. 900 CNAME b.example.", "b.example. 70 A 192.0.2.9")
    upstream.answer("none.example", authority=[soa(900, 80)], rcode="NXDOMAIN")
    upstream.always("bad.example", b"junk")
    client = version(HOST, lab.authority.root)
    for name, code, most_s in [
        ("two", "NOERROR", 70),
        ("none", "NXDOMAIN", 80),
        ("bad", "SERVFAIL", 0),
    ]:
        wire = query(f"{name}.example", id=7, do=True).to_wire()
        parameter = base64.urlsafe_b64encode(wire).decode().rstrip("=")
        for request in [
            ("POST", "/dns-query", wire, DOH),
            ("GET", f"/dns-query?dns={parameter}", None, {}),
        ]:
            response = client.request(*request)
            reply = dns.message.from_wire(response.body)
            lowest_s = min((rrset.ttl for rrset in reply.answer + reply.authority), default=0)
            assert (reply.id, rcode(reply)) == (7, code) and lowest_s <= most_s
            assert response.headers["content-type"] == "application/dns-message"
            assert response.headers["cache-control"] == f"private, max-age={lowest_s}"

    for status, *request in [
        (400, "POST", "/dns-query", b"junk", DOH),
        (400, "GET", "/dns-query?dns=!!", None, {}),
        (404, "GET", "/metrics", None, {}),
        (405, "PUT", "/dns-query", wire, DOH),
        (413, "POST", "/dns-query", bytes(5000), DOH),
        (415, "POST", "/dns-query", wire, {"content-type": "text/plain"}),
    ]:
        assert version(HOST, lab.authority.root).request(*request).status == status, request


def test_https_queries_may_be_left_behind_or_cut_off_by_a_stop(lab, start, upstream):
    daemon = start(timeout="25s")
    upstream.hold("left.example", "open.example")
    leaver, stayer = Doh(lab), Doh(lab)
    leaver.post("left.example")
    upstream.wait_for("left.example")
    leaver.socket.close()
    assert stayer.ask("a.example") == ["192.0.2.1"]
    upstream.release("left.example")
    assert stayer.ask("left.example") == ["192.0.2.1"]
    stayer.post("open.example")
    upstream.wait_for("open.example")
    daemon.stop()


@pytest.mark.parametrize("client", [Dot, Doh])
def test_a_client_outside_allow_gets_no_handshake(lab, start, client):
    daemon = start(allow="127.0.0.1")
    with pytest.raises(OSError):
        client(lab, "127.0.0.9")
    assert daemon.wait_for("client_denied")["client"] == "127.0.0.9"
    assert client(lab).ask("a.example") == ["192.0.2.1"]


@pytest.mark.parametrize("client", [Dot, Doh])
def test_one_client_cannot_hold_all_connections(lab, start, upstream, client):
    """The devices share a /64, as on a LAN."""
    devices = [f"fd00::{number}" for number in range(1, 6)]
    for device in devices:
        add_address(device)
    start(
        names=[NAME, "::1"],
        listen=["tls://[::1]", "https://[::1]"],
        max_tcp_clients=4,
        timeout="25s",
    )
    neighbour = client(lab, devices[1], "::1")
    assert neighbour.ask("a.example")
    upstream.hold("slow.example")
    greedy = client(lab, devices[0], "::1")
    (greedy.send if client is Dot else greedy.post)("slow.example")
    upstream.wait_for("slow.example")
    for _ in range(4):
        with contextlib.suppress(OSError):  # DoT is refused at once, and DoH when it first asks.
            extra = client(lab, devices[0], "::1")
            (extra.send if client is Dot else extra.post)("refused.example")
            assert is_closed(extra.socket)
    assert not upstream.count("refused.example")
    assert neighbour.ask("a.example")

    others = [client(lab, device, "::1") for device in devices[2:4]]
    assert all(other.ask("a.example") for other in others)
    assert client(lab, devices[4], "::1").ask("a.example")
    assert is_closed(neighbour.socket), "the connection that was idle longest makes room"


def test_resolver_arpa_points_at_the_listeners(start):
    tls = ["tls://192.168.1.1", "tls://[fd00::1]", "tls://192.168.1.1:8853", "tls://127.0.0.1"]
    listen = [HOST, *tls, "https://192.168.1.1:8443"]
    daemon = start(names=["*.home.example", NAME], listen=listen, http3="off")
    assert (
        designations()
        == designations(f"_dns.{NAME}")
        == [
            "A 192.168.1.1",
            "AAAA fd00::1",
            f"SVCB 1 {NAME}. alpn=h2 port=8443 ipv4hint=192.168.1.1 key7=/dns-query{{?dns}}",
            f"SVCB 2 {NAME}. alpn=dot port=853 ipv4hint=192.168.1.1 ipv6hint=fd00::1",
            f"SVCB 2 {NAME}. alpn=dot port=8853 ipv4hint=192.168.1.1",
        ]
    )
    for reply in ask("_dns.resolver.arpa", "A"), ask("other.resolver.arpa", "SVCB"):
        assert (rcode(reply), values(reply)) == ("NOERROR", [])
    assert "serves encrypted DNS" in daemon.control("lookup", "_dns.resolver.arpa", "SVCB").stdout


def test_no_wildcard_record_or_list_hides_discovery(lab, start):
    daemon = start(
        listen=[HOST, "tls://0.0.0.0:8853"],
        record="*.home.example A 192.168.1.1",
        blocklist=lab.write("list", "resolver.arpa\n"),
    )
    assert designations() == designations(f"_dns.{NAME}") == [f"SVCB 2 {NAME}. alpn=dot port=8853"]
    assert "blocked" not in daemon.control("lookup", "_dns.resolver.arpa", "SVCB").stdout


@pytest.mark.parametrize(
    "names, expected",
    [(["*.lan.example"], ["SVCB 2 dns.lan.example. alpn=dot port=8853"]), ([HOST], [])],
)
def test_discovery_with_a_wildcard_or_no_name(start, names, expected):
    daemon = start(names=names, listen=[HOST, "tls://0.0.0.0:8853"])
    assert designations() == expected
    assert bool(daemon.events("certificate_suspect")) == (not expected)


def test_a_reload_opens_moves_and_closes_listeners_and_renews_the_certificate(lab, start):
    config = lab.write("config", f"listen = {HOST}\n")
    daemon = start(listen=None, config=config)

    def reload(*listen, more=""):
        config.write_text("".join(f"listen = {each}\n" for each in (HOST, *listen)) + more)
        result = daemon.control("reload")
        return (result.stdout + result.stderr).strip()

    assert designations() == []
    assert reload(f"tls://{HOST}:8853", f"https://{HOST}") == "reloaded"
    assert len(designations()) == 3
    first, browser = Dot(lab, port=8853), Doh(lab, "127.0.0.9")
    assert browser.ask("a.example")

    with socket.create_server(("127.0.0.3", 8853)):
        text = reload("tls://0.0.0.0:8853")
    assert "the old config stays" in text and "0.0.0.0:8853 (TCP): Address" in text
    assert Dot(lab, port=8853).ask("a.example") and Doh(lab).ask("a.example")

    lab.authority.issue("lan", [NAME, HOST])
    assert reload("tls://0.0.0.0:8853", f"tls://{HOST}:443", more=f"allow = {HOST}") == "reloaded"
    renewed = Dot(lab, HOST, "127.0.0.2", 8853).socket.getpeercert()
    assert renewed["serialNumber"] != first.socket.getpeercert()["serialNumber"]
    assert first.ask("a.example") == Dot(lab, port=443).ask("a.example") == ["192.0.2.1"]
    assert browser.finish(browser.post("a.example")).status == 403

    daemon.options["cert"].write_text("junk")
    assert "cannot load the certificate" in reload("tls://0.0.0.0:8853")
    assert Dot(lab, port=8853).socket.getpeercert() == renewed

    assert "need a restart to change: listen" in reload("127.0.0.2")
    assert not accepts(HOST, 8853) and not accepts(HOST, 443) and designations() == []
    assert first.ask("a.example") == ["192.0.2.1"]


def test_after_giving_up_root_a_reload_keeps_the_key_and_says_what_needs_a_restart(lab, upstream):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o755)
        cert, key = (shutil.copy(path, folder) for path in lab.authority.issue("lan", [NAME]))
        os.chmod(key, 0o600)
        config = folder / "config"
        config.write_text(f"listen = tls://{HOST}\n")
        daemon = lab.daemon(
            upstream=f"udp://{upstream.host}",
            ca_file=None,
            user="nobody",
            config=config,
            cert=cert,
            key=key,
            state_dir=folder / "state",
        )
        config.write_text(f"listen = tls://{HOST}\nlisten = tls://{HOST}:8853\n")
        assert daemon.control("reload").returncode == 0 and daemon.events("certificate_not_reread")
        assert Dot(lab, port=8853).ask("a.example") == ["192.0.2.1"]
        config.write_text(f"listen = https://{HOST}\n")
        assert "127.0.0.1:443 needs a restart" in daemon.control("reload").stderr
        assert Dot(lab).ask("a.example") == ["192.0.2.1"]
        daemon.stop()


def test_check_names_each_mistake(lab):
    cert, key = lab.authority.issue("lan", [NAME])
    old_cert, old_key = lab.authority.issue("old", [NAME], days=-1)
    for options, status, expected in [
        ({}, 0, "The config is valid"),
        ({"cert": old_cert, "key": old_key}, 0, "the certificate has expired"),
        ({"key": None}, 2, "needs --cert and --key"),
        ({"key": old_key}, 2, "cannot use the key"),
        ({"listen": f"sdns://{HOST}"}, 2, "is not ADDR:PORT, or that after tls://, https://"),
        ({"listen": f"https://{HOST}/dns"}, 2, "the path is always /dns-query"),
        ({"listen": [f"tls://{HOST}:443", f"https://{HOST}"]}, 2, "cannot serve both"),
    ]:
        options = {
            "upstream": "udp://127.0.4.1",
            "listen": ALL,
            "cert": cert,
            "key": key,
            **options,
        }
        result = command("check", "--offline", **options)
        assert result.returncode == status and expected in result.stdout + result.stderr, options
    with socket.create_server((HOST, 853)):
        result = command(
            "check", "--offline", upstream="udp://127.0.4.1", listen=ALL, cert=cert, key=key
        )
    assert result.returncode != 0 and "853" in result.stdout


@pytest.mark.parametrize("tcp", [False, True])
@pytest.mark.parametrize("plain", ["0.0.0.0 [::]", "192.168.1.1 192.168.2.1 [fd00::1]"])
def test_discovery_on_a_wildcard_listener_names_the_address_that_was_asked(start, plain, tcp):
    addresses = "192.168.1.1", "192.168.2.1", "fd00::1"
    for address in addresses:
        add_address(address)
    encrypted = ["tls://0.0.0.0:8853", "tls://[::]:8853"]
    start(listen=[f"{each}:5300" for each in plain.split()] + encrypted)
    for address in addresses:
        reply = ask("_dns.resolver.arpa", "SVCB", server=address, port=5300, tcp=tcp)
        assert [each[0].to_text() for each in reply.additional] == [address]
        assert address in values(reply)[0]
