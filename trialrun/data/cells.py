"""Give a column of text the type that its variable declares."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.data.dates import Dates
from trialrun.data.numbers import DECLARE, PLAIN, InvalidError, Numbers
from trialrun.data.table import Distinct, RawTable, Stored, fold
from trialrun.errors import some, suggest
from trialrun.spec.reading import Reading
from trialrun.spec.types import BOOLEAN_LEVELS
from trialrun.spec.variables import Variable

Parser: TypeAlias = Callable[[str], float]

BOOLEANS = {
    **dict.fromkeys(("1", "true", "yes", "y", "checked", "wahr"), 1.0),
    **dict.fromkeys(("0", "false", "no", "n", "unchecked", "falsch"), 0.0),
}
_WHOLE = re.compile(r"(-?[0-9]+)[.,]0+")
_LARGEST = 1e100
_MOST_SUGGESTIONS = 50


@dataclass(frozen=True)
class Parsed:
    cells: Distinct
    values: Floats
    faults: dict[int, InvalidError]
    """By position among the distinct texts. Their rows are missing."""


def natural_order(texts: Iterable[str]) -> list[str]:
    """Sorted, numerically where all are numbers, and otherwise without regard to case."""
    distinct = set(map(str, texts))
    if all(map(PLAIN.fullmatch, distinct)):
        return sorted(distinct, key=lambda text: (float(text), text))
    return sorted(distinct, key=lambda text: (text.casefold(), text.swapcase()))


def level_key(text: str) -> str:
    """The same for `Male` and `male`, and for `1` and the `1.0` that statistics packages write."""
    whole = _WHOLE.fullmatch(text)
    if whole and not re.fullmatch("-?[1-9][0-9]{0,2},000", text):
        return whole[1]
    return text.replace(",", ".") if re.fullmatch("-?[0-9]+,[0-9]{1,2}", text) else fold(text)


def missing_test(variable: Variable, codes: Sequence[str]) -> Callable[[str], bool]:
    """Blanks and declared codes are missing, and so are `NA` and `.` unless they are declared levels."""
    levels = set(variable.levels or ())
    exact = {"", "NA", ".", *codes, *variable.missing} - levels
    declared = {*codes, *variable.missing} - levels
    if not declared:
        return exact.__contains__
    keys = set(map(level_key, declared)) - set(map(level_key, levels))
    numbers = {float(code) for code in declared if PLAIN.fullmatch(code)}

    def is_missing(text: str) -> bool:
        if text in exact or text in levels:
            return text in exact
        return float(text) in numbers if PLAIN.fullmatch(text) else level_key(text) in keys

    return is_missing


def parse_variable(
    columns: Sequence[tuple[RawTable, str]], variable: Variable, codes: Sequence[str], reading: Reading
) -> tuple[list[Parsed], tuple[str, ...]]:
    """Each of the columns that hold a variable, and its levels. `codes` mean missing in every column."""
    is_missing = missing_test(variable, codes)
    cells = [table.column(heading) or Distinct.of(()) for table, heading in columns]
    present = [
        [text for text in own.texts if not is_missing(text) and not (text in labels and is_missing(labels[text]))]
        for own, (table, heading) in zip(cells, columns, strict=True)
        for labels in [value_labels(table, heading, reading)]
    ]
    levels = BOOLEAN_LEVELS if variable.type == "boolean" else variable.level_names or ()
    parsers: list[Parser]
    if variable.type in ("number", "integer", "date"):
        numbers = {float(code) for code in (*codes, *variable.missing) if PLAIN.fullmatch(code)}
        parsers = _measurements(columns, present, variable, reading, numbers)
    elif variable.type == "boolean" or variable.levels:
        parse = _boolean if variable.type == "boolean" else level_parser(variable.levels or {}, levels)
        parsers = [
            through_labels(parse, table, heading, texts, reading)
            for (table, heading), texts in zip(columns, present, strict=True)
        ]
    else:
        parsers, levels = _levels_found(columns, cells, present, variable, reading)
    return list(map(_apply, cells, present, parsers)), levels


def _apply(cells: Distinct, present: Sequence[str], parse: Parser) -> Parsed:
    values, faults, wanted = [np.nan] * len(cells.texts), {}, set(present)
    for i, text in enumerate(cells.texts):
        if text in wanted:
            try:
                values[i] = parse(text)
            except InvalidError as fault:
                faults[i] = fault.with_traceback(None)
    return Parsed(cells, np.array(values)[cells.index], faults)


def _measurements(
    columns: Sequence[tuple[RawTable, str]],
    present: Sequence[list[str]],
    variable: Variable,
    reading: Reading,
    missing: set[float],
) -> list[Parser]:
    """The columns of one variable in one file, as in wide data, are taken to be written in one way."""
    keys = [(id(table), reading.decimal_of(heading)) for table, heading in columns]
    parsers: dict[tuple[int, str | None], Numbers | Dates] = {}
    for key, (table, heading) in zip(keys, columns, strict=True):
        if key not in parsers:
            texts = [text for other, own in zip(keys, present, strict=True) if other == key for text in own]
            parsers[key] = (
                Dates(texts, reading)
                if variable.type == "date"
                else Numbers(texts, key[1], point_in_doubt=table.point_in_doubt)
            )
        for what, found in parsers[key].facts.items():
            table.detected(what, heading, found)
    return [parsers[key] if variable.type == "date" else _checked(parsers[key], variable, missing) for key in keys]


def _checked(read: Parser, variable: Variable, missing: set[float]) -> Parser:
    whole, bounds = variable.type == "integer", variable.range

    def parse(text: str) -> float:
        value = read(text)
        if value in missing:
            return np.nan
        if not abs(value) <= _LARGEST:
            raise InvalidError("is too large to be a measurement", DECLARE, "type")
        if whole and not value.is_integer():
            raise InvalidError("is not a whole number", "correct it, or use `type: number`", "type")
        if bounds and not bounds[0] <= value <= bounds[1]:
            raise InvalidError(f"is outside the range {bounds[0]:g} to {bounds[1]:g}", DECLARE, "range")
        return value + 0.0

    return parse


def _boolean(text: str) -> float:
    if level_key(text) not in BOOLEANS:
        raise InvalidError("is not 1/0, true/false, yes/no or y/n", DECLARE, "type")
    return BOOLEANS[level_key(text)]


def level_parser(codes: Mapping[str, str], levels: Sequence[str], what: str = "levels") -> Parser:
    """Reads a code as the position of its level. Another spelling counts if it can mean only one level."""
    position = {level: float(i) for i, level in enumerate(levels)}
    near: dict[str | float, set[str]] = {}
    for code, level in codes.items():
        near.setdefault(level_key(code), set()).add(level)
        if PLAIN.fullmatch(code):
            near.setdefault(float(code), set()).add(level)
    strangers: set[str] = set()

    def parse(text: str) -> float:
        found = {codes[text]} if text in codes else near.get(float(text) if type(text) is Stored else level_key(text))
        if found and len(found) == 1:
            return position[next(iter(found))]
        strangers.add(text)
        few = len(strangers) <= _MOST_SUGGESTIONS
        remedy = suggest(text, codes, what) if few else f"the {what} are {some(codes, 12)}"
        raise InvalidError(f"is not one of the {what}", remedy, "level")

    return parse


def value_labels(table: RawTable, heading: str, reading: Reading) -> Mapping[str, str]:
    given = {} if reading.value_labels is False else table.labels.get(heading, {})
    return {code: label for code, label in given.items() if label}


def through_labels(parse: Parser, table: RawTable, heading: str, texts: Sequence[str], reading: Reading) -> Parser:
    """`parse` of a cell's code or of its value label, whichever the spec's levels fit."""
    labels = value_labels(table, heading, reading)
    if not labels:
        return parse

    def fitting(names: Mapping[str, str]) -> dict[str, float]:
        read = _apply(Distinct.of(list(names.values())), list(names.values()), parse).values
        return {code: value for code, value in zip(names, read.tolist(), strict=True) if value == value}

    # The file's whole code list counts, so that the choice does not turn on which codes happen to occur.
    every = list(dict.fromkeys([*labels, *texts]))
    by_code, by_label = fitting({c: c for c in every}), fitting({c: labels.get(c, c) for c in every})
    if reading.value_labels or len(by_label) > len(by_code):
        table.detected("value_labels", heading, "labels")
        return lambda text: parse(labels.get(text, text))
    table.detected("value_labels", heading, "codes")
    clash = {code for code, value in by_label.items() if by_code.get(code, value) != value}

    def unless_clashing(text: str) -> float:
        if text in clash:
            fault = f"is ambiguous: its value label `{labels[text]}` is another level"
            raise InvalidError(fault, "choose in the spec, with `value_labels: true` or `false`", "ambiguous")
        return parse(text)

    return unless_clashing


def _levels_found(
    columns: Sequence[tuple[RawTable, str]],
    cells: Sequence[Distinct],
    present: Sequence[list[str]],
    variable: Variable,
    reading: Reading,
) -> tuple[list[Parser], tuple[str, ...]]:
    """Without `levels`: the values found, or their value labels in the order of the codes."""
    found = {text for texts in present for text in texts}
    labels: dict[str, str] = {}
    for table, heading in columns:
        if own := value_labels(table, heading, reading):
            table.detected("value_labels", heading, "labels")
            labels = {**own, **labels}
    names = [
        {text: value_labels(table, heading, reading).get(text) or labels.get(text, text) for text in texts}
        for (table, heading), texts in zip(columns, present, strict=True)
    ]
    rank = {text: i for i, text in enumerate(natural_order(found))}
    levels = tuple(
        dict.fromkeys(str(name) for _, name in sorted((rank[t], n) for own in names for t, n in own.items()))
    )
    position = {level: float(i) for i, level in enumerate(levels)}
    twins = {} if variable.type == "text" else _rarer_spellings(levels, cells, names)

    def parser(own: Mapping[str, str]) -> Parser:
        def parse(text: str) -> float:
            if own[text] in twins:
                fault = f"is ambiguous: it may be another spelling of `{twins[own[text]]}`"
                raise InvalidError(fault, "list the variable's `levels`: with both, they stay apart", "ambiguous")
            return position[own[text]]

        return parse

    return list(map(parser, names)), levels


def _rarer_spellings(
    levels: Sequence[str], cells: Sequence[Distinct], names: Sequence[Mapping[str, str]]
) -> dict[str, str]:
    """Each level that differs from a more common one in letter case or the like alone, and that one."""
    if len(set(map(level_key, levels))) == len(levels):
        return {}
    counts: Counter[str] = Counter()
    for own, named in zip(cells, names, strict=True):
        for text, count in zip(own.texts, np.bincount(own.index).tolist(), strict=True):
            counts[named.get(text, "")] += count
    usual = {level_key(level): level for level in sorted(levels, key=lambda level: (counts[level], level.swapcase()))}
    return {level: usual[level_key(level)] for level in levels if usual[level_key(level)] != level}
