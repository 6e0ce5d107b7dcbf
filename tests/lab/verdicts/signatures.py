"""Cases about algorithms, keys, dates and the signed data itself."""
from lab import lies
from lab.lies import FORGED, both, deny, plant, resign, say, say_unsigned, set_ttl, spoil, swap
from lab.lies import unsign
from lab.signer import DAY_S, USUAL_KEY, Key, colliding_keys
from lab.verdicts.case import BOGUS, EARLY, EXPIRED, NO_KEY, NODATA, NXDOMAIN, UNSIGNED, WWW
from lab.verdicts.case import BROKEN_THROUGHOUT, bogus, case, denied, insecure, secure

THROUGHOUT = {"undelivered": BROKEN_THROUGHOUT}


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
    bogus(NO_KEY, "signed by an unpublished key", signers=[new], **THROUGHOUT)
    bogus(NO_KEY, "DS for an unsigned zone", keys=[], ds=[(old, 2)], also={"www A": signed_by(old)})
    for title, key in ("no zone flag", Key(flags=0)), ("wrong protocol", Key(protocol=2)):
        bogus(NO_KEY, f"signing key with {title}", keys=[old, key], signers=[key], **THROUGHOUT)
    bogus(NO_KEY, "DS of a key with no zone flag", keys=[Key(flags=1)])
    insecure("signed zone without a DS", ds=[])
    insecure("broken zone without a DS", ds=[], days=(-9, -2))
    bogus(UNSIGNED, "keys stripped of signatures", also={"@ DNSKEY": unsign("DNSKEY")})
    bogus(NO_KEY, "keys stripped", also={"@ DNSKEY": deny(NODATA, "@")})
    bogus(BOGUS, "key added", lie=signed_by(new), also={"@ DNSKEY": add_key(new)})
    secure("keys asked for", "@ DNSKEY")


def add_two_signers():
    """RFC 8901. The keys come from our provider, and the data from theirs."""
    ours, theirs, their_ksk = Key(flags=256), Key(flags=256), Key()
    keys = [USUAL_KEY, ours, theirs]
    own_ksks = {"keys": keys + [their_ksk], "ds": [(their_ksk, 2), (USUAL_KEY, 2)]}
    for model, zone in ("one KSK", {"keys": keys}), ("two KSKs", own_ksks):
        title = f"two signers with {model}"
        secure(title, signers=[theirs], **zone)
        mixed = resign("A", keys=[theirs])
        secure(f"{title} in one chain", "alias A", mixed, signers=[ours], **zone)
        denied("secure", NXDOMAIN, f"{title} deny", "no A", signers=[theirs], nsec3=0, **zone)
    apart = {"keys": [USUAL_KEY, ours], "signers": [theirs]}
    bogus(NO_KEY, "two signers that share no keys", **apart, **THROUGHOUT)


def signed_by(key):
    return say(lambda zone: zone.sign(zone.rrset(f"www {FORGED}"), keys=[key]))


def add_key(key):
    return lambda response, _: response.answer[0].add(key.record)


def add_dates():
    bogus(EXPIRED, "expired", days=(-9, -2), **THROUGHOUT)
    bogus(EARLY, "not yet valid", days=(2, 9), **THROUGHOUT)
    bogus(EXPIRED, "keys expired", key_days=(-9, -2))
    bogus(EARLY, "keys not yet valid", key_days=(2, 9))
    bogus(EXPIRED, "DS expired", also={"@ DS": resign("DS", signer="tld.", days=(-9, -2))})
    bogus(EXPIRED, "proof expired", "no A", resign("NSEC", days=(-9, -2)))
    bogus(BOGUS, "ends before it starts", days=(1, -1), **THROUGHOUT)
    secure("expired beside a good one", lie=lies.prepend_signature(USUAL_KEY, days=(-9, -2)))
    secure("valid in ten minutes", lie=resign("A", days=(600 / DAY_S, 7)))
    # Other validators allow a tenth of the validity, so that is kept under ten hours.
    just, long_ago = (-0.3, -600 / DAY_S), (-0.3, -7200 / DAY_S)
    secure("expired ten minutes ago", days=just, **THROUGHOUT)
    secure("one set expired ten minutes ago", lie=resign("A", days=just))
    bogus(EXPIRED, "one set expired two hours ago", lie=resign("A", days=long_ago))
    secure("keys expired ten minutes ago", key_days=just)
    secure("DS expired ten minutes ago", also={"@ DS": resign("DS", signer="tld.", days=just)})
    denied("secure", NXDOMAIN, "proof expired ten minutes ago", "no A", days=just, **THROUGHOUT)
    bogus(EXPIRED, "expired two hours ago", days=long_ago, **THROUGHOUT)
    bogus(EXPIRED, "keys expired two hours ago", key_days=long_ago)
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
    bogus(BOGUS, "bytes after the last field", "@ SSHFP", lies.lengthen, records="@ SSHFP 1 9 00")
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
