"""Figures of boxes and arrows: flow diagrams and path diagrams."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from trialrun.exhibits.figures import Diagram, Flow
from trialrun.report.drawing.style import GREY, INK, PALE, sheet, wrap
from trialrun.report.pictures import WIDTH

_MARGIN, _GAP, _PAD = 0.32, 0.22, 0.06
_BAND = 0.62
"""The least height of the band that names a stage."""
_ARROW: dict[str, Any] = {
    "arrowstyle": "-|>",
    "color": INK,
    "linewidth": 0.8,
    "shrinkA": 0,
    "shrinkB": 0,
    "mutation_scale": 8,
}


@dataclass(frozen=True)
class _Box:
    centre: float
    top: float
    width: float
    heading: str
    body: str
    size: float

    @classmethod
    def of(cls, lines: Sequence[str], centre: float, top: float, width: float, size: float) -> "_Box":
        room = width - 2 * _PAD
        lines = [line.replace("(n = ", "(n\u00a0=\u00a0").replace(": ", ":\u00a0") for line in lines]
        body = "\n".join(wrap(line, room, size, "  " * line.startswith("•")) for line in lines[1:])
        return cls(centre, top, width, wrap(lines[0], room / 1.12, size), body, size)

    def _tall(self, text: str) -> float:
        return (text.count("\n") + 1) * self.size * 1.25 / 72 if text else 0.0

    @property
    def height(self) -> float:
        return self._tall(self.heading) + self._tall(self.body) + 2 * _PAD + 0.02 * bool(self.body)

    def draw(self, axes: Axes, height: float) -> None:
        left = self.centre - self.width / 2
        axes.add_patch(Rectangle((left, self.top), self.width, height, facecolor="white", edgecolor=INK, linewidth=0.7))
        axes.text(left + _PAD, self.top + _PAD, self.heading, va="top", weight="bold", size=self.size, linespacing=1.25)
        axes.text(
            left + _PAD,
            self.top + _PAD + self._tall(self.heading) + 0.02,
            self.body,
            va="top",
            size=self.size,
            linespacing=1.25,
        )


def _arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    axes.annotate("", end, start, arrowprops=_ARROW)


def draw_flow(flow: Flow) -> Figure:
    branches = max(len(stage.boxes) for stage in flow.stages)
    total = max(WIDTH, 1.5 * branches + _MARGIN)
    room, size = total - _MARGIN - 0.03, 8.0 if branches <= 3 else 7.5
    rows: list[tuple[list[_Box], _Box | None]] = []
    y = band = 0.03
    for i, stage in enumerate(flow.stages):
        step = room / len(stage.boxes)
        y += 0.12 * (i > 0 and len(stage.boxes) != len(flow.stages[i - 1].boxes))
        if i and stage.name != flow.stages[i - 1].name:
            y = band = max(y, band + _BAND + 0.05)
        boxes = [
            _Box.of(lines, _MARGIN + step * (j + 0.5), y, min(step - 0.1, 2.95), size)
            for j, lines in enumerate(stage.boxes)
        ]
        y += max(box.height for box in boxes) + _GAP
        aside = _Box.of(stage.aside, _MARGIN + 0.77 * room, y - _GAP / 2, 0.44 * room, size) if stage.aside else None
        y += aside.height if aside else 0.0
        rows.append((boxes, aside))
    figure, axes = sheet(total, max(y - _GAP, band + _BAND) + 0.03)
    bottoms = [boxes[0].top + max(box.height for box in boxes) for boxes, _ in rows]
    for i, (boxes, aside) in enumerate(rows):
        for box in boxes:
            box.draw(axes, bottoms[i] - box.top)
        if aside:
            aside.draw(axes, aside.height)
            _arrow(
                axes,
                (boxes[0].centre, aside.top + aside.height / 2),
                (aside.centre - aside.width / 2, aside.top + aside.height / 2),
            )
        following = rows[i + 1][0] if i + 1 < len(rows) else []
        start = bottoms[i]
        if following and len(following) != len(boxes):
            start = following[0].top - 0.2
            axes.plot(
                [boxes[0].centre] * 2,
                [bottoms[i], start],
                [following[0].centre, following[-1].centre],
                [start] * 2,
                color=INK,
                linewidth=0.8,
            )
        for box in following:
            _arrow(axes, (box.centre, start), (box.centre, box.top))
    for name in dict.fromkeys(stage.name for stage in flow.stages):
        own = [i for i, stage in enumerate(flow.stages) if stage.name == name]
        top = rows[own[0]][0][0].top
        height = max(bottoms[own[-1]] - top, _BAND)
        axes.add_patch(Rectangle((0.02, top), 0.22, height, facecolor=PALE, edgecolor="none"))
        axes.text(0.135, top + height / 2, name, rotation=90, ha="center", va="center", size=7)
    return figure


def draw_diagram(diagram: Diagram) -> Figure:
    figure, axes = sheet(WIDTH, diagram.height)
    places = [
        np.array([0.85 + node.x * (WIDTH - 1.7), diagram.height - 0.35 - node.y * (diagram.height - 0.7)])
        for node in diagram.nodes
    ]
    frame = {"boxstyle": "square,pad=0.6", "facecolor": PALE, "edgecolor": INK, "linewidth": 0.7}
    boxes = [
        axes.text(x, y, wrap(node.text, 1.35), ha="center", va="center", bbox=frame)
        for node, (x, y) in zip(diagram.nodes, places, strict=True)
    ]
    for arrow in diagram.arrows:
        start, end = places[arrow.start], places[arrow.end]
        ends = {
            "patchA": boxes[arrow.start].get_bbox_patch(),
            "patchB": boxes[arrow.end].get_bbox_patch(),
            "color": GREY,
            "mutation_scale": 11,
        }
        axes.annotate("", tuple(end), tuple(start), arrowprops={**_ARROW, **ends})
    for arrow in diagram.arrows:
        x, y = (places[arrow.start] + places[arrow.end]) / 2
        axes.text(
            x,
            y,
            arrow.text,
            ha="center",
            va="center",
            size=7.5,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1.5},
        )
    return figure
