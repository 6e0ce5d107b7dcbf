"""Made-up web pages: when a browser needs each host, and the zones that hold those hosts."""
import argparse
import dataclasses
import ipaddress
import random
from pathlib import Path

from bench.rig import ANY_ADDRESS
from bench.stub import AAAA, HTTPS, A

# A few pages have dozens of hosts, and more have a handful.
HOST_COUNTS = 38, 6, 22, 9, 32, 5
MOST_PAGES, MOST_HOSTS, LONGEST_PAGE_MS = 100, 200, 30_000
LABELS = "cdn static img api ads js fonts pixel sync assets tags stats media s c t".split()
SYLLABLES = "ad al an bo ca cli da el fa go in ka lo ma net on pix ra so tag tri um ve zo".split()
CDNS = "edgecache.net", "fastpath.net", "cloudway.com"
OWN_SHARE, CNAME_SHARE, IPV6_SHARE, HTTPS_SHARE = 0.25, 0.45, 0.4, 0.15
# Of the hosts whose addresses are others each day.
MOVING_SHARES = {"cdn": 0.35, "plain": 0.1}


def make_times(draw, count):
    """The milliseconds at which a page needs its hosts. The second waits for the document, and the
    others come in clumps, as each script brings the next ones."""
    times = [0, draw.uniform(250, 1100)]
    while len(times) < count:
        clumps = count > 10 and draw.random() < 0.5
        times.append(times[-1] + draw.expovariate(1 / (20 if clumps else 300)))
    return [round(each) for each in times]


def generate_timings(seed):
    draw = random.Random(seed)
    return [make_times(draw, count) for count in HOST_COUNTS]


def read_timings(path):
    """A page a line, as rising milliseconds from 0. A # starts a comment."""
    try:
        lines = Path(path).read_text().splitlines()
    except (OSError, UnicodeError) as error:
        raise argparse.ArgumentTypeError(f"cannot read {path}: {error}")
    pages = []
    for number, line in enumerate(lines, 1):
        if not (words := line.split("#")[0].split()):
            continue
        times = [int(word) if word.isdecimal() else -1 for word in words]
        if times[0] or times != sorted(times) or times[-1] > LONGEST_PAGE_MS:
            raise argparse.ArgumentTypeError(
                f"{path}:{number}: expected rising milliseconds, from 0 up to {LONGEST_PAGE_MS}"
            )
        if len(times) > MOST_HOSTS:
            raise argparse.ArgumentTypeError(f"{path}:{number}: over {MOST_HOSTS} hosts")
        pages.append(times)
    if not 1 <= len(pages) <= MOST_PAGES:
        raise argparse.ArgumentTypeError(f"{path} has {len(pages)} pages, not 1 to {MOST_PAGES}")
    return pages


def zone_of(name):
    return ".".join(name.split(".")[-2:])


@dataclasses.dataclass
class Host:
    name: str
    cname: str
    address_count: int
    has_ipv6: bool
    has_https: bool
    moves: bool

    def data(self, rdtype, day):
        """The records of this type at the end of the chain, as text."""
        draw = random.Random(f"{self.name} {day if self.moves else 0}")
        numbers = draw.sample(range(1, 1 << 16), self.address_count)
        if rdtype == A:
            return {str(ipaddress.ip_address("198.18.0.0") + each) for each in numbers}
        if rdtype == AAAA:
            return {f"2001:db8:{each:x}::1" for each in numbers if self.has_ipv6}
        return {'1 . alpn="h3,h2"'} if self.has_https else set()


class Web:
    """No two pages share a host, so every query of a first visit is a miss."""

    def __init__(self, timings, seed):
        self.draw, self.hosts = random.Random(seed), {}
        self.pages = [self.make_page(times) for times in timings]

    def make_domain(self):
        word = "".join(self.draw.choices(SYLLABLES, k=self.draw.randint(3, 6)))
        return word + self.draw.choice([".com", ".com", ".com", ".net", ".io"])

    def make_host(self, label, domain):
        draw, name = self.draw, f"{label}.{domain}"
        if name in self.hosts:
            name = f"{label}{len(self.hosts)}.{domain}"
        is_on_cdn = draw.random() < CNAME_SHARE
        edge = f"{draw.choice('deg')}{draw.randrange(100)}{len(self.hosts):03}.{draw.choice(CDNS)}"
        self.hosts[name] = Host(
            name,
            cname=edge if is_on_cdn else None,
            address_count=draw.choice([1, 1, 1, 2, 2, 4]),
            has_ipv6=draw.random() < IPV6_SHARE,
            has_https=draw.random() < HTTPS_SHARE,
            moves=draw.random() < MOVING_SHARES["cdn" if is_on_cdn else "plain"],
        )
        return self.hosts[name]

    def make_later_host(self, site):
        domain = site if self.draw.random() < OWN_SHARE else self.make_domain()
        return self.make_host(self.draw.choice(LABELS), domain)

    def make_page(self, times_ms):
        """Pairs of seconds and a host."""
        site = self.make_domain()
        first = self.make_host("www", site)
        return [(0, first)] + [(ms / 1000, self.make_later_host(site)) for ms in times_ms[1:]]

    def replace_hosts(self, share):
        """Gives up that share of all hosts for new ones. A page keeps its first."""
        places = [(page, i) for page in self.pages for i in range(1, len(page))]
        count = round(share * sum(len(page) for page in self.pages))
        for page, i in self.draw.sample(places, min(count, len(places))):
            page[i] = page[i][0], self.make_later_host(zone_of(page[0][1].name))

    def zones(self, day):
        """The text of each zone by its origin. Any name below "zone" has an address."""
        records = {"": [], "zone": [f"* 300 A {ANY_ADDRESS}"]}
        for host in self.hosts.values():
            owner, ttl = (host.cname, 60) if host.cname else (host.name, 300)
            if host.cname:
                records.setdefault(zone_of(host.name), []).append(
                    f"{host.name}. 3600 CNAME {owner}."
                )
            records.setdefault(zone_of(owner), []).extend(
                f"{owner}. {ttl} TYPE{rdtype} {data}"
                for rdtype in (A, AAAA, HTTPS)
                for data in host.data(rdtype, day)
            )
        return {
            f"{zone}.": "\n".join([f"$ORIGIN {zone}.", *apex(zone, day), *lines, ""])
            for zone, lines in records.items()
        }


def apex(zone, day):
    """Most zones are at a hosting company. The serial of a CDN's zone is another each day."""
    draw = random.Random(zone)
    server = f"ns{draw.randrange(1, 999)}.dnshost.net." if draw.random() < 0.6 else "ns1"
    serial = 2024010100 + (day if zone in CDNS else 0)
    return f"@ 900 SOA {server} hostmaster {serial} 7200 900 1209600 300", f"@ 900 NS {server}"
