"""A host name whose look-up leads through dnsmasq back to the daemon that needs it."""
import pytest

from lab import peers
from lab.client import ask, ede, values
from lab.lab import TOKEN
from lab.network import run, wait_until, with_files
from lab.programs import DNSFERRY, as_flags

DNSMASQ = "127.0.6.1"
LISTEN = "127.0.0.1:5053"
RELAY = f"https://relay.lab#token={TOKEN}"


class Home:
    """The machine's resolver is a dnsmasq, and the relay is named by host."""

    def __init__(self, lab, upstream):
        self.lab = lab
        self.provider = lab.scripted(2)
        for server in upstream, self.provider:
            server.address_of("relay.lab", "127.0.2.1")
        lab.relay(upstream)
        self.resolve_with(DNSMASQ)

    def resolve_with(self, *servers):
        text = "".join(f"nameserver {server}\n" for server in servers)
        self.prefix = with_files(resolv_conf=self.lab.write("resolv.conf", text))

    def dnsmasq(self, *flags, server="127.0.0.1#5053"):
        self.lab.keep(peers.dnsmasq(self.lab.folder, DNSMASQ, f"--server={server}", *flags))

    def daemon(self, **options):
        return self.lab.daemon(self.prefix, **{"relay": RELAY, "listen": LISTEN, **options})

    def check(self, *words, **options):
        options = {"relay": RELAY, "listen": LISTEN, "ca_file": self.lab.authority.root, **options}
        flags = as_flags({"dnssec": "off", **options})
        return run(*self.prefix, DNSFERRY, "check", *words, *flags, check=False)


@pytest.fixture
def home(lab, upstream):
    return Home(lab, upstream)


def assert_loops(result, source="/etc/resolv.conf"):
    assert result.returncode == 1, result.stdout
    assert f"relay.lab is looked up at {DNSMASQ}:53 ({source}), which forwards" in result.stdout
    assert "To fix: add #address=IP to the URL, or set --bootstrap" in result.stdout


def assert_passes(result):
    assert result.returncode == 0 and "Note" not in result.stdout, result.stdout


@pytest.mark.parametrize("listen", [LISTEN, "0.0.0.0:5053"])
def test_check_finds_the_loop_with_the_daemon_stopped_stuck_or_working(home, listen):
    home.dnsmasq()
    assert_loops(home.check(listen=listen))
    stuck = home.daemon(listen=listen)
    assert_loops(home.check(listen=listen))
    stuck.stop()
    home.daemon(listen=listen, relay=f"{RELAY}#address=127.0.2.1")
    assert values(ask("relay.lab", server=DNSMASQ)) == ["127.0.2.1"]
    assert_loops(home.check(listen=listen))


def test_a_bootstrap_server_or_a_fallback_s_name_can_loop_too(home):
    home.dnsmasq()
    assert_loops(home.check(bootstrap=DNSMASQ), "--bootstrap")
    assert_loops(home.check(relay=f"https://127.0.2.1#token={TOKEN}", fallback="tls://relay.lab"))


@pytest.mark.parametrize(
    "flags,options",
    [
        ([], {"bootstrap": "127.0.4.2"}),
        ([], {"relay": f"{RELAY}#address=127.0.2.1"}),
        (["--server=/relay.lab/127.0.4.2"], {}),
        (["--host-record=relay.lab,127.0.2.1"], {}),
        ([], {"route": "relay.lab=127.0.4.2"}),
    ],
)
def test_each_way_out_of_the_loop_works_and_passes(home, flags, options):
    home.dnsmasq(*flags)
    if "route" not in options:  # That one goes through the daemon, and so needs it.
        assert_passes(home.check(**options))
    daemon = home.daemon(**options)
    wait_until(lambda: values(ask("a.example", server=DNSMASQ)))
    assert_passes(home.check(**options))
    assert not daemon.events("lookup_loops")


def test_a_second_server_that_does_not_loop_is_enough(home):
    home.dnsmasq()
    home.resolve_with(DNSMASQ, home.provider.host)
    assert_passes(home.check())


def test_a_way_through_another_dnsferry_is_no_loop(home):
    home.dnsmasq(server="127.0.0.2")
    home.daemon(
        name="other", listen="127.0.0.2", admin="off", relay=None, upstream=home.provider.url
    )
    assert_passes(home.check())
    home.daemon()
    assert_passes(home.check())


def test_offline_it_can_only_warn(home):
    result = home.check("--offline")
    assert result.returncode == 0 and f"relay.lab is looked up at {DNSMASQ}:53" in result.stdout
    home.resolve_with("192.0.2.53")
    assert_passes(home.check("--offline"))


def test_the_daemon_names_the_loop_in_its_log_and_to_clients(home):
    home.dnsmasq()
    daemon = home.daemon()
    event = daemon.wait_for("lookup_loops")
    assert event["host"] == "relay.lab" and "--bootstrap" in event["reason"]
    names = (f"n{i}.example" for i in range(10000))
    wait_until(lambda: "comes back to this program" in ede(ask(next(names), port=5053))[1])
    assert len(daemon.events("lookup_loops")) == 1


def test_a_name_that_does_not_exist_is_not_called_a_loop(home):
    home.provider.answer("relay.lab", rcode="NXDOMAIN")
    home.dnsmasq(server=home.provider.host)
    daemon = home.daemon()
    assert "FAILED address" in home.check().stdout

    def tracers():
        names = {str(seen.message.question[0].name) for seen in list(home.provider.seen)}
        return [name for name in names if name.startswith("dnsferry-tracer-")]

    wait_until(lambda: len(tracers()) >= 3)  # That of check, and one more than the daemon judged.
    assert not daemon.events("lookup_loops")
