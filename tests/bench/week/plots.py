"""Draws the week's plots for docs/performance.md."""
import matplotlib
from matplotlib.figure import Figure

from bench.week.caches import KINDS, OURS
from bench.week.report import Figures, by_conditions

COLOURS = {OURS: "#00796b", "Unbound": "#1f5fbf", "dnsmasq": "#c2571a", "smartdns": "#7b4fa3"}
MARKERS = dict(zip((kind.name for kind in KINDS), "o^v^svD"))


def style_of(name):
    return {"color": COLOURS[name.split(",")[0]], "marker": MARKERS[name], "label": name}


def draw_trade(axes, caches):
    for name, days in caches.items():
        figures = Figures.of(days)
        point = figures.outdated_percent, figures.page_wait_ms
        axes.plot(*point, linestyle="", markersize=11 if name == OURS else 8, **style_of(name))
    axes.set(xlabel="answers that were out of date, %", ylabel="wait a page, ms")
    axes.set_xlim(left=0)


def draw_bytes(axes, caches):
    for name, days in caches.items():
        sizes = [day.bytes / 1000 for day in days]
        axes.plot(range(1, len(days) + 1), sizes, lw=2.5 if name == OURS else 1, **style_of(name))
    axes.set(xlabel="day", ylabel="kB")


def draw(weeks, folder):
    """Each file has a panel for each set of conditions."""
    matplotlib.rcParams.update({"svg.hashsalt": "week", "svg.fonttype": "none"})
    for file_name, draw_panel in ("week-waits.svg", draw_trade), ("week-bytes.svg", draw_bytes):
        figure, legend = Figure(figsize=(9, 7), layout="constrained"), {}
        grid = figure.add_gridspec(3, 2, height_ratios=(6, 6, 1))
        for index, (conditions, caches) in enumerate(by_conditions(weeks).items()):
            axes = figure.add_subplot(grid[index // 2, index % 2], title=conditions)
            draw_panel(axes, caches)
            axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
            axes.grid(alpha=0.3)
            legend.update((line.get_label(), line) for line in axes.lines)
        key = figure.add_subplot(grid[2, :])
        key.axis("off")
        key.legend(legend.values(), legend.keys(), loc="center", ncols=3, frameon=False)
        figure.savefig(folder / file_name, metadata={"Date": None, "Creator": None})
