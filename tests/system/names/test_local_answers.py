"""What is answered at home: special zones, hosts files and leases."""
import time

import dns.reversename
import pytest

from lab.client import ask, rcode, types, values
from lab.network import wait_until


def ptr(address):
    return ask(dns.reversename.from_address(address), "PTR")


def test_special_zones_never_leave_the_home(lab, upstream):
    lab.daemon(upstream=upstream)
    for name in "printer.local", "x.invalid", "secret.onion", "nas.home.arpa":
        assert (rcode(ask(name)), types(ask(name))) == ("NXDOMAIN", {"SOA"})
    for address in (
        "10.1.2.3",
        "172.16.0.1",
        "172.31.0.1",
        "192.168.1.1",
        "100.64.0.1",
        "169.254.1.1",
        "fd00::1",
        "fe80::1",
    ):
        assert rcode(ptr(address)) == "NXDOMAIN"
    assert (values(ask("a.localhost")), values(ask("localhost", "AAAA"))) == (
        ["127.0.0.1"],
        ["::1"],
    )
    assert values(ptr("127.0.0.1")) == values(ptr("::1")) == ["localhost."]
    assert (rcode(ask("home.arpa")), types(ask("home.arpa", "SOA")), upstream.count()) == (
        "NOERROR",
        {"SOA"},
        0,
    )
    ptr("172.32.0.1"), ask("home.arpa", "DS", do=True), ask("notlocal")
    assert upstream.count() == 3


def test_a_route_takes_a_special_zone_over(lab, upstream):
    lab.daemon(upstream=upstream, route=f"home.arpa={lab.scripted(2, address='10.0.0.2').host}")
    assert values(ask("nas.home.arpa")) == ["10.0.0.2"]


def test_hosts_give_a_aaaa_and_ptr(lab, upstream):
    hosts = lab.write(
        "hosts", "192.168.1.5 nas NAS.example.net.\n192.168.1.6 nas\nfd00::5 nas\nnonsense here\n"
    )
    daemon = lab.daemon(upstream=upstream, hosts=hosts, domain="lan")
    assert values(ask("nas")) == values(ask("Nas.lan")) == ["192.168.1.5", "192.168.1.6"]
    assert values(ask("nas.lan", "AAAA")) == ["fd00::5"] and values(ask("nas.example.net")) == [
        "192.168.1.5"
    ]
    assert values(ptr("192.168.1.5")) == values(ptr("fd00::5")) == ["nas.lan."]
    assert (rcode(ask("nas.example.net", "AAAA")), upstream.count()) == ("NOERROR", 0)
    assert daemon.wait_for("line_skipped")["line"] == "4"


def test_leases_give_names_while_they_last_and_cannot_claim_a_public_one(lab, upstream):
    later = int(time.time()) + 3600
    leases = lab.write(
        "leases",
        f"""{later} 02:00:00:00:00:01 192.168.1.20 Laptop 01:02
        {later - 7200} 02:00:00:00:00:02 192.168.1.21 gone *
        0 02:00:00:00:00:03 192.168.1.22 * *
        0 02:00:00:00:00:04 192.168.1.23 bank.example *
        0 02:00:00:00:00:05 192.168.1.24 com *
        duid 00:01:00:01
        {later} 12345 fd00::20 laptop 00:01""",
    )
    lab.daemon(upstream=upstream, leases=leases, domain="home.arpa")
    assert values(ask("laptop.home.arpa")) == values(ask("laptop")) == ["192.168.1.20"]
    assert values(ask("laptop.home.arpa", "AAAA")) == ["fd00::20"] and values(
        ptr("192.168.1.20")
    ) == ["laptop.home.arpa."]
    assert rcode(ask("gone.home.arpa")) == rcode(ptr("192.168.1.22")) == "NXDOMAIN"
    assert values(ask("bank.example")) == ["192.0.2.1"] and types(ask("com", "DS")) == {"SOA"}


@pytest.mark.threaded
def test_both_are_reread_when_they_change_however_they_are_written(lab, upstream):
    hosts, leases = lab.write("hosts", "10.0.0.1 a.lan\n"), lab.folder / "leases"
    (lab.folder / "etc").mkdir()
    (lab.folder / "etc/link").symlink_to(hosts)
    lab.daemon(upstream=upstream, hosts=lab.folder / "etc/link", leases=leases, workers=2)
    hosts.write_text("10.0.0.2 a.lan\n")
    wait_until(lambda: values(ask("a.lan")) == ["10.0.0.2"])
    lab.write("draft", "10.0.0.3 a.lan\n").rename(hosts)
    wait_until(lambda: values(ask("a.lan")) == ["10.0.0.3"])
    with open(leases, "w") as kept_open:
        print("0 02:00:00:00:00:01 10.0.0.4 phone *", file=kept_open, flush=True)
        wait_until(lambda: values(ask("phone")) == ["10.0.0.4"])


def test_a_lease_cannot_take_a_name_that_is_spoken_for(lab, upstream):
    leases = "".join(
        f"0 02:00:00:00:00:01 192.168.1.66 {name} *\n" for name in ("LocalHost", "router", "nas")
    )
    lab.daemon(
        upstream=upstream,
        domain="lan",
        leases=lab.write("leases", leases),
        hosts=lab.write("hosts", "192.168.1.1 b@d router#mine\n192.168.1.2 nas.lan\n"),
    )
    found = [values(ask(name)) for name in ("localhost", "router.lan", "nas.lan")]
    assert found == [["127.0.0.1"], ["192.168.1.1"], ["192.168.1.2"]]
    assert rcode(ask("gone.lan")) == "NXDOMAIN" and upstream.count() == 0
