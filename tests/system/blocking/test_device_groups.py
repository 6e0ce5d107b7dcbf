"""Rules for some devices only, the pause, and following the queries."""
import subprocess

import pytest

from lab.client import Udp, ask, rcode
from lab.network import Lan, run, wait_until
from lab.programs import DNSFERRY, command

TABLET = "02:00:00:00:00:01"
ROUTER = {4: "192.168.1.1", 6: "fd00::1"}


def is_blocked(name, **options):
    return rcode(ask(name, **options)) == "NXDOMAIN"


def lookup(daemon, *words):
    result = daemon.control("lookup", *words)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.fixture
def home(lab, upstream):
    def start(**options):
        defaults = {
            "blocklist": lab.write("ads", "ads.example\n"),
            "group_blocklist": f"kids={lab.write('games', 'games.example')}",
            "state_dir": lab.folder / "state",
        }
        return lab.daemon(upstream=upstream, **{**defaults, **options})

    return start


@pytest.fixture
def tablet(lab):
    """A device whose IPv6 address the router has not seen when its first query comes."""
    lan = lab.keep(Lan("lan0"))
    lan.plug(["192.168.1.1/24", "fd00::1/64"], ["192.168.1.40/24", "fd00::40/64"])
    router_mac = run("ip", "-br", "link", "show", "lan0").stdout.split()[2]
    with lan.inside():
        run("ip", "link", "set", "eth0", "address", TABLET)
        run("ip", "neighbour", "add", "fd00::1", "lladdr", router_mac, "dev", "eth0")
    return lan


def test_a_group_adds_to_the_common_lists_and_all_share_one_cache(lab, upstream, home):
    daemon = home(
        group=["kids=127.0.0.32/28", "work=127.0.0.40, 127.0.0.50", "guests=127.0.0.60"],
        group_allowlist=f"work={lab.write('needed', 'tools.ads.example')}",
        unfiltered="guests",
    )
    names = "ads.example", "games.example", "tools.ads.example"
    views = {
        last: [is_blocked(name, source=f"127.0.0.{last}") for name in names]
        for last in (2, 33, 40, 50, 60)
    }
    assert views == {
        2: [True, False, True],
        33: [True, True, True],
        40: [True, True, False],
        50: [True, False, False],
        60: [False, False, False],
    }
    assert upstream.count() == len(names)
    assert not is_blocked("use-application-dns.net", source="127.0.0.60")
    assert is_blocked("use-application-dns.net")

    text = lookup(daemon, "--client", "127.0.0.40", "games.example")
    assert "groups: kids work\n" in text and f"by games.example. in {lab.folder}/games" in text
    assert "blocked" not in lookup(daemon, "games.example")
    assert "unfiltered" in lookup(daemon, "ads.example", "--client=127.0.0.60")


def test_a_cached_alias_of_a_group_s_name_is_blocked_for_that_group_alone(lab):
    lab.daemon(
        upstream=lab.resolver(),
        group="kids=127.0.0.2",
        group_blocklist=f"kids={lab.write('list', 'beta.tld')}",
    )
    seen = [is_blocked("far.alpha.tld", source=f"127.0.0.{last}") for last in (2, 3, 2)]
    assert seen == [True, False, True]


def test_a_group_s_patterns_and_badfilters_hold_for_it_alone(lab, home):
    home(
        blocklist=lab.write("common", "||ad*.example^\n||spy.example^\n"),
        group="kids=127.0.0.2",
        group_blocklist="kids="
        + str(lab.write("own", "||ad*.example^$badfilter\n||ga*.example^\n@@||spy.example^\n")),
    )
    names = "ad1.example", "game.example", "spy.example"
    assert [is_blocked(name, source="127.0.0.2") for name in names] == [False, True, False]
    assert [is_blocked(name) for name in names] == [True, False, True]


def test_a_list_that_is_named_twice_is_held_once(lab, home):
    games = lab.write("games", "games.example")
    daemon = home(
        group=["kids=127.0.0.2", "teens=127.0.0.3"],
        group_blocklist=[f"kids={games}", f"teens={games}", f"teens={lab.folder}/ads"],
    )
    assert len(daemon.status()["lists"]) == len(daemon.events("list_loaded")) == 2
    assert all(is_blocked("games.example", source=f"127.0.0.{last}") for last in (2, 3))


@pytest.mark.parametrize("member", [TABLET, TABLET.replace(":", "-"), "Tablet", "192.168.1.32/28"])
def test_a_device_is_known_from_its_first_query_over_ipv6(lab, home, tablet, member):
    daemon = home(
        listen=list(ROUTER.values()),
        leases=lab.write("leases", f"0 {TABLET} 192.168.1.40 tablet *\n"),
        group=f"kids={member}",
    )
    assert "fd00::40" not in run("ip", "neighbour").stdout
    with tablet.inside():
        for server in ROUTER[6], ROUTER[4]:
            assert is_blocked("games.example", server=server)
            assert is_blocked("games.example", server=server, tcp=True)
    assert not is_blocked("games.example", server=ROUTER[4])
    text = lookup(daemon, "--client", "fd00::40", "games.example")
    assert f"device: fd00::40, {TABLET}, tablet\ngroups: kids\n" in text


