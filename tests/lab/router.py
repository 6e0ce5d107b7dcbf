"""An OpenWrt router between a home and three servers, as the tests of the package set it up."""
from lab.client import ask, responds, values
from lab.network import run, wait_until
from lab.openwrt import OpenWrt, section

# The rebind guard of dnsmasq withholds the addresses that are meant for examples.
OURS, THEIRS = "192.88.99.1", "192.88.99.2"
UPSTREAM, PROVIDER, OFFICE = "192.0.2.11", "192.0.2.12", "192.0.2.13"
GUESTS = "127.0.0.9"


class Router(OpenWrt):
    def configure(self, **options):
        options = {"enabled": 1, "upstream": [UPSTREAM], "state_dir": "/tmp/state", **options}
        self.write("etc/config/dnsferry", section("dnsferry", "main", **options))

    def apply(self, action="reload", check=True, **options):
        self.configure(**options)
        return self.service("dnsferry", action, check)

    def configure_dnsmasq(self, others="", **options):
        options = {"listen_address": ["127.0.0.1"], "server": [PROVIDER], **options}
        self.write("etc/config/dhcp", section("dnsmasq", "", **options) + others)

    def start_dnsmasq(self, others="", **options):
        self.configure_dnsmasq(others, **options)
        self.service("dnsmasq", "start")
        wait_until(lambda: responds("127.0.0.1"), "dnsmasq")

    def dnsmasq_runs(self, instance="cfg01"):
        return self.service("dnsmasq", f"running {instance}", check=False).returncode == 0

    def crash_dnsmasq(self):
        """Opens the gap before procd's respawn, and keeps it open for the rest of the test."""
        self.write("tmp/procd/respawn_s", "600")
        self.run("kill", "-KILL", self.pid_of("dnsmasq", "cfg01").strip())
        wait_until(lambda: not self.dnsmasq_runs(), "dnsmasq to end")

    def wrap_program(self, script):
        """Puts a shell script in the daemon's place, and moves the daemon to /usr/bin."""
        program = self.root / "usr/sbin/dnsferry"
        program.rename(self.root / "usr/bin/dnsferry")
        program.write_text(f"#!/bin/sh\n{script}\n")
        program.chmod(0o755)

    def fail_starts_with(self, text):
        """The daemon exits at once if its config has this text. No check can foresee that."""
        exits = f'[ "$1" = --config ] && grep -q {text} "$2" && exit 1'
        self.wrap_program(f'{exits}\nexec /usr/bin/dnsferry "$@"')

    def set_wan_resolver(self, address):
        self.write("tmp/resolv.conf.d/resolv.conf.auto", f"# wan\nnameserver {address}\n")


def answers(server="127.0.0.1", count=1):
    """dnsmasq opens its port a moment after its script has ended."""
    wait_until(lambda: responds(server), f"DNS at {server}")
    return {value for n in range(count) for value in values(ask(f"n{n}.example", server=server))}


def take_lease(*options, script="/bin/true"):
    """Call this inside the LAN. It returns what the client's script printed."""
    return run(*"busybox udhcpc -fnq -t 20 -T 1 -i eth0 -s".split(), script, *options).stdout


def assert_lan_is_served(home, address):
    """It does not wait for dnsmasq, which must be up by the time our command ends."""
    assert home.dnsmasq_runs()
    with home.lan.inside():
        assert values(ask("a.example", server="192.168.1.1")) == [address]
        take_lease()
