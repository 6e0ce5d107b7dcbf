"""Addresses and interfaces that come late, go, and come back; and narrow links."""
import re
import socket
import time
from pathlib import Path

import dns.exception
import pytest

from lab import peers
from lab.client import Udp, ask, flags, name_of, query, values
from lab.network import Lan, accepts, add_address, run, wait_until
from lab.programs import DNSFERRY_RELAY, command
from lab.scripted import Scripted, respond

NEAR = ["10.9.0.1/24", "fd09::1/64", "fe80::1/64"]
FAR = ["10.9.0.2/24", "fd09::2/64", "fe80::53/64"]
AS_NOBODY = {"user": "nobody", "env": {"ASAN_OPTIONS": "detect_leaks=0"}}
CAP_NET_BIND_SERVICE = 1 << 10


@pytest.fixture
def lan(lab):
    return lab.keep(Lan("Lan0"))


def answer(name="a.example", **options):
    try:
        return values(ask(name, timeout=0.5, **options))
    except (dns.exception.Timeout, OSError):
        return None


def wait_until_served(lan, server, port=53):
    """Several times, since each new source port may fall to another worker."""
    with lan.inside():
        for tcp in [False, True] * 4:
            wait_until(lambda: answer(server=server, port=port, tcp=tcp) == ["192.0.2.1"], server)


def status_field(pid, name):
    return re.search(rf"^{name}:\s+(\S+)", Path(f"/proc/{pid}/status").read_text(), re.M)[1]


@pytest.mark.parametrize("options", [{}, {"workers": 3, **AS_NOBODY}], ids=["root", "nobody"])
def test_addresses_are_served_once_they_appear_and_when_they_reappear(lab, upstream, lan, options):
    late = ["10.9.0.1:53", "[fd09::1]:53", "[fe80::1%Lan0]:53"]
    daemon = lab.daemon(upstream=upstream, listen=[*late, "127.0.0.1"], **options)
    assert [event["address"] for event in daemon.events("listen_address_missing")] == late
    assert values(ask("a.example"))
    for _ in range(3):
        lan.plug(NEAR, FAR)
        for server in "10.9.0.1", "fd09::1", "fe80::1%eth0":
            wait_until_served(lan, server)
        lan.unplug()
        assert values(ask("a.example"))
    assert not daemon.events("listen_failed")


def test_an_address_may_come_back_on_an_interface_that_stayed(lab, upstream, lan):
    lan.plug(NEAR, FAR)
    daemon = lab.daemon(upstream=upstream, listen=["10.9.0.1", "fe80::1%Lan0"])
    assert not daemon.events("listen_address_missing")
    run("ip", "address", "flush", "dev", "Lan0")
    run("ip", "link", "set", "Lan0", "down")
    lan.bring_up("Lan0", NEAR, 1500)
    for server in "10.9.0.1", "fe80::1%eth0":
        wait_until_served(lan, server)


def test_one_link_local_address_is_served_on_each_named_link_and_no_other(lab, upstream):
    lans = [lab.keep(Lan(f"lan{i}")) for i in range(3)]
    for lan in lans:
        lan.plug(["fe80::1/64"], ["fe80::53/64"])
    lab.daemon(upstream=upstream, listen=["fe80::1%lan0", "fe80::1%lan1"])
    for lan in lans[:2]:
        wait_until_served(lan, "fe80::1%eth0")
    with lans[2].inside(), pytest.raises(ConnectionRefusedError):
        ask("a.example", server="fe80::1%eth0", tcp=True)


def test_an_answer_may_outlive_the_interface_of_its_query(lab, upstream, lan):
    lan.plug(NEAR, FAR)
    lab.daemon(upstream=upstream, listen=["fe80::1%Lan0", "127.0.0.1"])
    upstream.hold("slow.example")
    with lan.inside():
        wait_until(lambda: answer("slow.example", server="fe80::1%eth0") or upstream.count())
    lan.unplug()
    upstream.release("slow.example")
    assert values(ask("slow.example"))
    lan.plug(NEAR, FAR)
    wait_until_served(lan, "fe80::1%eth0")


