"""The names that stay at home, our own denials, folders of hosts files, and lease formats."""
import time

import dns.reversename
import pytest

from lab.client import ask, ede, rcode, types, values
from lab.network import wait_until

LATER = int(time.time()) + 86400
EARLIER = LATER - 2 * 86400
CANARY = "use-application-dns.net"
KEA4 = (
    "address,hwaddr,client_id,valid_lifetime,expire,subnet_id,fqdn_fwd,fqdn_rev,hostname,state,"
    "user_context,pool_id\n"
)
KEA6 = (
    "address,duid,valid_lifetime,expire,subnet_id,pref_lifetime,lease_type,iaid,prefix_len,"
    "fqdn_fwd,fqdn_rev,hostname,hwaddr,state,user_context,hwtype,hwaddr_source,pool_id\n"
)


def kea4(address, name, lifetime=3600, end=LATER, state=0):
    return f"{address},02:00:00:00:00:01,,{lifetime},{end},1,0,0,{name},{state},,0\n"


def kea6(address, name, kind=0):
    duid = "00:03:00:01:02:00:00:00:00:01"
    return f"{address},{duid},3600,{LATER},1,1800,{kind},7,128,0,0,{name},,0,,,,0\n"


def addresses(name, rdtype="A"):
    return values(ask(name, rdtype))


def name_at(address):
    return values(ask(dns.reversename.from_address(address), "PTR"))


def test_resolver_arpa_has_no_data_so_that_no_client_bypasses_us(lab, upstream):
    lab.daemon(upstream=upstream)
    for name, rdtype in ("_dns.resolver.arpa", "SVCB"), ("resolver.arpa", "A"):
        reply = ask(name, rdtype)
        assert (rcode(reply), reply.answer, types(reply)) == ("NOERROR", [], {"SOA"})
    assert upstream.count() == 0


def test_with_a_domain_only_the_addresses_of_one_label_stay_at_home(lab, upstream):
    daemon = lab.daemon(
        upstream=upstream,
        domain="home.example",
        hosts=lab.write("hosts", "10.0.0.1 dev\n"),
        state_dir=lab.folder / "state",
    )
    assert rcode(ask("printer")) == rcode(ask("printer", "AAAA")) == "NXDOMAIN"
    assert (addresses("dev"), addresses("localhost")) == (["10.0.0.1"], ["127.0.0.1"])
    assert "name of one label" in daemon.control("lookup", "printer").stdout
    assert upstream.count() == 0
    for name in "com", "dev":
        for rdtype in "DS", "DNSKEY", "NS", "SOA":
            ask(name, rdtype)
        assert upstream.count(name) == 4
    assert addresses(".") == addresses("printer.example") == ["192.0.2.1"]


def test_without_a_domain_or_a_blocklist_those_names_are_resolved(lab, upstream):
    lab.daemon(upstream=upstream, allowlist=lab.write("allow", "a.example\n"))
    assert addresses("printer") == addresses(CANARY) == ["192.0.2.1"]


def test_with_a_blocklist_the_canary_is_denied_unless_it_is_allowed(lab, upstream):
    allowlist = lab.write("allow", "a.example\n")
    daemon = lab.daemon(
        upstream=upstream,
        blocklist=lab.write("block", "ads.example\n"),
        allowlist=allowlist,
        state_dir=lab.folder / "state",
    )
    assert rcode(ask(CANARY)) == rcode(ask(CANARY, "AAAA")) == "NXDOMAIN"
    assert "bypass" in daemon.control("lookup", CANARY).stdout and upstream.count() == 0
    allowlist.write_text(CANARY)
    daemon.reload()
    assert addresses(CANARY) == ["192.0.2.1"]


def test_a_route_wins_over_each_of_them(lab, upstream):
    names = "resolver.arpa", "printer", CANARY
    router = lab.scripted(2, address="10.0.0.2")
    lab.daemon(
        upstream=upstream,
        domain="lan",
        blocklist=lab.write("block", "ads.example\n"),
        route=[f"{name}={router.host}" for name in names],
    )
    assert [addresses(name) for name in names] == [["10.0.0.2"]] * 3


