"""From the rows of a text file or a sheet to columns: find the header, and pass over what is not data."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from trialrun.data.dataset import Ints
from trialrun.data.table import Distinct, RawTable, Stored, Wanted, check_size, fold, no_rows, respell, trim
from trialrun.errors import InputError, Problem
from trialrun.spec.reading import Reading

Row: TypeAlias = Sequence[str]
Block: TypeAlias = tuple[Sequence[Row], Ints]
"""Some rows, and the line on which each starts."""

BLOCK_ROWS = 2_000
TOP_ROWS = 50
"""The header is looked for among so many filled rows."""
_MOST_RAGGED = 1_000
_DECIMAL_COMMA = re.compile(r"-?(?:[0-9]+|[0-9]{1,3}(?:\.[0-9]{3})+),(?:[0-9]{1,2}|[0-9]{4,})|-?0,[0-9]+")
_DECIMAL_POINT = re.compile(r"-?[0-9]*\.(?:[0-9]{1,2}|[0-9]{4,})|-?0\.[0-9]+")
_DOTTED_DATE = re.compile(r"[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{4}\b")


def is_filled(row: Row) -> bool:
    return bool(trim("".join(row)))


def find_header(rows: Sequence[Row], wanted: Wanted) -> tuple[int, int]:
    """The position of the header among the first filled rows, and how many wanted columns it names."""
    asked = set(map(fold, wanted or ()))
    hits = [len(asked.intersection(map(fold, set(row)))) if asked else 0 for row in rows]
    if max(hits):
        # Of rows that name as many, such as a title and the header, the fullest.
        tied = [i for i, count in enumerate(hits) if count == max(hits)]
        return max(tied, key=lambda i: sum(map(bool, rows[i]))), max(hits)
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    fitting = (i for i, row in enumerate(rows) if abs(len(row) - width) <= 1 and 2 * filled[i] > max(filled))
    return next(fitting, 0), 0


def tabulate(name: str, blocks: Iterable[Block], reading: Reading, wanted: Wanted, separator: str = "") -> RawTable:
    facts: dict[str, Any] = {}
    source = _filled(blocks, facts)
    top: list[Row] = []
    top_lines: list[int] = []
    for rows, lines in source:
        top += rows
        top_lines += lines.tolist()
        if len(top) > TOP_ROWS + 2 and top_lines[-1] >= max(reading.header_row or 0, reading.first_row or 0):
            break
    if not top:
        raise no_rows(name)
    if reading.header_row and reading.header_row not in top_lines:
        message = f"has no header on row {reading.header_row}, which `header_row` names"
        raise InputError(Problem(message, "count from the top, empty rows included", name, code="header"))
    at = top_lines.index(reading.header_row) if reading.header_row else find_header(top[:TOP_ROWS], wanted)[0]
    check_size(name, 0, len(top[at]))
    header, respelled = respell(top[at], wanted)
    start = at + 1 + (labels := _qualtrics_rows(header, top[at + 1 : at + 3]))
    if reading.first_row:
        start = max(at + 1, sum(line < reading.first_row for line in top_lines))
        facts |= {"rows_passed_over": start - at - 1} if start > at + 1 else {}
    facts |= {"header_row": top_lines[at], **respelled}
    facts |= {"first_row": top_lines[start]} if start < len(top) else {}
    facts |= {"system": "Qualtrics"} if labels else {}
    body = itertools.chain([(top[start:], np.array(top_lines[start:]))], source)
    if start >= len(top):
        cells: list[Distinct | None] = [Distinct.of(()) if wanted is None or h in wanted else None for h in header]
        return RawTable(name, header, cells, np.arange(0), facts)
    cells, lines, label, ragged = _columns(name, header, body, wanted, separator)
    kept = [i for i, heading in enumerate(header) if heading or ((own := cells[i]) and any(own.texts))]
    return RawTable(
        name,
        tuple(header[i] for i in kept),
        [cells[i] for i in kept],
        lines,
        facts,
        point_in_doubt=_point_in_doubt(top[start : start + 500], separator),
        last_row_label=label,
        ragged=ragged,
    )


def _filled(blocks: Iterable[Block], facts: dict[str, Any]) -> Iterator[Block]:
    for rows, lines in blocks:
        empty = {i for i, row in enumerate(rows) if not (row and row[0].isalnum()) and not is_filled(row)}
        if empty:
            facts["empty_rows"] = facts.get("empty_rows", 0) + len(empty)
            rows, lines = [row for i, row in enumerate(rows) if i not in empty], np.delete(lines, list(empty))
        if rows:
            yield rows, lines


def _qualtrics_rows(header: Row, below: Sequence[Row]) -> int:
    """How many rows of question texts and import ids stand below the header."""
    for i, row in enumerate(below):
        if row[0].startswith(('{"ImportId"', "{'ImportId'")):
            return i + 1
    if below and header[0] == "StartDate" and "ResponseId" in header:
        return int(bool(below[0][0]) and not re.search("[0-9]", below[0][0]))
    return 0


def _point_in_doubt(rows: Sequence[Row], separator: str) -> bool:
    cells = {cell.strip() for row in rows for cell in row if type(cell) is not Stored}
    continental = separator == ";" or (separator != "," and any(map(_DOTTED_DATE.match, cells)))
    return any(map(_DECIMAL_COMMA.fullmatch, cells)) or (continental and not any(map(_DECIMAL_POINT.fullmatch, cells)))


def _columns(
    name: str, header: Row, blocks: Iterable[Block], wanted: Wanted, separator: str
) -> tuple[list[Distinct | None], Ints, str, list[Problem]]:
    """Block by block, so that only the distinct texts of the wanted columns stay in memory."""
    named = max((i + 1 for i, heading in enumerate(header) if heading), default=0)
    kept = [i for i, heading in enumerate(header) if wanted is None or heading in wanted]
    codes: dict[int, dict[str, int]] = {i: defaultdict(itertools.count().__next__) for i in kept}
    indexes: dict[int, list[Any]] = {i: [] for i in kept}
    all_lines, ragged, width, count = [], [], 0, 0
    last: list[Row] = []
    for rows, lines in blocks:
        last = [*last[-1:], *rows]
        if not width:
            # The header alone, or every row but the header, may end in separators.
            usual = Counter(map(len, rows)).most_common(1)[0][0]
            surplus = any(is_filled(row[len(header) :]) for row in rows if len(row) == usual)
            width = usual if usual >= named and not surplus else len(header)
        if set(map(len, rows)) != {width} or width > len(header):
            odd = np.array([len(row) != width or is_filled(row[len(header) :]) for row in rows])
            ragged += [
                _ragged(name, rows[i], int(lines[i]), len(header), separator) for i in np.flatnonzero(odd).tolist()
            ]
            rows, lines = list(itertools.compress(rows, ~odd)), lines[~odd]
        if len(ragged) >= _MOST_RAGGED:
            break
        if rows:
            check_size(name, count := count + len(rows), len(kept))
            columns = list(zip(*rows, strict=True))
            for i in kept:
                cells = columns[i] if i < width else [""] * len(rows)
                indexes[i].append(np.fromiter(map(codes[i].__getitem__, cells), np.int32, len(rows)))
            all_lines.append(lines)
    if len(ragged) >= min(count, _MOST_RAGGED):
        raise InputError(ragged)
    found = {i: Distinct.merged(codes.pop(i), np.concatenate(indexes.pop(i))) for i in kept}
    at = next((i for i, cell in enumerate(last[-1]) if trim(cell)), 0)
    label = "" if len(last) < 2 or any(row[at] == last[-1][at] for row in last[:-1]) else trim(last[-1][at])
    return [found.get(i) for i in range(len(header))], np.concatenate(all_lines), label, ragged


def _ragged(name: str, row: Row, line: int, width: int, separator: str) -> Problem:
    remedy = (
        f"put quotation marks around cells that hold `{separator}`".replace("`\t`", "a tab")
        if len(row) > width
        else "give every row all its cells, and remove lines that are not data; the file may have been cut short"
    )
    message = f"this row has {len(row)} cell{'s' * (len(row) != 1)} but the header has {width}"
    return Problem(message, remedy, name, line, code="cells")