@pytest.mark.parametrize(
    "listen,kept",
    [("10.9.0.1", 0), ("[fe80::1%Lan0]:5353", 0), ("fe80::1%Lan0", CAP_NET_BIND_SERVICE)],
)
def test_the_right_to_bind_is_kept_only_where_it_may_be_needed(lab, upstream, listen, kept):
    daemon = lab.daemon(upstream=upstream, listen=listen, **AS_NOBODY)
    assert int(status_field(daemon.pid, "CapPrm"), 16) == kept


def test_waiting_for_an_address_wakes_nothing(lab, upstream):
    daemon = lab.daemon(upstream=upstream, listen=["10.9.0.1", "fe80::1%Lan0"], admin="off")

    def sleeps_through():
        before = status_field(daemon.pid, "voluntary_ctxt_switches")
        time.sleep(2)  # What is tested is that nothing happens.
        return status_field(daemon.pid, "voluntary_ctxt_switches") == before

    wait_until(sleeps_through)


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_STREAM])
@pytest.mark.parametrize("listen", ["10.9.0.1:54", "[fd09::1]:54", "[fe80::1%Lan0]:54"])
def test_a_taken_port_is_an_error_even_while_the_address_is_missing(upstream, listen, kind):
    with socket.socket(socket.AF_INET6, kind) as holder:
        holder.bind(("::", 54))
        result = command(upstream=upstream.url, listen=listen)
    assert result.returncode == 1 and listen in result.stderr and "in use" in result.stderr


def test_a_port_that_is_taken_when_the_interface_comes_is_tried_again(lab, upstream, lan):
    daemon = lab.daemon(upstream=upstream, listen="[fe80::1%Lan0]:54")
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as holder:
        holder.bind(("::", 54))
        lan.plug(NEAR, FAR)
        assert "in use" in daemon.wait_for("listen_failed")["reason"]
    wait_until_served(lan, "fe80::1%eth0", 54)
    assert len(daemon.events("listen_failed")) == 1


def test_a_link_local_address_without_its_interface_gets_advice(upstream):
    result = command(upstream=upstream.url, listen="fe80::1")
    assert result.returncode == 1 and "needs its interface" in result.stderr


def test_the_admin_port_and_the_relay_wait_for_their_addresses_too(lab, upstream, lan):
    listen = ["https://10.9.0.1", "https://[fe80::1%Lan0]"]
    relay = lab.relay(upstream, listen=listen, admin="[fd09::1]:8054", workers=2)
    lab.daemon(upstream=upstream, admin="[fe80::1%Lan0]:80", **AS_NOBODY)
    assert len(relay.events("listen_address_missing")) == 3
    scoped = "fe80::1%eth0"
    for _ in range(2):
        lan.plug(NEAR, FAR)
        with lan.inside():
            for place in ("10.9.0.1", 443), (scoped, 443), ("fd09::1", 8054), (scoped, 80):
                wait_until(lambda: accepts(*place), place)
        lan.unplug()
    second = command(program=DNSFERRY_RELAY, **relay.options)
    assert second.returncode == 1 and "in use" in second.stderr


def test_servers_with_one_address_on_two_links_are_two_servers(lab, upstream):
    lans = [lab.keep(Lan(f"lan{i}")) for i in range(2)]
    for i, lan in enumerate(lans):
        lan.plug(["fe80::1/64"], ["fe80::53/64"])
        with lan.inside():
            words = "--listen-address=fe80::53", f"--address=/test/10.0.0.{i}"
            lab.keep(peers.dnsmasq(lab.folder, f"127.0.6.{i + 1}", *words))
    add_address("fe80::53/64")
    lab.daemon(
        upstream=upstream,
        listen=["127.0.0.1", "fe80::53%lo"],
        route=["zero.test=fe80::53%lan0", "one.test=tcp://[fe80::53%lan1]"],
    )
    wait_until(lambda: answer("a.zero.test") == ["10.0.0.0"])
    wait_until(lambda: answer("a.one.test") == ["10.0.0.1"])


@pytest.mark.parametrize("scheme", ["udp", "tls", "https"])
def test_a_server_s_interface_may_come_late_and_be_made_anew(lab, lan, scheme):
    lab.daemon(upstream=f"{scheme}://[fe80::53%Lan0]")
    names = (f"n{i}.example" for i in range(10000))
    for address in "192.0.2.1", "192.0.2.2":
        lan.plug(NEAR, FAR)
        with lan.inside():
            server = Scripted("::", (lab.authority.cert, lab.authority.cert_key), address)
        try:
            wait_until(lambda: answer(next(names)) == [address])
        finally:
            server.close()
        lan.unplug()