def test_every_denial_of_our_own_has_an_soa_that_covers_the_name(lab, upstream):
    upstream.answer("evil.example", "evil.example. 60 A 10.0.0.1")
    upstream.answer("cloak.example", "cloak.example. 60 CNAME ads.example.")
    lab.daemon(
        upstream=upstream,
        domain="lan",
        rebind_protection="on",
        blocklist=lab.write("block", "ads.example\n"),
        hosts=lab.write("hosts", "10.0.0.1 nas.example.net\n"),
        leases=lab.write("leases", "0 02:00:00:00:00:01 10.0.0.2 phone *\n"),
    )
    for name, rdtype, expected, zone in [
        ("x.Ads.example", "A", "NXDOMAIN", "x.ads.example."),
        ("ads.example", "DS", "NXDOMAIN", "example."),
        ("cloak.example", "A", "NXDOMAIN", "cloak.example."),
        ("evil.example", "A", "NOERROR", "evil.example."),
        ("nas.example.net", "AAAA", "NOERROR", "nas.example.net."),
        ("phone.lan", "SOA", "NOERROR", "lan."),
        ("phone", "AAAA", "NOERROR", "phone."),
        ("phone.lan", "HTTPS", "NOERROR", "phone.lan."),
        ("gone.lan", "A", "NXDOMAIN", "lan."),
        ("gone", "A", "NXDOMAIN", "gone."),
        (CANARY, "A", "NXDOMAIN", CANARY + "."),
    ]:
        reply = ask(name, rdtype)
        assert (rcode(reply), reply.answer, types(reply)) == (expected, [], {"SOA"}), name
        (soa,) = reply.authority
        assert soa.name.to_text().lower() == zone and 0 < soa.ttl == soa[0].minimum <= 60
    assert ede(ask("ads.example")) == (15, "on a blocklist")


def test_no_lease_in_any_format_can_be_wpad_or_isatap_but_a_host_can(lab, upstream):
    leases = [
        lab.write("dnsmasq", "0 02:00:00:00:00:01 10.0.0.1 WPAD *\n"),
        lab.write("odhcpd", "# br-lan 2:0:0:0:0:2 ipv4 isatap -1 a000002 32 10.0.0.2/32\n"),
        lab.write("kea", KEA4 + kea4("10.0.0.3", "wpad.lan.")),
    ]
    hosts = lab.write("hosts", "")
    lab.daemon(upstream=upstream, leases=leases, hosts=hosts, domain="lan")
    assert {rcode(ask(name)) for name in ("wpad", "wpad.lan", "isatap.lan")} == {"NXDOMAIN"}
    assert name_at("10.0.0.1") == name_at("10.0.0.3") == []
    hosts.write_text("10.0.0.9 wpad\n")
    wait_until(lambda: addresses("wpad.lan") == ["10.0.0.9"])


@pytest.mark.threaded
@pytest.mark.parametrize("ending", ["", "/"])
def test_a_folder_of_hosts_is_followed_as_files_come_change_and_go(lab, upstream, ending):
    folder = lab.folder / "hosts.d"
    (folder / "deeper").mkdir(parents=True)
    for name in ".hidden", "b~", "b.dpkg-old", "deeper/c", "odhcpd.hosts.br-lan":
        (folder / name).write_text("10.0.0.99 left.lan\n")
    (folder / "b").write_text("10.0.0.1 second.lan\n")
    (folder / "a").write_text("10.0.0.1 first.lan\n")
    (folder / "dangling").symlink_to("nowhere")
    target = lab.write("elsewhere", "10.0.0.5 linked.lan\n")
    (folder / "link").symlink_to(target)
    lab.daemon(upstream=upstream, hosts=f"{folder}{ending}", domain="lan")
    assert (addresses("second.lan"), name_at("10.0.0.1")) == (["10.0.0.1"], ["first.lan."])
    assert addresses("left.lan") == []

    for change, name, expected in [
        (lambda: (folder / "c").write_text("10.0.0.2 new.lan\n"), "new.lan", ["10.0.0.2"]),
        (lambda: (folder / "c").write_text("10.0.0.3 new.lan\n"), "new.lan", ["10.0.0.3"]),
        (lambda: (folder / "c").rename(lab.folder / "away"), "new.lan", []),
        (lambda: (folder / "a").unlink(), "first.lan", []),
        (lambda: target.write_text("10.0.0.6 linked.lan\n"), "linked.lan", ["10.0.0.6"]),
    ]:
        change()
        wait_until(lambda: addresses(name) == expected, f"{name} to be {expected}")

    folder.rename(lab.folder / "old")
    folder.mkdir()
    wait_until(lambda: addresses("second.lan") == [])
    (folder / "d").write_text("10.0.0.7 anew.lan\n")
    wait_until(lambda: addresses("anew.lan") == ["10.0.0.7"])


