"""Stack and join the files of one layout into columns, refusing conflicts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from trialrun import limits
from trialrun.data.cells import Parsed, parse_variable
from trialrun.data.dataset import Column, Floats, Grain, Ints
from trialrun.data.queries import Queries
from trialrun.data.redcap import EVENT
from trialrun.data.rows import Sheet, number_encounters, read_visits, refuse_repeats, refuse_stacked_repeats
from trialrun.data.table import Distinct
from trialrun.errors import InputError, Problem, some, suggest
from trialrun.spec.document import Spec
from trialrun.spec.layout import Layout
from trialrun.spec.tree import find
from trialrun.spec.types import PARTICIPANT, REPEATED
from trialrun.spec.variables import Variable


@dataclass(frozen=True)
class _Piece:
    """One column of one file, parsed."""

    sheet: Sheet
    heading: str
    cells: Distinct
    values: Floats
    visit: int | None
    """The visit that the column's name gives, in wide data."""


@dataclass
class Assembly:
    """The files of the main data, or of one table, on their way to columns."""

    spec: Spec
    layout: Layout
    sheets: Sequence[Sheet]
    owners: int
    """How many participants there are, or rows of a linked table."""
    visit_codes: dict[str, str]
    queries: Queries
    absent: set[str] = field(default_factory=set)
    ranks: Ints | None = None
    """For encounters: each one's rank among those of its participant with the same order."""
    row_visits: Ints | None = None
    """For encounters: the visit that each one's row names; negative for none."""
    holders: dict[tuple[int, ...], list[str]] = field(default_factory=dict)
    """The columns that were read, by the positions of the sheets that hold them."""

    @cached_property
    def visits(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.visit_codes.values()))

    def build(
        self, grains: Mapping[str, str], own: str, order: str | None, *, encounters: bool
    ) -> tuple[Grain | None, dict[str, Column]]:
        """The columns of the variables in `grains`, and the rows of the repeated grain `own` if there are any."""
        dated = encounters and own == REPEATED
        self._check_size(sum(grain != PARTICIPANT for grain in grains.values()), encounters=encounters)
        if self.layout.visit:
            # A REDCap event that the plan does not list is a fault only where it holds a repeated value.
            required = not dated and (self.layout.visit != EVENT or encounters)
            for sheet in self.sheets:
                read_visits(sheet, self.layout, self.visit_codes, self.queries, required=required)
        parsed = {
            name: self._parse(name, grain != PARTICIPANT and self.layout.repeats) for name, grain in grains.items()
        }
        if order and not parsed[order][0]:
            self.queries.stop_if_any()
        rows = self._encounters(parsed[order][0] if order else None, own) if encounters else self._fixed_rows(own)
        columns = {}
        for name, (pieces, levels) in parsed.items():
            repeated = rows is not None and grains[name] == own
            variable = self.spec.variables[name]
            values = self._place(pieces, rows.size if rows and repeated else self.owners, repeated)
            columns[name] = Column(values, variable.type, grains[name], levels, codes=variable.codes)
        return rows, columns

    def _check_size(self, repeated: int, *, encounters: bool) -> None:
        """Every participant gets a row for every visit, however few the files hold."""
        if self.owners * len(self.visits) * (1 if encounters else repeated + 2) > limits.DATA_CELLS:
            message = f"{self.owners:,} participants at {len(self.visits):,} visits are past the limit of {limits.DATA_CELLS:,} values"
            remedy = "if the visits are not fixed, use the layout `order`"
            raise InputError(Problem(message, remedy, self.sheets[0].table.name, code="limit"))

    def _headings(self, name: str, variable: Variable, repeated: bool) -> list[tuple[str, int | None]]:
        column = variable.column or name
        if not (repeated and self.layout.wide):
            return [(column, None)]
        return [
            (self.layout.wide.replace("{column}", column).replace("{visit}", code), self.visits.index(visit))
            for code, visit in self.visit_codes.items()
            if variable.visits is None or visit in variable.visits
        ]

    def _parse(self, name: str, repeated: bool) -> tuple[list[_Piece], tuple[str, ...]]:
        variable = self.spec.variables[name]
        headings = self._headings(name, variable, repeated)
        found = [
            (sheet, heading, visit)
            for heading, visit in headings
            for sheet in self.sheets
            if sheet.table.column(heading) is not None
        ]
        lacking: list[str] = []
        for heading, _ in headings:
            holders = tuple(i for i, sheet in enumerate(self.sheets) if heading in sheet.table.header)
            if holders:
                self.holders.setdefault(holders, []).append(heading)
            else:
                lacking.append(heading)
        if variable.optional and not found:
            self.absent.add(name)
        elif lacking:
            self._report_lacking(name, lacking, partly=bool(found))
        columns = [(sheet.table, heading) for sheet, heading, _ in found]
        parsed, levels = parse_variable(columns, variable, self.spec.data.missing, self.layout)
        pieces = []
        for (sheet, heading, visit), own in zip(found, parsed, strict=True):
            self._report_cells(sheet, heading, own, once=variable.type == "date")
            pieces.append(_Piece(sheet, heading, own.cells, own.values, visit))
        return pieces, levels

    def _report_cells(self, sheet: Sheet, heading: str, parsed: Parsed, *, once: bool) -> None:
        """With `once`, an ambiguity that the whole column shares is one query."""
        told: set[str] = set()
        for row in np.flatnonzero(np.isin(parsed.cells.index, list(parsed.faults))) if parsed.faults else ():
            fault, text = parsed.faults[parsed.cells.index[row]], parsed.cells.at(row)
            if fault.fault not in told:
                self.queries.cell(
                    sheet.table, row, sheet.names[row], heading, text, fault.fault, fault.remedy, fault.code
                )
            if once and fault.code == "ambiguous":
                told.add(fault.fault)

    def _report_lacking(self, name: str, headings: list[str], *, partly: bool) -> None:
        remedy = suggest(headings[0], [heading for sheet in self.sheets for heading in sheet.table.header], "columns")
        if partly:
            remedy = "add the column, or list the visits at which it is collected as `visits`"
        elif not remedy.startswith("did you mean"):
            remedy = f"give the file's spelling as `column`; {remedy}"
        line = find(self.spec.tree, ("variables", name), key=True).place.line + 1
        message = f"has no column {some([f'`{h}`' for h in headings], 3)} for the variable `{name}` ({self.spec.source.name}:{line})"
        files = ", ".join(sheet.table.name for sheet in self.sheets)
        self.queries.errors.append(Problem(message, remedy, files, column=headings[0], code="column"))

    def _fixed_rows(self, own: str) -> Grain | None:
        """Check that no file repeats a participant or a visit, and place each row on the grid of visits."""
        count = len(self.visits)
        for sheet in self.sheets:
            if sheet.visit is not None:
                sheet.slot = np.where((sheet.visit >= 0) & (sheet.person >= 0), sheet.person * count + sheet.visit, -1)
                refuse_repeats(
                    sheet,
                    sheet.slot,
                    self.layout.visit or "",
                    "participant and visit",
                    "keep one row per participant and visit",
                    self.queries,
                )
            else:
                self._one_row_each(sheet)
        refuse_stacked_repeats(self.sheets, self.layout.id or "", self.queries)
        if not self.layout.repeats:
            return None
        person = np.repeat(np.arange(self.owners), count)
        return Grain(
            len(person), {PARTICIPANT: person} | ({} if own == REPEATED else {REPEATED: np.arange(len(person))})
        )

    def _one_row_each(self, sheet: Sheet) -> None:
        wanted = self.layout.visit or self.layout.order
        placed = sheet.person[sheet.person >= 0]
        if wanted and len(np.unique(placed)) < len(placed):
            message = f"has several rows per participant but no column for `{wanted}`"
            self.queries.errors.append(
                Problem(message, suggest(wanted, sheet.table.header, "columns"), sheet.table.name, code="column")
            )
        else:
            remedy = "keep one row per participant, or give the layout of repeated rows as `visit` or `order`"
            if sheet.table.facts.get("instrument"):
                remedy = "read a repeating instrument as one of `data.tables`, with `order` and variables `from` it"
            refuse_repeats(sheet, sheet.person, self.layout.id or "", "id", remedy, self.queries)

    def _encounters(self, orders: list[_Piece] | None, own: str) -> Grain:
        by_visit = own != REPEATED and self.layout.visit is not None
        if orders is None:
            sheets = [sheet for sheet in self.sheets if sheet.visit is not None]
            values = [np.zeros(len(sheet.names)) for sheet in sheets]
        else:
            sheets, values = [piece.sheet for piece in orders], [piece.values for piece in orders]
        for sheet in self.sheets:
            if all(sheet is not other for other in sheets):
                self._one_row_each(sheet)
        for piece in orders or ():
            # A row without a date may still carry participant-level values; `_place` refuses any other.
            sheet = piece.sheet
            sheet.unordered, sheet.order_heading = np.isnan(piece.values), piece.heading
            if by_visit and (sheet.visit is None or (sheet.visit == -1).any()):
                sheet.unordered |= True if sheet.visit is None else sheet.visit == -1
                sheet.order_heading += f"` or `{self.layout.visit}"
        person, self.row_visits, self.ranks = number_encounters(sheets, values, need_visit=by_visit)
        parents = {PARTICIPANT: person}
        if by_visit:
            parents[REPEATED] = person * len(self.visits) + self.row_visits
        return Grain(len(person), parents)

    def _place(self, pieces: list[_Piece], size: int, repeated: bool) -> Floats:
        """One value per target row; two different ones are a conflict."""
        placed, origin = np.full(size, np.nan), np.zeros((size, 2), dtype=np.intp)
        for number, piece in enumerate(pieces):
            target = self._targets(piece) if repeated else piece.sheet.person
            rows = np.flatnonzero(~np.isnan(piece.values) & (target >= 0))
            fresh = rows[np.isnan(placed[target[rows]])][::-1]
            placed[target[fresh]] = piece.values[fresh]
            origin[target[fresh], 0], origin[target[fresh], 1] = number, fresh
            for row in rows[placed[target[rows]] != piece.values[rows]]:
                other, other_row = pieces[origin[target[row], 0]], origin[target[row], 1]
                where = "line" if other.sheet is piece.sheet else f"{other.sheet.table.name}, line"
                fault = f"conflicts with `{other.cells.at(other_row)}` on {where} {other.sheet.table.lines[other_row]}"
                remedy = "correct one of them" + (
                    "" if repeated or not self.layout.repeats else ", or declare the variable `repeated: true`"
                )
                text = piece.cells.at(row)
                self.queries.cell(
                    piece.sheet.table, row, piece.sheet.names[row], piece.heading, text, fault, remedy, "conflict"
                )
        return placed

    def _targets(self, piece: _Piece) -> Ints:
        sheet = piece.sheet
        if piece.visit is not None:
            return np.where(sheet.person >= 0, sheet.person * len(self.visits) + piece.visit, -1)
        key = sheet.order_heading or self.layout.visit or self.layout.order or ""
        if sheet.slot is None:
            message = f"holds the repeated column `{piece.heading}` but no column for `{key}`"
            self.queries.errors.append(
                Problem(message, suggest(key, sheet.table.header, "columns"), sheet.table.name, code="column")
            )
            return np.full(len(piece.values), -1)
        unplaced = sheet.unordered if sheet.unordered is not None else sheet.visit == -1
        for row in np.flatnonzero(unplaced & ~np.isnan(piece.values)):
            self.queries.cell(
                sheet.table,
                row,
                sheet.names[row],
                key,
                "",
                "is empty on a row that holds repeated values",
                "fill it in, or remove the row",
                "unplaced",
            )
        if key == EVENT and sheet.unordered is None and (events := sheet.table.column(key)):
            for row in np.flatnonzero((sheet.visit == -2) & ~np.isnan(piece.values)):
                fault, remedy = "is not one of the visits, but holds repeated values", "add it to `design.visits`"
                self.queries.cell(sheet.table, row, sheet.names[row], key, events.at(row), fault, remedy, "level")
        return sheet.slot
