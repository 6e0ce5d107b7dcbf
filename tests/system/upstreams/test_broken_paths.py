"""Paths that a provider has broken: frozen connections, and large packets that vanish."""
import itertools
import re

import pytest

from lab.client import Udp, ask, rcode, values
from lab.lab import TOKEN
from lab.network import run, wait_until
from lab.programs import command

FREEZE_BYTES = 16000


def test_a_path_that_freezes_each_connection_never_locks_the_home_out(lab, upstream):
    relay = lab.relay(upstream, max_connections_per_address=4, rate_limit=0)
    link = lab.packet_link(relay, 0.01)
    link.freezes_after_bytes = FREEZE_BYTES
    lab.daemon(relay=link, startup_check="require", timeout="14s")
    client, number = Udp(), 0
    while link.connections < 16:
        replies = client.send(*(f"n{number}-{i}.example" for i in range(10))).receive(10)
        assert {rcode(reply) for reply in replies} == {"NOERROR"}
        number += 1
    assert relay.metric("connections") <= 5


def test_connections_are_replaced_before_they_freeze_once_that_is_learned(lab, upstream):
    link = lab.packet_link(lab.relay(upstream, rate_limit=0), 0.01)
    link.freezes_after_bytes = FREEZE_BYTES
    daemon = lab.daemon(relay=link.url + "#http=2", startup_check="require", timeout="14s")
    names = (f"n{number}.example" for number in itertools.count())
    wait_until(lambda: values(ask(next(names))) and daemon.events("connections_freeze"))
    earlier = set(link.carried)
    for _ in range(200):
        assert values(ask(next(names)))
    later = [size for ports, size in link.carried.items() if ports not in earlier]
    assert len(later) > 3 and max(later) <= FREEZE_BYTES


def test_the_relay_probes_a_silent_connection_within_two_minutes(lab, upstream):
    lab.daemon(relay=lab.relay(upstream).url + "#http=2", startup_check="require")

    def has_keepalive():
        """Until its last reply is acknowledged, a socket shows the retransmission timer instead."""
        sockets = run("ss", "-Htno", "state", "established", "src", "127.0.2.1:443").stdout
        return re.search(r"timer:\(keepalive,(1min\d*|2min|\d+sec)", sockets)

    wait_until(has_keepalive, "the relay's socket to show a keep-alive within two minutes")


@pytest.mark.parametrize("way", ["relay", "https", "tls"])
def test_a_path_that_silently_drops_packets_over_1280_bytes_carries_everything(lab, upstream, way):
    """The scripted upstream knows nothing of small packets, as a released relay does not."""
    link = lab.packet_link(lab.relay(upstream) if way == "relay" else upstream, 0.01)
    link.mtu = 1280
    path = {"relay": link} if way == "relay" else {"upstream": f"{way}://{link.host}"}
    lab.daemon(**path, startup_check="require")
    texts = [f'"{number:03}{"x" * 200}"' for number in range(40)]
    upstream.answer("large.example", *(f"large.example. 300 TXT {text}" for text in texts))
    assert sorted(values(ask("large.example", "TXT", tcp=True))) == texts
    long_names = [f"{f'{number:060}.' * 3}example" for number in range(60)]
    assert {rcode(reply) for reply in Udp().send(*long_names).receive(60)} == {"NOERROR"}
    assert link.up.lost == link.down.lost == 0


def test_the_relay_keeps_the_packets_of_any_client_small(lab, upstream):
    link = lab.packet_link(lab.relay(upstream), 0.01)
    link.mtu = 1280
    padding = "x-padding: " + "x" * 4000
    url = f"https://{link.host}/healthz"
    run("curl", "-fsS", "-m", "15", "--cacert", lab.authority.root, "-H", padding, url)
    assert link.up.lost == link.down.lost == 0


@pytest.mark.parametrize(
    "fault,step,finding,advice",
    [
        ({"resets": True}, "FAILED TLS", "handshake was cut off", "filters this address"),
        ({"freezes_after_bytes": 300}, "FAILED TLS", "handshake hangs", "filters this address"),
        ({"freezes_after_bytes": FREEZE_BYTES}, "WARN +transfer", "freezes or", "filters this"),
        ({"mtu": 1100}, "FAILED", "large packets are lost", "lower the MTU"),
    ],
)
def test_check_tells_the_faults_of_a_path_apart(lab, upstream, fault, step, finding, advice):
    link = lab.packet_link(lab.relay(upstream), 0.01)
    vars(link).update(fault)
    result = command("check", relay=link.url + "#http=2", ca_file=lab.authority.root, dnssec="off")
    assert result.returncode == step.startswith("FAILED")
    assert re.search(f"{step}.*{finding}.*\n +To fix: .*{advice}", result.stdout)


def test_check_tells_a_closed_port_from_a_wrong_pin_and_from_a_sound_path(lab, upstream):
    relay = lab.relay(upstream)
    sound = command("check", dnssec="off", relay=relay.url, ca_file=lab.authority.root)
    assert sound.returncode == 0 and re.search(r"ok +transfer +\d\d kB", sound.stdout)
    closed = command("check", relay=f"https://{relay.host}:444", ca_file=lab.authority.root)
    assert re.search("FAILED TCP.*refused\n +To fix: the port is closed", closed.stdout)
    mispinned = command("check", relay=f"https://{relay.host}#pin={'A' * 43}")
    assert re.search("FAILED TLS.*match the pin.*\n +To fix: copy the relay's", mispinned.stdout)


def test_a_forged_look_up_does_not_displace_the_address_that_worked(lab, upstream):
    bootstrap = lab.scripted(2)
    bootstrap.address_of("relay.lab", "127.0.2.1")
    relay = lab.relay(upstream)
    daemon = lab.daemon(
        relay=f"https://relay.lab#token={TOKEN}", bootstrap=bootstrap.host, state_dir=lab.folder
    )
    assert values(ask("a.example"))
    for forged in "127.0.2.8", "127.0.2.9":
        bootstrap.address_of("relay.lab", forged)
        relay.kill()
        wait_until(lambda: forged in daemon.status()["reason"], "the forged address to be tried")
        daemon.stop()
        relay.start()
        daemon.start()
        assert values(ask(f"after.{forged}.example"))
