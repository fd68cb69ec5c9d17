"""Find the participant column and the visits of a data file."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from trialrun.data.cells import natural_order

Cells = Mapping[str, Sequence[str]]

_ID = re.compile(
    r"(?i)^(u?subj(ect)?|pat(ient)?|participant|person|record|study|pt|ppt|child|student)?[ ._]?(id|no|nr|number|code)?$"
    r"|^mnppid$"
)
_SURE_ID = re.compile(r"(?i)^(usubjid|record_id|mnppid|[ps]?id)$")
_VISIT = re.compile(r"(?i)visit|event|time|week|month|day|wave|occasion|session|period|assess|year")
_UNITS = {"d": 1, "w": 7, "m": 30.4, "y": 365}
_UNIT = "(?:d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)"
_NAMED = ("screen", "enrol", "base|^bl$|^pre|random", "mid", r"^$", "post|^end|eot", "follow|^fu", "final|exit|last")
_SUFFIX = re.compile(
    rf"(?i)screen(ing)?|base(line)?|bl|pre|mid|post|end|eot|final|(fu|follow_?up)\d*|(t|v|time|visit|wave|{_UNIT})_?\d+|\d+{_UNIT}?"
)
_MOST_VISITS = 30


@dataclass(frozen=True)
class Shape:
    id: str | None = None
    visit: str | None = None
    order: str | None = None
    wide: str | None = None
    visits: dict[str, str] = field(default_factory=dict)
    """Code in the file to name in the plan."""
    stems: dict[str, dict[str, str]] = field(default_factory=dict)
    """In wide data, each repeated column and its heading at each visit's code."""
    check: str = ""


def find_shape(cells: Cells, kind: Callable[[str], str], first_field: str | None) -> Shape:
    """`kind` gives a column's type; REDCap's first field is its record id."""
    rows = len(next(iter(cells.values())))
    full = {name: set(texts) for name, texts in cells.items() if not {"", "NA", "."} & set(texts)}
    named = sorted(filter(_ID.match, full), key=lambda n: (n != first_field, not _SURE_ID.match(n), -len(full[n])))
    named = (
        [first_field]
        if first_field and first_field in full
        else named or [n for n in full if n.lower().endswith("id") and len(full[n]) > rows / _MOST_VISITS]
    )
    named.sort(key=lambda name: -len(full[name]) if len(full[name]) < rows else 0)
    for name in named:
        if len(full[name]) == rows:
            return _wide(cells, name)
        if shape := _long(cells, name, full, kind):
            return shape
    if not named and (shape := _unnamed_long(cells, full, kind)):
        return shape
    unique = next((name for name in list(full)[:1] if len(full[name]) == rows and kind(name) == "text"), None)
    shape = _wide(cells, unique)
    if named and not unique:
        check = f"`{named[0]}` repeats, but no column tells its rows apart, so each row counts as a participant"
        return Shape(wide=shape.wide, visits=shape.visits, stems=shape.stems, check=check)
    return shape


def _unnamed_long(cells: Cells, full: Mapping[str, set[str]], kind: Callable[[str], str]) -> Shape | None:
    """A first column that repeats, once for each value of a column named like a visit."""
    first = next(iter(cells))
    if first not in full or not 10 <= len(full[first]) <= len(cells[first]) / 2 or _VISIT.search(first):
        return None
    shape = _long(cells, first, full, kind)
    if shape is None or not _VISIT.search(shape.visit or ""):
        return None
    return replace(
        shape, check=f"`{first}` is taken to name the participant, since it occurs once at each `{shape.visit}`"
    )


def _long(cells: Cells, person: str, full: Mapping[str, set[str]], kind: Callable[[str], str]) -> Shape | None:
    rows = len(cells[person])
    keys = [name for name in full if name != person and len(set(zip(cells[person], cells[name], strict=True))) == rows]
    longest = max(Counter(cells[person]).values())
    keys.sort(key=lambda name: (not _VISIT.search(name), len(full[name])))
    for name in keys:
        is_named = bool(_VISIT.search(name))
        if len(full[name]) <= min(_MOST_VISITS, longest * (2 if is_named else 1)) and kind(name) != "date":
            return Shape(person, visit=name, visits=_visits(list(dict.fromkeys(cells[name])), name))
    dated = [
        name
        for name in full
        if kind(name) == "date" and len(set(zip(cells[person], cells[name], strict=True))) > len(full[person])
    ]
    timed = [name for name in keys if _VISIT.search(name) and kind(name) in ("number", "integer")]
    return next((Shape(person, order=name) for name in (*dated, *timed)), None)


def _wide(cells: Cells, person: str | None) -> Shape:
    """The naming pattern that explains most columns."""
    best = Shape(person)
    for pattern in ("{column}_{visit}", "{column}.{visit}", "{visit}_{column}", "{column} {visit}"):
        separator = re.escape(pattern.replace("{column}", "").replace("{visit}", ""))
        stem, code = "(?P<stem>.*?[^_.])", f"(?P<code>{_SUFFIX.pattern.removeprefix('(?i)')})"
        matcher = re.compile(f"(?i){stem}{separator}{code}" if pattern[1] == "c" else f"(?i){code}{separator}{stem}")
        stems: dict[str, dict[str, str]] = {}
        for match in filter(None, map(matcher.fullmatch, cells)):
            stems.setdefault(match["stem"], {})[match["code"]] = match[0]
        stems = {name: found for name, found in stems.items() if len(found) > 1 and not _are_items(list(found))}
        if sum(map(len, stems.values())) > sum(map(len, best.stems.values())):
            codes = list(dict.fromkeys(code for found in stems.values() for code in found))
            best = Shape(person, wide=pattern, visits=_visits(codes, "visit"), stems=stems)
    return best


def _are_items(codes: list[str]) -> bool:
    """`phq_1` to `phq_9` are the items of a scale; `phq_0`, `phq_6` are visits."""
    return all(code.isdigit() for code in codes) and min(map(int, codes)) > 0


def _visits(codes: list[str], column: str) -> dict[str, str]:
    """In time order as far as their names tell, each with a name that an expression can use."""

    def moment(code: str) -> tuple[int, float]:
        text = re.sub(r"_arm_\d+$", "", code.lower())
        stage = next((i for i, words in enumerate(_NAMED) if re.search(words, text)), _NAMED.index("^$"))
        number, unit = re.search(r"\d+(\.\d+)?", text), re.search(rf"(?<![a-z]){_UNIT}(?![a-z])", text)
        return stage, float(number[0]) * (_UNITS[unit[0][0]] if unit else 1) if number else 0

    numeric = all(re.fullmatch(r"-?\d+(\.\d+)?", code) for code in codes)
    prefix = (found[0].lower() if (found := _VISIT.search(column)) else "visit").replace("event", "visit")
    names: dict[str, str] = {}
    for code in natural_order(codes) if numeric else sorted(codes, key=moment):
        name = re.sub(r"_arm_\d+$", "", code) if column == "redcap_event_name" else code
        name = re.sub(r"\W+", "_", re.sub(r"^-", "minus", re.sub(r"^(\d+)\s*([A-Za-z]+)$", r"\2\1", name))).strip("_")
        name = prefix + name if numeric or not name[:1].isalpha() else name
        names[code] = name + "_" * (name in names.values() and column != "redcap_event_name")
    return names
