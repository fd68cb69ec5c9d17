"""Python values as R source. Text from a spec reaches a script only through here, and so stays text."""

import math
import re
from collections.abc import Mapping, Sequence

_RESERVED = {
    "if",
    "else",
    "repeat",
    "while",
    "function",
    "for",
    "in",
    "next",
    "break",
    "TRUE",
    "FALSE",
    "NULL",
    "Inf",
    "NaN",
    "NA",
}
_RESERVED |= {"NA_integer_", "NA_real_", "NA_character_", "NA_complex_"}
_WIDTH = 110


class Code(str):
    """R source, as opposed to text that must be quoted."""


class NotCoveredError(Exception):
    """An analysis that the script cannot repeat faithfully; the message says why."""


def is_plain(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z][A-Za-z0-9_.]*", name)) and name not in _RESERVED


def quoted(text: str) -> str:
    escaped = (f"\\{c}" if c in '"\\' else c if " " <= c <= "~" else f"\\U{{{ord(c) or 0xFFFD:x}}}" for c in text)
    return f'"{"".join(escaped)}"'


def comment(text: str) -> str:
    return "# " + "".join(c if " " <= c <= "~" else " " if c.isspace() else "?" for c in text)


def literal(value: object) -> str:
    if isinstance(value, Code):
        return value
    if isinstance(value, str):
        return quoted(value)
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0") if math.isfinite(value) else "Inf" if value > 0 else "-Inf"
    if isinstance(value, Mapping):
        nested = any(isinstance(item, Mapping | list | tuple) for item in value.values()) or not value
        return named("list" if nested else "c", value)
    assert isinstance(value, Sequence)
    return literal(value[0]) if len(value) == 1 else _joined("c", [literal(item) for item in value])


def named(function: str, values: Mapping[str, object], *first: object) -> Code:
    """A call with named arguments, whatever text the names hold."""
    pairs = [f"{name if is_plain(name) else quoted(name)} = {literal(value)}" for name, value in values.items()]
    return _joined(function, [*map(literal, first), *pairs])


def call(function: str, *arguments: object, **keywords: object) -> Code:
    """A call. Keywords that are None or empty are left out, and `__` in one stands for a dot."""
    given = {name.replace("__", "."): value for name, value in keywords.items() if value not in (None, (), [], {})}
    return named(function, given, *arguments)


def _joined(function: str, parts: Sequence[str]) -> Code:
    if sum(len(part) + 2 for part in parts) + len(function) <= _WIDTH and not any("\n" in part for part in parts):
        return Code(f"{function}({', '.join(parts)})")
    lines = [""]
    for part in parts:
        if lines[-1] and (len(lines[-1]) + len(part) > _WIDTH - 10 or "$" in part or "\n" in part + lines[-1]):
            lines.append("")
        lines[-1] += part + ", "
    return Code(f"{function}(\n{indented(chr(10).join(line.rstrip() for line in lines))[:-1]})")


def indented(text: str) -> str:
    return "\n".join("  " + line for line in text.split("\n"))


def member(holder: str, name: str) -> Code:
    return Code(f"{holder}${name}" if is_plain(name) else f"{holder}[[{quoted(name)}]]")
