"""What a stranger can learn of a relay, and the names and certificates in its handshake."""
import datetime
import plistlib
import socket
import ssl

import dns.message
import pytest
from cryptography import x509

from lab.client import ask, ede, query, values
from lab.lab import TOKEN
from lab.network import add_address, run
from lab.paired import PairedRelay
from lab.programs import DNSFERRY_RELAY, command
from lab.web import BATCH_TYPE, BEARER, Http1, Http2, open_socket

STRANGER, FRONT = "198.51.100.77", "192.0.2.80"
WRONG = {"authorization": "Bearer wrong"}
PROBES = [
    ("GET", "/", None, {}),
    ("GET", "/healthz", None, {}),
    ("GET", "/healthz", None, {"x-forwarded-for": "127.0.0.1"}),
    ("GET", "/v2/info", None, {}),
    ("GET", "/v2/info?learned=1", None, WRONG),
    ("GET", "/v1/info", None, {"cookie": "dnsferry-token=wrong"}),
    ("GET", "/dns-query?dns=AAABAAABAAAAAAAAAWEAAAEAAQ", None, {}),
    ("GET", "/dns-query/wrong", None, {}),
    ("PUT", "/v2/dns", b"x", {}),
    ("POST", "/v2/dns", b"x", {"content-type": BATCH_TYPE}),
    ("POST", "/v1/dns", b"x", {**WRONG, "content-type": "text/plain"}),
    ("GET", "/" + "x" * 2000, None, {}),
    ("GET", "/v2/info", None, {"authorization": "Bearer " + "x" * 1000}),
]


def relay_command(*words, **options):
    return command(*words, program=DNSFERRY_RELAY, **options)


def shown_certificate(host, name, port=443):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    with context.wrap_socket(socket.create_connection((host, port)), server_hostname=name) as tls:
        return x509.load_der_x509_certificate(tls.getpeercert(binary_form=True))


@pytest.mark.parametrize("client", [Http1, Http2])
def test_every_request_without_a_valid_token_gets_the_same_404(lab, upstream, client):
    add_address(STRANGER)
    relay = lab.relay(upstream, hidden="on")
    seen = set()
    for method, path, body, headers in PROBES:
        stranger = client(relay.host, lab.authority.root, STRANGER)
        response = stranger.request(method, path, body, headers)
        # HTTP/1 closes the connection over any body that it leaves unread, whatever the path.
        assert bool(response.headers.pop("connection", None)) == (bool(body) and client is Http1)
        response.headers.pop("date", None)
        seen.add((response.status, str(sorted(response.headers.items())), response.body))
    ((status, headers, body),) = seen
    assert (status, body) == (404, b"not found\n") and "dnsferry" not in headers
    assert client(relay.host, lab.authority.root, STRANGER).request("GET", "/v2/info").status == 200


def test_what_is_not_http_gets_that_404_too(lab, upstream):
    connection = open_socket(lab.relay(upstream, hidden="on").host, lab.authority.root, "http/1.1")
    connection.sendall(b"GET / HTTP/1.1\r\nno colon\r\n\r\n")
    assert connection.recv(4096).startswith(b"HTTP/1.1 404 ")


def test_healthz_answers_loopback_and_a_trusted_proxy_but_not_that_proxy_s_clients(lab, upstream):
    add_address(FRONT)
    relay = lab.relay(upstream, hidden="on", trusted_proxy=FRONT)

    def status(source, headers):
        return Http1(relay.host, lab.authority.root, source).request(
            "GET", "/healthz", headers=headers
        )

    assert status("127.0.0.1", {}).status == status(FRONT, {}).status == 200
    assert status(FRONT, {"x-forwarded-for": STRANGER}).status == 404


def test_a_home_with_a_valid_token_still_gets_real_errors(lab, upstream):
    client = Http1(lab.relay(upstream, hidden="on").host, lab.authority.root)
    headers = {**BEARER, "content-type": BATCH_TYPE, "content-length": "9999999"}
    assert client.request("POST", "/v2/dns", None, headers).status == 413


def test_check_and_the_daemon_explain_a_wrong_token(lab, upstream):
    url = lab.relay(upstream, hidden="on").url + "x"
    result = command("check", relay=url, ca_file=lab.authority.root)
    assert result.returncode == 1 and "FAILED token" in result.stdout
    assert "token is missing, wrong or revoked" in result.stdout and "token show" in result.stdout
    lab.daemon(relay=url)
    assert "token is missing, wrong or revoked" in ede(ask("a.example"))[1]


def test_check_tells_a_wrong_path_from_a_wrong_token(lab, upstream):
    url = lab.relay(upstream, hidden="on").url.replace("#", "/other#")
    printed = command("check", relay=url, ca_file=lab.authority.root).stdout
    assert "FAILED limits" in printed and "URL's path" in printed and "revoked" not in printed


def test_an_open_relay_cannot_be_hidden(lab):
    result = relay_command("--open", "--hidden", listen="http://127.0.2.1", upstream="127.0.4.1")
    assert result.returncode == 2 and "contradict" in result.stderr


@pytest.mark.parametrize("sni, name", [(None, "127.0.2.1"), ("www.shop.lab", "www.shop.lab")])
def test_init_makes_a_hidden_relay_with_an_unremarkable_certificate(lab, upstream, sni, name):
    relay = PairedRelay.init(lab, upstream, sni=sni)
    certificate = shown_certificate("127.0.2.1", sni)
    assert certificate.subject.rfc4514_string() == f"CN={name}"
    assert (certificate.not_valid_after - certificate.not_valid_before).days == 3650
    assert (datetime.datetime.utcnow() - certificate.not_valid_before).days == 1
    assert "\nhidden = on\n" in relay.config.read_text()
    lab.daemon(relay=relay)
    assert values(ask("a.example"))


