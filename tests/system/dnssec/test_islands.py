"""Signed zones to which no chain of trust leads from the root."""
import dns.rdatatype
import pytest

from lab.client import ask, outcome, values
from lab.liar import forge_address
from lab.scripted import respond
from lab.signer import USUAL_KEY, Internet, Zone

RECORDS = "* A 192.0.2.1"
ISLAND = "island.plain.tld"
each_path = pytest.mark.parametrize("path", ["relay", "upstream"])


def anchors_with(lab, zone):
    return [lab.zones.anchor, lab.write("anchor", f"{zone.origin} DS {USUAL_KEY.ds(zone.origin)}")]


@pytest.fixture
def island(lab):
    zone = Zone(ISLAND, RECORDS, ds=[])
    lab.zones = Internet(lab.folder, [Zone("plain.tld", "", [zone], keys=[])])
    return zone


def liar_without_ds(lab, rcode):
    """It answers the query for the island's DS with this response code, or for None not at all."""
    liar = lab.liar(lab.resolver())

    def script(request):
        if request.question[0].rdtype != dns.rdatatype.DS:
            return liar.verbatim(request)
        return rcode and respond(request, rcode=rcode)

    liar.scripts[ISLAND] = script
    return liar


@each_path
@pytest.mark.parametrize("rcode", ["SERVFAIL", "REFUSED", None])
def test_an_island_is_insecure_whatever_becomes_of_the_query_for_its_ds(lab, island, path, rcode):
    lab.validator(**lab.path_to(liar_without_ds(lab, rcode), path))
    for label in "cold", "cold", "next":
        reply = ask(f"{label}.{ISLAND}", ad=True)
        assert (outcome(reply), values(reply)) == (("insecure", "NOERROR"), ["192.0.2.1"])


@each_path
def test_an_island_with_an_anchor_is_validated(lab, island, path):
    liar = liar_without_ds(lab, "SERVFAIL")
    liar.alter(f"forged.{ISLAND}", forge_address)
    lab.validator(trust_anchor=anchors_with(lab, island), **lab.path_to(liar, path))
    names = "plain.tld", f"forged.{ISLAND}", f"www.{ISLAND}"
    assert [outcome(ask(name, ad=True))[0] for name in names] == ["insecure", "bogus", "secure"]


@each_path
def test_a_zone_with_an_anchor_is_bogus_if_its_parent_denies_it(lab, path):
    lab.zones = Internet(lab.folder, [])
    anchors = anchors_with(lab, Zone("hidden.tld"))
    lab.validator(trust_anchor=anchors, **lab.path_to(lab.resolver(), path))
    assert outcome(ask("www.other.tld", ad=True)) == ("secure", "NXDOMAIN")
    for name in "www.hidden.tld", "hidden.tld":
        assert outcome(ask(name, ad=True))[0] == "bogus"
