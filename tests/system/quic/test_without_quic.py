"""A build without QUIC says so, and works by TCP."""
import pytest

from lab.client import ask, values
from lab.network import run
from lab.programs import DNSFERRY, DNSFERRY_RELAY, command


@pytest.mark.without_quic
@pytest.mark.parametrize(
    "options",
    [
        {"relay": "https://192.0.2.1#http=3"},
        {"upstream": "quic://192.0.2.1"},
        {"upstream": "192.0.2.1", "listen": "quic://127.0.0.1"},
        {"upstream": "192.0.2.1", "http3": "on"},
    ],
)
def test_what_needs_quic_is_refused_with_the_reason(options):
    result = command(**options)
    assert result.returncode == 2 and "this build has no QUIC" in result.stderr


@pytest.mark.without_quic
def test_both_programs_say_so_and_use_no_udp_for_the_link(lab, upstream):
    for program in DNSFERRY, DNSFERRY_RELAY:
        assert "without QUIC" in command("--version", program=program).stdout
    relay = lab.relay(upstream)
    daemon = lab.daemon(relay=relay.url + "#http=2")
    assert values(ask("a.example")) == ["192.0.2.1"]
    assert (daemon.http_version(), relay.status()["http3"]) == (2, False)
    assert run("ss", "-Hlun", "sport", "443").stdout == ""


@pytest.mark.parametrize("url", ["https://192.0.2.1#http=1", "tls://192.0.2.1#http=2"])
def test_a_version_that_makes_no_sense_is_refused(url):
    assert "#http= takes 2 or 3, and needs https://" in command(upstream=url).stderr
