"""Memory, size, and idleness."""
import random
import re
import string
import time
from pathlib import Path

from bench.rig import ANY_ADDRESS, name_of
from bench.table import Samples
from bench.tail import measure_peak
from lab.network import run
from lab.programs import DNSFERRY, DNSFERRY_RELAY, Program, command, has_quic
from lab.zones import zone_text

LISTED_ZONES = 110_000


def zone_list(rig):
    """Random names of 4 to 14 letters, in dnsmasq's form."""
    draw, zones = random.Random(1), set()
    while len(zones) < LISTED_ZONES:
        label = "".join(draw.choices(string.ascii_lowercase, k=draw.randint(4, 14)))
        zones.add(f"{label}.{draw.choice(['com', 'com', 'com', 'net', 'org'])}")
    return rig.lab.write("zones", "".join(f"server=/{zone}/127.0.3.1\n" for zone in sorted(zones)))


def private(server):
    return server.memory("Anonymous")


def private_after_reloads(daemon):
    for _ in range(10):
        daemon.reload()
    time.sleep(1)
    return private(daemon)


def mixed_zone(rig, count):
    """Of ten names, three have one address, one has four, four are aliases, and two are denied."""
    records = []
    for i in range(count):
        name, kind = f"{name_of(i, 'mixed')}.", i % 10
        if 4 <= kind < 8:
            for alias in (f"site{i}.edge.provider", f"e{i}.region.delivery")[: 1 + kind % 2]:
                records.append(f"{name} CNAME {alias}")
                name = alias
        addresses = (1, 1, 1, 4, 1, 1, 2, 2, 0, 0)[kind]
        records += [f"{name} A 192.0.2.{1 + last}" for last in range(addresses)]
        if kind == 8:
            records.append(f"{name} AAAA 2001:db8::1")
    path = rig.lab.write("mixed.zone", zone_text("mixed.zone.", "\n".join(records) + "\n", 86400))
    names = rig.names("mixed", ((name_of(i, "mixed"), ANY_ADDRESS) for i in range(count)))
    return {"mixed.zone.": path}, names


def measure_entries(rig, table):
    zones, mixed_names = mixed_zone(rig, 50_000)
    upstream = rig.upstream(zones)
    relay = rig.relay(upstream)
    servers = {
        "dnsferry": rig.dnsferry(relay=relay, cache_size="32M"),
        "dnsmasq": rig.dnsmasq(upstream.host),
        "dnsdist": rig.dnsdist(upstream.host),
        "smartdns": rig.smartdns(upstream.host),
        "Unbound": rig.unbound(upstream.host),
    }
    # dnsmasq takes its whole cache at start, so its baseline is one without a cache.
    empty_dnsmasq = private(rig.dnsmasq(upstream.host, entries=0))
    sizes = {}
    for name, server in servers.items():
        rig.load(server, rig.fresh_names(200), 200, window=32)
        before = empty_dnsmasq if name == "dnsmasq" else private(server)
        names = rig.fresh_names(100_000)
        rig.load(server, names, 100_000, window=32)
        sizes[name] = Samples([(private(server) - before) / 100_000])
        # A peer's table may turn a few names away, which only flatters its figure.
        if name == "dnsferry":
            upstream.freeze()
            rig.load(server, names, 100_000)
            upstream.thaw()
    ours = sizes.pop("dnsferry")
    table.row("resident bytes per entry, at 100,000", ours, sizes, table.at_most(ours, 100))

    servers = {
        "dnsferry": rig.dnsferry(relay=relay, cache_size="32M", admin="127.0.0.1:8053"),
        # It needs a place for each record: 21 for ten names.
        "dnsmasq": rig.dnsmasq(upstream.host, entries=106_000),
        "dnsdist": rig.dnsdist(upstream.host),
    }
    sizes = {}
    for name, server in servers.items():
        rig.load(server, rig.fresh_names(200), 200, window=32)
        before = empty_dnsmasq if name == "dnsmasq" else private(server)
        rig.load(server, mixed_names, 50_000, window=32, check="off")
        sizes[name] = Samples([(private(server) - before) / 50_000])
    assert servers["dnsferry"].metric("cache_entries") >= 50_000
    table.row("… per answer of a mix with aliases and denials", sizes.pop("dnsferry"), sizes)


def context_switches(server):
    return sum(
        int(count)
        for path in Path(f"/proc/{server.pid}/task").glob("*/status")
        for count in re.findall(r"ctxt_switches:\s+(\d+)", path.read_text())
    )


