"""A finished run: what the report is made from."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from trialrun.data.dataset import Dataset
from trialrun.exhibits.blocks import Paragraph
from trialrun.exhibits.output import Block, Output, ResultRow
from trialrun.plan.model import Analysis, Plan


@dataclass(frozen=True)
class Run:
    plan: Plan
    data: Dataset
    seed: int
    participants: Output | None
    """The populations; None for a plan that needs no data."""
    outputs: dict[str, Output]
    """By analysis, in report order. Those that `--only` passed over are absent."""
    imputations: dict[str, Output] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    stamp: str = ""
    """A few words for every page, table and figure, such as that this is a dummy run."""
    banners: tuple[Paragraph, ...] = ()
    """Shown under the title."""
    facts: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    """Further names and values for the line under an analysis's heading, by id."""
    sections: dict[str, list[Block]] = field(default_factory=dict)
    """Further sections after the analyses, by title."""
    record: dict[str, Any] = field(default_factory=dict)
    """Further keys of the manifest."""
    marks: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Further keys of each analysis in the manifest, by id."""

    @property
    def analyses(self) -> list[Analysis]:
        return [analysis for analysis in self.plan.analyses if analysis.id in self.outputs]

    @property
    def partial(self) -> bool:
        return len(self.outputs) < len(self.plan.analyses)

    @property
    def failures(self) -> dict[str, str]:
        return {name: output.failure for name, output in self.outputs.items() if output.failure}

    def outcomes(self) -> dict[str, dict[str, Any]]:
        """How each planned analysis ended."""
        records = {}
        for analysis in self.plan.analyses:
            output = self.outputs.get(analysis.id)
            entry: dict[str, Any] = {
                "method": analysis.options.method,
                "role": analysis.role or None,
                "status": "not_run",
            }
            if output:
                entry |= {
                    "status": "failed" if output.failure else "ok",
                    "warnings": output.warnings,
                    "seconds": round(self.seconds[analysis.id], 3),
                }
                entry |= {"error": output.failure} if output.failure else {}
            records[analysis.id] = entry | self.marks.get(analysis.id, {})
        return records

    def rows(self) -> Iterator[ResultRow]:
        for output in filter(None, (self.participants, *self.outputs.values(), *self.imputations.values())):
            yield from output.rows()
