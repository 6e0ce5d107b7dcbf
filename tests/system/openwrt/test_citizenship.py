"""The package and the rest of the router: its clock, its time zone, its log and its callers."""
import shutil
import socket
import time

from lab.client import ask, rcode, values
from lab.network import wait_until
from lab.openwrt import section
from lab.pki import Authority
from lab.router import OURS, answers


def test_a_certificate_that_is_not_yet_valid_counts_once_ntpd_has_set_the_clock(lab, router):
    authority = Authority(lab.folder / "authority")
    server = lab.scripted(2, authority.issue("early", ["127.0.4.2"], since=1), address=OURS)
    router.write("etc/root.pem", authority.root.read_text())
    # The kernel has one flag for the whole machine, so strace says what a router's kernel does.
    shutil.copy(shutil.which("strace"), router.root / "usr/bin")
    calls = "adjtimex,clock_adjtime"
    strace = f"/usr/bin/strace -D -fo/dev/null -etrace={calls} -einject={calls}:retval=5"
    router.wrap_program(f'ASAN_OPTIONS=detect_leaks=0 exec {strace} /usr/bin/dnsferry "$@"')
    router.start_dnsmasq()
    for number, (action, stratum, expected) in enumerate([
        ("step", 16, "NOERROR"),
        ("periodic", 16, "NOERROR"),
        ("stratum", 3, "SERVFAIL"),
        ("unsync", 16, "NOERROR"),
        ("periodic", 2, "SERVFAIL"),
    ]):
        router.run(f"ACTION={action}", f"stratum={stratum}", "sh", "/etc/hotplug.d/ntp/25-dnsferry")
        router.apply("restart", upstream=[server.url], ca_file="/etc/root.pem")
        assert rcode(ask(f"n{number}.example")) == expected


def test_a_schedule_follows_the_time_zone_of_the_router(router):
    router.write("etc/dnsferry/games.txt", "games.example\n")
    hour = time.gmtime().tm_hour
    router.configure_dnsmasq()
    router.configure(
        port=53,
        group=["night=127.0.0.1"],
        group_blocklist=["night=/etc/dnsferry/games.txt"],
        schedule=[f"night={(hour + 8) % 24}:00-{(hour + 12) % 24}:00"],
    )
    for zone, expected in ("UTC0", "NOERROR"), ("<+09>-9", "NXDOMAIN"), ("EST5", "NOERROR"):
        router.write("etc/config/system", section("system", "", timezone=zone))
        router.service("dnsferry", "reload")
        assert rcode(ask("games.example")) == expected
    assert "system" in router.read("var/run/procd/dnsferry/triggers")


def test_the_log_has_levels(router):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as logger:
        logger.bind(str(router.root / "dev/log"))
        (router.root / "dev/log").chmod(0o666)
        logger.settimeout(20)
        router.configure_dnsmasq()
        router.apply("boot", upstream=["tcp://127.0.0.1:9"])
        for priority, event in ("<30>", "ready"), ("<28>", "upstream_down"):
            while f"event={event}" not in (line := logger.recv(4096).decode()):
                pass
            # logd cuts off 16 characters as the timestamp.
            assert (line[:4], line[4 + 16:].split("[")[0]) == (priority, "dnsferry")


def test_a_caller_s_umask_keeps_nothing_from_the_daemon_and_the_token_stays_private(router):
    router.start_dnsmasq(address=["/ads.example/"])
    router.configure(port=53, fallback=["https://192.0.2.99#token=the-secret"])
    router.run("sh", "-c", "umask 077 && /etc/init.d/dnsferry start")
    assert answers() == {OURS}
    # As its own user, the daemon reads its config and its lists again.
    reloaded = router.run("dnsferry", "reload", "--config", "/var/etc/dnsferry.conf").stdout
    assert reloaded == "reloaded\n" and rcode(ask("ads.example")) == "NXDOMAIN"
    files = [path for path in (router.root / "var").rglob("*") if path.is_file()]
    with_token = [path for path in files if b"the-secret" in path.read_bytes()]
    assert with_token and all(path.stat().st_mode & 0o077 == 0 for path in with_token)


def test_check_tries_the_servers_and_changes_nothing(router):
    router.start_dnsmasq()
    assert "ok     query" in router.apply("check", enabled=0, dnssec="off").stdout
    result = router.apply("check", check=False, upstream=["tcp://127.0.0.1:9"])
    assert result.returncode == 1 and "Connection refused" in result.stdout
    assert router.service("dnsferry", "check --offline").stdout.endswith("The config is valid.\n")
    wait_until(lambda: values(ask("a.example")), "dnsmasq")
    assert answers() != {OURS}
    assert list((router.root / "var/run/dnsferry-init").iterdir()) == []
