"""What `--dnssec validate` costs, beside Unbound and dnsmasq as validating forwarders."""
import os
import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

from bench.link import column
from bench.rig import ANY_ADDRESS, OTHER_CORE, PINNED, SERVER_CORE
from bench.table import Samples, interleave
from lab import peers
from lab.client import ask, flags, rcode, values
from lab.network import run
from lab.zones import NAME_SERVER, zone_text

ROUND_TRIP_S = 0.2
TTL_S = 86400
RSA, ECDSA, SLOW_ECDSA = "RSASHA256", "ECDSAP256SHA256", "ECDSAP384SHA384"
TLDS = {"tld.": ECDSA, "rsa.": RSA}
SITES, HOSTS = 1000, ("www", "img", "api")
# More signed delegations in each TLD, so that few unsigned sites share a covering NSEC3.
NEIGHBOURS = 3000
SLOW_NAMES, PART_NAMES = 2000, 300
PEERS = "Unbound", "dnsmasq"
UNVALIDATED = "`--dnssec on`"


def site_of(number):
    """Two in three are under the TLD with ECDSA."""
    return f"site{number}.{'rsa' if number % 3 == 2 else 'tld'}"


def algorithm_of(number):
    """One site in ten is signed, and one in five of those with RSA."""
    return None if number % 10 else ECDSA if number % 50 else RSA


class Internet:
    """A root with RSA, two TLDs with NSEC3 and opt-out, and their sites, behind a resolver."""

    def __init__(self, rig):
        self.rig, self.lab = rig, rig.lab
        self.files = {}
        self.signed, self.unsigned = ({tld: "" for tld in TLDS} for _ in range(2))
        hosts = "".join(f"{host} A {ANY_ADDRESS}\n" for host in HOSTS)
        for number in range(SITES):
            self.add_site(site_of(number), hosts, algorithm_of(number))
        self.add_site("first.tld", "www CNAME www.cdn.first-cdn.tld.\n", ECDSA)
        self.add_site("first-cdn.tld", f"www.cdn A {ANY_ADDRESS}\n", ECDSA)
        self.add_site("later.tld", "www CNAME www.cdn.later-cdn.rsa.\n", ECDSA)
        self.add_site("later-cdn.rsa", f"www.cdn A {ANY_ADDRESS}\n", ECDSA)
        slow = "".join(f"h{i} A {ANY_ADDRESS}\n" for i in range(SLOW_NAMES))
        self.add_site("slow.tld", slow, SLOW_ECDSA)
        glue = f"ns.tld. A {NAME_SERVER}\n"
        self.signed["tld."] += glue
        self.root_ds = self.add_zone(".", glue + "".join(map(self.add_tld, TLDS)), RSA)
        self.anchor = self.lab.write("bench-root.ds", self.root_ds)
        self.lab.keep(peers.nsd(self.lab.folder, self.files))
        self.resolver = self.lab.keep(
            peers.resolver(
                self.lab.folder,
                "127.0.3.1",
                self.lab.authority,
                self,
                "msg-cache-size: 64m\nrrset-cache-size: 64m\nso-rcvbuf: 4m\n",
            )
        )
        self.relay = rig.relay(self.resolver)

    def add_zone(self, origin, records, algorithm, *signing_flags):
        """Returns its DS. It has a key-signing and a zone-signing key, as most zones do."""
        path = self.lab.write(f"bench-{origin}zone", zone_text(origin, records, TTL_S))
        self.files[origin] = f"{path}.signed" if algorithm else path
        if not algorithm:
            return ""
        keygen = ["ldns-keygen", "-a", algorithm, *(["-b", "2048"] if algorithm == RSA else [])]
        ksk, zsk = (
            run(*keygen, *kind, origin, cwd=self.lab.folder).stdout.strip() for kind in (["-k"], [])
        )
        run("ldns-signzone", *signing_flags, path, ksk, zsk, cwd=self.lab.folder, timeout=300)
        return (self.lab.folder / f"{ksk}.ds").read_text()

    def add_site(self, name, records, algorithm):
        delegation = f"{name}. NS ns.tld.\n" + self.add_zone(f"{name}.", records, algorithm)
        (self.signed if algorithm else self.unsigned)[name.split(".")[1] + "."] += delegation

    def add_tld(self, tld):
        """ldns-signzone gives every delegation an NSEC3, so the unsigned ones are added later."""
        neighbours = "".join(
            f"other{i} NS ns.tld.\nother{i} DS 1 13 2 {i:064}\n" for i in range(NEIGHBOURS)
        )
        ds = self.add_zone(tld, self.signed[tld] + neighbours, TLDS[tld], "-n", "-p", "-t", "0")
        with open(self.files[tld], "a") as file:
            file.write(self.unsigned[tld])
        return f"{tld} NS ns.tld.\n{ds}"

    def unbound(self, upstream, prefix=PINNED, settings=""):
        settings += f"""
            module-config: "validator iterator"
            trust-anchor-file: "{self.anchor}"
            prefetch-key: yes"""
        return self.rig.unbound(upstream, settings, prefix)

    def forwarders(self, reach=lambda target: target, prefix=PINNED):
        """The peers ask by plain UDP, which costs them least. `reach` may add a link."""
        ours = {"dnssec": "validate", "trust_anchor": self.anchor}
        ds_fields = ",".join(self.root_ds.split()[-4:])
        return {
            "dnsferry": self.rig.dnsferry(prefix, relay=reach(self.relay), **ours),
            "direct": self.rig.dnsferry(prefix, upstream=reach(self.resolver), **ours),
            "Unbound": self.unbound(reach(self.resolver).host, prefix),
            "dnsmasq": self.rig.dnsmasq(
                reach(self.resolver).host,
                "--dnssec",
                f"--trust-anchor=.,{ds_fields}",
                entries=20000,
                prefix=prefix,
            ),
        }

    def names(self, file_name, names):
        return self.rig.names(file_name, ((name, ANY_ADDRESS) for name in names))


