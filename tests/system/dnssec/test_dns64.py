"""`dns64` makes up IPv6 addresses for names that have only IPv4 addresses (RFC 6147)."""
import ipaddress

import dns.rcode
import dns.rdatatype
import pytest

from lab.client import Udp, ask, ede, flags, is_stale, rcode, ttl, types, values
from lab.liar import forge_address
from lab.programs import command
from lab.scripted import respond, soa

WELL_KNOWN = "64:ff9b::/96"
OWN = "2001:db8:64::/96"


def serve(upstream, name, **by_type):
    """Each type gets these records, or the response that these options make. Others get NODATA."""

    def script(request):
        said = by_type.get(dns.rdatatype.to_text(request.question[0].rdtype))
        if isinstance(said, list):
            return respond(request, said)
        return respond(request, **(said or {"authority": [soa()]}))

    upstream.scripts[name] = script


def only_ipv4(upstream, name, address, ttl=300):
    serve(upstream, name, A=[f"{name}. {ttl} A {address}"])


def reverse(address):
    return ipaddress.ip_address(address).reverse_pointer


@pytest.mark.parametrize(
    "prefix,address",
    [  # RFC 6052 section 2.4
        ("2001:db8::/32", "2001:db8:c000:221::"),
        ("2001:db8:100::/40", "2001:db8:1c0:2:21::"),
        ("2001:db8:122::/48", "2001:db8:122:c000:2:2100::"),
        ("2001:db8:122:300::/56", "2001:db8:122:3c0:0:221::"),
        ("2001:db8:122:344::/64", "2001:db8:122:344:c0:2:2100:0"),
        ("2001:db8:122:344::/96", "2001:db8:122:344::c000:221"),
        (WELL_KNOWN, "64:ff9b::c000:221"),
    ],
)
def test_each_length_of_prefix_gives_the_rfc_s_address_and_its_way_back(
    lab, upstream, prefix, address
):
    only_ipv4(upstream, "old.example", "192.0.2.33")
    lab.daemon(upstream=upstream, dns64=prefix, record=f"{reverse('192.0.2.33')} PTR old.example.")
    assert values(ask("old.example", "AAAA")) == [address]
    assert values(ask(reverse(address), "PTR")) == [f"{reverse('192.0.2.33')}.", "old.example."]


def test_a_reverse_name_is_asked_upstream_for_its_ipv4_address(lab, upstream):
    name = reverse("198.18.0.1")
    upstream.answer(name, f"{name}. 60 PTR old.example.")
    daemon = lab.daemon(upstream=upstream, dns64=WELL_KNOWN, state_dir=lab.folder / "state")
    assert values(ask(reverse("64:ff9b::198.18.0.1"), "PTR")) == [f"{name}.", "old.example."]
    assert not values(ask(reverse("64:ff9c::198.18.0.1"), "PTR"))
    said = daemon.control("lookup", reverse("64:ff9b::198.18.0.1"), "PTR").stdout
    assert f"dns64: an alias of {name}." in said


@pytest.mark.parametrize("path", ["relay", "upstream"])
def test_a_signed_ipv4_only_site_works_and_a_forged_one_does_not(lab, path):
    liar = lab.liar(lab.resolver())
    liar.alter("x.wild.alpha.tld", forge_address)
    lab.validator(dns64=WELL_KNOWN, **lab.path_to(liar, path))
    for do in False, True:
        reply = ask("far.alpha.tld", "AAAA", ad=True, do=do)
        assert values(reply) == ["host.beta.tld.", "64:ff9b::c000:214"]
        assert "AD" not in flags(reply) and "RRSIG" not in types(reply)
    real = ask("www.alpha.tld", "AAAA", ad=True)
    assert values(real) == ["2001:db8::10"] and "AD" in flags(real)
    for name, code in ("no.alpha.tld", "NXDOMAIN"), ("mail.alpha.tld", "NOERROR"):
        denial = ask(name, "AAAA", ad=True)
        assert (rcode(denial), values(denial), "AD" in flags(denial)) == (code, [], True)
    forged = ask("x.wild.alpha.tld", "AAAA")
    assert (rcode(forged), ede(forged)[0]) == ("SERVFAIL", 6)


