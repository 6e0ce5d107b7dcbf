"""What a miss costs the daemon, and what a query costs the relay."""
from bench.rig import PINNED
from bench.table import interleave, without_target


def measure_daemon(rig, table):
    upstream = rig.upstream()
    servers = {
        "dnsferry": rig.dnsferry(relay=rig.relay(upstream)),
        "dnsdist": rig.dnsdist(upstream.host, over_doh=True),
        "dnss": rig.dnss(upstream.host),
        "smartdns (plain UDP)": rig.smartdns(upstream.host),
        # Its cache holds every round's names twice over, since it slows to a crawl once full.
        "dnsmasq (plain UDP)": rig.dnsmasq(upstream.host, entries=2 * 10_000 * rig.rounds),
        "Unbound (plain UDP)": rig.unbound(upstream.host),
    }
    cpu = interleave(
        rig.rounds,
        {
            name: lambda server=server: rig.cpu_us(
                server, rig.fresh_names(10_000), 10_000, window=50
            )
            for name, server in servers.items()
        },
    )
    ours = cpu.pop("dnsferry")
    table.row(
        "daemon CPU per miss, 50 outstanding, µs",
        ours,
        cpu,
        without_target(ours / cpu["dnsdist"], "× dnsdist"),
    )


def measure_relay(rig, table):
    """A daemon without a cache asks both: one by batches, and the other by DoH."""
    upstream, authority = rig.upstream(), rig.lab.authority
    relay = rig.relay(upstream, prefix=PINNED)
    dnsdist = rig.dnsdist(
        upstream.host,
        more=f'addDOHLocal("127.0.6.1:443", "{authority.cert}", "{authority.cert_key}")',
    )
    names = rig.fresh_names(3000)
    pairs = {
        "relay": (relay, rig.dnsferry((), relay=relay, cache_size=0, batch_size=30)),
        "dnsdist": (dnsdist, rig.dnsferry((), upstream="https://127.0.6.1", cache_size=0)),
    }
    for _, client in pairs.values():
        rig.load(client, names, 3000, window=30)
    cpu = interleave(
        rig.rounds,
        {
            name: lambda pair=pair: rig.cpu_us(
                pair[0], names, 30_000, pair[1], window=30, lockstep="on"
            )
            for name, pair in pairs.items()
        },
    )
    lone = interleave(
        rig.rounds,
        {
            name: lambda pair=pair: rig.cpu_us(pair[0], names, 3000, pair[1], window=1)
            for name, pair in pairs.items()
        },
    )
    assert relay.metric("flights_started_total") == 3000
    table.row(
        "relay CPU per cached query, 30 at a time, µs",
        cpu["relay"],
        {"dnsdist": cpu["dnsdist"]},
        without_target(cpu["relay"] / cpu["dnsdist"], "× dnsdist"),
    )
    table.row("… one at a time, µs", lone["relay"], {"dnsdist": lone["dnsdist"]})
