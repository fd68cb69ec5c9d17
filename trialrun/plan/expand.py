"""Expand `like` and `for_each` on the YAML tree, before any key is given a type."""

import itertools
import math
from dataclasses import dataclass, field
from typing import Any

from trialrun import limits
from trialrun.errors import Problem, suggest
from trialrun.spec.names import IDENTIFIER, NAME, expand_run
from trialrun.spec.placeholders import PLACEHOLDER, substitute
from trialrun.spec.tree import Map, Source, Text, map_at, text_at


@dataclass(frozen=True)
class Expanded:
    id: str
    family: Text
    node: Map
    chosen: dict[str, str] = field(default_factory=dict)
    """The label taken by each `for_each` key."""


def expand_analyses(entries: Map, source: Source, problems: list[Problem]) -> list[Expanded]:
    expander = _Expander(entries, source, problems)
    expanded: list[Expanded] = []
    for name in entries:
        assert isinstance(name, Text)
        if not IDENTIFIER.fullmatch(name) or name == "populations":
            remedy = (
                "that id is taken by the counts of the populations"
                if name == "populations"
                else "use letters, digits, `_`, `-` and `.`"
            )
            expander.fail(name, f"`{name}` cannot be the id of an analysis", remedy)
        elif (node := expander.inherited(name)) is not None:
            expanded += expander.repeats(name, node, limits.ANALYSES - len(expanded))
    return expanded


class _Expander:
    def __init__(self, entries: Map, source: Source, problems: list[Problem]) -> None:
        self.entries, self.source, self.problems = entries, source, problems

    def fail(self, node: object, message: str, remedy: str, token: str = "") -> None:
        self.problems.append(self.source.problem(node, message, remedy, token))

    def inherited(self, name: Text) -> Map | None:
        """The keys of an analysis, with those of its ancestors filled in."""
        chain: list[str] = [name]
        while True:
            node = self.entries[chain[-1]]
            if not isinstance(node, Map):
                self.fail(
                    node or name, f"analyses.{chain[-1]} is not a mapping", "give it keys, starting with `method`"
                )
                return None
            if "like" not in node:
                break
            parent = node["like"]
            if not isinstance(parent, str) or parent not in self.entries:
                others = [key for key in self.entries if key != chain[-1]]
                self.fail(
                    parent or node,
                    f"unknown analysis `{parent}` in analyses.{chain[-1]}.like",
                    suggest(str(parent), others, "analyses"),
                )
                return None
            if parent in chain:
                self.fail(
                    parent,
                    f"`like` goes round in a circle: {' → '.join([*chain, parent])}",
                    "start one of them from `method`",
                )
                return None
            chain.append(parent)
            if len(chain) > limits.NESTING:
                self.fail(name, f"a chain of `like` is more than {limits.NESTING} long", "start from `method` again")
                return None
        merged: dict[str, Any] = {}
        for link in reversed(chain):
            node = self.entries[link]
            for key in self.listed(node.get("without")):
                if isinstance(key, str) and key in merged:
                    del merged[key]
                else:
                    self.fail(
                        key or node,
                        f"analyses.{link} inherits no `{key}` to do without",
                        suggest(str(key), merged, "inherited keys"),
                    )
            own = {key: value for key, value in node.items() if key not in ("like", "without")}
            merged = {key: value for key, value in merged.items() if key not in (*own, "title", "note")} | own
        return map_at(merged, self.entries[name])

    @staticmethod
    def listed(node: Any) -> list[Any]:
        return [] if node is None else node if isinstance(node, list) else [node]

    def repeats(self, name: Text, node: Map, room: int) -> list[Expanded]:
        limits.spend(at=name)
        loops = node.pop("for_each", Map())
        if not isinstance(loops, Map):
            self.fail(loops or name, f"analyses.{name}.for_each is not a mapping", "write it as {y: [a, b]}")
            return []
        choices = {str(key): self.choices(key, values) for key, values in loops.items()}
        if math.prod(map(len, choices.values())) > room:
            self.fail(name, f"the plan would have more than {limits.ANALYSES:,} analyses", "repeat over fewer values")
            return []
        used = {match["plain"] or match["key"] for text in _texts(node) for match in PLACEHOLDER.finditer(text)}
        for key in loops:
            if key not in used:
                self.fail(
                    key,
                    f"analyses.{name} never uses `${key}`, so its repeats would be identical",
                    f"write `${key}` where the value belongs",
                )
        expanded = []
        for labels in itertools.product(*choices.values()):
            chosen = dict(zip(choices, labels, strict=True))
            values = {key: (label, choices[key][label]) for key, label in chosen.items()}
            filled = {
                k: v if k == "title" else substitute(v, values, self.fail, formula=k in _FORMULAS)
                for k, v in node.items()
            }
            expanded.append(Expanded("/".join([name, *labels]), name, map_at(filled, node), chosen))
        return expanded

    def choices(self, key: str, values: Any) -> dict[str, Any]:
        """The values of one `for_each` key, by label."""
        if not NAME.fullmatch(key):
            self.fail(key, f"`{key}` cannot be a `for_each` key", "use letters, digits and `_`")
        found: dict[str, Any] = {}
        if isinstance(values, Map):
            found = {str(label): value for label, value in values.items()}
        for value in () if isinstance(values, Map) else self.listed(values):
            try:
                if not isinstance(value, str):
                    raise ValueError("a list or bundle needs a label: write {label: [a, b]} instead of a list of lists")
                for text in expand_run(value):
                    if text in found:
                        raise ValueError(f"`{text}` is listed twice: keep one")
                    found[text] = text_at(text, value)
            except ValueError as error:
                message, _, remedy = str(error).partition(": ")
                self.fail(value or key, f"{message} in for_each.{key}", remedy)
                return {}
        if not found or None in found.values():
            self.fail(key, f"for_each.{key} lacks a value", "list at least one, and give every label a value")
            return {}
        if slashed := [label for label in found if "/" in label]:
            self.fail(
                key,
                f"the label `{slashed[0]}` holds `/`, which separates the parts of an id",
                "give it a label, as {label: value}",
            )
        return found


_FORMULAS = ("formula", "against", "zero", "moderators", "model")


def _texts(node: Any) -> list[str]:
    if isinstance(node, dict):
        return [text for key, value in node.items() for text in (key, *_texts(value))]
    return [text for item in node for text in _texts(item)] if isinstance(node, list) else [node or ""]