def test_the_daemon_s_own_link_local_address_is_a_loop(lan):
    lan.plug(NEAR, FAR)
    for listen in "::", "fe80::1%Lan0":
        result = command("check", "--offline", listen=listen, upstream="udp://[fe80::1%Lan0]")
        assert result.returncode == 2 and "forwarding loop" in result.stderr


def script_reply_of(upstream, name, size):
    """Returns the record's data, which makes the reply to a query with EDNS this large."""
    overhead = len(respond(query(name), [f"{name}. 60 TYPE65280 \\# 0"]).to_wire())
    data = b"\xab" * (size - overhead)
    upstream.answer(name, f"{name}. 60 TYPE65280 \\# {len(data)} {data.hex()}")
    return data


@pytest.mark.parametrize("listen", ["10.9.0.1", "0.0.0.0"])
def test_a_reply_over_the_mtu_is_truncated_and_one_that_just_fits_is_not(
    lab, upstream, lan, listen
):
    lan.plug(NEAR[:1], FAR[:1], mtu=1200)
    lab.daemon(upstream=upstream, listen=f"{listen}:54")
    fits = script_reply_of(upstream, "fits.example", 1200 - 28)
    over = script_reply_of(upstream, "over.example", 1200 - 27)
    where = {"server": "10.9.0.1", "port": 54}
    with lan.inside():
        for do in False, False, True:
            assert ask("fits.example", "TYPE65280", do=do, **where).answer[0][0].data == fits
            cut = ask("over.example", "TYPE65280", do=do, **where)
            assert "TC" in flags(cut) and not cut.answer
            assert (cut.edns, bool(cut.ednsflags)) == (0, do)
        assert ask("over.example", "TYPE65280", tcp=True, **where).answer[0][0].data == over


def test_a_reply_over_the_mtu_costs_no_other_reply_of_its_burst(lab, upstream, lan):
    lan.plug(NEAR[:1], FAR[:1], mtu=1200)
    daemon = lab.daemon(upstream=upstream, listen="10.9.0.1")
    sizes = {f"n{i}.example": 1208 if i % 3 != 1 else 100 for i in range(12)}
    for name, size in sizes.items():
        script_reply_of(upstream, name, size)
    with lan.inside():
        client = Udp("10.9.0.1")
    for _ in "miss", "hit":
        daemon.freeze()
        client.send(*sizes, rdtype="TYPE65280")
        daemon.thaw()
        truncated = {name_of(reply): "TC" in flags(reply) for reply in client.receive(len(sizes))}
        assert truncated == {name: size > 1200 for name, size in sizes.items()}


def test_the_largest_reply_fits_the_narrowest_ipv6_link(lab, upstream, lan):
    lan.plug(NEAR, FAR, mtu=1280)
    lab.daemon(upstream=upstream, listen="fd09::1")
    fits = script_reply_of(upstream, "fits.example", 1232)
    script_reply_of(upstream, "over.example", 1233)
    with lan.inside():
        assert ask("fits.example", "TYPE65280", server="fd09::1").answer[0][0].data == fits
        assert "TC" in flags(ask("over.example", "TYPE65280", server="fd09::1"))


def test_a_reply_gets_through_a_router_to_a_narrower_link(lab, upstream, lan):
    lan.plug(NEAR[:1], FAR[:1])
    run("ip", "route", "add", "10.8.0.0/24", "via", "10.9.0.2")
    lab.daemon(upstream=upstream, listen="10.9.0.1")
    data = script_reply_of(upstream, "big.example", 1208)
    with lan.inside():
        Path("/proc/sys/net/ipv4/ip_forward").write_text("1")
        tunnel = lab.keep(Lan("tunnel0"))
        tunnel.plug(["10.8.0.1/24"], ["10.8.0.2/24"], mtu=1000)
    with tunnel.inside():
        run("ip", "route", "add", "default", "via", "10.8.0.1")
        assert ask("big.example", "TYPE65280", server="10.9.0.1").answer[0][0].data == data
