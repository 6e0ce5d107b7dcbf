"""Validation behind real resolvers, which have work of their own to do when CD is clear."""
import dns.flags
import dns.rdatatype
import pytest

from lab.client import ask, outcome, types, values
from lab.lab import RESOLVERS
from lab.programs import has_quic
from lab.signer import SECOND, THIRD, Internet, Key, Zone

WWW = "www A 192.0.2.1\n"
ADDRESS = ["192.0.2.1"]
EXPIRED = (-9, -2)
DNS64 = {
    "unbound": 'module-config: "dns64 validator iterator"\ndns64-prefix: 64:ff9b::/96',
    "bind": "dns64 64:ff9b::/96 { };",
}
each_path = pytest.mark.parametrize("path", ["relay", "upstream"])


@pytest.fixture(scope="module")
def internet(tmp_path_factory):
    balancer = Zone("lb.shop.tld", WWW, keys=[], servers=[SECOND])
    zones = [
        Zone("signed.tld", WWW),
        Zone("plain.tld", WWW, keys=[]),
        Zone("shop.tld", "www CNAME www.lb", [balancer]),
        Zone("altered.tld", "www A 192.0.2.99"),
        Zone("rekeyed.tld", WWW, ds=[(Key(), 2)]),
    ]
    internet = Internet(tmp_path_factory.mktemp("internet"), zones)
    altered = internet.files["altered.tld."]
    altered.write_text(altered.read_text().replace("192.0.2.99", ADDRESS[0]))
    return internet


@pytest.fixture
def lab(lab, internet):
    lab.zones = internet
    return lab


@each_path
@pytest.mark.parametrize("lapse", ["days", "key_days"], ids=["data", "keys"])
def test_bind_finds_the_server_whose_signatures_have_not_expired(lab, path, lapse):
    """Whichever server BIND prefers, it is the wrong one for half of the zones."""

    def zone(number, is_expired):
        dates = {lapse: EXPIRED} if is_expired else {}
        return Zone(f"site{number}.tld", WWW, servers=[SECOND, THIRD], **dates)

    sites = range(20)
    lab.zones = Internet(
        lab.folder,
        [zone(number, number % 2 == 0) for number in sites],
        variants=[zone(number, number % 2 == 1) for number in sites],
    )
    lab.validator(**lab.path_to(lab.bind(), path))
    replies = [ask(f"www.site{number}.tld", ad=True) for number in sites]
    assert [outcome(reply)[0] for reply in replies] == ["secure"] * len(sites)
    assert all(values(reply) == ADDRESS for reply in replies)


@each_path
@pytest.mark.parametrize("kind", DNS64)
def test_a_resolver_s_dns64_works_for_unsigned_names(lab, kind, path):
    resolver = lab.resolver_of(kind, DNS64[kind])
    lab.validator(**lab.path_to(resolver, path))
    for _ in "cold", "cached":
        reply = ask("www.plain.tld", "AAAA", ad=True)
        assert (outcome(reply), values(reply)) == (("insecure", "NOERROR"), ["64:ff9b::c000:201"])


@each_path
@pytest.mark.parametrize("kind", DNS64)
def test_a_signed_name_keeps_its_signed_denial_behind_a_resolver_s_dns64(lab, kind, path):
    resolver = lab.resolver_of(kind, DNS64[kind])
    assert values(ask("www.plain.tld", "AAAA", resolver.host)), "the resolver does not synthesise"
    lab.validator(**lab.path_to(resolver, path))
    for do in False, True, False, True:
        reply = ask("www.signed.tld", "AAAA", ad=True, do=do)
        assert (outcome(reply), values(reply)) == (("secure", "NOERROR"), [])
        assert ("NSEC" in types(reply)) == do


@each_path
@pytest.mark.parametrize("kind", RESOLVERS)
def test_a_broken_zone_that_is_listed_as_insecure_resolves(lab, kind, path):
    witness = lab.liar(lab.resolver_of(kind))
    broken = ["altered.tld", "rekeyed.tld"]
    lab.validator(insecure=broken, **lab.path_to(witness, path))
    for name in (f"www.{zone}" for zone in broken):
        reply = ask(name, ad=True)
        assert (outcome(reply), values(reply)) == (("insecure", "NOERROR"), ADDRESS)
        assert outcome(ask(name, "AAAA", ad=True)) == ("insecure", "NOERROR")
        # A slow query may be sent twice, but none is wasted on the resolver's SERVFAIL.
        sent = [seen.message for seen in witness.queries(name)]
        for_a = [query for query in sent if query.question[0].rdtype == dns.rdatatype.A]
        assert for_a and all(query.flags & dns.flags.CD for query in for_a)
        assert outcome(ask(name, "A", witness.resolver.host, ad=True))[0] == "bogus"


@pytest.mark.parametrize("kind", RESOLVERS)
def test_a_cold_name_takes_one_batch(lab, kind):
    expected = {
        ("www.signed.tld", "A"): "secure",
        ("www.plain.tld", "A"): "insecure",
        ("www.shop.tld", "AAAA"): "insecure",
        ("www.shop.tld", "HTTPS"): "insecure",
    }
    resolver = lab.resolver_of(kind)
    for number, (question, verdict) in enumerate(expected.items(), 1):
        relay = lab.relay(resolver, number)
        # The check would fetch the root's keys.
        # And after a change of version in mid-question, keys that are being pushed are asked for.
        url = relay.url + ("#http=3" if has_quic() else "")
        daemon = lab.validator(relay=url, startup_check="off")
        before = relay.status()["batches"]["count"]
        assert outcome(ask(*question, ad=True)) == (verdict, "NOERROR"), question
        assert relay.status()["batches"]["count"] == before + 1, question
        daemon.stop()
