"""Formats whose columns have types: SPSS, Stata, SAS, Parquet, and pandas data frames."""

import hashlib
import io
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trialrun import limits
from trialrun.data.table import Distinct, RawTable, Wanted, as_text, check_size, no_rows, respell, trim
from trialrun.data.workbooks import damaged
from trialrun.errors import InputError, Problem
from trialrun.spec.encoding import read_bytes
from trialrun.spec.reading import Reading

_READERS = {"SPSS": "read_sav", "Stata": "read_dta", "SAS": "read_sas7bdat", "SAS transport": "read_xport"}


def _table(
    name: str, given: Iterable[str], rows: int, column: Callable[[int], Distinct], wanted: Wanted, first: int = 1
) -> RawTable:
    header, facts = respell(given, wanted)
    if not header:
        raise no_rows(name)
    cells = [column(i) if wanted is None or heading in wanted else None for i, heading in enumerate(header)]
    return RawTable(name, header, cells, np.arange(first, first + rows), facts)


def _distinct(values: Sequence[Any], *, single: bool = False) -> Distinct:
    """In `single` precision, 0.1 is read as the 0.1 that was typed and not as 0.10000000149."""
    position = {value: i for i, value in enumerate(dict.fromkeys(values))}
    texts = (as_text(np.float32(value) if single and value is not None else value) for value in position)
    return Distinct.merged(texts, np.fromiter(map(position.__getitem__, values), np.intp, len(values)))


def read_package(content: bytes, name: str, kind: str, reading: Reading, wanted: Wanted) -> RawTable:
    """A file of SPSS, Stata or SAS. Its user-missing codes, `.a` to `.z` among them, are missing."""
    try:
        return _read_package(content, name, kind, reading.encoding, wanted)
    except InputError as error:
        # Transport files and old Stata files do not state their encoding.
        if reading.encoding or not re.search("(?i)codec|encoding", error.problems[0].message):
            raise
        return _read_package(content, name, kind, "windows-1252", wanted).noting(encoding="windows-1252")


def _read_package(content: bytes, name: str, kind: str, encoding: str | None, wanted: Wanted) -> RawTable:
    import pyreadstat

    options: dict[str, Any] = {"output_format": "dict", "encoding": encoding}
    facts: dict[str, Any] = {"format": kind}
    reader = getattr(pyreadstat, _READERS[kind])
    with damaged(name, f"a file of {kind}"), tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # A copy, so that what is read is what was hashed, wherever it came from.
        copy = Path(folder, "data")
        copy.write_bytes(content)
        _, meta = reader(str(copy), metadataonly=True, **options, **({"user_missing": True} if kind == "SPSS" else {}))
        check_size(name, meta.number_rows or 0, len(meta.column_names))
        if kind == "SAS transport":
            _check_transport(content, sum(meta.variable_storage_width.values()))
        columns, read = reader(str(copy), **options)
        labels = read.variable_value_labels
        if kind == "SAS" and (catalog := _catalog(Path(name))):
            copy.write_bytes(formats := read_bytes(catalog, limits.DATA_BYTES, "a data file", "check the file"))
            sets = pyreadstat.read_sas7bcat(str(copy), **options)[1].value_labels
            labels = {column: sets[own] for column, own in read.variable_to_label.items() if own in sets}
            facts["catalog"] = {"name": catalog.name, "sha256": hashlib.sha256(formats).hexdigest()}
        names, types = list(columns), read.readstat_variable_types
        rows = len(columns[names[0]]) if names else 0
        table = _table(
            name, names, rows, lambda i: _distinct(list(columns[names[i]]), single=types[names[i]] == "float"), wanted
        )
    kept = {old: new for old, new, cells in zip(names, table.header, table.cells, strict=True) if cells}
    if missing := {kept[old]: list(map(_span, spans)) for old, spans in meta.missing_ranges.items() if old in kept}:
        facts["user_missing"] = missing
    coded = {
        kept[old]: {trim(as_text(code)): trim(str(label)) for code, label in own.items()}
        for old, own in labels.items()
        if old in kept
    }
    return replace(table.noting(**facts), labels=coded)


def _check_transport(content: bytes, row_bytes: int) -> None:
    """A transport file states no number of rows, so only its padding shows whether it is whole."""
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise ValueError("it holds several data sets, and only one can be read")
    rest = (len(content) - content.index(b"HEADER RECORD*******OBS") - 80) % max(row_bytes, 1)
    if len(content) % 80 or content[len(content) - rest :].strip(b" \x00"):
        raise ValueError("it ends in the middle of a row")


def _span(span: dict[str, Any]) -> str:
    return " to ".join(dict.fromkeys(as_text(span[end]) for end in ("lo", "hi")))


def _catalog(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    return next(filter(Path.is_file, (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))), None)


def read_parquet(content: bytes, name: str, wanted: Wanted) -> RawTable:
    import pyarrow
    import pyarrow.parquet

    with damaged(name, "a Parquet file"):
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        names, meta = file.schema_arrow.names, file.metadata
        check_size(name, meta.num_rows, len(names))
        if (size := sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))) > limits.ARCHIVE_BYTES:
            message = f"unpacks to {size:,} bytes, past the limit of {limits.ARCHIVE_BYTES:,}"
            raise InputError(Problem(message, "export only what the plan needs", name, code="limit"))

        def column(i: int) -> Distinct:
            values = file.read([names[i]], use_threads=False).column(0)
            cells = values.to_pylist()
            if len(cells) != meta.num_rows:
                raise ValueError(f"the column {names[i]} lacks rows")
            if pyarrow.types.is_nested(values.type):
                return Distinct.of(list(map(as_text, cells)))
            return _distinct(cells, single=values.type == pyarrow.float32())

        return _table(name, names, meta.num_rows, column, wanted).noting(format="Parquet")


def frame_table(name: str, frame: Any, wanted: Wanted = None) -> RawTable:
    """A pandas data frame, read as if it had been saved as CSV."""
    if not hasattr(frame, "iloc") or frame.ndim != 2:
        raise InputError(Problem(f"a {type(frame).__name__} is not data", "give a path or a pandas data frame", name))

    def column(i: int) -> Distinct:
        series = frame.iloc[:, i]
        if series.dtype == object:
            return Distinct.of(["" if gap else as_text(v) for v, gap in zip(series, series.isna(), strict=True)])
        index, values = series.factorize(use_na_sentinel=False)
        found = values.to_numpy() if series.dtype == np.float32 else values.tolist()
        return Distinct.merged(("" if gap else as_text(v) for v, gap in zip(found, values.isna(), strict=True)), index)

    table = _table(name, map(str, frame.columns), len(frame), column, wanted, first=2)
    digest = hashlib.sha256(repr(table.header).encode())
    for cells in filter(None, table.cells):
        digest.update(repr(cells.texts).encode() + cells.index.astype("<i8").tobytes())
    return table.noting(sha256=digest.hexdigest(), format="data frame")