def test_the_leases_of_odhcpd(lab, upstream):
    duid = "0003000102000000000a"
    leases = lab.write(
        "odhcpd",
        f"""fd00::a\ttablet.lan\ttablet
        # br-lan {duid} 1f tablet {LATER} a 128 fd00::a/128 fd01::a/128
        # br-lan 02000000000a ipv4 tablet -1 a00000a 32 10.0.0.10/32
        # br-lan {duid} 20 downstream {LATER} 4 62 fd00:0:0:4::/62
        # br-lan {duid} 21 - {LATER} b 128 fd00::b/128
        # br-lan {duid} 22 broken\\x20a\\x20b {LATER} c 128 fd00::c/128
        # br-lan {duid} 23 gone 0 d 128 fd00::d/128
        # br-lan {duid} 24 past {EARLIER} e 128 fd00::e/128
        # br-lan {duid} 25 waiting {LATER} f 128
        # br-lan 2:0:0:0:0:b ipv4 bank.example {LATER} a00000b 32 10.0.0.11/32
        """,
    )
    daemon = lab.daemon(upstream=upstream, leases=leases, domain="lan")
    assert addresses("tablet") == ["10.0.0.10"] and name_at("fd01::a") == ["tablet.lan."]
    assert addresses("tablet.lan", "AAAA") == ["fd00::a", "fd01::a"]
    for name in "downstream", "gone", "past", "waiting":
        assert rcode(ask(f"{name}.lan", "AAAA")) == "NXDOMAIN", name
    assert name_at("fd00::b") == name_at("fd00::c") == []
    assert (addresses("bank.example"), addresses("bank.lan")) == (["192.0.2.1"], ["10.0.0.11"])
    assert not daemon.events("line_skipped") + daemon.events("leases_not_understood")


def test_in_the_leases_of_kea_the_last_row_for_an_address_counts(lab, upstream):
    rows = [
        kea4("10.0.0.1", "before"),
        kea4("10.0.0.2", "released"),
        kea4("10.0.0.3", "renewed", end=EARLIER),
        kea4("10.0.0.4", "declined"),
        kea4("10.0.0.5", "unnamed"),
        kea4("10.0.0.1", "After.home.example."),
        kea4("10.0.0.2", "released", lifetime=0),
        kea4("10.0.0.3", "renewed"),
        kea4("10.0.0.4", "declined", state=1),
        kea4("10.0.0.5", ""),
        kea4("10.0.0.6", "endless", lifetime=2**32 - 1, end=5),
        kea4("10.0.0.7", "past", end=5),
        "10.0.0.1,02:00:00:00:00:01,,36",
    ]
    v6 = KEA6 + kea6("fd00::1", "after.") + kea6("fd00:1::", "downstream", kind=2)
    daemon = lab.daemon(
        upstream=upstream,
        domain="lan",
        leases=[lab.write("4.csv", KEA4 + "".join(rows)), lab.write("6.csv", v6)],
    )
    assert [addresses(name) for name in ("after", "renewed.lan", "endless")] == [
        ["10.0.0.1"],
        ["10.0.0.3"],
        ["10.0.0.6"],
    ]
    assert name_at("10.0.0.1") == name_at("fd00::1") == ["after.lan."]
    for name in "before", "released", "declined", "unnamed", "past", "downstream":
        assert rcode(ask(f"{name}.lan")) == "NXDOMAIN", name
    assert {event["line"] for event in daemon.events("line_skipped")} == {"14"}


def test_the_leases_of_kea_outlast_its_clean_up(lab, upstream):
    lab.write("4.csv.2", KEA4 + kea4("10.0.0.1", "oldest") + kea4("10.0.0.2", "replaced"))
    lab.write("4.csv.1", KEA4 + kea4("10.0.0.2", "older") + kea4("10.0.0.3", "replaced"))
    leases = lab.write("4.csv", KEA4 + kea4("10.0.0.3", "newest"))
    lab.daemon(upstream=upstream, leases=leases, domain="lan")
    names = [name_at(f"10.0.0.{host}") for host in (1, 2, 3)]
    assert names == [["oldest.lan."], ["older.lan."], ["newest.lan."]]
    lab.write("4.csv.2", KEA4 + kea4("10.0.0.4", "merged"))
    wait_until(lambda: addresses("merged") == ["10.0.0.4"])


@pytest.mark.parametrize(
    "text,named_as",
    [
        ('lease 10.0.0.1 {\n  client-hostname "a";\n}\n' * 9, "a lease file of ISC dhcpd"),
        ("10.0.0.1 a\n10.0.0.2 b\n", "a hosts file"),
        ('{\n"leases": []\n}\n', "JSON"),
        ("one\ntwo\n", "unknown"),
    ],
    ids=["isc", "hosts", "json", "other"],
)
def test_a_lease_file_in_another_format_is_named_once(lab, upstream, text, named_as):
    foreign, good = lab.write("foreign", text), lab.write("good", "")
    daemon = lab.daemon(upstream=upstream, leases=[foreign, good], domain="lan")
    good.write_text("0 02:00:00:00:00:01 10.0.0.4 phone *\n")
    wait_until(lambda: addresses("phone") == ["10.0.0.4"])
    (event,) = daemon.events("leases_not_understood")
    assert (event["file"], event["format"]) == (str(foreign), named_as)
    assert not daemon.events("line_skipped")