def test_a_bogus_denial_of_aaaa_is_not_papered_over(lab):
    liar = lab.liar(lab.resolver())
    liar.alter("www.alpha.tld", lambda response: response.answer.clear(), "AAAA")
    lab.validator(upstream=liar, dns64=WELL_KNOWN)
    assert rcode(ask("www.alpha.tld", "AAAA")) == "SERVFAIL" and values(ask("www.alpha.tld"))


def test_a_failure_for_aaaa_is_no_denial_in_a_signed_zone(lab):
    liar = lab.liar(lab.resolver())
    for name in "www.alpha.tld", "host.plain.tld":
        liar.alter(name, lambda response: response.set_rcode(dns.rcode.SERVFAIL), "AAAA")
    lab.validator(upstream=liar, dns64=WELL_KNOWN)
    assert rcode(ask("www.alpha.tld", "AAAA")) == "SERVFAIL"
    assert values(ask("host.plain.tld", "AAAA")) == ["64:ff9b::c000:228"]


@pytest.mark.parametrize("aaaa", [{"rcode": "SERVFAIL"}, ["no.example. 60 AAAA ::ffff:192.0.2.1"]])
def test_a_name_with_no_usable_address_of_either_kind_is_denied(lab, upstream, aaaa):
    serve(upstream, "no.example", AAAA=aaaa)
    lab.daemon(upstream=upstream, dns64=WELL_KNOWN)
    reply = ask("no.example", "AAAA")
    assert (rcode(reply), types(reply)) == ("NOERROR", {"SOA"})


def test_a_client_that_validates_for_itself_gets_the_real_answer(lab, upstream):
    only_ipv4(upstream, "old.example", "192.0.2.1")
    lab.daemon(upstream=upstream, dns64=WELL_KNOWN)
    assert not values(ask("old.example", "AAAA", do=True, cd=True))
    assert not values(ask(reverse("64:ff9b::192.0.2.1"), "PTR", do=True, cd=True))
    assert values(ask("old.example", "AAAA", cd=True))


def test_both_types_are_asked_at_once_and_then_cached(lab, upstream):
    only_ipv4(upstream, "old.example", "192.0.2.1")
    daemon = lab.daemon(upstream=upstream, dns64=WELL_KNOWN)
    upstream.hold("old.example")
    client = Udp().send("old.example", rdtype="AAAA")
    upstream.wait_for("old.example", 2)
    upstream.release("old.example")
    assert values(client.receive(1)[0]) == values(ask("old.example", "AAAA")) != []
    assert upstream.count("old.example") == 2
    counts = daemon.status()["queries"]
    assert (counts["resolved"], counts["hit"]) == (1, 1)


@pytest.mark.parametrize(
    "aaaa,is_made,most_ttl",
    [
        ({"authority": [soa(minimum=40)]}, True, 40),
        ({"rcode": "NOERROR"}, True, 600),
        ({"rcode": "SERVFAIL"}, True, 600),
        ({"rcode": "REFUSED"}, True, 600),
        (["old.example. 300 AAAA ::ffff:192.0.2.1"], True, 600),
        ({"rcode": "NXDOMAIN", "authority": [soa()]}, False, None),
        ({"rcode": "SERVFAIL", "ede": (6, "bogus")}, False, None),
        ({"ede": (17, "listed"), "authority": [soa()]}, False, None),
    ],
)
def test_which_answers_for_aaaa_are_replaced(lab, upstream, aaaa, is_made, most_ttl):
    serve(upstream, "old.example", A=["old.example. 3000 A 192.0.2.1"], AAAA=aaaa)
    lab.daemon(upstream=upstream, dns64=WELL_KNOWN)
    reply = ask("old.example", "AAAA")
    assert values(reply) == ["64:ff9b::c000:201"] * is_made
    assert not is_made or most_ttl - 20 < ttl(reply) <= most_ttl


