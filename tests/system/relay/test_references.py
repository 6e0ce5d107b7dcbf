"""The relay refers to the signed records that the daemon has, instead of sending them again."""
import struct

import dns.name
import pytest

from lab.client import ask, outcome, values
from lab.lab import RESOLVERS
from lab.network import run
from lab.signer import Internet, Key, Zone
from lab.web import Http2, batch_of, frame, frames, post_batch, read_varint

ANSWER, SET, REFERENCES = 1, 6, 7
KNOWN, DO_AND_CHAIN = 5, 0x45
A, RRSIG = 1, 46
RSA_SIGNATURE_BYTES = 256
UNSIGNED = "first", "second"


def serve(lab, resolver="unbound", **options):
    """A relay. All signatures are RSA, so each is larger than the rest of an answer."""
    rsa = {"keys": (Key(8),)}
    zones = [Zone(f"{name}.tld", "www A 192.0.2.1", keys=()) for name in UNSIGNED]
    zones.append(Zone("signed.tld", "www A 192.0.2.2\nfar CNAME www.second.tld.", **rsa))
    lab.zones = Internet(lab.folder, zones, **rsa, **options)
    return lab.relay(lab.resolver_of(resolver))


def signatures_sent(relay, name, expected, **options):
    """Asks the daemon, and says for how many signatures the relay's response had room."""
    before = relay.metric("link_bytes_total", direction="response")
    reply = ask(name, ad=True, **options)
    assert (outcome(reply)[0], values(reply)[-1]) == expected
    relay.wait_for_metric("flights", 0)
    return (relay.metric("link_bytes_total", direction="response") - before) // RSA_SIGNATURE_BYTES


@pytest.mark.parametrize("resolver", RESOLVERS)
def test_a_second_unsigned_site_costs_only_its_own_part_of_the_proof(lab, resolver):
    relay = serve(lab, resolver, nsec3=0)
    daemon = lab.validator(relay=relay)
    daemon.wait_for("startup_check_passed")
    assert signatures_sent(relay, "www.first.tld", ("insecure", "192.0.2.1")) >= 4
    assert signatures_sent(relay, "www.second.tld", ("insecure", "192.0.2.1")) == 1


def test_a_daemon_that_does_not_validate_hands_no_soa_on_from_proof_to_proof(lab):
    relay = serve(lab, nsec3=0)
    lab.daemon(relay=relay, chain_push="on").wait_for("startup_check_passed")
    assert signatures_sent(relay, "www.first.tld", ("insecure", "192.0.2.1"), do=True) >= 4
    assert signatures_sent(relay, "www.second.tld", ("insecure", "192.0.2.1"), do=True) >= 2


@pytest.mark.parametrize("resolver", RESOLVERS)
@pytest.mark.parametrize("do", [False, True])
def test_an_expired_chain_is_validated_again_without_its_signatures_being_sent(lab, resolver, do):
    relay = serve(lab, resolver)
    daemon = lab.validator(relay=relay, max_ttl="1s", stale_instant=0, state_dir=lab.folder)
    daemon.wait_for("startup_check_passed")
    expected = {
        "www.signed.tld": ("secure", "192.0.2.2"),
        "far.signed.tld": ("insecure", "192.0.2.1"),
    }
    for name in expected:
        assert signatures_sent(relay, name, expected[name], do=do) >= 1
    ask("www.first.tld")
    daemon.wait_for_expiry("www.first.tld")
    for name in expected:
        assert signatures_sent(relay, name, expected[name], do=do) == 0


def test_keys_that_were_put_together_from_references_satisfy_another_validator(lab, real_relay):
    daemon = lab.daemon(relay=real_relay, chain_push="on", max_ttl="2s", state_dir=lab.folder)
    daemon.wait_for("startup_check_passed")
    for name in "far.alpha.tld", "no.beta.tld", "x.wild.alpha.tld":
        verdict = run("delv", "-a", lab.zones.delv_anchor, "@127.0.0.1", name).stdout
        assert "fully validated" in verdict
        daemon.wait_for_expiry(name)


@pytest.mark.parametrize("options", [{}, {"nsec3": 0}, {"nsec3": 0, "opts_out": True}])
def test_the_relay_asks_for_no_ds_below_a_zone_that_is_proven_unsigned(lab, options):
    relay = serve(lab, **options)
    body = batch_of("www.first.tld", flags=DO_AND_CHAIN)
    post_batch(Http2(relay.host, lab.authority.root), body)
    # The name, the keys of the root and of tld, and the DS of tld and of first.tld.
    assert relay.metric("flights_started_total") == 5


def siphash13(key, message):
    def rotate(word, bits):
        return (word << bits | word >> 64 - bits) % 2**64

    def mix():
        for a, b, bits in (0, 1, 13), (2, 3, 16), (0, 3, 21), (2, 1, 17):
            v[a] = (v[a] + v[b]) % 2**64
            v[b] = rotate(v[b], bits) ^ v[a]
            v[a] = rotate(v[a], 32 if b == 1 else 0)

    v = list(struct.unpack("!4Q", b"somepseudorandomlygeneratedbytes"))
    v[0], v[2] = v[0] ^ key, v[2] ^ key
    padded = message + bytes(7 - len(message) % 8) + bytes([len(message) % 256])
    for (word,) in struct.iter_unpack("<Q", padded):
        v[3] ^= word
        mix()
        v[0] ^= word
    v[2] ^= 0xFF
    for _ in range(3):
        mix()
    return v[0] ^ v[1] ^ v[2] ^ v[3]


def test_the_frames_and_tags_are_as_documented(lab, real_relay):
    salt, client = 0x01020304, Http2(real_relay.host, lab.authority.root)

    def tag(number, data):
        return siphash13(salt, number.to_bytes(8, "little") + data)

    def exchange(set_tags):
        zones = [dns.name.from_text(zone).to_wire() for zone in (".", "tld", "alpha.tld")]
        known = struct.pack("!IB3H", salt, 3, *(tag(0, zone) % 2**16 for zone in zones)) + set_tags
        body = batch_of("www.alpha.tld", flags=DO_AND_CHAIN) + frame(KNOWN, known)
        return frames(post_batch(client, body).body)

    (first, signed_set), (second, references), last = exchange(b"")
    assert (first, second, last) == (SET, REFERENCES, (ANSWER, b"\0\x10\0\0\0"))
    assert references[0] == 0 and read_varint(references[1:]) in ((300, b""), (299, b""))
    owner, address = dns.name.from_text("www.alpha.tld").to_wire(), bytes([192, 0, 2, 10])
    assert signed_set.startswith(owner + bytes([A, 1, 4]) + address)
    size, signature = read_varint(signed_set[len(owner) + 7 :])
    assert size == len(signature)

    its_tag = (tag(0, owner) + tag(A, address) + tag(RRSIG, signature)) % 2**32
    (kind, references), last = exchange(struct.pack("!II", 0, its_tag))
    assert (kind, references[0], last[0]) == (REFERENCES, 1 << 2, ANSWER)
