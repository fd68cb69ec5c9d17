"""Compare two files in the layout of `results.csv`, number by number."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from trialrun.data.files import read_tables
from trialrun.data.numbers import InvalidError, Numbers
from trialrun.errors import InputError, Problem, some
from trialrun.routine.tolerance import DIAGNOSTICS, Randomness, exact, monte_carlo
from trialrun.spec.reading import Reading

COLUMNS = ("analysis", "section", "term", "level", "at", "statistic", "value")
_LAYOUT = f"a results file is a table with the columns {', '.join(COLUMNS)}"

Value: TypeAlias = float | str | None
Verdict: TypeAlias = Literal["agrees", "differs", "not compared"]


class Key(NamedTuple):
    analysis: str
    section: str
    term: str
    level: str
    at: str
    statistic: str

    def __str__(self) -> str:
        return ", ".join(filter(None, self))


class Cell(NamedTuple):
    value: Value
    tolerance: float | None
    line: int


@dataclass(frozen=True)
class Finding:
    key: Key
    verdict: Verdict
    a: Value
    b: Value
    tolerance: float | None = None
    reason: str = ""
    """Why it was not compared, or `Monte Carlo` where the tolerance allows for random draws."""


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns: a finding for every row of either file."""

    findings: tuple[Finding, ...]

    def having(self, verdict: Verdict) -> list[Finding]:
        return [finding for finding in self.findings if finding.verdict == verdict]

    @property
    def agrees(self) -> bool:
        """Whether something was compared and nothing differs."""
        return bool(self.having("agrees")) and not self.having("differs")

    def by_analysis(self) -> dict[str, Counter[str]]:
        """For each analysis, the count of each verdict, and under `Monte Carlo` of those that agree only so."""
        counts: dict[str, Counter[str]] = {}
        for finding in self.findings:
            own = counts.setdefault(finding.key.analysis, Counter())
            own[finding.verdict] += 1
            own["Monte Carlo"] += finding.verdict == "agrees" and finding.reason == "Monte Carlo"
        return counts


def compare_files(first: Path, second: Path) -> Comparison:
    a, b = read_results(first), read_results(second)
    groups = _groups(a), _groups(b)
    members: dict[str, list[dict[str, float]]] = {}
    for name, numbers in (item for side in groups for item in side.items()):
        members.setdefault(name[0], []).append(numbers)
    randomness = {name: Randomness.of(found) for name, found in members.items()}

    def judge(key: Key) -> Finding:
        x, y = (cells[key].value if key in cells else None for cells in (a, b))
        if key not in a or key not in b:
            return Finding(key, "not compared", x, y, reason=f"only in {first if key in a else second}")
        if x is None and y is None:
            return Finding(key, "not compared", x, y, reason="empty in both")
        stated = [cell.tolerance for cell in (a[key], b[key]) if cell.tolerance is not None]
        if key.statistic in DIAGNOSTICS and not stated:
            return Finding(key, "not compared", x, y, reason="describes the random draws")
        if not (isinstance(x, float) and isinstance(y, float)):
            return Finding(key, "agrees" if _folded(x) == _folded(y) else "differs", x, y)
        ours, theirs = groups[0][key[:5]], groups[1][key[:5]]
        tolerance, reason = max(stated, default=exact(key.statistic, ours, theirs)), ""
        if abs(x - y) > tolerance and not stated:
            extra = monte_carlo(key.section, key.statistic, ours, theirs, randomness[key.analysis])
            if extra is None:
                return Finding(key, "not compared", x, y, reason="random, and neither file gives its error")
            tolerance, reason = tolerance + extra, "Monte Carlo" if extra else ""
        return Finding(key, "agrees" if abs(x - y) <= tolerance else "differs", x, y, tolerance, reason)

    return Comparison(tuple(map(judge, a | b)))


def _folded(value: Value) -> Value:
    """R writes TRUE where trialrun writes true."""
    return value.lower() if isinstance(value, str) and value.lower() in ("true", "false") else value


def _groups(cells: dict[Key, Cell]) -> dict[tuple[str, ...], dict[str, float]]:
    groups: dict[tuple[str, ...], dict[str, float]] = {}
    for key, cell in cells.items():
        if isinstance(cell.value, float):
            groups.setdefault(key[:5], {})[key.statistic] = cell.value
    return groups


def read_results(path: Path) -> dict[Key, Cell]:
    def refuse(message: str, remedy: str = _LAYOUT, line: int | None = None) -> InputError:
        return InputError(Problem(message, remedy, str(path), line))

    try:
        table = read_tables(path, Reading(), (*COLUMNS, "tolerance"))[0]
    except InputError as error:
        first = error.problems[0]
        if first.code in ("empty", "encoding", "format"):
            raise refuse(f"is not a results file: {first.message}", line=first.line) from None
        raise
    if lacking := [name for name in COLUMNS if name not in table.header]:
        raise refuse(f"is not a results file: it has no column {some(f'`{name}`' for name in lacking)}")
    columns = {name: own.tolist() for name, own in zip(table.header, table.cells, strict=True) if own}
    readers = {
        name: Numbers(set(columns.get(name, ())), point_in_doubt=table.point_in_doubt)
        for name in ("value", "tolerance")
    }

    def value(row: dict[str, str], name: str, line: int) -> Value:
        text = row.get(name, "")
        try:
            return _value(repr(readers[name](text)) if text else "")
        except InvalidError as fault:
            if fault.code == "ambiguous":
                raise refuse(f"`{text}` {fault.fault}", "save the file without thousands separators", line) from None
            return _value(text)

    cells: dict[Key, Cell] = {}
    for line, *texts in zip(table.lines.tolist(), *columns.values(), strict=True):
        row = dict(zip(columns, map(_plain, texts), strict=True))
        row["at"] = "; ".join(sorted(filter(None, map(str.strip, row["at"].split(";")))))
        row["term"] = " ~~ ".join(sorted(row["term"].split(" ~~ ")))  # lavaan reorders the ends of a covariance.
        key, tolerance = Key(*(row[name] for name in Key._fields)), value(row, "tolerance", line)
        if isinstance(tolerance, str) or (tolerance or 0) < 0:
            raise refuse(f"`{tolerance}` is not a tolerance", "give a number from 0 up, or nothing", line)
        if key in cells:
            raise refuse(f"`{key}` is also on line {cells[key].line}", "keep one row for each number", line)
        cells[key] = Cell(value(row, "value", line), tolerance, line)
    return cells


def _plain(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running text as a formula."""
    return cell[1:].strip() if cell[:1] == "'" and cell[1:2] in tuple("=+-@\t\r") else cell


def _value(text: str) -> Value:
    try:
        number = float(text)
    except ValueError:
        return None if text in ("", "NA") else text
    return number if math.isfinite(number) else None
