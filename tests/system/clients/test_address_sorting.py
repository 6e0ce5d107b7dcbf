"""Replies put the fastest address first."""
import socket

import pytest

from lab.client import ask, ttl, values
from lab.network import add_address, black_hole, wait_until


@pytest.fixture
def servers(upstream):
    """Three public addresses of the namespace's own: silent, refusing and accepting."""
    addresses = ["198.51.100.1", "198.51.100.2", "198.51.100.3"]
    for address in addresses:
        add_address(address + "/32")
    black_hole(addresses[0])
    upstream.answer("cdn.example", *(f"cdn.example. 300 A {address}" for address in addresses))
    with socket.create_server((addresses[2], 443)):
        yield addresses


@pytest.mark.threaded
def test_the_first_reply_is_short_lived_and_later_ones_have_the_fastest_first(
    lab, upstream, servers
):
    lab.daemon(upstream=upstream, sort_addresses="on", workers=2)
    first = ask("cdn.example")
    assert (values(first), ttl(first)) == (servers, 15)
    wait_until(lambda: ttl(ask("cdn.example")) > 15)
    assert values(ask("cdn.example")) == [servers[2], servers[0], servers[1]]
    assert values(ask("cdn.example", do=True)) == servers and ttl(ask("single.example")) == 300


@pytest.mark.parametrize("is_allowed", [False, True])
def test_private_addresses_in_a_public_answer_are_probed_only_if_allowed(lab, upstream, is_allowed):
    upstream.answer("in.example", "in.example. 300 A 127.0.7.1", "in.example. 300 A 127.0.7.2")
    with socket.create_server(("127.0.7.2", 8443)) as listener:
        lab.daemon(
            upstream=upstream,
            sort_addresses="on",
            sort_port=8443,
            rebind_allow="in.example" if is_allowed else None,
        )
        wait_until(lambda: ttl(ask("in.example")) > 15)
        assert values(ask("in.example"))[0] == ("127.0.7.2" if is_allowed else "127.0.7.1")
        listener.setblocking(False)
        if not is_allowed:
            pytest.raises(BlockingIOError, listener.accept)
