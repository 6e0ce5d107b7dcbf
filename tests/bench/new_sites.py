"""What validation adds to the bytes of a first visit to a site."""
import os
import time

from bench.homes import side_by_side
from bench.rig import OTHER_CORE, SERVER_CORE
from bench.stub import AAAA, HTTPS, A, Question, answer_data, play
from bench.table import Samples, without_target
from bench.validation import HOSTS, Internet, site_of

ROUND_TRIP_S, SITES_VISITED = 0.08, 100
# The first sites bring the keys of the root and of both TLDs, and are not counted.
WARM_UP_SITES = range(901, 904)
OTHER_HOSTS_AFTER_S = 0.25


def visit(server, number):
    """A browser asks for the first host, and soon after its answers for the others."""
    questions = []
    for at_s, hosts in (0.1, HOSTS[:1]), (OTHER_HOSTS_AFTER_S, HOSTS[1:]):
        names = [f"{host}.{site_of(number)}" for host in hosts]
        types = HTTPS, AAAA, A
        questions += play(server, [Question(at_s, name, each) for name in names for each in types])
    for question in questions:
        assert question.reply and (
            len(answer_data(question.reply, question.rdtype)) == (question.rdtype == A)
        ), f"{server.name}: {question}"
    return len(questions)


def bytes_a_query(home):
    server, link = home
    for number in WARM_UP_SITES:
        visit(server, number)
    time.sleep(2 * ROUND_TRIP_S)
    before = link.bytes
    count = sum(visit(server, number) for number in range(SITES_VISITED))
    time.sleep(2 * ROUND_TRIP_S)
    return Samples([(link.bytes - before) / count])


def measure(rig, table):
    os.sched_setaffinity(0, {SERVER_CORE, OTHER_CORE})
    internet, links = Internet(rig), []

    def reach(target):
        links.append(rig.lab.packet_link(target, ROUND_TRIP_S))
        return links[-1]

    servers = internet.forwarders(reach, ())
    servers["dnsferry (not validating)"] = rig.dnsferry((), relay=reach(internet.relay))
    servers["dnsmasq (not validating)"] = rig.dnsmasq(reach(internet.resolver).host, prefix=())
    sizes = dict(zip(servers, side_by_side(bytes_a_query, list(zip(servers.values(), links)))))
    table.row(
        "new sites of three hosts, validating: IP bytes a query",
        sizes["dnsferry"],
        {name: sizes[name] for name in ("Unbound", "dnsmasq")},
        table.at_most(sizes["dnsferry"] / sizes["dnsmasq"], 0.65, "× dnsmasq"),
    )
    table.row("… without a relay, by DoH", sizes["direct"])
    ours, theirs = sizes["dnsferry (not validating)"], sizes["dnsmasq (not validating)"]
    verdict = without_target(ours / theirs, "× dnsmasq")
    table.row("… not validating", ours, {"dnsmasq": theirs}, verdict)
