"""Cases about NSEC and NSEC3 proofs."""
import base64

from lab import lies
from lab.lies import FORGED, add_proof, both, deny, deny_with, drop, expand, say, say_unsigned
from lab.lies import set_rcode, spoil, swap, unsign
from lab.verdicts.case import BOGUS, ITERATIONS, NO_PROOF, NODATA, NXDOMAIN, UNSIGNED, WWW
from lab.verdicts.case import bogus, denied, insecure, secure


def add_denials(kind, **chain):
    def holds(rcode, title, *words, **options):
        denied("secure", rcode, f"{kind} {title}", *words, **chain, **options)

    def fails(title, *words, ede=NO_PROOF, **options):
        bogus(ede, f"{kind} {title}", *words, **chain, **options)

    holds(NXDOMAIN, "no name", "no A")
    holds(NXDOMAIN, "no name far down", "a.b.c.www A")
    holds(NXDOMAIN, "no name after the last", "zzz A")
    holds(NXDOMAIN, "no name below an empty one", "b.ent A")
    holds(NXDOMAIN, "no name beside a wildcard", "x.real.wild A")
    holds(NODATA, "no type", "www TXT")
    holds(NODATA, "no type at the apex", "@ TXT")
    holds(NODATA, "empty non-terminal", "ent A")
    holds(NODATA, "no type at a wildcard", "x.wild TXT")
    holds(NODATA, "no DS at a plain name", "www DS")
    holds(NODATA, "no DS at a delegation", "open DS")
    secure(f"{kind} wildcard", "x.wild A", **chain)
    secure(f"{kind} wildcard far down", "x.y.z.wild A", **chain)
    secure(f"{kind} wildcard by its own name", "*.wild A", **chain)
    secure(f"{kind} wildcard alias", "x.any A", records=WWW + "*.any CNAME www", **chain)
    secure(f"{kind} signed child", "www.kid A", **chain)
    insecure(f"{kind} unsigned child", "www.open A", **chain)
    insecure(f"{kind} signed child without a DS", "www.island A", **chain)
    denied("insecure", NXDOMAIN, f"{kind} no name in an unsigned child", "no.open A", **chain)

    fails("proof stripped", "no A", drop(kind))
    fails("all stripped", "www A", say(rcode=NXDOMAIN))
    fails("proof unsigned", "no A", unsign(kind))
    fails("proof spoiled", "no A", spoil(kind), ede=BOGUS)
    fails("SOA changed", "no A", swap("@ SOA ns.tld. admin.tld. 2 1 1 1 300"), ede=BOGUS)
    fails("name denied by another's proof", "a.ent A", deny(NXDOMAIN, "no", "@", "*"))
    fails("type denied though listed", "www A", deny(NODATA, "www"))
    fails("type denied by another's proof", "www A", deny(NODATA, "@"))
    fails("type denied at an alias", "alias A", deny(NODATA, "alias"))
    fails("no name turned into no type", "no A", set_rcode(NODATA))
    around = ["x.wild", "*.wild"] + ["wild"] * (kind == "NSEC3")
    fails("name denied despite a wildcard", "x.wild A", deny(NXDOMAIN, *around))
    fails("wildcard's type denied", "x.wild A", deny(NODATA, *around))
    fails("wildcard without its proof", "x.wild A", drop(kind))
    fails("wildcard over a real name", "real.wild A", expand("*.wild", "real.wild", "real.wild"))
    beneath = expand("*.wild", "x.real.wild", "real.wild")
    fails("wildcard below a real name", "x.real.wild A", beneath)
    fails("parent denies a child's name", "www.kid A", deny(NXDOMAIN, "kid", "www.kid", "*.kid"))
    fails("parent denies a child's type", "kid SOA", deny(NODATA, "kid"))
    fails("child denies its own DS", "kid DS", deny(NODATA, "kid", by=child), ede=UNSIGNED)
    below = deny(NXDOMAIN, "moved", "www.moved", "*.moved")
    fails("name denied below a DNAME", "www.moved A", below)
    forged = say_unsigned(f"www.kid {FORGED}")
    for title, lie in ("stripped", drop("DS")), ("denied though listed", deny(NODATA, "kid")):
        fails(f"DS {title}", "www.kid A", forged, also={"kid DS": lie})
    replayed = {"kid DS": deny(NODATA, "open", "@")}
    fails("DS denied by a sibling's", "www.kid A", forged, also=replayed, records="x CNAME open")


