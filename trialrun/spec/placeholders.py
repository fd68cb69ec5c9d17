"""Fill `$name`, `$(name)` and `$(name.part)` in a piece of the YAML tree."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from trialrun import limits
from trialrun.errors import suggest
from trialrun.spec.tree import map_at, seq_at, text_at

PLACEHOLDER = re.compile(r"\$(?:(?P<plain>[^\W\d]\w*)|\((?P<key>\w+)(?:\.(?P<part>\w+))?\))")

Values = Mapping[str, tuple[str, Any]]
"""For each key, the label and the value: text, a list, or a bundle of named parts."""
Fail = Callable[[object, str, str, str], None]


def fill_text(text: str, values: Mapping[str, str]) -> str:
    """`text` with plain placeholders replaced; those not in `values` stay."""
    return PLACEHOLDER.sub(lambda match: values.get(match["plain"] or match["key"], match[0]), text)


def substitute(node: Any, values: Values, fail: Fail, *, formula: bool = False) -> Any:
    """A copy of `node` with its placeholders filled; those not in `values` stay.

    A placeholder that stands alone becomes its value whatever that is. Inside longer text a list
    is joined with `+` in a formula and with commas elsewhere, and a bundle gives its label.
    """
    limits.spend(1 + len(node or "") // 20)
    if isinstance(node, dict):
        filled = {
            _in_text(key, values, fail, formula): substitute(value, values, fail, formula=formula)
            for key, value in node.items()
        }
        return map_at(filled, node)
    if isinstance(node, list):
        items: list[Any] = []
        for item in node:
            value = substitute(item, values, fail, formula=formula)
            items.extend(value if isinstance(value, list) and isinstance(item, str) else [value])
        return seq_at(items, node)
    if not isinstance(node, str):
        return node
    if (match := PLACEHOLDER.fullmatch(node)) and not formula:
        value = _value(match, node, values, fail)
        return node if value == node else value
    return _in_text(node, values, fail, formula)


def _value(match: re.Match[str], node: str, values: Values, fail: Fail) -> Any:
    key, part = match["plain"] or match["key"], match["part"]
    if key not in values:
        return match[0]
    value = values[key][1]
    limits.spend(_size(value.get(part) if part and isinstance(value, dict) else value))
    if part is None:
        return value
    if not isinstance(value, dict) or value.get(part) is None:
        fail(
            node,
            f"`{values[key][0]}` has no part `{part}`",
            suggest(part, value if isinstance(value, dict) else (), "parts"),
            match[0],
        )
        return match[0]
    return value[part]


def _size(node: Any) -> int:
    if isinstance(node, dict | list):
        return 1 + sum(map(_size, node.values() if isinstance(node, dict) else node))
    return 1 + len(node or "") // 20


def _in_text(node: str, values: Values, fail: Fail, formula: bool) -> str:
    def replacement(match: re.Match[str]) -> str:
        value = _value(match, node, values, fail)
        if isinstance(value, list):
            return (" + " if formula else ", ").join(map(str, value))
        return values[match["plain"] or match["key"]][0] if isinstance(value, dict) else str(value)

    return text_at(PLACEHOLDER.sub(replacement, node), node) if "$" in node else node
