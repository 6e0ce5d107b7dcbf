"""On port 53, dnsferry takes over what dnsmasq's settings said about DNS."""
import time

import pytest

from lab.client import ask, rcode, values
from lab.network import run, wait_until
from lab.openwrt import section
from lab.router import OFFICE, OURS, PROVIDER, answers

NO_EFFECT = "has no effect while dnsferry has port 53: "
FILE = "tmp/dnsmasq.cfg01.d/extra"
LINES = f"""# Each kind of line that is carried over.
server=/office.example/.vpn.example/{OFFICE}#53
server = /office.example/{OFFICE}#53   # again
rev-server=10.8.0.0/16,{OFFICE}
local=/corp.example/
server=/open.corp.example/{OFFICE}
address=/apps.example/192.168.1.9
address=/apps.example/fd00::9
address=/ads.example/
address=/old.example/::
address=/ads.apps.example/
address=/ads2.example/Ads3.example/0.0.0.0
server=/shop.ads.example/#
host-record=nas.example,files.example,192.168.1.8,fd00::8,120
cname="www.example",blog.example,"nas.example"
mx-host=mail.example,nas.example,10
srv-host=_sip._tcp.example,nas.example,5060,1,2
txt-record=note.example,"a, b","c" # two strings
txt-record=plain.example,v=spf1 -all
ptr-record=7.1.168.192.in-addr.arpa,old.example
rebind-domain-ok=/office.example/vpn.example/corp.example/
#txt-record=example.com,"only an example"
dhcp-option=42,192.168.1.1"""
QUESTIONS = """pc.office.example/A pc.vpn.example/A 7.0.8.10.in-addr.arpa/PTR corp.example/A
    pc.open.corp.example/A apps.example/A a.b.apps.example/A wiki.apps.example/AAAA x.ads.example/A
    shop.ads.example/A nas.example/A files.example/AAAA 8.1.168.192.in-addr.arpa/PTR www.example/A
    blog.example/A mail.example/MX _sip._tcp.example/SRV note.example/TXT plain.example/TXT
    7.1.168.192.in-addr.arpa/PTR other.example/A www.old.example/A"""


def replies():
    asked = ((each, ask(*each.split("/"))) for each in QUESTIONS.split())
    return {question: (rcode(reply), values(reply)) for question, reply in asked}


def test_the_lines_of_a_file_give_the_answers_that_dnsmasq_gave(router):
    reverse = "7.0.8.10.in-addr.arpa"
    router.office.answer(reverse, f"{reverse}. 60 PTR pc.office.example.")
    (router.root / FILE).parent.mkdir()
    router.write(FILE, LINES)
    router.start_dnsmasq(server=["192.0.2.11"], noresolv=1)
    before = replies()
    assert sum(bool(found) for _, found in before.values()) == len(before) - 2
    assert NO_EFFECT not in router.apply("start", port=53).stderr
    assert replies() == before
    router.upstream.answer("old.example", "old.example. 60 AAAA 2a00::1")
    assert values(ask("old.example", "AAAA")) == []
    assert values(ask("a.ads.apps.example")) == ["0.0.0.0"]
    assert rcode(ask("ads2.example")) == rcode(ask("ads3.example")) == "NXDOMAIN"


def test_the_settings_in_uci_are_carried_over_at_boot(router):
    run("nft", "add table inet fw4; add set inet fw4 vpn { type ipv4_addr; }")
    others = (
        section("cname", "", cname="www.example", target="nas.example")
        + section("cname", "", cname="guest.example", target="nas.example", instance="guests")
        + section("hostrecord", "", name="nas.example", ip="192.168.1.8")
        + section("srvhost", "", srv="_sip._tcp.example", target="nas.example", port=5060)
        + section("mxhost", "", domain="mail.example", relay="nas.example", pref=10)
        + section("ipset", "", name=["vpn"], domain=["video.example", "film.example"])
    )
    router.configure_dnsmasq(
        others,
        server=[PROVIDER, f"/office.example/{OFFICE}"],
        address=["/apps.example/192.168.1.9", "/ads.example/"],
        rev_server=[f"10.8.0.0/16,{OFFICE}"],
        filter_rr=["AAAA"],
        local="/lan/",
        domain="lan",
    )
    assert router.apply("boot", port=53).stderr == ""
    assert values(ask("pc.office.example")) == ["10.8.0.7"]
    ask("7.0.8.10.in-addr.arpa", "PTR")
    assert router.office.count("7.0.8.10.in-addr.arpa") == 1
    assert values(ask("wiki.apps.example")) == ["192.168.1.9"]
    assert rcode(ask("www.ads.example")) == "NXDOMAIN"
    assert values(ask("www.example")) == ["nas.example.", "192.168.1.8"]
    assert values(ask("guest.example")) == [OURS]
    assert values(ask("_sip._tcp.example", "SRV")) == ["0 0 5060 nas.example."]
    assert values(ask("mail.example", "MX")) == ["10 nas.example."]
    router.upstream.answer("six.example", "six.example. 60 AAAA 2a00::1")
    assert values(ask("six.example", "AAAA")) == []
    assert values(ask("www.film.example")) == [OURS]
    assert OURS in run("nft", "list set inet fw4 vpn").stdout


