"""Where the home's own names meet public names, routes, and clients in several networks."""
import dns.reversename
import pytest

from lab import peers
from lab.client import ask, flags, rcode, values
from lab.network import add_address
from lab.programs import command


def gist(name, rdtype="A", **options):
    reply = ask(name, rdtype, **options)
    return values(reply) or rcode(reply)


def pointer(address):
    return gist(dns.reversename.from_address(address), "PTR")


def test_the_name_above_one_of_ours_exists_and_keeps_its_public_data(lab):
    lab.daemon(
        upstream=lab.resolver(),
        domain="lan",
        hosts=lab.write("hosts", "10.0.0.2 a.floor.lan b.attic.alpha.tld\n"),
        record=[
            "*.apps.lan A 10.0.0.1",
            "_sip._tcp.lan SRV 0 0 1 a.lan",
            "x.y.cellar.alpha.tld A 10.0.1.1",
            "x.www.alpha.tld A 10.0.0.1",
            "x.corp A 10.0.0.1",
        ],
    )
    above = "apps.lan _tcp.lan floor.lan attic.alpha.tld cellar.alpha.tld corp 0.10.in-addr.arpa"
    for name in above.split() * 2:
        assert gist(name) == "NOERROR", name
    assert gist("www.alpha.tld") == ["192.0.2.10"]
    assert gist("z.cellar.alpha.tld") == gist("other.lan") == "NXDOMAIN"
    assert gist("cellar.alpha.tld", do=True, cd=True) == "NXDOMAIN"


def test_a_record_s_address_has_a_ptr_unless_another_source_gives_one(lab, upstream):
    lab.daemon(
        upstream=upstream,
        hosts=lab.write("hosts", "10.0.0.2 host.lan\n"),
        record=[
            "*.apps.lan A 10.0.0.4",
            "nas.lan A 10.0.0.1",
            "files.lan A 10.0.0.1",
            "nas.lan AAAA fd00::1",
            "b.lan A 10.0.0.2",
            "c.lan A 10.0.0.3",
            "3.0.0.10.in-addr.arpa PTR written.lan",
            "dev.lan A 127.0.0.1",
        ],
    )
    assert pointer("10.0.0.1") == pointer("fd00::1") == ["nas.lan."]
    assert (pointer("10.0.0.2"), pointer("10.0.0.3")) == (["host.lan."], ["written.lan."])
    assert (pointer("10.0.0.4"), pointer("127.0.0.1")) == ("NXDOMAIN", ["localhost."])


@pytest.mark.parametrize("mode", ["on", "validate"])
def test_an_address_at_a_zone_s_top_leaves_its_soa_and_ns_to_the_upstream(lab, mode):
    lab.validator(
        upstream=lab.resolver(),
        dnssec=mode,
        hosts=lab.write("hosts", "10.0.0.2 beta.tld\n"),
        record=[f"{name} A 10.0.0.1" for name in ("alpha.tld", "new.alpha.tld", "far.alpha.tld")],
        blocklist=lab.write("list", "alpha.tld\n"),
    )
    for zone in "alpha.tld", "beta.tld":
        assert gist(zone, "NS") == ["ns.tld."] and gist(zone, "SOA")[0].startswith("ns.tld. admin")
        assert gist(zone, "MX") == "NOERROR"
    assert gist("alpha.tld") == ["10.0.0.1"]
    assert gist("new.alpha.tld", "SOA") == gist("far.alpha.tld", "SOA") == "NOERROR"


def test_no_device_s_name_goes_out_in_search_of_a_zone(lab, upstream):
    lab.daemon(
        upstream=upstream,
        domain="home.example",
        hosts=lab.write("hosts", "2a00::1 nas\n10.0.0.1 a.home.arpa a.lan a.modem.box\n"),
        record="a.internal A 10.0.0.1",
    )
    names = "nas.home.example a.home.arpa a.lan a.modem.box a.internal".split()
    for name in *names, dns.reversename.from_address("2a00::1"):
        assert gist(name, "NS") == "NOERROR"
    assert upstream.count() == 0


def test_a_route_for_a_longer_zone_is_an_exception_to_a_wildcard(lab, upstream):
    routed = lab.scripted(2, address="192.0.2.2")
    lab.daemon(
        upstream=upstream,
        record=[
            "*.example A 10.0.0.1",
            "*.in.corp.example A 10.0.0.2",
            "a.corp.example A 10.0.0.3",
        ],
        route=[f"corp.example={routed.host}", f"in.corp.example={routed.host}"],
    )
    names = "x", "corp", "x.corp", "x.in.corp", "a.corp"
    assert [gist(f"{name}.example")[0] for name in names] == [
        "10.0.0.1",
        "192.0.2.2",
        "192.0.2.2",
        "10.0.0.2",
        "10.0.0.3",
    ]


@pytest.mark.parametrize("mode", ["on", "validate"])
def test_a_public_cname_to_one_of_our_names_gets_it_and_follows_a_reload(lab, mode):
    daemon = lab.daemon_with_config_file(lab.resolver(), dnssec=mode, trust_anchor=lab.zones.anchor)
    assert gist("far.alpha.tld") == ["host.beta.tld.", "192.0.2.20"]
    for record, end in [
        ("host.beta.tld A 10.0.0.1", ["10.0.0.1"]),
        ("*.beta.tld A 10.0.0.2", ["10.0.0.2"]),
        ("host.beta.tld CNAME host.plain.tld", ["host.plain.tld.", "192.0.2.40"]),
        ("host.beta.tld TXT none", []),
        ("host.beta.tld CNAME far.alpha.tld", ["192.0.2.20"]),
    ]:
        daemon.write(f"record = {record}")
        daemon.reload()
        assert gist("far.alpha.tld") == ["host.beta.tld.", *end], record

    daemon.write("record = host.beta.tld A 10.0.0.1\nrecord = tv.lan CNAME far.alpha.tld")
    daemon.reload()
    assert gist("tv.lan") == ["far.alpha.tld.", "host.beta.tld.", "10.0.0.1"]
    assert "AD" not in flags(ask("far.alpha.tld", do=True))
    assert gist("far.alpha.tld", do=True, cd=True)[-1] == "192.0.2.20"
    assert "one of the home's names" in daemon.control("lookup", "far.alpha.tld").stdout


