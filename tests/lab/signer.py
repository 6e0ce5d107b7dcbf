"""Signs zones in memory, so that a test can also sign what no zone signer would."""
import functools
import hashlib
import struct
import time

import dns.dnssec
import dns.name
import dns.rdata
import dns.rdatatype
import dns.rrset
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, padding, rsa, utils

from lab.zones import NAME_SERVER

DAY_S = 86400
TTL_S = 300
RSA_HASHES = {5: hashes.SHA1, 7: hashes.SHA1, 8: hashes.SHA256, 10: hashes.SHA512}
CURVES = {13: (ec.SECP256R1, hashes.SHA256, 32), 14: (ec.SECP384R1, hashes.SHA384, 48)}
FIRST, SECOND, THIRD = "ns.tld.", "ns2.tld.", "ns3.tld."
ADDRESSES = {FIRST: NAME_SERVER, SECOND: "127.0.1.2", THIRD: "127.0.1.3"}
DIGESTS = {1: hashlib.sha1, 4: hashlib.sha384}


@functools.cache
def rsa_key():
    return rsa.generate_private_key(65537, 2048)


class Key:
    """An algorithm that nobody knows gets an Ed25519 key."""

    def __init__(self, algorithm=13, flags=257, protocol=3):
        self.algorithm = algorithm
        if algorithm in RSA_HASHES:
            self.private = rsa_key()
            public = b"\3\1\0\1" + self.private.public_key().public_numbers().n.to_bytes(256, "big")
        elif algorithm in CURVES:
            self.private = ec.generate_private_key(CURVES[algorithm][0]())
            point = serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint
            public = self.private.public_key().public_bytes(*point)[1:]
        else:
            kind = ed448.Ed448PrivateKey if algorithm == 16 else ed25519.Ed25519PrivateKey
            self.private = kind.generate()
            raw = serialization.Encoding.Raw, serialization.PublicFormat.Raw
            public = self.private.public_key().public_bytes(*raw)
        self.record = from_wire("DNSKEY", struct.pack("!HBB", flags, protocol, algorithm) + public)
        self.tag = dns.dnssec.key_id(self.record)

    def sign(self, data):
        if self.algorithm in RSA_HASHES:
            return self.private.sign(data, padding.PKCS1v15(), RSA_HASHES[self.algorithm]())
        if self.algorithm not in CURVES:
            return self.private.sign(data)
        _, digest, size = CURVES[self.algorithm]
        numbers = utils.decode_dss_signature(self.private.sign(data, ec.ECDSA(digest())))
        return b"".join(number.to_bytes(size, "big") for number in numbers)

    def ds(self, origin, digest_type=2):
        digest = DIGESTS.get(digest_type, hashlib.sha256)
        made = digest(origin.to_digestable() + self.record.to_digestable()).digest()
        return from_wire("DS", struct.pack("!HBB", self.tag, self.algorithm, digest_type) + made)


def colliding_keys():
    seen = {}
    while (key := Key(15)).tag not in seen:
        seen[key.tag] = key
    return [seen[key.tag], key]


def from_wire(rdtype, data):
    return dns.rdata.from_wire("IN", rdtype, data, 0, len(data))


def signature(rrset, key, signer, days=(-1, 7), labels=None):
    """The RRSIG's data. `days` are its inception and expiration, from now."""
    labels = len(rrset.name) - 1 - rrset.name.is_wild() if labels is None else labels
    inception, expiration = (int(time.time() + day * DAY_S) for day in days)
    fields = rrset.rdtype, key.algorithm, labels, rrset.ttl, expiration, inception, key.tag
    head = struct.pack("!HBBIIIH", *fields) + signer.to_digestable()
    owner = rrset.name.to_digestable() + struct.pack("!HHI", rrset.rdtype, 1, rrset.ttl)
    records = sorted(record.to_digestable() for record in rrset)
    body = b"".join(owner + struct.pack("!H", len(data)) + data for data in records)
    return from_wire("RRSIG", head + key.sign(head + body))


USUAL_KEY = Key()


