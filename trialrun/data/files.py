"""Read one file into columns of text."""

import csv
import hashlib
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from trialrun.errors import InputError, Problem
from trialrun.spec.reading import Reading


@dataclass(frozen=True)
class RawTable:
    """A file's cells, before any is given a type."""

    name: str
    header: tuple[str, ...]
    cells: Sequence[Sequence[str]]
    """One sequence per column."""
    lines: Sequence[int]
    """The line or sheet row on which each row starts."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """For the manifest: the hash, and what was detected."""

    def column(self, name: str) -> Sequence[str] | None:
        found = [i for i, heading in enumerate(self.header) if heading == name]
        if len(found) > 1:
            message = f"the column `{name}` appears {len(found)} times"
            raise InputError(
                Problem(message, "rename or remove all but one", self.name, column=name, code="duplicate_column")
            )
        return self.cells[found[0]] if found else None


def read_table(path: Path, reading: Reading) -> RawTable:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}", "check the path", str(path))) from None
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(Problem("is not UTF-8 text", "save it as CSV in UTF-8", str(path))) from None
    reader = csv.reader(io.StringIO(text, newline=""), strict=True)
    rows, lines, start = [], [], 1
    try:
        for row in reader:
            if any(row):
                rows.append(row)
                lines.append(start)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(Problem(f"is not valid CSV: {error}", "check the quotation marks", str(path), start)) from None
    if len(rows) < 2:
        raise InputError(Problem("has no rows of data", "give a header row and a row per participant", str(path)))
    for row, line in zip(rows, lines, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                Problem(
                    f"this row has {len(row)} cells but the header has {len(rows[0])}",
                    "quote cells that hold commas",
                    str(path),
                    line,
                )
            )
    facts = {"sha256": hashlib.sha256(content).hexdigest()}
    return RawTable(
        str(path), tuple(name.strip() for name in rows[0]), list(zip(*rows[1:], strict=True)), lines[1:], facts
    )


def frame_table(name: str, frame: Any) -> RawTable:
    """A pandas data frame, read as if it had been saved as CSV."""
    cells = [
        ["" if absent else str(value) for value, absent in zip(series.tolist(), series.isna().tolist(), strict=True)]
        for _, series in frame.convert_dtypes().items()
    ]
    digest = hashlib.sha256(repr((list(frame.columns), cells)).encode()).hexdigest()
    return RawTable(
        name, tuple(str(c).strip() for c in frame.columns), cells, range(2, len(frame) + 2), {"sha256": digest}
    )
