"""Cases about delegations, and about chains of CNAMEs and DNAMEs."""
from lab import lies
from lab.lies import FORGED, both, deny, drop, fail, repeat, resign, say_unsigned, stump
from lab.lies import swap, unsign
from lab.signer import USUAL_KEY
from lab.verdicts.case import BOGUS, EXPIRED, NO_PROOF, NODATA, NXDOMAIN, UNSIGNED, WWW
from lab.verdicts.case import BROKEN_THROUGHOUT, bogus, case, denied, insecure, secure

TO_BROKEN = {"records": "www CNAME www.broken.tld.", "undelivered": BROKEN_THROUGHOUT}


def add_delegations():
    secure("DS asked for", "kid DS")
    bogus(UNSIGNED, "DS stripped of its signature", also={"@ DS": unsign("DS")})
    bogus(BOGUS, "DS made unknown", also={"@ DS": swap("@ DS 1 200 2 " + "00" * 32)})
    bogus(UNSIGNED, "DS signed by its own zone", also={"@ DS": resign("DS")})
    bogus(BOGUS, "DS answered by an alias", also={"@ DS": say_unsigned("@ CNAME www.plain.tld.")})
    made_up = {"www DS": deny(NODATA, "www")}
    bogus(UNSIGNED, "plain name posing as a zone", lie=say_unsigned(f"www {FORGED}"), also=made_up)


def add_chains():
    secure("alias", "alias A")
    secure("alias asked for", "alias CNAME")
    secure("alias to no type", "alias TXT")
    secure("alias to no name", records="www CNAME no.good.tld.", rcode=NXDOMAIN)
    secure("alias to a secure zone", records="www CNAME www.good.tld.")
    insecure("alias to an insecure zone", records="www CNAME www.plain.tld.")
    insecure("alias to no insecure name", records="www CNAME no.plain.tld.", rcode=NXDOMAIN)
    insecure("alias through an insecure zone", records="www CNAME back.plain.tld.")
    insecure("alias from an insecure zone", records="www CNAME www.good.tld.", keys=[])
    bogus(EXPIRED, "alias to a broken zone", **TO_BROKEN)
    bogus(EXPIRED, "insecure alias to a broken zone", keys=[], **TO_BROKEN)
    eight = "".join(f"c{i} CNAME c{i + 1}\n" for i in range(7)) + "c7 CNAME www\n" + WWW
    secure("eight aliases", "c0 A", records=eight)
    bogus(BOGUS, "alias changed", "alias A", swap("alias CNAME www.plain.tld."))
    bogus(UNSIGNED, "alias stripped", "alias A", unsign("CNAME"))
    forged = swap(f"www {FORGED}")
    bogus(BOGUS, "alias's target forged", "alias A", forged, also={"www A": forged})
    bogus(NO_PROOF, "alias's target withheld", "alias A", drop("A"), also={"www A": drop("A")})
    secure(
        "alias of another class to a local name",
        "alias A",
        lies.plant_alias_of_another_class("localhost."),
        unbound=("bogus", "SERVFAIL", "it follows the planted alias, which we drop"),
    )
    secure("DNAME", "www.moved A")
    secure("DNAME asked for", "moved DNAME")
    secure("DNAME to no name", "no.moved A", rcode=NXDOMAIN)
    insecure("DNAME to an insecure zone", "www.moved A", records="moved DNAME plain.tld.")
    insecure("DNAME from an insecure zone", "www.moved A", keys=[])
    bogus(UNSIGNED, "DNAME stripped", "www.moved A", unsign("DNAME"))
    redirect = swap("www.moved CNAME www.plain.tld.")
    bogus(BOGUS, "DNAME changed", "www.moved A", both(swap("moved DNAME plain.tld."), redirect))
    repaired = ("secure", "NOERROR", "it makes the CNAME anew, and asks for the target itself")
    bogus(BOGUS, "DNAME's CNAME changed", "www.moved A", redirect, unbound=repaired)
    passed = ("insecure", NXDOMAIN, "it judges a DNAME by the asked name alone")
    above = say_unsigned("@ DNAME plain.tld.", "www.open CNAME www.open.plain.tld.")
    bogus(UNSIGNED, "DNAME planted above an unsigned child", "www.open A", above, unbound=passed)


