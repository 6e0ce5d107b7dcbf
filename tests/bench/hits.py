"""What a cache hit costs."""
import json
import os

from bench.memory import LISTED_ZONES, zone_list
from bench.rig import OTHER_CORE, SERVER_CORE, TOOLS
from bench.table import Samples, interleave, without_target
from lab.list_server import NGINX, Nginx
from lab.network import run


def household_options(rig, blocklist, hosts):
    """All that a household may turn on. The load comes from a device of a group."""
    lab = rig.lab
    lab.keep(Nginx(lab)).publish("million", blocklist.read_text())
    leases = "".join(f"0 02:00:00:00:00:{i:02x} 127.0.0.{i} device{i} *\n" for i in range(1, 40))
    games = "".join(f"||game{i}.zone^\n" for i in range(5000)) + "||play*.zone^\n"
    return {
        "state_dir": lab.folder / "household",
        "blocklist": f"https://{NGINX}/million",
        "allowlist": lab.write("allowlist", "shop.list001.zone\n"),
        "hosts": hosts,
        "leases": lab.write("leases", leases),
        "domain": "lan",
        "group": ["kids=192.168.1.32/28,02:00:00:00:00:21,device1", "work=device7"],
        "group_blocklist": f"kids={lab.write('games', games)}",
        "unfiltered": "work",
        "record": ["a-name.of-ours.zone A 10.0.0.9", "*.apps.zone CNAME a-name.of-ours.zone"],
        "drop_type": ["AAAA", "video.zone=HTTPS"],
        "listen": ["tls://127.0.7.2", "https://127.0.7.2"],
        "cert": lab.authority.cert,
        "key": lab.authority.cert_key,
        "admin": "127.0.0.1:8053",
        "admin_password_file": lab.write("password", "a-long-enough-password\n"),
    }


def zone_list_options(rig):
    return {
        "zones": f"domestic={zone_list(rig)}",
        "route": "@domestic=127.0.3.1",
        "nftset": "@domestic=inet#home#direct",
        "drop_type": "@domestic=AAAA",
        "insecure": "@domestic",
        "rebind_protection": "on",
        "rebind_allow": "@domestic",
    }


def expressions(rig):
    """1,000 in the shapes of Pi-hole's lists. A quarter have no fixed text to rule a name out."""
    shapes = [
        r"(^|\.)tracker{0}\.zone$",
        r"^(.+[_.-])?advert{0}s?[0-9]*[_.-]",
        r"^pixel{0}s?[-.]",
        r"^(ads{0}|stats{0})[0-9]*\.",
    ]
    return rig.lab.write("regex", "".join(shapes[i % 4].format(i) + "\n" for i in range(1000)))


def measure_cpu(rig, table):
    zone, all_names = rig.zone("bench", 100_000)
    signed_zone, signed_names = rig.zone("sigde", 10_000, is_signed=True)
    names = rig.lab.write("few.names", "".join(all_names.read_text().splitlines(True)[:10_000]))
    upstream = rig.upstream({**zone, **signed_zone})
    blocklist = rig.lab.write(
        "blocklist", "".join(f"0.0.0.0 ad{i:07}.list{i % 1000:03}.zone\n" for i in range(10**6))
    )
    hosts = rig.lab.write("hosts", "10.0.0.1 a-host-with-a-long.name\n10.0.0.2 nas\n")

    def ours(**options):
        return rig.dnsferry(upstream=upstream, **options)

    household = ours(**household_options(rig, blocklist, hosts))
    household.wait_for_metric("listed_names", 10**6 + 5001, list="block")
    setups = {
        "household": (household, names, {}),
        "dnsferry": (ours(), names, {}),
        "signed": (ours(dnssec_cache_size="8M"), signed_names, {"dnssec": "on"}),
        "blocked": (ours(blocklist=blocklist), names, {}),
        "large": (ours(cache_size="32M"), all_names, {}),
        "router": (
            ours(
                hosts=hosts,
                route="corp=127.0.3.1",
                rebind_protection="on",
                sort_addresses="on",
                nftset="video.zone=inet#home#vpn",
            ),
            names,
            {},
        ),
        "zones": (ours(**zone_list_options(rig)), names, {}),
        "regex": (ours(blocklist=expressions(rig)), names, {}),
        "floor": (rig.floor(), names, {"check": "off"}),
        "dnsdist": (rig.dnsdist(upstream.host), names, {}),
        "Unbound": (rig.unbound(upstream.host), names, {}),
        "dnsmasq": (rig.dnsmasq(upstream.host), names, {}),
        "smartdns": (rig.smartdns(upstream.host), names, {}),
    }
    for server, path, options in setups.values():
        # Twice over, since dnsdist does not store an answer while its cache is being read.
        rig.load(server, path, 2 * len(path.read_text().splitlines()), window=32, **options)
    setups["dnss"] = (
        rig.dnss(upstream.host),
        rig.lab.write("dnss.names", "".join(names.read_text().splitlines(True)[:1900])),
        {},
    )
    rig.load(*setups["dnss"][:2], 1900, window=32)  # Its cache holds no more than 2,000.
    upstream.freeze()  # From here on, anything but a hit would be a lost query.
    cpu = interleave(
        3 * rig.rounds,
        {
            name: lambda setup=setup: rig.cpu_us(*setup[:2], 100_000, **setup[2])
            for name, setup in setups.items()
        },
    )

    plain = cpu.pop("dnsferry")
    keys = "signed", "blocked", "large", "router", "household", "zones", "regex"
    variants = {key: cpu.pop(key) for key in keys}
    table.row(
        "CPU per UDP hit, µs",
        plain,
        cpu,
        without_target(plain / cpu["dnsdist"], "× dnsdist"),
        table.at_most(plain / cpu["floor"], 1.15, "× floor"),
    )
    for key, text in (
        ("signed", "DO and a signed answer"),
        ("blocked", "a million blocked names"),
        ("large", "100,000 entries"),
    ):
        table.row(
            f"… with {text}",
            variants[key],
            None,
            table.at_most(variants[key] / plain, 1.15, "× plain"),
        )
    table.row(
        f"… with {LISTED_ZONES:,} zones in a list that all five options use",
        variants["zones"],
        None,
        table.at_most(variants["zones"] / plain, 1.1, "× plain"),
    )
    table.row(
        "… with 1,000 regular expressions",
        variants["regex"],
        None,
        table.at_most(variants["regex"] / plain, 1.3, "× plain"),
    )
    table.row(
        "… with hosts, a route, a set, rebind protection and sorting",
        variants["router"],
        None,
        without_target(variants["router"] / plain, "× plain"),
    )
    table.row(
        "… with that million by URL, groups, records, dropped types, DoT, DoH and recent queries",
        variants["household"],
        None,
        table.at_most(variants["household"] / plain, 1.3, "× plain"),
    )


def measure_cache_alone(rig, table):
    os.sched_setaffinity(0, {SERVER_CORE, OTHER_CORE})
    runs = [json.loads(run(TOOLS / "cache_speed").stdout) for _ in range(2 * rig.rounds)]
    times = {key: Samples(each[key] for each in runs) for key in runs[0]}
    for key, limit in ("hit", 150), ("miss", 100), ("insert", 500):
        table.row(f"cache alone: {key}, ns", times[key], None, table.at_most(times[key], limit))
    table.row(
        "cache alone: hit in two threads, ns",
        times["hit_in_two_threads"],
        None,
        table.at_least(times["hit"] / times["hit_in_two_threads"], 1.7, "× the rate of one"),
    )
