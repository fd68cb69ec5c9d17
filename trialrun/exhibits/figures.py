"""Figures, described without drawing them."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeAlias

from numpy.typing import NDArray

Values: TypeAlias = Sequence[float] | NDArray[Any]


@dataclass(frozen=True)
class Series:
    """What all marks share. Those of one `group` have one colour and symbol; None is grey. A label enters the legend."""

    x: Values
    _: KW_ONLY
    label: str = ""
    group: int | None = 0


@dataclass(frozen=True)
class Line(Series):
    y: Values
    step: bool = False
    dashed: bool = False
    markers: bool = False
    thin: bool = False


@dataclass(frozen=True)
class Points(Series):
    y: Values
    symbol: Literal["dot", "tick"] = "dot"


@dataclass(frozen=True)
class Band(Series):
    lower: Values
    upper: Values
    step: bool = False


@dataclass(frozen=True)
class Intervals(Series):
    """Estimates with error bars."""

    y: Values
    lower: Values
    upper: Values
    joined: bool = False


@dataclass(frozen=True)
class Bars(Series):
    height: Values
    width: float = 0.8
    outline: bool = False


@dataclass(frozen=True)
class Boxes(Series):
    summaries: Sequence[tuple[float, float, float, float, float]]
    """For each `x`: minimum, quartiles and maximum."""
    width: float = 0.5


@dataclass(frozen=True)
class Tiles(Series):
    """Unit squares centred on each `x` and `y`, with an optional text in each."""

    y: Values
    texts: Sequence[str] = ()


@dataclass(frozen=True)
class Rule:
    """A dotted reference line."""

    x: float | None = None
    y: float | None = None


Mark: TypeAlias = Line | Points | Band | Intervals | Bars | Boxes | Tiles | Rule


@dataclass(frozen=True)
class Panel:
    marks: Sequence[Mark]
    x_label: str = ""
    y_label: str = ""
    title: str = ""
    x_ticks: Sequence[tuple[float, str]] = ()
    y_ticks: Sequence[tuple[float, str]] = ()
    x_limits: tuple[float, float] | None = None
    y_limits: tuple[float, float] | None = None
    beneath: Sequence[tuple[str, Sequence[str]]] = ()
    """Rows of text under the axis, one entry per x tick, such as numbers at risk."""


@dataclass(frozen=True)
class Figure:
    key: str
    """Names the file."""
    title: str
    _: KW_ONLY
    note: str = ""
    appendix: bool = False


@dataclass(frozen=True)
class Chart(Figure):
    """Panels on a grid, with one legend."""

    panels: Sequence[Panel]
    columns: int = 2
    share_y: bool = False


@dataclass(frozen=True)
class ForestRow:
    label: str
    interval: tuple[float, float, float] | None = None
    """Estimate, lower and upper; None for a heading, or for what could not be estimated."""
    cells: Sequence[str] = ()
    heading: bool = False


@dataclass(frozen=True)
class Forest(Figure):
    """Repeats of an analysis are gathered into one forest plot where key and axis agree."""

    rows: Sequence[ForestRow]
    axis: str
    header: Sequence[str] = ()
    """Names the cells printed to the right."""
    ratio: bool = False
    favours: tuple[str, str] | None = None
    """What the left and the right of the null line mean."""


@dataclass(frozen=True)
class Stage:
    """One row of a flow diagram: a box for everyone, or one per arm."""

    name: str
    boxes: Sequence[Sequence[str]]
    """Each box's lines; the first is its heading."""
    aside: Sequence[str] = ()
    """A box beside the arrow that leaves this stage, for those who go no further."""


@dataclass(frozen=True)
class Flow(Figure):
    stages: Sequence[Stage]


@dataclass(frozen=True)
class Node:
    text: str
    x: float
    y: float
    """Both from 0 to 1, upwards."""


@dataclass(frozen=True)
class Arrow:
    start: int
    end: int
    """Positions in `nodes`."""
    text: str = ""


@dataclass(frozen=True)
class Diagram(Figure):
    """Boxes and arrows, such as a path diagram."""

    nodes: Sequence[Node]
    arrows: Sequence[Arrow]
    height: float = 3.0
    """In inches."""
