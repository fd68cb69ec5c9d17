"""Give a column of text the type that its variable declares."""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trialrun.data.dataset import EPOCH, Floats, Ints
from trialrun.errors import suggest
from trialrun.spec.reading import Reading
from trialrun.spec.variables import Variable

_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?")
_BOOLEANS = {
    **dict.fromkeys(("1", "1.0", "true", "yes", "y"), 1.0),
    **dict.fromkeys(("0", "0.0", "false", "no", "n"), 0.0),
}
_DECLARE = "correct it, or declare it under `missing`"


class InvalidError(ValueError):
    """A cell that its variable cannot hold."""

    def __init__(self, fault: str, remedy: str, code: str) -> None:
        self.fault, self.remedy, self.code = fault, remedy, code


@dataclass(frozen=True)
class Distinct:
    """A column as its distinct trimmed texts, so that each is parsed once."""

    texts: list[str]
    index: Ints

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Distinct":
        seen: dict[str, int] = {}
        positions = {cell: seen.setdefault(cell.strip(), len(seen)) for cell in dict.fromkeys(cells)}
        return cls(list(seen), np.fromiter(map(positions.__getitem__, cells), np.intp, len(cells)))


def natural_order(texts: Iterable[str]) -> list[str]:
    """Sorted, numerically where all are numbers, and otherwise without regard to case."""
    distinct = set(texts)
    if all(_NUMBER.fullmatch(text) for text in distinct):
        return sorted(distinct, key=lambda text: (float(text), text))
    return sorted(distinct, key=lambda text: (text.casefold(), text.swapcase()))


def missing_test(variable: Variable, codes: Sequence[str]) -> Callable[[str], bool]:
    """Blanks and declared codes are missing, and so are `NA` and `.` unless they are declared levels."""
    declared = {"", "NA", ".", *codes, *variable.missing} - set(variable.levels or ())
    numbers = {float(code) for code in declared if _NUMBER.fullmatch(code)}
    return lambda text: text in declared or bool(numbers and _NUMBER.fullmatch(text) and float(text) in numbers)


def parse_column(
    column: Distinct, variable: Variable, levels: Sequence[str], is_missing: Callable[[str], bool], reading: Reading
) -> tuple[Floats, dict[int, InvalidError]]:
    """The value of each row, and the fault of each distinct text that has one (its rows are missing)."""
    if variable.type in ("number", "integer"):
        parse = _number_parser(variable)
    elif variable.type == "boolean":
        parse = _boolean
    elif variable.type == "date":
        parse = _date_parser(reading.dates)
    else:
        parse = level_parser(variable.levels or {level: level for level in levels}, levels)
    values, faults = np.full(len(column.texts), np.nan), {}
    for i, text in enumerate(column.texts):
        try:
            if not is_missing(text):
                values[i] = parse(text)
        except InvalidError as fault:
            faults[i] = fault
    return values[column.index], faults


def _number_parser(variable: Variable) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if not _NUMBER.fullmatch(text):
            raise InvalidError("is not a number", _DECLARE, "type")
        value = float(text)
        if variable.type == "integer" and not value.is_integer():
            raise InvalidError("is not a whole number", "correct it, or use `type: number`", "type")
        if variable.range and not variable.range[0] <= value <= variable.range[1]:
            raise InvalidError(
                f"is outside the range {variable.range[0]:g} to {variable.range[1]:g}", _DECLARE, "range"
            )
        return value

    return parse


def _boolean(text: str) -> float:
    if text.casefold() not in _BOOLEANS:
        raise InvalidError("is not 1/0, true/false, yes/no or y/n", _DECLARE, "type")
    return _BOOLEANS[text.casefold()]


def level_parser(codes: Mapping[str, str], levels: Sequence[str]) -> Callable[[str], float]:
    """Reads a code as the position of its level. `1.0` is the code `1`, as statistics packages write it."""
    position = {level: float(i) for i, level in enumerate(levels)}

    def parse(text: str) -> float:
        code = text if text in codes else re.sub(r"(?<=[0-9])\.0+$", "", text)
        if code not in codes:
            raise InvalidError("is not one of the levels", suggest(text, codes, "levels"), "level")
        return position[codes[code]]

    return parse


def _date_parser(order: str | None) -> Callable[[str], float]:
    def parse(text: str) -> float:
        match = re.fullmatch(r"([0-9]{1,4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,4})(?:[ T]00:00(?::00)?)?", text)
        letters = "ymd" if match and len(match[1]) == 4 else order
        if not match or not letters:
            raise InvalidError(
                "is not a date like 2024-03-31", "correct it, or give the order as `data.dates: dmy` or `mdy`", "type"
            )
        parts = dict(zip(letters, map(int, match.groups()), strict=True))
        try:
            return float((datetime.date(parts["y"], parts["m"], parts["d"]) - EPOCH).days)
        except ValueError:
            raise InvalidError("is not a day of the calendar", _DECLARE, "type") from None

    return parse