def test_such_a_cname_gets_around_neither_rebind_protection_nor_a_list(lab, upstream):
    for name in "evil.example", "www.mine.example", "known.example":
        upstream.answer(name, f"{name}. 60 CNAME mine.example.", "mine.example. 60 A 192.0.2.9")
    upstream.answer(
        "www.known.example",
        "www.known.example. 60 CNAME ads.example.",
        "ads.example. 60 CNAME mine.example.",
    )
    lab.daemon(
        upstream=upstream,
        record="mine.example A 10.0.0.1",
        rebind_protection="on",
        rebind_allow="known.example",
        blocklist=lab.write("list", "ads.example\n"),
    )
    assert gist("evil.example")[-1] == "192.0.2.9"
    assert gist("www.mine.example")[-1] == gist("known.example")[-1] == "10.0.0.1"
    assert rcode(ask("www.known.example")) == "NXDOMAIN"


def test_a_client_gets_only_addresses_that_it_can_reach_and_the_nearest_first(lab, upstream):
    for address in "192.168.1.40", "192.168.2.40":
        add_address(address)
    hosts = """127.0.0.1 localhost
        127.0.1.1 router only
        ::1 router
        fe80::1 router
        10.0.0.1 router
        192.168.1.1 router
        192.168.1.2 router
        192.168.2.1 router
        fd00::1 router
        0.0.0.0 ads.example"""
    lab.daemon(
        upstream=upstream,
        hosts=lab.write("hosts", hosts),
        record=["nas.lan A 192.168.1.9", "nas.lan A 192.168.2.9", "dev.lan A 127.0.0.1"],
    )

    def seen_from(source, name, rdtype="A"):
        reply = ask(name, rdtype, source=source)
        return " ".join(values(reply)) or rcode(reply)

    assert seen_from("192.168.1.40", "router") == "192.168.1.1 192.168.1.2 192.168.2.1 10.0.0.1"
    assert seen_from("192.168.2.40", "router") == "192.168.2.1 192.168.1.1 192.168.1.2 10.0.0.1"
    assert seen_from("192.168.2.40", "router", "AAAA") == "fd00::1"
    assert seen_from("192.168.2.40", "nas.lan") == "192.168.2.9 192.168.1.9"
    seen = [seen_from("192.168.2.40", n) for n in ("only", "localhost", "dev.lan", "ads.example")]
    assert seen == ["NOERROR", "127.0.0.1", "127.0.0.1", "0.0.0.0"]
    assert seen_from("127.0.0.1", "only") == "127.0.1.1"


def test_unknown_names_below_a_domain_under_internal_stay_at_home(lab, upstream):
    lab.daemon(upstream=upstream, domain="home.internal", hosts=lab.write("h", "10.0.0.1 nas\n"))
    assert (gist("nas.home.internal"), gist("gone.home.internal")) == (["10.0.0.1"], "NXDOMAIN")
    assert upstream.count() == 0 and gist("work.internal") == ["192.0.2.1"]


def test_a_name_of_one_label_is_asked_where_the_domain_is_routed(lab, upstream):
    known = "--host-record=printer.lan,10.0.0.5", "--local=/lan/", "--server=127.0.0.1"
    server = lab.keep(peers.dnsmasq(lab.folder, "127.0.3.9", *known))
    daemon = lab.daemon(
        upstream=upstream, domain="lan", route=f"lan={server.host}", state_dir=lab.folder / "state"
    )
    assert gist("printer") == ["printer.lan.", "10.0.0.5"]
    assert rcode(ask("gone")) == "NXDOMAIN" and upstream.count() == 0
    assert "domain: an alias of printer.lan." in daemon.control("lookup", "printer").stdout


@pytest.mark.parametrize(
    "record, doubt",
    [
        ("10.0.0.1 PTR nas.lan", "in-addr.arpa"),
        ("fd00::1 PTR nas.lan", "ip6.arpa"),
        ("a.lan CNAME 10.0.0.1", "not to an address"),
        ("a.lan MX 10 10.0.0.1.", "not to an address"),
        ("a.lan CNAME https://nas.lan", "URL"),
        ("a.lan CNAME nas.lan:8080", "URL"),
        ("a.lan CNAME nas.lan/files", "URL"),
        ("a.lan SRV 0 0 70000 nas.lan", "out of range"),
        ("a.lan 60 IN MX -1 nas.lan", "out of range"),
        ("a.lan CAA 256 issue \"ca.example\"", "out of range"),
        ("a.lan 4294967297 A 10.0.0.1", "out of range"),
        ("a.lan 1h IN SRV 0 010 65535 nas.lan", None),
        ("1.2.0.192.in-addr.arpa CNAME 1.0/25.2.0.192.in-addr.arpa", None),
        ("a.lan TXT 70000 10.0.0.1", None),
    ],
)
def test_check_warns_of_a_record_that_cannot_be_what_was_meant(record, doubt):
    result = command("check", "--offline", upstream="udp://127.0.4.1", record=record)
    assert result.returncode == 0 and (doubt in result.stderr if doubt else not result.stderr)
