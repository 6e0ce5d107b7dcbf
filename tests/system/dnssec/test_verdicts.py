"""The table of lab/verdicts/, put to the daemon and to Unbound behind the same liar."""
import dns.flags
import dns.message
import dns.rdatatype
import pytest
from dns.rcode import SERVFAIL

from lab import peers
from lab.client import DAEMON, ask, ede, outcome, rcode, ttl, types, values
from lab.liar import FORGED_ADDRESS
from lab.signer import Internet
from lab.verdicts import CASES, shared_zones

# The kind of resolver, the path, and the client's DO bit. A validating daemon always sets DO, so
# the client's changes nothing upstream. "unchecking" is an Unbound that does not validate.
RUNS = [
    ("unchecking", "relay", False),
    ("unchecking", "upstream", True),
    ("unbound", "relay", True),
    ("unbound", "upstream", False),
    ("bind", "relay", False),
    ("bind", "upstream", True),
    ("powerdns", "relay", True),
    ("powerdns", "upstream", False),
]
# Unbound pauses within a costly proof, and drops a query that has taken it two seconds.
PATIENT = "discard-timeout: 0"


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
def resolver(lab, internet, kind):
    lab.zones = internet
    if kind == "unchecking":
        settings = f'{PATIENT}\nmodule-config: "iterator"\nqname-minimisation: no'
        return lab.resolver(settings=settings)
    return lab.resolver_of(kind, settings=PATIENT if kind == "unbound" else "")


@pytest.fixture
def liar(lab, table, resolver):
    """It claims AD for everything, and repeats its first answer, so both judges get the same.
    A lie is told with and without CD, but a resolver's SERVFAIL is passed on as it is."""
    liar = lab.liar(resolver)
    lies = {
        question_in(zone, question): (lie, zone)
        for case, zone in table
        for question, lie in case.lies.items()
    }
    said = {}

    def tell(request, question):
        wire = liar.verbatim(request)
        if question in lies and (response := dns.message.from_wire(wire)).rcode() != SERVFAIL:
            lie, zone = lies[question]
            lie(response, zone)
            wire = response.to_wire(max_size=65535, want_shuffle=False)
        return wire[:3] + bytes([wire[3] | dns.flags.AD]) + wire[4:]

    def script(request):
        question = request.question[0].name, request.question[0].rdtype
        key = question, request.ednsflags, request.flags & dns.flags.CD
        if key not in said:
            said[key] = tell(request, question)
        return request.id.to_bytes(2, "big") + said[key][2:]

    liar.scripts["*"] = script
    return liar


@pytest.fixture
def unbound(lab, liar):
    settings = f"""
        trust-anchor: "{lab.zones.root_ds}"
        {PATIENT}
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
    return [ask(*question, host, tcp=True, ad=True, do=do) for host in (DAEMON, unbound.host)]


def faults(case, do, ours):
    expected = case.verdict, case.rcode
    if outcome(ours) != expected:
        yield f"we say {outcome(ours)}, {ede(ours)}"
    if (ede(ours) or [None])[0] != case.ede:
        yield f"the EDE is {ede(ours)}"
    if bool(values(ours)) != case.has_data:
        yield f"we give {values(ours)}"
    if any(word in str(ours) for word in (FORGED_ADDRESS, '"planted"')):
        yield "a planted record got through"
    if any(rrset.ttl > case.max_ttl for rrset in ours.answer + ours.authority):
        yield "a TTL is too long"
    if case.verdict == "secure" and ("RRSIG" in types(ours)) != do:
        yield "signatures do not follow DO"


def differences(case, kind, ours, theirs):
    # PowerDNS lists a CNAME ahead of the DNAME that makes it, and Unbound may then lose the DNAME.
    if kind == "powerdns" and ".moved" in case.question:
        return
    if outcome(theirs) != (case.unbound[:2] if case.unbound else (case.verdict, case.rcode)):
        yield f"Unbound says {outcome(theirs)}"
    if not case.unbound and sorted(values(ours)) != sorted(values(theirs)):
        yield f"we give {values(ours)}, and Unbound {values(theirs)}"


def lifetime(reply):
    """A denial without an SOA is not cached (RFC 2308 section 5)."""
    is_denial = rcode(reply) == "NXDOMAIN" or not values(reply)
    return 0 if is_denial and "SOA" not in types(reply) else ttl(reply)


def test_the_table_has_enough_of_each_verdict():
    verdicts = [case.verdict for case in CASES]
    assert len(CASES) >= 100 and min(map(verdicts.count, ("secure", "insecure", "bogus"))) >= 20


@pytest.mark.parametrize("kind,path,do", RUNS)
def test_every_case_gets_its_verdict_here_and_in_unbound(lab, table, liar, unbound, kind, path, do):
    # A short-lived answer may expire between the passes, and a stale one has lost its AD bit.
    daemon = lab.validator(timeout="12s", stale_max=0, **lab.path_to(liar, path))
    found, ttls = [], []
    for state in "cold", "cached":
        for case, zone in table:
            ours, theirs = ask_both(question_in(zone, case.question), unbound, do)
            if kind in case.undelivered and rcode(ours) == "SERVFAIL":
                continue
            if said := "; ".join([*faults(case, do, ours), *differences(case, kind, ours, theirs)]):
                found.append(f"{case.title}, {state}: {said}")
            if state == "cold" and rcode(ours) != "SERVFAIL":
                ttls.append(lifetime(ours))
    assert not found, "\n".join(found)
    # An answer that carries an expired signature is kept briefly, or not at all.
    lasting = sum(seconds > 100 for seconds in ttls)
    assert 100 <= lasting <= daemon.metric("queries_total", outcome="hit") <= len(ttls)