def add_denials_across_a_cut(kind, **chain):
    """The authority section holds records of the parent as well as of the child."""
    balanced = {"records": "www CNAME www.lb", **chain}
    for rdtype in "A", "AAAA", "HTTPS":
        insecure(f"{kind} load balancer {rdtype}", f"www {rdtype}", **balanced)
    title = f"{kind} load balancer with its parent's proof"
    insecure(title, "www AAAA", add_proof("lb"), **balanced)
    insecure(f"{title} last", "www HTTPS", add_proof("lb", first=False), **balanced)
    insecure(f"{title} alone", "www AAAA", both(drop("SOA"), add_proof("lb")), **balanced)
    strict = ("bogus", "SERVFAIL", "it takes the parent for the signer, and the SOA is unsigned")
    asked = f"{title} asked", "www.lb AAAA", add_proof("lb")
    denied("insecure", NODATA, *asked, unbound=strict, **chain)
    gone = {"records": "www CNAME no.lb", "rcode": NXDOMAIN, **chain}
    insecure(f"{title} and no name", "www A", add_proof("lb"), **gone)
    insecure(f"{title} alone and no name", "www A", both(drop("SOA"), add_proof("lb")), **gone)

    # With NSEC, the parent's record for `kid` proves that the wildcard applies to `log`.
    wild = {"records": "* CNAME kid", **chain}
    title = f"{kind} wildcard alias to a child's apex"
    merged, lost = {}, {}
    if kind == "NSEC":
        reason = "1.17 keeps only one of the two NSEC records that have the same owner"
        merged = {"unbound": ("bogus", "SERVFAIL", reason)}
        lost = {"undelivered": {"unchecking": reason, "unbound": reason}}
    secure(title, "log AAAA", **wild, **merged, **lost)
    for side, proofs in ("parent", [by_parent, by_child]), ("child", [by_child, by_parent]):
        secure(f"{title} {side} first", "log AAAA", prove_by(*proofs), **wild, **merged)
        half = prove_by(proofs[0])
        bogus(NO_PROOF, f"{title} {side} alone", "log AAAA", half, also={"kid AAAA": half}, **wild)


def by_parent(zone):
    return zone.proof("log")


def by_child(zone):
    return child(zone).signed("@", "SOA") + child(zone).proof("@")


def prove_by(*proofs):
    def lie(response, zone):
        response.authority = [rrset for proof in proofs for rrset in proof(zone)]

    return lie


def child(zone):
    return zone.children[0]


def add_nsec():
    bogus(NO_PROOF, "no proof against a wildcard", "no A", deny(NXDOMAIN, "no"), records="m TXT m")
    denied("secure", NODATA, "no type turned into no name", "www TXT", set_rcode(NXDOMAIN))
    denied("secure", NODATA, "empty name turned into no name", "ent A", set_rcode(NXDOMAIN))
    compact = r"no NSEC \000.no RRSIG NSEC TYPE128"
    denied("secure", NODATA, "compact denial", "no A", deny_with(NODATA, compact))
    denied(
        "secure",
        NXDOMAIN,
        "compact denial with NXDOMAIN",
        "no A",
        deny_with(NXDOMAIN, compact),
        unbound=("secure", NODATA, "1.17 is older than RFC 9824"),
    )
    bogus(NO_PROOF, "compact denial of another name", "www A", deny_with(NODATA, compact))
    no_type = deny_with(NODATA, r"www NSEC \000.www A RRSIG NSEC")
    denied("secure", NODATA, "compact denial of a type", "www TXT", no_type)
    upper_case = deny_with(NXDOMAIN, "@ NSEC WWW SOA NS RRSIG NSEC")
    denied("secure", NXDOMAIN, "next name in upper case", "no A", upper_case)
    for place, after in ("a sibling", "zzz.tld."), ("another domain", "zzz."):
        beyond = deny_with(NXDOMAIN, f"@ NSEC {after} SOA NS RRSIG NSEC")
        lenient = ("secure", NXDOMAIN, "1.17 does not compare the next name with the signer")
        bogus(NO_PROOF, f"next name in {place}", "no A", beyond, unbound=lenient)
    moved = say(
        authority=lambda zone: zone.signed("@", "SOA")
        + lies.renamed(zone.signed("*.wild", "NSEC"), zone.name("real.wild"))
    )
    bogus(BOGUS, "a wildcard's NSEC expanded", "real.wild TXT", moved)
    bogus(
        NO_PROOF,
        "a wildcard posing as an empty one",
        "x.wild A",
        deny(NODATA, "x.wild", "wild"),
        unbound=("secure", NODATA, "1.17 takes any wildcard that is a next name for an empty one"),
    )


