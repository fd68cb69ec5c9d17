"""Forest plots."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from trialrun.exhibits.figures import Forest
from trialrun.report.drawing.style import GREY, INK, colour, sheet, text_width, wrap
from trialrun.report.pictures import WIDTH

_RATIO_TICKS = (
    (0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.25, 1.5, 2),
    (0.125, 0.25, 0.5, 1, 2, 4, 8),
    (0.001, 0.01, 0.1, 1, 10, 100, 1000),
)


def draw_forest(forest: Forest) -> Figure:
    left = min(text_width(max(len(row.label) for row in forest.rows)) * 1.1 + 0.3, 2.2)
    labels = [wrap(row.label, left - 0.25) for row in forest.rows]
    cells = [[*row.cells, *[""] * (len(forest.header) - len(row.cells))] for row in forest.rows]
    widths = [
        text_width(max(len(line) for text in (heading, *(row[j] for row in cells)) for line in text.split("\n"))) * 1.05
        + 0.16
        for j, heading in enumerate(forest.header)
    ]
    plot = max(WIDTH - left - sum(widths) - 0.1, 1.8)
    axis_label = wrap(forest.axis + " (log scale)" * forest.ratio, plot + 1.6)
    heights = np.array([0.08 + 0.135 * (label.count("\n") + 1) for label in labels])
    top, bottom = 0.38, 0.42 + 0.135 * axis_label.count("\n") + 0.2 * bool(forest.favours)
    total, tall = left + plot + sum(widths) + 0.1, top + heights.sum() + 0.08 + bottom
    figure, page = sheet(total, tall)
    axes = figure.add_axes(
        (left / total, bottom / tall, plot / total, (tall - top - bottom) / tall), ylim=(tall - bottom, top), yticks=[]
    )
    axes.spines["left"].set_visible(False)
    centres = left + plot + 0.1 + np.cumsum(widths) - np.array(widths) / 2
    for x, heading in zip(centres, forest.header, strict=True):
        page.text(x, top - 0.05, heading, ha="center", va="bottom", weight="bold", size=7.5)
    indent = 0.12 * any(row.heading for row in forest.rows)
    for y, row, label, texts in zip(top + np.cumsum(heights) - heights / 2, forest.rows, labels, cells, strict=True):
        page.text(0.03 + indent * (not row.heading), y, label, va="center", weight="bold" if row.heading else "normal")
        for x, text in zip(centres, texts, strict=True):
            page.text(x, y, text, ha="center", va="center")
        if row.interval:
            axes.plot(row.interval[1:], [y, y], color=colour(0))
            axes.plot(row.interval[0], y, "D" if row.heading else "s", color=INK if row.heading else colour(0))
    null = float(forest.ratio)
    axes.axvline(null, color=GREY, linewidth=0.8, linestyle=":")
    ends = np.array([null, *(end for row in forest.rows if row.interval for end in row.interval)])
    if forest.ratio:
        low, high = np.clip([min(ends.min(), 0.85) / 1.1, max(ends.max(), 1.18) * 1.1], 1e-3, 1e3)
        ticks = next(
            (
                t
                for t in _RATIO_TICKS
                if low >= t[0] / 1.9 and high <= t[-1] * 1.9 and sum(low <= v <= high for v in t) <= 7
            ),
            _RATIO_TICKS[-1],
        )
        axes.set_xscale("log")
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        low, high = (
            min(ends.min(), -0.15 * np.ptp(ends)) - 0.05 * np.ptp(ends),
            max(ends.max(), 0.15 * np.ptp(ends)) + 0.05 * np.ptp(ends),
        )
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.set_xlim(low, high)
    page.text(left + plot / 2, tall - 0.03, axis_label, ha="center", va="bottom")
    if forest.favours:
        at_null = left + plot * (np.log(1 / low) / np.log(high / low) if forest.ratio else low / (low - high))
        page.text(
            at_null - 0.06, tall - bottom + 0.3, f"← {forest.favours[0]}", ha="right", va="center", size=7.5, color=GREY
        )
        page.text(
            at_null + 0.06, tall - bottom + 0.3, f"{forest.favours[1]} →", ha="left", va="center", size=7.5, color=GREY
        )
    return figure
