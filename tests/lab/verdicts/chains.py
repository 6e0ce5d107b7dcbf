"""Cases about delegations, and about chains of CNAMEs and DNAMEs."""
from lab import lies
from lab.lies import FORGED, both, deny, drop, resign, say_unsigned, swap, unsign
from lab.verdicts.case import BOGUS, EXPIRED, NO_PROOF, NODATA, NXDOMAIN, UNSIGNED, WWW
from lab.verdicts.case import bogus, insecure, secure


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
