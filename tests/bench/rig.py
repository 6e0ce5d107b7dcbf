"""The servers that are compared, each set up to do its best, and the load that they get."""
import json
import os

from lab import peers
from lab.network import run
from lab.process import Process
from lab.programs import BUILD, as_flags
from lab.zones import zone_text

SERVER_CORE, OTHER_CORE = sorted(os.sched_getaffinity(0))[:2]
PINNED = ["taskset", "-c", str(SERVER_CORE)]
TOOLS = BUILD / "tests"
ANY_ADDRESS = "192.0.2.1"


def name_of(number, zone="bench"):
    """21 characters."""
    return f"h{number:09}.{zone}.zone"


def address_of(number):
    return f"198.{18 + number // 65536}.{number // 256 % 256}.{number % 256}"


class BoundServer(Process):
    """It is ready once it has its UDP port."""

    def __init__(self, folder, name, command, host):
        self.host = host
        super().__init__(folder, f"{name}-{host}", command)

    def is_ready(self):
        return f"{self.host}:53 " in run("ss", "-lnu").stdout


class Rig:
    """The server under test has a core to itself. The load and all upstreams share the other."""

    def __init__(self, lab, options):
        self.lab, self.options, self.rounds = lab, options, options.rounds
        self.hosts = (f"127.0.8.{number}" for number in range(1, 250))
        self.fresh_count = 0

    def zone(self, name, count, is_signed=False):
        """A zone for NSD in which each name has an address of its own, and the file to ask from."""
        origin, records = f"{name}.zone.", [(name_of(i, name), address_of(i)) for i in range(count)]
        path = self.lab.write(
            f"{origin}zone", zone_text(origin, "".join(f"{n}. A {a}\n" for n, a in records), 86400)
        )
        if is_signed:
            key = run(
                "ldns-keygen", "-a", "ECDSAP256SHA256", origin, cwd=self.lab.folder
            ).stdout.strip()
            run("ldns-signzone", path, key, cwd=self.lab.folder)
        return {origin: f"{path}.signed" if is_signed else path}, self.names(name, records)

    def names(self, file_name, records):
        return self.lab.write(
            f"{file_name}.names", "".join(f"{name} {address}\n" for name, address in records)
        )

    def fresh_names(self, count):
        """Names that nobody has asked yet."""
        first, self.fresh_count = self.fresh_count, self.fresh_count + count
        return self.names(
            "fresh", ((name_of(i, "fresh"), ANY_ADDRESS) for i in range(first, first + count))
        )

    def upstream(self, zones=None, wildcards=("zone",), settings=""):
        """An Unbound that gets `zones` from NSD, and makes up the names below `wildcards`."""
        if zones:
            self.lab.keep(peers.nsd(self.lab.folder, zones))
        text = (
            peers.encrypted_ports("127.0.3.1", self.lab.authority)
            + settings
            + """
            msg-cache-size: 256m
            rrset-cache-size: 256m
            so-rcvbuf: 4m
            module-config: "iterator"
            local-zone: "." static
        """
            + "".join(
                f'local-zone: "{zone}." redirect\nlocal-data: "{zone}. 86400 A {ANY_ADDRESS}"\n'
                for zone in wildcards
            )
        )
        text += "".join(f'local-zone: "{origin}" transparent\n' for origin in zones or ())
        text += "".join(
            f'stub-zone:\nname: "{origin}"\nstub-addr: 127.0.1.1\n' for origin in zones or ()
        )
        return self.lab.keep(peers.unbound(self.lab.folder, "127.0.3.1", text))

    def dnsferry(self, prefix=PINNED, listen=(), **options):
        host = next(self.hosts)
        daemon = self.lab.daemon(
            prefix, name=f"dnsferry-{host}", listen=[host, *listen], **{"admin": None, **options}
        )
        daemon.host = host
        if options.get("startup_check") != "off":
            daemon.wait_for("startup_check_passed")
        if daemon.events("lists_loading"):
            daemon.wait_for("lists_in_force")
        return daemon

    def relay(self, upstream, number=1, **options):
        """Its rate limit is off, since a benchmark is far over any home's rate."""
        return self.lab.relay(upstream, number, rate_limit=0, **options)

    def floor(self):
        host = next(self.hosts)
        return self.lab.keep(
            peers.Server(self.lab.folder, "floor", [*PINNED, TOOLS / "reflector", host], host)
        )

    def dnsdist(
        self, upstream, over_doh=False, more="", prefix=PINNED, entries=200000, server_options=""
    ):
        doh = (
            ':443", tls="openssl", subjectName="resolver.lab", dohPath="/dns-query", '
            f'caStore="{self.lab.authority.root}'
        )
        return self.lab.keep(
            peers.dnsdist(
                self.lab.folder,
                next(self.hosts),
                f"""
            setUDPMultipleMessagesVectorSize(64)
            setRingBuffersSize(10, 1)
            newServer({{address="{upstream}{doh if over_doh else ''}", {server_options}}}):setUp()
            getPool(""):setCache(newPacketCache({entries}, {{maxTTL=86400}}))
            {more}""",
                prefix,
            )
        )

    def unbound(self, upstream, settings="", prefix=PINNED):
        return self.lab.keep(
            peers.unbound(
                self.lab.folder,
                next(self.hosts),
                f"""
            msg-cache-size: 128m
            rrset-cache-size: 128m
            module-config: "iterator"
            minimal-responses: yes
            rrset-roundrobin: no
            {settings}
            forward-zone:
                name: "."
                forward-addr: {upstream}""",
                prefix,
            )
        )

    def dnsmasq(self, upstream, *flags, entries=101000, prefix=PINNED):
        return self.lab.keep(
            peers.dnsmasq(
                self.lab.folder,
                next(self.hosts),
                f"--server={upstream}",
                f"--cache-size={entries}",
                "--dns-forward-max=1000",
                *flags,
                prefix=prefix,
            )
        )

    def smartdns(self, upstream, over_tls=False):
        """Its DoH is HTTP/1.1, which Unbound does not serve, so its TLS is DoT."""
        host = next(self.hosts)
        server = (
            f"server-tls {upstream}\nca-file {self.lab.authority.root}"
            if over_tls
            else f"server {upstream}"
        )
        config = self.lab.write(
            f"smartdns-{host}.conf",
            f"""bind {host}:53\n{server}\ncache-size 200000\ncache-persist no
speed-check-mode none\nresponse-mode fastest-response\ndualstack-ip-selection no\nprefetch-domain no
rr-ttl-min 86400\nlog-level fatal\nlog-file {self.lab.folder}/smartdns.out\n""",
        )
        return self.own_server(
            "smartdns",
            [*PINNED, "smartdns", "-f", "-p", self.lab.folder / f"{host}.pid", "-c", config],
            host,
        )

    def dnss(self, upstream, prefix=PINNED):
        host = next(self.hosts)
        return self.own_server(
            "dnss",
            [
                *prefix,
                "dnss",
                "-enable_dns_to_https",
                f"-dns_listen_addr={host}:53",
                f"-https_upstream=https://{upstream}/dns-query",
                f"-https_client_cafile={self.lab.authority.root}",
                "-fallback_upstream=127.0.3.1:53",
            ],
            host,
        )

    def own_server(self, name, command, host):
        return self.lab.keep(BoundServer(self.lab.folder, name, command, host))

    def try_load(self, server, names, count, **options):
        flags = as_flags({"server": server.host, "names": names, "count": count, **options})
        return json.loads(run(TOOLS / "load", *flags, timeout=300).stdout)

    def load(self, server, names, count, **options):
        """Fails unless every reply came, and was right."""
        result = self.try_load(server, names, count, **options)
        assert (result["answered"], result["wrong"]) == (
            count,
            0,
        ), f"{server.name}: {result} of {count}"
        return result

    def cpu_us(self, server, names, count, through=None, **options):
        before = server.cpu_seconds()
        self.load(through or server, names, count, **options)
        return (server.cpu_seconds() - before) * 1e6 / count
