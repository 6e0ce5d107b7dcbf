"""Coming up on a router: no resolver, no clock, and a cache from before."""
import os
import resource
import signal
import stat
import struct
import zlib

import pytest

from lab import peers
from lab.client import ask, ask_all, ede, is_stale, rcode, ttl, types, values
from lab.clock import with_clock
from lab.lab import TOKEN
from lab.network import run, wait_until, with_files
from lab.pki import Authority
from lab.programs import command

NAMES = [f"n{i}.example" for i in range(50)]
NOBODY = "https://127.0.2.3"
SYNCHRONISED, UNSYNCHRONISED, FORBIDDEN = "retval=0", "retval=5", "error=EPERM"


def with_kernel_saying(result):
    """The kernel has one sync flag for the whole machine, so strace answers in its place."""
    calls = "adjtimex,clock_adjtime"
    return {
        "prefix": ["strace", "-fo/dev/null", f"-etrace={calls}", f"-einject={calls}:{result}"],
        "env": {"ASAN_OPTIONS": "detect_leaks=0"},
    }


@pytest.fixture
def state(lab):
    return lab.folder / "state"


@pytest.fixture
def snapshot(lab, upstream, state):
    daemon = lab.daemon(upstream=upstream, state_dir=state)
    ask_all(NAMES)
    daemon.stop()
    return state / "cache.snapshot"


def test_a_host_name_is_looked_up_with_bootstrap_and_again_when_it_has_moved(lab, upstream):
    bootstrap = lab.scripted(2)
    bootstrap.address_of("relay.lab", "127.0.2.1")
    relay = lab.relay(upstream)
    lab.daemon(relay=f"https://relay.lab#token={TOKEN}", bootstrap=bootstrap.host)
    assert values(ask("a.example"))
    relay.kill()
    lab.relay(upstream, 2)
    bootstrap.address_of("relay.lab", "127.0.2.2")
    wait_until(lambda: values(ask("b.example")))


def test_the_last_known_address_outlives_a_restart(lab, upstream, state):
    bootstrap = lab.scripted(2)
    bootstrap.address_of("resolver.lab", upstream.host)
    daemon = lab.daemon(upstream="https://resolver.lab", bootstrap=bootstrap.host, state_dir=state)
    ask("a.example")
    bootstrap.close()
    daemon.restart()
    assert values(ask("b.example"))


def test_without_bootstrap_the_system_s_files_are_used_but_never_the_daemon_itself(lab, upstream):
    lab.scripted(2).address_of("resolver.lab", upstream.host)
    itself, other = lab.write("itself", "nameserver 127.0.0.1\n"), lab.write(
        "other", "nameserver 127.0.4.2\n"
    )
    hosts = lab.write("hosts", f"{upstream.host} Resolver.lab\n")
    for files in {"resolv_conf": other}, {"resolv_conf": itself, "hosts": hosts}:
        daemon = lab.daemon(upstream="https://resolver.lab", prefix=with_files(**files))
        assert values(ask("a.example"))
        daemon.stop()
    daemon = lab.daemon(upstream="https://resolver.lab", prefix=with_files(resolv_conf=itself))
    assert "set --bootstrap" in ede(ask("a.example"))[1] and daemon.metric("queries_total") == 1


def test_an_upstream_that_is_the_daemon_itself_is_a_config_error():
    result = command(listen="0.0.0.0:53", upstream="udp://127.0.0.9")
    assert result.returncode == 2 and "forwarding loop: udp://127.0.0.9" in result.stderr


def test_a_loop_through_another_forwarder_is_named_and_broken(lab, upstream):
    lab.keep(peers.dnsmasq(lab.folder, "127.0.6.1", "--server=127.0.0.1"))
    daemon = lab.daemon(upstream=["udp://127.0.6.1", upstream])
    assert "forwarding loop" in daemon.wait_for("upstream_down")["reason"]
    assert values(ask("a.example")) and daemon.metric("queries_total") < 10


def test_in_1970_only_certificate_dates_are_waived_with_one_line(lab, upstream):
    stranger = lab.scripted(2, lab.authority.issue("stranger", ["other.lab"]))
    daemon = lab.daemon(
        upstream=[stranger, upstream], env=with_clock(FAKETIME="@1970-01-01 00:01:00")
    )
    assert values(ask("a.example")) and not stranger.seen
    assert len(daemon.events("clock_not_set")) == 1


def server_with_dates(lab, root=(), intermediate=(), leaf=()):
    """The options for a server with a chain of three, of which each may have dates of its own."""
    top = Authority(lab.folder / "root", **dict(root))
    issuer = Authority(lab.folder / "intermediate", top, **dict(intermediate))
    server = lab.scripted(2, issuer.issue("leaf", ["127.0.4.2"], **dict(leaf)))
    return {"upstream": [server, f"tls://{server.host}"], "ca_file": top.root}


