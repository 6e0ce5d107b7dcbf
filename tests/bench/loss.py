"""How long a miss takes, and what it costs, on a link that loses packets, forgets or is full."""
import dataclasses
import os
import statistics
import time

from bench.homes import (
    DIRECT,
    EVERYONE,
    MISSES_A_SECOND,
    OURS,
    UNBOUND,
    Home,
    Setting,
    arrivals_s,
    side_by_side,
)
from bench.rig import OTHER_CORE, SERVER_CORE
from bench.table import Samples, without_target
from lab import peers

HEADLINE, SATELLITE = Setting(loss=0.03), Setting(0.7, 0.03)
SLOW_RESOLVER_S = 0.06
SETTINGS = [
    HEADLINE,
    Setting(loss=0.01),
    Setting(loss=0.1),
    SATELLITE,
    Setting(loss=0.03, resolver_s=SLOW_RESOLVER_S),
    Setting(),
    Setting(0.7),
    Setting(resolver_s=SLOW_RESOLVER_S),
]
FORGETFUL = [Setting(), Setting(0.7)]
FLOOD_BITS_PER_S, FLOOD_RATE, FLOOD_S, FLOOD_HOMES = 64_000, 200, 10, 5
FLOOD_ROUNDS_MAX = 5  # The lab has addresses for only so many relays.


class HurriedHome(Home):
    @property
    def dnsmasq_flags(self):
        """Without this it would leave asking again to its clients."""
        answer_ms = 1000 * (self.setting.round_trip_s + self.setting.resolver_s)
        return [f"--fast-dns-retry={1.25 * answer_ms:.0f}"]


class ForgottenHome(Home):
    # By default dnsdist would wait 30 s on a silent connection.
    dnsdist_options = "tcpRecvTimeout=2"


@dataclasses.dataclass
class Tally:
    """Of the misses of one or more homes. `trips` are their times, in round trips of the link."""

    trips: list = dataclasses.field(default_factory=list)
    unanswered: int = 0
    bytes: int = 0
    data_packets_up: int = 0

    def __add__(self, other):
        return Tally(*(a + b for a, b in zip(vars(self).values(), vars(other).values())))

    def percentile(self, rank):
        return statistics.quantiles(self.trips, n=100)[rank - 1]


FIGURES = {
    "mean": lambda tally: statistics.mean(tally.trips),
    "p95": lambda tally: tally.percentile(95),
    "p99": lambda tally: tally.percentile(99),
    "bytes": lambda tally: tally.bytes / len(tally.trips),
    "packets": lambda tally: tally.data_packets_up / len(tally.trips),
    "unanswered": lambda tally: 100 * tally.unanswered / len(tally.trips),
}


def figure(tallies, name):
    """Ours, and the others' by their kind."""
    values = {kind: Samples([FIGURES[name](tally)]) for kind, tally in tallies.items()}
    return values.pop(OURS), values


def tally_misses(home, count, rate):
    link, round_trip_s = home.link, home.setting.round_trip_s
    before = link.bytes, link.up.data_packets
    questions = home.miss(arrivals_s(count, rate, home.seed))
    time.sleep(1 + round_trip_s)  # Whatever the replies set off is counted too.
    return Tally(
        [question.took_s / round_trip_s for question in questions],
        sum(question.reply is None for question in questions),
        link.bytes - before[0],
        link.up.data_packets - before[1],
    )


def forgotten_trips(home, rounds):
    """Each round has a cache that has just started, and so has seen no trouble to prepare for."""
    trips = Samples()
    for _ in range(rounds):
        home.warm_up()
        time.sleep(2 + 2 * home.setting.round_trip_s)
        home.link.forget_connections()
        trips.append(home.miss([0])[0].took_s / home.setting.round_trip_s)
        home.cache.kill()
        home.cache.start()
    return trips


def slow_resolver(rig, upstream):
    """An Unbound that has to ask across a link of its own, so its TCP acknowledges at once."""
    host, link = "127.0.3.2", rig.lab.packet_link(upstream, SLOW_RESOLVER_S)
    settings = f"""{peers.encrypted_ports(host, rig.lab.authority)}
        module-config: "iterator"
        infra-cache-min-rtt: 1000
        forward-zone:
            name: "."
            forward-addr: {link.host}"""
    return rig.lab.keep(peers.unbound(rig.lab.folder, host, settings))


def report_lossy(table, setting, tallies):
    has_targets = setting in (HEADLINE, SATELLITE)
    # On so long a link, a loss often finds all three connections held up by earlier ones.
    known = {"mean": 1.2, "p95": 2.3, "p99": 1.5} if setting == SATELLITE else {}
    for name in "mean", "p95", "p99":
        ours, beside = figure(tallies, name)
        ratio = ours / beside[UNBOUND]
        if not has_targets:
            verdict = without_target(ratio, "× Unbound")
        elif name == "p95":
            verdict = table.at_most(ours, 1.3, known_up_to=known.get(name))
        else:
            verdict = table.at_most(ratio, 1, "× Unbound", known.get(name))
        measure = f"a miss at {setting}: mean, round trips" if name == "mean" else f"… {name}"
        table.row(measure, ours, beside, verdict)
    table.row("… IP bytes a miss", *figure(tallies, "bytes"))
    table.row("… given up, %", *figure(tallies, "unanswered"))