def test_a_burst_from_a_new_device_is_answered_whole(home, tablet):
    home(listen=ROUTER[4], group=f"kids={TABLET}")
    with tablet.inside():
        replies = Udp(ROUTER[4]).send(*[f"{i}.games.example" for i in range(50)]).receive(50)
    assert {rcode(reply) for reply in replies} == {"NXDOMAIN"}


def test_a_device_behind_a_router_is_served_by_its_address(home, tablet):
    home(listen=ROUTER[4], group=[f"kids={TABLET}", "kids=10.8.0.2"])
    run("ip", "route", "add", "10.8.0.0/24", "via", "192.168.1.40")
    with tablet.inside():
        for last in 2, 3:
            run("ip", "address", "add", f"10.8.0.{last}/32", "dev", "eth0")
        assert is_blocked("games.example", server=ROUTER[4], source="10.8.0.2")
        assert not is_blocked("games.example", server=ROUTER[4], source="10.8.0.3")


def test_groups_follow_a_reload_and_a_new_lease(lab, upstream):
    leases = lab.write("leases", "")
    start = f"leases = {leases}\ngroup-blocklist = kids={lab.write('games', 'games.example')}\n"
    config = lab.write("config", start + "group = kids=127.0.0.2\n")
    daemon = lab.daemon(upstream=upstream, config=config)
    assert is_blocked("games.example", source="127.0.0.2")
    config.write_text(start + "group = kids = 127.0.0.3, phone\n")
    daemon.reload()
    assert [is_blocked("games.example", source=f"127.0.0.{n}") for n in (2, 3)] == [False, True]
    leases.write_text(f"0 {TABLET} 127.0.0.2 phone *\n")
    wait_until(lambda: is_blocked("games.example", source="127.0.0.2"))


@pytest.mark.parametrize(
    "options, complaint",
    [
        ({"group": "192.168.1.2"}, "expected a group's name and a ="),
        ({"group": "kids=192.168.1.300"}, '"192.168.1.300" is not an address'),
        ({"group": "kids=02:00:00:00:00"}, "a MAC like"),
        ({"group": "kids=10.0.0.1 10.0.0.2"}, "put commas"),
        ({"group": "kids=10.0.0.1,"}, "a member is missing"),
        ({"group": "kids=tablet"}, "needs leases or hosts"),
        ({"group": "kids=10.0.0.1", "group_blocklist": "kid=/dev/null"}, 'no group "kid"'),
        ({"unfiltered": "guests"}, 'no group "guests"'),
        ({"group": "a=10.0.0.1", "unfiltered": "a b"}, "not the name of one group"),
    ],
)
def test_a_bad_group_is_named(options, complaint):
    result = command(upstream="udp://127.0.0.9", **options)
    assert result.returncode == 2 and complaint in result.stderr


def test_a_pause_lifts_blocking_until_it_ends_or_is_ended(home):
    daemon = home(group="kids=127.0.0.1")
    assert "paused for 5m" in daemon.control("pause", "5m").stdout
    daemon.reload()
    assert not is_blocked("ads.example") and not is_blocked("games.example")
    assert "paused: " in lookup(daemon, "ads.example")
    assert "Blocking is paused" in daemon.control("status").stdout
    assert daemon.control("pause", "0").stdout == "blocking is on\n"
    assert is_blocked("ads.example")
    daemon.control("pause", "200ms")
    wait_until(lambda: is_blocked("ads.example"))
    assert "0 to 1d" in daemon.control("pause", "2d").stderr
    assert "not a duration" in daemon.control("pause", "5").stderr
    assert "usage" in daemon.control("pause").stderr


def test_tail_follows_the_queries_as_text_until_the_daemon_stops(lab, home):
    daemon = home(group="kids=127.0.0.2", hosts=lab.write("hosts", "127.0.0.2 tablet\n"))
    ask("earlier.example")
    output = lab.folder / "tail"
    with output.open("w") as file:
        tail = subprocess.Popen(
            [DNSFERRY, "tail", "--state-dir", lab.folder / "state"],
            stdout=file,
            stderr=subprocess.PIPE,
            text=True,
        )
    lab.stack.callback(tail.kill)
    wait_until(lambda: ask("localhost") and output.read_text())
    ask("x.games.example", source="127.0.0.2")
    ask("\\027[2J\\010.ads.example", "AAAA")
    wait_until(lambda: "AAAA" in output.read_text())
    lines = [line.split(None, 1)[1].split() for line in output.read_text().splitlines()[-2:]]
    assert lines[0] == (
        f"tablet blocked NXDOMAIN 0ms A x.games.example. by games.example. in {lab.folder}/games"
    ).split()
    assert (lines[1][0], lines[1][5]) == ("127.0.0.1", "\\027\\0912j\\010.ads.example.")
    assert "earlier" not in output.read_text()
    daemon.stop()
    assert "the daemon has stopped" in tail.communicate(timeout=20)[1]
