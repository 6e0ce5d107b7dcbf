"""Browsing through a validating daemon in 32 MB, over lossy links that drop large packets, while
relays and resolvers are killed, frozen and black-holed, connections freeze, and the daemon's core
is busy. With QUIC, UDP and TCP are also blocked at random, which makes the daemon change between
HTTP/3 and HTTP/2."""
import collections
import contextlib
import functools
import math
import random
import selectors
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import dns.message

from bench.hardship import FREEZE_BYTES, MEMORY_CAP, SMALL_MTU, busy_core
from bench.rig import PINNED, address_of
from bench.table import Samples
from lab.client import flags, is_stale, query, rcode, ttl, values
from lab.network import black_hole
from lab.programs import has_quic
from lab.signer import Internet, Key, Zone

SITES, HOSTS_OF_A_PAGE, RATE, CLIENT_PATIENCE_S = 250, 20, 200, 5
# They take turns, so each rests for longer than the ten seconds that the daemon takes as one visit.
DEVICES = 128
ROUND_TRIP_S, LOSS = 0.1, 0.03
# Short, so that keys too run out in the middle of faults.
KEY_TTL_S = 45


def verdict_of(site):
    return "bogus" if site % 25 == 9 else "insecure" if site % 2 else "secure"


def name_of(number):
    return f"h{number}.site{number // HOSTS_OF_A_PAGE}.tld"


def page_of(site):
    return range(site * HOSTS_OF_A_PAGE, (site + 1) * HOSTS_OF_A_PAGE)


def zone_of(site, dice):
    """A bogus one has its data signed with a key that it does not publish."""
    signing = {"secure": {}, "insecure": {"keys": ()}, "bogus": {"signers": [Key()]}}
    records = "".join(f"{name_of(number)}. A {address_of(number)}\n" for number in page_of(site))
    zone = Zone(f"site{site}.tld", records, **signing[verdict_of(site)])
    for (_, rdtype), rrset in zone.sets.items():
        rrset.ttl = dice.randint(2, 30) if rdtype == "A" else KEY_TTL_S
    return zone


@contextlib.contextmanager
def failing(server, dice):
    kind = dice.choice(["kill", "freeze", "black hole"])
    if kind == "black hole":
        mend = black_hole(server.host)
    else:
        getattr(server, kind)()
        mend = server.start if kind == "kill" else server.thaw
    yield
    mend()


@contextlib.contextmanager
def freezing(link, _dice):
    link.freezes_after_bytes = FREEZE_BYTES
    yield
    link.freezes_after_bytes = math.inf


@contextlib.contextmanager
def blocking(link, dice):
    link.drops = {dice.choice(["udp", "tcp"])}
    yield
    link.drops = set()


def wreak_havoc(fault, dice, ends):
    """Turns a fault on and off at random, and returns how often."""
    count = 0
    while (left := ends - time.monotonic()) > 0:
        time.sleep(min(dice.uniform(2, 20), left))
        count += 1
        with fault(dice):
            time.sleep(min(dice.uniform(1, 20), max(ends - time.monotonic(), 0)))
    return count


