"""Other people's QUIC: servers for DoQ and DoH3, and a client that a test drives step by step."""
import collections
import socket
import time

import dns.message

from lab.client import PATIENCE_S, framed, query
from lab.network import run
from lab.peers import Server

DOH_HEADERS = {"content-type": "application/dns-message"}
KNOT_ZONE = """@ 300 SOA ns hostmaster 1 3600 600 86400 300
@ 300 NS ns
ns 300 A 192.0.2.53
*.example 300 A 192.0.2.1
"""


def knot(lab, host="127.0.3.4", more_records=""):
    """Serves DoQ for a root zone in which every name below example has an address."""
    (lab.folder / "knot").mkdir(exist_ok=True)
    config = f"""server:
    listen: {host}@53
    listen-quic: {host}@853
    cert-file: {lab.authority.cert}
    key-file: {lab.authority.cert_key}
    rundir: {lab.folder}/knot
    udp-workers: 1
    tcp-workers: 1
    background-workers: 1
control:
    listen: /proc/self/cwd/knot.sock
database:
    storage: {lab.folder}/knot
zone:
  - domain: .
    file: {lab.write("knot.zone", KNOT_ZONE + more_records)}
"""
    command = ["env", "-C", lab.folder, "knotd", "-c", lab.write("knot.conf", config)]
    server = lab.keep(Server(lab.folder, "knot", command, host))
    server.url = f"quic://{host}"
    return server


def caddy(lab, host, backend):
    """Serves HTTP/3 and TCP in front of a relay's http:// listener, and announces HTTP/3."""
    config = f"""{{
    admin off
    auto_https off
    storage file_system {lab.folder}/caddy
}}
https:// {{
    bind {host}
    tls {lab.authority.cert} {lab.authority.cert_key}
    reverse_proxy h2c://{backend}
}}
"""
    command = ["caddy", "run", "--adapter", "caddyfile", "--config", lab.write("Caddyfile", config)]
    homes = dict.fromkeys(["XDG_CONFIG_HOME", "XDG_DATA_HOME"], str(lab.folder))
    return lab.keep(Server(lab.folder, "caddy", command, host, 443, False, homes))


def nginx(lab, host, backend):
    """The same with nginx. While its file `http3_breaker` exists, HTTP/3 gets only errors."""
    breaker = lab.folder / "http3-is-broken"
    config = f"""daemon off; master_process off; pid {lab.folder}/nginx.pid; events {{}}
http {{
    access_log off;
    server {{
        listen {host}:443 quic;
        listen {host}:443 ssl;
        http2 on;
        ssl_certificate {lab.authority.cert};
        ssl_certificate_key {lab.authority.cert_key};
        add_header Alt-Svc 'h3=":443"; ma=86400';
        if (-f {breaker}$http3) {{ return 502; }}
        location / {{ proxy_pass http://{backend}; proxy_http_version 1.1; }}
    }}
}}
"""
    command = ["nginx", "-e", "stderr", "-c", lab.write("nginx.conf", config)]
    server = lab.keep(Server(lab.folder, "nginx", command, host, 443, False))
    server.http3_breaker, server.url = breaker.with_name(f"{breaker.name}h3"), f"https://{host}"
    return server


def curl3(lab, url, *words):
    """The response's head and body, as text, by HTTP/3 alone."""
    flags = ["-sSi", "--http3-only", "--noproxy", "*", "--cacert", lab.authority.root]
    return run("curl", *flags, *words, url, errors="replace").stdout


