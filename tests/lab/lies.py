"""Ways to alter a response. Each gives a function of the response and the Zone that it is about."""
import dns.rcode
import dns.rdata
import dns.rdatatype
import dns.rrset

from lab.liar import FORGED_ADDRESS
from lab.signer import signature

RRSIG = dns.rdatatype.RRSIG
FORGED = f"A {FORGED_ADDRESS}"


def both(*lies):
    return lambda response, zone: [lie(response, zone) for lie in lies]


def rewrite(change):
    """`change` turns each set and the zone into the sets that take its place."""

    def lie(response, zone):
        for section in response.sections[1:]:
            section[:] = [new for rrset in section for new in change(rrset, zone)]

    return lie


def is_about(rrset, rdtype):
    return dns.rdatatype.from_text(rdtype) in (rrset.rdtype, rrset.covers)


def drop(*rdtypes):
    return rewrite(lambda rrset, _: [] if any(is_about(rrset, t) for t in rdtypes) else [rrset])


def unsign(rdtype):
    return rewrite(lambda rrset, _: [] if rrset.covers and is_about(rrset, rdtype) else [rrset])


def swap(line):
    """Puts this record in place of the set of its name and type, and leaves the signatures."""

    def change(rrset, zone):
        new = zone.rrset(line)
        return [new if (rrset.name, rrset.rdtype) == (new.name, new.rdtype) else rrset]

    return rewrite(change)


def edit_signatures(rdtype, change):
    """`change` turns each RRSIG's data into a list of those that take its place."""

    def edit(rrset, _):
        if rrset.rdtype != RRSIG or not is_about(rrset, rdtype):
            return [rrset]
        return [dns.rrset.from_rdata_list(rrset.name, rrset.ttl, sum(map(change, rrset), []))]

    return rewrite(edit)


def spoiled(rrsig, number=1):
    tail = (int.from_bytes(rrsig.signature[-2:], "big") ^ number).to_bytes(2, "big")
    return rrsig.replace(signature=rrsig.signature[:-2] + tail)


def spoil(rdtype):
    return edit_signatures(rdtype, lambda rrsig: [spoiled(rrsig)])


def resign(rdtype, signer=None, **options):
    """Signs the sets of a type anew. The options are those of Zone.sign()."""

    def change(rrset, zone):
        if not is_about(rrset, rdtype):
            return [rrset]
        name = signer and zone.name(signer)
        return [] if rrset.rdtype == RRSIG else zone.sign(rrset, signer=name, **options)

    return rewrite(change)


def prepend_signature(key, **options):
    def lie(response, zone):
        data, rrsigs = response.answer
        first = signature(data, key, zone.origin, **options)
        response.answer[1] = dns.rrset.from_rdata(data.name, data.ttl, first, *rrsigs)

    return lie


def set_ttl(ttl, rdtype=None):
    def change(rrset, _):
        if rdtype is None or is_about(rrset, rdtype):
            rrset.ttl = ttl
        return [rrset]

    return rewrite(change)


def set_rcode(rcode):
    return lambda response, _: response.set_rcode(dns.rcode.from_text(rcode))


def plant(section, line, first=False):
    def lie(response, zone):
        rrsets = getattr(response, section)
        rrsets.insert(0 if first else len(rrsets), zone.rrset(line))

    return lie


def say(answer=lambda zone: [], authority=lambda zone: [], rcode="NOERROR"):
    def lie(response, zone):
        response.answer, response.additional = answer(zone), []
        response.authority = []
        for rrset in authority(zone):
            key = rrset.name, rrset.rdclass, rrset.rdtype, rrset.covers
            if not any(other.full_match(*key) for other in response.authority):
                response.authority.append(rrset)
        response.set_rcode(dns.rcode.from_text(rcode))

    return lie


def say_unsigned(*lines):
    return say(lambda zone: [zone.rrset(line) for line in lines])


def proofs(zone, names):
    return [rrset for name in names for rrset in zone.proof(name)]


def deny(rcode, *names, by=lambda zone: zone):
    """Replays the true NSEC or NSEC3 records for these names, from the zone that `by` picks."""

    def authority(zone):
        return by(zone).signed("@", "SOA") + proofs(by(zone), [str(zone.name(n)) for n in names])

    return say(authority=authority, rcode=rcode)


def deny_with(rcode, *lines):
    """Denies with records that are signed for the occasion."""

    def authority(zone):
        return zone.signed("@", "SOA") + [s for line in lines for s in zone.sign(zone.rrset(line))]

    return say(authority=authority, rcode=rcode)


def renamed(rrsets, name):
    return [dns.rrset.from_rdata_list(name, rrset.ttl, list(rrset)) for rrset in rrsets]


def expand(wildcard, name, *proven):
    """Answers from a wildcard, whether or not it applies."""
    return say(
        lambda zone: renamed(zone.signed(wildcard, "A"), zone.name(name)),
        lambda zone: proofs(zone, proven),
    )


def plant_alias_of_another_class(target):
    def lie(response, _):
        name = response.question[0].name
        response.answer.insert(0, dns.rrset.from_text(name, 300, "CH", "CNAME", target))

    return lie


def point_into_the_message(response, zone):
    """
    Writes the target of an HTTPS record as a pointer to a planted record's owner. That is the name
    which was signed, but only for as long as the planted record stays where it is.
    """
    data, rrsigs = response.answer
    planted = dns.rrset.from_text(data[0].target, 300, "IN", "TXT", "planted")
    at = 12 + len(data.name.to_wire()) + 4
    pointing = dns.rdata.GenericRdata(1, data.rdtype, b"\0\1" + (0xC000 | at).to_bytes(2, "big"))
    response.answer = [planted, dns.rrset.from_rdata(data.name, data.ttl, pointing), rrsigs]


def lengthen(response, _):
    """Adds bytes after the last field of a record."""
    data = response.answer[0]
    longer = dns.rdata.GenericRdata(1, data.rdtype, data[0].to_digestable() + b"more")
    response.answer[0] = dns.rrset.from_rdata(data.name, data.ttl, longer)


def repeat(rdtype):
    """Lists the sets of a type, and their signatures, twice."""
    return rewrite(lambda rrset, _: [rrset] * (1 + is_about(rrset, rdtype)))


def fail(rcode):
    return say(rcode=rcode)


def stump(response, _):
    """Ends the answer at its first CNAME, as a server does that does not know the target."""
    asked = response.question[0].name
    response.answer = [s for s in response.answer if s.name == asked or is_about(s, "DNAME")]
    response.authority = []
    response.set_rcode(dns.rcode.NOERROR)


def add_proof(name, first=True):
    """Puts the zone's NSEC or NSEC3 for a name in place of any that the resolver has passed on."""

    def lie(response, zone):
        record, rrsigs = zone.proof(name)
        others = [s for s in response.authority if record.rdtype not in (s.rdtype, s.covers)]
        response.authority = [record, rrsigs] + others if first else others + [record, rrsigs]

    return lie
