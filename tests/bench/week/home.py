"""One home's week: its cache, link and resolver on a clock of their own, and its devices."""
import dataclasses
import functools
import heapq
import itertools
import math
import os
import socket

import dns.rdata

from bench.stub import GIVE_UP_S, TRIES_AT_S, Question, answer_data
from bench.week.caches import OURS
from bench.week.clock import Clock
from bench.week.household import DAY_S, DEVICES, HOUR_S, OUTAGE_S, REBOOT_AT_S
from bench.week.link import WatchedLink
from lab import peers

ROUND_TRIP_S = 0.08
# An answer that comes sooner has not waited for the link, but at most for the busy machine.
WAITS_FROM_S = ROUND_TRIP_S / 4
# How long to wait before looking again whether the programs are idle.
BUSY_S = 0.001
RESOLVER_TIMEOUT_S = 5
# smartdns prefetches a few names at every twentieth tick. At this pace it still keeps up.
IDLE_TICK_S = 4


@dataclasses.dataclass
class Day:
    queries: int = 0
    waited: int = 0
    outdated: int = 0
    failed: int = 0
    pages: int = 0
    page_wait_s: float = 0
    bytes: int = 0


@dataclasses.dataclass
class Lookup:
    """One device's questions for one host. It has waited as long as the slowest of them."""

    activity: object
    host: object
    open: int
    wait_s: float = 0


@functools.cache
def wire_data(text, rdtype):
    return dns.rdata.from_text("IN", rdtype, text).to_wire()


