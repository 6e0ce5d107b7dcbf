"""The table of lab/verdicts/, put to the daemon and to Unbound behind the same liar."""
import dns.flags
import dns.rdatatype
import pytest

from lab import peers
from lab.client import DAEMON, ask, ede, flags, rcode, ttl, types, values
from lab.liar import FORGED_ADDRESS
from lab.signer import Internet
from lab.verdicts import CASES, shared_zones


@pytest.fixture(scope="module")
def table():
    return [(case, case.make_zone()) for case in CASES]


@pytest.fixture(scope="module")
def internet(tmp_path_factory, table):
    zones = [zone for _, zone in table] + shared_zones()
    return Internet(tmp_path_factory.mktemp("internet"), zones)


def question_in(zone, question):
    name, rdtype = question.split()
    return zone.name(name), dns.rdatatype.from_text(rdtype)


@pytest.fixture
def liar(lab, table, internet):
    """It claims AD for everything, and repeats its first answer, so both judges get the same."""
    lab.zones = internet
    liar = lab.liar(lab.resolver(settings='module-config: "iterator"\nqname-minimisation: no'))
    lies = {
        question_in(zone, question): (lie, zone)
        for case, zone in table
        for question, lie in case.lies.items()
    }
    said = {}

    def script(request):
        question = request.question[0].name, request.question[0].rdtype
        key = question, request.ednsflags
        if key not in said:
            response = liar.truth(request)
            if question in lies:
                lie, zone = lies[question]
                lie(response, zone)
            response.flags |= dns.flags.AD
            said[key] = response.to_wire(max_size=65535, want_shuffle=False)
        return request.id.to_bytes(2, "big") + said[key][2:]

    liar.scripts["*"] = script
    return liar


@pytest.fixture
def unbound(lab, liar):
    settings = f"""
        trust-anchor: "{lab.zones.root_ds}"
        aggressive-nsec: no
        harden-below-nxdomain: no
        val-max-restart: 0
        val-log-level: 2
        forward-zone:
            name: "."
            forward-addr: {liar.host}
    """
    return lab.keep(peers.unbound(lab.folder, "127.0.3.2", settings))


def ask_both(question, unbound, do):
    """Over TCP, since Unbound drops a UDP query that has taken it two seconds."""
    return [ask(*question, host, tcp=True, ad=True, do=do) for host in (DAEMON, unbound.host)]


def outcome(reply):
    if rcode(reply) == "SERVFAIL":
        return "bogus", "SERVFAIL"
    return "secure" if "AD" in flags(reply) else "insecure", rcode(reply)


def faults(case, do, ours, theirs):
    expected = case.verdict, case.rcode
    if outcome(ours) != expected:
        yield f"we say {outcome(ours)}, {ede(ours)}"
    if outcome(theirs) != (case.unbound[:2] if case.unbound else expected):
        yield f"Unbound says {outcome(theirs)}"
    if (ede(ours) or [None])[0] != case.ede:
        yield f"the EDE is {ede(ours)}"
    if bool(values(ours)) != case.has_data or (
        not case.unbound and sorted(values(ours)) != sorted(values(theirs))
    ):
        yield f"we give {values(ours)}, and Unbound {values(theirs)}"
    if any(word in str(ours) for word in (FORGED_ADDRESS, '"planted"')):
        yield "a planted record got through"
    if any(rrset.ttl > case.max_ttl for rrset in ours.answer + ours.authority):
        yield "a TTL is too long"
    if case.verdict == "secure" and ("RRSIG" in types(ours)) != do:
        yield "signatures do not follow DO"


def test_the_table_has_enough_of_each_verdict():
    verdicts = [case.verdict for case in CASES]
    assert len(CASES) >= 100 and min(map(verdicts.count, ("secure", "insecure", "bogus"))) >= 20


@pytest.mark.parametrize("do", [False, True], ids=["plain", "do"])
@pytest.mark.parametrize("path", ["relay", "upstream"])
def test_every_case_gets_its_verdict_here_and_in_unbound(lab, table, liar, unbound, path, do):
    daemon = lab.validator(**{path: lab.relay(liar) if path == "relay" else liar})
    kept = 0
    for state in "cold", "cached":
        found = []
        for case, zone in table:
            ours, theirs = ask_both(question_in(zone, case.question), unbound, do)
            found += [f"{case.title}, {state}: {fault}" for fault in faults(case, do, ours, theirs)]
            # A cache gives a TTL of 0 to an answer that carries an expired signature.
            kept += state == "cold" and rcode(ours) != "SERVFAIL" and ttl(ours) > 0
        assert not found, "\n".join(found)
    assert daemon.metric("queries_total", outcome="hit") == kept >= 100
