"""Read YAML into a tree of text that remembers where each piece was typed."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from trialrun import limits
from trialrun.errors import InputError, Problem
from trialrun.spec.encoding import decode, read_bytes

KeyPath: TypeAlias = tuple[str | int, ...]

_LAYOUT_SPACES = re.compile("(?m)(?:^[ \xa0]*(?:-[ \xa0]+)?|[:,][ \xa0]+|\xa0(?=:)|\xa0$)")
"""Where text copied from a web page has no-break spaces that YAML would take for part of a key or value."""


def _plain_spaces(match: re.Match[str]) -> str:
    return match[0].replace("\xa0", " ")


@dataclass(frozen=True)
class Place:
    """Where a node starts (from 0), and the line on which it ends."""

    line: int = 0
    column: int = 0
    last_line: int = 0


class Text(str):
    """A scalar, as typed."""

    place = Place()


class Map(dict[str, Any]):
    """A mapping whose keys are `Text`."""

    place = Place()
    flow = False
    """Written inside braces."""
    _keys: dict[str, str] | None = None

    def key(self, name: str) -> str:
        """The key as it was typed, which knows its place."""
        if self._keys is None or name not in self._keys:
            self._keys = {key: key for key in self}
        return self._keys[name]


class Seq(list[Any]):
    """A list."""

    place = Place()


def text_at(value: str, origin: object) -> Text:
    """New text that errors attribute to the place of `origin`."""
    text = Text(value)
    text.place = getattr(origin, "place", Place())
    return text


def map_at(items: dict[str, Any], origin: object) -> Map:
    """A new mapping that errors attribute to the place of `origin`."""
    mapping = Map(items)
    mapping.place, mapping.flow = getattr(origin, "place", Place()), getattr(origin, "flow", False)
    return mapping


def seq_at(items: Sequence[Any], origin: object) -> Seq:
    """A new list that errors attribute to the place of `origin`."""
    sequence = Seq(items)
    sequence.place = getattr(origin, "place", Place())
    return sequence


def find(node: Any, path: KeyPath, *, key: bool = False) -> Any:
    """The deepest located node along `path`; with `key`, the last key rather than its value."""
    found = node
    for position, step in enumerate(path):
        if isinstance(node, dict) and step in node:
            name = node.key(str(step)) if isinstance(node, Map) else next(k for k in node if k == step)
            node = node[step]
            on_key = not isinstance(node, Text) or (key and position == len(path) - 1)
            found = name if on_key and isinstance(name, Text) else node if hasattr(node, "place") else found
        elif isinstance(node, list) and isinstance(step, int) and step < len(node):
            node = node[step]
            found = node if hasattr(node, "place") else found
    return found


@dataclass(frozen=True)
class Source:
    """The text of a spec, kept so that errors can quote it."""

    name: str
    text: str
    sha256: str = ""
    """Of the file's bytes."""

    @classmethod
    def read(cls, path: Path) -> "Source":
        content = read_bytes(
            path, limits.SPEC_BYTES, "a spec", "the spec comes first on the command line, then the data"
        )
        text, _ = decode(content, str(path), "save the spec as UTF-8")
        return cls(str(path), _LAYOUT_SPACES.sub(_plain_spaces, text), hashlib.sha256(content).hexdigest())

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def problem(self, node: object, message: str, remedy: str = "", token: str = "", code: str = "") -> Problem:
        """A problem at `node`, marking `token` where it can be found in the node's text."""
        limits.spend(errors=1)
        place: Place = getattr(node, "place", Place())
        number = min(place.line, len(self.lines) - 1)
        start, width = place.column, len(self.lines[number].rstrip()) - place.column
        token = (token or (node if isinstance(node, str) else ""))[:1000]
        pattern = re.compile(rf"(?<!\w){re.escape(token)}(?!\w)" if token[:1].isalnum() else re.escape(token))
        for line in range(number, min(place.last_line + 1, len(self.lines))) if token else ():
            if match := pattern.search(self.lines[line], place.column if line == number else 0):
                number, start, width = line, match.start(), len(token)
                break
        return Problem(message, remedy, self.name, number + 1, self.lines[number], (start, width), code=code)


