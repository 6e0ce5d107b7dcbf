"""Who asks for what, and when: the sites of a made-up web, and a household that visits them."""
import dataclasses
import itertools
import random

from bench.sites import CDNS, CNAME_SHARE, HTTPS_SHARE, IPV6_SHARE, LABELS, MOVING_SHARES
from bench.sites import OWN_SHARE, SYLLABLES, Host, make_times, zone_of
from bench.stub import AAAA, HTTPS, A

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86400
# The week begins at midnight. The router reboots on its third day, and on the fifth evening the
# link is down for half an hour.
REBOOT_AT_S = 2 * DAY_S + 14 * HOUR_S
OUTAGE_S = 4 * DAY_S + 20 * HOUR_S, 4 * DAY_S + 20.5 * HOUR_S

SITES, THIRD_PARTY_HOSTS, THIRD_PARTY_DOMAINS, CHANGING_SHARE = 300, 400, 200, 0.2
HOST_COUNTS = 5, 6, 9, 14, 22, 32, 38
TLDS = {"com": 60, "net": 20, "org": 10, "io": 10}
# TTLs in seconds, each with its weight.
CDN_TTLS = {20: 15, 60: 50, 300: 35}
PLAIN_TTLS = {60: 15, 300: 45, 3600: 30, 86400: 10}
CNAME_TTLS = {300: 30, 3600: 50, 86400: 20}
# A host that moves at all gets other addresses this often.
MOVES_EVERY_H = {"cdn": 3, "plain": 24}

# How likely it is that someone sits down to browse, for each hour of the day.
BROWSING_HOURS = [0] * 7 + [2, 2, 1, 1, 1, 2, 2, 1, 1, 1, 2, 3, 4, 4, 4, 2, 0]
BROWSER_TYPES = HTTPS, AAAA, A


@dataclasses.dataclass
class Device:
    """It has `sessions` of about four pages a day. In the background it wakes about every
    `wakes_every_s`, a quarter as often at night, and asks for up to three of its `services`."""

    sessions: int
    services: int
    wakes_every_s: int
    types: tuple = BROWSER_TYPES


DEVICES = {
    "laptop": Device(6, 20, 20 * MINUTE_S),
    "phone": Device(4, 30, 12 * MINUTE_S),
    "second phone": Device(4, 30, 12 * MINUTE_S),
    "television": Device(0, 8, 20 * MINUTE_S, (AAAA, A)),
    "thermostat": Device(0, 2, 15 * MINUTE_S, (A,)),
}


@dataclasses.dataclass
class TimedHost(Host):
    ttl_s: int
    cname_ttl_s: int
    moves_every_h: int
    moves_at_h: int

    def version(self, hour):
        """What `data` takes to give the records of that hour of the week."""
        return (hour + self.moves_at_h) // self.moves_every_h if self.moves else 0


@dataclasses.dataclass
class Activity:
    """A page, or a device's background chatter. `hosts` are pairs of seconds and a host. The first
    is asked for at `at_s`, and each other one that many seconds after the first's answers."""

    at_s: float
    device: int
    types: tuple
    hosts: list
    is_page: bool


def draw_from(draw, weights):
    return draw.choices(list(weights), weights.values())[0]


def zipf(draw, items):
    """Returns a function that draws the nth item in proportion to 1/n."""
    sums = list(itertools.accumulate(1 / rank for rank in range(1, len(items) + 1)))
    return lambda: draw.choices(items, cum_weights=sums)[0]


