"""Chains of trust for fuzz_validator, which takes a signature as good if its last byte is odd."""
import dns.dnssec
import dns.message
import dns.name
import dns.rcode
import dns.rdata
import dns.rrset

KEY = "257 3 15 a2V5"
KEY_DATA = dns.rdata.from_text("IN", "DNSKEY", KEY)
SOA = "SOA a. b. 1 2 3 4 60"


def signed(zone, line, labels=None, signature="AQ==", dates="20350101000000 20200101000000"):
    owner, rdtype = line.split()[:2]
    if labels is None:
        labels = len(dns.name.from_text(owner.removeprefix("*."))) - 1
    tag = dns.dnssec.key_id(KEY_DATA)
    return [line, f"{owner} RRSIG {rdtype} 15 {labels} 60 {dates} {tag} {zone} {signature}"]


def message(question, answer=(), authority=(), rcode=dns.rcode.NOERROR):
    response = dns.message.make_response(dns.message.make_query(*question.split(), id=0))
    response.set_rcode(rcode)
    for section, lines in (response.answer, answer), (response.authority, authority):
        for owner, rdtype, data in (line.split(None, 2) for line in lines):
            section.append(dns.rrset.from_text(owner, 300, "IN", rdtype, data))
    return response.to_wire()


def keys(zone, **options):
    return message(f"{zone} DNSKEY", signed(zone, f"{zone} DNSKEY {KEY}", **options))


def delegation(zone, digest="SHA256"):
    ds = dns.dnssec.make_ds(zone, KEY_DATA, digest)
    return [message(f"{zone} DS", signed(".", f"{zone} DS {ds}")), keys(zone)]


def nsec(owner, rest):
    return signed("z.", f"{owner} NSEC {rest}")


def nsec3(name, types, opt_out=0, iterations=1):
    """The only record of its chain, so it covers every other name."""
    hashed = dns.dnssec.nsec3_hash(name, "ab", iterations, 1)
    return signed("z.", f"{hashed}.z. NSEC3 1 {opt_out} {iterations} ab {hashed} {types}")


def denial(question, proof, rcode=dns.rcode.NOERROR):
    return message(question, (), signed("z.", f"z. {SOA}") + proof, rcode)


ADDRESS = "a.z. A 192.0.2.1"
SECURE = message("a.z. A", signed("z.", ADDRESS))
UNSIGNED = message("a.u.z. A", ["a.u.z. A 192.0.2.1"])
UNSIGNED_CHILD = denial("u.z. DS", nsec("u.z.", "v.z. NS"))
APEX = "NS SOA DNSKEY"
CASES = {
    "secure": [
        [SECURE],
        [message("a.z. ANY", signed("z.", ADDRESS) + signed("z.", "a.z. MX 1 B.z."))],
        [message("a.z. A", signed("z.", ADDRESS, signature="Ag==") + signed("z.", ADDRESS))],
        [message("a.z. A", signed("z.", "a.z. CNAME y.") + signed("y.", "y. A 192.0.2.1"))]
        + delegation("y.", "SHA384"),
        [
            message(
                "a.d.z. A",
                signed("z.", "d.z. DNAME z.") + ["a.d.z. CNAME a.z."] + signed("z.", ADDRESS),
            )
        ],
        [message("a.z. A", signed("z.", ADDRESS, 1), nsec("*.z.", "b.z. A"))],
        [message("a.z. A", signed("z.", ADDRESS, 1), nsec3("z.", APEX))],
        [denial("a.z. A", nsec("z.", f"b.z. {APEX}"), dns.rcode.NXDOMAIN)],
        [denial("a.z. A", nsec("z.", f"b.a.z. {APEX}"))],
        [denial("a.z. A", nsec("a.z.", "\\000.a.z. NSEC TYPE128"))],
        [denial("a.z. A", nsec("*.z.", "b.z. TXT"))],
        [denial("a.z. A", nsec3("z.", APEX), dns.rcode.NXDOMAIN)],
        [denial("a.z. A", nsec3("a.z.", "TXT"))],
        [denial("a.z. A", nsec3("z.", APEX) + nsec3("*.z.", "TXT"))],
    ],
    "insecure": [
        [UNSIGNED, UNSIGNED_CHILD],
        [UNSIGNED, denial("u.z. DS", nsec3("z.", APEX, opt_out=1))],
        [UNSIGNED, message("u.z. DS", signed("z.", "u.z. DS 1 200 200 00"))],
        [message("a.u.z. A", (), [f"u.z. {SOA}", "u.z. NSEC v.u.z. A"]), UNSIGNED_CHILD],
        [denial("a.z. A", nsec3("z.", APEX, iterations=200), dns.rcode.NXDOMAIN)],
        [SECURE, keys(".", dates="20350101000000 20340101000000")],
    ],
    "bogus": [
        [message("a.z. A", [ADDRESS]), denial("a.z. DS", nsec("a.z.", "b.z. A"))],
        [message("a.z. A", signed("z.", ADDRESS, dates="20210101000000 20200101000000"))],
        [denial("a.u.z. A", nsec("u.z.", "v.z. NS DS"), dns.rcode.NXDOMAIN)],
    ],
}

VALIDATOR_SEEDS = [
    b"\1" + b"NEXT".join([*case, *delegation("z."), keys(".")])
    for cases in CASES.values()
    for case in cases
]
