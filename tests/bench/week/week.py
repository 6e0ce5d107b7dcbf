"""Runs the week of each home in a process of its own, and changes the zones after each hour."""
import dataclasses
import itertools
import multiprocessing
import os
import signal
import sys
import time

from bench.rig import OTHER_CORE, SERVER_CORE
from bench.week.caches import KINDS, Kind
from bench.week.home import Home
from bench.week.household import Household
from bench.week.internet import Internet
from bench.week.plots import draw
from bench.week.report import report

LOSSES = 0, 0.03
# The homes begin each hour one after another, so that they do not all want the CPU at once.
STAGGER_S = 0.007
HOUR_TAKES_AT_MOST_S = 300


@dataclasses.dataclass(frozen=True)
class Entry:
    kind: Kind
    validates: bool
    loss: float

    @property
    def conditions(self):
        link = f"{self.loss:.0%} loss" if self.loss else "no loss"
        return f"{'validating' if self.validates else 'not validating'}, {link}"


def run_home(rig, number, entry, internet, household, pipe):
    """Tells the parent of each hour's end by None, and then sends it the days."""

    def next_hour():
        pipe.send(None)
        pipe.recv()
        time.sleep(number * STAGGER_S)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # So that its servers are stopped too.
    with rig.lab.corner(f"home-{number}") as lab:
        seed = f"{rig.options.seed} {entry.kind.name} {entry.conditions}"
        pipe.send(Home(lab, number, entry, internet, seed, next_hour).live(household))


def hear_from(entry, pipe):
    assert pipe.poll(HOUR_TAKES_AT_MOST_S), f"{entry.kind.name} ({entry.conditions}) is stuck"
    return pipe.recv()


def live_side_by_side(rig, entries, internet, household):
    """Returns the days of each entry."""
    context, pipes, homes = multiprocessing.get_context("fork"), {}, []
    try:
        for number, entry in enumerate(entries, 1):
            pipes[entry], theirs = context.Pipe()
            arguments = rig, number, entry, internet, household, theirs
            homes.append(context.Process(target=run_home, args=arguments))
            homes[-1].start()
            theirs.close()
            hear_from(entry, pipes[entry])
        for hour in range(1, 24 * household.days + 1):
            for pipe in pipes.values():
                pipe.send(True)
            internet.write_zones(hour)
            for entry, pipe in pipes.items():
                hear_from(entry, pipe)
            internet.serve_written_zones(hour)
        for pipe in pipes.values():
            pipe.send(True)
        return {entry: hear_from(entry, pipe) for entry, pipe in pipes.items()}
    except BaseException:
        for home in homes:
            home.terminate()
        raise
    finally:
        for home in homes:
            home.join()


def measure(rig, table):
    os.sched_setaffinity(0, {SERVER_CORE, OTHER_CORE})
    options = rig.options
    # Ours come first, since the lab's certificate covers only the first few resolvers.
    everyone = [
        Entry(kind, validates, loss)
        for kind, validates, loss in itertools.product(KINDS, (True, False), LOSSES)
        if kind.can_validate or not validates
    ]
    entries = [
        each for each in everyone if options.caches.search(f"{each.kind.name}, {each.conditions}")
    ]
    assert entries, f"--caches: no cache matches {options.caches.pattern}"
    household = Household(options.seed, options.days, options.pages)
    weeks = live_side_by_side(rig, entries, Internet(rig.lab, household), household)
    report(table, weeks, is_whole=entries == everyone and options.days == 7)
    if options.plots:
        draw(weeks, options.plots)
