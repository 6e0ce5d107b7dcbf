"""client-subnet = auto: the relay takes the subnet from the address that it sees."""
import json

import dns.edns
import pytest

from lab.client import ask, is_stale, values
from lab.lab import TOKEN
from lab.network import add_address, run
from lab.programs import command
from lab.web import BEARER, Http1, Http2, batch_of, frame, post_batch

OWN_SUBNET = frame(6, b"")


def subnets(upstream, name):
    return [
        [f"{each.address}/{each.srclen}" for each in seen.message.options if is_subnet(each)]
        for seen in upstream.queries(name)
    ]


def is_subnet(option):
    return option.otype == dns.edns.ECS


def come_from(address, relay):
    """Has new connections to the relay come from this address."""
    add_address(address)
    run("ip", "route", "replace", "local", relay.host, "dev", "lo", "src", address)


@pytest.mark.parametrize(
    "forwarded, expected",
    [
        ("198.51.100.77", ["198.51.100.0/24"]),
        ("10.0.0.1, 203.0.113.9", ["203.0.113.0/24"]),
        ("::ffff:198.51.100.77", ["198.51.100.0/24"]),
        ("2001:db8:1:2ff::9", ["2001:db8:1:200::/56"]),
        ("192.168.1.9", []),
        ("100.64.0.9", []),
        ("fd00::9", []),
        (None, []),
    ],
)
def test_behind_a_trusted_proxy_it_is_that_of_the_proxy_s_client(
    lab, upstream, forwarded, expected
):
    add_address("192.0.2.80")
    relay = lab.relay(upstream, trusted_proxy="192.0.2.80")
    client = Http2(relay.host, lab.authority.root, "192.0.2.80")
    headers = {**BEARER, **({"x-forwarded-for": forwarded} if forwarded else {})}
    post_batch(client, batch_of("a.example") + OWN_SUBNET, headers)
    post_batch(client, batch_of("b.example"), headers)
    assert subnets(upstream, "a.example") == [expected] and subnets(upstream, "b.example") == [[]]
    info = json.loads(client.request("GET", "/v2/info", headers=headers).body)
    assert [info["own_subnet"]] == expected if expected else "own_subnet" not in info


def test_a_stranger_s_header_does_not_choose_it(lab, upstream):
    add_address("198.51.100.77")
    client = Http1(lab.relay(upstream).host, lab.authority.root, "198.51.100.77")
    headers = {**BEARER, "x-forwarded-for": "203.0.113.9"}
    post_batch(client, batch_of("a.example") + OWN_SUBNET, headers)
    assert subnets(upstream, "a.example") == [["198.51.100.0/24"]]


def test_it_follows_the_home_s_address_and_the_stale_answers_stay(lab, upstream):
    upstream.address_of("old.example", "192.0.2.9", ttl=1)
    relay, routed = lab.relay(upstream), lab.scripted(2)
    come_from("198.51.100.77", relay)
    daemon = lab.daemon(
        relay=relay,
        client_subnet="auto",
        route=f"corp={routed.host}",
        stale_instant=0,
        state_dir=lab.folder / "state",
    )
    assert values(ask("old.example")) and values(ask("a.corp"))
    come_from("203.0.113.9", relay)
    relay.restart()
    assert values(ask("new.example"))
    assert subnets(upstream, "old.example") == [["198.51.100.0/24"]]
    assert subnets(upstream, "new.example") == [["203.0.113.0/24"]]
    assert subnets(routed, "a.corp") == [[]]
    relay.stop()
    daemon.wait_for_expiry("old.example")
    reply = ask("old.example")
    assert is_stale(reply) and values(reply) == ["192.0.2.9"]


def test_check_shows_the_subnet_or_says_that_there_is_none(lab, real_relay):
    options = {"relay": real_relay.url, "ca_file": lab.authority.root, "client_subnet": "auto"}
    assert "this relay sends no subnet" in command("check", **options).stdout
    come_from("198.51.100.77", real_relay)
    assert "198.51.100.0/24" in command("check", **options).stdout


@pytest.mark.parametrize(
    "path",
    [{"upstream": "127.0.4.1"}, {"relay": f"https://a.lab#token={TOKEN}", "relay_protocol": "v1"}],
)
def test_it_needs_a_relay_that_can_tell(path):
    result = command("check", "--offline", client_subnet="auto", **path)
    assert result.returncode == 2 and "needs a --relay with protocol v2" in result.stderr