def test_a_failure_for_a_is_no_denial_of_aaaa(lab, upstream):
    serve(upstream, "old.example", A={"rcode": "SERVFAIL"})
    lab.daemon(upstream=upstream, dns64=WELL_KNOWN)
    assert rcode(ask("old.example", "AAAA")) == "SERVFAIL"


def test_made_up_addresses_outlast_an_outage(lab, upstream):
    only_ipv4(upstream, "old.example", "192.0.2.1")
    daemon = lab.daemon(
        upstream=upstream, dns64=WELL_KNOWN, max_ttl="1s", state_dir=lab.folder / "state"
    )
    ask("old.example", "AAAA")
    upstream.close()
    daemon.wait_for_expiry("old.example")
    reply = ask("old.example", "AAAA")
    assert values(reply) == ["64:ff9b::c000:201"] and is_stale(reply)


def test_it_works_behind_a_local_alias_and_with_a_dropped_and_respects_the_lists(lab, upstream):
    only_ipv4(upstream, "old.example", "192.0.2.1")
    cloak = ["cloak.example. 60 CNAME ads.example.", "ads.example. 60 A 192.0.2.2"]
    serve(upstream, "cloak.example", A=cloak)
    options = {"record": "tv.lan CNAME old.example.", "blocklist": lab.write("list", "ads.example")}
    lab.daemon(upstream=upstream, dns64=WELL_KNOWN, drop_type="A", **options)
    assert values(ask("tv.lan", "AAAA")) == ["old.example.", "64:ff9b::c000:201"]
    assert not values(ask("old.example"))
    assert rcode(ask("cloak.example", "AAAA")) == "NXDOMAIN"


def test_the_well_known_prefix_carries_no_private_address(lab, upstream):
    only_ipv4(upstream, "nas.example", "192.168.1.9")
    lab.daemon(upstream=upstream, dns64=WELL_KNOWN)
    reply = ask("nas.example", "AAAA")
    assert (rcode(reply), values(reply), ede(reply)) == ("NOERROR", [], None)


@pytest.mark.parametrize(
    "prefix,record,is_withheld",
    [
        ("off", "AAAA 64:ff9b::192.168.1.1", True),
        ("off", "AAAA 64:ff9b::127.0.0.1", True),
        ("off", "HTTPS 1 . ipv6hint=64:ff9b::10.0.0.1", True),
        ("off", "AAAA 64:ff9b::192.0.2.1", False),
        ("off", "AAAA 2001:db8:64::192.168.1.1", False),
        (OWN, "AAAA 2001:db8:64::192.168.1.1", True),
        (OWN, "AAAA 64:ff9b::192.168.1.1", True),
        (OWN, "A 192.168.1.1", True),
        ("2001:db8:100::/40", "AAAA 2001:db8:1c0:a801:1::", True),
        ("fd00:64::/96", "A 192.0.2.1", False),
        ("fd00:64::/96", "AAAA fd00:65::192.0.2.1", True),
    ],
)
def test_the_rebind_guard_looks_inside_nat64_addresses(lab, upstream, prefix, record, is_withheld):
    rdtype = record.split()[0]
    serve(upstream, "evil.example", **{rdtype: [f"evil.example. 60 {record}"]})
    lab.daemon(upstream=upstream, dns64=prefix, rebind_protection="on")
    reply = ask("evil.example", "HTTPS" if rdtype == "HTTPS" else "AAAA")
    assert (not values(reply), ede(reply) is not None) == (is_withheld, is_withheld)


@pytest.mark.parametrize(
    "prefix,reason",
    [
        ("64:ff9b::/95", "32, 40, 48, 56, 64 or 96 bits"),
        ("64:ff9b::", "32, 40, 48, 56, 64 or 96 bits"),
        ("192.0.2.1/32", "an IPv6 prefix"),
        ("2001:db8:0:0:100::/96", "bits 64 to 71"),
        ("::ffff:0:0/96", "no NAT64"),
        ("on", "dns64"),
    ],
)
def test_a_prefix_that_cannot_be_one_is_refused(prefix, reason):
    result = command("check", "--offline", upstream="127.0.0.9", dns64=prefix)
    assert result.returncode == 2 and reason in result.stderr
