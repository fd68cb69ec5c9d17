"""What is known about a value before any data is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["number", "integer", "boolean", "category", "ordinal", "date", "text", "survival", "unknown"]
"""`unknown` belongs to a definition that already has an error, so that its uses raise no more."""

NUMERIC: tuple[Kind, ...] = ("number", "integer", "boolean")
FACTORS: tuple[Kind, ...] = ("category", "ordinal", "boolean", "text")
BOOLEAN_LEVELS = ("false", "true")

# A grain says what one value belongs to. Each of `data.tables` with rows of its own adds another.
CONSTANT = "constant"
PARTICIPANT = "participant"
REPEATED = "repeated"
"""A participant's visit, or encounter."""


def table_grain(name: str) -> str:
    return f"table {name}"


@dataclass(frozen=True)
class ValueType:
    kind: Kind
    grain: str = PARTICIPANT
    levels: tuple[str, ...] | None = None
    """None where only the data can tell."""
    range: tuple[float, float] | None = None
    visits: tuple[str, ...] | None = None
    """The visits at which it is collected, where that is not all."""
    label: str = ""
    unit: str = ""
    level_labels: Mapping[str, str] = field(default_factory=dict)


UNKNOWN = ValueType("unknown", CONSTANT)


def finest(grains: set[str], parents: Mapping[str, tuple[str, ...]]) -> str | None:
    """The one of `grains` whose rows can look up all the others, if there is one."""

    def reach(grain: str) -> set[str]:
        return {grain, CONSTANT}.union(*(reach(parent) for parent in parents.get(grain, ())))

    return next((grain for grain in sorted(grains) if grains <= reach(grain)), None) if grains else CONSTANT
