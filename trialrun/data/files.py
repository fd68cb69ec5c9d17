"""Read any data file into tables of text. Its content tells its format; its name may lie."""

import gzip
import hashlib
import io
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from trialrun import limits
from trialrun.data.delimited import read_delimited
from trialrun.data.table import RawTable, Wanted, fold, no_rows, part_name
from trialrun.data.typed import read_package, read_parquet
from trialrun.data.workbooks import Workbook, damaged, open_archive, unpack
from trialrun.errors import InputError, Problem, some, suggest
from trialrun.spec.encoding import read_bytes
from trialrun.spec.reading import Reading

_SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_PACKAGES = {b"$FL2": "SPSS", b"$FL3": "SPSS", b"<stata_dta>": "Stata", _SAS: "SAS"}
_PACKAGES |= {b"HEADER RECORD*******LIB": "SAS transport"}
_ZIP, _OLD_EXCEL, _GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0", b"\x1f\x8b"
_DATA_ENDINGS = (".csv", ".tsv", ".tab", ".txt", ".dat", ".xls", ".sav", ".dta", ".sas7bdat", ".xpt", ".parquet")


def read_tables(path: Path, reading: Reading, wanted: Wanted = None, *, whole: bool = True) -> list[RawTable]:
    """The table in a file, or those that `reading.sheet` names. Unless `whole`, the caller reports their `ragged` rows."""
    content = read_bytes(path, limits.DATA_BYTES, "a data file", "export only what the plan needs, or split the file")
    digest = hashlib.sha256(content).hexdigest()
    tables = [table.noting(sha256=digest) for table in _tables(content, str(path), reading, wanted)]
    if whole and (ragged := [problem for table in tables for problem in table.ragged]):
        raise InputError(ragged)
    return tables


def read_table(path: Path, reading: Reading, wanted: Wanted = None) -> RawTable:
    """One table, which must have rows."""
    table = read_tables(path, reading, wanted)[0]
    if not len(table.lines):
        raise no_rows(table.name)
    return table


def _tables(content: bytes, path: str, reading: Reading, wanted: Wanted) -> list[RawTable]:
    if content.startswith(_GZIP):
        content = _gunzip(content, path)
    if not content.startswith((*_ZIP, _OLD_EXCEL)):
        return [_single(content, path, reading, wanted)]
    archive = open_archive(content, path) if content.startswith(_ZIP) else None
    if archive and "xl/workbook.xml" not in archive.namelist():
        return _unzip(archive, path, reading, wanted)
    book = Workbook(content, path, archive)
    return _choose(path, book.sheets, lambda sheet: book.read(sheet, reading, wanted), reading, wanted)


def _single(content: bytes, name: str, reading: Reading, wanted: Wanted) -> RawTable:
    kind = next((kind for start, kind in _PACKAGES.items() if content.startswith(start)), None)
    # Before version 13, a Stata file starts with its format number, byte order and file type.
    if kind is None and content[1:3] in (b"\x01\x01", b"\x02\x01") and 102 <= content[0] <= 115:
        kind = "Stata"
    if kind:
        return read_package(content, name, kind, reading, wanted)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or b"\x15" in content[4:8]):
        return read_parquet(content, name, wanted)
    if content.startswith((*_ZIP, _OLD_EXCEL, _GZIP)):
        raise InputError(Problem("is a workbook or archive inside an archive", "unpack it first", name, code="format"))
    if content.startswith((b"RDX", b"X\n\x00\x00", b"**COMPRESSED**")):
        message = "is an R data file or a SAS CPORT file, which trialrun does not read"
        raise InputError(Problem(message, "save it as CSV, Parquet or XPORT", name, code="format"))
    return read_delimited(content, name, reading, wanted)


def _gunzip(content: bytes, path: str) -> bytes:
    with damaged(path, "a gzip file"), gzip.open(io.BytesIO(content)) as file:
        # Measured first, so that a refusal takes no memory.
        if file.seek(limits.ARCHIVE_BYTES + 1) > limits.ARCHIVE_BYTES:
            message = f"unpacks to more than the limit of {limits.ARCHIVE_BYTES:,} bytes"
            raise InputError(Problem(message, "export only what the plan needs", path, code="limit"))
        file.seek(0)
        return file.read()


def _unzip(archive: zipfile.ZipFile, path: str, reading: Reading, wanted: Wanted) -> list[RawTable]:
    names = archive.namelist()
    if {"mimetype", "[Content_Types].xml"} & set(names):
        message = "is an office document that trialrun does not read"
        raise InputError(Problem(message, "save it as an .xlsx workbook or as CSV", path, code="format"))
    members = [
        name for name in names if name.lower().endswith(_DATA_ENDINGS) and not PurePosixPath(name).name.startswith(".")
    ]

    def read(member: str) -> RawTable:
        with damaged(part_name(path, member), "a file in an archive"):
            content = unpack(archive, member)
        return _single(content, part_name(path, member), reading, wanted)

    tables = _choose(path, members, read, reading, wanted)
    secutrial = any(PurePosixPath(name).name.startswith("ExportOptions") for name in names)
    return [table.noting(system="secuTrial") for table in tables] if secutrial else tables


def _choose(
    path: str, parts: Sequence[str], read: Callable[[str], RawTable], reading: Reading, wanted: Wanted
) -> list[RawTable]:
    """The sheets or archived files that the spec names, or else the only one that holds any of its columns."""

    def table(part: str) -> RawTable:
        return replace(read(part), path=path, part=part).noting(sheet=part)

    if reading.sheet:
        return [table(_named(path, parts, name)) for name in reading.sheet]
    found: list[RawTable] = []
    faults: list[Problem] = []
    for part in parts:
        try:
            found.append(table(part))
        except InputError as error:
            faults += [problem for problem in error.problems if problem.code != "empty"][: 1 if parts[1:] else None]
    asked = set(wanted or ())
    fitting = [one for one in found if len(asked.intersection(one.header)) >= min(2, len(asked))] or found
    fitting = [one for one in fitting if len(one.lines)] or fitting
    if len(fitting) > 1:
        message = f"holds several tables: {some([one.part for one in fitting], 20)}"
        remedy = f"name one in the spec, as in `sheet: {fitting[0].part}`, or list several to stack or join them"
        raise InputError(Problem(message, remedy, path, code="sheet"))
    if faults:
        # A part that cannot be read may be the right one.
        remedy = "mend it, or name the part that holds the data with `sheet`"
        raise InputError(faults if len(parts) == 1 else [replace(p, remedy=f"{p.remedy}; {remedy}") for p in faults])
    if not fitting:
        raise no_rows(path)
    return fitting


def _named(path: str, parts: Sequence[str], name: str) -> str:
    """A file in an archive may be named without its folder and ending."""
    found = [part for part in parts if part == name] or [
        part for part in parts if fold(name) in map(fold, (part, PurePosixPath(part).name, _stem(part)))
    ]
    if len(found) != 1:
        message = f"has {'several sheets or files called' if found else 'no sheet or file'} `{name}`"
        raise InputError(Problem(message, suggest(name, found or parts, "names"), path, code="sheet"))
    return found[0]


def _stem(part: str) -> str:
    return PurePosixPath(part).stem if part.lower().endswith(_DATA_ENDINGS) else part
