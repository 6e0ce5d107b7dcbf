"""What background work costs in the delay of hits, and in memory."""
import itertools
import os
import random
import re
import signal
import threading
from pathlib import Path

from bench.rig import PINNED, SERVER_CORE
from bench.table import Samples, interleave, without_target

RATE = 20_000
TRIES = 4


def best_of_tries(measure):
    """A hypervisor takes the core away now and then, which only ever adds to a delay."""
    return lambda: min(measure() for _ in range(TRIES))


class ChangingList:
    """A file that holds one of two lists of a million names, which have no name in common."""

    def __init__(self, lab, label, make_name):
        self.path = lab.folder / label
        self.versions = itertools.cycle(
            [
                lab.write(
                    f"{label}-{version}",
                    "".join(f"0.0.0.0 {version}{make_name(i)}\n" for i in range(10**6)),
                )
                for version in ("ad", "ex")
            ]
        )
        os.sync()  # Or the kernel would write them out in the middle of a round.
        self.change()

    def change(self):
        self.path.unlink(missing_ok=True)
        self.path.symlink_to(next(self.versions))


def regular_name(number):
    return f"{number:07}.list{number % 1000:03}.zone"


def random_name(_):
    """Such names share no part that could be stored once, which is the worst case."""
    return f"{random.randbytes(2).hex()}.{random.randbytes(5).hex()}.zone"


def start_with_all_due(rig, names, **options):
    """It restores a snapshot 41 minutes on, so its answers are due for a refresh for 19 more."""
    options |= {"max_ttl": "1h", "refresh_ahead": "20m", "state_dir": rig.lab.folder}
    earlier = rig.dnsferry(**options | {"blocklist": None})
    rig.load(earlier, names, 100_000)
    earlier.stop()
    later = ["unshare", "--time", "--boottime", str(41 * 60), *PINNED]
    daemon = rig.dnsferry(later, **options, snapshot_interval="500ms", admin="127.0.0.1:8053")
    rig.load(daemon, names, 200_000)
    return daemon


def measure_tail(rig, table):
    zone, names = rig.zone("bench", 100_000)
    upstream = rig.upstream(zone)
    blocklist = ChangingList(rig.lab, "blocklist", regular_name)
    options = {
        "upstream": upstream,
        "cache_size": "32M",
        "refresh_popularity": 1,
        "blocklist": blocklist.path,
    }
    quiet = rig.dnsferry(**options)
    rig.load(quiet, names, 200_000)
    busy = start_with_all_due(rig, names, **options)
    # Beside the load, which spins, the upstream's work would count as the daemon's delay.
    os.sched_setaffinity(upstream.pid, {SERVER_CORE})
    os.sched_setscheduler(upstream.pid, os.SCHED_IDLE, os.sched_param(0))

    def p99(server, other, seconds=1.5):
        other.freeze()
        result = rig.load(server, names, int(seconds * RATE), rate=RATE, window=4096)["p99_us"]
        other.thaw()
        return result

    def with_reload(after_s=0.7, seconds=1.5, prepare=lambda: None):
        """A round counts only if it holds the whole reload, so it is made longer until it does."""
        while True:
            count = len(busy.events("reloaded"))
            prepare()
            threading.Timer(after_s, busy.signal, [signal.SIGHUP]).start()
            result = p99(busy, quiet, seconds)
            if len(busy.events("reloaded")) > count:
                return result
            busy.wait_for("reloaded", count + 1)
            seconds *= 1.3

    def activity():
        return [
            busy.metric("snapshots_total", result="saved") / 2,
            len(busy.events("list_loaded")),
            busy.metric("refreshes_total", result="succeeded") / 200,
        ]

    before = activity()
    tail = interleave(
        rig.rounds,
        {
            "reload": best_of_tries(with_reload),
            "swap": best_of_tries(lambda: with_reload(0.1, 3.5, blocklist.change)),
            "quiet": best_of_tries(lambda: p99(quiet, busy)),
        },
    )
    done = [after - earlier for after, earlier in zip(activity(), before)]
    assert min(done) >= rig.rounds * TRIES, done
    # A noisy machine must not flatter the ratio, so all rounds face the quietest one.
    undisturbed = Samples([min(tail["quiet"])] * rig.rounds)
    for key, text in (
        ("reload", "p99 of hits at 20,000/s during snapshots, reloads and refreshes, µs"),
        ("swap", "… when each reload swaps a million blocked names"),
    ):
        table.row(
            text,
            tail[key],
            {"undisturbed": undisturbed},
            without_target(tail[key] / undisturbed, "×"),
            peers_compete=False,
        )


def peak_bytes(server, action):
    """The kernel's high-water mark of resident memory, less the pages that files share."""
    Path(f"/proc/{server.pid}/clear_refs").write_text("5")
    action()
    status = Path(f"/proc/{server.pid}/status").read_text()
    peak, shared = (int(re.search(rf"{key}:\s+(\d+)", status)[1]) for key in ("VmHWM", "RssFile"))
    return (peak - shared) * 1024


def measure_peak(rig, table, upstream):
    """It counts the whole daemon, not only the lists."""
    random.seed(rig.options.seed)
    for text, make_name in (
        ("… the daemon's peak in a reload that changes them all, MB", regular_name),
        ("… the same with random names of 22 characters, MB", random_name),
    ):
        blocklist = ChangingList(rig.lab, make_name.__name__, make_name)
        daemon = rig.dnsferry(upstream=upstream, blocklist=blocklist.path)
        peaks = Samples()
        for _ in range(rig.rounds):
            blocklist.change()
            peaks.append(peak_bytes(daemon, daemon.reload) / 1e6)
        loaded = [event["names"] for event in daemon.events("list_loaded")]
        assert loaded == ["1000000"] * (rig.rounds + 1), loaded
        table.row(text, peaks, None, table.at_most(peaks, 40))
        daemon.stop()