def report_clean(table, setting, tallies):
    table.row(f"a miss at {setting}: mean, round trips", *figure(tallies, "mean"))
    table.row("… IP bytes a miss", *figure(tallies, "bytes"))
    ours, beside = figure(tallies, "packets")
    table.row("… packets with data that the home sends", ours, beside, table.at_most(ours, 1.05))


def report_direct(table, tallies):
    for kind in DIRECT:
        as_ours = {**{each: tallies[each] for each in EVERYONE}, OURS: tallies[kind]}
        table.row(f"a miss by {kind} at {HEADLINE}: mean, round trips", *figure(as_ours, "mean"))
        for name in "p95", "p99":
            table.row(f"… {name}", *figure(as_ours, name))
        table.row("… IP bytes a miss", *figure(as_ours, "bytes"))


def report_misses(table, results):
    pooled = {setting: {} for setting in SETTINGS}
    for home, tally in results:
        pooled[home.setting][home.kind] = pooled[home.setting].get(home.kind, Tally()) + tally
    for setting, tallies in pooled.items():
        report = report_lossy if setting.loss else report_clean
        report(table, setting, {kind: tallies[kind] for kind in EVERYONE})
    report_direct(table, pooled[HEADLINE])


def report_forgotten(table, results):
    for setting in FORGETFUL:
        trips = {home.kind: each for home, each in results if home.setting == setting}
        ours = trips.pop(OURS)
        measure = f"a miss after a NAT forgot the connection, at {setting}: round trips"
        table.row(measure, ours, trips, table.at_most(ours, 8))


def measure_misses(rig, table, upstream):
    seed, resolvers = rig.options.seed, {0: upstream, SLOW_RESOLVER_S: slow_resolver(rig, upstream)}
    relays = {key: rig.relay(each, n) for n, (key, each) in enumerate(resolvers.items(), 1)}

    def make_home(kind, setting, turn=0, make=HurriedHome):
        slowness = setting.resolver_s
        own_seed = f"{seed} {kind} {setting} {turn}"
        return make(rig, kind, setting, resolvers[slowness], relays[slowness], own_seed)

    homes = [make_home(kind, setting) for setting in SETTINGS for kind in EVERYONE]
    homes += [make_home(kind, HEADLINE) for kind in DIRECT]
    # A percentile that has a target gets three homes' misses, on both sides of the comparison.
    homes += [
        make_home(kind, setting, turn)
        for setting in (HEADLINE, SATELLITE)
        for kind in (OURS, UNBOUND)
        for turn in (1, 2)
    ]
    forgetful = [
        make_home(kind, setting, make=ForgottenHome) for setting in FORGETFUL for kind in EVERYONE
    ]

    def run(home):
        if home in forgetful:
            return home, forgotten_trips(home, rig.rounds)
        home.warm_up()
        home.link.set_loss(home.setting.loss)
        return home, tally_misses(home, rig.options.misses, MISSES_A_SECOND)

    results = side_by_side(run, homes + forgetful)
    report_misses(table, results[: len(homes)])
    report_forgotten(table, results[len(homes) :])


def flood(rig, upstream, relay, seed):
    """Returns each kind's tally, and how often a question of ours reached the relay."""
    # Ours either copes or collapses, so one home would say little.
    kinds = [*EVERYONE, *[OURS] * (FLOOD_HOMES - 1)]
    homes = [
        Home(rig, kind, Setting(), upstream, relay, f"{seed} {turn}")
        for turn, kind in enumerate(kinds)
    ]
    side_by_side(Home.warm_up, homes)
    for home in homes:
        home.link.up.bits_per_s = home.link.down.bits_per_s = FLOOD_BITS_PER_S
    counters = "home_queries_total", "flights_started_total"
    before = [relay.metric(name) for name in counters]
    results = side_by_side(lambda home: tally_misses(home, FLOOD_RATE * FLOOD_S, FLOOD_RATE), homes)
    arrived, different = (relay.metric(name) - old for name, old in zip(counters, before))
    return list(zip(kinds, results)), arrived / different


def start_upstream(rig, settings=""):
    os.sched_setaffinity(0, {SERVER_CORE, OTHER_CORE})
    # Unbound hangs up on idle connections early once half of its room for them is taken.
    return rig.upstream(settings=f"incoming-num-tcp: 1000\n{settings}")


def measure_flood(rig, table):
    upstream, tallies, copies = start_upstream(rig), dict.fromkeys(EVERYONE, Tally()), Samples()
    for number in range(1, min(rig.rounds, FLOOD_ROUNDS_MAX) + 1):
        relay = rig.relay(upstream, number)
        results, times = flood(rig, upstream, relay, f"{rig.options.seed} {number}")
        copies.append(times)
        for kind, tally in results:
            tallies[kind] += tally
    measure = f"{FLOOD_RATE} misses a second at {FLOOD_BITS_PER_S // 1000} kbit/s"
    table.row(f"{measure}: mean, round trips", *figure(tallies, "mean"))
    table.row("… given up, %", *figure(tallies, "unanswered"))
    table.row("… IP bytes a miss", *figure(tallies, "bytes"))
    table.row("… times that a question reaches the relay", copies, None, table.at_most(copies, 1.1))


def measure(rig, table):
    measure_misses(rig, table, start_upstream(rig))
