"""dnsferry init, what `check` finds before a start, and the relay's own commands."""
import json
import os
import pty
import socket
import stat

import pytest

from lab.client import ask, flags
from lab.lab import TOKEN
from lab.network import add_address, run
from lab.programs import DNSFERRY, DNSFERRY_RELAY, Program, as_flags, command

UPSTREAM = "udp://127.0.4.1"
PINNED = f"https://127.0.2.1#pin={'A' * 43}"


def relay_command(*words, **options):
    return command(*words, program=DNSFERRY_RELAY, **options)


def start_relay(lab, upstream):
    folder = lab.folder / "relay"
    line = relay_command(
        "init", host="127.0.2.1", listen="https://127.0.2.1", upstream=upstream.url, dir=folder
    ).stdout
    options = {"config": folder / "relay.conf", "ca_file": lab.authority.root, "workers": 1}
    relay = lab.keep(Program(lab.folder, "relay", DNSFERRY_RELAY, options))
    relay.line, relay.config = line, options["config"]
    return relay


def init(lab, *words, **process):
    places = as_flags({"dir": lab.folder / "router", "state_dir": lab.folder / "state"})
    result = run(DNSFERRY, "init", *places, *words, check=False, **process)
    result.config = lab.folder / "router/dnsferry.conf"
    return result


def listened(result):
    lines = result.config.read_text().splitlines()
    return [line.split()[-1] for line in lines if line.startswith("listen = ")]


def add_interface(name, *addresses):
    run("ip", "link", "add", name, "up", "type", "veth", "peer", f"far-{name}")
    run("ip", "link", "set", f"far-{name}", "up")
    for address in addresses:
        add_address(address, name)


def test_init_takes_the_printed_line_and_its_config_validates(lab):
    relay = start_relay(lab, lab.resolver())
    result = init(lab, "--trust-anchor", lab.zones.anchor, input="\n" + relay.line)
    assert result.returncode == 0 and "ok     validation" in result.stdout, result.stderr
    assert result.stderr.endswith(f"dnsferry --config {result.config}\n")
    assert relay.line.split("#token=")[1].strip() not in result.stdout + result.stderr
    assert stat.S_IMODE(result.config.stat().st_mode) == 0o600
    lab.daemon(config=result.config)
    assert "AD" in flags(ask("www.alpha.tld", ad=True))
    assert command("status", "--check", config=result.config).returncode == 0


def test_init_proposes_the_lan_and_not_the_way_out(lab):
    add_interface("lan0", "192.168.1.1/24", "fd00::1/64", "fd00::1234:5678:9abc:def0/64")
    add_interface("wan0", "192.168.0.2/24")
    add_interface("docker0", "172.17.0.1/16")
    add_interface("dmz0", "198.51.100.1/24", "100.64.0.1/24")
    run("ip", "route", "add", "default", "via", "192.168.0.1")
    assert listened(init(lab, "--relay", f"{PINNED}#token={TOKEN}")) == [
        "127.0.0.1:53",
        "[::1]:53",
        "192.168.1.1:53",
        "[fd00::1]:53",
    ]


def test_a_machine_with_one_interface_serves_on_that(lab):
    add_interface("eth0", "192.168.0.2/24")
    run("ip", "route", "add", "default", "via", "192.168.0.1")
    assert listened(init(lab, input=f"{PINNED}#token={TOKEN}"))[2:] == ["192.168.0.2:53"]


@pytest.mark.parametrize(
    "answer,addresses",
    [("", ["127.0.0.1:53", "[::1]:53"]), ("10.0.0.1 ::1", ["10.0.0.1:53", "[::1]:53"])],
)
def test_at_a_terminal_the_addresses_can_be_changed(lab, answer, addresses):
    keyboard, terminal = pty.openpty()
    with open(keyboard, "wb", buffering=0) as keys, open(terminal) as stdin:
        keys.write(f"relay = {PINNED}#token={TOKEN}\n{answer}\n".encode())
        assert listened(init(lab, stdin=stdin)) == addresses


@pytest.mark.parametrize(
    "line,complaint",
    [
        ("", "needs the one line"),
        (TOKEN, "needs the one line"),
        (f"relay = {PINNED} #token={TOKEN}", "needs the one line"),
        (f"relay = {PINNED}", "ends before its #token="),
        (f"relay = {PINNED[:-9]}#token={TOKEN}", "pin"),
        ("https://" + "a" * 5000, "too long"),
    ],
    ids=range(6),
)
def test_init_writes_nothing_for_a_bad_line(lab, line, complaint):
    result = init(lab, input=line)
    assert result.returncode == 2 and complaint in result.stderr and TOKEN not in result.stderr
    assert not result.config.exists()


def test_init_keeps_a_config_whose_check_fails_and_never_overwrites_it(lab):
    first = init(lab, input=f"{PINNED}#token=first")
    assert first.returncode == 1 and "FAILED TCP" in first.stdout
    second = init(lab, input=f"{PINNED}#token=second")
    assert second.returncode == 1 and "nothing is overwritten" in second.stderr
    assert "#token=first\n" in second.config.read_text()


