"""Everything that one analysis produces."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from trialrun.exhibits.blocks import Paragraph, Table
from trialrun.exhibits.figures import Figure

Block: TypeAlias = Paragraph | Table | Figure
Key: TypeAlias = tuple[str, str, str, str, str]


class ResultRow(NamedTuple):
    """A row of `results.csv`."""

    analysis: str
    section: str
    term: str
    level: str
    at: str
    statistic: str
    value: float | str | None


class Statistics(dict[str, Any]):
    """Values by name, where one that could not be estimated is NaN."""

    def __missing__(self, key: str) -> float:
        return math.nan


class Headline(NamedTuple):
    """A line of the closing table, and of the report's summary."""

    comparison: str
    estimate: str
    p: str = ""
    verdict: str = ""


@dataclass
class Output:
    id: str
    values: dict[Key, float | str | None] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    headlines: list[Headline] = field(default_factory=list)
    saved: dict[str, Any] = field(default_factory=dict)
    """The columns that `Options.provides` promised to later analyses."""
    failure: str = ""

    def put(
        self, section: str, term: str = "", level: str = "", at: Mapping[str, object] | None = None, /, **values: Any
    ) -> Statistics:
        """Write numbers to `results.csv`, and return them for use in tables and sentences.

        What is not finite is left empty; infinite degrees of freedom are left out.
        """
        if {"term", "level", "at"} & values.keys():
            raise TypeError("`term`, `level` and `at` are given by position")
        for name, value in values.items():
            if not (name == "df" and value == math.inf):
                key, stored = (section, term, level, conditions(at), name), _stored(value)
                if self.values.setdefault(key, stored) != stored:
                    raise ValueError(f"two different values for {key}")
        return Statistics({name: math.nan if value is None else value for name, value in values.items()})

    def clashes(self, section: str, term: str, level: str, at: Mapping[str, object], values: Mapping[str, Any]) -> bool:
        """Whether other values already stand under these names."""
        return any(
            self.values.get((section, term, level, conditions(at), n), _stored(v)) != _stored(v)
            for n, v in values.items()
        )

    def add(self, *blocks: Block) -> None:
        self.blocks.extend(block for block in blocks if not (isinstance(block, Table) and not block.rows))

    def methods(self, text: str) -> None:
        self.add(Paragraph(text, "methods"))

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.add(Paragraph(text, "warning"))

    @property
    def warnings(self) -> list[str]:
        return [block.text for block in self.blocks if isinstance(block, Paragraph) and block.style == "warning"]

    def rows(self) -> Iterator[ResultRow]:
        return (ResultRow(self.id, *key, value) for key, value in self.values.items())


def conditions(at: Mapping[str, object] | None) -> str:
    return "; ".join(
        f"{name}={f'{value:.12g}' if isinstance(value, float) else value}" for name, value in (at or {}).items()
    )


def _stored(value: Any) -> float | str | None:
    if value is None or isinstance(value, str):
        return value
    return float(value) + 0.0 if math.isfinite(value) else None