class Quic:
    """A connection by aioquic, which only Debian 13 has. It moves only inside `wait`."""

    def __init__(self, lab, host, port, protocol, source="0.0.0.0"):
        from aioquic.quic.configuration import QuicConfiguration
        from aioquic.quic.connection import QuicConnection

        settings = QuicConfiguration(
            alpn_protocols=[protocol], cafile=str(lab.authority.root), server_name=host
        )
        self.connection, self.server = QuicConnection(configuration=settings), (host, port)
        self.is_connected, self.close_code, self.socket = False, None, None
        self.data, self.ended, self.resets = collections.defaultdict(bytes), set(), {}
        self.move(source)
        self.connection.connect(self.server, time.monotonic())
        lab.stack.callback(lambda: self.socket.close())

    def move(self, source):
        """Goes on from another address, as behind a NAT that has given it one."""
        old, self.socket = self.socket, socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind((source, 0))
        self.socket.settimeout(0.01)
        if old:
            old.close()

    def transmit(self):
        """Returns the bytes that were sent."""
        datagrams = self.connection.datagrams_to_send(time.monotonic())
        return sum(self.socket.sendto(data, address) for data, address in datagrams)

    def take(self, event):
        kind = type(event).__name__
        self.is_connected |= kind == "HandshakeCompleted"
        if kind == "ConnectionTerminated":
            self.close_code = event.error_code
        elif kind == "StreamReset":
            self.resets[event.stream_id] = event.error_code
        elif kind == "StreamDataReceived":
            self.take_data(event.stream_id, event.data, event.end_stream)

    def take_data(self, stream, data, is_last):
        self.data[stream] += data
        self.ended |= {stream} if is_last else set()

    def wait(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline and self.close_code is None, self.close_code
            self.transmit()
            try:
                data, address = self.socket.recvfrom(2000)
                self.connection.receive_datagram(data, address, time.monotonic())
            except TimeoutError:
                if (self.connection.get_timer() or deadline) <= time.monotonic():
                    self.connection.handle_timer(time.monotonic())
            while event := self.connection.next_event():
                self.take(event)
        self.transmit()
        return self

    def connect(self):
        return self.wait(lambda: self.is_connected)

    def settle(self):
        """Waits until the server has read all our acknowledgements."""
        for _ in range(2):
            self.wait(lambda: self.connection.get_timer() > time.monotonic() + PATIENCE_S)
            self.connection.send_ping(0)
            self.transmit()
        return self.wait(lambda: self.connection.get_timer() > time.monotonic() + PATIENCE_S)

    def wait_for_close(self):
        return self.wait(lambda: self.close_code is not None).close_code


class Doq(Quic):
    def __init__(self, lab, host, port=853, **options):
        super().__init__(lab, host, port, "doq", **options)

    def send_bytes(self, data, is_last=True):
        stream = self.connect().connection.get_next_available_stream_id()
        self.connection.send_stream_data(stream, data, is_last)
        self.transmit()
        return stream

    def send(self, name, rdtype="A"):
        return self.send_bytes(framed(query(name, rdtype, id=0)))

    def receive(self, stream):
        return dns.message.from_wire(self.wait(lambda: stream in self.ended).data[stream][2:])

    def ask(self, name, rdtype="A"):
        return self.receive(self.send(name, rdtype))


class Http3(Quic):
    def __init__(self, lab, host, token=None, port=443, **options):
        from aioquic.h3.connection import H3Connection

        super().__init__(lab, host, port, "h3", **options)
        self.http, self.heads = H3Connection(self.connection), {}
        self.usual_headers = {"authorization": f"Bearer {token}"} if token else {}

    def take(self, event):
        if type(event).__name__ != "StreamDataReceived":
            super().take(event)
        for each in self.http.handle_event(event):
            if hasattr(each, "headers"):
                self.heads[each.stream_id] = {k.decode(): v.decode() for k, v in each.headers}
            self.take_data(each.stream_id, getattr(each, "data", b""), each.stream_ended)

    def send(self, path, body=None, headers=None, is_last=True):
        stream = self.connect().connection.get_next_available_stream_id()
        fields = {
            ":method": "GET" if body is None else "POST",
            ":scheme": "https",
            ":authority": self.server[0],
            ":path": path,
            **self.usual_headers,
            **(headers or {}),
        }
        self.http.send_headers(
            stream, [(k.encode(), v.encode()) for k, v in fields.items()], body is None
        )
        if body is not None:
            self.http.send_data(stream, body, is_last)
        self.transmit()
        return stream

    def finish(self, stream):
        """The status and the body."""
        self.wait(lambda: stream in self.ended)
        return int(self.heads[stream][":status"]), self.data[stream]

    def post(self, name):
        return self.send("/dns-query", query(name).to_wire(), DOH_HEADERS)

    def ask(self, name):
        return dns.message.from_wire(self.finish(self.post(name))[1])