class Zone:
    """
    `keys` are published, and none make it unsigned. `signers` sign the data, and `key_signers` the
    keys. `ds` are pairs of a key and a digest type for the parent. `nsec3` is the iterations.
    `servers` are the names of its name servers.
    """

    def __init__(self, origin, records="", children=(), keys=(USUAL_KEY,), **options):
        self.origin, self.keys, self.children = dns.name.from_text(origin), keys, children
        self.signers = options.pop("signers", keys[:1])
        self.key_signers = options.pop("key_signers", keys[:1])
        self.ds = options.pop("ds", [(key, 2) for key in keys[:1]])
        self.days = options.pop("days", (-1, 7))
        self.key_days = options.pop("key_days", (-1, 7))
        self.nsec3, self.salt = options.pop("nsec3", None), options.pop("salt", "")
        self.opts_out = options.pop("opts_out", False)
        self.servers, self.ttl = options.pop("servers", [FIRST]), options.pop("ttl", TTL_S)
        assert not options, options
        self.sets, self.parent = {}, None
        head = f"@ SOA ns.tld. admin.tld. 1 3600 600 86400 {self.ttl}\n"
        head += "".join(f"@ NS {server}\n" for server in self.servers)
        for line in (head + records).splitlines():
            if line.strip():
                self.add(self.rrset(line))
        for child in children:
            child.parent = self
            for server in child.servers:
                self.add(self.rrset(f"{child.origin} NS {server}"))
            for key, digest_type in child.ds:
                ds = key.ds(child.origin, digest_type)
                self.add(dns.rrset.from_rdata(child.origin, child.ttl, ds))
        if keys:
            self.add(dns.rrset.from_rdata(self.origin, self.ttl, *(key.record for key in keys)))
            self.add_nsec() if self.nsec3 is None else self.add_nsec3()

    def name(self, text):
        return dns.name.from_text(text, self.origin)

    def rrset(self, line):
        """From "owner type data", with names relative to the origin."""
        owner, rdtype, data = line.split(None, 2)
        record = dns.rdata.from_text("IN", rdtype, data, self.origin, relativize=False)
        return dns.rrset.from_rdata(self.name(owner), self.ttl, record)

    def add(self, rrset):
        key = rrset.name, dns.rdatatype.to_text(rrset.rdtype)
        self.sets.setdefault(key, rrset).update(rrset)

    def types_by_name(self):
        types = {}
        for name, rdtype in self.sets:
            types.setdefault(name, []).append(rdtype)
        return types

    def add_nsec(self):
        types = self.types_by_name()
        names = sorted(types)
        for name, after in zip(names, names[1:] + names[:1]):
            self.add(self.rrset(f"{name} NSEC {after} {' '.join(types[name])} RRSIG NSEC"))

    def hash(self, name):
        return dns.dnssec.nsec3_hash(name, self.salt, self.nsec3, 1).lower()

    def add_nsec3(self):
        parameters = f"{self.nsec3} {self.salt or '-'}"
        self.add(self.rrset(f"@ NSEC3PARAM 1 0 {parameters}"))
        bitmaps = {}
        for name, types in self.types_by_name().items():
            if types == ["NS"] and self.opts_out:
                continue
            bitmaps[self.hash(name)] = " ".join(types + ["RRSIG"] * (types != ["NS"]))
            while name != self.origin:
                name = name.parent()
                bitmaps.setdefault(self.hash(name), "")
        ring = sorted(bitmaps)
        for own, after in zip(ring, ring[1:] + ring[:1]):
            data = f"1 {self.opts_out:d} {parameters} {after} {bitmaps[own]}"
            self.add(self.rrset(f"{own} NSEC3 {data}"))

    def sign(self, rrset, keys=None, signer=None, **options):
        """The set and its signatures."""
        is_keys = rrset.rdtype == dns.rdatatype.DNSKEY
        keys = keys or (self.key_signers if is_keys else self.signers)
        options = {"days": self.key_days if is_keys else self.days, **options}
        made = [signature(rrset, key, signer or self.origin, **options) for key in keys]
        return [rrset.copy(), dns.rrset.from_rdata(rrset.name, rrset.ttl, *made)]

    def signed(self, name, rdtype, **options):
        return self.sign(self.sets[self.name(name), rdtype], **options)

    def proof(self, name):
        """The signed NSEC or NSEC3 that matches the name, or else has it in its gap."""
        rdtype = "NSEC" if self.nsec3 is None else "NSEC3"
        place = self.name(name if self.nsec3 is None else self.hash(self.name(name)))
        owners = sorted(owner for owner, its_type in self.sets if its_type == rdtype)
        before = [owner for owner in owners if owner <= place]
        return self.sign(self.sets[(before or owners)[-1], rdtype])

    def text(self):
        rrsets = []
        for (name, rdtype), rrset in self.sets.items():
            is_signed = self.keys and (rdtype != "NS" or name == self.origin)
            rrsets += self.sign(rrset) if is_signed else [rrset]
        return "".join(f"{rrset}\n" for rrset in rrsets)

    def tree(self):
        return [self] + [zone for child in self.children for zone in child.tree()]


class Internet:
    """Stands in for SignedZones: a root and `tld`, with these zones below, and any that
    are `beside` it. Each of the `variants` replaces its namesake on the last of its servers."""

    def __init__(self, folder, zones, beside=(), variants=(), **options):
        addresses = "".join(f"{name} A {address}\n" for name, address in ADDRESSES.items())
        self.root = Zone(".", "", [Zone("tld", addresses, zones, **options), *beside], **options)
        self.files_by_server = {}
        served = [(zone, server) for zone in self.root.tree() for server in zone.servers]
        for zone, server in served + [(zone, zone.servers[-1]) for zone in variants]:
            path = folder / f"{server}{zone.origin}zone"
            path.write_text(zone.text())
            self.files_by_server.setdefault(ADDRESSES[server], {})[str(zone.origin)] = path
        self.files = self.files_by_server[NAME_SERVER]
        self.root_ds = f". IN DS {self.root.keys[0].ds(dns.name.root)}"
        self.anchor = folder / "root.ds"
        self.anchor.write_text(self.root_ds + "\n")
