"""An upstream that does as it is told, over UDP, TCP, DoT and DoH. It is for faults."""
import asyncio
import dataclasses
import ssl

import dns.edns
import dns.flags
import dns.message
import dns.rcode
import dns.rrset
import h2.config
import h2.connection
import h2.errors
import h2.events
import h2.exceptions
import h2.settings

from lab.background import Background
from lab.client import name_of
from lab.network import wait_until

DEFAULT_ADDRESS = "192.0.2.1"


@dataclasses.dataclass
class Http:
    """A DoH response other than the usual. A body of None stands for the usual answer."""

    status: int = 200
    headers: dict = dataclasses.field(default_factory=dict)
    body: bytes = None


@dataclasses.dataclass
class Seen:
    message: dns.message.Message
    wire: bytes
    transport: str
    port: int


def rrsets(lines):
    return [
        dns.rrset.from_text(name, int(ttl), "IN", rdtype, data)
        for name, ttl, rdtype, data in (line.split(None, 3) for line in lines)
    ]


def soa(ttl=300, minimum=300):
    return f"example. {ttl} SOA ns.example. admin.example. 1 2 3 4 {minimum}"


def respond(request, records=(), authority=(), additional=(), rcode="NOERROR", ad=False, ede=None):
    response = dns.message.make_response(request, recursion_available=True)
    response.use_edns(0, options=[dns.edns.EDEOption(*ede)] if ede else [])
    response.set_rcode(dns.rcode.from_text(rcode))
    response.flags |= dns.flags.AD if ad else 0
    response.answer, response.authority = rrsets(records), rrsets(authority)
    response.additional = rrsets(additional)
    return response


def usual(request, address=DEFAULT_ADDRESS):
    question = request.question[0]
    if question.rdtype != 1:
        return respond(request, authority=[soa()])
    return respond(request, [f"{question.name} 300 A {address}"])


class Scripted(Background):
    """A name's script turns the query into a message, bytes, Http, or None for silence."""

    def __init__(self, host, certificate, address=DEFAULT_ADDRESS):
        super().__init__()
        self.host, self.address = host, address
        self.url = f"https://{host}/dns-query"
        self.scripts, self.gates, self.seen = {}, {}, []
        self.max_streams = 100
        self.refusals = 0  # This many streams are refused.
        self.goaway_after = None  # Requests that a connection serves.
        self.close_after = None  # Answers that a connection gives before it is closed.
        self.hang_ups = 0  # This many requests are met by a close.
        self.connections, self.peak_streams = [], 0
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.tls.load_cert_chain(*certificate)
        self.tls.set_alpn_protocols(["h2"])
        self.call(self.listen())

    def answer(self, name, *records, **options):
        self.scripts[name] = lambda request: respond(request, records, **options)

    def address_of(self, name, address, ttl=300, **options):
        self.answer(name, f"{name}. {ttl} A {address}", **options)

    def always(self, name, result):
        self.scripts[name] = lambda _: result

    def hold(self, *names):
        self.gates.update({name: asyncio.Event() for name in names})

    def release(self, *names):
        for name in names:
            self.do(self.gates.pop(name).set)

    def queries(self, name=None):
        """What was asked, apart from health probes."""
        return [
            seen
            for seen in list(self.seen)
            if name_of(seen.message) == name
            or (name is None and seen.message.question[0].rdtype != 6)
        ]

    def count(self, name=None):
        return len(self.queries(name))

    def wait_for(self, name, count=1):
        wait_until(lambda: self.count(name) >= count, f"query {count} for {name}")

    async def resolve(self, wire, transport, port):
        request = dns.message.from_wire(wire)
        self.seen.append(Seen(request, wire, transport, port))
        name = name_of(request)
        if name in self.gates:
            await self.gates[name].wait()
        script = self.scripts.get(name) or self.scripts.get("*")
        result = script(request) if script else usual(request, self.address)
        if isinstance(result, Http) and result.body is None:
            return dataclasses.replace(result, body=usual(request).to_wire())
        return (
            result.to_wire(max_size=65535, want_shuffle=False)
            if hasattr(result, "to_wire")
            else result
        )

    async def listen(self):
        datagrams, _ = await self.loop.create_datagram_endpoint(
            lambda: Datagrams(self), (self.host, 53)
        )
        self.closers.append(datagrams.close)
        for port, serve, tls in (
            (53, self.serve_stream, None),
            (853, self.serve_stream, self.tls),
            (443, self.serve_doh, self.tls),
        ):
            self.closers.append((await asyncio.start_server(serve, self.host, port, ssl=tls)).close)

    def takes_hang_up(self, writer):
        if self.hang_ups > 0:
            self.hang_ups -= 1
            writer.transport.abort()
        return writer.is_closing()

    async def serve_stream(self, reader, writer):
        async def reply(wire):
            transport = "tls" if writer.get_extra_info("ssl_object") else "tcp"
            if (result := await self.resolve(wire, transport, 0)) and not writer.is_closing():
                writer.write(len(result).to_bytes(2, "big") + result)

        self.adopt(writer)
        try:
            while True:
                wire = await reader.readexactly(int.from_bytes(await reader.readexactly(2), "big"))
                if not self.takes_hang_up(writer):
                    self.keep(reply(wire))
        except (EOFError, OSError):
            writer.close()

    def adopt(self, writer):
        self.closers.append(lambda: writer.is_closing() or writer.transport.abort())

    def keep(self, coroutine):
        self.closers.append(self.loop.create_task(coroutine).cancel)

    async def serve_doh(self, reader, writer):
        self.adopt(writer)
        connection = DohConnection(self, writer)
        self.connections.append(connection)
        try:
            while data := await reader.read(65536):
                connection.receive(data)
        except (OSError, h2.exceptions.ProtocolError):
            pass
        writer.close()