class Home:
    """Its devices share a memory: a name counts as seen once it has had an answer that may be
    kept, which one with a TTL of 0 may not."""

    def __init__(self, host):
        self.devices = [socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(DEVICES)]
        self.selector = selectors.DefaultSelector()
        for number, device in enumerate(self.devices, 1):
            device.bind((f"127.0.9.{number}", 0))
            device.connect((host, 53))
            self.selector.register(device, selectors.EVENT_READ)
        self.open, self.seen, self.counts = {}, set(), collections.Counter()
        self.failures = collections.deque(maxlen=5)

    def send(self, serial, number):
        self.open[serial % 65536] = number, number in self.seen, time.monotonic()
        self.counts["seen"] += number in self.seen
        device = self.devices[serial // HOSTS_OF_A_PAGE % DEVICES]
        device.send(query(name_of(number), ad=True, id=serial % 65536).to_wire())

    def receive_until_silence(self):
        while ready := self.selector.select(CLIENT_PATIENCE_S + 1):
            for key, _ in ready:
                self.judge(dns.message.from_wire(key.fileobj.recv(2000)))

    def judge(self, reply):
        """A bogus name has no right answer but SERVFAIL, and only a fresh, secure one has AD."""
        number, was_seen, sent_at = self.open.pop(reply.id)
        verdict = verdict_of(number // HOSTS_OF_A_PAGE)
        is_right = (
            verdict != "bogus"
            and values(reply) == [address_of(number)]
            and ("AD" in flags(reply)) == (verdict == "secure" and not is_stale(reply))
        )
        took_s = time.monotonic() - sent_at
        is_wrong = not is_right and rcode(reply) != "SERVFAIL"
        is_answered = is_right and took_s < CLIENT_PATIENCE_S
        if is_wrong or (was_seen and not is_answered):
            self.failures.append(f"For a name that is {verdict}, after {took_s:.1f} s:\n{reply}")
        self.counts["wrong"] += is_wrong
        self.counts["answered"] += was_seen and is_answered
        self.counts["stale"] += is_stale(reply)
        if is_right and ttl(reply) > 0:
            self.seen.add(number)


def browse(home, daemon, dice, seconds):
    """Visits pages, some far more often than others. Returns the daemon's use of each resource,
    second by second."""
    weights = [1 / rank for rank in range(1, SITES + 1)]
    sites = dice.choices(range(SITES), weights, k=RATE * seconds // HOSTS_OF_A_PAGE)
    overheads, descriptors, started = [], [], time.monotonic()
    for serial, number in enumerate(number for site in sites for number in page_of(site)):
        time.sleep(max(started + serial / RATE - time.monotonic(), 0))
        home.send(serial, number)
        if serial % RATE == 0:
            overheads.append((daemon.memory("Anonymous") - daemon.metric("cache_bytes")) / 1e6)
            descriptors.append(daemon.descriptors())
    return {"memory beside the cache, MB": overheads, "descriptors": descriptors}


def report_replies(table, home, title):
    for failure in home.failures:
        print(failure, file=sys.stderr)
    counts = home.counts
    share = Samples([100 * counts["answered"] / counts["seen"]])
    table.row(
        f"{title}: of {counts['seen']:,} queries for names seen "
        f"before, {counts['answered']:,} answered ({counts['stale']:,} replies stale), %",
        share,
        None,
        table.at_least(share, 100),
    )
    wrong = Samples([counts["wrong"] + len(home.open)])
    table.row("… wrong or missing replies", wrong, None, table.at_most(wrong, 0))


def report_growth(table, resources):
    for text, series in resources.items():
        quarter = len(series) // 4
        early, late = Samples([max(series[quarter : 2 * quarter])]), Samples(
            [max(series[-quarter:])]
        )
        table.row(
            f"… peak {text}, last quarter",
            late,
            {"second quarter": early},
            table.at_most(late / early, 1.2, "×"),
            peers_compete=False,
        )


def report_work(table, daemon, links):
    """The run shows nothing about a feature that was idle. One page's worth is the least."""

    def row(text, value, least):
        table.row(f"… {text}", Samples([value]), None, table.at_least(Samples([value]), least))

    for verdict in "secure", "insecure", "bogus":
        count = daemon.metric("dnssec_verdicts_total", verdict=verdict)
        row(f"answers found {verdict}", count, HOSTS_OF_A_PAGE)
    row("companions fetched and then used", daemon.metric("companions_used_total"), HOSTS_OF_A_PAGE)
    if has_quic():
        changes = len(daemon.events("http3_in_use") + daemon.events("http3_given_up"))
        row("changes between HTTP/2 and HTTP/3", changes, 4)
    ways = [way for link in links for way in (link.up, link.down)]
    packets, lost = sum(way.packets for way in ways), sum(way.lost for way in ways)
    row(f"lost of {packets:,} packets to and from the relays, %", 100 * lost / packets, 2)


def measure(rig, table):
    lab, dice, seconds = rig.lab, random.Random(rig.options.seed), rig.options.seconds
    lab.zones = Internet(lab.folder, [zone_of(site, dice) for site in range(SITES)])
    # They do not validate, so every verdict is the daemon's own.
    resolvers = [lab.resolver(number, 'module-config: "iterator"') for number in (1, 2)]
    relays = [rig.relay([resolver.url for resolver in resolvers], number) for number in (1, 2)]
    links = [lab.packet_link(relay, ROUND_TRIP_S, seed=dice.random()) for relay in relays]
    for link in links:
        link.mtu = SMALL_MTU
    daemon = rig.dnsferry(
        prefix=[*PINNED, *MEMORY_CAP],
        relay=links,
        dnssec="validate",
        trust_anchor=lab.zones.anchor,
        state_dir=lab.folder,
        snapshot_interval="30s",
        admin="127.0.0.1:8053",
    )
    for link in links:
        link.set_loss(LOSS)

    faults = [functools.partial(failing, server) for server in resolvers + relays]
    faults += [functools.partial(freezing, link) for link in links] + [lambda _dice: busy_core()]
    faults += [functools.partial(blocking, link) for link in links if has_quic()]
    home, ends = Home(daemon.host), time.monotonic() + seconds
    with ThreadPoolExecutor(1 + len(faults)) as pool:
        receiving = pool.submit(home.receive_until_silence)
        havoc = [
            pool.submit(wreak_havoc, fault, random.Random(dice.random()), ends) for fault in faults
        ]
        resources = browse(home, daemon, dice, seconds)
    receiving.result()

    fault_count = sum(task.result() for task in havoc)
    report_replies(table, home, f"chaos, {seconds} s with {fault_count} faults")
    report_growth(table, resources)
    report_work(table, daemon, links)
