"""Other people's servers, configured to stay inside the namespace."""
from pathlib import Path

from lab.client import responds
from lab.network import accepts, add_address
from lab.process import Process
from lab.zones import NAME_SERVER


class Server(Process):
    """A process that is ready once it answers DNS, or if not `speaks_dns` once it accepts TCP."""

    def __init__(self, folder, name, command, host, port=53, speaks_dns=True, env=None):
        self.host, self.port, self.speaks_dns = host, port, speaks_dns
        super().__init__(folder, f"{name}-{host}", command, env)

    def is_ready(self):
        return (responds if self.speaks_dns else accepts)(self.host, self.port)


def write(folder, name, text):
    path = Path(folder) / name
    path.write_text(text)
    return path


def nsd(folder, files, host=NAME_SERVER):
    zones = "".join(
        f'zone:\n name: "{origin}"\n zonefile: "{path}"\n' for origin, path in files.items()
    )
    config = write(
        folder,
        f"nsd-{host}.conf",
        f"""server:
        ip-address: {host}
        username: ""
        database: ""
        pidfile: ""
        xfrdfile: ""
        xfrdir: "{folder}"
        zonelistfile: "{folder}/nsd-{host}.list"
        minimal-responses: yes
        rrl-ratelimit: 0
        # It clears these tables at each start, and by default they take over 100 MB.
        rrl-size: 1
        xfrd-tcp-max: 1
        xfrd-tcp-pipeline: 1
remote-control:
        control-enable: no
{zones}""",
    )
    return Server(folder, "nsd", ["nsd", "-d", "-c", config], host)


def unbound(folder, host, settings, prefix=()):
    config = write(
        folder,
        f"unbound-{host}.conf",
        f"""server:
        interface: {host}@53
        username: ""
        chroot: ""
        pidfile: ""
        directory: "{folder}"
        use-syslog: no
        do-ip6: no
        do-not-query-localhost: no
        trust-anchor-signaling: no
        access-control: 0.0.0.0/0 allow
        ede: yes
{settings}""",
    )
    server = Server(folder, "unbound", [*prefix, "unbound", "-d", "-c", config], host)
    server.url = f"https://{host}/dns-query"
    return server


def encrypted_ports(host, authority):
    return f"""
        interface: {host}@853
        interface: {host}@443
        incoming-num-tcp: 100
        tls-service-pem: "{authority.cert}"
        tls-service-key: "{authority.cert_key}"
"""


def root_hints(folder):
    return write(folder, "root.hints", f". 3600 NS ns.tld.\nns.tld. 3600 A {NAME_SERVER}\n")


def resolver(folder, host, authority, zones, settings="", prefix=()):
    """A validating Unbound that starts from the lab's root, and serves DNS, DoT and DoH."""
    return unbound(
        folder,
        host,
        f"""{encrypted_ports(host, authority)}
        # Shuffling all the ports is a third of its start.
        outgoing-port-avoid: 0-59999
        root-hints: "{root_hints(folder)}"
        trust-anchor: "{' '.join(zones.root_ds.split())}"
{settings}""",
        prefix,
    )


class Bind(Server):
    def is_ready(self):
        """It answers before it has loaded its root hints."""
        return " running\n" in self.log and super().is_ready()


def bind(folder, host, zones, settings=""):
    """A validating BIND that starts from the lab's root. `settings` go among its options."""
    tag, algorithm, digest_type, digest = zones.root_ds.split()[-4:]
    add_address(host)  # It listens only on addresses that it finds on an interface.
    config = write(
        folder,
        f"bind-{host}.conf",
        f"""options {{
        directory "{folder}";
        pid-file none;
        session-keyfile none;
        listen-on {{ {host}; }};
        listen-on-v6 {{ none; }};
        allow-recursion {{ 127.0.0.0/8; }};
        # Unlike "auto", this leaves out the built-in keys.
        dnssec-validation yes;
        trust-anchor-telemetry no;
        # By default it sizes its tables for most of the machine's memory.
        max-cache-size 32m;
        {settings}
}};
controls {{ }};
trust-anchors {{ . static-ds {tag} {algorithm} {digest_type} "{digest}"; }};
zone "." {{ type hint; file "{root_hints(folder)}"; }};
""",
    )
    server = Bind(folder, "bind", ["named", "-g", "-4", "-n", "1", "-c", config], host)
    server.url = f"udp://{host}"
    return server


def powerdns(folder, host, zones, settings=""):
    """A validating PowerDNS Recursor that starts from the lab's root."""
    ds = " ".join(zones.root_ds.split()[-4:])
    anchors = write(folder, f"powerdns-{host}.lua", f'clearTA()\naddTA(".", "{ds}")\n')
    write(
        folder,
        f"recursor-{host}.conf",
        f"""local-address={host}
        hint-file={root_hints(folder)}
        lua-config-file={anchors}
        dnssec=validate
        security-poll-suffix=
        # By default it asks no server on loopback.
        dont-query=
        # Its control socket cannot be turned off, and the folder's full path is too long for one.
        socket-dir=.
        write-pid=no
        disable-syslog=yes
        {settings}
""",
    )
    command = ["env", "-C", folder, "pdns_recursor", "--config-dir=.", f"--config-name={host}"]
    server = Server(folder, "powerdns", command, host)
    server.url = f"udp://{host}"
    return server


def dnsmasq(folder, host, *flags, prefix=()):
    return Server(
        folder,
        "dnsmasq",
        [
            *prefix,
            "dnsmasq",
            "--keep-in-foreground",
            "--conf-file=/dev/null",
            "--no-resolv",
            "--no-hosts",
            "--pid-file=",
            "--user=root",
            "--log-facility=-",
            "--bind-interfaces",
            f"--listen-address={host}",
            *flags,
        ],
        host,
    )


def dnsdist(folder, host, settings, prefix=()):
    config = write(
        folder,
        f"dnsdist-{host}.conf",
        f'setSecurityPollSuffix("")\nsetLocal("{host}:53")\n{settings}',
    )
    return Server(
        folder,
        "dnsdist",
        [*prefix, "dnsdist", "--supervised", "--disable-syslog", "-C", config],
        host,
        speaks_dns=False,
    )
