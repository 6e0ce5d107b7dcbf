"""The default arrangement, in which dnsmasq keeps port 53 and names the device in each query."""
import dns.edns
import pytest

from lab.client import ask, flags, rcode, values
from lab.network import run, wait_until
from lab.openwrt import section
from lab.router import GUESTS, OFFICE, OURS, PROVIDER, answers, take_lease

TABLET, LAPTOP, ROUTER = "192.168.1.50", "192.168.1.51", "192.168.1.1"
CANNOT_TELL = "cannot tell devices apart"
KIDS = {"group": [f"kids={TABLET}"], "group_blocklist": ["kids=/etc/dnsferry/games.txt"]}


@pytest.fixture
def family(home):
    with home.lan.inside():
        run("ip", "address", "add", f"{LAPTOP}/24", "dev", "eth0")
    home.write("etc/dnsferry/games.txt", "games.example\n")
    return home


def ask_as(home, device, name, rdtype="A", **options):
    with home.lan.inside():
        return ask(name, rdtype, server=ROUTER, source=device, **options)


def options_seen_by(server, name):
    """The EDNS options, other than cookies, of the queries that a server has had for a name."""
    assert server.count(name) > 0
    seen = {option.otype for query in server.queries(name) for option in query.message.options}
    return seen - {dns.edns.COOKIE}


def reconfigure(home, **options):
    """As a commit does, this reloads dnsmasq before us."""
    home.configure_dnsmasq(listen_address=["127.0.0.1", ROUTER], **options)
    home.service("dnsmasq", "start")
    wait_until(lambda: answers(), "dnsmasq")


@pytest.mark.parametrize("tcp", [False, True])
def test_a_group_holds_and_no_device_gets_the_answer_of_another(family, tcp):
    assert CANNOT_TELL not in family.apply("start", log_queries=1, **KIDS).stderr
    for device in LAPTOP, TABLET, LAPTOP, TABLET:
        reply = ask_as(family, device, "games.example", tcp=tcp)
        assert rcode(reply) == ("NXDOMAIN" if device == TABLET else "NOERROR")
    wait_until(lambda: f"client={TABLET}" in family.read("tmp/log"), "the device in the log")
    assert options_seen_by(family.upstream, "games.example") == set()


def test_a_device_cannot_pass_for_another(family):
    family.apply("start", **KIDS)
    disguise = [dns.edns.ECSOption(LAPTOP, 32)]
    assert rcode(ask_as(family, TABLET, "games.example", options=disguise)) == "NXDOMAIN"


def test_a_group_can_name_a_lease(family):
    with family.lan.inside():
        take_lease("-x", "hostname:tablet")
    family.apply("start", **{**KIDS, "group": ["kids=tablet"]})
    assert rcode(ask_as(family, TABLET, "games.example")) == "NXDOMAIN"
    assert values(ask("games.example")) == [OURS]


def test_the_other_servers_of_dnsmasq_are_asked_without_the_device(family):
    reverse = "7.0.8.10.in-addr.arpa"
    family.office.answer(reverse, f"{reverse}. 60 PTR pc.office.example.")
    reconfigure(
        family,
        server=[PROVIDER, f"/office.example/vpn.example/{OFFICE}", "/ads.example/"],
        rev_server=[f"10.8.0.0/16,{OFFICE}"],
        rebind_domain=["office.example"],
    )
    assert CANNOT_TELL not in family.apply("start", **KIDS).stderr
    assert values(ask_as(family, TABLET, "pc.office.example")) == ["10.8.0.7"]
    assert values(ask_as(family, TABLET, reverse, "PTR")) == ["pc.office.example."]
    assert rcode(ask_as(family, LAPTOP, "ads.example")) == "NXDOMAIN"
    # The rebind guard of dnsmasq gets no exception that it did not have.
    assert values(ask_as(family, TABLET, "pc.vpn.example")) == []
    for name in "pc.office.example", reverse, "pc.vpn.example":
        assert options_seen_by(family.office, name) == set()


def test_a_server_in_the_option_local_is_asked_without_the_device(family):
    reconfigure(family, local=f"/office.example/{OFFICE}", rebind_domain=["office.example"])
    assert CANNOT_TELL not in family.apply("start").stderr
    assert values(ask_as(family, TABLET, "pc.office.example")) == ["10.8.0.7"]
    assert options_seen_by(family.office, "pc.office.example") == set()


def test_at_boot_extraconftext_counts_before_its_file_exists(router):
    router.configure_dnsmasq(extraconftext="log-async\\ncache-size=500")
    assert "extraconftext has cache-size" in router.apply("boot").stderr
    assert "cachesize" not in router.read("var/state/dhcp")


def test_instances_keep_their_own_servers(router):
    guests = section("dnsmasq", "guests", listen_address=[GUESTS])
    router.start_dnsmasq(guests, server=[f"/office.example/{OFFICE}"], rebind_domain=["example"])
    assert CANNOT_TELL in router.apply("start", dnsmasq_instance=["cfg01", "guests"]).stderr
    assert values(ask("pc.office.example")) == ["10.8.0.7"]
    assert values(ask("pc.office.example", server=GUESTS)) == [OURS]


def test_a_lease_file_that_the_daemon_cannot_read_does_not_keep_it_from_starting(router):
    (router.root / "etc/private").mkdir(mode=0o700)
    router.write("etc/private/leases", "")
    router.start_dnsmasq(leasefile="/etc/private/leases")
    assert "not every user may read /etc/private/leases" in router.apply("start").stderr
    assert answers() == {OURS}


