"""The link by HTTP/3, beside the same link by HTTP/2 and beside plain UDP. It needs QUIC."""
import os
import threading
import time

from bench import idle_homes, pace
from bench.homes import BY_HTTP2, DNSMASQ, MISSES_A_SECOND, OURS, UNBOUND, Setting, side_by_side
from bench.loss import HurriedHome, Tally, figure, start_upstream, tally_misses
from bench.rig import OTHER_CORE
from bench.table import Samples, interleave
from lab.paired import PairedRelay

KINDS = OURS, BY_HTTP2, UNBOUND, DNSMASQ
CLEAN, LOSSY = Setting(), Setting(loss=0.03)
# The most round trips for the mean and for the p95. Three homes' misses are pooled for these.
TARGETS = {Setting(loss=0.1): (1.15, 1.3), Setting(0.7, 0.03): (1.05, 1.1)}
BLACKOUT_S = 3
WITHOUT_POST_QUANTUM = """openssl_conf = all
[all]
ssl_conf = ssl
[ssl]
system_default = tls
[tls]
Groups = X25519
"""


def after_a_fault(home, fault):
    fault()
    return home.miss([0])[0].took_s / home.setting.round_trip_s


def after_a_blackout(home, times_s):
    """The seconds from its end to the first answer."""
    home.link.cut()
    mending = threading.Timer(BLACKOUT_S, home.link.mend)
    mending.start()
    questions = home.miss(times_s)
    mending.join()
    return min(question.at_s + question.took_s for question in questions) - BLACKOUT_S


STEADY_S = [(number + 0.5) / MISSES_A_SECOND for number in range(4 * MISSES_A_SECOND)]
FAULTS = {
    "a miss after a NAT forgot the connection, round trips": (
        lambda home: after_a_fault(home, home.link.forget_connections),
        2.2,
    ),
    "… after the home's address changed": (
        lambda home: after_a_fault(home, home.link.change_address),
        2.2,
    ),
    f"the first answer after a blackout of {BLACKOUT_S} s, with misses all along, s": (
        lambda home: after_a_blackout(home, STEADY_S),
        0.3,
    ),
    "… with one miss as it begins": (lambda home: after_a_blackout(home, [0]), 0.3),
}


def suffer(home, fault, rounds):
    """Each round has a cache that has just started, and so has seen no trouble to prepare for."""
    samples = Samples()
    for _ in range(rounds):
        home.warm_up()
        time.sleep(2)
        samples.append(fault(home))
        home.cache.kill()
        home.cache.start()
    return samples


def report_misses(table, setting, tallies):
    for name, limit in zip(("mean", "p95", "p99"), (*TARGETS.get(setting, (None, None)), None)):
        ours, beside = figure(tallies, name)
        text = f"a miss at {setting}: mean, round trips" if name == "mean" else f"… {name}"
        table.row(text, ours, beside, *([table.at_most(ours, limit)] if limit else []))
    ours, beside = figure(tallies, "bytes")
    table.row("… IP bytes a miss", ours, beside, table.at_most(ours / beside[BY_HTTP2], 1, "×"))


def measure_waits(rig, table, upstream, relay):
    def make_home(kind, setting, turn):
        return HurriedHome(
            rig, kind, setting, upstream, relay, f"{rig.options.seed} {kind} {setting} {turn}"
        )

    def run(job):
        home, fault = job
        if fault:
            return suffer(home, FAULTS[fault][0], rig.rounds)
        home.warm_up()
        home.link.set_loss(home.setting.loss)
        return tally_misses(home, rig.options.misses, MISSES_A_SECOND)

    settings = [CLEAN, LOSSY, *TARGETS]
    jobs = [
        (make_home(kind, setting, turn), None)
        for setting in settings
        for kind in KINDS
        for turn in range(3 if setting in TARGETS else 1)
    ]
    jobs += [(make_home(kind, CLEAN, 0), fault) for fault in FAULTS for kind in KINDS]
    results = list(zip(jobs, side_by_side(run, jobs)))
    for setting in settings:
        tallies = dict.fromkeys(KINDS, Tally())
        for (home, fault), tally in results:
            if home.setting == setting and not fault:
                tallies[home.kind] += tally
        report_misses(table, setting, tallies)
    for text, (_, limit) in FAULTS.items():
        beside = {home.kind: samples for (home, fault), samples in results if fault == text}
        ours = beside.pop(OURS)
        table.row(text, ours, beside, table.at_most(ours, limit))
    for home, _ in jobs:
        home.cache.kill()


def measure_cpu(rig, table, relay):
    daemons = {OURS: rig.dnsferry(relay=relay), BY_HTTP2: rig.dnsferry(relay=relay.url + "#http=2")}
    daemons[OURS].wait_for("http3_in_use")
    busy = interleave(
        rig.rounds,
        {
            name: lambda daemon=daemon: rig.cpu_us(
                daemon, rig.fresh_names(10_000), 10_000, window=50
            )
            for name, daemon in daemons.items()
        },
    )
    lone = pace.sample(rig, daemons, lambda n: [f"www.new{n}-{i}.zone" for i in range(pace.COUNT)])
    for text, cpu in ("CPU per miss, 50 outstanding, µs", busy), ("… one a wake-up", lone):
        ours = cpu.pop(OURS)
        table.row(text, ours, cpu, table.at_most(ours / cpu[BY_HTTP2], 1.3, "×"))


def settled_bytes(link):
    before = None
    while before != link.bytes:
        before = link.bytes
        time.sleep(0.5)
    return before


def measure_handshakes(rig, table, upstream):
    """With the certificate that `init` makes, since that is most of a handshake's other bytes."""
    relay = PairedRelay.init(rig.lab, upstream)
    relay.host = "127.0.2.1"
    classic = {"OPENSSL_CONF": str(rig.lab.write("openssl.cnf", WITHOUT_POST_QUANTUM))}

    def first_answer(version, env):
        link = rig.lab.packet_link(relay, CLEAN.round_trip_s)
        daemon = rig.dnsferry((), relay=f"{link.url}#http={version}", env=env)
        size = settled_bytes(link)
        daemon.kill()
        return Samples([size])

    for text, env in (
        ("IP bytes of a first connection, with the start-up check", None),
        ("… without the post-quantum key share", classic),
    ):
        table.row(text, first_answer(3, env), {BY_HTTP2: first_answer(2, env)})


def measure(rig, table):
    upstream = start_upstream(rig, idle_homes.RECORDS)
    relay = rig.relay(upstream, 4)
    measure_waits(rig, table, upstream, relay)
    measure_handshakes(rig, table, upstream)
    for process in 0, upstream.pid:
        os.sched_setaffinity(process, {OTHER_CORE})
    measure_cpu(rig, table, rig.relay(upstream, 3))
    resident, _ = idle_homes.measure_home(rig, upstream, 2, idle_homes.HOMES, by_quic=True)
    text = f"relay with {idle_homes.HOMES:,} idle homes: resident kB a home"
    table.row(text, resident, None, table.at_most(resident, 60))