def restart(server):
    server.kill()
    server.start()
    if server.name.startswith("dnsferry"):
        server.wait_for("startup_check_passed")


def time_answer(server, name, is_secure):
    """Fails unless the answer is right, and has AD just if it is secure."""
    started = time.monotonic()
    reply = ask(name, server=server.host, ad=True)
    took_s = time.monotonic() - started
    outcome = rcode(reply), values(reply)[-1:], "AD" in flags(reply)
    assert outcome == ("NOERROR", [ANY_ADDRESS], is_secure), f"{server.name}: {reply}"
    return took_s


def compare(table, measure, samples, verdict):
    beside = {name: each for name, each in samples.items() if name not in ("dnsferry", "direct")}
    table.row(measure, samples["dnsferry"], beside, verdict)
    table.row("… without a relay, by DoH", samples["direct"])


def measure_round_trips(rig, table, internet):
    servers = internet.forwarders(lambda target: rig.lab.packet_link(target, ROUND_TRIP_S), ())

    def trips(server, names, is_secure):
        """The relay starts afresh too. Only the resolver has the records already."""
        restart(internet.relay)
        restart(server)
        return [time_answer(server, name, is_secure) / ROUND_TRIP_S for name in names]

    for kind, names, is_secure in (
        ("signed cross-zone CNAME", ["www.first.tld", "www.later.tld"], True),
        ("unsigned name", [f"www.{site_of(1)}", f"www.{site_of(3)}"], False),
    ):
        for name in names:
            time_answer(internet.resolver, name, is_secure)
        both = interleave(
            rig.rounds,
            {
                name: lambda server=server: trips(server, names, is_secure)
                for name, server in servers.items()
            },
        )
        for index, text in (1, f"a cold {kind}"), (0, f"the first {kind} after a start"):
            samples = column(both, index)
            compare(table, f"{text}, round trips", samples, table.at_most(samples["dnsferry"], 1.2))
    for server in servers.values():
        server.kill()


def cpu_us_a_miss(rig, servers, parts, window):
    """The servers take turns with each part of the names, so that all see the same machine."""
    for server in servers.values():
        restart(server)
        # This pays for the root, the TLDs and the libraries' start.
        time_answer(server, "www.later.tld", True)
    cpu = interleave(
        len(parts),
        {
            name: lambda server=server, left=iter(parts): rig.cpu_us(
                server, next(left), PART_NAMES, window=window
            )
            for name, server in servers.items()
        },
    )
    for server in servers.values():
        time_answer(server, f"www.{site_of(SITES - 10)}", True)
    return {name: statistics.mean(each) for name, each in cpu.items()}


