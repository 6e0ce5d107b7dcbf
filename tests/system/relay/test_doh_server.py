"""The relay as a standard DoH server, and its other ways in."""
import base64

import dns.message
import pytest

from lab import peers
from lab.client import ask, name_of, query, rcode, values
from lab.lab import TOKEN
from lab.network import run
from lab.web import BEARER, Http1, Http2, open_socket

DOH = {"content-type": "application/dns-message", **BEARER}
WIRE = query("CaSe.example", id=7).to_wire()
PARAMETER = "?dns=" + base64.urlsafe_b64encode(WIRE).decode().rstrip("=")


@pytest.fixture(
    params=[(Http1, True), (Http2, True), (Http1, False), (Http2, False)],
    ids=["h1", "h2", "h1-plain", "h2c"],
)
def connect(request, lab, upstream):
    kind, is_secure = request.param
    relay = lab.relay(upstream, listen=["https://127.0.2.1", "http://127.0.2.1"])
    return lambda: kind(relay.host, lab.authority.root if is_secure else None)


def test_get_and_post_with_the_token_in_the_header_or_the_path(connect):
    client = connect()
    for response in (
        client.request("POST", "/dns-query", WIRE, DOH),
        client.request("GET", "/dns-query" + PARAMETER),
        client.request("GET", f"/dns-query/{TOKEN}?ct&{PARAMETER[1:]}", headers={}),
    ):
        reply = dns.message.from_wire(response.body)
        assert (reply.id, name_of(reply), values(reply)) == (7, "CaSe.example", ["192.0.2.1"])
        assert response.headers["content-type"] == "application/dns-message"
        assert response.headers["cache-control"] == f"private, max-age={reply.answer[0].ttl}"


def test_each_mistake_gets_its_status(connect, upstream):
    for status, *request in [
        (400, "POST", "/dns-query", b"junk", DOH),
        (400, "GET", "/dns-query"),
        (400, "GET", "/dns-query?dns=!!"),
        (405, "PUT", "/dns-query", WIRE, DOH),
        (405, "GET", "/v2/dns"),
        (413, "POST", "/dns-query", bytes(5000), DOH),
        (415, "POST", "/dns-query", WIRE, {**DOH, "content-type": "text/plain"}),
        (404, "GET", "/v3/info"),
        (401, "GET", "/dns-query" + PARAMETER, None, {}),
        (401, "GET", f"/dns-query/{TOKEN}x" + PARAMETER, None, {}),
        (401, "GET", "/v2/info", None, {"authorization": "Bearer "}),
        (200, "GET", "/healthz", None, {}),
    ]:
        assert connect().request(*request).status == status, request
    assert upstream.count() == 0


def test_a_failure_is_a_servfail_that_no_cache_keeps(connect, upstream):
    upstream.always("case.example", b"junk")
    response = connect().request("POST", "/dns-query", WIRE, DOH)
    assert rcode(dns.message.from_wire(response.body)) == "SERVFAIL" and response.headers[
        "cache-control"
    ].endswith("=0")


@pytest.mark.parametrize("tool", ["dig", "kdig"])
@pytest.mark.parametrize("method", ["+https", "+https-get"])
def test_dig_and_kdig(lab, real_relay, tool, method):
    path = f"/dns-query/{TOKEN}"
    flags = [f"{method}={path}"] if tool == "dig" else [f"+https={path}", method]
    trust = [f"+tls-ca={lab.authority.root}", "+tls-hostname=relay.lab"]
    assert run(tool, "@127.0.2.1", *flags, *trust, "+short", "www.alpha.tld").stdout.split() == [
        "192.0.2.10"
    ]


@pytest.mark.parametrize("version", ["1.0", "1.1", "2"])
def test_curl(lab, upstream, version):
    lab.relay(upstream)
    reply = lab.folder / "reply"
    result = run(
        "curl",
        "-sS",
        "--noproxy",
        "*",
        f"--http{version}",
        "--cacert",
        lab.authority.root,
        "-o",
        reply,
        "-w",
        "%{http_version}",
        "-H",
        f"Authorization: Bearer {TOKEN}",
        "-H",
        "Expect: 100-continue",
        "-H",
        "Content-Type: application/dns-message",
        "--data-binary",
        f"@{lab.write('query', WIRE)}",
        "https://127.0.2.1/dns-query",
    )
    assert result.stdout[0] == version[0] and values(dns.message.from_wire(reply.read_bytes())) == [
        "192.0.2.1"
    ]


def test_dnsperf(lab, real_relay):
    names = lab.write("names", "".join(f"n{i}.plain.tld A\n" for i in range(50)))
    result = run(
        "dnsperf",
        "-m",
        "doh",
        "-s",
        "127.0.2.1",
        "-d",
        names,
        "-n",
        "2",
        "-q",
        "20",
        "-O",
        f"doh-uri=https://127.0.2.1/dns-query/{TOKEN}",
    )
    assert "NOERROR 100 (100.00%)" in result.stdout


def test_dnsdist(lab, real_relay):
    lab.keep(
        peers.dnsdist(
            lab.folder,
            "127.0.6.1",
            f"""newServer({{address="127.0.2.1:443", tls="openssl",
        subjectName="relay.lab", dohPath="/dns-query/{TOKEN}",
        caStore="{lab.authority.root}"}}):setUp()""",
        )
    )
    assert values(ask("www.alpha.tld", server="127.0.6.1")) == ["192.0.2.10"]


def test_a_path_prefix_moves_every_route(lab, upstream):
    relay = lab.relay(upstream, path_prefix="/home/dns/")
    lab.daemon(relay=f"https://127.0.2.1/home/dns/#token={TOKEN}", startup_check="require")
    assert values(ask("a.example"))
    client = Http2(relay.host, lab.authority.root)
    assert [
        client.request("GET", path + PARAMETER).status
        for path in ("/home/dns/dns-query", "/dns-query", "/home/dnsx/dns-query", "/healthz")
    ] == [200, 404, 404, 200]


def test_the_daemon_speaks_h2c_to_a_plain_listener(lab, upstream):
    lab.relay(upstream, listen="http://127.0.2.1")
    lab.daemon(relay=f"http://127.0.2.1#token={TOKEN}")
    assert values(ask("a.example"))


def test_pipelined_http_1_requests_are_answered_in_order_also_after_a_half_close(lab, upstream):
    connection = open_socket(lab.relay(upstream, listen="http://127.0.2.1").host, None, None)
    connection.sendall(
        f"GET /dns-query/{TOKEN}{PARAMETER} HTTP/1.1\r\n\r\nHEAD /healthz HTTP/1.1\r\n\r\n"
        "GET /none HTTP/1.1\r\nUpgrade: h2c\r\nConnection: Upgrade\r\n\r\nnonsense\r\n\r\n".encode()
    )
    connection.shutdown(1)
    parts = connection.makefile("rb").read().split(b"HTTP/1.1 ")
    assert [part[:3] for part in parts[1:4]] == [b"200", b"200", b"404"] and parts[2].endswith(
        b"\r\n\r\n"
    )


@pytest.mark.parametrize(
    "source,client", [("127.0.0.9", "203.0.113.2"), ("127.0.0.8", "127.0.0.8")]
)
def test_x_forwarded_for_counts_only_from_a_trusted_proxy(lab, upstream, source, client):
    relay = lab.relay(upstream, trusted_proxy="127.0.0.9")
    Http1(relay.host, lab.authority.root, source).request(
        "GET", "/v2/info", headers={"x-forwarded-for": "203.0.113.1, 203.0.113.2"}
    )
    assert relay.wait_for("unauthorized")["client"] == client
