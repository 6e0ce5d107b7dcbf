"""Answers that break the rules for aliases. Only a signed zone makes them bogus."""
import dns.query
import dns.rdatatype
import dns.set
import pytest

from lab.client import DAEMON, PATIENCE_S, ask, outcome, query
from lab.scripted import respond
from lab.signer import Internet, Zone

ADDRESSES = ["one A 192.0.2.1", "two A 192.0.2.2"]
MOVED = ["moved DNAME there", "www.there A 192.0.2.1"]

# The name that is asked for, and the answer's records.
ODD = {
    "two-cnames": ("www", ["www CNAME one", "www CNAME two", *ADDRESSES]),
    "two-dnames": ("www.moved", ["moved DNAME else", "www.moved CNAME www.there", *MOVED]),
    "no-cname": ("www.moved", MOVED),
    "wrong-cname": ("www.moved", [MOVED[0], "www.moved CNAME one", ADDRESSES[0]]),
    "loop": ("www", ["www CNAME one", "one CNAME www"]),
    "self-loop": ("www", ["www CNAME www"]),
}
REPEATED = {
    "repeated-cname": ("www", ["www CNAME one", "www CNAME one", ADDRESSES[0]]),
    "repeated-dname": ("www.moved", [MOVED[0], "www.moved CNAME www.there", *MOVED]),
}
ANSWERS = {**ODD, **REPEATED}


def records_of(zone, lines):
    """Each line as a set of its own, and then the signatures. A DNAME's CNAME has none."""
    records, whole_sets = [zone.rrset(line) for line in lines], {}
    for rrset in records:
        if zone.keys and rrset.name != zone.name("www.moved"):
            whole = whole_sets.setdefault((rrset.name, rrset.rdtype), rrset.copy())
            dns.set.Set.add(whole, rrset[0])  # An RRset's own add() keeps just one alias.
    return records + [zone.sign(whole)[1] for whole in whole_sets.values()]


def tell(liar, zone, name, lines):
    def script(request):
        if request.question[0].rdtype != dns.rdatatype.A:
            return liar.verbatim(request)
        response = respond(request)
        response.answer = records_of(zone, lines)
        return response

    liar.scripts[zone.name(name).to_text(omit_final_dot=True)] = script


def serve(lab, **options):
    """A liar that has a zone for each answer, and the name to ask for each."""
    zones = {title: Zone(f"{title}.tld", "\n".join(ADDRESSES), **options) for title in ANSWERS}
    lab.zones = Internet(lab.folder, list(zones.values()))
    liar = lab.liar(lab.resolver())
    for title, (name, lines) in ANSWERS.items():
        tell(liar, zones[title], name, lines)
    return liar, {title: f"{name}.{title}.tld" for title, (name, _) in ANSWERS.items()}


def contents(name, server, do):
    """The outcome, and the distinct records. The usual parser would keep one alias of two."""
    reply = dns.query.udp(query(name, do=do, ad=True), server, PATIENCE_S, one_rr_per_rrset=True)
    return outcome(reply), {(rrset.name, rrset[0]) for rrset in reply.answer}


def addresses_in(records):
    return {data for _, data in records if data.rdtype == dns.rdatatype.A}


def is_as_useful(ours, theirs):
    """Validation may drop the branch of a chain that it does not follow, but not every address."""
    left, given = addresses_in(ours), addresses_in(theirs)
    return bool(left) and left <= given if given else ours == theirs


@pytest.mark.parametrize("path", ["relay", "upstream"])
def test_an_odd_unsigned_answer_passes_as_it_does_without_validation(lab, path):
    liar, names = serve(lab, keys=[])
    way = lab.path_to(liar, path)
    lab.validator(**way)
    trusting = "127.0.0.2"
    lab.daemon(name="trusting", dnssec="on", listen=f"{trusting}:53", admin=None, **way)
    for do in False, True, False, True:
        worse = {}
        for title, name in names.items():
            (said, ours), (expected, theirs) = (contents(name, at, do) for at in (DAEMON, trusting))
            if said != expected or not is_as_useful(ours, theirs):
                worse[title] = f"{said} {ours}, against {expected} {theirs}"
        assert not worse, "\n".join(map(str, worse.items()))


@pytest.mark.parametrize("path", ["relay", "upstream"])
def test_an_odd_signed_answer_is_bogus_unless_it_only_repeats_a_record(lab, path):
    liar, names = serve(lab)
    lab.validator(**lab.path_to(liar, path))
    expected = {title: "bogus" if title in ODD else "secure" for title in ANSWERS}
    for _ in "cold", "cached":
        verdicts = {title: outcome(ask(name, ad=True))[0] for title, name in names.items()}
        assert verdicts == expected
