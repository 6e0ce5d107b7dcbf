"""Replicas of the relay behind HAProxy, with Redis between them: the shipped sample."""
import contextlib
import itertools
import random
import select
import socket
import statistics
import threading
import time

from bench.rig import ANY_ADDRESS, PINNED
from bench.table import Samples
from lab.client import query
from lab.fleet import Fleet
from lab.lab import TOKEN
from lab.network import wait_until

HOMES, RATE, ROUND_TRIP_S, PATIENCE_S = 6, 1000, 0.02, 5
ADDRESS = socket.inet_aton(ANY_ADDRESS)


def zipf_names(zone, count, seed):
    weights = list(itertools.accumulate(rank**-0.9 for rank in range(1, 100_001)))
    ranks = random.Random(seed).choices(range(len(weights)), cum_weights=weights, k=count)
    return [f"www.site{rank}.{zone}.zone" for rank in ranks]


def ask_at_rate(homes, names, rate=RATE):
    """Asks the homes in turn, once each name. Returns the times of the right answers, in ms."""
    wires = [number.to_bytes(2, "big") + query(n).to_wire()[2:] for number, n in enumerate(names)]
    sent_at, times = [], []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        started, replies = time.monotonic(), 0
        while replies < len(wires):
            number = len(sent_at)
            wait_s = started + number / rate - time.monotonic()
            if select.select(
                [client], [], [], max(wait_s, 0) if number < len(wires) else PATIENCE_S
            )[0]:
                reply = client.recv(512)
                replies += 1
                if ADDRESS in reply:
                    times.append(
                        1000 * (time.monotonic() - sent_at[int.from_bytes(reply[:2], "big")])
                    )
            elif number == len(wires):
                break
            else:
                sent_at.append(time.monotonic())
                client.sendto(wires[number], (homes[number % len(homes)].host, 53))
    return times


@contextlib.contextmanager
def meanwhile(*steps):
    """Takes each step a second after the one before."""
    taken = []

    def take_all():
        for step in steps:
            time.sleep(1)
            taken.append(step())

    thread = threading.Thread(target=take_all)
    thread.start()
    yield
    assert len(taken) == len(steps), "the load ended before the faults did"
    thread.join()


def lone_relay(rig, link, number, **options):
    relay = rig.relay(link, number, prefix=PINNED, **options)
    return f"https://relay.lab#address={relay.host}#token={TOKEN}"


def homes_of(rig, relays):
    """They have no cache, so every query reaches a relay, and none is answered in its stead."""
    return [
        rig.dnsferry((), relay=relay, cache_size=0)
        for relay in itertools.islice(itertools.cycle(relays), HOMES)
    ]


def measure_upstream_queries(rig, table, resolver, link, fleet, homes):
    def count(zone, homes, seed):
        names = zipf_names(f"{zone}{seed}", 10_000, seed)
        assert len(ask_at_rate(homes, names)) == len(names)
        return resolver.log.count(f".{zone}{seed}.zone. A IN")

    single = homes_of(rig, [lone_relay(rig, link, 11)])
    apart = homes_of(rig, [lone_relay(rig, link, number) for number in (12, 13, 14)])
    counts = {"shared": Samples(), "single": Samples(), "apart": Samples()}
    for seed in range(min(rig.rounds, 3)):
        for zone, each in ("shared", homes), ("single", single), ("apart", apart):
            counts[zone].append(count(zone, each, seed))
    shares = [relay.metric("queries_total") for relay in fleet.replicas]
    assert min(shares) > sum(shares) / 7, f"the load was not spread: {shares}"
    table.row(
        "upstream queries of three replicas, for 10,000 queries of Zipf names",
        counts["shared"],
        {"one relay": counts["single"], "three without Redis": counts["apart"]},
        table.at_most(counts["shared"] / counts["single"], 1.1, "× one relay"),
        peers_compete=False,
    )


def measure_faults(table, fleet, homes):
    redis = fleet.redis
    faults = {
        "a rolling restart": [relay.restart for relay in fleet.replicas],
        "Redis frozen and thawed": [redis.freeze, lambda: time.sleep(2), redis.thaw],
        "Redis killed and started": [redis.kill, redis.start],
    }
    for number, (text, steps) in enumerate(faults.items()):
        names = zipf_names(f"fault{number}", 10_000, number)
        with meanwhile(*steps):
            lost = Samples([len(names) - len(ask_at_rate(homes, names))])
        table.row(f"… queries lost of 10,000, with {text}", lost, None, table.at_most(lost, 0))
        for relay in fleet.replicas:
            relay.wait_for_metric("shared_cache_up", 1)


def measure_frozen_miss(table, fleet, homes):
    def miss_ms(zone):
        names = [f"n{i}.{zone}.zone" for i in range(120)]
        return statistics.median(ask_at_rate(homes, names, 100))

    usual = miss_ms("usual")
    fleet.redis.freeze()
    frozen = Samples([miss_ms("frozen") - usual])
    for relay in fleet.replicas:
        relay.wait_for_metric("shared_cache_up", 0)
    down = Samples([miss_ms("down") - usual])
    fleet.redis.thaw()
    table.row("… what a frozen Redis adds to a miss, ms", frozen, None, table.at_most(frozen, 20))
    table.row("… once it is known to be down, ms", down, None, table.at_most(down, 1))
    for relay in fleet.replicas:
        relay.wait_for_metric("shared_cache_up", 1)


def measure_cold_start(rig, table, link, fleet, homes):
    """Its own limit on TTLs makes nearly all of them expired, so they must be served stale."""
    names = zipf_names("seen", 10_000, 0)
    assert len(ask_at_rate(homes, names)) == len(names)
    seen = sorted(set(names))
    wait_until(lambda: len(fleet.redis.cli("keys", "*.seen.zone.*")) == len(seen))
    memory = dict(word.split(":", 1) for word in fleet.redis.cli("info", "memory") if ":" in word)
    size = int(memory["used_memory_dataset"]) / int(fleet.redis.cli("dbsize")[0])
    link.close()
    cold = lone_relay(rig, link, 15, shared_cache=fleet.redis.url, max_ttl="1s")
    home = rig.dnsferry((), relay=cold, cache_size=0, startup_check="off")
    share = Samples([100 * len(ask_at_rate([home], seen)) / len(seen)])
    table.row(
        f"… of {len(seen):,} names seen, answered by a replica started cold in an outage, %",
        share,
        None,
        table.at_least(share, 100),
    )
    table.row("… bytes of Redis's data per answer", Samples([size]))


def measure(rig, table):
    resolver = rig.upstream(settings="log-queries: yes")
    link = rig.lab.forwarder(resolver, ROUND_TRIP_S)
    fleet = Fleet(rig.lab, link, 3, PINNED, rate_limit=0)
    homes = homes_of(rig, [fleet.url])
    measure_upstream_queries(rig, table, resolver, link, fleet, homes)
    measure_frozen_miss(table, fleet, homes)
    measure_faults(table, fleet, homes)
    measure_cold_start(rig, table, link, fleet, homes)
