"""An upstream that passes a real resolver's answers on, but for those that it is told to alter."""
import socket

import dns.flags
import dns.message
import dns.rdatatype
import dns.rrset

from lab.client import PATIENCE_S, framed
from lab.scripted import Http, Scripted

FORGED_ADDRESS = "203.0.113.66"


class Liar(Scripted):
    def __init__(self, host, certificate, resolver):
        super().__init__(host, certificate)
        self.resolver = resolver
        self.scripts["*"] = self.verbatim
        self.date = None  # For the Date header of DoH.

    async def resolve(self, wire, transport, port):
        result = await super().resolve(wire, transport, port)
        is_dated = self.date and transport == "https" and isinstance(result, bytes)
        return Http(headers={"date": self.date}, body=result) if is_dated else result

    def verbatim(self, request):
        """The resolver's own bytes. Parsing drops a repeated record, and a name's second NSEC."""
        with socket.create_connection((self.resolver.host, 53), PATIENCE_S) as connection:
            connection.sendall(framed(request))
            with connection.makefile("rb") as stream:
                return stream.read(int.from_bytes(stream.read(2), "big"))

    def truth(self, request):
        return dns.message.from_wire(self.verbatim(request))

    def alter(self, name, change, rdtype=None):
        """`change` is given the true response, and alters it in place. It then claims AD."""

        def script(request):
            response = self.truth(request)
            if rdtype in (None, dns.rdatatype.to_text(request.question[0].rdtype)):
                change(response)
                response.flags |= dns.flags.AD
            return response

        self.scripts[name] = script

    def repent(self):
        self.scripts = {"*": self.verbatim}


def forge_address(response):
    response.answer = [
        dns.rrset.from_text(rrset.name, rrset.ttl, "IN", "A", FORGED_ADDRESS)
        if rrset.rdtype == dns.rdatatype.A
        else rrset
        for rrset in response.answer
    ]


def strip_signatures(response):
    for section in response.sections[1:]:
        section[:] = [rrset for rrset in section if rrset.rdtype != dns.rdatatype.RRSIG]
