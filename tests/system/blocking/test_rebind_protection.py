"""Private addresses are refused in the answers for public names."""
import pytest

from lab.client import ask, ede, ttl
from lab.scripted import respond


@pytest.mark.parametrize(
    "rdtype,data",
    [
        ("A", "192.168.1.1"),
        ("A", "127.0.0.1"),
        ("A", "0.0.0.0"),
        ("AAAA", "fd00::1"),
        ("AAAA", "::ffff:10.0.0.1"),
        ("AAAA", "::"),
        ("HTTPS", "1 . ipv4hint=192.0.2.1,10.0.0.1"),
    ],
)
def test_rebind_protection_refuses_private_addresses_except_where_allowed(
    lab, upstream, rdtype, data
):
    upstream.scripts["*"] = lambda request: respond(
        request, [f"{request.question[0].name} 60 {rdtype} {data}"]
    )
    daemon = lab.daemon(
        upstream=upstream,
        rebind_protection="on",
        rebind_allow="plex.example",
        route=f"corp={upstream.host}",
    )
    for _ in "miss", "hit":
        reply = ask("evil.example", rdtype)
        assert not reply.answer and ede(reply)[0] == 15
    assert ask("a.plex.example", rdtype).answer and ask("a.corp", rdtype).answer
    daemon.stop()
    lab.daemon(upstream=upstream)
    assert ask("evil.example", rdtype).answer


def test_rebind_protection_passes_public_addresses(lab, upstream):
    lab.daemon(upstream=upstream, rebind_protection="on")
    assert ttl(ask("a.example")) == 300