def add_islands():
    """Nothing below an unsigned zone can be bogus, whatever becomes of the queries for its keys."""
    insecure("island", "www.island A", keys=[])
    insecure("island forged", "www.island A", lies.spoil("A"), keys=[])
    for rcode in "SERVFAIL", "REFUSED":
        no_ds, no_keys = {"island DS": fail(rcode)}, {"island DNSKEY": fail(rcode)}
        insecure(f"island with {rcode} for DS", "www.island A", also=no_ds, keys=[])
        insecure(f"island with {rcode} for keys", "www.island A", also=no_keys, keys=[])
        title = f"island's denial with {rcode} for DS"
        denied("insecure", NXDOMAIN, title, "no.island A", also=no_ds, keys=[])


UNSIGNED_TO_GOOD = {"records": "www CNAME www.good.tld.", "keys": []}


def add_soa(response, zone):
    soa = zone.signed("@", "SOA") if zone.keys else [zone.sets[zone.origin, "SOA"]]
    response.authority = soa


def add_stumps():
    secure("stump", "alias A", stump)
    secure("stump with its SOA", "alias A", both(stump, add_soa))
    insecure("stump with an unsigned SOA", lie=both(stump, add_soa), **UNSIGNED_TO_GOOD)
    secure("stump to no type", "alias TXT", stump)
    secure("stump of a DNAME", "www.moved A", stump)
    secure("stump to a secure zone", lie=stump, records="www CNAME www.good.tld.")
    secure("stump to no name", lie=stump, records="www CNAME no.good.tld.", rcode=NXDOMAIN)
    twice = {"also": {"next A": stump}, "records": "www CNAME next\nnext CNAME www.good.tld."}
    secure("stump to a stump", lie=stump, **twice)
    insecure("stump to an insecure zone", lie=stump, records="www CNAME www.plain.tld.")
    insecure("stump from an insecure zone", lie=stump, **UNSIGNED_TO_GOOD)
    insecure("stump in an insecure zone", "alias A", stump, keys=[])
    bogus(EXPIRED, "stump to a broken zone", lie=stump, **TO_BROKEN)
    forged = {"www A": swap(f"www {FORGED}")}
    bogus(BOGUS, "stump to a forged target", "alias A", stump, also=forged)
    bogus(UNSIGNED, "stump stripped", "alias A", both(stump, unsign("CNAME")))


def add_repeats():
    """RFC 4034 section 6.3: a set's duplicates are left out of what is signed."""
    winding = "moved DNAME there\na.there CNAME b.moved\nb.there A 192.0.2.1"
    refused = ("bogus", "SERVFAIL", "1.17 fails on a DNAME that is listed twice")
    confused = ("bogus", "SERVFAIL", "1.17 finds no signature for the second CNAME of one DNAME")
    for verdict, keys in ("secure", [USUAL_KEY]), ("insecure", []):
        for rdtype in "A", "CNAME":
            case(verdict, f"{verdict} {rdtype} listed twice", "alias A", repeat(rdtype), keys=keys)
        denied(verdict, NXDOMAIN, f"{verdict} SOA listed twice", "no A", repeat("SOA"), keys=keys)
        twice = {"lie": repeat("DNAME"), "keys": keys, "unbound": refused}
        case(verdict, f"{verdict} DNAME listed twice", "www.moved A", **twice)
        title = f"{verdict} DNAME passed and listed twice"
        case(verdict, title, "a.moved A", records=winding, **twice)
    secure("secure DNAME passed twice", "a.moved A", records=winding, unbound=confused)
    insecure("insecure DNAME passed twice", "a.moved A", records=winding, keys=[])
    denied("secure", NXDOMAIN, "NSEC listed twice", "no A", repeat("NSEC"))
    denied("secure", NXDOMAIN, "NSEC3 listed twice", "no A", repeat("NSEC3"), nsec3=0)
    secure("keys listed twice", also={"@ DS": repeat("DS"), "@ DNSKEY": repeat("DNSKEY")})
