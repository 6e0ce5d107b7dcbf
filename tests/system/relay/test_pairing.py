"""Setting a relay up, its tokens, and its signals."""
import shutil
import signal
import socket
import ssl
import stat

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from lab.client import Udp, ask, ede, values
from lab.lab import TOKEN
from lab.programs import DNSFERRY_RELAY, Program, command
from lab.web import Http2, batch_of, is_closed, post_batch


def relay_command(*words, **options):
    return command(*words, program=DNSFERRY_RELAY, **options)


@pytest.fixture
def paired(lab, upstream):
    """A relay that runs on what init wrote, and the line that init printed."""
    folder = lab.folder / "relay"
    line = relay_command(
        "init", host="127.0.2.1", port=8443, upstream=upstream.url, dir=folder
    ).stdout
    relay = lab.keep(
        Program(
            lab.folder,
            "relay",
            DNSFERRY_RELAY,
            {
                "config": folder / "relay.conf",
                "ca_file": lab.authority.root,
                "admin": "127.0.2.1:8054",
                "log_level": "debug",
            },
        )
    )
    relay.line, relay.folder, relay.config = line, folder, folder / "relay.conf"
    return relay


def home(lab, line, number=1):
    return lab.daemon(
        name=f"home-{number}",
        config=lab.write(f"home-{number}.conf", line),
        ca_file=None,
        listen=f"127.0.0.{number}",
        admin=f"127.0.0.{number}:8053",
        log_level="debug",
    )


def test_the_printed_line_is_all_that_a_router_needs(lab, paired):
    assert (
        paired.line.startswith("relay = https://127.0.2.1:8443#pin=")
        and paired.line.count("\n") == 1
    )
    home(lab, paired.line)
    assert values(ask("a.example")) == ["192.0.2.1"]
    assert {
        stat.S_IMODE((paired.folder / name).stat().st_mode)
        for name in ("key.pem", "tokens", "relay.conf")
    } == {0o600}


def test_init_overwrites_nothing(lab):
    (lab.folder / "relay").mkdir()
    tokens = lab.write("relay/tokens", "mine")
    result = relay_command("init", host="relay.lab", upstream="tls://127.0.4.1", dir=tokens.parent)
    assert (
        result.returncode == 1 and "nothing is overwritten" in result.stderr and not result.stdout
    )
    assert list(tokens.parent.iterdir()) == [tokens] and tokens.read_text() == "mine"


def test_a_wrong_pin_fails_clearly_before_the_token_is_sent(lab, paired):
    other = relay_command(
        "init", host="127.0.2.1:8443", upstream="tls://127.0.4.1", dir=lab.folder / "other"
    ).stdout
    home(lab, other)
    assert "does not match the pin" in ede(ask("a.example"))[1]
    assert paired.metric("unauthorized_total") == 0


@pytest.mark.threaded
def test_a_home_is_added_and_revoked_without_dropping_a_connection(lab, paired):
    first = home(lab, paired.line)
    added = relay_command("token", "add", "cabin", config=paired.config).stdout
    assert relay_command("token", "list", config=paired.config).stdout == "home\ncabin\n"
    assert relay_command("token", "add", "cabin", config=paired.config).returncode == 1
    paired.reload()
    cabin = home(lab, added, 2)
    assert (
        values(ask("a.example", server="127.0.0.2"))
        and paired.metric("home_queries_total", home="cabin") == 1
    )

    assert relay_command("token", "revoke", "cabin", config=paired.config).returncode == 0
    paired.reload()
    assert "revoked" in ede(ask("b.example", server="127.0.0.2"))[1] and values(ask("b.example"))
    for daemon in first, cabin:  # With QUIC, each has also connected that way once.
        assert [event["by"] for event in daemon.events("connected")] in (["TCP"], ["TCP", "QUIC"])


def test_editing_the_token_file_keeps_its_comments_whatever_its_encoding(lab):
    tokens = lab.write("tokens", "# Grüße\r\nabc one # since May\r\ndef two".encode("utf-16"))
    assert relay_command("token", "revoke", "two", token_file=tokens).returncode == 0
    assert tokens.read_text() == "# Grüße\nabc one # since May\n"
    assert "no token is called" in relay_command("token", "revoke", "two", token_file=tokens).stderr


