"""Caches that each have a packet link of their own to the internet, and run side by side."""
import concurrent.futures
import dataclasses
import itertools
import random
import socket

from bench.rig import ANY_ADDRESS, name_of
from bench.stub import Question, play

OURS, UNBOUND, DNSMASQ, DNSDIST = "dnsferry", "Unbound", "dnsmasq", "dnsdist (DoH)"
BY_HTTP2 = "by HTTP/2"
DIRECT = {"direct DoH": "https://{}/dns-query", "direct DoT": "tls://{}"}
EVERYONE = OURS, UNBOUND, DNSMASQ, DNSDIST
MISSES_A_SECOND = 8

fresh_numbers = itertools.count()


@dataclasses.dataclass(frozen=True)
class Setting:
    round_trip_s: float = 0.08
    loss: float = 0.0
    resolver_s: float = 0.0

    def __str__(self):
        loss = f"{self.loss:.0%} loss" if self.loss else "no loss"
        slow = f", a resolver that takes {self.resolver_s * 1000:.0f} ms" if self.resolver_s else ""
        return f"{self.round_trip_s * 1000:.0f} ms, {loss}{slow}"


class Home:
    """Its link loses nothing until `link.set_loss`, so that the cache can connect."""

    # These cost the peers the fewest bytes. Other homes trade bytes for time.
    dnsdist_options, dnsmasq_flags = "", ()

    def __init__(self, rig, kind, setting, upstream, relay, seed, **daemon_options):
        self.kind, self.setting, self.seed = kind, setting, seed
        target = relay if kind in (OURS, BY_HTTP2) else upstream
        self.link = rig.lab.packet_link(target, setting.round_trip_s, seed=seed)
        self.cache = self.start_cache(rig, daemon_options)

    def start_cache(self, rig, daemon_options):
        host = self.link.host
        if self.kind == OURS:
            return rig.dnsferry((), relay=self.link, **daemon_options)
        if self.kind == BY_HTTP2:
            return rig.dnsferry((), relay=self.link.url + "#http=2", **daemon_options)
        if self.kind in DIRECT:
            return rig.dnsferry((), upstream=DIRECT[self.kind].format(host), **daemon_options)
        if self.kind == UNBOUND:
            return rig.unbound(host, "outbound-msg-retry: 10", prefix=())
        if self.kind == DNSMASQ:
            return rig.dnsmasq(host, *self.dnsmasq_flags, prefix=())
        return rig.dnsdist(
            host,
            over_doh=True,
            more="setOutgoingDoHWorkerThreads(1)",
            prefix=(),
            server_options=self.dnsdist_options,
        )

    def miss(self, times_s):
        """Asks for a name that nobody has asked yet at each time, and checks the answers."""
        questions = [Question(at_s, name_of(next(fresh_numbers), "fresh")) for at_s in times_s]
        for question in play(self.cache, questions):
            reply = question.reply
            assert reply is None or (
                reply[6:8] == b"\0\1" and reply.endswith(socket.inet_aton(ANY_ADDRESS))
            ), f"{self.cache.name} gave a wrong answer for {question.name}: {reply}"
        return questions

    def warm_up(self, count=24):
        """Lets the cache connect, and learn the round trip."""
        questions = self.miss([0]) + self.miss(arrivals_s(count, MISSES_A_SECOND, self.seed))
        assert all(question.reply for question in questions), self.cache.log


def arrivals_s(count, rate, seed):
    """A Poisson process."""
    gaps = random.Random(seed)
    return list(itertools.accumulate(gaps.expovariate(rate) for _ in range(count)))


def side_by_side(function, items):
    """Calls the function for each item on a thread of its own, and returns the results."""
    with concurrent.futures.ThreadPoolExecutor(len(items)) as pool:
        return list(pool.map(function, items))
