"""A bad path and a small, busy box: how many queries fail, and what probing a dead path costs."""
import contextlib
import subprocess
import time

from bench.rig import PINNED
from bench.table import Samples
from bench.validation import HOSTS, SITES, Internet, site_of

ROUND_TRIP_S, FREEZE_BYTES, SMALL_MTU = 0.05, 16000, 1280
MEMORY_CAP = ["prlimit", f"--as={32 * 2**20}"]
BUSY_PROGRAMS = 4
# By then the time between probes has reached its longest.
BACKOFF_SETTLES_S, PROBING_S = 160, 150


@contextlib.contextmanager
def busy_core():
    spin = [*PINNED, "sh", "-c", "while :; do :; done"]
    programs = [subprocess.Popen(spin) for _ in range(BUSY_PROGRAMS)]
    try:
        yield
    finally:
        for program in programs:
            program.kill()
            program.wait()


def report_failures(rig, table, text, daemon, names, count, rate):
    result = rig.try_load(daemon, names, count, rate=rate, window=4096)
    failed = Samples([count - result["answered"] + result["wrong"]])
    table.row(f"failed of {count:,} misses {text}", failed, None, table.at_most(failed, 0))
    daemon.stop()


def measure_paths(rig, table):
    relay = rig.relay(rig.upstream())
    faults = [
        ("while each connection freezes after 16 kB", "freezes_after_bytes", FREEZE_BYTES, 20000),
        ("while packets over 1,280 bytes vanish", "mtu", SMALL_MTU, 2000),
    ]
    for text, fault, value, count in faults:
        link = rig.lab.packet_link(relay, ROUND_TRIP_S)
        setattr(link, fault, value)
        daemon = rig.dnsferry(relay=link)
        report_failures(rig, table, text, daemon, rig.fresh_names(count), count, 200)


def measure_box(rig, table):
    internet = Internet(rig)
    hosts = [f"{host}.{site_of(number)}" for host in HOSTS for number in range(SITES)]
    names = internet.names("home", hosts)
    rig.load(internet.resolver, names, len(hosts), window=20)
    options = {"relay": internet.relay, "dnssec": "validate", "trust_anchor": internet.anchor}

    daemon = rig.dnsferry(**options)
    with busy_core():
        text = f"validated beside {BUSY_PROGRAMS} busy programs"
        report_failures(rig, table, text, daemon, names, len(hosts), 300)

    state = {"state_dir": rig.lab.folder, "snapshot_interval": "1s"}
    daemon = rig.dnsferry(prefix=[*PINNED, *MEMORY_CAP], **options, **state)
    report_failures(rig, table, "validated in 32 MB", daemon, names, len(hosts), 300)


def measure_probing(rig, table):
    upstream = rig.upstream()
    link = rig.lab.packet_link(rig.relay(upstream), ROUND_TRIP_S)
    link.resets, link.drops = True, {"udp"}
    rig.dnsferry(relay=[link, rig.relay(upstream, 2)])
    time.sleep(BACKOFF_SETTLES_S)
    before = link.bytes
    time.sleep(PROBING_S)
    cost = Samples([(link.bytes - before) / 1000 * 60 / PROBING_S])
    text = "kB a minute to probe a relay whose connections are reset, beside one that works"
    table.row(text, cost, None, table.at_most(cost, 2))
