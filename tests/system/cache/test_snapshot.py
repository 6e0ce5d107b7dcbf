"""The snapshot that carries the daemon's cache over a restart."""
import os
import resource
import signal
import stat
import struct
import zlib

import pytest

from lab.client import ask, ask_all, is_stale, rcode, ttl, types, values
from lab.clock import with_clock
from lab.network import run, wait_until
from lab.programs import command

NAMES = [f"n{i}.example" for i in range(50)]
NOBODY = "https://127.0.2.3"


@pytest.fixture
def state(lab):
    return lab.folder / "state"


@pytest.fixture
def snapshot(lab, upstream, state):
    daemon = lab.daemon(upstream=upstream, state_dir=state)
    ask_all(NAMES)
    daemon.stop()
    return state / "cache.snapshot"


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
    [(lambda data: data[:-30], 49), (lambda data: data[:-980] + b"\xff" + data[-980:], 49)],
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
