"""Excel workbooks, and the zip archives that they and other exports are packed in."""

import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np

from trialrun import limits
from trialrun.data.grid import BLOCK_ROWS, tabulate
from trialrun.data.table import RawTable, Wanted, as_text, part_name
from trialrun.errors import InputError, Problem
from trialrun.spec.reading import Reading

_FILLED = re.compile(rb'<(?:\w+:)?c (?:[^<>]*? )?r="([A-Z]{1,3})([0-9]{1,7})"[^<>]*(?<!/)>')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3})([0-9]{1,7}):\1([0-9]{1,7})"')
_ERROR = re.compile(rb'<(?:\w+:)?c ([^<>]*\bt="e"[^<>]*)>(?:<(?:\w+:)?f\b[^<>]*>(?:[^<>]*</[\w:]+>)?)?<[\w:]+>([^<>]*)')
_UNCALCULATED = re.compile(
    rb'<(?:\w+:)?c ((?:(?!t="str")[^<>])*)><(?:\w+:)?f\b[^<>]*>(?:[^<>]*</(?:\w+:)?f>)?()(?:<v ?/>|<v></v>)?</(?:\w+:)?c>'
)


@contextmanager
def damaged(name: str, kind: str) -> Iterator[None]:
    """Whatever a library raises on a file that it cannot read becomes a refusal of that file."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # A panic in a Rust library is no `Exception`.
        message = f"cannot be read as {kind}: {str(error)[:200] or type(error).__name__}"
        remedy = "the file may be damaged, cut short or protected by a password: export it again"
        raise InputError(Problem(message, remedy, name, code="format")) from None


def open_archive(content: bytes, name: str) -> zipfile.ZipFile:
    """No more than the stated sizes is ever unpacked, and nothing is unpacked to disk."""
    with damaged(name, "a zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    members = archive.infolist()
    if len(members) > limits.ARCHIVE_FILES:
        message = f"holds {len(members):,} files, past the limit of {limits.ARCHIVE_FILES:,}"
    elif (size := sum(member.file_size for member in members)) > limits.ARCHIVE_BYTES:
        message = f"unpacks to {size:,} bytes, past the limit of {limits.ARCHIVE_BYTES:,}"
    elif any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError(Problem("uses a rare kind of compression", "unpack it first", name, code="format"))
    else:
        return archive
    raise InputError(Problem(message, "export only what the plan needs", name, code="limit"))


def unpack(archive: zipfile.ZipFile, member: str) -> bytes:
    with archive.open(member) as file:
        return file.read(archive.getinfo(member).file_size + 1)


class Workbook:
    def __init__(self, content: bytes, path: str, archive: zipfile.ZipFile | None) -> None:
        from python_calamine import CalamineWorkbook

        self.path, self.archive = path, archive
        with damaged(path, "an Excel workbook"):
            self.book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            self.sheets = [one.name for one in self.book.sheets_metadata if "WorkSheet" in str(one.typ)]

    def read(self, sheet: str, reading: Reading, wanted: Wanted) -> RawTable:
        name = part_name(self.path, sheet)
        with damaged(name, "an Excel workbook"):
            xml = unpack(self.archive, _sheet_member(self.archive, sheet)) if self.archive else b""
            faults = _survey(xml, name)
            rows: list[list[Any]] = self.book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        width = max([*map(len, rows[:1]), *(column + 1 for _, column in faults)], default=0)
        rows += [[] for _ in range(len(rows), max((row + 1 for row, _ in faults), default=0))]
        for row in rows if faults else ():
            row += [""] * (width - len(row))
        for (i, j), text in faults.items():
            rows[i][j] = text
        facts = {"merged_cells": merged} if (merged := _fill_merged(rows, xml)) else {}
        blocks = (
            ([list(map(as_text, row)) for row in part], np.arange(start + 1, start + 1 + len(part)))
            for start in range(0, len(rows), BLOCK_ROWS)
            if (part := rows[start : start + BLOCK_ROWS])
        )
        return tabulate(name, blocks, reading, wanted).noting(format="Excel", **facts)


def _survey(xml: bytes, name: str) -> dict[tuple[int, int], str]:
    """Refuse a sheet too large to lay out, and find the errors and unsaved results that would pass for blanks."""
    height, letters = 0, {b"A"}
    for match in _FILLED.finditer(xml):
        letters.add(match[1])
        height = max(height, int(match[2]))
    width = max(map(_column_number, letters))
    if height * width > limits.SHEET_CELLS:
        message = f"spans {height:,} rows and {width:,} columns, past the limit of {limits.SHEET_CELLS:,} cells"
        raise InputError(Problem(message, "clear any stray far cell, or save it as CSV", name, code="limit"))
    faults = {}
    for pattern, sign in ((_ERROR, b't="e"'), (_UNCALCULATED, b"f>")):
        for attributes, text in pattern.findall(xml) if sign in xml else ():
            if place := re.search(rb'\br="([A-Z]{1,3})([0-9]{1,7})"', attributes):
                faults[int(place[2]) - 1, _column_number(place[1]) - 1] = text.decode() or "#UNCALCULATED"
    return faults


def _fill_merged(rows: list[list[Any]], xml: bytes) -> int:
    """A cell merged over several rows holds its value for each, as it appears to. Returns how many there are."""
    count, room = 0, sum(map(len, rows))
    for letters, first, last in _MERGED.findall(xml):
        j, (top, *below) = _column_number(letters) - 1, rows[int(first) - 1 : int(last)] or [[]]
        if below and j < len(top) and top[j] != "":
            count, room = count + 1, room - len(below)
            if room < 0:
                raise ValueError("its merged cells overlap")
            for row in below:
                row[j] = top[j]
    return count


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - 64, letters, 0)


def _elements(archive: zipfile.ZipFile, member: str, tag: str) -> Iterator[dict[str, str]]:
    for match in re.finditer(rf"""<(?:\w+:)?{tag}((?:\s+[\w:]+="[^"<]*")+)""", unpack(archive, member).decode()):
        yield {key.rpartition(":")[2]: html.unescape(text) for key, text in re.findall(r'([\w:]+)="([^"]*)"', match[1])}


def _sheet_member(archive: zipfile.ZipFile, sheet: str) -> str:
    links = {one["name"]: one["id"] for one in _elements(archive, "xl/workbook.xml", "sheet")}
    targets = {one["Id"]: one["Target"] for one in _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")}
    return posixpath.normpath(posixpath.join("/xl", targets[links[sheet]])).lstrip("/")
