"""A question that the resolver is slow to answer, or never answers, fails no more than it must."""
import dns.flags
import dns.rdatatype
import pytest

from lab.client import Udp, ask, flags, values
from lab.liar import forge_address
from lab.signer import Internet, Zone

WWW = "www.alpha.tld"


def test_a_late_ds_is_used_though_the_search_above_it_hangs(lab):
    """The daemon asks for the DS of b.tld, which is no zone, only once that of a.b.tld is late."""
    lab.zones = Internet(lab.folder, [Zone("a.b.tld", "www A 192.0.2.1")])
    liar = lab.liar(lab.resolver())
    daemon = lab.validator(relay=lab.relay(liar, timeout="15s"), timeout="15s")
    daemon.wait_for("startup_check_passed")
    liar.hold("a.b.tld", "b.tld")
    client = Udp().send("www.a.b.tld", ad=True)
    liar.wait_for("b.tld", 1)
    liar.release("a.b.tld")
    reply = client.receive(1)[0]
    assert values(reply) == ["192.0.2.1"] and "AD" in flags(reply)


@pytest.mark.parametrize("name,rdtype", [(WWW, "AAAA"), ("signed.plain.tld", "A")])
def test_insecure_works_behind_a_resolver_that_hangs_on_the_zone(lab, name, rdtype):
    liar = lab.liar(lab.resolver())
    liar.scripts[name] = lambda asked: liar.truth(asked) if asked.flags & dns.flags.CD else None
    lab.validator(upstream=liar, insecure="alpha.tld", timeout="8s")
    assert values(ask(name, rdtype))[-1] in ("2001:db8::10", "192.0.2.10")


def test_a_forger_cannot_keep_the_next_upstream_from_being_asked(lab):
    """It forges the address, and the DS that might show an unsigned zone never comes."""
    resolver = lab.resolver()
    forger, honest = lab.liar(resolver), lab.liar(resolver, number=2)

    def script(liar, request):
        if request.question[0].rdtype == dns.rdatatype.DS:
            return None
        response = liar.truth(request)
        if liar is forger:
            forge_address(response)
        return response

    for liar in forger, honest:
        liar.scripts[WWW] = lambda request, liar=liar: script(liar, request)
    lab.validator(upstream=[forger, honest], timeout="9s")
    assert values(ask(WWW)) == ["192.0.2.10"]
