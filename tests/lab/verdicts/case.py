"""A case of the table, and the words in which the cases are written."""
import dataclasses
import re

from lab.signer import SECOND, TTL_S, Zone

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
# For `undelivered`, where a zone's denials are badly signed too.
BROKEN_THROUGHOUT = {"powerdns": "4.8 looks for a missed zone cut until it gives up, even with CD"}
CASES = []
# A zone has those of these children that its case names. The parent's server only refers to `lb`.
CHILDREN = {"kid": {}, "open": {"keys": []}, "island": {"ds": []}}
CHILDREN["lb"] = {"keys": [], "servers": [SECOND]}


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
    # By the kind of resolver, why it cannot deliver the case. Behind it, SERVFAIL is right too.
    undelivered: dict = dataclasses.field(default_factory=dict)
    zone: dict = dataclasses.field(default_factory=dict)

    def make_zone(self):
        origin = re.sub(r"\W+", "-", self.title.lower())[:55] + f"-{CASES.index(self)}.tld"
        options = {"records": WWW if self.question == "www A" else RECORDS, **self.zone}
        words = re.split(r"[.\s]", f"{self.question} {options['records']}")
        labels = [label for label in CHILDREN if label in words]
        children = [Zone(f"{label}.{origin}", WWW, **CHILDREN[label]) for label in labels]
        return Zone(origin, children=children, **options)


def case(verdict, title, question="www A", lie=None, rcode="NOERROR", also=None, **options):
    fields = {"ede", "has_data", "max_ttl", "unbound", "undelivered"}
    own = {key: options.pop(key) for key in fields & {*options}}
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