@pytest.mark.parametrize(
    "url, shown",
    [
        ("https://resolver.lab#address=127.0.4.1", "resolver.lab"),
        ("https://resolver.lab#address=127.0.4.1#sni=WWW.shop.lab.", "www.shop.lab"),
        ("https://resolver.lab#sni=off#address=127.0.4.1", None),
        ("https://127.0.4.1", None),
        ("tls://127.0.4.1#sni=www.shop.lab", "www.shop.lab"),
    ],
)
def test_sni_chooses_the_name_in_the_handshake(lab, upstream, url, shown):
    names = set()
    upstream.tls.sni_callback = lambda _, name, __: names.add(name)
    lab.daemon(upstream=url)
    assert values(ask("a.example")) and names == {shown}


def test_a_certificate_for_the_name_in_sni_does_not_do(lab):
    lab.scripted(certificate=lab.authority.issue("shop", ["www.shop.lab"]))
    lab.daemon(upstream="https://resolver.lab#address=127.0.4.1#sni=www.shop.lab")
    assert "hostname mismatch" in ede(ask("a.example"))[1]


@pytest.mark.parametrize("tail", ["https://a.lab#sni=", "https://a.lab#sni=192.0.2.1", "::1#sni=a"])
def test_a_bad_sni_is_refused(tail):
    result = command("check", "--offline", upstream=tail)
    assert result.returncode == 2 and "#sni=" in result.stderr


@pytest.mark.threaded
def test_a_ca_s_certificate_serves_phones_beside_the_one_that_homes_pin(lab, upstream):
    relay = PairedRelay.init(lab, upstream)
    refused = relay.run("token", "show", "home", "--apple-profile")
    assert refused.returncode == 1 and "a phone cannot pin" in refused.stderr and not refused.stdout

    cert, key = lab.authority.issue("phones", ["*.wild.lab", "dns.phones.lab"], days=20)
    with relay.config.open("a") as config:
        config.write(f"cert = {cert}\nkey = {key}\n")
    relay.reload()
    for name in None, "other.lab":
        assert shown_certificate("127.0.2.1", name).subject.rfc4514_string() == "CN=127.0.2.1"
    lab.daemon(relay=relay)
    assert values(ask("a.example"))

    printed = relay.run("token", "show", "home", "--apple-profile").stdout
    profile = plistlib.loads(printed.encode())
    (payload,) = profile["PayloadContent"]
    assert payload["PayloadType"] == "com.apple.dnsSettings.managed"
    assert profile["PayloadType"] == "Configuration"
    assert profile["PayloadUUID"] != payload["PayloadUUID"]
    assert payload["DNSSettings"]["DNSProtocol"] == "HTTPS"
    reply = lab.folder / "reply"
    run(
        *("curl", "-sSf", "--cacert", lab.authority.root, "--noproxy", "*", "-o", reply),
        *("--resolve", "dns.phones.lab:443:127.0.2.1", payload["DNSSettings"]["ServerURL"]),
        *("--data-binary", f"@{lab.write('query', query('b.example').to_wire())}"),
        *("-H", "content-type: application/dns-message"),
    )
    assert values(dns.message.from_wire(reply.read_bytes())) == ["192.0.2.1"]

    for path in cert, relay.config.parent / "cert.pem":
        ends = x509.load_pem_x509_certificate(path.read_bytes()).not_valid_after
        expected = ends.replace(tzinfo=datetime.timezone.utc).timestamp()
        assert relay.metric("certificate_expiry_timestamp_seconds", file=path) == expected


def test_the_phones_certificate_is_never_pinned(lab, upstream):
    relay = PairedRelay.init(lab, upstream)
    cert, key = lab.authority.issue("phones", ["dns.phones.lab"])
    with relay.config.open("a") as config:
        config.write(f"cert = {cert}\nkey = {key}\n")
    relay.set("public-url", "127.0.2.1", "dns.phones.lab")
    line = relay.run("token", "show", "home").stdout
    assert line.startswith("relay = https://dns.phones.lab") and "#pin=" not in line


def test_behind_a_reverse_proxy_the_profile_has_the_public_url(lab):
    options = {"token_file": lab.write("tokens", f"{TOKEN} phone\n"), "path_prefix": "/x"}
    printed = relay_command(
        "token", "show", "--apple-profile", "phone", public_url="https://relay.lab", **options
    ).stdout
    settings = plistlib.loads(printed.encode())["PayloadContent"][0]["DNSSettings"]
    assert settings["ServerURL"] == f"https://relay.lab/x/dns-query/{TOKEN}"


def test_each_certificate_needs_its_key(lab):
    cert, key = lab.authority.cert, lab.authority.cert_key
    other, _ = lab.authority.issue("another", ["a.lab"])
    usual = {"listen": "https://127.0.2.1", "upstream": "127.0.4.1", "cert": [cert, other]}
    for keys, said in (key, "give each certificate its key"), ([key, key], "cannot use the key"):
        result = relay_command("check", "--offline", "--open", key=keys, **usual)
        assert result.returncode == 2 and said in result.stderr


def test_the_daemon_exports_its_certificate_s_expiry_too(lab, upstream):
    cert, key = lab.authority.issue("lan", ["dns.lan"], days=7)
    daemon = lab.daemon(upstream=upstream, listen="tls://127.0.0.1", cert=cert, key=key)
    ends = daemon.metric("certificate_expiry_timestamp_seconds", file=cert)
    assert round((ends - datetime.datetime.now().timestamp()) / 86400) == 7
