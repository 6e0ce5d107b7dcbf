"""A case of the table, and the words in which the cases are written."""
import dataclasses
import re

from lab.signer import TTL_S, Zone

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
