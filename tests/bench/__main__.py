"""Runs the chosen benchmarks, each in a network namespace of its own."""
import argparse
import os
import re
import resource
import sys
import tempfile
from pathlib import Path

from bench import chaos, fleet, hits, idle_homes, link, loss, memory, misses, pace, pages, tail
from bench import hardship, http3, new_sites, validation
from bench.rig import OTHER_CORE, Rig
from bench.sites import read_timings
from bench.table import Table
from bench.week import week
from lab.lab import Lab
from lab.pki import Authority
from lab.programs import has_quic
from lab.zones import SignedZones

BENCHMARKS = {
    "hits": hits.measure_cpu,
    "tail": tail.measure_tail,
    "cache": hits.measure_cache_alone,
    "misses": misses.measure_daemon,
    "pace": pace.measure,
    "entries": memory.measure_entries,
    "idle": memory.measure_idle,
    "churn": memory.measure_churn,
    "blocklist": memory.measure_blocklist,
    "zones": memory.measure_zone_list,
    "size": memory.measure_size,
    "link": link.measure_bursts,
    "loss": loss.measure,
    "http3": http3.measure,
    "flood": loss.measure_flood,
    "pages": pages.measure,
    "week": week.measure,
    "validation": link.measure_validation,
    "validating": validation.measure,
    "new-sites": new_sites.measure,
    "relay": misses.measure_relay,
    "fleet": fleet.measure,
    "homes": idle_homes.measure,
    "paths": hardship.measure_paths,
    "box": hardship.measure_box,
    "probing": hardship.measure_probing,
    "chaos": chaos.measure,
}

STOLEN_MAX = 0.05


def processor_ticks():
    """All of them, and those in which a hypervisor ran something else."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return sum(ticks), ticks[-1]


def main():
    parser = argparse.ArgumentParser(
        "tests/bench/run", description="Exits with 1 if a figure has regressed."
    )
    parser.add_argument(
        "benchmarks",
        nargs="*",
        metavar="NAME",
        help=f"{', '.join(BENCHMARKS)}; by default all but chaos, and http3 only with QUIC",
    )
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument(
        "--names", dest="names_file", help="a file of real domain names, for the link"
    )
    parser.add_argument("--misses", type=int, default=900, help="of each home, for loss")
    parser.add_argument(
        "--pages",
        type=read_timings,
        metavar="FILE",
        help="real pages' timings: a page a line, as the milliseconds at which it needs each host",
    )
    parser.add_argument("--days", type=int, default=7, choices=range(1, 8), help="of the week")
    parser.add_argument(
        "--caches",
        type=re.compile,
        default="",
        metavar="REGEX",
        help="of the week's caches, run only those whose names match, and judge no target",
    )
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="where to draw the week")
    parser.add_argument("--seconds", type=int, default=600, help="of chaos")
    parser.add_argument("--seed", type=int, default=1, help="of loss, pages, week and chaos")
    options = parser.parse_args()
    if unknown := set(options.benchmarks) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    if "http3" in options.benchmarks and not has_quic():
        parser.error("this build has no QUIC; run tests/on-debian-13 tests/bench/run http3")
    if not 100 <= options.misses <= 60000:
        parser.error(f"--misses must be from 100 to 60000, not {options.misses}")
    if options.plots and not options.plots.is_dir():
        parser.error(f"--plots must be a folder, and {options.plots} is none")
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)

    table = Table()
    usual = [name for name in BENCHMARKS if name != "chaos" and (name != "http3" or has_quic())]
    for name in options.benchmarks or usual:
        os.sched_setaffinity(0, {OTHER_CORE})
        before = processor_ticks()
        with tempfile.TemporaryDirectory() as folder, Lab(
            folder, Authority(folder), SignedZones(folder)
        ) as lab:
            BENCHMARKS[name](Rig(lab, options), table)
        passed, stolen = (now - then for now, then in zip(processor_ticks(), before))
        if stolen > STOLEN_MAX * passed:
            print(
                f"{name}: the hypervisor took {stolen / passed:.0%} of the processors' time, so "
                "times and their verdicts say little; run it again",
                file=sys.stderr,
            )
    if table.appendix:
        print("", *table.appendix, sep="\n")
    return table.regressions > 0


sys.exit(main())
