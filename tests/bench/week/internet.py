"""The zones of a household's web in one NSD, as they are in each hour of the week."""
import collections
import random
import signal

import dns.name

from bench.sites import CDNS, zone_of
from bench.stub import AAAA, HTTPS, A
from bench.week.household import TLDS, draw_from
from lab import peers
from lab.client import ask, values
from lab.network import wait_until
from lab.signer import Key, Zone
from lab.zones import NAME_SERVER

DENIAL_TTLS = {60: 10, 300: 30, 900: 25, 1800: 20, 3600: 15}
TLD_DENIAL_TTL_S, KEY_TTL_S, DELEGATION_TTL_S = 900, 3600, 86400
RSA, ECDSA = 8, 13
ALGORITHMS = {"com": ECDSA, "net": ECDSA, "org": RSA, "io": RSA}
# More signed delegations in each TLD, so that few unsigned sites share a covering NSEC3.
NEIGHBOURS = {ECDSA: 2000, RSA: 400}
SIGNED_ANEW_EVERY_H, SIGNED_FOR_DAYS = 72, (-1, 14)


def make_zone(origin, records, algorithm, denial_ttl_s, **options):
    """`records` are pairs of a TTL and a line. Without an algorithm, the zone is unsigned."""
    keys = (Key(algorithm), Key(algorithm, 256)) if algorithm else ()
    lines = "".join(f"{line}\n" for _, line in records)
    options.update(days=SIGNED_FOR_DAYS, key_days=SIGNED_FOR_DAYS, ttl=denial_ttl_s)
    zone = Zone(origin, lines, keys=keys, signers=keys[1:], **options)
    for (_, rdtype), rrset in zone.sets.items():
        rrset.ttl = {"DNSKEY": KEY_TTL_S, "DS": DELEGATION_TTL_S, "NS": DELEGATION_TTL_S}.get(
            rdtype, rrset.ttl
        )
    for ttl_s, line in records:
        owner, rdtype, _ = line.split(None, 2)
        zone.sets[zone.name(owner), rdtype].ttl = ttl_s
    return zone


class ChangingZone:
    """Its text in each hour. Signing is slow, so a set is signed again only when it has changed,
    and all of them every three days. The serial of a TLD or a CDN is another each hour."""

    def __init__(self, zone, moving_hosts=(), is_busy=False):
        self.zone, self.moving_hosts, self.is_busy = zone, moving_hosts, is_busy
        self.signed_at_h = random.Random(str(zone.origin)).randrange(SIGNED_ANEW_EVERY_H)
        self.texts, self.serial = {}, 0

    def replace(self, owner, rdtype, lines):
        key = self.zone.name(owner), rdtype
        self.zone.sets[key].clear()
        for line in lines:
            self.zone.sets[key].add(self.zone.rrset(f"{owner} {rdtype} {line}")[0])
        self.texts.pop(key, None)

    def text_of(self, key):
        if key not in self.texts:
            (name, rdtype), rrset = key, self.zone.sets[key]
            is_signed = self.zone.keys and (rdtype != "NS" or name == self.zone.origin)
            rrsets = self.zone.sign(rrset) if is_signed else [rrset]
            self.texts[key] = "".join(f"{each}\n" for each in rrsets)
        return self.texts[key]

    def text_if_changed(self, hour):
        moved = [
            host
            for host in self.moving_hosts
            if hour > 0 and host.version(hour) != host.version(hour - 1)
        ]
        if self.zone.keys and hour % SIGNED_ANEW_EVERY_H == self.signed_at_h:
            self.texts = {}
        if self.texts and not moved and not self.is_busy:
            return None
        for host in moved:
            for rdtype, name in (A, "A"), (AAAA, "AAAA"):
                if data := host.data(rdtype, host.version(hour)):
                    self.replace(f"{host.cname or host.name}.", name, data)
        soa = f"ns1.dnshost.net. hostmaster {2024010100 + hour} 7200 900 1209600 {self.zone.ttl}"
        self.replace("@", "SOA", [soa])
        return "".join(map(self.text_of, self.zone.sets))


def records_by_zone(hosts):
    records = collections.defaultdict(list)
    for host in hosts:
        owner = host.cname or host.name
        if host.cname:
            records[zone_of(host.name)].append((host.cname_ttl_s, f"{host.name}. CNAME {owner}."))
        for rdtype, name in (A, "A"), (AAAA, "AAAA"), (HTTPS, "HTTPS"):
            lines = (f"{owner}. {name} {data}" for data in host.data(rdtype, host.version(0)))
            records[zone_of(owner)] += [(host.ttl_s, line) for line in lines]
    return records


def make_site(household, origin, records):
    """One in five of the signed sites has RSA keys."""
    draw, hosts = random.Random(origin), household.hosts.values()
    algorithm = origin in household.signed and (RSA if draw.random() < 0.2 else ECDSA)
    zone = make_zone(origin, records, algorithm, draw_from(draw, DENIAL_TTLS))
    moving = [host for host in hosts if host.moves and zone_of(host.cname or host.name) == origin]
    return ChangingZone(zone, moving, is_busy=origin in CDNS)


def make_tld(tld, sites):
    algorithm = ALGORITHMS[tld]
    neighbours = [
        (DELEGATION_TTL_S, f"other{i} {data}")
        for i in range(NEIGHBOURS[algorithm])
        for data in ("NS ns.tld.", f"DS 1 13 2 {i:064}")
    ]
    children = [site.zone for site in sites if site.zone.origin.parent() == dns.name.from_text(tld)]
    options = {"children": children, "nsec3": 0, "opts_out": True}
    zone = make_zone(tld, neighbours, algorithm, TLD_DENIAL_TTL_S, **options)
    return ChangingZone(zone, is_busy=True)


class Internet:
    def __init__(self, lab, household):
        self.folder = lab.folder / "week"
        self.folder.mkdir()
        records = records_by_zone(household.hosts.values())
        sites = [make_site(household, origin, lines) for origin, lines in records.items()]
        tlds = [make_tld(tld, sites) for tld in TLDS]
        glue = [(DELEGATION_TTL_S, f"ns.tld. A {NAME_SERVER}")]
        root = make_zone(".", glue, RSA, DELEGATION_TTL_S, children=[tld.zone for tld in tlds])
        self.zones = [*sites, *tlds, ChangingZone(root)]
        self.root_ds = f". IN DS {root.keys[0].ds(dns.name.root)}"
        self.anchor = lab.write("week-root.ds", self.root_ds + "\n")
        self.write_zones(0)
        files = {str(each.zone.origin): self.path_of(each) for each in self.zones}
        self.server = lab.keep(peers.nsd(lab.folder, files))

    def path_of(self, changing):
        return self.folder / f"{changing.zone.origin}zone"

    def write_zones(self, hour):
        """NSD reads them only when it is told to."""
        for changing in self.zones:
            if text := changing.text_if_changed(hour):
                self.path_of(changing).write_text(text)

    def serve_written_zones(self, hour):
        self.server.child.send_signal(signal.SIGHUP)
        wait_until(
            lambda: f" {2024010100 + hour} " in values(ask("com", "SOA", server=NAME_SERVER))[0],
            f"the zones of hour {hour}",
        )
