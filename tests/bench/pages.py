"""What web pages cost on the link, at the first visit and on the day after the second."""
import dataclasses
import os
import time

import dns.message
import dns.rdatatype

from bench.homes import DNSMASQ, EVERYONE, OURS, UNBOUND, Home, Setting, side_by_side
from bench.rig import OTHER_CORE, SERVER_CORE
from bench.sites import Web, generate_timings
from bench.stub import AAAA, HTTPS, A, Question, play
from bench.table import Samples, without_target
from lab import peers
from lab.clock import with_clock

HEADLINE = Setting()
SETTINGS = [HEADLINE, Setting(loss=0.01), Setting(loss=0.03), Setting(loss=0.1), Setting(0.7)]
DAYS, CHANGING_DAYS, CHANGING_SHARE = 3, 6, 0.2
CLOCK_READ_EVERY_S = 1
# After a day's last page. The daemon learns what follows a name for less long than this.
QUIET_S = 11


class Internet:
    """NSD with a web's zones as they are on one day, and an Unbound in front of it."""

    def __init__(self, lab, web, number):
        self.lab, self.web, self.number = lab, web, number
        self.servers = []
        self.begin_day(0)

    def begin_day(self, day):
        lab, name_server, host = self.lab, f"127.0.1.{self.number}", f"127.0.3.{self.number}"
        for server in self.servers:
            server.kill()
        files = {
            origin: lab.write(f"{self.number}-{origin}zone", text)
            for origin, text in self.web.zones(day).items()
        }
        settings = f"""{peers.encrypted_ports(host, lab.authority)}
            module-config: "iterator"
            qname-minimisation: no
            stub-zone:
                name: "."
                stub-addr: {name_server}"""
        self.resolver = lab.keep(peers.unbound(lab.folder, host, settings))
        self.servers = [self.resolver, lab.keep(peers.nsd(lab.folder, files, name_server))]


def with_clocks_from(path):
    """The environment of a program whose clocks are all ahead by what the file says."""
    return with_clock(
        FAKETIME_TIMESTAMP_FILE=str(path),
        FAKETIME_CACHE_DURATION=str(CLOCK_READ_EVERY_S),
        FAKETIME_DONT_FAKE_MONOTONIC="0",
    )


class BrowsingHome(Home):
    """Ours has a relay to itself, so that no other home fills that one's cache."""

    def __init__(self, rig, kind, setting, internet):
        self.internet, self.relay, options = internet, None, {}
        number = rig.lab.packet_links + 1
        if kind == OURS:
            self.relay = rig.relay(internet.resolver, number)
            self.clock = rig.lab.write(f"clock-{number}", "+0d\n")
            options = {"env": with_clocks_from(self.clock), "admin": f"127.0.7.{number}:8053"}
        seed = f"{rig.options.seed} {kind} {setting}"
        super().__init__(rig, kind, setting, internet.resolver, self.relay, seed, **options)
        self.earlier = {"hit": 0, "stale": 0}

    def end_day(self):
        self.link.set_loss(0)
        if self.relay:
            self.earlier = {outcome: self.queries(outcome) for outcome in self.earlier}
        (self.relay or self.cache).kill()

    def begin_day(self, day):
        """Ours keeps running, and its clocks jump. A peer or a relay starts empty, which is what
        its cache amounts to once every TTL has run out."""
        (self.relay or self.cache).start()
        if self.relay:
            self.clock.with_suffix(".new").write_text(f"+{day}d\n")
            self.clock.with_suffix(".new").replace(self.clock)
            time.sleep(2 * CLOCK_READ_EVERY_S)

    def queries(self, outcome):
        return self.cache.metric("queries_total", outcome=outcome)

    def queries_today(self, outcome):
        return self.queries(outcome) - self.earlier[outcome]

    def companions(self, what):
        """A release from before companions, which has no metric of them, can be measured too."""
        has_companions = "companions" in self.cache.get("/metrics")[1]
        return self.cache.metric(f"companions_{what}_total") if has_companions else 0

    def connect(self):
        """Connecting is not counted, so none of a page's names may cross the link meanwhile."""
        count = 8
        self.warm_up(count)
        assert not self.relay or self.relay.metric("flights_started_total") <= count + 4
        time.sleep(0.3 + self.setting.round_trip_s)
        self.link.set_loss(self.setting.loss)

    def browse(self, number):
        """Each page is on a device of its own, so that the next one need not wait QUIET_S."""
        page, questions = self.internet.web.pages[number], []
        for part in page[:1], page[1:]:
            asked = [
                Question(at_s, host.name, rdtype)
                for at_s, host in part
                for rdtype in (HTTPS, AAAA, A)
            ]
            questions += play(self.cache, asked, f"127.0.9.{number + 1}")
        return questions

    def check(self, questions, day):
        """Returns how many answers were stale, which only loss can excuse."""
        stale = self.queries_today("stale") if self.relay else 0
        assert self.setting.loss or not stale, f"{self.cache.name} gave {stale} stale answers"
        outdated = 0
        for question in questions:
            assert question.reply or self.setting.loss, f"{self.cache.name} left {question}"
            if question.reply:
                host = self.internet.web.hosts[question.name]
                data = data_of(question, host)
                versions = [host.data(question.rdtype, each) for each in range(day + 1)]
                assert data in versions, f"{self.cache.name} gave {data} for {question}"
                outdated += data != versions[day]
        assert outdated <= stale, f"{self.cache.name} gave {outdated} answers of an earlier day"
        return stale


