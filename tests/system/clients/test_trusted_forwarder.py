"""Telling devices apart behind dnsmasq."""
import dns.edns
import pytest

from lab import peers
from lab.client import Udp, ask, rcode, values
from lab.network import Lan, run, wait_until

MAC = "02:00:00:00:00:01"
ROUTER, TABLET = "192.168.1.1", "192.168.1.40"
SUBNET = "--add-subnet=32,128"


def as_device(address):
    return [dns.edns.ECSOption(address, 32)]


@pytest.fixture
def start(lab, upstream):
    return lambda member, **options: lab.daemon(
        **{
            "upstream": upstream,
            "state_dir": lab.folder / "state",
            "trusted_forwarder": "127.0.0.1",
            "leases": lab.write("leases", f"0 {MAC} {TABLET} tablet *\n"),
            "group": f"kids={member}",
            "group_blocklist": f"kids={lab.write('games', 'games.example')}",
            "log_queries": "on",
            **options,
        }
    )


@pytest.mark.parametrize("member", [MAC, TABLET, "tablet"])
@pytest.mark.parametrize(
    "flags",
    [["--add-mac", SUBNET], [SUBNET], ["--add-mac"], ["--add-mac=text"], ["--add-mac=base64"]],
    ids=" ".join,
)
def test_a_device_behind_dnsmasq_gets_its_groups(lab, upstream, start, member, flags):
    lan = lab.keep(Lan("lan0"))
    lan.plug([f"{ROUTER}/24"], [f"{TABLET}/24"])
    with lan.inside():
        run("ip", "link", "set", "eth0", "address", MAC)
    run("ip", "neighbour", "replace", TABLET, "lladdr", MAC, "dev", "lan0", "nud", "reachable")
    daemon = start(member)
    lab.keep(peers.dnsmasq(lab.folder, ROUTER, "--server=127.0.0.1", "--cache-size=0", *flags))
    with lan.inside():
        assert rcode(ask("games.example", server=ROUTER)) == "NXDOMAIN"
        assert values(ask("news.example", server=ROUTER))
    assert values(ask("games.example", server=ROUTER))

    (line,) = [each for each in daemon.events("query") if each["outcome"] == "blocked"]
    assert (line["device"], line["rule"]) == ("tablet", "games.example.")
    assert line["list"] == f"{lab.folder}/games"
    assert line["client"] == (TABLET if SUBNET in flags else "fe80::ff:fe00:1")
    (seen,) = upstream.queries("news.example")
    assert {option.otype for option in seen.message.options} <= {dns.edns.PADDING}


def test_the_options_count_only_from_the_forwarder_and_only_if_they_name_a_device(start):
    daemon = start("192.168.1.0/24")

    def is_child(options, **more):
        return rcode(ask("games.example", options=options, **more)) == "NXDOMAIN"

    assert is_child(as_device(TABLET)) and is_child(as_device(TABLET), tcp=True)
    assert not is_child(as_device(TABLET), source="127.0.0.2")
    assert not is_child([dns.edns.ECSOption("192.168.1.0", 24)])
    assert not is_child([dns.edns.GenericOption(65001, b"\2\0\0")])
    assert not is_child(as_device("203.0.113.9"))
    assert daemon.events("query")[-1]["client"] == "127.0.0.1"
    assert "trusted-forwarder" in daemon.control("lookup", "--client", "127.0.0.1", "a").stdout


def test_a_device_that_floods_behind_the_forwarder_takes_no_other_s_turn(upstream, start):
    daemon = start(TABLET, max_inflight=8, timeout="25s")
    names = [f"n{number}.example" for number in range(30)]
    upstream.hold(*names)
    flood = Udp().send(*names, options=as_device(TABLET))
    wait_until(lambda: daemon.metric("queries_total", outcome="failed") > 0)
    assert values(ask("other.example", options=as_device("192.168.1.50")))
    upstream.release(*names)
    assert len(flood.receive(30)) == 30


def test_companions_are_learned_for_each_device(start):
    daemon = start(TABLET)
    for _ in range(2):
        for name, device in ("a", TABLET), ("b", "192.168.1.50"), ("c", TABLET):
            ask(f"{name}.example", options=as_device(device))

    def companions():
        lines = daemon.control("lookup", "a.example").stdout.splitlines()
        return [line.split()[1] for line in lines if line.startswith("companion: ")]

    assert wait_until(companions) == ["c.example."]
