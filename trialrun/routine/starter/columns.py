"""Guess a variable for each column. What is in doubt is marked for the user to check, never settled silently."""

import keyword
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trialrun.data.cells import BOOLEANS, level_key, natural_order
from trialrun.data.dates import is_date
from trialrun.data.numbers import InvalidError, Numbers, is_number
from trialrun.data.redcap import INSTANCE, INSTRUMENT, split_instruments
from trialrun.data.table import RawTable
from trialrun.routine.starter.layout import find_shape
from trialrun.routine.starter.redcap import Fields

_BLANK = {"", "NA", "."}
_MISSING_WORDS = re.compile(r"(?i)n/?a|nan|null|unk(nown)?|missing|n\.?d\.?|ni|nask|asku|-+|\?")
_MISSING_NUMBERS = re.compile(r"-?(9{2,}|8{2,}|7{2,})|-[1789]")
_ARM = ("^arm$", "arm|^trt|^treat|alloc|^rand", "group|^rx$|^tx$|condition|intervention|therapy|^drug$")
_CONTROL = re.compile(r"(?i)^cont|^ctr?l|placebo|^pbo$|^tau$|usual|standard|sham|wait|^none$|^obs")
_LABELS = re.compile(r"(?i)site|cent(er|re)|clinic|school|sex|gender|race|ethnic|country|region|strat|clust")
_BUILT_IN = {"id", "visit", "crossover", "true", "false", "True", "False", "and", "or", "not", "in"}
_MOST_LEVELS = 25


@dataclass(frozen=True)
class Guess:
    name: str
    column: str
    headings: tuple[str, ...]
    keys: dict[str, Any]
    check: str = ""
    unused: bool = False
    """Written as a comment only."""


class Survey:
    """What a file seems to hold."""

    def __init__(self, table: RawTable, fields: Fields, saved: Mapping[str, str] | None = None) -> None:
        self.saved, self.labels = saved or {}, table.labels
        """The keys of `data` that say how the file was saved, and its value labels."""
        self.instruments = sorted(filter(None, own.texts)) if (own := table.column(INSTRUMENT)) else []
        """REDCap's repeating instruments, whose rows and columns are left out."""
        if self.instruments:
            table = split_instruments(table, table.header[0], (), main=True)[0]
            table = replace(
                table,
                cells=[
                    None if h in (INSTRUMENT, INSTANCE) else c for h, c in zip(table.header, table.cells, strict=True)
                ],
            )
        counts = Counter(table.header)
        self.skipped = [heading for heading, count in counts.items() if count > 1 or not heading]
        """Columns without a name of their own."""
        self.cells = {h: own.tolist() for h in counts if h not in self.skipped and (own := table.column(h))}
        self.fields, self.rows = fields, len(table.lines)
        self.shape = shape = find_shape(
            self.cells, lambda h: _detect(h, self.cells[h])[0]["type"], next(iter(fields), None)
        )
        self.guesses: dict[str, Guess] = {}
        stems = {heading: stem for stem, found in shape.stems.items() for heading in found.values()}
        for column, is_stem in dict.fromkeys((stems.get(h, h), h in stems) for h in self.cells):
            if is_stem or column not in (shape.id, shape.visit):
                guess = self._guess(column, is_stem)
                self.guesses[guess.name] = guess
        self._arm = self._find_arm()

    @property
    def used(self) -> list[Guess]:
        return [guess for guess in self.guesses.values() if not guess.unused]

    @property
    def arm(self) -> Guess | None:
        return next((guess for guess in self.used if guess.name == self._arm), None)

    @property
    def participants(self) -> int:
        return len(set(self.cells[self.shape.id])) if self.shape.id else self.rows

    def _name(self, column: str) -> str:
        name = re.sub(r"\W+", "_", column).strip("_") or "column"
        name = name if name.isidentifier() else f"x{name}"
        while name in self.guesses or name in _BUILT_IN or keyword.iskeyword(name):
            name += "_"
        return name

    def _guess(self, column: str, is_stem: bool) -> Guess:
        shape = self.shape
        headings = tuple(shape.stems[column].values()) if is_stem else (column,)
        texts = [text for heading in headings for text in self.cells[heading]]
        keys, check = _detect(column, texts)
        labels, codes = self.labels.get(headings[0], {}), set(texts) - _BLANK
        if codes and codes <= labels.keys():
            keys, check = (
                {"type": "category", "levels": {code: labels[code] or code for code in natural_order(codes)}},
                "",
            )
        stated = dict(self.fields.get(headings[0], {}))
        private, branching = stated.pop("identifier", False), stated.pop("branching", "")
        if label := stated.pop("label", ""):
            keys["label"] = label
        if stated and (fault := _contradiction(stated, set(texts) - _BLANK - set(keys.get("missing", ())))):
            check = f"the data contradict the dictionary, which is not followed here: {fault}"
        elif stated:
            keys, check = stated | {key: keys[key] for key in ("missing", "label") if key in keys}, ""
        if is_stem:
            seen = {shape.visits[code] for code in shape.stems[column]}
        elif shape.visit:
            seen = {
                shape.visits[v] for v, text in zip(self.cells[shape.visit], texts, strict=True) if text not in _BLANK
            }
        if is_stem or column == shape.order or ((shape.visit or shape.order) and self._varies(texts)):
            keys["repeated"] = True
            if shape.visits and seen != set(shape.visits.values()):
                keys["visits"] = [visit for visit in dict.fromkeys(shape.visits.values()) if visit in seen]
        check = check or (f"asked only if {branching}; say so with `applies`" if branching else "")
        idle = (
            "an identifier" if private else "empty" if set(texts) <= _BLANK else "free text" * (keys["type"] == "text")
        )
        unused = bool(idle) and column != shape.order
        return Guess(self._name(column), column, headings, keys, f"left out: {idle}" if unused else check, unused)

    def _varies(self, texts: Sequence[str]) -> bool:
        pairs = {pair for pair in zip(self.cells[self.shape.id or ""], texts, strict=True) if pair[1] not in _BLANK}
        return len(pairs) > len({person for person, _ in pairs})

    def _find_arm(self) -> str | None:
        """A variable named like an allocation, with a few levels. Its likely control is put first."""
        for guess in (g for pattern in _ARM for g in self.used if re.search(pattern, g.name.lower())):
            codes = natural_order(set(self.cells.get(guess.column, ())) - _BLANK - set(guess.keys.get("missing", ())))
            if guess.keys.get("repeated") or guess.keys["type"] == "date" or not 2 <= len(codes) <= 8:
                continue
            levels = guess.keys.get("levels") or {code: code for code in codes}
            ordered = dict(sorted(levels.items(), key=lambda level: not _CONTROL.search(level[1])))
            keys = {key: value for key, value in guess.keys.items() if key != "range"}
            check = "the first level is the control"
            self.guesses[guess.name] = replace(guess, keys=keys | {"type": "category", "levels": ordered}, check=check)
            return guess.name
        return None


