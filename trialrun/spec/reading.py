"""Keys that say how a file was saved, where that cannot be detected."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from trialrun.spec.base import Model, Texts

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|"}
_MARKS = {".": "point", **{mark: name for name, mark in SEPARATORS.items()}}


def _named(value: Any) -> Any:
    """Let a mark stand for its name."""
    if isinstance(value, dict):
        return {key: _named(mark) for key, mark in value.items()}
    return _MARKS.get(value, value) if isinstance(value, str) else value


def _decimal(value: Any) -> Any:
    named = _named(value)
    if any(mark not in ("point", "comma") for mark in (named.values() if isinstance(named, dict) else [named])):
        raise ValueError("this is not a decimal mark: write `point` or `comma`, or one of them for each column")
    return named


def _encoding(name: str) -> str:
    try:
        known = "a,1\n".encode(name).decode(name) == "a,1\n"
        known = known and not any(word in name.lower() for word in ("escape", "idna", "punycode"))
    except (LookupError, ValueError):
        known = False
    if not known:
        raise ValueError(f"`{name}` is not an encoding: give one such as utf-8, windows-1252, windows-1250 or gbk")
    return name


Mark = Literal["point", "comma"]


class Reading(Model):
    """How a file was saved. The `data` section and each of its tables have these keys."""

    dates: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 03/04/2021."""
    years_from: int | None = Field(default=None, ge=1000, le=9000)
    """The earliest year that two digits can mean: with 1930, 30 is 1930 and 29 is 2029."""
    decimal: Annotated[Mark | dict[str, Mark], BeforeValidator(_decimal)] | None = None
    """The decimal mark, `point` or `comma`, of the whole file or by column. The other mark then groups thousands."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """The encoding of text that has no byte-order mark, such as windows-1250."""
    separator: Annotated[Literal["comma", "semicolon", "tab", "pipe"], BeforeValidator(_named)] | None = None
    """What separates the cells of a text file."""
    header_row: int | None = Field(default=None, ge=1, le=1000)
    """The line, or row of the sheet, that names the columns."""
    first_row: int | None = Field(default=None, ge=2, le=1000)
    """The line, or row of the sheet, on which the data start, if units or labels stand below the header."""
    sheet: Texts = ()
    """The sheet of a workbook or the file in an archive. Several are stacked or joined, as files are."""
    value_labels: bool | None = None
    """Whether categories in SPSS, Stata and SAS files are read by their value labels or by their codes."""

    @model_validator(mode="after")
    def _rows_in_order(self) -> Self:
        if self.header_row and self.first_row and self.first_row <= self.header_row:
            raise ValueError("`first_row` is not below `header_row`: both count from the top of the file")
        return self

    def decimal_of(self, column: str) -> Mark | None:
        return self.decimal.get(column) if isinstance(self.decimal, dict) else self.decimal
