"""Query times and speed-ups as SVG files. The same times give the same bytes."""

import io
import itertools
import math
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

# For each panel's title, each contender's seconds, query by query.
Panels = Mapping[str, Mapping[str, Sequence[float]]]

# Okabe and Ito's colours, which colour-blind readers can tell apart, and a grey.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#777777", "#d55e00")
STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.labelsize": 10,
    "font.sans-serif": ["DejaVu Sans"],  # Every label repeats the list.
    "font.size": 9,
    "path.simplify_threshold": 0.5,
    "svg.fonttype": "none",
    "svg.hashsalt": "raw_fdw",  # Or the ids of elements would be random.
}


def per_query(path: Path, panels: Panels) -> None:
    lines = {title: {name: [1000 * each for each in seconds] for name, seconds in panel.items()}
             for title, panel in panels.items()}
    _draw(path, lines, "time of the query (ms)", logarithmic=True)


def cumulative(path: Path, panels: Panels, loads: Mapping[str, float] = {}) -> None:
    """`loads` are the seconds that contenders spent before their first query."""
    lines = {title: {name: [loads.get(name, 0) + total for total in itertools.accumulate(seconds)]
                     for name, seconds in panel.items()}
             for title, panel in panels.items()}
    _draw(path, lines, "cumulative time (s)", logarithmic=False)


def speedups(path: Path, panels: Mapping[str, Mapping[str, float | None]]) -> None:
    """A bar for each query, up or down from the peer's speed. None stands for a timeout."""
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(9, 0.6 + 2.2 * len(panels)), layout="constrained")
        grid = figure.subplots(len(panels), squeeze=False)
        for axes, colour, (title, ratios) in zip(grid.flat, COLOURS, panels.items()):
            # The logarithm gives twice and half the speed bars of the same length.
            heights = [math.log2(ratio or 1) for ratio in ratios.values()]
            bars = axes.bar(list(ratios), heights, color=colour, zorder=2)
            axes.bar_label(bars, [f"{ratio:.2f}" if ratio else "timeout"
                                  for ratio in ratios.values()], padding=2, fontsize=7)
            powers = range(math.floor(min(0, *heights) - 0.4), math.ceil(max(0, *heights) + 1.4))
            axes.set_yticks(powers, [f"{2 ** power:.3g}×" for power in powers])
            axes.axhline(0, color="black", linewidth=0.8)
            axes.margins(x=0.01)
            axes.set_title(title)
            axes.grid(axis="y", color="#e5e5e5")
        figure.supylabel("speed-up")
        _save(figure, path)


def _draw(path: Path, panels: Panels, quantity: str, logarithmic: bool) -> None:
    columns = min(2, len(panels))
    rows = math.ceil(len(panels) / columns)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(9, 1.6 + 2 * rows), layout="constrained")
        # On a linear scale, one slow line would flatten those of every other panel.
        grid = figure.subplots(rows, columns, sharex=True, sharey=logarithmic, squeeze=False)
        for axes, (title, lines) in zip(grid.flat, panels.items()):
            for colour, (name, values) in zip(itertools.cycle(COLOURS), lines.items()):
                axes.plot(range(1, len(values) + 1), values, color=colour, label=name,
                          linewidth=0.7 if logarithmic else 1.4)
            axes.set_title(title)
            axes.grid(axis="y", color="#e5e5e5")
            if logarithmic:
                axes.set_yscale("log")
                axes.yaxis.set_major_formatter("{x:g}")
                axes.tick_params(which="minor", left=False, labelleft=False)
            else:
                axes.set_ylim(bottom=0)
        figure.supxlabel("query")
        figure.supylabel(quantity)
        legend = figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="lower center",
                               bbox_to_anchor=(0.5, 1), ncol=len(COLOURS), frameon=False)
        for line in legend.get_lines():
            line.set_linewidth(2)
        _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    """Call it while STYLE is in force."""
    svg = io.StringIO()
    figure.savefig(svg, format="svg", bbox_inches="tight", metadata={"Creator": None, "Date": None})
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(re.sub(r'(?<= d=")[^"]*', _shorten, svg.getvalue()))
    print(f"wrote {path}", file=sys.stderr)


def _shorten(outline: re.Match[str]) -> str:
    """Cuts coordinates to a tenth of a point, which halves the file."""
    return " ".join(re.sub(r"(\.\d)\d+", r"\1", outline[0]).split())
