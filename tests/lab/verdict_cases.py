"""Signed, broken and altered answers, and the verdict that each must get. Each has its own zone."""
import dataclasses
import re

from lab import lies
from lab.lies import FORGED, both, deny, deny_with, drop, expand, plant, resign, say, say_unsigned
from lab.lies import set_rcode, set_ttl, spoil, swap, unsign
from lab.signer import DAY_S, TTL_S, USUAL_KEY, Key, Zone, colliding_keys

BOGUS, EXPIRED, EARLY, NO_KEY, UNSIGNED, NO_PROOF, ITERATIONS = 6, 7, 8, 9, 10, 12, 27
NXDOMAIN, NODATA = "NXDOMAIN", "NOERROR"
WWW = "www A 192.0.2.1\n"
RECORDS = f"""{WWW}
alias CNAME www
*.wild A 192.0.2.2
real.wild A 192.0.2.3
a.ent A 192.0.2.4
moved DNAME good.tld.
"""
CASES = []


@dataclasses.dataclass
class Case:
    title: str
    question: str  # A name in the case's zone, and a type.
    verdict: str
    rcode: str
    lies: dict  # By question.
    ede: int = None
    has_data: bool = True
    max_ttl: int = TTL_S
    unbound: tuple = None  # Its verdict and response code where they differ, and the reason.
    zone: dict = dataclasses.field(default_factory=dict)

    def make_zone(self):
        """`kid` is a signed child and `open` an unsigned one, for the cases that name them."""
        origin = re.sub(r"\W+", "-", self.title.lower())[:55] + f"-{CASES.index(self)}.tld"
        options = {"records": WWW if self.question == "www A" else RECORDS, **self.zone}
        words = re.split(r"[.\s]", f"{self.question} {options['records']}")
        children = [
            Zone(f"{label}.{origin}", WWW, **own)
            for label, own in {"kid": {}, "open": {"keys": []}, "island": {"ds": []}}.items()
            if label in words
        ]
        return Zone(origin, children=children, **options)


def case(verdict, title, question="www A", lie=None, rcode="NOERROR", also=None, **options):
    own = {key: options.pop(key) for key in {"ede", "has_data", "max_ttl", "unbound"} & {*options}}
    told = {**({question: lie} if lie else {}), **(also or {})}
    CASES.append(Case(title, question, verdict, rcode, told, zone=options, **own))


def secure(*words, **options):
    case("secure", *words, **options)


def insecure(*words, **options):
    case("insecure", *words, **options)


def denied(verdict, rcode, *words, **options):
    case(verdict, *words, rcode=rcode, has_data=False, **options)


def bogus(ede, *words, **options):
    case("bogus", *words, rcode="SERVFAIL", ede=ede, has_data=False, **options)


def shared_zones():
    return [
        Zone("good.tld", WWW),
        Zone("plain.tld", WWW + "back CNAME www.good.tld.", keys=[]),
        Zone("broken.tld", WWW, days=(-9, -2)),
    ]


def add_algorithms():
    for number in 5, 7, 8, 10, 13, 14, 15, 16:
        zone = {"keys": [Key(number)], "records": WWW}
        secure(f"algorithm {number}", **zone)
        bogus(BOGUS, f"algorithm {number} forged", lie=swap(f"www {FORGED}"), **zone)
    unknown = Key(200)
    insecure("unknown algorithm", keys=[unknown])
    insecure("unknown digest", ds=[(USUAL_KEY, 200)])
    secure("SHA-1 digest", ds=[(USUAL_KEY, 1)])
    secure("SHA-384 digest", ds=[(USUAL_KEY, 4)])
    secure("unknown digest beside a known one", ds=[(USUAL_KEY, 200), (USUAL_KEY, 2)])
    pair = [unknown, USUAL_KEY]
    mixed = {"keys": pair, "signers": pair, "key_signers": pair, "ds": [(key, 2) for key in pair]}
    secure("unknown algorithm beside a known one", **mixed)
    bogus(NO_KEY, "only the unknown algorithm signs", lie=resign("A", keys=[unknown]), **mixed)
    lenient = ("secure", "NOERROR", "it takes any digest, where RFC 4509 says to ignore SHA-1")
    bogus(NO_KEY, "SHA-1 beside a better digest", ds=[(USUAL_KEY, 1), (Key(), 2)], unbound=lenient)