def measure_idle(rig, table):
    lab, upstream = rig.lab, rig.upstream()
    line = command(
        "init",
        program=DNSFERRY_RELAY,
        host="127.0.2.1:8443",
        upstream=upstream.url,
        dir=lab.folder / "relay",
    ).stdout
    lab.keep(
        Program(
            lab.folder,
            "relay",
            DNSFERRY_RELAY,
            {"config": lab.folder / "relay/relay.conf", "ca_file": lab.authority.root},
        )
    )
    servers = {
        "dnsferry": rig.dnsferry(config=lab.write("paired.conf", line), ca_file=None),
        "dnsmasq (no TLS)": rig.dnsmasq(upstream.host, entries=150),
        "smartdns": rig.smartdns(upstream.host, over_tls=True),
        "dnsdist": rig.dnsdist(upstream.host, over_doh=True, entries=1000),
        "dnss": rig.dnss(upstream.host),
    }
    for server in servers.values():
        rig.load(server, rig.fresh_names(10), 10, window=1)
    time.sleep(3)
    before = {name: context_switches(server) for name, server in servers.items()}
    time.sleep(10)
    wakes = {
        name: Samples([(context_switches(server) - before[name]) / 10])
        for name, server in servers.items()
    }
    sizes = {name: Samples([private(server) / 1e6]) for name, server in servers.items()}
    ours = sizes.pop("dnsferry")
    verdicts = [] if has_quic() else [table.at_most(ours, 2)]
    table.row("private memory when idle and connected, MB", ours, sizes, *verdicts)
    reloaded = Samples([private_after_reloads(servers["dnsferry"]) / 1e6])
    verdicts = [] if has_quic() else [table.at_most(reloaded, 2.5)]
    table.row("… after ten reloads, MB", reloaded, None, *verdicts)
    table.row("wake-ups a second when idle", wakes.pop("dnsferry"), wakes)


def measure_churn(rig, table):
    upstream = rig.upstream()
    working_set = rig.names("working", ((f"www.site{i}.zone", ANY_ADDRESS) for i in range(2000)))
    churn = rig.names(
        "churn", ((f"{'x' * (1 + i * 7 % 60)}.d{i}.zone", ANY_ADDRESS) for i in range(500_000))
    )
    flood = rig.names("flood", ((name_of(i * 7919, "flood"), ANY_ADDRESS) for i in range(500_000)))
    relay = rig.relay(upstream)
    for text, names in ("churn", churn), ("a flood of one domain", flood):
        daemon = rig.dnsferry(relay=relay, admin="127.0.0.1:8053")
        before = private(daemon)
        rig.load(daemon, working_set, 2000, window=50)
        rig.load(daemon, names, 500_000, window=50)
        growth = Samples([(private(daemon) - before) / 2**20])
        table.row(
            f"growth after 500,000 names of {text}, MiB",
            growth,
            None,
            table.at_most(growth / [8], 1.2, "× --cache-size"),
        )
        if names is flood:
            rig.load(daemon, working_set, 2000, window=50)
            share = Samples([daemon.metric("cache_hits_total") / 20])
            table.row("… hits of 2,000 earlier names, %", share, None, table.at_least(share, 95))
        daemon.stop()


def measure_blocklist(rig, table):
    upstream = rig.upstream()
    path = rig.lab.write(
        "blocklist", "".join(f"0.0.0.0 ad{i:07}.list{i % 1000:03}.zone\n" for i in range(10**6))
    )
    bare, seconds, sizes = private(rig.dnsferry(upstream=upstream)), Samples(), Samples()
    for _ in range(rig.rounds):
        started = time.monotonic()
        daemon = rig.dnsferry(upstream=upstream, blocklist=path)
        seconds.append(time.monotonic() - started)
        sizes.append((private(daemon) - bare) / 1e6)
        assert daemon.wait_for("list_loaded")["names"] == "1000000"
        daemon.stop()
    table.row("time to block a million names at start, s", seconds, None, table.at_most(seconds, 2))
    table.row("… their memory, MB", sizes, None, table.at_most(sizes, 16))
    daemon = rig.dnsferry(upstream=upstream, blocklist=path)
    reloaded = Samples([(private_after_reloads(daemon) - bare) / 1e6])
    table.row("… after ten reloads, MB", reloaded, None, table.at_most(reloaded, 40))
    measure_peak(rig, table, upstream)


def measure_zone_list(rig, table):
    upstream, path = rig.upstream(), zone_list(rig)
    started = time.monotonic()
    daemon = rig.dnsferry(upstream=upstream, zones=f"z={path}", route=f"@z={upstream.host}")
    seconds = Samples([time.monotonic() - started])
    assert daemon.wait_for("list_loaded")["names"] == str(LISTED_ZONES)
    ours = Samples([(private(daemon) - private(rig.dnsferry(upstream=upstream))) / 1e6])
    loaded, bare = rig.dnsmasq(upstream.host, f"--conf-file={path}"), rig.dnsmasq(upstream.host)
    theirs = Samples([(private(loaded) - private(bare)) / 1e6])
    measure = f"memory for {LISTED_ZONES:,} routed zones, MB"
    table.row(measure, ours, {"dnsmasq": theirs}, table.at_most(ours, 3))
    table.row("… time to start with them, s", seconds)


def measure_size(rig, table):
    run("strip", "-o", rig.lab.folder / "stripped", DNSFERRY)
    size = Samples([(rig.lab.folder / "stripped").stat().st_size / 1000])
    verdicts = [] if has_quic() else [table.at_most(size, 640)]
    table.row("stripped daemon, kB", size, None, *verdicts)
