"""Lists of zones, and prefixes, where an option takes a zone."""
import ipaddress
import json

import pytest

from lab import peers
from lab.client import ask, ede, outcome, rcode, values
from lab.list_server import NGINX, Nginx
from lab.network import run
from lab.programs import command

FAR, NEAR, OTHER = "192.0.2.1", "192.0.2.2", "192.0.2.3"


@pytest.fixture
def near(lab):
    return lab.scripted(2, address=NEAR)


@pytest.fixture
def start(lab, upstream, near):
    def start(text, **options):
        usual = {
            "upstream": upstream,
            "zones": f"home={lab.write('zones', text)}",
            "route": f"@home={near.host}",
            "state_dir": lab.folder / "state",
        }
        return lab.daemon(**{**usual, **options})

    return start


def routed(*names):
    return [name for name in names if values(ask(name)) == [NEAR]]


ZONE, BELOW = "a.example", "www.a.example"


@pytest.mark.parametrize(
    "line, expected",
    [
        ("a.example", [ZONE, BELOW]),
        ("A.Example. # a shop", [ZONE, BELOW]),
        (".a.example", [ZONE, BELOW]),
        ("+.a.example", [ZONE, BELOW]),
        ("*.a.example", [BELOW]),
        ("server=/a.example/114.114.114.114", [ZONE, BELOW]),
        ("server=/b.example/.a.example/127.0.0.1#5335", [ZONE, BELOW]),
        ("server=/a.example/1.2.3.4\nserver=/www.a.example/#", [ZONE]),
        ("ipset=/a.example/direct,direct6", [ZONE, BELOW]),
        ("nftset=/a.example/4#inet#fw4#direct", [ZONE, BELOW]),
        ("nameserver /a.example/domestic", [ZONE, BELOW]),
        ("nameserver /-.a.example/domestic", [ZONE]),
        ("nameserver /a.example/cn\nnameserver /www.a.example/-", [ZONE]),
        ("domain-rules /a.example/ -nameserver cn -speed-check-mode none", [ZONE, BELOW]),
        ("nftset /a.example/#4:inet#tab#set", [ZONE, BELOW]),
        ("domain:a.example", [ZONE, BELOW]),
        ("domain:a.example:@cn", [ZONE, BELOW]),
        ("a.example @cn", [ZONE, BELOW]),
        ("full:a.example", [ZONE]),
    ],
)
def test_each_form_routes_its_names_and_no_others(start, line, expected):
    daemon = start(line + "\n")
    assert routed(ZONE, BELOW, "aa.example", "example") == expected
    assert daemon.status()["lists"][0]["unusable_lines"] == 0


def test_a_bad_line_harms_only_itself_and_a_list_of_zones_blocks_nothing(start):
    daemon = start("keyword:shop\nregexp:^a+$\nnot a zone\na.example\nb.example\n")
    assert routed(ZONE, "b.example", "shop.example") == [ZONE, "b.example"]
    assert "keyword: names no zone" in daemon.log
    assert daemon.status()["lists"][0]["unusable_lines"] == 3
    assert daemon.metric("listed_names") == 0 and values(ask("use-application-dns.net"))


def test_110000_zones_are_one_route_and_in_force_from_the_first_query(start, near):
    daemon = start("".join(f"server=/z{i}.example/114.114.114.114\n" for i in range(110_000)))
    assert routed("z0.example", "a.z109999.example", "z110000.example") == [
        "z0.example",
        "a.z109999.example",
    ]
    daemon.wait_for("startup_check_passed")
    lines = daemon.control("status").stdout.splitlines()
    (route,) = (line for line in lines if line.startswith("route "))
    assert route.endswith("for @home") and any("110000 names" in line for line in lines)
    assert len([seen for seen in near.seen if seen.message.question[0].rdtype == 6]) <= 1
    assert "for the zone z7.example." in daemon.control("lookup", "www.z7.example").stdout


def test_the_longest_zone_wins_and_a_named_one_wins_a_tie(lab, start, near):
    other = lab.scripted(3, address=OTHER).host
    second = lab.write("second", "deep.a.example\nc.example\n")
    more = lab.write("more", "d.example\n")
    start(
        "",
        zones=[
            f"home={lab.write('first', 'a.example')}",
            f"work={second}",
            f"Home={more}",
            f"home={lab.write('third', 'in.b.example')}",
        ],
        route=[f"@home={near.host}", f"@work={other}", f"b.example={other}", f"d.example={other}"],
    )
    expected = {ZONE: NEAR, "x.deep.a.example": OTHER, "in.b.example": NEAR, "d.example": OTHER}
    assert {name: values(ask(name))[0] for name in expected} == expected


