"""Schedules and pauses, and the TTLs of the answers that are given before they end."""
import datetime
import zoneinfo

import pytest

from lab.client import Udp, ask, rcode, ttl
from lab.clock import with_clock
from lab.programs import command
from lab.timeline import Timeline

CANARY = "use-application-dns.net"
CHILD, GUEST = "127.0.0.2", "127.0.0.3"
ZONE = "Europe/Berlin"


def is_blocked(name, source=CHILD):
    return rcode(ask(name, source=source)) == "NXDOMAIN"


@pytest.fixture
def start(lab, upstream):
    upstream.address_of("long.example", "192.0.2.1", ttl=86400)
    return lambda **options: lab.daemon(
        **{"upstream": f"udp://{upstream.host}", "state_dir": lab.folder / "state", **options}
    )


@pytest.fixture
def bedtime(lab):
    return {
        "group": f"bedtime={CHILD}",
        "group_blocklist": f"bedtime={lab.write('all', '||*^')}",
        "group_allowlist": f"bedtime={lab.write('night', 'long.example')}",
        "schedule": "bedtime=Sun-Thu 21:00-07:00",
    }


class WallClock(Timeline):
    """Its days count from the Sunday in next March on which daylight saving begins."""

    def __init__(self, folder):
        super().__init__(folder)
        self.env["TZ"] = ZONE
        last = datetime.datetime(datetime.date.today().year + 1, 3, 31)
        self.sunday = last - datetime.timedelta(last.isoweekday() % 7)

    def show(self, days, hours):
        local = self.sunday + datetime.timedelta(days, hours=hours)
        then = local.replace(tzinfo=zoneinfo.ZoneInfo(ZONE)).timestamp()
        self.move_to(int(then - datetime.datetime.now().timestamp()) + 1)


def test_a_bedtime_holds_on_its_nights_and_no_answer_outlasts_a_change(lab, start, bedtime):
    clock = WallClock(lab.folder)
    clock.show(-4, 20)
    daemon = start(env=clock.env, **bedtime)
    assert not is_blocked("games.example") and is_blocked(CANARY)
    assert 3400 < ttl(ask("long.example", source=CHILD)) <= 3600 < ttl(ask("long.example"))
    said = daemon.control("lookup", "--client", CHILD, "games.example").stdout
    assert "schedule: bedtime does not count until Wed 21:00 CET\n" in said

    clock.show(-4, 23)
    assert is_blocked("games.example") and not is_blocked("games.example", GUEST)
    clock.show(-3, 6.5)
    assert is_blocked("games.example") and 1600 < ttl(ask("long.example", source=CHILD)) <= 1800
    said = daemon.control("lookup", "--client", CHILD, "games.example").stdout
    assert "schedule: bedtime counts until Thu 07:00 CET\nblocked: by ||*^" in said
    clock.show(-3, 7)
    assert not is_blocked("games.example")
    clock.show(-2, 22)
    assert not is_blocked("games.example")

    clock.show(0, 1)  # The clock will jump, so 21:00 is 19 hours away.
    assert 19 * 3600 - 200 < ttl(ask("long.example", source=CHILD)) <= 19 * 3600
    clock.show(0, 21)
    assert is_blocked("games.example")


def test_grace_from_a_bedtime_opens_nothing_that_is_closed_all_day(lab, start, bedtime):
    daemon = start(**{**bedtime, "schedule": "bedtime=Mon-Sun"}, blocklist=lab.write("a", "a.test"))
    assert is_blocked("games.example")
    daemon.control("pause", "30m", "--group", "bedtime")
    assert not is_blocked("games.example") and is_blocked("a.test")


