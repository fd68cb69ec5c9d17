"""Numbers as people write them. The column shows what its marks mean; where it does not, nothing is guessed."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from trialrun.data.table import Stored

PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_SPACES = " \xa0\u2009\u202f'’"
_ASCII = {ord("−"): "-", ord("–"): "-", **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}}
_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_DECIMAL = {mark: re.compile(PLAIN.pattern.replace(r"\.", re.escape(mark))) for mark in _OTHER}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}([{other}{_SPACES}])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:[{mark}][0-9]+)?")
    for mark, other in _OTHER.items()
}
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")


class InvalidError(ValueError):
    """A cell that its variable cannot hold."""

    def __init__(self, fault: str, remedy: str, code: str) -> None:
        self.fault, self.remedy, self.code = fault, remedy, code


DECLARE = "correct it, or declare it under `missing`"


class _Reading(NamedTuple):
    value: float
    grouping: str


def _read(text: str, mark: str) -> _Reading | None:
    """`text` with `mark` as the decimal mark."""
    if _DECIMAL[mark].fullmatch(text):
        return _Reading(float(text.replace(",", ".")), "")
    if match := _GROUPED[mark].fullmatch(text):
        return _Reading(float(text.replace(match[1], "").replace(",", ".")), match[1])
    return None


def _ascii(text: str) -> str:
    return text if text.isascii() else text.translate(_ASCII)


def is_number(text: str) -> bool:
    """Under either decimal mark."""
    return any(_read(_ascii(text), mark) for mark in _OTHER)


class Numbers:
    """Reads the cells of one column."""

    def __init__(self, texts: Iterable[str], stated: str | None = None, *, point_in_doubt: bool = False) -> None:
        self.stated, self.point_in_doubt = _MARKS.get(stated or ""), point_in_doubt
        self.decimals: set[str] = set()
        """The marks that some cell shows to be decimal marks."""
        self.groupings: set[str] = set()
        written = [text for text in texts if type(text) is not Stored]
        self.plain = not self.stated and not point_in_doubt and all(map(PLAIN.fullmatch, written))
        for text in () if self.plain else map(_ascii, written):
            for mark in [self.stated] if self.stated else () if _EITHER.fullmatch(text) else _OTHER:
                if found := _read(text, mark):
                    self.decimals.update(mark * (mark in text))
                    self.groupings.update(found.grouping)

    def __call__(self, text: str) -> float:
        if self.plain or type(text) is Stored:
            return float(text)
        text = _ascii(text)
        either = _EITHER.fullmatch(text)
        for mark in [self.stated] if self.stated else [self._settle(text, either[1])] if either else _OTHER:
            if found := _read(text, mark):
                return found.value
        if self.stated and _read(text, _OTHER[self.stated]):
            raise InvalidError("has another decimal mark than `decimal` gives", "correct it, or the spec", "ambiguous")
        raise InvalidError("is not a number", _remedy(text), "type")

    def _settle(self, text: str, mark: str) -> str:
        """The decimal mark of a cell like 1.234, whose own is `mark`."""
        if self.decimals == {mark} and mark not in self.groupings:
            return mark
        if mark in self.groupings and mark not in self.decimals:
            return _OTHER[mark]
        if not self.decimals and _OTHER[mark] in self.groupings:
            return mark
        if mark == "." and not self.decimals and not self.point_in_doubt:
            return mark
        fault = f"is ambiguous: it may be {text.replace(',', '.')} or {text.replace(mark, '')}"
        remedy = (
            "give the decimal mark in the spec, as `decimal: point`, `decimal: comma` or `decimal: {COLUMN: comma}`"
        )
        raise InvalidError(fault, remedy, "ambiguous")

    @property
    def facts(self) -> dict[str, str]:
        """What differs from plain numbers, for the manifest."""
        names = {".": "point", ",": "comma", "'": "apostrophe", "’": "apostrophe"}
        found = {"decimal": self.decimals if "," in self.decimals else (), "thousands": self.groupings}
        return {
            key: " and ".join(sorted({names.get(mark, "space") for mark in marks}))
            for key, marks in found.items()
            if marks
        }


def _remedy(text: str) -> str:
    if text.startswith("#"):
        return "it is a spreadsheet's error or a formula without a result: recalculate, or declare it under `missing`"
    if re.fullmatch(r"\([0-9.,]+\)|[0-9.,]+-", text):
        return "write a negative number with a minus sign in front"
    if re.fullmatch(r"-?[0-9][0-9.,]* ?(?:[^\W\d_]|[%°€$£])\S{0,9}|[€$£] ?[0-9.,]+", text):
        return "remove the unit from the cell, and give it as the variable's `unit`"
    return DECLARE
