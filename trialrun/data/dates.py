"""Dates as people write them. The order of day and month comes from the column or the spec, and is never guessed."""

import datetime
import re
from collections.abc import Iterable

from trialrun.data.dataset import EPOCH
from trialrun.data.numbers import DECLARE, InvalidError
from trialrun.spec.reading import Reading

_MONTH_NAMES = (
    "january januar jänner janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_TIME = re.compile(
    r"(?i)(?:,? - |,? |T|:)([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-6][0-9])(?:[.,][0-9]+)?)?(?: ?[ap]m)?"
    r"(?: ?(?:Z|UTC|GMT|[+-][0-9]{2}(?::?[0-9]{2})?))?"
)
_NUMERIC = re.compile(r"([0-9]{1,4})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{1,4})")
_COMPACT = re.compile(r"((?:18|19|20|21)[0-9]{2})([01][0-9])([0-3][0-9])([0-2][0-9][0-5][0-9](?:[0-5][0-9])?)?")
_WORD, _DAY, _YEAR = r"(?P<m>[^\W\d_]{3,10})\.?", r"(?P<d>[0-9]{1,2})(?:st|nd|rd|th|\.)?", r"(?P<y>[0-9]{4}|[0-9]{2})"
_WORDED = [
    re.compile(pattern)
    for pattern in (
        rf"{_DAY}[-/ ]?{_WORD},?[-/ ]?{_YEAR}",
        rf"{_WORD}[-/ ]{_DAY},?[-/ ]{_YEAR}",
        rf"(?P<y>[0-9]{{4}})[-/ ]{_WORD}[-/ ]{_DAY}",
    )
]
_ORDER = "give the order in the spec, as `dates: dmy` or `dates: mdy`"


def _split(text: str) -> tuple[re.Match[str] | None, bool]:
    """The date in a cell, and whether a time other than midnight follows it."""
    for pattern in (_NUMERIC, _COMPACT, *_WORDED) if len(text) < 60 else ():
        if found := pattern.match(text):
            time = _TIME.fullmatch(text, found.end())
            if time or found.end() == len(text):
                clock = "".join(time.groups("")) if time else (found[4] or "") if pattern is _COMPACT else ""
                return found, bool(clock.strip("0"))
    return None, False


def is_date(text: str) -> bool:
    """Whether it is written like a date. Digits alone could as well be a number."""
    match = _split(text)[0]
    return bool(match and match.re is not _COMPACT and (match.re is _NUMERIC or _month(match["m"])))


class Dates:
    """Reads the cells of one column as days since 1970. A time of day is dropped."""

    def __init__(self, texts: Iterable[str], reading: Reading) -> None:
        self.reading = reading
        self.found = {text: _split(text) for text in texts}
        self.shown: dict[str, str] = {}
        """Each order that a cell proves, and that cell."""
        for text, (match, _) in self.found.items():
            if match and match.re is _NUMERIC and len(match[1]) <= 2 and len(match[4]) == 4:
                first, second = int(match[1]), int(match[3])
                if min(first, second) <= 12 < max(first, second) <= 31:
                    self.shown.setdefault("dmy" if first > 12 else "mdy", text)
        self.order: str | None = reading.dates or ("".join(self.shown) if len(self.shown) == 1 else None)

    def __call__(self, text: str) -> float:
        match = self.found[text][0]
        if match is None:
            if re.fullmatch(r"[1-6][0-9]{4}(?:[.,][0-9]+)?", text):
                remedy = "format the column as dates and save the file again"
                raise InvalidError("is a spreadsheet's day number, not a date", remedy, "ambiguous")
            raise InvalidError("is not a date like 2024-03-31", DECLARE, "type")
        if match.re is _COMPACT:
            year, month, day = match[1], int(match[2]), match[3]
        elif match.re is _NUMERIC:
            parts = dict(zip(self._letters(match), (match[1], match[3], match[4]), strict=True))
            year, month, day = parts["y"], int(parts["m"]), parts["d"]
        else:
            year, month, day = match["y"], _month(match["m"]), match["d"]
        try:
            date = datetime.date(self._year(year), month, int(day))
        except InvalidError:
            raise
        except ValueError:
            raise InvalidError("is not a day of the calendar", DECLARE, "type") from None
        return float((date - EPOCH).days)

    def _letters(self, match: re.Match[str]) -> str:
        if len(match[1]) == 4:
            return "ymd"
        four = len(match[4]) == 4
        if self.reading.dates and four and len(self.shown) == 1 and self.reading.dates not in self.shown:
            fault = f"cannot be read as `dates: {self.reading.dates}`, since the column also holds `{next(iter(self.shown.values()))}`"
            raise InvalidError(fault, "correct the spec, or the dates", "ambiguous")
        if self.order and (four or self.reading.dates):
            return self.order
        if not four:
            remedy = "write years in full, or give `dates` and `years_from` in the spec"
            raise InvalidError("is ambiguous: its year has two digits", remedy, "ambiguous")
        if int(match[1]) == int(match[3]) or min(int(match[1]), int(match[3])) > 12:
            return "dmy"
        if self.shown:
            fault = f"is ambiguous: the column has the day first in `{self.shown['dmy']}` and the month first in `{self.shown['mdy']}`"
            raise InvalidError(fault, f"write all dates one way, and {_ORDER}", "ambiguous")
        raise InvalidError(
            "is ambiguous: no date in the column shows whether day or month is first", _ORDER, "ambiguous"
        )

    def _year(self, digits: str) -> int:
        start = self.reading.years_from
        if len(digits) != 2:
            return int(digits) if len(digits) == 4 and digits[0] != "0" else 0
        if start is None:
            remedy = "write years in full, or give the earliest in the spec, as in `years_from: 1930`"
            raise InvalidError("is ambiguous: its year has two digits", remedy, "ambiguous")
        return start + (int(digits) - start) % 100

    @property
    def facts(self) -> dict[str, str]:
        """What differs from 2024-03-31, for the manifest."""
        forms = {
            "yyyymmdd" if match.re is _COMPACT else self.order or "dmy" if match.re is _NUMERIC else "month names"
            for match, _ in self.found.values()
            if match and not (match.re is _NUMERIC and len(match[1]) == 4)
        }
        words = sorted(forms) + ["time of day dropped"] * any(timed for _, timed in self.found.values())
        return {"dates": ", ".join(words)} if words else {}


def _month(word: str) -> int:
    """0 unless the word starts the name of just one month."""
    word = word.casefold()
    months = [i for i, names in enumerate(_MONTH_NAMES, 1) if any(name.startswith(word) for name in names.split())]
    return months[0] if len(months) == 1 else 0
