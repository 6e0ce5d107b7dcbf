"""Ten thousand of each thing in a config work, and one past a limit is named."""
import pytest

from lab.client import ask, ede, flags, rcode, responds, values
from lab.network import run, wait_until
from lab.programs import command

MANY = range(10000)
DS = "DS 1 13 2 " + "ab" * 32


def address(number, net=10):
    return f"{net}.{1 + (number >> 16)}.{number >> 8 & 255}.{number & 255}"


def config_of(lab, **options):
    return lab.write(
        "config",
        "".join(
            f"{name.replace('_', '-')} = {value}\n"
            for name, each in options.items()
            for value in each
        ),
    )


def is_blocked(name, source=None):
    return (ede(ask(name, source=source)) or [None])[0] == 15


def wait_until_loaded(daemon):
    def is_loaded():
        status = daemon.status()
        return not status["lists_loading"] and not status["hosts"]["is_loading"]

    wait_until(is_loaded, timeout=60)


@pytest.fixture
def start(lab, upstream):
    def start(flags={}, **options):
        flags = {"upstream": upstream, "state_dir": lab.folder / "state", **flags}
        daemon = lab.daemon(config=config_of(lab, **options), **flags)
        wait_until_loaded(daemon)
        return daemon

    return start


def test_routes_to_the_same_servers_share_them(lab, start, upstream):
    offices = [lab.scripted(2, address="10.0.0.2"), lab.scripted(3, address="10.0.0.3")]
    daemon = start(route=[f"z{n}.example={offices[n % 2].host}" for n in MANY])
    assert [values(ask(f"a.z{n}.example")) for n in (0, 9998, 9999, 10000)] == [
        ["10.0.0.2"],
        ["10.0.0.2"],
        ["10.0.0.3"],
        ["192.0.2.1"],
    ]
    assert len(daemon.status()["upstreams"]) == 3 and len(offices[0].seen) < 10
    said = daemon.control("lookup", "a.z9999.example").stdout
    assert f"{offices[1].host}, for the zone z9999.example." in said
    daemon.reload()
    assert values(ask("a.z9999.example")) and offices[1].count("a.z9999.example") == 1


def test_a_shared_server_s_referrals_count_from_the_zone_of_the_question(lab, start):
    office, below = lab.scripted(2), lab.scripted(3, address="10.0.0.3")
    for name, zone in ("a.sub.z7.example", "sub.z7.example"), ("a.z8.example", "sub.z0.example"):
        glue = f"ns.{zone}. 60 A {below.host}"
        office.answer(name, authority=[f"{zone}. 60 NS ns.{zone}."], additional=[glue])
    start(route=[f"z{n}.example={office.host}" for n in range(300)])
    assert values(ask("a.sub.z7.example")) == values(ask("b.sub.z7.example")) == ["10.0.0.3"]
    assert rcode(ask("a.z8.example")) == "SERVFAIL" and not office.count("b.sub.z7.example")


def test_a_few_routes_to_one_server_are_each_probed(lab, start):
    office = lab.scripted(2)
    daemon = start(route=[f"a={office.host}", f"b={office.host}"])
    assert [each["zone"] for each in daemon.status()["upstreams"]] == [".", "a.", "b."]


def test_records_dropped_types_and_rebinding_zones(start, upstream):
    for name in "a.r9999.example", "a.example":
        upstream.address_of(name, "10.0.0.1")
    start(
        record=[f"host{n}.example A {address(n)}" for n in MANY],
        drop_type=[f"d{n}.example=A" for n in MANY],
        rebind_allow=[f"r{n}.example" for n in MANY],
        rebind_protection=["on"],
    )
    assert values(ask("host9999.example")) == [address(9999)] and not values(ask("d9999.example"))
    assert values(ask("a.r9999.example")) == ["10.0.0.1"] and not values(ask("a.example"))


def test_allowed_prefixes(start):
    nested = ["127.9.0.0/16", "127.9.0.0/24", "127.9.1.1", "::1"]
    start(allow=[address(2 * n, 127) for n in MANY] + nested)
    for source in address(0, 127), address(19998, 127), "127.9.200.1":
        assert values(ask("a.example", source=source))
    assert values(ask("a.example", server="::1")) and not responds("127.0.0.1")


def test_groups(lab, start):
    lists = [lab.write(f"list{n}", f"ads{n}.example") for n in range(63)]
    daemon = start(
        group=[f"g{n}={address(n, 127)}" for n in MANY] + ["G62=127.1.0.0/31"],
        group_blocklist=[f"g{n}={lists[n % 63]}" for n in MANY],
        unfiltered=[f"g{n}" for n in range(5000, 6000)],
    )

    def blocked_for(number):
        return [n for n in range(63) if is_blocked(f"ads{n}.example", address(number, 127))]

    assert [blocked_for(n) for n in (1, 62, 5000, 9999, 10000)] == [[1, 62], [62], [], [45], []]
    for number, names in (1, "g1 g62"), (9999, "g9999"), (10000, "none"):
        said = daemon.control("lookup", "--client", address(number, 127), "a.example").stdout
        assert f"groups: {names}\n" in said


