"""Asking DNS questions, and picking the replies apart."""
import socket
import struct

import dns.edns
import dns.exception
import dns.flags
import dns.message
import dns.query
import dns.rcode
import dns.rdatatype

DAEMON = "127.0.0.1"
PATIENCE_S = 15


def query(name, rdtype="A", do=False, cd=False, ad=False, edns=True, **options):
    message = dns.message.make_query(
        name,
        rdtype,
        use_edns=0 if edns else False,
        want_dnssec=do,
        **({"payload": 1232} if edns else {}),
        **options
    )
    message.flags |= (dns.flags.CD if cd else 0) | (dns.flags.AD if ad else 0)
    return message


def ask(
    name, rdtype="A", server=DAEMON, port=53, tcp=False, source=None, timeout=PATIENCE_S, **options
):
    send = dns.query.tcp if tcp else dns.query.udp
    return send(query(name, rdtype, **options), server, timeout, port, source)


def responds(host, port=53):
    message = dns.message.make_query("version.bind", "TXT", "CH")
    try:
        return bool(dns.query.udp(message, host, 0.05, port))
    except (dns.exception.Timeout, OSError):
        return False


def rcode(reply):
    return dns.rcode.to_text(reply.rcode())


def flags(reply):
    return set(dns.flags.to_text(reply.flags).split())


def outcome(reply):
    """The verdict and the response code, for a query that had AD or DO."""
    if rcode(reply) == "SERVFAIL":
        return "bogus", "SERVFAIL"
    return "secure" if "AD" in flags(reply) else "insecure", rcode(reply)


def values(reply):
    """The answer section's data as text, in order, without signatures."""
    return [
        record.to_text()
        for rrset in reply.answer
        for record in rrset
        if rrset.rdtype != dns.rdatatype.RRSIG
    ]


def types(reply):
    return {
        dns.rdatatype.to_text(rrset.rdtype) for section in reply.sections[1:] for rrset in section
    }


def ttl(reply):
    return min(rrset.ttl for rrset in reply.answer + reply.authority)


def ede(reply):
    """The Extended DNS Error's code and text, or None."""
    for option in reply.options:
        if option.otype == dns.edns.EDE:
            return int(option.code), option.text or ""
    return None


def is_stale(reply):
    return ede(reply) in ((3, ""), (19, ""))


class Udp:
    """A socket for several questions at once, whose replies are read as they come."""

    def __init__(self, server=DAEMON, source=None):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self.socket.settimeout(PATIENCE_S)
        self.socket.bind((source or "0.0.0.0", 0))
        self.socket.connect((server, 53))

    def send(self, *names, **options):
        for wire in [query(name, **options).to_wire() for name in names]:
            self.socket.send(wire)
        return self

    def receive(self, count):
        return [dns.message.from_wire(self.socket.recv(65535)) for _ in range(count)]

    def __del__(self):
        self.socket.close()


def ask_all(names, **options):
    return Udp().send(*names, **options).receive(len(names))


def name_of(reply):
    return reply.question[0].name.to_text(omit_final_dot=True)


def framed(message):
    wire = message.to_wire()
    return struct.pack("!H", len(wire)) + wire


def read_framed(stream):
    """The next message from a socket's file, or None at its end."""
    length = stream.read(2)
    return dns.message.from_wire(stream.read(int.from_bytes(length, "big"))) if length else None