def add_keys():
    old, new, zsk = USUAL_KEY, Key(), Key(flags=256)
    secure("separate zone key", keys=[old, zsk], signers=[zsk])
    secure("rollover with the new key published", keys=[old, new])
    secure("rollover with the new key in use", keys=[old, new], signers=[new])
    secure("rollover with two DS", keys=[new], ds=[(old, 2), (new, 2)])
    secure("rollover with two signatures", keys=[old, new], key_signers=[old, new], ds=[(new, 2)])
    other = Key(15)
    secure("algorithm rollover", keys=[old, other], signers=[old, other], key_signers=[old, other])
    twins = colliding_keys()
    for index, key in enumerate(twins):
        secure(f"colliding tags data {index}", keys=twins, signers=[key])
        secure(f"colliding tags keys {index}", keys=twins, key_signers=[key], ds=[(key, 2)])
    bogus(NO_KEY, "DS of a key with the same tag", keys=twins[:1], ds=[(twins[1], 2)])
    bogus(NO_KEY, "DS of another key", ds=[(new, 2)])
    bogus(NO_KEY, "keys signed by one without a DS", keys=[old, new], key_signers=[new])
    bogus(NO_KEY, "signed by an unpublished key", signers=[new])
    bogus(NO_KEY, "DS for an unsigned zone", keys=[], ds=[(old, 2)], also={"www A": signed_by(old)})
    for title, key in ("no zone flag", Key(flags=0)), ("wrong protocol", Key(protocol=2)):
        bogus(NO_KEY, f"signing key with {title}", keys=[old, key], signers=[key])
    bogus(NO_KEY, "DS of a key with no zone flag", keys=[Key(flags=1)])
    insecure("signed zone without a DS", ds=[])
    insecure("broken zone without a DS", ds=[], days=(-9, -2))
    bogus(UNSIGNED, "keys stripped of signatures", also={"@ DNSKEY": unsign("DNSKEY")})
    bogus(NO_KEY, "keys stripped", also={"@ DNSKEY": deny(NODATA, "@")})
    bogus(BOGUS, "key added", lie=signed_by(new), also={"@ DNSKEY": add_key(new)})
    secure("keys asked for", "@ DNSKEY")


def signed_by(key):
    return say(lambda zone: zone.sign(zone.rrset(f"www {FORGED}"), keys=[key]))


def add_key(key):
    return lambda response, _: response.answer[0].add(key.record)


def add_dates():
    bogus(EXPIRED, "expired", days=(-9, -2))
    bogus(EARLY, "not yet valid", days=(2, 9))
    bogus(EXPIRED, "keys expired", key_days=(-9, -2))
    bogus(EARLY, "keys not yet valid", key_days=(2, 9))
    bogus(EXPIRED, "DS expired", also={"@ DS": resign("DS", signer="tld.", days=(-9, -2))})
    bogus(EXPIRED, "proof expired", "no A", resign("NSEC", days=(-9, -2)))
    bogus(BOGUS, "ends before it starts", days=(1, -1))
    secure("expired beside a good one", lie=lies.prepend_signature(USUAL_KEY, days=(-9, -2)))
    secure("valid in ten minutes", lie=resign("A", days=(600 / DAY_S, 7)))
    secure("TTL raised", lie=set_ttl(DAY_S))
    secure("TTL past the expiry", lie=resign("A", days=(-1, 200 / DAY_S)), max_ttl=200)
    secure("TTL of a DNAME's CNAME raised", "www.moved A", set_ttl(DAY_S, "CNAME"))
    denied("secure", NXDOMAIN, "TTL of a denial raised", "no A", set_ttl(DAY_S))