def test_a_server_that_the_owner_adds_later_never_learns_the_device(family):
    family.apply("start")
    reconfigure(family, server=[f"/office.example/{OFFICE}"], rebind_domain=["office.example"])
    ask_as(family, TABLET, "early.office.example")
    assert family.office.count() == 0
    family.service("dnsferry", "reload")
    assert values(ask_as(family, TABLET, "pc.office.example")) == ["10.8.0.7"]
    assert options_seen_by(family.office, "pc.office.example") == set()


@pytest.mark.parametrize(
    "files, server, named",
    [
        ({"etc/dnsmasq.conf": f"server=/office.example/{OFFICE}"}, None, "/etc/dnsmasq.conf names"),
        (
            {"etc/dnsmasq.conf": "conf-file=/etc/v", "etc/v": f"local=/office.example/{OFFICE}"},
            None,
            "/etc/v names",
        ),
        ({"etc/dnsmasq.conf": f"\tserver = /office.example/{OFFICE} # a/"}, None, ".conf names"),
        (
            {"etc/dnsmasq.conf": 'conf-file="/etc/v"', "etc/v": f"server=/office.example/{OFFICE}"},
            None,
            "/etc/v names",
        ),
        ({}, f"/office.example/{OFFICE}@192.0.2.1", "cannot stand in for server=/office.example/"),
        ({"etc/dnsmasq.conf": "\tcache-size=500"}, f"/office.example/{OFFICE}", "has cache-size"),
    ],
)
def test_devices_are_not_named_where_that_would_do_harm(family, files, server, named):
    for path, text in files.items():
        family.write(path, text + "\n")
    reconfigure(family, server=[server] if server else None, rebind_domain=["office.example"])
    warnings = family.apply("start", **KIDS).stderr
    assert CANNOT_TELL in warnings and named in warnings
    assert values(ask_as(family, TABLET, "pc.office.example")) == ["10.8.0.7"]
    assert options_seen_by(family.office, "pc.office.example") == set()
    # Nor is a device believed, now that dnsmasq passes its own options on.
    disguise = [dns.edns.ECSOption(TABLET, 32)]
    assert values(ask_as(family, LAPTOP, "games.example", options=disguise)) == [OURS]


def test_a_file_that_another_package_writes_later_is_followed(family):
    family.apply("start", **KIDS)
    assert "instance.update" in family.read("var/run/procd/dnsferry/triggers")
    pid = family.pid_of("dnsferry")
    assert family.service("dnsferry", "follow").stderr == "" and family.pid_of("dnsferry") == pid
    family.write("tmp/dnsmasq.cfg01.d/vpn", f"server=/office.example/{OFFICE}\n")
    assert CANNOT_TELL in family.service("dnsferry", "follow").stderr
    ask_as(family, TABLET, "pc.office.example")
    assert options_seen_by(family.office, "pc.office.example") == set()
    # procd may still have the command in its queue.
    family.service("dnsferry", "stop")
    family.write("tmp/dnsmasq.cfg01.d/vpn", "")
    family.service("dnsferry", "follow")
    assert family.service("dnsferry", "running", check=False).returncode == 1


def test_a_refused_config_does_not_let_a_new_server_learn_the_device(family):
    family.apply("start")
    family.write("tmp/dnsmasq.cfg01.d/vpn", f"server=/office.example/{OFFICE}\n")
    assert "is refused" in family.apply("follow", check=False, timeout="soon").stderr
    ask_as(family, TABLET, "pc.office.example")
    assert options_seen_by(family.office, "pc.office.example") == set()
    assert answers() == {OURS}


@pytest.mark.parametrize("zone", ["corp.local", "local", "lab.test", "test", "vpn.lan", "lan"])
def test_a_zone_that_dnsmasq_keeps_to_itself_reaches_its_route(router, zone):
    router.start_dnsmasq(local="/lan/", domain="lan")
    router.apply("start", route=[f"{zone}={OFFICE}"])
    assert values(ask(f"pc.{zone}")) == ["10.8.0.7"]
    assert rcode(ask("pc.invalid")) == "NXDOMAIN"
    # Unlike 2.90, dnsmasq 2.92 lets `local` win against a server for the very same zone.
    assert f"server=/*.{zone}/127.0.0.1#5053" in router.read("var/etc/dnsmasq.conf.cfg01")


def test_records_and_listed_zones_that_dnsmasq_keeps_to_itself_reach_us(router):
    router.write("etc/dnsferry/zones.txt", "corp.local\n")
    router.start_dnsmasq(local="/lan/", domain="lan", domainneeded=1, rebind_domain=["local"])
    names = "nas.local", "NAS.Test.", "*.apps.lan"
    records = [f"{name} A 192.168.1.9" for name in names]
    router.apply("start", record=records)
    for name in "nas.local", "nas.test", "wiki.apps.lan":
        assert values(ask(name)) == ["192.168.1.9"]
    assert rcode(ask("other.test")) == "NXDOMAIN"
    router.apply(zones=["corp=/etc/dnsferry/zones.txt"], route=[f"@corp={OFFICE}"])
    assert values(ask("pc.corp.local")) == ["10.8.0.7"]
    assert rcode(ask("printer.local")) == "NXDOMAIN"
    assert router.upstream.count("other.test") == router.upstream.count("printer.local") == 0


def test_a_device_sees_that_its_answer_was_validated(lab, router):
    router.write("etc/dnsferry/anchor", lab.zones.anchor.read_text())
    router.start_dnsmasq(rebind_domain=["tld"])
    options = {"upstream": [lab.resolver().host], "trust_anchor": ["/etc/dnsferry/anchor"]}
    router.apply("start", dnssec="validate", **options)
    assert "AD" in flags(ask("www.alpha.tld", ad=True))
    assert "AD" not in flags(ask("host.plain.tld", ad=True))
