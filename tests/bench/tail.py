"""What background work costs the hits, and memory."""
import os
import signal
import threading
import time

from bench.rig import SERVER_CORE
from bench.table import interleave


def measure_tail(rig, table):
    zone, names = rig.zone("bench", 100_000)
    upstream = rig.upstream(zone)
    options = {"upstream": upstream, "cache_size": "32M", "refresh_popularity": 1}
    quiet = rig.dnsferry(**options)
    rig.load(quiet, names, 200_000)
    # With a TTL of 60 s, all of this one's entries are due for a refresh from 40 s on.
    busy = rig.dnsferry(
        **options,
        max_ttl="60s",
        state_dir=rig.lab.folder,
        snapshot_interval="500ms",
        admin="127.0.0.1:8053",
    )
    rig.load(busy, names, 200_000)
    # Beside the load, which spins, the upstream's work would count as the daemon's delay.
    os.sched_setaffinity(upstream.pid, {SERVER_CORE})
    os.sched_setscheduler(upstream.pid, os.SCHED_IDLE, os.sched_param(0))
    time.sleep(40)

    def p99(server, other, is_disturbed):
        other.freeze()
        reload = threading.Timer(0.7, server.signal, [signal.SIGHUP])
        if is_disturbed:
            reload.start()
        result = rig.load(server, names, 30_000, rate=20_000, window=4096)["p99_us"]
        other.thaw()
        return result

    def activity():
        return [
            busy.metric("snapshots_total", result="saved"),
            len(busy.events("reloaded")),
            busy.metric("refreshes_total", result="succeeded"),
        ]

    before = activity()
    tail = interleave(
        5, {"busy": lambda: p99(busy, quiet, True), "quiet": lambda: p99(quiet, busy, False)}
    )
    assert all(after - earlier >= 5 for after, earlier in zip(activity(), before)), (
        before,
        activity(),
    )
    table.row(
        "p99 of hits at 20,000/s during snapshots, reloads and refreshes of 100,000 entries, µs",
        tail["busy"],
        {"undisturbed": tail["quiet"]},
        table.at_most(tail["busy"] / tail["quiet"], 2, "×"),
        peers_compete=False,
    )
