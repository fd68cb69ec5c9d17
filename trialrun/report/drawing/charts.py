"""Charts: panels of lines, points, bands and bars. Laid out by arithmetic, which saves drawing each twice."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from trialrun.exhibits.figures import Band, Bars, Boxes, Chart, Intervals, Line, Mark, Panel, Points, Rule, Tiles
from trialrun.report.drawing.style import GREY, INK, colour, symbol, text_width, wrap
from trialrun.report.pictures import WIDTH

_LINE = 0.135


def _lines(text: str) -> int:
    return text.count("\n") + 1 if text else 0


def _x_ticks(panel: Panel, width: float) -> tuple[list[str], float, bool]:
    """The tick labels, the height they take, and whether they must slant."""
    room = width / max(len(panel.x_ticks), 1)
    labels = [wrap(label, room) for _, label in panel.x_ticks]
    if any(text_width(len(line)) > room * 1.05 for label in labels for line in label.split("\n")):
        labels = [label for _, label in panel.x_ticks]
        return labels, 0.7 * text_width(max(map(len, labels))) + _LINE, True
    return labels, _LINE * max(map(_lines, labels), default=1), False


def draw_chart(chart: Chart) -> Figure:
    panels = chart.panels
    columns = min(chart.columns, len(panels))
    rows = math.ceil(len(panels) / columns)
    total = WIDTH if columns > 1 else 5.6
    height = 2.5 if columns == 1 else 2.0 if columns == 2 else 1.45
    y_labels = [wrap(panel.y_label, height + 0.3) for panel in panels]
    tick_room = max([0.42, *(text_width(len(label)) + 0.15 for p in panels for _, label in p.y_ticks)])
    left = max(
        [
            tick_room + _LINE * max(map(_lines, y_labels)) + 0.08,
            *(text_width(len(name)) + 0.3 for p in panels for name, _ in p.beneath),
        ]
    )
    width = total / columns - left - 0.12
    x_labels, titles = [wrap(p.x_label, width + 0.3) for p in panels], [wrap(p.title, width + 0.2, 8.5) for p in panels]
    ticks = [_x_ticks(panel, width) for panel in panels]
    below = (
        max(
            t[1] + _LINE * _lines(x) + 0.17 * len(p.beneath) + 0.08 * bool(p.beneath)
            for t, x, p in zip(ticks, x_labels, panels, strict=True)
        )
        + 0.22
    )
    above = 0.12 + 0.15 * max(map(_lines, titles))
    names = list(
        dict.fromkeys(
            mark.label for panel in panels for mark in panel.marks if not isinstance(mark, Rule) and mark.label
        )
    )
    per_row = max(1, int(total / (text_width(max(map(len, names), default=1)) + 0.55)))
    legend = 0.18 * math.ceil(len(names) / per_row) + 0.08 * bool(names)
    tall = rows * (above + height + below) + legend
    figure = Figure((total, tall))
    handles: dict[str, Any] = {}
    for i, panel in enumerate(panels):
        row, column = divmod(i, columns)
        box = (
            (column * total / columns + left) / total,
            1 - (row * (above + height + below) + above + height) / tall,
            width / total,
            height / tall,
        )
        axes = figure.add_axes(box, sharey=figure.axes[0] if chart.share_y and i else None)
        for mark in panel.marks:
            artist = _mark(axes, mark)
            if not isinstance(mark, Rule) and mark.label:
                handles.setdefault(mark.label, artist)
        axes.set(xlabel=x_labels[i], ylabel=y_labels[i])
        axes.set_title(titles[i], y=1.0)
        _axes(axes, panel, ticks[i], width, height, _lines(x_labels[i]))
    if handles:
        figure.legend(
            list(handles.values()),
            [f" {name}" for name in handles],
            loc="lower center",
            ncols=min(per_row, len(handles)),
            borderaxespad=0.1,
        )
    return figure


def _axes(
    axes: Axes, panel: Panel, ticks: tuple[list[str], float, bool], width: float, height: float, label_lines: int
) -> None:
    labels, tick_height, slant = ticks
    if panel.x_ticks:
        turned: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slant else {}
        axes.set_xticks([x for x, _ in panel.x_ticks], labels, **turned)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(max(3, int(width * 2.2)), steps=[1, 2, 5, 10]))
    if panel.y_ticks:
        axes.set_yticks([y for y, _ in panel.y_ticks], [label for _, label in panel.y_ticks])
    else:
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if panel.x_limits:
        axes.set_xlim(panel.x_limits)
    if panel.y_limits:
        axes.set_ylim(panel.y_limits)
    for i, (name, texts) in enumerate(panel.beneath):
        y = -(tick_height + _LINE * label_lines + 0.3 + 0.17 * i) / height
        axes.text(-0.2 / width, y, name, transform=axes.transAxes, ha="right", va="center")
        for (x, _), text in zip(panel.x_ticks, texts, strict=False):
            axes.text(x, y, text, transform=axes.get_xaxis_transform(), ha="center", va="center")


def _mark(axes: Axes, mark: Mark) -> Any:
    """Draw one mark, and return what stands for it in the legend."""
    if isinstance(mark, Rule):
        rule, position = (axes.axvline, mark.x) if mark.y is None else (axes.axhline, mark.y)
        return rule(position or 0.0, color=GREY, linewidth=0.8, linestyle=":", zorder=1)
    x, hue, marker = np.asarray(mark.x, dtype=float), colour(mark.group), symbol(mark.group)
    if isinstance(mark, Line):
        style: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.7} if mark.thin else {}
        style |= {
            "linestyle": "--" if mark.dashed else "-",
            "marker": marker if mark.markers else "",
            "drawstyle": "steps-post" if mark.step else "default",
        }
        return axes.plot(x, mark.y, color=hue, **style)[0]
    if isinstance(mark, Points):
        if mark.symbol == "tick":
            return axes.plot(x, mark.y, "|", color=hue, markersize=5, markeredgewidth=0.8)[0]
        size, alpha = (4.0, 0.8) if len(x) < 80 else (2.8, 0.5) if len(x) < 800 else (2.0, 0.3)
        return axes.plot(x, mark.y, marker, color=hue, markersize=size, alpha=alpha, markeredgewidth=0)[0]
    if isinstance(mark, Band):
        return axes.fill_between(
            x, mark.lower, mark.upper, step="post" if mark.step else None, color=hue, alpha=0.15, linewidth=0
        )
    if isinstance(mark, Intervals):
        axes.vlines(x, mark.lower, mark.upper, color=hue, linewidth=1.1)
        return axes.plot(x, mark.y, marker=marker, linestyle="-" if mark.joined else "", color=hue)[0]
    if isinstance(mark, Bars) and mark.outline:
        return axes.stairs(mark.height, np.append(x - mark.width / 2, x[-1] + mark.width / 2), color=hue, linewidth=1.2)
    if isinstance(mark, Bars):
        return axes.bar(x, mark.height, mark.width, color=hue)
    if isinstance(mark, Boxes):
        low, q1, median, q3, high = np.array(mark.summaries, dtype=float).T
        axes.vlines(x, low, high, color=hue, linewidth=1)
        axes.hlines(median, x - mark.width / 2, x + mark.width / 2, color=INK, linewidth=1.3, zorder=4)
        axes.use_sticky_edges = False
        return axes.bar(x, q3 - q1, mark.width, q1, color=hue, zorder=3)
    assert isinstance(mark, Tiles)
    for column, row, text in zip(x, mark.y, mark.texts, strict=False):
        axes.text(column, row, text, ha="center", va="center", size=6.5)
    return axes.bar(x, 0.92, 0.94, np.asarray(mark.y) - 0.46, color=hue, alpha=0.45)
