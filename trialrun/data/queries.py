"""Collect what is wrong with the data, so that all of it is reported at once."""

from dataclasses import dataclass, field
from typing import SupportsIndex

from trialrun.data.files import RawTable
from trialrun.errors import InputError, Problem


@dataclass
class Queries:
    lenient: bool = False
    """Whether invalid values become missing rather than stop the run."""
    errors: list[Problem] = field(default_factory=list)
    forgiven: list[Problem] = field(default_factory=list)

    def cell(
        self,
        table: RawTable,
        row: SupportsIndex,
        participant: str,
        column: str,
        value: str,
        fault: str,
        remedy: str,
        code: str,
    ) -> None:
        who = f" (participant {participant})" if participant else ""
        message = f"`{value}` in column `{column}`{who} {fault}" if value else f"column `{column}`{who} {fault}"
        problem = Problem(
            message,
            remedy,
            table.name,
            table.lines[row.__index__()],
            participant=participant,
            column=column,
            value=value,
            code=code,
        )
        (self.forgiven if self.lenient and code in ("type", "range", "level") else self.errors).append(problem)

    def stop_if_any(self) -> None:
        if self.errors:
            raise InputError(sorted(self.errors, key=lambda problem: (problem.file, problem.line or 0)))
