"""What the link carries, and how long things take across it."""
import os
import time
from pathlib import Path

from bench.rig import ANY_ADDRESS, OTHER_CORE, SERVER_CORE, name_of
from bench.table import Samples, interleave
from lab.client import ask, rcode
from lab.network import run

ROUND_TRIP_S = 0.08
BURST = 30


def behind_links(rig, upstream, round_trip_s, **variants):
    """Each client has a forwarder of its own, to our relay or straight to Unbound."""
    os.sched_setaffinity(0, {SERVER_CORE, OTHER_CORE})
    relay, clients = rig.relay(upstream), {}
    for number, name in enumerate(["dnsferry", "dnsdist", "dnss", *variants], 1):
        link = rig.lab.forwarder(
            upstream if name in ("dnsdist", "dnss") else relay, round_trip_s, number
        )
        host = f"127.0.5.{number}"
        clients[name] = (
            rig.dnsdist(host, over_doh=True, prefix=())
            if name == "dnsdist"
            else rig.dnss(host, ())
            if name == "dnss"
            else rig.dnsferry((), relay=link, **variants.get(name, {}))
        )
        clients[name].link = link
    return relay, clients


def cross(rig, client, names, count):
    """Returns the bytes and records a query, and the round trips until the last reply."""
    before = client.link.bytes, client.link.records
    elapsed_s = rig.load(client, names, count, rate=5000)["elapsed_us"] / 1e6
    time.sleep(ROUND_TRIP_S)  # Whatever the replies set off is counted too.
    return (
        (client.link.bytes - before[0]) / count,
        (client.link.records - before[1]) / count,
        elapsed_s / ROUND_TRIP_S,
    )


def column(samples, index):
    return {name: Samples(sample[index] for sample in each) for name, each in samples.items()}


def compare(table, measure, samples, limit=None):
    peers = {name: samples[name] for name in ("dnsdist", "dnss")}
    ratio = samples["dnsferry"] / min(peers.values(), key=lambda each: each.median)
    table.row(
        measure,
        samples["dnsferry"],
        peers,
        table.at_most(ratio, limit, "× the better") if limit else (f"{ratio}× the better", ""),
    )


def unchanged_refresh_bytes(rig, daemon):
    names = rig.names("brief", ((name_of(i, "brief"), ANY_ADDRESS) for i in range(50)))
    rig.load(daemon, names, 50)
    sizes = Samples()
    for done in range(1, rig.rounds + 1):
        time.sleep(2.2)
        before = daemon.link.bytes
        rig.load(daemon, names, 50)
        daemon.wait_for_metric("flights_unchanged_total", 50 * done)
        sizes.append((daemon.link.bytes - before) / 50)
    return sizes


def measure_bursts(rig, table):
    listed = Path(rig.options.names_file).read_text().split() if rig.options.names_file else []
    upstream = rig.upstream(
        wildcards={"zone", *(name.rsplit(".", 1)[-1] for name in listed)}
        - {"arpa", "local", "localhost"},
        settings='local-zone: "brief.zone." redirect\n'
        f'local-data: "brief.zone. 2 A {ANY_ADDRESS}"\n',
    )
    _, clients = behind_links(
        rig,
        upstream,
        ROUND_TRIP_S,
        padded={"padding": "on"},
        refreshing={"refresh_ahead": 0, "admin": "127.0.0.1:8053"},
    )
    refreshing = clients.pop("refreshing")
    for client in clients.values():
        for count in 1, BURST, BURST:
            cross(rig, client, rig.fresh_names(count), count)

    def rounds_of(count, names_for):
        return interleave(
            3 * rig.rounds,
            {
                name: lambda name=name: cross(rig, clients[name], names_for(name), count)
                for name in clients
            },
        )

    bursts = rounds_of(BURST, lambda _: rig.fresh_names(BURST))
    sizes = column(bursts, 0)
    compare(table, "link bytes a query, in bursts of 30", sizes, 0.45)
    table.row(
        "… with `--padding on`",
        sizes["padded"],
        None,
        (f"{sizes['padded'] / sizes['dnsferry']}× unpadded", ""),
    )
    if listed:
        supplies = {name: iter(listed) for name in clients}
        real = rounds_of(
            BURST,
            lambda name: rig.names(
                "real", ((next(supplies[name]), ANY_ADDRESS) for _ in range(BURST))
            ),
        )
        compare(table, "… with the names of `--names`", column(real, 0))
    compare(table, "TLS records a query, in bursts", column(bursts, 1), 0.2)
    compare(table, "a burst, round trips", column(bursts, 2), 1.05)
    compare(
        table,
        "a lone miss, round trips",
        column(rounds_of(1, lambda _: rig.fresh_names(1)), 2),
        1.02,
    )

    refresh, doh = unchanged_refresh_bytes(rig, refreshing), min(
        sizes["dnsdist"].median, sizes["dnss"].median
    )
    table.row(
        "link bytes per unchanged refresh, 50 in a batch",
        refresh,
        {"a DoH query": Samples([doh])},
        table.at_most(refresh / ([doh] * len(refresh)), 0.25, "×"),
    )


def measure_validation(rig, table):
    lab, round_trip_s = rig.lab, 0.2
    relay, clients = behind_links(rig, lab.resolver(), round_trip_s, unprepared={})

    def delv_s(client):
        started = time.monotonic()
        assert (
            "fully validated"
            in run("delv", "-a", lab.zones.delv_anchor, f"@{client.host}", "far.alpha.tld").stdout
        )
        return time.monotonic() - started

    def cold(name):
        """The relay and the client start afresh, and then connect by asking something else."""
        client = clients[name]
        for program in [relay] * (name not in ("dnsdist", "dnss")) + [client]:
            program.kill()
            program.start()
        # A DS query shows that there is a validator on the LAN. Without DO it brings no key.
        reply = ask("plain.tld", "DS" if name == "dnsferry" else "TXT", server=client.host)
        assert rcode(reply) == "NOERROR"
        return delv_s(client)

    delv_s(clients["dnsferry"])
    cached_s = Samples(delv_s(clients["dnsferry"]) for _ in range(5)).median
    trips = interleave(
        min(rig.rounds, 3),
        {name: lambda name=name: (cold(name) - cached_s) / round_trip_s for name in clients},
    )
    ours, unprepared = trips.pop("dnsferry"), trips.pop("unprepared")
    table.row("cold `delv` over a 200 ms link, round trips", ours, trips, table.at_most(ours, 1.5))
    table.row(
        "… as the first validation since the daemon started",
        unprepared,
        trips,
        table.at_most(unprepared, 1.5),
    )