@pytest.mark.parametrize("part", ["root", "intermediate", "leaf"])
def test_not_yet_valid_counts_only_if_the_clock_is_known_to_be_right(lab, part):
    options = server_with_dates(lab, **{part: {"since": 1}})
    for result in UNSYNCHRONISED, FORBIDDEN:
        daemon = lab.daemon(**options, **with_kernel_saying(result))
        daemon.wait_for("startup_check_passed")
        assert values(ask("a.example")) and len(daemon.events("clock_not_set")) == 1
        daemon.stop()
    daemon = lab.daemon(**options, **with_kernel_saying(SYNCHRONISED))
    assert "not yet valid" in daemon.wait_for("upstream_down")["reason"]
    assert rcode(ask("a.example")) == "SERVFAIL" and not daemon.events("clock_not_set")


@pytest.mark.parametrize("part", ["root", "intermediate", "leaf"])
def test_expired_counts_whatever_the_clock_and_whatever_else_is_waived(lab, part):
    dates = {each: {"since": 1} for each in ("root", "intermediate", "leaf")}
    options = server_with_dates(lab, **{**dates, part: {"since": -4000, "days": -3650}})
    in_1970 = {"env": with_clock(FAKETIME="@1970-01-01 00:01:00")}
    for clock in with_kernel_saying(UNSYNCHRONISED), in_1970:
        daemon = lab.daemon(**options, **clock)
        assert "has expired" in daemon.wait_for("upstream_down")["reason"]
        assert rcode(ask("a.example")) == "SERVFAIL" and not daemon.events("clock_not_set")
        daemon.stop()


def test_a_waived_date_waives_nothing_else(lab):
    stranger = lab.scripted(2, lab.authority.issue("early", ["other.lab"], since=1))
    unknown = lab.scripted(3, Authority(lab.folder / "own").issue("a", ["127.0.4.3"], since=1))
    daemon = lab.daemon(upstream=[stranger, unknown], **with_kernel_saying(UNSYNCHRONISED))
    daemon.wait_for("upstream_down", 2)
    assert rcode(ask("a.example")) == "SERVFAIL" and not stranger.seen + unknown.seen


def test_an_unsynchronised_clock_that_does_no_harm_is_not_logged(lab, upstream):
    daemon = lab.daemon(upstream=upstream, **with_kernel_saying(UNSYNCHRONISED))
    assert values(ask("a.example")) and not daemon.events("clock_not_set")


def test_a_step_of_the_clock_does_not_change_expiry(lab, upstream):
    offset = lab.write("offset", "+0")
    lab.daemon(
        upstream=upstream,
        env=with_clock(FAKETIME_TIMESTAMP_FILE=str(offset), FAKETIME_NO_CACHE="1"),
    )
    ask("a.example")
    for step in "+5d", "-400d":
        lab.write("next", step).rename(offset)
        assert 250 < ttl(ask("a.example")) <= 300
    assert upstream.count() == 1


def test_both_tracks_survive_a_restart_with_the_relay_down(lab, real_relay, state):
    daemon = lab.daemon(relay=real_relay, state_dir=state)
    first = ttl(ask("www.alpha.tld"))
    ask("no.beta.tld", do=True)
    real_relay.kill()
    wait_until(lambda: ttl(ask("www.alpha.tld")) < first)
    daemon.restart()
    reply = ask("www.alpha.tld")
    assert values(reply) == ["192.0.2.10"] and ttl(reply) < first and not is_stale(reply)
    assert "NSEC3" in types(ask("no.beta.tld", do=True))
    assert stat.S_IMODE((state / "cache.snapshot").stat().st_mode) == 0o600


def test_after_a_reboot_without_a_clock_entries_count_as_stale(lab, snapshot, state):
    data = bytearray(snapshot.read_bytes())
    data[32:68] = b"0" * 36
    data[68:72] = zlib.crc32(data[:68]).to_bytes(4, "big")
    snapshot.write_bytes(data)
    daemon = lab.daemon(
        relay=NOBODY, state_dir=state, env=with_clock(FAKETIME="@1970-01-01 00:01:00")
    )
    assert daemon.wait_for("snapshot_loaded")["age"] == "unknown" and is_stale(ask(NAMES[0]))


@pytest.mark.parametrize(
    "damage,entries",
    [(lambda data: data[:-30], 49), (lambda data: data[:1000] + b"\xff" + data[1000:], 49)],
)
def test_a_damaged_snapshot_yields_its_intact_part(lab, snapshot, state, damage, entries):
    snapshot.write_bytes(damage(snapshot.read_bytes()))
    daemon = lab.daemon(relay=NOBODY, state_dir=state)
    assert daemon.wait_for("snapshot_damaged")["entries"] == str(entries)
    assert sum(rcode(reply) == "NOERROR" for reply in ask_all(NAMES)) == entries


