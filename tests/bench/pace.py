"""What a query costs at a home's pace, where each one wakes the server, and finds its CPU cold."""
from bench.table import interleave

# Below the rate at which the daemon stops learning companions from a device.
PACE = {"rate": 200, "window": 1}
COUNT = 120


def measure(rig, table):
    upstream = rig.upstream()
    servers = {
        "dnsferry": rig.dnsferry(relay=rig.relay(upstream)),
        "dnsdist": rig.dnsdist(upstream.host, over_doh=True),
        "dnsmasq": rig.dnsmasq(upstream.host, entries=10_000),
        "Unbound": rig.unbound(upstream.host),
    }
    known = rig.lab.write("known.names", rig.fresh_names(COUNT).read_text())
    for server in servers.values():
        rig.load(server, known, 20 * COUNT, window=8)

    def cpu_of(names):
        return interleave(
            rig.rounds,
            {
                name: lambda server=server: rig.cpu_us(server, names(), COUNT, **PACE)
                for name, server in servers.items()
            },
        )

    hits = cpu_of(lambda: known)
    ours = hits.pop("dnsferry")
    table.row(
        "CPU per hit, one query a wake-up, µs",
        ours,
        hits,
        *(table.below(ours / hits[peer], 1, f"× {peer}") for peer in ("dnsmasq", "dnsdist")),
    )
    misses = cpu_of(lambda: rig.fresh_names(COUNT))
    ours = misses.pop("dnsferry")
    table.row(
        "CPU per miss, one query a wake-up, µs",
        ours,
        {name + " (plain UDP)" * (name != "dnsdist"): each for name, each in misses.items()},
        table.at_most(ours / misses["dnsdist"], 0.7, "× dnsdist"),
    )
