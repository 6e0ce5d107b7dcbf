#!/usr/bin/python3 -B
"""Merges the tables of several runs of the same benchmarks, as docs/performance.md shows them.
    tests/bench/merge.py FILE...
Each figure becomes the median and the range of the runs' medians, and is judged anew."""
import operator
import re
import sys
from pathlib import Path

from table import Samples, number

NUMBER = r"-?\d+(?:\.\d+)?"
COMPARISONS = {"≤": operator.le, "≥": operator.ge, "<": operator.lt}


def rows_of(path):
    lines = [line for line in Path(path).read_text().splitlines() if line.startswith("|")]
    plain = (re.sub(rf" \({NUMBER}–{NUMBER}\)", "", line) for line in lines[2:])
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in plain]


def merge_peers(cells, ours):
    """A peer is bold if it won some run, and its median wins."""
    merged = []
    for texts in zip(*(cell.split(", ") for cell in cells)):
        name = texts[0].strip("*").rsplit(" ", 1)[0]
        median = Samples(float(text.strip("*").rsplit(" ", 1)[1]) for text in texts).median
        wins = median < ours.median and any("**" in text for text in texts)
        merged.append(("**{}**" if wins else "{}").format(f"{name} {number(median)}"))
    return ", ".join(merged)


def merge_result(texts, ours, target):
    ratios = [re.match(rf"({NUMBER})(×[^,]*)", text) for text in texts]
    value = Samples(float(ratio[1]) for ratio in ratios) if ratios[0] else ours
    parts = [f"{value}{ratios[0][2]}"] if ratios[0] else []
    if target:
        sign, limit = re.match(rf"(.) ({NUMBER})", target).groups()
        verdicts = {"missed" not in text for text in texts}
        # The runs judged figures that were not rounded, so where they agree, that stands.
        is_met = (
            COMPARISONS[sign](value.median, float(limit)) if len(verdicts) > 1 else max(verdicts)
        )
        parts.append("met" if is_met else "**missed**")
    return ", ".join(parts)


def merge_row(rows):
    measures, figures, peers, results, targets = zip(*rows)
    shapes = {re.sub(r"[\d,]+", "", measure) for measure in measures}
    if len(shapes) > 1:
        sys.exit(f"merge: the runs are not of the same benchmarks: {sorted(shapes)}")
    ours = Samples(float(figure) for figure in figures)
    verdicts = zip(zip(*(result.split("; ") for result in results)), targets[0].split("; "))
    return [
        measures[0],
        str(ours),
        merge_peers(peers, ours) if peers[0] else "",
        "; ".join(merge_result(texts, ours, target) for texts, target in verdicts),
        targets[0],
    ]


def main():
    runs = [rows_of(path) for path in sys.argv[1:]]
    if len(runs) < 2 or len({len(run) for run in runs}) > 1:
        sys.exit(
            "usage: tests/bench/merge.py FILE FILE...; each is the whole output of the same run"
        )
    print("| measure | dnsferry | beside | result | target |\n| --- | --- | --- | --- | --- |")
    for rows in zip(*runs):
        print(f"| {' | '.join(merge_row(rows))} |")


main()
