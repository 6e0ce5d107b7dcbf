"""CNAME chains that cross routes, or arrive out of order."""
import pytest

from lab import peers
from lab.client import ask, ask_all, ede, flags, is_stale, rcode, types, values
from lab.scripted import respond, soa
from lab.zones import zone_text

CORP = """
host A 10.0.0.5
out CNAME www.alpha.tld.
gone CNAME nothing.alpha.tld.
bogus CNAME host.broken.tld.
printer CNAME printer.home.arpa.
* CNAME host.plain.tld.
"""


@pytest.fixture
def corp(lab):
    """An NSD that knows only its own zone."""
    zone = lab.write("corp.zone", zone_text("corp.", CORP))
    return f"corp={lab.keep(peers.nsd(lab.folder, {'corp.': zone}, '127.0.6.1')).host}"


def test_a_routed_alias_is_followed_into_the_public_dns(lab, real_relay, corp):
    daemon = lab.daemon(relay=real_relay, route=corp)
    for _ in "cold", "cached":
        assert values(ask("out.corp")) == ["www.alpha.tld.", "192.0.2.10"]
    assert values(ask("www.alpha.tld")) == ["192.0.2.10"]
    assert daemon.metric("flights_started_total") == 2
    assert values(ask("out.corp", "CNAME")) == ["www.alpha.tld."]

    signed = ask("out.corp", do=True)
    assert "RRSIG" in types(signed) and "AD" not in flags(signed)
    for name, rdtype, code in ("gone.corp", "A", "NXDOMAIN"), ("out.corp", "MX", "NOERROR"):
        reply = ask(name, rdtype)
        assert (rcode(reply), types(reply)) == (code, {"CNAME", "SOA"})
        assert reply.authority[0].name.to_text() == "alpha.tld."
    reply = ask("bogus.corp")
    assert rcode(reply) == "SERVFAIL" and ede(reply)[0] == 6


@pytest.mark.parametrize("said", ["denied", "forged"])
def test_a_public_alias_is_followed_into_a_route_whatever_the_resolver_says_of_it(
    lab, upstream, corp, said
):
    alias = "in.example. 300 CNAME host.corp."
    if said == "denied":
        upstream.answer("in.example", alias, rcode="NXDOMAIN", authority=[soa()])
    else:
        upstream.answer("in.example", alias, "host.corp. 300 A 192.0.2.66")
    lab.daemon(relay=lab.relay(upstream), route=corp)
    reply = ask("in.example")
    assert (rcode(reply), values(reply)) == ("NOERROR", ["host.corp.", "10.0.0.5"])
    assert types(reply) == {"CNAME", "A"}


def test_a_target_at_home_is_answered_there_and_never_sent_out(lab, upstream, corp):
    lab.daemon(
        upstream=upstream, route=corp, hosts=lab.write("hosts", "10.0.0.7 printer.home.arpa")
    )
    assert values(ask("printer.corp")) == ["printer.home.arpa.", "10.0.0.7"]
    assert values(ask("printer.corp", "AAAA")) == ["printer.home.arpa."]
    assert not upstream.count()


def test_blocking_and_rebind_protection_see_the_whole_chain(lab, upstream, corp):
    upstream.answer("in.example", "in.example. 300 CNAME host.corp.")
    block = lab.write("block", "www.alpha.tld")
    lab.daemon(upstream=upstream, route=corp, blocklist=block, rebind_protection="on")
    assert [ede(ask(name))[0] for name in ("out.corp", "in.example")] == [15, 15]


@pytest.fixture
def ping_pong(lab, upstream):
    """N.corp leads to N+1.example, and that to N+2.corp, until `after` says otherwise."""
    routed = lab.scripted(2)

    def start(after, **options):
        def script(request):
            name = request.question[0].name
            if not name[0].isdigit():
                return respond(request, authority=[soa()])
            step = after(int(name[0]))
            zone = "corp" if name[1] == b"example" else "example"
            data = "A 10.0.0.5" if step is None else f"CNAME {step}.{zone}."
            return respond(request, [f"{name} 300 {data}"])

        upstream.scripts["*"] = routed.scripts["*"] = script
        return lab.daemon(upstream=upstream, route=f"corp={routed.host}", timeout="20s", **options)

    return start


def test_a_chain_may_cross_many_times_even_with_room_for_one_flight(ping_pong):
    ping_pong(lambda step: step + 1 if step < 8 else None, max_inflight=1)
    assert values(ask("0.corp"))[-2:] == ["8.corp.", "10.0.0.5"]


@pytest.mark.parametrize(
    "after", [lambda step: step + 1, lambda step: 1 - step], ids=["endless", "loop"]
)
def test_a_chain_without_an_end_fails_without_waiting_for_the_timeout(ping_pong, after):
    daemon = ping_pong(after)
    for reply in ask_all(["0.corp", "1.example"]):
        assert rcode(reply) == "SERVFAIL" and "depends on itself" in ede(reply)[1]
    daemon.wait_for_metric("flights", 0)