def parse_yaml(source: Source, problems: list[Problem] | None = None) -> tuple[Any, list[Problem]]:
    """The tree of a spec, and its duplicate keys. Text that is not YAML raises `InputError`."""
    builder = _Builder(source, [] if problems is None else problems)
    try:
        return builder.document(), builder.problems
    except yaml.MarkedYAMLError as error:
        unclosed = error.context_mark and re.search("flow|quoted|simple key", error.context or "")
        mark = error.context_mark if unclosed else error.problem_mark
        where = Text("")
        where.place = Place(mark.line, mark.column, mark.line) if mark else Place()
        remedy = "check the indentation (spaces, not tabs) and brackets, and quote text that holds `: ` or starts with a symbol"
        raise InputError(source.problem(where, f"this is not valid YAML: {error.problem}", remedy)) from None
    except (yaml.YAMLError, UnicodeError):
        odd = yaml.reader.Reader.NON_PRINTABLE.search(source.text)
        what = f"the character U+{ord(odd[0]):04X}" if odd else "a character"
        line = source.text.count("\n", 0, odd.start() if odd else 0) + 1
        raise InputError(Problem(f"holds {what}, which YAML does not allow", "remove it", source.name, line)) from None


class _Builder:
    """Builds the tree from parser events, so that no scalar is ever given a type or a tag obeyed."""

    def __init__(self, source: Source, problems: list[Problem]) -> None:
        self.source, self.problems = source, problems
        self.events: Iterator[Any] = yaml.parse(source.text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        """Each anchor's node, size and height."""
        self.size = self.deepest = 0

    def document(self) -> Any:
        roots: list[Any] = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                if roots:
                    raise self.refuse(event, "a second YAML document starts here", "remove the `---`")
                roots.append(self.node(next(self.events), 0))
        return roots[0] if roots else None

    def refuse(self, event: Any, message: str, remedy: str) -> InputError:
        where = Text("")
        where.place = _place(event)
        return InputError(self.source.problem(where, message, remedy))

    def node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(
                    event, f"`*{event.anchor}` names no earlier anchor", "quote text that starts with `*`"
                )
            node, size, height = self.anchors[event.anchor]
            self.grow(event, size, depth + height)
            return node
        if event.tag is not None:
            raise self.refuse(event, "YAML tags are not supported", "quote text that starts with `!`")
        before, deepest, self.deepest = self.size, self.deepest, depth
        length = len(getattr(event, "value", ""))
        if length > limits.TEXT_CHARACTERS:
            raise self.refuse(event, f"this text is longer than {limits.TEXT_CHARACTERS:,} characters", "shorten it")
        self.grow(event, 1 + length // 50, depth)
        if isinstance(event, yaml.ScalarEvent):
            node = Text(event.value) if event.value or event.style else None
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Seq(self.node(item, depth + 1) for item in self.until(yaml.SequenceEndEvent))
        else:
            node = self.mapping(depth)
            node.flow = bool(event.flow_style)
        if node is not None:
            node.place = _place(event)
        if event.anchor:
            self.anchors[event.anchor] = (node, self.size - before, self.deepest - depth)
        self.deepest = max(self.deepest, deepest)
        return node

    def grow(self, event: Any, size: int, depth: int) -> None:
        self.size, self.deepest = self.size + size, max(self.deepest, depth)
        if depth > limits.NESTING:
            raise self.refuse(event, f"nested more than {limits.NESTING} levels deep", "flatten it")
        if self.size > limits.SPEC_NODES:
            message = f"the spec has more than {limits.SPEC_NODES:,} keys and values once aliases are expanded"
            raise self.refuse(event, message, "use `like` and `for_each` instead of nested aliases")

    def until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.events), end):
            yield event

    def mapping(self, depth: int) -> Map:
        mapping = Map()
        seen: dict[str, Text] = {}
        for event in self.until(yaml.MappingEndEvent):
            key, value = self.node(event, depth + 1), self.node(next(self.events), depth + 1)
            if not isinstance(key, Text):
                raise self.refuse(event, "a key must be plain text", "quote text that starts with `{` or `[`")
            if key in seen:
                lines = f"lines {seen[key].place.line + 1} and {key.place.line + 1}"
                self.problems.append(self.source.problem(key, f"`{key}` is given twice, on {lines}", "keep one"))
            elif key == "<<" and isinstance(value, Map):
                mapping.update({k: v for k, v in value.items() if k not in seen})
            else:
                seen[key], mapping[key] = key, value
        return mapping


def _place(event: Any) -> Place:
    return Place(event.start_mark.line, event.start_mark.column, event.end_mark.line)
