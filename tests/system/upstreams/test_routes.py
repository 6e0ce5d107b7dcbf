"""Zone routes, referrals and the redirect cache, with NSD as the zones' servers."""
import pytest

from lab import peers
from lab.client import ask, ede, rcode, values
from lab.programs import command
from lab.scripted import respond
from lab.zones import zone_text

OFFICE = """
host A 10.0.0.1
lab NS ns.lab
ns.lab A 127.0.1.3
far NS ns.elsewhere.example.
dead NS ns.dead
ns.dead A 127.0.1.9
loop NS ns.loop2
loop2 NS ns.loop
"""


def serve(lab, host, **zones):
    files = {
        origin: lab.write(f"{host}-{origin}zone", zone_text(origin, records))
        for origin, records in (
            (name.replace("_", ".") + ".", records) for name, records in zones.items()
        )
    }
    return lab.keep(peers.nsd(lab.folder, files, host))


@pytest.fixture
def office(lab):
    serve(
        lab,
        "127.0.1.3",
        lab_corp="* A 10.0.0.2\ndeep NS ns.deep\nns.deep A 127.0.1.4\n",
        far_corp="* A 10.0.0.4\n",
    )
    serve(lab, "127.0.1.4", deep_lab_corp="* A 10.0.0.3\n")
    return serve(lab, "127.0.1.2", corp=OFFICE, **{"10_in-addr_arpa": "1.0.0 PTR host.corp.\n"})


def test_forward_and_reverse_zones_go_to_their_own_servers(lab, upstream, office):
    lab.daemon(
        upstream=upstream, route=["Corp.=127.0.1.8,127.0.1.2", "10.in-addr.arpa = tcp://127.0.1.2"]
    )
    assert values(ask("host.corp")) == ["10.0.0.1"] and rcode(ask("no.corp")) == "NXDOMAIN"
    assert values(ask("1.0.0.10.in-addr.arpa", "PTR")) == ["host.corp."]
    assert upstream.count() == 0 and values(ask("notcorp")) == ["192.0.2.1"]


def test_the_longest_route_wins_and_a_dead_route_never_leaks(lab, upstream, office):
    lab.daemon(upstream=upstream, route=["corp=127.0.1.2", "host.corp=127.0.1.9"])
    assert rcode(ask("host.corp")) == "SERVFAIL" and upstream.count() == 0


def test_referrals_are_followed_by_glue_and_remembered(lab, upstream, office):
    daemon = lab.daemon(upstream=upstream, route="corp=127.0.1.2")
    assert values(ask("a.deep.lab.corp")) == ["10.0.0.3"] and daemon.metric("redirects") == 4
    office.kill()
    assert values(ask("b.deep.lab.corp")) == ["10.0.0.3"] and values(ask("b.lab.corp")) == [
        "10.0.0.2"
    ]


def test_a_server_without_glue_is_looked_up(lab, upstream, office):
    upstream.address_of("ns.elsewhere.example", "127.0.1.3")
    lab.daemon(upstream=upstream, route="corp=127.0.1.2")
    assert (
        values(ask("a.far.corp")) == values(ask("b.far.corp")) == ["10.0.0.4"]
        and upstream.count() == 1
    )


@pytest.mark.parametrize("name", ["a.dead.corp", "a.loop.corp"])
def test_a_dead_or_circular_delegation_ends_in_a_named_failure(lab, upstream, office, name):
    lab.daemon(upstream=upstream, route="corp=127.0.1.2", timeout="20s")
    assert ede(ask(name))[1] == "no server of the delegated zone answers"


def test_referrals_and_glue_from_outside_the_route_are_not_believed(lab, upstream):
    rogue, bait = lab.scripted(2), lab.scripted(3)
    rogue.answer(
        "up.corp", authority=[". 60 NS ns.corp."], additional=[f"ns.corp. 60 A {bait.host}"]
    )
    rogue.answer(
        "a.sub.corp",
        authority=["sub.corp. 60 NS ns.other."],
        additional=[f"ns.other. 60 A {bait.host}"],
    )
    upstream.answer("ns.other", rcode="NXDOMAIN")
    lab.daemon(upstream=upstream, route=f"corp={rogue.host}")
    assert (
        "no zone below its route" in ede(ask("up.corp"))[1]
        and rcode(ask("a.sub.corp")) == "SERVFAIL"
    )
    assert not bait.seen


def test_the_depth_of_referrals_is_bounded(lab, upstream):
    rogue = lab.scripted(2)

    def one_deeper(request):
        zone = "x." * rogue.count() + "corp."
        return respond(
            request,
            authority=[f"{zone} 60 NS ns.{zone}"],
            additional=[f"ns.{zone} 60 A {rogue.host}"],
        )

    rogue.scripts["x." * 30 + "corp"] = one_deeper
    lab.daemon(upstream=upstream, route=f"corp={rogue.host}")
    assert ede(ask("x." * 30 + "corp"))[1] == "too many referrals" and rogue.count() == 9


def test_a_small_redirect_cache_raises_its_alarms_and_evicts_only_what_it_learned(
    lab, upstream, office
):
    daemon = lab.daemon(
        upstream=upstream,
        route="corp=127.0.1.2,127.0.1.8",
        redirect_cache_size=4,
        redirect_zone_alarm=1,
    )
    assert (
        daemon.wait_for("zone_has_many_redirects")["zone"] == "corp."
        and daemon.metric("redirect_alarm") == 0
    )
    assert values(ask("a.deep.lab.corp")) == ["10.0.0.3"]
    assert [
        daemon.metric(name) for name in ("redirects", "redirect_evictions_total", "redirect_alarm")
    ] == [4, 1, 1]
    assert len(daemon.events("redirect_cache_filling")) == 1 and values(ask("host.corp"))
    daemon.reload()
    assert daemon.metric("redirect_evictions_total") == daemon.metric("redirect_alarms_total") == 1


def test_configured_servers_that_do_not_fit_name_the_option_to_raise():
    result = command(
        upstream="udp://127.0.4.1", route="corp=127.0.1.2,127.0.1.3", redirect_cache_size=2
    )
    assert result.returncode == 2 and "raise --redirect-cache-size" in result.stderr


def test_a_routed_zone_s_ds_is_asked_of_the_zone_above(lab, upstream):
    office = lab.scripted(2)
    lab.daemon(upstream=upstream, route=f"corp.example={office.host}")
    ask("corp.example", "DS", do=True)
    ask("lab.corp.example", "DS", do=True)
    assert (upstream.count("corp.example"), upstream.count("lab.corp.example")) == (1, 0)
    assert office.count("lab.corp.example") == 1


def test_a_restart_leaves_out_the_entries_whose_route_has_changed(lab, upstream):
    office = lab.scripted(2, address="10.0.0.1")
    names = ["nas.home.arpa", "www.corp.example", "www.kept.example", "www.example"]

    def start(*zones):
        return lab.daemon(
            name=zones[0],
            upstream=upstream,
            state_dir=lab.folder / "state",
            route=[f"{zone}={office.host}" for zone in zones],
        )

    first = start("home.arpa", "kept.example")
    assert all(values(ask(name)) for name in names)
    first.close()
    start("corp.example", "kept.example")
    assert [values(ask(name)) for name in names] == [[], ["10.0.0.1"], ["10.0.0.1"], ["192.0.2.1"]]
    assert (office.count("www.kept.example"), upstream.count("www.example")) == (1, 1)
