"""Redis, and the shipped sample of HAProxy, replicas and Redis, at its own addresses."""
import socket

import yaml

from lab.lab import TOKEN
from lab.network import add_address, run
from lab.peers import Server
from lab.programs import ROOT

COMPOSE = ROOT / "deploy/docker/compose.yaml"


class Redis(Server):
    def __init__(self, lab, *settings, host="127.0.9.1", config=None, prefix=()):
        self.url = f"redis://{host}"
        start = [config] if config else ["--bind", host, "--save", "", "--protected-mode", "no"]
        command = [*prefix, "redis-server", *start, "--dir", lab.folder, *settings]
        super().__init__(lab.folder, "redis", command, host, 6379, speaks_dns=False)

    def cli(self, *words):
        return run("redis-cli", "-h", self.host, *words).stdout.split()

    def set(self, key, value):
        words = b"SET", key.encode(), value
        with socket.create_connection((self.host, self.port)) as connection:
            connection.sendall(b"*3\r\n" + b"".join(b"$%d\r\n%s\r\n" % (len(w), w) for w in words))
            assert connection.recv(5) == b"+OK\r\n"

    def get(self, key):
        with socket.create_connection((self.host, self.port)) as connection:
            connection.sendall(f"GET {key}\r\n".encode())
            reply = connection.makefile("rb")
            return reply.read(int(reply.readline()[1:]))


class Fleet:
    """What the compose file's profile starts, without containers, and with any more replicas."""

    def __init__(self, lab, upstream, count=2, prefix=(), **options):
        services = yaml.safe_load(COMPOSE.read_text())["services"]

        def address_of(name):
            return services[name]["networks"]["fleet"]["ipv4_address"]

        def file_of(name):
            return COMPOSE.parent / services[name]["volumes"][0].split(":")[0]

        first = address_of("first").rsplit(".", 1)
        self.hosts = [f"{first[0]}.{int(first[1]) + i}" for i in range(count)]
        assert self.hosts[1:2] in ([], [address_of("second")])
        for host in address_of("redis"), address_of("balancer"), *self.hosts:
            add_address(host)
        flags = dict(word[2:].split("=", 1) for word in services["first"]["command"])
        options = {
            "shared_cache": flags["shared-cache"],
            "trusted_proxy": flags["trusted-proxy"],
            **options,
        }
        self.redis = lab.keep(
            Redis(lab, host=address_of("redis"), config=file_of("redis"), prefix=prefix)
        )
        self.replicas = [
            lab.relay(upstream, number, prefix, listen=f"https://{host}:8443", **options)
            for number, host in enumerate(self.hosts, 1)
        ]
        balancer = address_of("balancer")
        text = file_of("balancer").read_text().replace("bind :", f"bind {balancer}:")
        text += "".join(f"    server more{host} {host}:8443\n" for host in self.hosts[2:])
        command = [*prefix, "haproxy", "-db", "-f", lab.write("fleet.cfg", text)]
        lab.keep(Server(lab.folder, "haproxy", command, balancer, 8443, speaks_dns=False))
        self.url = f"https://relay.lab:8443#address={balancer}#token={TOKEN}"