@pytest.mark.parametrize("is_allowed", [False, True])
def test_being_routed_by_a_list_does_not_lift_the_rebind_guard(start, near, is_allowed):
    near.address_of(BELOW, "192.168.1.1")
    start(ZONE, rebind_protection="on", rebind_allow="@home" if is_allowed else None)
    reply = ask(BELOW)
    assert (values(reply), bool(ede(reply))) == (["192.168.1.1"] * is_allowed, not is_allowed)


def test_a_list_drops_types_and_fills_sets(start, upstream):
    run("nft", "-f", "-", input="table inet home { set vpn { type ipv4_addr; }; }\n")
    for name in BELOW, "b.example":
        upstream.answer(name, f"{name}. 300 AAAA 2001:db8::1")
    upstream.address_of("cdn.a.example", "192.0.2.7")
    start(ZONE, route=None, drop_type="@home=AAAA", nftset="@home=inet#home#vpn")
    assert not values(ask(BELOW, "AAAA")) and values(ask("b.example", "AAAA"))
    assert values(ask("c.example")) and values(ask("cdn.a.example"))
    listed = json.loads(run("nft", "-j", "list", "set", "inet", "home", "vpn").stdout)
    assert listed["nftables"][1]["set"]["elem"] == ["192.0.2.7"]


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_zone_that_leaves_an_insecure_list_is_validated_and_others_stay_cached(
    lab, real_relay, how
):
    path = lab.write("zones", "broken.tld\n")
    daemon = lab.validator(
        relay=real_relay, zones=f"odd={path}", insecure="@odd", state_dir=lab.folder / "state"
    )
    assert outcome(ask("host.broken.tld", ad=True)) == ("insecure", "NOERROR")
    assert outcome(ask("www.alpha.tld", ad=True)) == ("secure", "NOERROR")
    path.write_text("beta.tld\n")
    getattr(daemon, how)()
    assert ", fresh," in daemon.control("lookup", "www.alpha.tld").stdout
    assert outcome(ask("host.broken.tld", ad=True)) == ("bogus", "SERVFAIL")
    assert outcome(ask("host.beta.tld", ad=True)) == ("insecure", "NOERROR")


def test_a_routed_list_s_resolver_may_strip_signatures(lab, real_relay):
    stripper = lab.keep(peers.dnsmasq(lab.folder, "127.0.6.1", f"--address=/alpha.tld/{NEAR}"))
    zones = lab.write("zones", "alpha.tld\n")
    lab.validator(relay=real_relay, zones=f"home={zones}", route=f"@home={stripper.host}")
    reply = ask("www.alpha.tld", ad=True)
    assert (outcome(reply)[0], values(reply)) == ("insecure", [NEAR])
    assert outcome(ask("host.beta.tld", ad=True))[0] == "secure"


def test_a_name_that_a_routed_list_leaves_out_is_still_checked_by_the_resolver(
    lab, real_relay, near
):
    zones = lab.write("zones", "server=/tld/127.0.4.2\nserver=/broken.tld/#\n")
    lab.validator(relay=real_relay, zones=f"home={zones}", route=f"@home={near.host}")
    assert rcode(ask("host.broken.tld")) == "SERVFAIL"
    assert values(ask("host.broken.tld", cd=True))


def test_a_list_s_server_may_leave_all_other_names_to_the_daemon(lab, start):
    flags = "--server=127.0.0.1", f"--address=/{ZONE}/{NEAR}"
    lab.keep(peers.dnsmasq(lab.folder, "127.0.6.1", *flags))
    daemon = start(ZONE, route="@home=127.0.6.1")
    daemon.wait_for("startup_check_passed")
    assert routed(BELOW) == [BELOW] and values(ask("b.example", server="127.0.6.1")) == [FAR]
    assert not daemon.events("route_loops")


@pytest.mark.parametrize("is_downloaded", [False, True])
def test_only_a_list_in_a_file_can_route_the_names_that_stay_at_home(lab, start, is_downloaded):
    text = f"onion\n{ZONE}\n"
    if is_downloaded:
        lab.keep(Nginx(lab)).publish("zones", text)
        start("", zones=f"home=https://{NGINX}/zones").wait_for("list_fetched")
    else:
        start(text)
    assert routed(ZONE, "a.onion") == ([ZONE] if is_downloaded else [ZONE, "a.onion"])