@pytest.mark.parametrize(
    "line",
    [
        "ipset=/video.example/vpn",
        "address=/#/192.168.1.1",
        f"server=/office.example/{OFFICE}@eth1",
        f"server=//{OFFICE}",
        "server=/#/",
        "bogus-nxdomain=192.0.2.99",
        "conf-script=/bin/true",
        "server=/www.apps.example/#",
    ],
)
def test_what_cannot_be_carried_over_is_named_once(router, line):
    router.write("etc/dnsmasq.conf", f"address=/apps.example/192.168.1.9\n{line}\n")
    router.configure_dnsmasq()
    assert NO_EFFECT + line in router.apply("boot", port=53).stderr
    assert values(ask("apps.example")) == ["192.168.1.9"] and answers() == {OURS}
    assert NO_EFFECT not in router.service("dnsferry", "reload").stderr


def test_a_line_that_dnsferry_refuses_harms_only_itself(router):
    lines = [f"host-record=h{number}.example,192.168.1.{number}" for number in range(1, 20)]
    lines[4:4] = [f"server=/office.example/{PROVIDER}", "cname=h1.example,h2.example"]
    router.write("etc/dnsmasq.conf", "\n".join(lines))
    router.configure_dnsmasq()
    warnings = router.apply("boot", port=53, route=[f"office.example={OFFICE}"]).stderr
    assert warnings.count(NO_EFFECT) == 2
    assert "has two routes" in warnings and "can have no other record" in warnings
    assert values(ask("pc.office.example")) == ["10.8.0.7"]
    for number in 1, 5, 19:
        assert values(ask(f"h{number}.example")) == [f"192.168.1.{number}"]


def test_the_list_of_an_adblocker_is_followed_and_old_copies_are_removed(router):
    router.start_dnsmasq()
    router.apply("start", port=53)
    for blocked, free in ("a.ads", "b.ads"), ("b.ads", "a.ads"), ("c.ads", "b.ads"):
        router.write(FILE, f"local=/{blocked}.example/\n")
        router.service("dnsferry", "follow")
        assert rcode(ask(f"{blocked}.example")) == "NXDOMAIN"
        assert values(ask(f"{free}.example")) == [OURS]
    assert len(list((router.root / "var/run/dnsferry-init").glob("blocked-by-*"))) == 1


@pytest.mark.parametrize(
    "leasefile, hosts",
    [
        ("tmp/hosts/odhcpd", None),
        ("tmp/odhcpd.leases", "tmp/hosts/odhcpd.hosts.br-lan"),
        ("tmp/hosts/leases6", None),
    ],
    ids=["24.10", "25.12", "renamed"],
)
def test_a_name_from_odhcpd_has_the_restrictions_of_a_lease(router, leasefile, hosts):
    router.start_dnsmasq(section("odhcpd", "odhcpd", leasefile=f"/{leasefile}"), domain="lan")
    router.apply("start", port=53)
    devices = {"wpad": "fd00::66", "laptop": "fd00::50"}
    names = "".join(f"{address}\t{name}.lan\t{name}\n" for name, address in devices.items())
    leases = "".join(
        f"# br-lan 000300010200000000{address[-2:]} 1 {name} {int(time.time()) + 3600} 50 128"
        f" {address}/128\n"
        for name, address in devices.items()
    )
    if hosts:
        router.write(hosts, names)
    router.write(leasefile, leases if hosts else names + leases)
    router.write("tmp/hosts/dhcp.cfg01", "192.168.1.9 nas\n")
    wait_until(lambda: values(ask("nas.lan")) == ["192.168.1.9"], "the host's name")
    wait_until(lambda: values(ask("laptop.lan", "AAAA")) == ["fd00::50"], "the lease's name")
    assert rcode(ask("wpad.lan", "AAAA")) == "NXDOMAIN"
