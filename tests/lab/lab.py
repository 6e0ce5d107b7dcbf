"""Starts servers in a fresh namespace, and stops them all at the end."""
import contextlib
import copy
from pathlib import Path

from lab import peers
from lab.forwarder import Forwarder
from lab.liar import Liar
from lab.network import isolate
from lab.packet_link import PacketLink
from lab.programs import DNSFERRY, DNSFERRY_RELAY, Program
from lab.scripted import Scripted

TOKEN = "the-first-home-s-token"
RESOLVERS = "unbound", "bind", "powerdns"


class Lab:
    """Each kind of server has its own 127.0.N.x, and `number` is the x."""

    def __init__(self, folder, authority, zones=None):
        isolate()
        self.folder, self.authority, self.zones = Path(folder), authority, zones
        self.stack = contextlib.ExitStack()
        self.name_servers = []
        self.packet_links = 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stack.close()

    def corner(self, name):
        """A lab in the same namespace, with a folder and servers of its own."""
        corner = copy.copy(self)
        corner.folder, corner.stack = self.folder / name, contextlib.ExitStack()
        corner.folder.mkdir()
        return corner

    def keep(self, server):
        self.stack.callback(server.close)
        return server

    def write(self, name, text):
        path = self.folder / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    def serve_zones(self):
        self.name_servers = self.name_servers or [
            self.keep(peers.nsd(self.folder, files, host))
            for host, files in self.zones.files_by_server.items()
        ]

    def resolver(self, number=1, settings=""):
        """An Unbound."""
        self.serve_zones()
        return self.keep(
            peers.resolver(self.folder, f"127.0.3.{number}", self.authority, self.zones, settings)
        )

    def bind(self, number=1, settings=""):
        self.serve_zones()
        return self.keep(peers.bind(self.folder, f"127.0.3.{number}", self.zones, settings))

    def powerdns(self, number=1, settings=""):
        self.serve_zones()
        return self.keep(peers.powerdns(self.folder, f"127.0.3.{number}", self.zones, settings))

    def resolver_of(self, kind, settings=""):
        """`kind` is one of RESOLVERS."""
        starters = {"unbound": self.resolver, "bind": self.bind, "powerdns": self.powerdns}
        return starters[kind](settings=settings)

    def scripted(self, number=1, certificate=None, **options):
        certificate = certificate or (self.authority.cert, self.authority.cert_key)
        return self.keep(Scripted(f"127.0.4.{number}", certificate, **options))

    def liar(self, resolver, number=1):
        certificate = (self.authority.cert, self.authority.cert_key)
        return self.keep(Liar(f"127.0.4.{number}", certificate, resolver))

    def forwarder(self, target, round_trip_s=0.0, number=1):
        forwarder = self.keep(Forwarder(f"127.0.5.{number}", target.host, round_trip_s))
        forwarder.url = target.url.replace(target.host, f"127.0.5.{number}")
        return forwarder

    def packet_link(self, target, round_trip_s=0.0, **options):
        """Each call makes another link. The options are those of PacketLink."""
        self.packet_links += 1
        link = self.keep(PacketLink(self.packet_links, target.host, round_trip_s, **options))
        link.url = target.url.replace(target.host, link.host)
        return link

    def relay(self, upstream, number=1, prefix=(), env=None, **options):
        host = f"127.0.2.{number}"
        options = {
            "listen": f"https://{host}",
            "upstream": getattr(upstream, "url", upstream),
            "cert": self.authority.cert,
            "key": self.authority.cert_key,
            "workers": 1,
            "ca_file": self.authority.root,
            "admin": f"{host}:8054",
            **options,
        }
        if "token_file" not in options:
            options["token_file"] = self.write(f"tokens-{number}", f"{TOKEN} first\n")
        name = f"relay-{number}"
        relay = self.keep(Program(self.folder, name, DNSFERRY_RELAY, options, prefix, env))
        relay.host, relay.url = host, f"https://{host}#token={TOKEN}"
        return relay

    def daemon(self, prefix=(), env=None, name="daemon", **options):
        """A value that has a `url` stands for that."""

        def url_of(value):
            return (
                [url_of(each) for each in value]
                if isinstance(value, list)
                else getattr(value, "url", value)
            )

        options = {
            "ca_file": self.authority.root,
            "admin": "127.0.0.1:8053",
            **{key: url_of(value) for key, value in options.items()},
        }
        return self.keep(Program(self.folder, name, DNSFERRY, options, prefix, env))

    def daemon_with_config_file(self, upstream, more="", **options):
        """Its `write` replaces the lines `more` in that file."""
        state = self.folder / "state"

        def write(more):
            return self.write(
                "dnsferry.conf", f"upstream = {upstream.url}\nstate-dir = {state}\n{more}\n"
            )

        daemon = self.daemon(config=write(more), state_dir=state, **options)
        daemon.write = write
        return daemon

    def path_to(self, upstream, path):
        """A daemon's option for reaching an upstream. `path` is "relay" or "upstream"."""
        return {path: self.relay(upstream) if path == "relay" else upstream}

    def validator(self, **options):
        """A daemon that validates from the lab's root."""
        return self.daemon(**{"dnssec": "validate", "trust_anchor": self.zones.anchor, **options})
