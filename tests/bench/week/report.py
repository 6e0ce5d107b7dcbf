"""Prints the week's figures, and compares ours with the peers'."""
import dataclasses

from bench.table import Samples, number
from bench.week.caches import OURS

# Without validation the targets are missed, and docs/performance.md says why. These are the ratios
# of waits and of bytes that count as no regression.
KNOWN_UP_TO = {"not validating, no loss": (0.65, 0.78), "not validating, 3% loss": (0.65, 1.1)}


@dataclasses.dataclass
class Figures:
    waited_percent: float
    page_wait_ms: float
    outdated_percent: float
    failures: int
    kilobytes_a_day: float

    @classmethod
    def of(cls, days):
        def total(field):
            return sum(getattr(day, field) for day in days)

        return cls(
            100 * total("waited") / total("queries"),
            1000 * total("page_wait_s") / total("pages"),
            100 * total("outdated") / total("queries"),
            total("failed"),
            total("bytes") / len(days) / 1000,
        )


def by_conditions(weeks):
    """For each set of conditions, the days of each cache by its name."""
    groups = {}
    for entry, days in weeks.items():
        groups.setdefault(entry.conditions, {})[entry.kind.name] = days
    return groups


def compare(table, measure, ours, peers, limit, known_up_to):
    """With the peer whose figure is lowest."""
    name = min(peers, key=peers.get)
    ours, theirs = Samples([ours]), Samples([peers[name]])
    table.row(measure, ours, {name: theirs}, table.at_most(ours / theirs, limit, "×", known_up_to))


def judge(table, conditions, figures):
    ours = figures.pop(OURS)
    as_current = {
        name: each.page_wait_ms
        for name, each in figures.items()
        if each.outdated_percent <= ours.outdated_percent
    }
    # If no peer is as seldom out of date, ours faces them all.
    as_current = as_current or {name: each.page_wait_ms for name, each in figures.items()}
    known_wait, known_size = KNOWN_UP_TO.get(conditions, (None, None))
    measure = f"the week, {conditions}: wait a page, ms"
    compare(table, measure, ours.page_wait_ms, as_current, 0.5, known_wait)
    sizes = {name: each.kilobytes_a_day for name, each in figures.items()}
    compare(table, "… kB a day", ours.kilobytes_a_day, sizes, 0.7, known_size)


def report(table, weeks, is_whole):
    """A part of the week, or of its caches, is not held against the targets."""
    groups = {
        conditions: {name: Figures.of(days) for name, days in caches.items()}
        for conditions, caches in by_conditions(weeks).items()
    }
    for conditions, figures in groups.items() if is_whole else ():
        judge(table, conditions, dict(figures))
    days = next(iter(weeks.values()))
    queries, pages = sum(day.queries for day in days), sum(day.pages for day in days)
    lines = [f"The week had {queries:,} queries, and {pages} pages outside the outage."]
    for conditions, figures in groups.items():
        lines += [
            "",
            f"| {conditions} | waited, % | wait a page, ms | out of date, % | failed | kB a day |",
            "| --- " * 6 + "|",
        ]
        lines += [
            f"| {name} | {' | '.join(map(number, dataclasses.astuple(each)))} |"
            for name, each in figures.items()
        ]
    table.appendix += lines