def _detect(column: str, texts: Sequence[str]) -> tuple[dict[str, Any], str]:
    """The keys of a variable, and anything about them that the user should check."""
    found = set(texts) - _BLANK
    words = sorted(filter(_MISSING_WORDS.fullmatch, found))
    values, keys = found - set(words), {"missing": words} if words else {}
    check = f"{', '.join(words)} taken to mean missing" if words else ""
    if values and set(map(level_key, values)) <= BOOLEANS.keys() and not _LABELS.search(column):
        return {"type": "boolean", **keys}, check
    if values and all(map(is_date, values)):
        return {"type": "date", **keys}, check
    is_code = _LABELS.search(column) or any(re.fullmatch(r"0\d+", text) for text in values)
    if values and all(map(is_number, values)):
        numbers = _numbers(values)
        whole = len(numbers) == len(values) and all(number.is_integer() for number in numbers.values())
        if not (is_code and whole):
            return {"type": "integer" if whole else "number", **keys}, check or _stray_codes(numbers)
    if len(found) <= _MOST_LEVELS and len(found) < sum(text not in _BLANK for text in texts):
        check = "some levels differ in letter case alone" * (len(set(map(level_key, found))) < len(found))
        return {"type": "category", "levels": {level: level for level in natural_order(found)}}, check
    if (odd := sorted(text for text in values if not is_number(text))) and len(odd) <= len(values) / 5:
        return {"type": "number", "missing": words + odd}, f"not numbers, and taken to mean missing: {', '.join(odd)}"
    return {"type": "category" if is_code else "text"}, ""


def _numbers(texts: set[str]) -> dict[str, float]:
    """Those that can be read beyond doubt."""
    read, numbers = Numbers(texts), {}
    for text in texts:
        with suppress(InvalidError):
            numbers[text] = read(text)
    return numbers


def _stray_codes(numbers: dict[str, float]) -> str:
    """A 999 or -9 far from the other values."""
    codes = [text for text in numbers if _MISSING_NUMBERS.fullmatch(text)]
    rest = np.array([number for text, number in numbers.items() if text not in codes])
    stray = [t for t in codes if len(rest) and (numbers[t] < 0 <= rest.min() or abs(numbers[t]) > 2 * abs(rest).max())]
    return (
        f"if {' or '.join(sorted(stray))} means missing, add `missing: [{', '.join(sorted(stray))}]`" if stray else ""
    )


def _contradiction(stated: dict[str, Any], values: set[str]) -> str:
    """A value of the data that the dictionary does not allow, in words."""
    low, high = map(float, stated.get("range", ("-inf", "inf")))
    numbers = _numbers(values)
    for text in sorted(values):
        if "levels" in stated and re.sub(r"\.0+$", "", text) not in stated["levels"]:
            return f"{text} is not one of its choices"
        if stated["type"] == "boolean" and level_key(text) not in BOOLEANS:
            return f"{text} is not yes or no"
        if stated["type"] in ("integer", "number"):
            number = numbers.get(text)
            if number is None or (stated["type"] == "integer" and not number.is_integer()):
                return f"{text} is not of the type {stated['type']}"
            if not low <= number <= high:
                return f"{text} is outside {low:g} to {high:g}"
    return ""
