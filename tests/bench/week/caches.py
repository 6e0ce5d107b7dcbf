"""The caches that live through the week, and their settings."""
import dataclasses
import typing

from bench.rig import BoundServer
from lab import peers
from lab.network import run
from lab.programs import DNSFERRY, DNSFERRY_RELAY, Program, as_flags

OURS = "dnsferry"

# With `infra-keep-probing`, Unbound notices soon that an outage is over.
UNBOUND = """
    prefetch: yes
    prefetch-key: yes
    minimal-responses: yes
    outbound-msg-retry: 10
    infra-keep-probing: yes
    serve-expired: yes"""
# By default dnsmasq caches no HTTPS record, and leaves it to the client to ask again after a loss.
DNSMASQ = "--cache-size=10000", "--dns-forward-max=1000", "--cache-rr=ANY", "--fast-dns-retry=120"
# Its speed checks would ping each address.
SMARTDNS = """
prefetch-domain yes
serve-expired yes
cache-persist yes
cache-size 32768
speed-check-mode none
response-mode fastest-response
dualstack-ip-selection no
log-level fatal
"""


def start_dnsferry(home):
    """Both programs have the configs that their `init` writes."""
    lab, folder = home.lab, home.lab.folder

    def start(name, program, **options):
        (options["config"],) = (folder / name).glob("*.conf")
        started = Program(folder, name, program, options, env=home.clock.env)
        lab.stack.callback(started.kill)  # An orderly end would need the link and the clock.
        return started

    line = run(
        DNSFERRY_RELAY,
        "init",
        *as_flags({"host": home.link.host, "listen": f"https://{home.far_host}"}),
        *as_flags({"upstream": home.resolver.url, "dir": folder / "dnsferry-relay"}),
    ).stdout
    home.helpers.append(start("dnsferry-relay", DNSFERRY_RELAY, ca_file=lab.authority.root))
    options = {"listen": home.host, "dir": folder / "dnsferry", "state_dir": folder / "state"}
    run(DNSFERRY, "init", *as_flags({**options, "trust_anchor": home.internet.anchor}), input=line)
    daemon = start("dnsferry", DNSFERRY, dnssec=None if home.validates else "on")
    daemon.wait_for("startup_check_passed")
    return daemon


def unbound(settings):
    def start(home):
        anchor = f'trust-anchor-file: "{home.internet.anchor}"'
        text = f"""{UNBOUND}
            {settings}
            {anchor if home.validates else 'module-config: "iterator"'}
            forward-zone:
                name: "."
                forward-addr: {home.link.host}"""
        return home.lab.keep(peers.unbound(home.lab.folder, home.host, text, home.prefix))

    return start


def dnsmasq(*flags):
    def start(home):
        anchor = ",".join(home.internet.root_ds.split()[-4:])
        dnssec = ("--dnssec", f"--trust-anchor=.,{anchor}") if home.validates else ()
        words = f"--server={home.link.host}", *DNSMASQ, *flags, *dnssec
        return home.lab.keep(peers.dnsmasq(home.lab.folder, home.host, *words, prefix=home.prefix))

    return start


def start_smartdns(home):
    folder = home.lab.folder
    config = home.lab.write(
        "smartdns.conf",
        f"bind {home.host}:53\nserver {home.link.host}\ncache-file {folder}/smartdns.cache\n"
        f"log-file {folder}/smartdns.out\n{SMARTDNS}",
    )
    command = [*home.prefix, "smartdns", "-f", "-p", folder / "smartdns.pid", "-c", config]
    return home.lab.keep(BoundServer(folder, "smartdns", command, home.host))


@dataclasses.dataclass(frozen=True)
class Kind:
    """A cache that `ticks` wakes many times a second, whether or not it has anything to do."""

    name: str
    start: typing.Callable
    can_validate: bool = True
    ticks: bool = False


KINDS = (
    Kind(OURS, start_dnsferry),
    Kind("Unbound, stale for a day", unbound("serve-expired-ttl: 86400")),
    Kind("Unbound, stale if slow", unbound("serve-expired-client-timeout: 1800")),
    Kind("dnsmasq, stale for a day", dnsmasq("--use-stale-cache")),
    Kind("dnsmasq, stale for an hour", dnsmasq("--use-stale-cache=3600")),
    Kind("dnsmasq, never stale", dnsmasq()),
    Kind("smartdns", start_smartdns, can_validate=False, ticks=True),
)
