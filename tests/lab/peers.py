"""Other people's servers, configured to stay inside the namespace."""
from pathlib import Path

from lab.client import responds
from lab.network import accepts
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


def resolver(folder, host, authority, zones, settings=""):
    """A validating Unbound that starts from the lab's root, and serves DNS, DoT and DoH."""
    hints = write(folder, "root.hints", f". NS ns.tld.\nns.tld. A {NAME_SERVER}\n")
    return unbound(
        folder,
        host,
        f"""{encrypted_ports(host, authority)}
        # Shuffling all the ports is a third of its start.
        outgoing-port-avoid: 0-59999
        root-hints: "{hints}"
        trust-anchor: "{' '.join(zones.root_ds.split())}"
{settings}""",
    )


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