def data_of(question, host):
    """Checks all of a reply but the records of the asked type, and returns those."""
    reply = dns.message.from_wire(question.reply)
    records = [record for rrset in reply.answer for record in rrset]
    cnames = [each.to_text() for each in records if each.rdtype == dns.rdatatype.CNAME]
    data = {each.to_text() for each in records if each.rdtype != dns.rdatatype.CNAME}
    assert reply.rcode() == 0 and cnames == [f"{host.cname}."] * bool(host.cname), reply
    return data


@dataclasses.dataclass
class Visit:
    questions: list
    bytes: int
    stale: int = 0
    waited: int = 0


def browse_in_turn(home, delay_s):
    time.sleep(delay_s)
    before, questions = home.link.bytes, []
    for number in range(len(home.internet.web.pages)):
        questions += home.browse(number)
        time.sleep(0.5)
    time.sleep(QUIET_S)
    return Visit(questions, home.link.bytes - before)


def judge_visit(home, visit, day):
    """A query that waited for only the end of a round trip shows in the daemon's count of hits."""
    leaders = {page[0][1].name for page in home.internet.web.pages}
    assert all(
        each.took_s >= home.setting.round_trip_s
        for each in visit.questions
        if each.name in leaders and each.rdtype == HTTPS
    ), f"{home.cache.name} had a page's first answer already, so no day has passed for it"
    visit.stale = home.check(visit.questions, day)
    visit.waited = sum(each.took_s > home.setting.round_trip_s / 2 for each in visit.questions)
    if home.relay:
        hits = home.queries_today("hit")
        visit.waited = max(visit.waited, len(visit.questions) - hits)


def pass_night(internet, homes, day):
    for home in homes:
        home.end_day()
    internet.begin_day(day)
    side_by_side(lambda home: home.begin_day(day), homes)


def visit_daily(internet, homes):
    """Returns each day's visits by home."""
    days = []
    for day in range(DAYS):
        if day:
            pass_night(internet, homes, day)
        side_by_side(BrowsingHome.connect, homes)
        # The homes are out of step, so that they do not all want the CPU in the same millisecond.
        visits = side_by_side(lambda home: browse_in_turn(home, 0.047 * homes.index(home)), homes)
        days.append(dict(zip(homes, visits)))
        for home, visit in days[day].items():
            judge_visit(home, visit, day)
    return days


def visit_changing(internet, home):
    """Bytes are not counted here, so the devices browse at the same time."""
    for day in range(CHANGING_DAYS):
        if day:
            internet.web.replace_hosts(CHANGING_SHARE)
            pass_night(internet, [home], day)
        home.connect()
        pages = side_by_side(home.browse, range(len(internet.web.pages)))
        time.sleep(QUIET_S)
        home.check(sum(pages, []), day)


def report(table, setting, first, last):
    def per_query(visits, field, scale=1):
        values = {
            home.kind: Samples([scale * getattr(visit, field) / len(visit.questions)])
            for home, visit in visits.items()
            if home.setting == setting
        }
        return values.pop(OURS), values

    for measure, visits, limit in (
        (f"pages at {setting}: first visit, IP bytes a query", first, 0.8),
        ("… next day", last, 0.5),
    ):
        ours, beside = per_query(visits, "bytes")
        ratio, unit = ours / min(beside[UNBOUND], beside[DNSMASQ]), "× plain UDP"
        has_target = setting == HEADLINE
        verdict = table.at_most(ratio, limit, unit) if has_target else without_target(ratio, unit)
        table.row(measure, ours, beside, verdict)
    # The peers start each day empty, so only the week can compare their waits with ours.
    ours, _ = per_query(last, "waited", 100)
    verdicts = [table.at_most(ours, 15)] if setting == HEADLINE else []
    table.row("… next day, queries that wait for the link, %", ours, None, *verdicts)
    stale, _ = per_query(last, "stale", 100)
    if setting == HEADLINE or stale.median:
        table.row("… next day, stale answers, %", stale)


def report_companions(table, home, when, limit):
    fetched = home.companions("fetched")
    share = Samples([100 * home.companions("used") / fetched if fetched else 0])
    measure = f"companions used {when}, % of {fetched:.0f} fetched"
    table.row(measure, share, None, table.at_least(share, limit))


def measure(rig, table):
    os.sched_setaffinity(0, {SERVER_CORE, OTHER_CORE})
    seed = rig.options.seed
    timings = rig.options.pages or generate_timings(seed)
    steady, changing = (Internet(rig.lab, Web(timings, seed), number) for number in (1, 2))
    homes = [BrowsingHome(rig, kind, setting, steady) for setting in SETTINGS for kind in EVERYONE]
    restless = BrowsingHome(rig, OURS, HEADLINE, changing)
    days, _ = side_by_side(
        lambda work: work(),
        [lambda: visit_daily(steady, homes), lambda: visit_changing(changing, restless)],
    )
    for setting in SETTINGS:
        report(table, setting, days[0], days[-1])
    report_companions(table, homes[0], "when pages repeat", 80)
    report_companions(table, restless, "when a fifth of the hosts change each visit", 60)