def measure_misses(rig, table, internet, servers, hosts):
    parts = [
        internet.names(f"part-{first}", hosts[first : first + PART_NAMES])
        for first in range(0, len(hosts), PART_NAMES)
    ]
    over_tls = f'tls-upstream: yes\ntls-cert-bundle: "{rig.lab.authority.root}"'
    dot = internet.unbound(f"{internet.resolver.host}@853#resolver.lab", settings=over_tls)
    servers = {**servers, "Unbound (DoT)": dot}
    cpu_us_a_miss(rig, servers, parts, 10)  # This fills the resolver's cache.
    for window, limit in (50, 1), (10, 1), (1, 1.1):
        rounds = [cpu_us_a_miss(rig, servers, parts, window) for _ in range(rig.rounds)]
        cpu = {name: Samples(each[name] for each in rounds) for name in servers}
        unvalidated = cpu.pop(UNVALIDATED)
        verdict = table.at_most(cpu["dnsferry"] / cpu["Unbound"], limit, "× Unbound")
        compare(table, f"CPU per validated miss, {window} outstanding, µs", cpu, verdict)
        table.row(f"… unvalidated, with {UNVALIDATED}", unvalidated)


def measure_hits(rig, table, internet, servers, names):
    servers = {name: server for name, server in servers.items() if name != "direct"}
    for server in servers.values():
        rig.load(server, names, SITES * len(HOSTS), window=10)
    upstreams = internet.relay, internet.resolver
    for upstream in upstreams:
        upstream.freeze()  # Anything but a hit would now be a lost query.
    cpu = interleave(
        3 * rig.rounds,
        {
            name: lambda server=server: rig.cpu_us(server, names, 50_000)
            for name, server in servers.items()
        },
    )
    for upstream in upstreams:
        upstream.thaw()
    ours = cpu.pop("dnsferry")
    # Two daemons with the same options differ by a few percent.
    verdict = table.at_most(ours / cpu[UNVALIDATED], 1.05, "× `on`")
    table.row("CPU per validated hit, µs", ours, cpu, verdict, peers_compete=False)


def measure_hits_during_checks(rig, table, internet, servers):
    """A P-384 signature takes about as long here as a usual one does on a router."""
    slow = internet.names("slow", (f"h{i}.slow.tld" for i in range(SLOW_NAMES)))
    cached = internet.names("cached", ["www.later.tld"])
    rig.load(internet.resolver, slow, SLOW_NAMES, window=20)

    def p99_ms(server):
        restart(server)
        time_answer(server, "www.later.tld", True)
        time_answer(server, "h0.slow.tld", True)
        with ThreadPoolExecutor() as pool:
            misses = pool.submit(rig.load, server, slow, SLOW_NAMES, window=20)
            hits = rig.load(server, cached, 500, rate=1000)
            assert not misses.done(), f"{server.name} ran out of signatures: {misses.result()}"
            misses.result()
        return hits["p99_us"] / 1000

    tail = interleave(
        rig.rounds, {name: lambda name=name: p99_ms(servers[name]) for name in ("dnsferry", *PEERS)}
    )
    ours = tail.pop("dnsferry")
    table.row("p99 of hits while signatures fill the same core, ms", ours, tail)


def measure(rig, table):
    os.sched_setaffinity(0, {SERVER_CORE, OTHER_CORE})
    internet = Internet(rig)
    measure_round_trips(rig, table, internet)
    os.sched_setaffinity(0, {OTHER_CORE})
    run("taskset", "-apc", str(OTHER_CORE), str(internet.resolver.pid))
    restart(internet.relay)
    servers = {**internet.forwarders(), UNVALIDATED: rig.dnsferry(relay=internet.relay)}
    hosts = [f"{host}.{site_of(number)}" for host in HOSTS for number in range(SITES)]
    random.Random(1).shuffle(hosts)
    names = internet.names("home", hosts)
    measure_misses(rig, table, internet, servers, hosts)
    measure_hits(rig, table, internet, servers, names)
    measure_hits_during_checks(rig, table, internet, servers)
