"""The set-up of docs/filtered-networks.md, behind a provider that filters."""
import itertools

import dns.edns
import dns.flags
import dns.message
import dns.rdatatype
import pytest

from lab import peers
from lab.client import ask, outcome, values
from lab.network import add_address, run, wait_until
from lab.paired import PairedRelay
from lab.programs import DNSFERRY, as_flags, command
from lab.provider import Provider
from lab.scripted import Scripted
from lab.signer import ADDRESSES, SECOND, Internet, Zone

VPS, NEXT_VPS = "203.0.113.7", "203.0.113.8"
DOMESTIC, FORGER, PUBLIC_DNS = "203.0.113.53", "203.0.113.66", "203.0.113.99"
HOME_ADDRESSES = "198.18.1.23", "198.18.2.45"
# The CDN's server for each subnet of the provider, and the one for everybody else.
EDGES, FAR_EDGE = {"198.18.1.0": "192.0.2.101", "198.18.2.0": "192.0.2.102"}, "192.0.2.200"
DOMESTIC_EDGE, FORGED = "192.0.2.103", "192.0.2.66"


def serve_cdn(lab, zone):
    """Its name server signs an address for each name, by the subnet in the query."""

    def answer(request):
        question, response = request.question[0], dns.message.make_response(request)
        response.flags |= dns.flags.AA
        subnets = [each for each in request.options if each.otype == dns.edns.ECS]
        edge = EDGES.get(subnets[0].address if subnets else None, FAR_EDGE)
        scopes = [dns.edns.ECSOption(each.address, each.srclen, 24) for each in subnets]
        response.use_edns(0, dns.flags.DO, options=scopes)
        key = question.name, dns.rdatatype.to_text(question.rdtype)
        address = zone.rrset(f"{question.name} A {edge}")
        response.answer = zone.sign(zone.sets.get(key, address))
        return response

    cdn = Scripted(ADDRESSES[SECOND], (lab.authority.cert, lab.authority.cert_key))
    lab.keep(cdn).scripts["*"] = answer


@pytest.fixture
def resolver(lab):
    """An Unbound abroad that passes subnets on to the CDN."""
    cdn = Zone("cdn.tld", servers=[SECOND])
    lab.zones = Internet(lab.folder, [cdn, Zone("video.tld", "* CNAME media.cdn.tld.")])
    del lab.zones.files_by_server[ADDRESSES[SECOND]]
    serve_cdn(lab, cdn)
    return lab.resolver(
        settings=f"""module-config: "subnetcache validator iterator"
        send-client-subnet: {ADDRESSES[SECOND]}
        client-subnet-always-forward: yes
        qname-minimisation: no"""
    )


@pytest.fixture
def provider(lab):
    for address in VPS, NEXT_VPS, DOMESTIC, FORGER:
        add_address(address)
    lab.keep(peers.dnsmasq(lab.folder, FORGER, f"--address=/#/{FORGED}"))
    shop = "--cname=www.shop.tld,shop.cdn.tld", f"--host-record=shop.cdn.tld,{DOMESTIC_EDGE}"
    lab.keep(peers.dnsmasq(lab.folder, DOMESTIC, *shop))
    return lab.keep(Provider(HOME_ADDRESSES[0], FORGER, [DOMESTIC], "relay.lab", 16_000))


def set_up_home(lab, line):
    """As the guide says: `init`, and then three lines."""
    folder = lab.folder / "home"
    options = {"listen": "127.0.0.1", "state_dir": folder / "state", "dir": folder}
    options["trust_anchor"] = lab.zones.anchor
    written = run(DNSFERRY, "init", *as_flags(options), input=line)
    assert "client-subnet = auto" in written.stderr
    zones = lab.write("domestic.conf", "server=/shop.tld/114.114.114.114\n")
    with (folder / "dnsferry.conf").open("a") as config:
        config.write(f"client-subnet = auto\nzones = domestic={zones}\n")
        config.write(f"route = @domestic={DOMESTIC}\n")
    return lab.daemon(config=folder / "dnsferry.conf", timeout="14s")


def test_the_home_gets_nearby_validated_answers_throughout(lab, resolver, provider):
    relay = PairedRelay.init(lab, resolver, VPS, sni="www.shop.example")
    numbers, edge = itertools.count(), EDGES["198.18.1.0"]

    def is_served():
        with provider.home.inside():
            reply = ask(f"n{next(numbers)}.cdn.tld", ad=True)
            assert (outcome(reply)[0], values(reply)) == ("secure", [edge])
            assert values(ask("www.shop.tld")) == ["shop.cdn.tld.", DOMESTIC_EDGE]
        return True

    def restart_home():
        with provider.home.inside():
            daemon.restart()

    with provider.home.inside():
        assert values(ask("www.video.tld", server=PUBLIC_DNS)) == [FORGED]
        named = relay.url.replace("www.shop.example", "relay.lab")
        assert "the TLS handshake was cut off" in command("check", relay=named).stdout
        daemon = set_up_home(lab, relay.url)
        reply = ask("www.video.tld", ad=True)
        assert (outcome(reply)[0], values(reply)) == ("secure", ["media.cdn.tld.", edge])
    forged, frozen = provider.counts["forged"], provider.counts["frozen"]
    assert forged and provider.counts["reset"]
    wait_until(lambda: is_served() and provider.counts["frozen"] > frozen, "a freeze", 60)

    provider.change_address(HOME_ADDRESSES[1])
    edge = EDGES["198.18.2.0"]
    assert is_served()

    assert relay.run("key", "next").returncode == 0
    wait_until(lambda: is_served() and relay.learned(), "the next key to be learned", 90)
    assert relay.run("key", "switch").returncode == 0
    relay.restart()
    assert is_served()

    successor = relay.copy_to(VPS, NEXT_VPS)
    relay.set("public-url", VPS, NEXT_VPS)
    relay.reload()
    wait_until(lambda: is_served() and relay.learned(), "the new address to be learned", 90)
    relay.stop()
    wait_until(lambda: is_served() and successor.learned(), "the move", 90)
    restart_home()
    assert is_served() and provider.counts["forged"] == forged
    assert provider.counts["named"] == 0