@pytest.mark.parametrize(
    "kind,held,options",
    [
        (socket.SOCK_DGRAM, ("127.0.0.1", 53), {}),
        (socket.SOCK_DGRAM, ("::", 53), {"listen": "127.0.0.9"}),
        (socket.SOCK_STREAM, ("0.0.0.0", 5053), {"listen": "127.0.0.1:5053"}),
        (socket.SOCK_STREAM, ("::1", 8053), {"admin": "[::1]:8053"}),
    ],
)
def test_check_names_the_program_that_holds_a_port(kind, held, options):
    with socket.socket(socket.AF_INET6 if ":" in held[0] else socket.AF_INET, kind) as holder:
        holder.bind(held)
        if kind == socket.SOCK_STREAM:
            holder.listen()
        result = command("check", "--offline", upstream=UPSTREAM, **options)
        skipping = command("check", "--offline", "--skip-ports", upstream=UPSTREAM, **options)
    assert skipping.returncode == ("admin" in options)
    with open("/proc/self/comm") as name:
        assert f"is held by {name.read()}" in result.stdout
    assert result.returncode == 1 and "is valid" not in result.stdout


def test_the_ports_of_the_running_daemon_are_no_failure(lab, upstream):
    lab.daemon(upstream=upstream, workers=2, user="nobody")
    result = command("check", "--offline", upstream=UPSTREAM, admin="127.0.0.1:8053")
    assert (result.returncode, result.stdout) == (0, "The config is valid.\n")


@pytest.mark.parametrize(
    "source",
    [
        {"blocklist": "open/ads"},
        {"group": "kids=10.0.0.9", "group_blocklist": "kids=open/ads"},
        {"group": "kids=10.0.0.9", "group_allowlist": "kids=open/ads"},
    ],
)
def test_check_reads_a_list_as_the_service_s_user(lab, source):
    def check(user):
        options = as_flags({"upstream": UPSTREAM, "user": user, **source})
        return run(DNSFERRY, "check", "--offline", *options, cwd=lab.folder, check=False)

    lab.folder.chmod(0o755)
    (lab.folder / "open").mkdir(0o755)
    ads = lab.write("open/ads", "ads.example\n")
    ads.chmod(0o644)
    assert check("nobody").returncode == 0
    for closed in ads, ads.parent:
        os.chmod(closed, 0o700)
        result = check("nobody")
        assert result.returncode == 1 and "the user nobody cannot read open/ads" in result.stdout
        assert check(None).returncode == 0
        os.chmod(closed, 0o755)
    assert 'there is no user "stranger"' in check("stranger").stdout


def test_check_notices_a_line_without_its_token(lab, upstream):
    result = command("check", "--offline", relay=PINNED)
    assert result.returncode == 1 and "has no #token=" in result.stdout
    result = command("check", "--offline", relay="https://127.0.2.1")
    assert result.returncode == 0 and "only if that relay is open" in result.stdout
    lab.relay(upstream)
    result = command("check", relay="https://127.0.2.1", ca_file=lab.authority.root)
    assert result.returncode == 1 and "the line has no #token=" in result.stdout


def test_the_relay_s_status_says_whether_its_resolver_works(lab):
    resolver = lab.resolver()
    relay = start_relay(lab, resolver)
    relay.wait_for("startup_check_passed")
    result = relay_command("status", "--check", config=relay.config)
    assert result.returncode == 0 and result.stdout.startswith("DNS is working")
    assert "homes     1 with a token" in result.stdout

    resolver.close()
    relay.restart()
    relay.wait_for("upstream_down")
    relay.config.write_text(relay.config.read_text() + "a broken line\n")
    assert relay_command("status", "--check", config=relay.config).returncode == 1
    result = relay_command("status", "--json", config=relay.config)
    assert result.returncode == 0 and json.loads(result.stdout)["state"] == "down"
    assert "is it running?" in relay_command("status", listen="https://127.0.2.9").stderr


def test_the_relay_s_status_is_not_for_other_users(lab, upstream):
    lab.relay(upstream)
    name = b"\0dnsferry-relay/127.0.2.1:443".ljust(108, b"\0")
    script = (
        "import os, socket; os.setuid(65534); s = socket.socket(socket.AF_UNIX);"
        f"s.connect({name!r}); print(s.makefile().read())"
    )
    assert run("/usr/bin/python3", "-c", script).stdout.startswith("error\nthe status is only")


def test_the_relay_s_check_tries_its_files_ports_and_resolvers(lab):
    relay = start_relay(lab, lab.resolver())

    def check(*words, **options):
        return relay_command("check", *words, **{**relay.options, **options})

    result = check()
    assert result.returncode == 0 and "signed, and validated" in result.stdout
    assert "FAILED TCP" in check(upstream="https://127.0.4.9").stdout
    assert check("--offline", upstream="https://127.0.4.9").returncode == 0
    assert check("--offline", key=lab.authority.cert_key).returncode == 2
    assert "holds no token" in check("--offline", token_file=lab.write("none", "")).stderr
    with socket.create_server(("127.0.2.1", 8443)):
        result = check("--offline", listen="https://127.0.2.1:8443")
    assert result.returncode == 1 and "is held by" in result.stdout


def test_token_show_prints_a_home_s_line_again(lab):
    folder = lab.folder / "relay"
    first = relay_command("init", host="127.0.2.1", upstream=UPSTREAM, dir=folder)
    config = folder / "relay.conf"
    added = relay_command("token", "add", "cabin", config=config)
    assert relay_command("token", "show", "home", config=config).stdout == first.stdout
    assert relay_command("token", "show", "cabin", config=config).stdout == added.stdout
    unknown = relay_command("token", "show", "attic", config=config)
    assert (unknown.returncode, unknown.stdout) == (1, "")
    assert "SIGHUP" in added.stderr and "systemctl" not in first.stderr + added.stderr


@pytest.mark.parametrize("words", [["--help"], ["-h"], ["add", "--help"]])
def test_the_help_of_token_describes_it(words):
    result = relay_command("token", *words)
    assert result.returncode == 0 and "prints a home's line again" in result.stdout