def test_parents_that_take_every_flight_do_not_starve_their_children(lab, upstream, ping_pong):
    ping_pong(lambda step: step + 100 if step < 100 else None, max_inflight=80)
    replies = ask_all([f"{number}.corp" for number in range(80)])
    assert [values(reply)[-1:] for reply in replies] == [["10.0.0.5"]] * 80


def test_a_crossed_chain_is_served_stale_in_an_outage(lab, upstream, corp):
    upstream.address_of("www.alpha.tld", "192.0.2.10", ttl=1)
    daemon = lab.daemon(
        upstream=upstream, route=corp, stale_instant=0, state_dir=lab.folder / "state"
    )
    ask("out.corp")
    upstream.close()
    daemon.wait_for_expiry("out.corp")
    reply = ask("out.corp")
    assert is_stale(reply) and values(reply) == ["www.alpha.tld.", "192.0.2.10"]


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_new_route_displaces_the_cached_chains_that_lead_into_it(lab, upstream, corp, how):
    upstream.answer("in.example", "in.example. 300 CNAME host.corp.", "host.corp. 300 A 192.0.2.66")
    config = lab.write("config", "")
    daemon = lab.daemon(config=config, upstream=upstream, state_dir=lab.folder / "state")
    assert values(ask("in.example"))[-1] == "192.0.2.66"
    config.write_text(f"route = {corp}")
    getattr(daemon, how)()
    assert values(ask("in.example"))[-1] == "10.0.0.5"
    getattr(daemon, how)()
    assert values(ask("in.example"))[-1] == "10.0.0.5" and upstream.count("in.example") == 2


@pytest.mark.parametrize("has_relay", [False, True])
def test_a_chain_is_put_in_order(lab, upstream, has_relay):
    in_order = [
        "a.example. 60 CNAME b.old.example.",
        "old.example. 60 DNAME new.example.",
        "b.old.example. 60 CNAME b.new.example.",
        "b.new.example. 60 A 192.0.2.2",
    ]
    upstream.answer("a.example", *reversed(in_order), authority=["example. 60 NS ns.example."])
    lab.daemon(**{"relay": lab.relay(upstream)} if has_relay else {"upstream": upstream})
    for _ in "cold", "cached":
        reply = ask("a.example")
        assert (
            values(reply) == [line.split()[-1] for line in in_order] and len(reply.authority) == 1
        )


@pytest.fixture
def domestic(lab):
    """A dnsmasq that completes its chains with a view of its own, and has no signatures."""
    targets = {"cdn": "www.alpha.tld", "nas": "nas.example", "work": "host.corp", "box": "a.lan"}
    flags = [f"--cname={name}.shop.example,{target}" for name, target in targets.items()]
    flags += [f"--host-record={target},198.51.100.7" for target in targets.values()]
    return f"shop.example={lab.keep(peers.dnsmasq(lab.folder, '127.0.6.2', *flags)).host}"


@pytest.mark.parametrize("start", ["daemon", "validator"])
def test_a_chain_that_a_routed_server_completes_is_kept_under_the_asked_name_alone(
    lab, real_relay, domestic, start
):
    getattr(lab, start)(relay=real_relay, route=domestic)
    for do in False, True:
        reply = ask("cdn.shop.example", ad=True, do=do)
        assert values(reply) == ["www.alpha.tld.", "198.51.100.7"] and "AD" not in flags(reply)
        reply = ask("www.alpha.tld", ad=True, do=do)
        assert values(reply) == ["192.0.2.10"] and "AD" in flags(reply)


@pytest.mark.parametrize("start", ["daemon", "validator"])
def test_a_routed_server_does_not_speak_for_another_route_or_a_local_name(
    lab, real_relay, domestic, corp, start
):
    hosts = lab.write("hosts", "10.0.0.7 nas.example")
    getattr(lab, start)(relay=real_relay, route=[domestic, corp], hosts=hosts, domain="lan")
    assert values(ask("nas.shop.example")) == ["nas.example.", "10.0.0.7"]
    assert values(ask("work.shop.example")) == ["host.corp.", "10.0.0.5"]
    assert values(ask("box.shop.example")) == ["a.lan."]


@pytest.mark.parametrize("code", ["NOERROR", "NXDOMAIN"])
@pytest.mark.parametrize("zone, is_kept", [("example.", True), ("corp.", False)])
def test_a_routed_denial_of_a_public_target_stands_only_with_that_target_s_soa(
    lab, upstream, code, zone, is_kept
):
    routed = lab.scripted(2)
    denial = soa().replace("example.", zone, 1)
    routed.answer("a.corp", "a.corp. 300 CNAME b.example.", rcode=code, authority=[denial])
    lab.daemon(upstream=upstream, route=f"corp={routed.host}")
    assert values(ask("a.corp")) == ["b.example."] + ["192.0.2.1"] * (not is_kept)
