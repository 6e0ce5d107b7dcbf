"""What a query costs at a home's pace, where each one wakes the server, and finds its CPU cold."""
import random
import socket
import time

from bench.rig import ANY_ADDRESS
from bench.table import Samples, without_target
from lab.client import PATIENCE_S, query

COUNT, PAUSE_S = 250, 0.002


def cpu_us_in_turn(servers, names):
    """Each name goes to one server after the other, so that all see the same machine."""
    wires = [query(name).to_wire() for name in names]
    before = {name: server.cpu_seconds() for name, server in servers.items()}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.settimeout(PATIENCE_S)
        for wire in wires:
            for server in random.sample(list(servers.values()), len(servers)):
                client.sendto(wire, (server.host, 53))
                assert socket.inet_aton(ANY_ADDRESS) in client.recv(512), server.name
                time.sleep(PAUSE_S)
    return {
        name: (server.cpu_seconds() - before[name]) * 1e6 / len(names)
        for name, server in servers.items()
    }


def sample(rig, servers, make_names):
    rounds = [cpu_us_in_turn(servers, make_names(number)) for number in range(rig.rounds)]
    return {name: Samples(each[name] for each in rounds) for name in servers}


def sample_hits(rig, servers):
    draw = random.Random(rig.options.seed)
    sites = [f"{'w' * draw.randint(1, 12)}.site{i}.zone" for i in range(1000)]
    weights = [1 / rank for rank in range(1, len(sites) + 1)]
    for server in servers.values():
        rig.load(server, rig.names("all", ((site, ANY_ADDRESS) for site in sites)), 1000, window=8)
    return sample(rig, servers, lambda _: draw.choices(sites, weights, k=COUNT))


def measure(rig, table):
    upstream = rig.upstream()
    servers = {
        "dnsferry": rig.dnsferry(relay=rig.relay(upstream)),
        "dnsdist": rig.dnsdist(upstream.host, over_doh=True),
        "dnsmasq": rig.dnsmasq(upstream.host, entries=10_000),
        "Unbound": rig.unbound(upstream.host),
    }
    hits = sample_hits(rig, servers)
    ours = hits.pop("dnsferry")
    table.row(
        "CPU per hit, one query a wake-up, µs",
        ours,
        hits,
        table.at_most(ours / hits["dnsmasq"], 1, "× dnsmasq", known_up_to=1.2),
        without_target(ours / hits["dnsdist"], "× dnsdist"),
    )
    misses = sample(rig, servers, lambda n: [f"www.new{n}-{i}.zone" for i in range(COUNT)])
    ours = misses.pop("dnsferry")
    table.row(
        "CPU per miss, one query a wake-up, µs",
        ours,
        {name + " (plain UDP)" * (name != "dnsdist"): each for name, each in misses.items()},
        without_target(ours / misses["dnsdist"], "× dnsdist"),
    )