class Household:
    """`activities` are in the order of their times, and `hosts` are all that they ask for."""

    def __init__(self, seed, days, page_timings=None):
        self.draw = draw = random.Random(seed)
        self.days, self.hosts, self.signed = days, {}, set()
        domains = [self.make_domain() for _ in range(THIRD_PARTY_DOMAINS)]
        self.third_party = zipf(
            draw, [self.make_host(draw.choice(domains)) for _ in range(THIRD_PARTY_HOSTS)]
        )
        timings = page_timings or [make_times(draw, draw.choice(HOST_COUNTS)) for _ in range(SITES)]
        site = zipf(draw, [self.make_page(draw.choice(timings)) for _ in range(SITES)])
        visits, self.activities = [], []
        for number, device in enumerate(DEVICES.values()):
            visits += [(at_s, number) for at_s in self.page_times(device)]
            self.activities += self.chatter(number, device)
        self.activities += [
            Activity(at_s, number, BROWSER_TYPES, self.visit(site()), True)
            for at_s, number in sorted(visits)
        ]
        self.activities.sort(key=lambda activity: activity.at_s)
        self.hosts = {host.name: host for each in self.activities for _, host in each.hosts}

    def make_domain(self):
        """One in ten is signed."""
        word = "".join(self.draw.choices(SYLLABLES, k=self.draw.randint(4, 6)))
        domain = f"{word}.{draw_from(self.draw, TLDS)}"
        if self.draw.random() < 0.1:
            self.signed.add(domain)
        return domain

    def make_host(self, domain, label=None):
        draw, name = self.draw, f"{label or self.draw.choice(LABELS)}.{domain}"
        if name in self.hosts:
            name = name.replace(".", f"{len(self.hosts)}.", 1)
        kind = "cdn" if draw.random() < CNAME_SHARE else "plain"
        edge = f"{draw.choice('deg')}{len(self.hosts):05}.{draw.choice(CDNS)}"
        self.hosts[name] = TimedHost(
            name,
            cname=edge if kind == "cdn" else None,
            address_count=draw.choice([1, 1, 1, 2, 2, 4]),
            has_ipv6=draw.random() < IPV6_SHARE,
            has_https=draw.random() < HTTPS_SHARE,
            moves=draw.random() < MOVING_SHARES[kind],
            ttl_s=draw_from(draw, CDN_TTLS if kind == "cdn" else PLAIN_TTLS),
            cname_ttl_s=draw_from(draw, CNAME_TTLS),
            moves_every_h=MOVES_EVERY_H[kind],
            moves_at_h=draw.randrange(MOVES_EVERY_H[kind]),
        )
        return self.hosts[name]

    def another_host(self, page):
        """One that the page does not have yet: of its own site, or one that many pages share."""
        if self.draw.random() < OWN_SHARE:
            return self.make_host(zone_of(page[0][1].name))
        taken = {host.name for _, host in page}
        return next(host for host in iter(self.third_party, None) if host.name not in taken)

    def make_page(self, times_ms):
        page = [(0, self.make_host(self.make_domain(), "www"))]
        for ms in times_ms[1:]:
            page.append((ms / 1000, self.another_host(page)))
        return page

    def visit(self, page):
        """Returns the page as it is now. Then each host but the first may be replaced for good."""
        visited = list(page)
        for i in range(1, len(page)):
            if self.draw.random() < CHANGING_SHARE:
                page[i] = page[i][0], self.another_host(page)
        return visited

    def page_times(self, device):
        for day, _ in itertools.product(range(self.days), range(device.sessions)):
            hour = self.draw.choices(range(24), BROWSING_HOURS)[0] + self.draw.random()
            at_s = day * DAY_S + hour * HOUR_S
            for _ in range(self.draw.randint(1, 7)):
                yield at_s
                at_s += self.draw.uniform(1, 5) * MINUTE_S

    def chatter(self, number, device):
        domains = [self.make_domain() for _ in range(1 + device.services // 4)]
        hosts = [self.make_host(self.draw.choice(domains)) for _ in range(device.services)]
        service, at_s = zipf(self.draw, hosts), 0
        while (at_s := at_s + self.draw.expovariate(1 / device.wakes_every_s)) < self.days * DAY_S:
            if at_s % DAY_S < 7 * HOUR_S and self.draw.random() < 0.75:
                continue
            drawn = [service() for _ in range(self.draw.randint(1, 3))]
            asked = {host.name: host for host in drawn}
            times_s = itertools.accumulate((self.draw.expovariate(20) for _ in asked), initial=0)
            yield Activity(at_s, number, device.types, list(zip(times_s, asked.values())), False)
