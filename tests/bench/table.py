"""Takes samples in interleaved rounds, and prints them beside their targets."""
import statistics


class Samples(list):
    @property
    def median(self):
        return statistics.median(self)

    def __truediv__(self, other):
        """Round by round, so that what slowed a whole round cancels out."""
        return Samples(mine / theirs for mine, theirs in zip(self, other))

    def __str__(self):
        text = number(self.median)
        return (
            text if min(self) == max(self) else f"{text} ({number(min(self))}–{number(max(self))})"
        )


def number(value):
    return (
        f"{value:.0f}"
        if abs(value) >= 100 or value == int(value)
        else f"{value:.1f}"
        if abs(value) >= 10
        else f"{value:.2f}"
    )


def interleave(rounds, measures):
    """Calls each function once a round, and starts each round with another."""
    names = list(measures)
    samples = {name: Samples() for name in names}
    for turn in range(rounds):
        for name in names[turn % len(names) :] + names[: turn % len(names)]:
            samples[name].append(measures[name]())
    return samples


class Table:
    def __init__(self):
        self.regressions = 0
        self.appendix = []  # Lines that are printed below the table.
        print(
            "| measure | dnsferry | beside | result | target |\n| --- | --- | --- | --- | --- |",
            flush=True,
        )

    def row(self, measure, ours, beside=None, *verdicts, peers_compete=True):
        """A peer with a lower figure than ours is in bold."""

        def peer(name, theirs):
            wins = peers_compete and name != "floor" and theirs.median < ours.median
            return (
                f"**{name} {number(theirs.median)}**" if wins else f"{name} {number(theirs.median)}"
            )

        peers = ", ".join(peer(name, theirs) for name, theirs in (beside or {}).items())
        results = "; ".join(result for result, _ in verdicts)
        targets = "; ".join(target for _, target in verdicts if target)
        print(f"| {measure} | {ours} | {peers} | {results} | {targets} |", flush=True)

    def at_most(self, value, limit, unit="", known_up_to=None):
        """A target that is out of reach has `known_up_to`. It is still shown as missed, but only a
        figure beyond that one is a regression."""
        is_known = known_up_to is not None and value.median <= known_up_to
        return self.judge(value, value.median <= limit, f"≤ {limit}", unit, is_known)

    def at_least(self, value, limit, unit=""):
        return self.judge(value, value.median >= limit, f"≥ {limit}", unit)

    def judge(self, value, is_met, target, unit, is_known=False):
        self.regressions += not is_met and not is_known
        shown = f"{value}{unit}, " if unit.startswith("×") else ""
        verdict = "met" if is_met else "**missed**, as is known" if is_known else "**regressed**"
        return shown + verdict, target + unit.split(" ")[0]


def without_target(ratio, unit):
    """For `Table.row`, in place of a verdict."""
    return f"{ratio}{unit}", ""