class Datagrams(asyncio.DatagramProtocol):
    def __init__(self, server):
        self.server = server

    def connection_made(self, transport):
        self.transport = transport

    def datagram_received(self, data, peer):
        self.server.keep(self.reply(data, peer))

    async def reply(self, data, peer):
        result = await self.server.resolve(data, "udp", peer[1])
        for wire in result if isinstance(result, list) else [result] if result else []:
            if len(wire) > 1232:
                response = respond(dns.message.from_wire(data))
                response.flags |= dns.flags.TC
                wire = response.to_wire()
            self.transport.sendto(wire, peer)


class DohConnection:
    def __init__(self, server, writer):
        self.server, self.writer = server, writer
        self.was_resumed = writer.get_extra_info("ssl_object").session_reused
        self.bodies, self.accepted, self.answered, self.last_stream = {}, 0, 0, None
        self.h2 = h2.connection.H2Connection(h2.config.H2Configuration(client_side=False))
        self.h2.local_settings = h2.settings.Settings(False, {3: server.max_streams})
        self.h2.initiate_connection()
        self.flush()

    def flush(self):
        if not self.writer.is_closing():
            self.writer.write(self.h2.data_to_send())

    def receive(self, data):
        for event in self.h2.receive_data(data):
            if isinstance(event, h2.events.DataReceived):
                self.bodies[event.stream_id] = self.bodies.get(event.stream_id, b"") + event.data
                self.h2.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
            elif isinstance(event, h2.events.StreamEnded):
                self.on_request(event.stream_id)
        self.flush()

    def on_request(self, stream):
        server = self.server
        server.peak_streams = max(server.peak_streams, self.h2.open_inbound_streams)
        if self.last_stream or server.takes_hang_up(self.writer):
            return
        if server.refusals > 0:
            server.refusals -= 1
            self.h2.reset_stream(stream, h2.errors.ErrorCodes.REFUSED_STREAM)
            return
        server.keep(self.reply(stream))
        self.accepted += 1
        if server.goaway_after and self.accepted >= server.goaway_after:
            # By hand, since h2 would send nothing more after its own GOAWAY.
            self.last_stream = stream
            self.flush()
            self.writer.write(
                bytes.fromhex("000008 07 00 00000000") + stream.to_bytes(4, "big") + bytes(4)
            )

    async def reply(self, stream):
        result = await self.server.resolve(self.bodies.pop(stream), "https", 0)
        if result is None:
            return
        response = result if isinstance(result, Http) else Http(body=result)
        headers = {
            ":status": str(response.status),
            "content-type": "application/dns-message",
            **response.headers,
        }
        try:
            self.h2.send_headers(stream, list(headers.items()))
            for at in range(0, len(response.body), 16384):
                self.h2.send_data(stream, response.body[at : at + 16384])
            self.h2.end_stream(stream)
        except h2.exceptions.ProtocolError:
            pass  # The client has given the stream up.
        self.flush()
        self.answered += 1
        if self.answered == self.server.close_after:
            self.writer.close()
