"""The functions of the expression language: how many arguments each takes, and what it looks across."""

from dataclasses import dataclass
from typing import Literal

Reach = Literal["row", "participant", "neighbour", "sample"]


@dataclass(frozen=True)
class Function:
    usage: str
    least: int
    most: int | None
    reach: Reach = "row"
    """`participant` gives one value from a participant's rows, `neighbour` a value per row from
    their other rows, and `sample` needs everyone's."""


def _unary(reach: Reach, *names: str) -> dict[str, Function]:
    return {name: Function(f"{name}(x)", 1, 1, reach) for name in names}


FUNCTIONS: dict[str, Function] = {
    **_unary("row", "missing", "present", "log", "sqrt", "exp", "abs", "floor", "ceiling", "number"),
    "round": Function("round(x) or round(x, decimals)", 1, 2),
    "coalesce": Function("coalesce(a, b, ...)", 2, None),
    "ifelse": Function("ifelse(condition, a, b)", 3, 3),
    "only": Function("only(x, condition)", 2, 2),
    "count_present": Function("count_present(a, b, ...)", 1, None),
    "min": Function("min(a, b, ...), or lowest(x) over a participant's rows", 2, None),
    "max": Function("max(a, b, ...), or highest(x) over a participant's rows", 2, None),
    "days": Function("days(from, to)", 2, 2),
    **_unary("participant", "count", "any", "all", "first", "last", "total", "mean", "lowest", "highest"),
    "at": Function("at(x, v)", 2, 2, "participant"),
    **_unary("neighbour", "lag", "lead", "cumulative"),
    **_unary("sample", "center", "standardize", "median"),
    "quantile": Function("quantile(x, p)", 2, 2, "sample"),
}