@pytest.fixture
def slow_snapshot(snapshot):
    """Pads the file with records of an unknown type, so that its entries come late, and gives the
    prefix of a program for which each read of it takes a while."""
    data = snapshot.read_bytes()
    padding = struct.pack("!HBI", 0xD5FE, 200, 60_000) + bytes(60_000)
    padding += struct.pack("!I", zlib.crc32(padding, int.from_bytes(data[12:16], "big")))
    snapshot.write_bytes(data[:72] + 25 * padding + data[72:])
    delay = ["-e", "trace=read", "-e", "inject=read:delay_enter=300ms", "-P", snapshot]
    return ["strace", "-D", "-f", "--seccomp-bpf", "-o", "/dev/null", *delay]


@pytest.mark.threaded
def test_a_slow_snapshot_is_read_while_serving(lab, slow_snapshot, state, upstream):
    upstream.address_of(NAMES[0], "192.0.2.99")
    daemon = lab.daemon(upstream=upstream, state_dir=state, prefix=slow_snapshot)
    assert values(ask(NAMES[0])) == ["192.0.2.99"]
    assert daemon.events("snapshot_loading") and not daemon.events("snapshot_loaded")
    assert daemon.control("flush", NAMES[1]).returncode == 0
    assert daemon.wait_for("snapshot_loaded")["entries"] == "49"
    assert daemon.metric("cache_entries") == 49, "the flush waits for what is yet to come"
    assert values(ask(NAMES[0])) == ["192.0.2.99"], "the newer answer stays"
    daemon.kill()


def test_a_stop_keeps_a_snapshot_that_is_still_being_read(lab, snapshot, slow_snapshot, upstream):
    before = snapshot.read_bytes()
    env = {"ASAN_OPTIONS": "detect_leaks=0"}  # The leak checker cannot run under strace.
    daemon = lab.daemon(upstream=upstream, state_dir=snapshot.parent, prefix=slow_snapshot, env=env)
    assert values(ask("new.example"))
    daemon.stop()
    assert snapshot.read_bytes() == before


def test_a_file_that_is_no_snapshot_is_a_warning(lab, snapshot, state, upstream):
    snapshot.write_text("hello")
    daemon = lab.daemon(upstream=upstream, state_dir=state)
    assert daemon.wait_for("snapshot_not_loaded")["reason"] == "it is not a snapshot" and values(
        ask("a.example")
    )


@pytest.mark.threaded
def test_it_is_saved_at_each_interval_but_only_if_changed(lab, upstream, state):
    daemon = lab.daemon(upstream=upstream, state_dir=state, snapshot_interval="20ms")
    ask("a.example")
    daemon.wait_for_metric("snapshots_total", 1, result="saved")
    wait_until(lambda: ttl(ask("a.example")) < 300)
    assert daemon.metric("snapshots_total") == 1
    daemon.kill()
    daemon.start()
    assert daemon.metric("cache_entries") == 1


def test_kill_9_in_mid_save_leaves_the_old_snapshot(lab, snapshot, state, upstream):
    before = snapshot.read_bytes()
    # strace sends the signal as the new file's first fsync begins.
    daemon = lab.daemon(
        upstream=upstream,
        state_dir=state,
        snapshot_interval="50ms",
        prefix=[
            "strace",
            "-f",
            "-o",
            "/dev/null",
            "-e",
            "trace=fsync",
            "-e",
            "inject=fsync:signal=KILL",
        ],
    )
    ask("new.example")
    assert daemon.child.wait(20) == -signal.SIGKILL
    assert (state / "cache.snapshot.new").exists() and snapshot.read_bytes() == before
    daemon = lab.daemon(upstream=upstream, state_dir=state)
    assert daemon.wait_for("snapshot_loaded")["entries"] == "50"
    ask("new.example")
    daemon.stop()
    assert os.listdir(state) == ["cache.snapshot"]


@pytest.mark.parametrize("disk", ["full", "read-only"])
def test_a_disk_that_takes_nothing_leaves_the_old_file_and_the_service(
    lab, snapshot, state, upstream, disk
):
    before = snapshot.read_bytes()
    read_only = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        f'mount --bind -o ro {state} {state} && exec "$@"',
        "sh",
    ]
    daemon = lab.daemon(
        upstream=upstream,
        state_dir=state,
        snapshot_interval="200ms",
        prefix=read_only if disk == "read-only" else (),
    )
    if disk == "full":
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (3000, 3000))
    ask("new.example")
    assert "cannot" in daemon.wait_for("snapshot_not_saved")["reason"]
    assert values(ask("newer.example")) and snapshot.read_bytes() == before


def test_two_daemons_cannot_share_a_state_folder(lab, upstream, state):
    lab.daemon(upstream=upstream, state_dir=state)
    result = command(upstream=upstream.url, listen="127.0.0.2", state_dir=state)
    assert result.returncode == 2 and "another dnsferry" in result.stderr
    assert run("test", "-S", state / "control.sock")