def test_a_schedule_also_times_what_else_a_group_gives(lab, start):
    clock = WallClock(lab.folder)
    clock.show(1, 12)
    start(
        env=clock.env,
        blocklist=lab.write("list", "ads.example\n||games.example^$ctag=school\n"),
        group=[f"school={CHILD}", f"free={CHILD}"],
        schedule=["school=8:00-13:00", "free=Mon 18:00-19:00", "free=Sat"],
        safe_search="school",
        unfiltered="free",
    )

    def view():
        is_safe = len(ask("www.bing.com", source=CHILD).answer) == 2
        return is_blocked("ads.example"), is_blocked("games.example"), is_safe, is_blocked(CANARY)

    assert view() == (True, True, True, True)
    clock.show(1, 14)
    assert view() == (True, False, False, True)
    clock.show(6, 12)
    assert view() == (False, False, False, True)


def test_without_a_clock_no_schedule_is_on_and_the_status_says_so(start, bedtime):
    daemon = start(env=with_clock(FAKETIME="@1970-01-01 23:00:00"), **bedtime)
    assert not is_blocked("games.example") and ttl(ask("long.example", source=CHILD)) <= 30
    assert "clock is not set, so no schedule is on" in daemon.control("status").stdout


@pytest.mark.parametrize(
    "schedule, complaint",
    [
        ("21:00-07:00", "expected a group's name and a ="),
        ("kids=Mo-Fr", '"Mo" is not a day'),
        ("kids=9pm-7am", "24-hour clock"),
        ("kids=8:00-9:00,10:00-11:00", "a line of their own"),
        ("kid=Mon", 'schedule: there is no group "kid"'),
        (["kids=Mon"] * 33, "more than 32 lines"),
    ],
)
def test_a_bad_schedule_is_named(schedule, complaint):
    result = command(upstream="udp://127.0.0.9", group="kids=10.0.0.1", schedule=schedule)
    assert result.returncode == 2 and complaint in result.stderr


def test_an_answer_expires_with_the_pause_and_the_canary_stays(lab, upstream, start):
    daemon = start(blocklist=lab.write("list", "long.example\nslow.example\n"))
    daemon.control("pause", "5m")
    for _ in "miss", "hit":
        assert 200 < ttl(ask("long.example")) <= 300
    assert is_blocked(CANARY)

    upstream.hold("slow.example")
    waiting = Udp().send("slow.example")
    upstream.wait_for("slow.example")
    daemon.control("pause", "1m")
    upstream.release("slow.example")
    assert ttl(waiting.receive(1)[0]) <= 60


@pytest.mark.threaded
def test_a_group_s_pause_lifts_its_lists_and_the_common_ones_for_it_alone(lab, start):
    games = lab.write("games", "games.example\nbad.needed.example\n")
    daemon = start(
        workers=2,
        blocklist=lab.write("ads", "ads.example\n"),
        allowlist=lab.write("needed", "needed.adult.example\n"),
        group=[f"evening={CHILD}", f"kids={CHILD}", f"guests={GUEST}"],
        group_blocklist=[
            f"evening={games}",
            f"guests={games}",
            f"kids={lab.write('adult', 'adult.example')}",
        ],
    )
    daemon.control("block", "chat.example", "--group", "kids")
    daemon.control("block", "video.example", "--group", "evening")

    def blocked(source):
        names = "ads games video adult chat needed.adult".split()
        return " ".join(name for name in names if is_blocked(f"{name}.example", source))

    assert blocked(CHILD) == "ads games video adult chat"
    assert "for the group Evening" in daemon.control("pause", "--group", "Evening", "5m").stdout
    daemon.reload()
    assert (blocked(CHILD), blocked(GUEST)) == ("adult chat", "ads games")
    assert ttl(ask("long.example", source=CHILD)) <= 300 < ttl(ask("long.example", source=GUEST))
    assert "group Evening is paused" in daemon.control("status").stdout
    assert "paused: " in daemon.control("lookup", "--client", CHILD, "ads.example").stdout
    daemon.control("pause", "0", "--group", "evening")
    assert blocked(CHILD) == "ads games video adult chat"

    daemon.control("pause", "5m", "--group", "guests")
    assert blocked(GUEST) == "" and is_blocked(CANARY, GUEST)
    daemon.control("pause", "0")
    assert blocked(GUEST) == "ads games"
    assert 'no group "nobody"' in daemon.control("pause", "5m", "--group", "nobody").stderr
