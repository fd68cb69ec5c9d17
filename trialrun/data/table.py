"""A file's cells as text, which is what every format is read into."""

import datetime
import decimal
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from trialrun import limits
from trialrun.data.dataset import Ints
from trialrun.errors import InputError, Problem

Wanted: TypeAlias = Collection[str] | None
"""The columns that will be asked for. They help to find the header, and no others are kept. None keeps all."""

_PADDING = " \t\n\r\x0b\x0c\x00\x85\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"


class Stored(str):
    """A fraction that the file stores as a number, so that its point is a decimal point whatever the spec says."""

    __slots__ = ()


def trim(cell: str) -> str:
    if type(cell) is Stored:
        return cell
    text = cell.strip(_PADDING)
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def fold(text: str) -> str:
    """What stays when letter case, the width of letters and the kind of space are ignored."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def as_text(value: Any) -> str:
    """A typed cell as it would stand in a clean CSV file."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, float | np.floating | decimal.Decimal):
        if value != value:
            return ""
        return str(int(value)) if abs(float(value)) < 1e16 and value == int(value) else Stored(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)


@dataclass(frozen=True)
class Distinct:
    """A column as its distinct trimmed texts, so that each is parsed once."""

    texts: list[str]
    index: Ints

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Distinct":
        position = {cell: i for i, cell in enumerate(dict.fromkeys(cells))}
        return cls.merged(position, np.fromiter(map(position.__getitem__, cells), np.intp, len(cells)))

    @classmethod
    def merged(cls, texts: Iterable[str], index: Ints) -> "Distinct":
        """From texts that may be equal once they are trimmed."""
        seen: dict[str, int] = {}
        moved = [seen.setdefault(text, len(seen)) for text in map(trim, texts)]
        return cls(list(seen), index if len(seen) == len(moved) else np.array(moved, dtype=np.intp)[index])

    def at(self, row: Any) -> str:
        return self.texts[self.index[row]]

    def tolist(self) -> list[str]:
        return list(map(self.texts.__getitem__, self.index.tolist()))

    def take(self, rows: Ints) -> "Distinct":
        """The cells at `rows`, where -1 gives a blank."""
        used, index = np.unique(np.append(self.index, len(self.texts))[rows], return_inverse=True)
        texts = [*self.texts, ""]
        return Distinct.merged([texts[i] for i in used], index)


@dataclass(frozen=True)
class RawTable:
    """A file's cells, before any is given a type."""

    path: str
    header: tuple[str, ...]
    cells: Sequence[Distinct | None]
    """By column; None for one that was not wanted."""
    lines: Ints
    """The line or sheet row on which each row starts."""
    facts: dict[str, Any] = field(default_factory=dict)
    """For the manifest: the hash, and what was detected."""
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By column, the value label of each code."""
    part: str = ""
    """The sheet, the file in an archive, or the repeating instrument."""
    point_in_doubt: bool = False
    """Whether the file gives reason to think that the point in 1.234 groups thousands."""
    last_row_label: str = ""
    """The first text on the last row, unless rows above have the same there."""
    ragged: Sequence[Problem] = ()
    """Rows with too many or too few cells. They are left out so that the others can be checked, and must stop a run."""

    @property
    def name(self) -> str:
        return part_name(self.path, self.part)

    @property
    def short_name(self) -> str:
        return part_name(Path(self.path).name, self.part)

    def column(self, name: str) -> Distinct | None:
        """The first of that name. `load_data` refuses a needed column that appears twice."""
        return self.cells[self.header.index(name)] if name in self.header else None

    def noting(self, **facts: Any) -> "RawTable":
        return replace(self, facts={**facts, **self.facts})

    def detected(self, what: str, column: str, found: Any) -> None:
        self.facts.setdefault(what, {})[column] = found


def part_name(path: str, part: str) -> str:
    return f"{path} [{part}]" if part else path


def respell(header: Iterable[str], wanted: Wanted) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The header in the spec's spelling where only letter case and the like differ, and the facts of that."""
    given = tuple(map(trim, header))
    present, asked = set(given), set(wanted or ())
    lacking: dict[str, list[str]] = {}
    for name in asked - present:
        lacking.setdefault(fold(name), []).append(name)
    names = {
        heading: found[0]
        for heading in (given if lacking else ())
        if heading not in asked and len(found := lacking.get(fold(heading), [])) == 1
    }
    facts = {"respelled_columns": {new: old for old, new in names.items()}} if names else {}
    return tuple(names.get(heading, heading) for heading in given), facts


def check_size(name: str, rows: int, columns: int) -> None:
    if columns > limits.DATA_COLUMNS:
        message = f"has {columns:,} columns, past the limit of {limits.DATA_COLUMNS:,}"
    elif rows * max(columns, 1) > limits.DATA_CELLS:
        message = f"has {rows:,} rows of {columns:,} columns, past the limit of {limits.DATA_CELLS:,} cells"
    else:
        return
    raise InputError(Problem(message, "export only what the plan needs", name, code="limit"))


def no_rows(name: str) -> InputError:
    return InputError(Problem("has no rows of data", "give a header row and a row per participant", name, code="empty"))