def test_tokens_and_names_stay_out_of_logs_metrics_and_status(lab, paired):
    daemon = home(lab, paired.line)
    ask("private-name.example")
    token = paired.line.strip().split("#token=")[1]
    for program in paired, daemon:
        shown = program.log + program.get("/metrics")[1] + program.get("/status.json")[1]
        assert token not in shown and "private-name" not in shown


@pytest.mark.threaded
def test_sighup_takes_a_new_certificate_and_keeps_the_old_one_if_that_is_broken(lab, upstream):
    cert, key = lab.folder / "cert", lab.folder / "key"

    def install(name):
        for source, target in zip(lab.authority.issue(name, ["127.0.2.1"]), (cert, key)):
            shutil.copy(source, target)

    def served():
        return {
            Http2(relay.host, lab.authority.root).socket.getpeercert()["subject"][0][0][1]
            for _ in range(6)
        }

    install("old")
    relay = lab.relay(upstream, cert=cert, key=key, workers=2)
    client = Http2(relay.host, lab.authority.root)
    client.request("GET", "/v2/info")
    install("new")
    relay.reload()
    assert served() == {"new"} and post_batch(client, batch_of("a.example")).status == 200
    key.write_text("half written")
    relay.signal(signal.SIGHUP)
    assert "old certificate" in relay.wait_for("reload_failed")["effect"] and served() == {"new"}


@pytest.mark.threaded
def test_sigterm_sends_goaway_and_finishes_what_is_under_way(lab, upstream):
    relay = lab.relay(upstream, timeout="20s", workers=2)
    lab.daemon(relay=relay, timeout="20s")
    idle = Http2(relay.host, lab.authority.root)
    idle.request("GET", "/v2/info")
    upstream.hold("slow.example")
    client = Udp().send("slow.example")
    upstream.wait_for("slow.example")
    relay.signal(signal.SIGTERM)
    while not idle.goaway:
        assert idle.pump()
    assert idle.goaway.error_code == 0 and is_closed(idle.socket) and relay.get("/readyz")[0] == 503
    upstream.release("slow.example")
    assert values(client.receive(1)[0]) and relay.child.wait(15) == 0


def test_without_a_token_the_relay_starts_only_if_told_to_be_open(lab, upstream):
    for options, complaint in ({}, "--open"), (
        {"token_file": lab.write("none", "# nobody\n")},
        "holds no token",
    ):
        result = relay_command(listen="http://127.0.2.1", upstream=upstream.url, **options)
        assert result.returncode == 2 and complaint in result.stderr
    lab.relay(upstream, token_file=None, open="on")
    lab.daemon(relay="https://127.0.2.1")
    assert values(ask("a.example"))


def test_each_relay_has_its_own_token(lab, upstream):
    first, _ = lab.relay(upstream), lab.relay(
        upstream, 2, token_file=lab.write("own", "another-token")
    )
    daemon = lab.daemon(
        relay=[f"https://127.0.2.1#token={TOKEN}", "https://127.0.2.2#token=another-token"]
    )
    daemon.wait_for("startup_check_passed")
    first.kill()
    assert values(ask("a.example"))


def test_a_cipher_without_forward_secrecy_is_refused(lab, upstream):
    """Only with an RSA key could the relay agree to such a cipher."""
    key = rsa.generate_private_key(65537, 2048)
    names = x509.SubjectAlternativeName([x509.DNSName("relay.lab")])
    key_text = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()
    relay = lab.relay(
        upstream,
        cert=lab.write("rsa.pem", lab.authority.sign("rsa", key, names, -10, 30).decode()),
        key=lab.write("rsa.key", key_text),
    )

    def agreed_cipher(offer):
        context = ssl.create_default_context(cafile=lab.authority.root)
        context.set_ciphers(offer)
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        plain = socket.create_connection((relay.host, 443), 15)
        with context.wrap_socket(plain, server_hostname="relay.lab") as secure:
            return secure.cipher()[0]

    assert agreed_cipher("ECDHE-RSA-AES128-GCM-SHA256") == "ECDHE-RSA-AES128-GCM-SHA256"
    with pytest.raises(ssl.SSLError, match="HANDSHAKE_FAILURE"):
        agreed_cipher("AES128-GCM-SHA256:AES128-SHA")