def add_data():
    secure("mixed case in data", "@ MX", records="@ MX 1 Mail.Example.")
    secure("unknown type", "www TYPE65280", records=r"www TYPE65280 \# 2 c00c")
    secure("HTTPS", "www HTTPS", records="www HTTPS 1 pool.example. alpn=h2")
    secure("SRV", "_s._tcp SRV", records="_s._tcp SRV 1 2 3 www")
    many = "".join(f"www A 192.0.2.{i}\n" for i in range(9))
    secure("records reordered", records=many, lie=keep_records(lambda records: records[::-1]))
    bogus(BOGUS, "record removed", records=many, lie=keep_records(lambda records: records[1:]))
    bogus(BOGUS, "record added", lie=plant("answer", f"www {FORGED}"))
    secure("record repeated", lie=plant("answer", WWW))
    bogus(UNSIGNED, "signature stripped", lie=unsign("A"))
    bogus(BOGUS, "signature spoiled", lie=spoil("A"))
    for field, value in ("original_ttl", DAY_S), ("labels", 9), ("expiration", 2**31 - 1):
        edit = lies.edit_signatures("A", lambda sig, new={field: value}: [sig.replace(**new)])
        bogus(BOGUS, f"signature with another {field}", lie=edit)
    replay = say(lambda zone: lies.renamed(zone.signed("mail", "A"), zone.name("www")))
    bogus(BOGUS, "another name's answer", lie=replay, records=WWW + "mail A 192.0.2.4")
    bogus(UNSIGNED, "signer is a sibling", lie=resign("A", signer="good.tld."))
    bogus(UNSIGNED, "signer is an unsigned zone", lie=resign("A", signer="plain.tld."))
    bogus(BOGUS, "signer is no zone", lie=resign("A", signer="www"))
    bogus(UNSIGNED, "signer is a child", lie=resign("A", signer="kid"), records=WWW + "x CNAME kid")
    bogus(UNSIGNED, "alias planted in place of data", lie=say_unsigned("www CNAME www.plain.tld."))
    insecure("forged AD", lie=both(), keys=[])
    bogus(BOGUS, "bytes after the last field", "@ SSHFP", lies.lengthen, records="@ SSHFP 1 1 00")
    bogus(
        BOGUS,
        "pointer in a name that is never compressed",
        "www HTTPS",
        lies.point_into_the_message,
        records="www HTTPS 1 pool.example.",
        unbound=("secure", "NOERROR", "it expands the pointer, which RFC 9460 forbids to send"),
    )
    for verdict, keys in ("secure", [USUAL_KEY]), ("insecure", []):
        for section in "answer", "authority", "additional":
            planted = plant(section, f"www.good.tld. {FORGED}")
            case(verdict, f"planted in {verdict} {section}", lie=planted, keys=keys)
    denied("secure", NXDOMAIN, "planted in a denial", "no A", plant("additional", f"www {FORGED}"))
    secure("planted of another type", lie=plant("answer", "www TXT planted"))


def keep_records(pick):
    def lie(response, _):
        records = pick(list(response.answer[0]))
        response.answer[0].clear()
        for record in records:
            response.answer[0].add(record)

    return lie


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
    hidden = {"kid DS": deny(NODATA, "@", "no", "*")}
    forged = say_unsigned(f"www.kid {FORGED}")
    bogus(NO_PROOF, "opt-out over a signed child", "www.kid A", forged, also=hidden, **opt_out)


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
    bogus(EXPIRED, "alias to a broken zone", records="www CNAME www.broken.tld.")
    bogus(EXPIRED, "insecure alias to a broken zone", records="www CNAME www.broken.tld.", keys=[])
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


def add_work():
    def wrong_first(count):
        return lies.edit_signatures(
            "A", lambda rrsig: [lies.spoiled(rrsig, i + 1) for i in range(count)] + [rrsig]
        )

    secure("three wrong signatures first", lie=wrong_first(3))
    bogus(BOGUS, "forty wrong signatures first", lie=wrong_first(40))
    denied("secure", NXDOMAIN, "twelve labels of 100 iterations", "a." * 11 + "a A", nsec3=100)
    unbounded = ("secure", NXDOMAIN, "it allows more hashing for one query")
    bogus(BOGUS, "42 labels of 100 iterations", "a." * 41 + "a A", nsec3=100, unbound=unbounded)


add_algorithms()
add_keys()
add_dates()
add_data()
add_denials("NSEC")
add_denials("NSEC3", nsec3=0)
add_nsec()
add_nsec3()
add_delegations()
add_chains()
add_work()
