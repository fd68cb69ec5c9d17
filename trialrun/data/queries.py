"""Collect what is wrong with the data, so that all of it is reported at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import SupportsIndex

from trialrun.data.table import RawTable
from trialrun.errors import InputError, Problem

FORGIVABLE = ("type", "range", "level")


class DataError(InputError):
    """Faults in the data, with the `remarks` that would not have stopped the run."""

    def __init__(self, problems: Problem | Sequence[Problem], remarks: Sequence[Problem] = ()) -> None:
        super().__init__(problems)
        self.remarks = list(remarks)


def in_order(problems: Iterable[Problem]) -> list[Problem]:
    return sorted(problems, key=lambda problem: (problem.file, problem.line or 0))


@dataclass
class Queries:
    lenient: bool = False
    """Whether invalid values become missing rather than stop the run."""
    errors: list[Problem] = field(default_factory=list)
    remarks: list[Problem] = field(default_factory=list)
    """Values set to missing, and participants whom a join did not match."""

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
        shown = value if len(value) <= 80 else value[:77] + "..."
        message = f"`{shown}` in column `{column}`{who} {fault}" if value else f"column `{column}`{who} {fault}"
        problem = Problem(
            message,
            remedy,
            table.name,
            int(table.lines[row.__index__()]),
            participant=participant,
            column=column,
            value=str(value),
            code=code,
        )
        (self.remarks if self.lenient and code in FORGIVABLE else self.errors).append(problem)

    def unmatched(self, table: RawTable, row: int, participant: str, column: str, fault: str) -> None:
        line, remedy = int(table.lines[row]), "check the id in both files"
        where = {"participant": participant, "column": column, "value": participant}
        self.remarks.append(Problem(f"`{participant}` {fault}", remedy, table.name, line, code="unmatched", **where))  # type: ignore[arg-type]

    def stop_if_any(self) -> None:
        """A conflict on a row that is listed twice, or a row unplaced by an invalid cell, is no second fault."""
        doubled = {(p.file, p.line) for p in self.errors if p.code == "duplicate"}
        invalid = {(p.file, p.line, p.column) for p in self.errors if p.code != "unplaced"}
        errors = [
            p
            for p in self.errors
            if not (p.code == "conflict" and (p.file, p.line) in doubled)
            and not (p.code == "unplaced" and (p.file, p.line, p.column) in invalid)
        ]
        if errors:
            raise DataError(in_order(errors), in_order(self.remarks))