def test_lists(lab, start):
    paths = [lab.write(f"l{n}", f"ads{n}.example\nall.example\n") for n in MANY]
    daemon = start(blocklist=paths, allowlist=[lab.write("allowed", "ads5.example")])
    assert [is_blocked(f"ads{n}.example") for n in (0, 5, 9999, 10000)] == [1, 0, 1, 0]
    assert daemon.metric("listed_names", list="block") == 10001
    assert "Lists that are not shown: 9001." in daemon.control("status").stdout


def test_nftables_sets(start):
    run("nft", "add table inet home; add set inet home s9999 { type ipv4_addr; }")
    start(nftset=[f"z{n}.example=inet#home#s{n}" for n in MANY])
    ask("a.z9999.example")
    assert "192.0.2.1" in run("nft", "list set inet home s9999").stdout


def test_an_answer_that_belongs_in_too_many_sets_is_still_given(start):
    daemon = start(
        nftset=[f"{zone}=inet#home#{zone}{n}" for zone in ("a.b", "b") for n in range(64)]
    )
    assert values(ask("a.b")) and daemon.wait_for("nftset_skipped")["limit"] == "64"


def test_insecure_zones_and_trust_anchors(lab, start):
    anchors = lab.write("anchors", "".join(f"z{n}.example. {DS}\n" for n in range(9999)))
    start(
        {"upstream": lab.resolver(), "dnssec": "validate"},
        trust_anchor=[lab.zones.anchor, anchors],
        insecure=[f"i{n}.tld" for n in MANY] + ["beta.tld"],
        route=[f"r{n}.tld=127.0.4.1" for n in MANY],
    )
    assert "AD" in flags(ask("www.alpha.tld", ad=True))
    for name in "host.beta.tld", "a.r9999.tld":
        reply = ask(name, ad=True)
        assert values(reply) and "AD" not in flags(reply)


@pytest.mark.parametrize("is_folder", [True, False])
def test_hosts_files(lab, start, is_folder):
    folder = lab.folder / "hosts"
    folder.mkdir()
    paths = [lab.write(f"hosts/{n}", f"{address(n)} h{n}.lan\n") for n in MANY]
    start(hosts=[folder] if is_folder else paths)
    assert values(ask("h9999.lan")) == [address(9999)]
    paths[-1].write_text("10.0.0.1 h9999.lan\n")
    wait_until(lambda: values(ask("h9999.lan")) == ["10.0.0.1"])


def test_every_lease_tells_its_device(lab, start):
    rows = [f"0 02:00:00:{n.to_bytes(3, 'big').hex(':')} {address(n, 127)} pc{n} *\n" for n in MANY]
    start(
        leases=[lab.write("leases", "".join(rows))],
        group=["kids=pc9999,02:00:00:00:27:0e"],
        group_blocklist=[f"kids={lab.write('games', 'games.example')}"],
    )
    blocked = [is_blocked("games.example", address(n, 127)) for n in (9997, 9998, 9999)]
    assert blocked == [False, True, True]


def test_a_name_has_as_many_addresses_as_fit_a_message_well(lab, start):
    hosts = lab.write("hosts", "".join(f"fd00::{n:x} many.lan\n" for n in range(1001)))
    daemon = start(hosts=[hosts])
    assert len(values(ask("many.lan", "AAAA", tcp=True))) == 1000
    assert "limit of 1000 addresses" in daemon.wait_for("line_skipped")["reason"]


def too_many(kind, lab):
    if kind == "values":
        return {"insecure": [f"z{n}" for n in range(100001)]}
    if kind == "bytes":
        return {"hosts": ["h" * 4000] * 4200}
    if kind == "servers":
        return {"route": [f"z{n}={address(n, 127)}" for n in range(2049)]}
    if kind == "sets":
        return {"nftset": [f"example=inet#home#s{n}" for n in range(65)]}
    if kind == "members":
        names = [",".join(address(3 * n + i) for i in range(3)) for n in range(66667)]
        return {"group": [f"kids={each}" for each in names]}
    if kind == "anchors":
        text = "".join(f"z{n}. {DS}\n" for n in range(10001))
        return {"dnssec": ["validate"], "trust_anchor": [lab.write("anchors", text)]}
    return {
        "group": [f"g{n}=10.0.0.1" for n in range(64)],
        "group_blocklist": [f"g{n}=list{n}" for n in range(64)],
    }


@pytest.mark.parametrize(
    "kind, complaint",
    [
        ("values", "config:100001: insecure: at most 100000 values"),
        ("bytes", "more than the limit of 16 MB"),
        ("servers", "route: at most 2048 servers"),
        ("sets", "example. has more than the limit of 64 sets"),
        ("members", "at most 200000 different members"),
        ("anchors", "at most 10000 zones can have a trust anchor"),
        ("choices", "at most 63 different sets of lists"),
    ],
)
def test_a_limit_that_is_passed_is_named(lab, kind, complaint):
    config = config_of(lab, **too_many(kind, lab))
    result = command("check", "--offline", upstream="udp://127.0.4.1", config=config)
    assert result.returncode == 2 and complaint in result.stderr