def add_nsec3():
    bogus(NO_PROOF, "no closest encloser", "a.www A", deny(NXDOMAIN, "@"), nsec3=0, records=WWW)
    denied("secure", NXDOMAIN, "salt and iterations", "no A", nsec3=10, salt="aabb")
    denied("secure", NXDOMAIN, "100 iterations", "no A", nsec3=100)
    denied("secure", NXDOMAIN, "a ring of one", "no A", nsec3=0, records="")
    ours = ("secure", NXDOMAIN, "its limit is 150")
    denied("insecure", NXDOMAIN, "101 iterations", "no A", nsec3=101, ede=ITERATIONS, unbound=ours)
    costly = {"nsec3": 500, "records": WWW + "* A 192.0.2.2"}
    denied("insecure", NODATA, "500 iterations", "www TXT", ede=ITERATIONS, **costly)
    insecure("500 iterations at a wildcard", "x A", **costly)
    secure("500 iterations and data", **costly)
    bogus(BOGUS, "500 iterations spoiled", "www TXT", spoil("NSEC3"), **costly)
    opt_out = {"nsec3": 0, "opts_out": True}
    secure("opt-out data", **opt_out)
    secure("opt-out signed child", "www.kid A", **opt_out)
    insecure("opt-out unsigned child", "www.open A", **opt_out)
    insecure("opt-out wildcard", "x.wild A", **opt_out)
    denied("insecure", NXDOMAIN, "opt-out no name", "no A", **opt_out)
    denied("insecure", NODATA, "opt-out no DS", "open DS", **opt_out)
    denied("secure", NODATA, "opt-out no type", "www TXT", **opt_out)
    bogus(UNSIGNED, "opt-out data stripped", lie=unsign("A"), **opt_out)
    denied("insecure", NXDOMAIN, "opt-out narrow gaps", "no A", narrow_gaps("no", "*"), **opt_out)
    bogus(NO_PROOF, "opt-out no proof against a wildcard", "no A", narrow_gaps("no"), **opt_out)
    hidden = {"kid DS": deny(NODATA, "@", "no", "*")}
    forged = say_unsigned(f"www.kid {FORGED}")
    bogus(NO_PROOF, "opt-out over a signed child", "www.kid A", forged, also=hidden, **opt_out)


def narrow_gaps(*names):
    """NXDOMAIN by the apex's NSEC3, and by opt-out gaps that hold these names and no other."""

    def near(zone, name, offset):
        number = int(zone.hash(zone.name(name)), 32) + offset
        return base64.b32hexencode(number.to_bytes(20, "big")).decode().lower()

    def lie(response, zone):
        apex = f"{near(zone, '@', 0)} NSEC3 1 1 0 - {near(zone, '@', 1)} NS SOA RRSIG DNSKEY"
        gaps = [f"{near(zone, n, -1)} NSEC3 1 1 0 - {near(zone, n, 1)} A RRSIG" for n in names]
        deny_with(NXDOMAIN, apex, *gaps)(response, zone)

    return lie
