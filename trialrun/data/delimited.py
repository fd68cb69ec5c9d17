"""Text tables: CSV and its relatives, however they were saved."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from trialrun import limits
from trialrun.data.grid import BLOCK_ROWS, TOP_ROWS, Block, Row, find_header, is_filled, tabulate
from trialrun.data.table import RawTable, Wanted, check_size
from trialrun.errors import InputError, Problem
from trialrun.spec.encoding import decode
from trialrun.spec.reading import SEPARATORS, Reading

_SEP_LINE = re.compile(r'(?i)"?sep=([^\n"])"?[,;\t]*(?=\n)')
_SAMPLE = 300_000
_NAMES = {mark: name for name, mark in SEPARATORS.items()}


def read_delimited(content: bytes, name: str, reading: Reading, wanted: Wanted) -> RawTable:
    remedy = "save the file as UTF-8, or name its encoding in the spec, as in `encoding: windows-1250`"
    text, encoding = decode(content, name, remedy, reading.encoding)
    if re.match(r"(?i)\s*(<\?xml|<!doctype|<html|<table|%pdf|\{\\rtf|\[\s*\{)", text[:200]):
        message = "is a web page, a document or JSON, not a table"
        raise InputError(Problem(message, "export the data as CSV or as an Excel workbook", name, code="format"))
    stated = _SEP_LINE.match(text)
    text = text[stated.end() :] if stated else text
    separator = SEPARATORS[reading.separator] if reading.separator else stated[1] if stated else _sniff(text, wanted)
    check_size(name, 0, text.count(separator, 0, text.find("\n") if "\n" in text else None))
    if '" ' in text:
        # Padding after a closing quotation mark.
        text = re.sub(rf'(?<=[^"]") +(?={re.escape(separator)}|\n|\Z)', "", text)
    blocks = _blocks(text.encode(), name, separator)
    del text
    table = tabulate(name, blocks, reading, wanted, separator)
    return table.noting(format="text", encoding=encoding, separator=_NAMES.get(separator, separator))


def _sniff(text: str, wanted: Wanted) -> str:
    """The separator that finds most of the wanted columns, and then the one that gives rows of equal length."""
    sample = text[:_SAMPLE]

    def merit(separator: str) -> tuple[int, bool, float, int]:
        rows: list[Row] = []
        try:
            reader = csv.reader(io.StringIO(sample), delimiter=separator, skipinitialspace=separator != " ")
            rows.extend(itertools.islice(filter(is_filled, reader), TOP_ROWS))
        except csv.Error:
            pass  # Reported with its line when the file is read.
        if not rows:
            return 0, False, 0.0, 0
        at, hits = find_header(rows, wanted)
        width = len(rows[at])
        return hits, width > 1, sum(len(row) == width for row in rows[at:]) / len(rows), width

    present = [mark for mark in SEPARATORS.values() if mark in sample]
    best = max(present or ",", key=merit)
    # A single column has no separator, so a decimal comma in it is none either.
    return best if merit(best)[3] > 1 else next((mark for mark in ",;\t|" if mark not in text), best)


def _blocks(content: bytes, name: str, separator: str) -> Iterator[Block]:
    stream = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="\n")
    reader = csv.reader(stream, delimiter=separator, strict=True, skipinitialspace=separator != " ")
    while True:
        first = reader.line_num + 1
        rows: list[Row] = []
        try:
            rows.extend(itertools.islice(reader, BLOCK_ROWS))
        except csv.Error as error:
            message = "a quotation mark on this row is not closed, or text follows the closing one"
            if "limit" in str(error):
                message = f"a cell has more than {limits.CELL_CHARACTERS:,} characters, or an unclosed quotation mark"
            remedy = 'put quotation marks around the whole cell, and write one inside it as ""'
            raise InputError(Problem(message, remedy, name, first + sum(map(_height, rows)), code="quotes")) from None
        if not rows:
            return
        if reader.line_num - first + 1 == len(rows):
            yield rows, np.arange(first, first + len(rows))
            continue
        heights = np.array(list(map(_height, rows)))
        lines = first + np.cumsum(heights) - heights
        for i in np.flatnonzero(heights > 1):
            _refuse_swallowed(rows[i], name, int(lines[i]), separator)
        yield rows, lines


def _height(row: Row) -> int:
    return 1 + "".join(row).count("\n")


def _refuse_swallowed(row: Row, name: str, line: int, separator: str) -> None:
    """Two stray quotation marks in one column make a single cell of all the rows between them."""
    for cell in row:
        breaks = cell.count("\n")
        if breaks and len(row) > 2 and cell.count(separator) == cell.count(separator + " ") + breaks * (len(row) - 1):
            message = (
                f"a quotation mark on this row is closed only on line {line + breaks}, so whole rows lie in one cell"
            )
            raise InputError(Problem(message, "remove the stray quotation marks", name, line, code="quotes"))