@pytest.mark.threaded
def test_a_download_changes_the_routes_and_drops_only_the_answers_it_affects(
    lab, start, upstream, near
):
    server = lab.keep(Nginx(lab))
    server.publish("zones", "a.example\nkept.example\n")
    daemon = start("", zones=f"home=https://{NGINX}/zones", hosts=lab.write("hosts", "10.0.0.1 n"))
    daemon.wait_for("list_fetched")
    names = ZONE, "b.example", "kept.example", "far.example"
    assert routed(*names) == [ZONE, "kept.example"]

    daemon.stop()
    server.publish("zones", "b.example\nkept.example\n")
    for stamp in (lab.folder / "state").glob("*.stamp"):
        stamp.unlink()
    daemon.start()
    assert daemon.wait_for("list_fetched")["changed"] == "yes"
    assert routed(*names) == ["b.example", "kept.example"]
    assert near.count("kept.example") == upstream.count("far.example") == 1
    assert values(ask("n")) == ["10.0.0.1"] and not daemon.events("reloaded")


@pytest.mark.parametrize("body", ["<html><body>Blocked</body></html>", "Forbidden"])
def test_a_download_that_is_no_list_is_reported(lab, start, body):
    lab.keep(Nginx(lab)).publish("zones", body)
    daemon = start("", zones=f"home=https://{NGINX}/zones")
    daemon.wait_for("list_not_fetched")
    assert "The list of zones" in daemon.status()["warnings"][0] and values(ask(ZONE)) == [FAR]


def test_a_list_s_server_that_fails_is_named_with_its_list(start, near):
    daemon = start(ZONE, route="@home=tcp://127.0.4.9")
    daemon.wait_for("upstream_down")
    assert "which @home is routed to" in daemon.status()["warnings"][0]
    assert rcode(ask(ZONE)) == "SERVFAIL" and values(ask("b.example")) == [FAR]


@pytest.mark.parametrize(
    "prefix, inside, outside",
    [
        ("192.168.1.0/24", ["192.168.1.9"], ["192.168.2.9"]),
        ("192.168.4.0/22", ["192.168.4.1", "192.168.7.255"], ["192.168.3.1", "192.168.8.1"]),
        ("10.1.2.128/26", ["10.1.2.128", "10.1.2.191"], ["10.1.2.127", "10.1.2.192"]),
        ("fd00:1:2::/48", ["fd00:1:2:ffff::1"], ["fd00:1:3::1"]),
        ("fd00:1:2:30::/59", ["fd00:1:2:20::1", "fd00:1:2:3f::1"], ["fd00:1:2:40::1"]),
        ("fd00:1:2:4::/62", ["fd00:1:2:4::1", "fd00:1:2:7::1"], ["fd00:1:2:8::1"]),
    ],
)
def test_a_prefix_routes_its_reverse_zones(lab, real_relay, near, prefix, inside, outside):
    daemon = lab.validator(relay=real_relay, route=f"{prefix}={near.host}")
    names = {each: ipaddress.ip_address(each).reverse_pointer for each in inside + outside}
    for name in names.values():
        near.answer(name, f"{name}. 300 PTR nas.lan.")
    assert [each for each in names if values(ask(names[each], "PTR"))] == inside
    assert [each["zone"] for each in daemon.status()["upstreams"][1:]] == [prefix]


@pytest.mark.parametrize(
    "options, said",
    [
        ({"route": "@work=127.0.4.2"}, "route: there is no list @work; add zones = work=PATH"),
        ({"insecure": "@work"}, "insecure: there is no list @work"),
        ({"rebind_allow": "@work"}, "rebind-allow: there is no list @work"),
        ({"drop_type": "@work=AAAA"}, "drop-type: there is no list @work"),
        ({"nftset": "@work=inet#a#b"}, "nftset: there is no list @work"),
        ({"route": ["@home=127.0.4.2", "@home=127.0.4.3"]}, "@home has two routes"),
        ({"route": "@a.b=127.0.4.2"}, "letters, digits"),
        ({"route": "10.0.0.0/33=127.0.4.2"}, "not a number from 0 to 32"),
        ({"route": ["10.0.0.0/8=127.0.4.2", "10.in-addr.arpa=127.0.4.3"]}, "has two routes"),
        ({"zones": "/etc/zones"}, "expected a name and a ="),
        ({"zones": "https://lists.example/z?a=b"}, "expected a name and a ="),
        ({"zones": "home=/no/such/file"}, "/no/such/file"),
        ({"zones": [f"l{i}=/z" for i in range(33)]}, "at most 32"),
    ],
)
def test_a_mistake_is_named(lab, options, said):
    options = {"zones": f"home={lab.write('zones', ZONE)}", **options}
    result = command("check", "--offline", upstream="127.0.4.1", **options)
    assert result.returncode == 2 and said in result.stderr