class Home:
    """Times are seconds since the week began. `next_hour` returns once NSD has the next zones."""

    def __init__(self, lab, number, entry, internet, seed, next_hour):
        self.lab, self.internet, self.next_hour = lab, internet, next_hour
        self.kind, self.validates = entry.kind, entry.validates
        os.nice(0 if self.kind.name == OURS else 19)
        self.clock = Clock(lab.folder / "clock")
        self.prefix = ["env", *(f"{name}={value}" for name, value in self.clock.env.items())]
        self.host, resolver_host = f"127.0.8.{number}", f"127.0.3.{number}"
        self.far_host = f"127.0.2.{number}" if self.kind.name == OURS else resolver_host
        settings = "tcp-idle-timeout: 100000000\nmsg-cache-size: 32m\nrrset-cache-size: 32m"
        place = lab.folder, resolver_host, lab.authority, internet
        self.resolver = lab.keep(peers.resolver(*place, settings, self.prefix))
        self.helpers = [self.resolver]
        self.link = lab.keep(WatchedLink(number, self.far_host, ROUND_TRIP_S, seed, self.clock))
        self.cache = self.kind.start(self)
        self.link.stop_thread()
        self.loss = entry.loss
        # TCP needs real time, since the kernel's timers skip nothing. The peers use UDP, so their
        # clocks can stand still while they work, and they may wait for the CPU at no cost.
        if self.kind.name != OURS:
            self.clock.stop()
        self.devices = [lab.keep(self.plug_in(index)) for index in range(len(DEVICES))]
        self.agenda, self.order, self.open = [], itertools.count(), {}
        self.hour, self.days, self.began_at_s, self.resolver_timer_s = 0, [], 0, 0

    def plug_in(self, index):
        udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        udp.bind((f"127.0.9.{index + 1}", 0))
        udp.connect((self.host, 53))
        return udp

    def now_s(self):
        return self.clock.now_s() - self.began_at_s

    def plan(self, at_s, function, *arguments):
        heapq.heappush(self.agenda, (at_s, next(self.order), function, arguments))

    def day_of(self, activity):
        return self.days[min(int(activity.at_s // DAY_S), len(self.days) - 1)]

    def begin(self, activity):
        self.day_of(activity).pages += counts_as_page(activity)
        self.look_up(activity, activity.hosts[0][1])

    def look_up(self, activity, host):
        lookup = Lookup(activity, host, len(activity.types))
        for rdtype in activity.types:
            number = next(self.order) % 65536
            self.open[number] = Question(self.now_s(), host.name, rdtype), lookup
            self.ask(number, 0)

    def ask(self, number, tries):
        """A device asks again if it has no answer, or only a failure."""
        question, lookup = self.open[number]
        if tries == len(TRIES_AT_S):
            self.end(number)
            return
        self.devices[lookup.activity.device].send(question.to_wire(number))
        self.plan(question.at_s + (*TRIES_AT_S, GIVE_UP_S)[tries + 1], self.ask, number, tries + 1)

    def receive(self, device):
        reply = device.recv(4096)
        number = int.from_bytes(reply[:2], "big")
        if number in self.open and reply[3] & 15 in (0, 3):
            question, _ = self.open[number]
            question.reply, question.took_s = reply, self.now_s() - question.at_s
            self.end(number)

    def end(self, number):
        question, lookup = self.open.pop(number)
        activity, day = lookup.activity, self.day_of(lookup.activity)
        day.queries += 1
        day.failed += not question.reply
        day.outdated += bool(question.reply) and self.is_outdated(question, lookup.host)
        if question.took_s >= WAITS_FROM_S:
            day.waited += 1
            lookup.wait_s = max(lookup.wait_s, question.took_s)
        lookup.open -= 1
        if lookup.open == 0 and counts_as_page(activity):
            day.page_wait_s += lookup.wait_s
        if lookup.open == 0 and lookup.host is activity.hosts[0][1]:
            for after_s, host in activity.hosts[1:]:
                self.plan(self.now_s() + after_s, self.look_up, activity, host)

    def is_outdated(self, question, host):
        """Fails if the answer was never right. smartdns gives only some of a host's addresses."""
        given, current = answer_data(question.reply, question.rdtype), host.version(self.hour)
        for version in range(current, -1, -1):
            texts = host.data(question.rdtype, version)
            right = {wire_data(text, question.rdtype) for text in texts}
            if given <= right and bool(given) == bool(right):
                return version != current
        raise AssertionError(f"{self.cache.name} gave a wrong answer: {question}")

    def reboot(self):
        """The cache is stopped in good order, so it can save what it has."""
        self.cache.child.terminate()
        self.cache.child.wait(30)
        self.cache.start()

    def resolver_waits(self):
        """For NSD, which all homes share. The resolver has then set a short timer since the last
        skip."""
        timer_s = self.clock.next_timer_s(self.resolver)
        is_new = abs(timer_s - self.resolver_timer_s) > 0.01
        return is_new and timer_s < self.clock.now_s() + RESOLVER_TIMEOUT_S

    def is_idle(self):
        """The link is asked last too, since a program may send something and then fall asleep."""
        return (
            not self.carry(0)
            and self.link.is_idle()
            and self.clock.is_idle([self.cache, *self.helpers])
            and not self.resolver_waits()
            and not self.carry(0)
        )

    def carry(self, longest_s):
        """Returns whether anything happened."""
        before = self.link.packets, self.link.next_arrival
        ready = self.link.carry_until(self.devices, longest_s)
        for device in self.devices:
            if device in ready:
                self.receive(device)
        return bool(ready) or before != (self.link.packets, self.link.next_arrival)

    def next_planned_s(self):
        """It drops the plans to ask again for what has been answered."""
        while self.agenda:
            at_s, _, function, arguments = self.agenda[0]
            if function != self.ask or arguments[0] in self.open:
                return at_s
            heapq.heappop(self.agenda)
        return math.inf

    def skip(self, until_s):
        """To the next thing that a device or a program will do. While no device waits, a cache
        that ticks gets only one tick every few seconds."""
        timer_s = min(self.clock.next_timer_s(each) for each in (self.cache, *self.helpers))
        timer_s -= self.began_at_s
        self.resolver_timer_s = self.clock.next_timer_s(self.resolver)
        if self.kind.ticks and not self.open:
            timer_s = max(timer_s, self.now_s() + IDLE_TICK_S)
        arrival_s = math.inf if self.clock.runs else self.link.next_arrival - self.began_at_s
        next_s = min(timer_s, arrival_s, self.next_planned_s(), until_s)
        self.clock.skip_to(self.began_at_s + next_s)

    def live_until(self, end_s):
        """And then until no question is open, and the link is empty."""
        while True:
            while self.next_planned_s() <= self.now_s():
                _, _, function, arguments = heapq.heappop(self.agenda)
                function(*arguments)
            if not self.is_idle():
                patience_s = BUSY_S if self.link.is_idle() else ROUND_TRIP_S
                self.carry(min(patience_s, self.next_planned_s() - self.now_s()))
            elif self.now_s() < end_s:
                self.skip(end_s)
            elif self.open or (self.link.next_arrival < math.inf and not self.clock.runs):
                self.skip(math.inf)
            elif self.link.next_arrival == math.inf:
                return

    def live(self, household):
        """Returns a Day for each day."""
        self.days = [Day() for _ in range(household.days)]
        self.live_until(0)
        self.clock.stand_still_during(self.next_hour)
        self.began_at_s, counted = self.clock.now_s(), self.link.all_bytes()
        self.link.set_loss(self.loss)
        for activity in household.activities:
            self.plan(activity.at_s, self.begin, activity)
        self.plan(REBOOT_AT_S, self.reboot)
        self.plan(OUTAGE_S[0], self.link.cut)
        self.plan(OUTAGE_S[1], self.link.mend)
        for self.hour in range(24 * household.days):
            self.live_until((self.hour + 1) * HOUR_S)
            total = self.link.all_bytes()
            self.days[self.hour // 24].bytes += total - counted
            counted = total
            self.clock.stand_still_during(self.next_hour)
        return self.days


def counts_as_page(activity):
    """What a page of the outage waits for is the outage, and that is counted as failures."""
    return activity.is_page and not OUTAGE_S[0] - 60 < activity.at_s < OUTAGE_S[1]
