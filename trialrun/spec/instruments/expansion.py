"""Write one use of an instrument out as ordinary scores and derived variables."""

from typing import Any, TypeVar

from trialrun.errors import InputError, Problem, suggest
from trialrun.spec.base import Model, Names, validated
from trialrun.spec.instruments.presets import (
    COMPUTED_KEYS,
    MAIN,
    WORD,
    Input,
    Preset,
    ValueSet,
    find_preset,
    folded,
    names_under,
    presets,
)
from trialrun.spec.tree import Map, Source, find, map_at, seq_at, text_at
from trialrun.spec.variables import Variable

_WORDING = ("label", "unit", "labels")
_GAPS = ("min_answered", "fill")
_CONVERSIONS = ("lookup", "rescale")

M = TypeVar("M", bound=Model)


class _Listed(Model):
    items: Names


def located(value: Any, origin: object) -> Any:
    """A copy of part of a preset, whose errors point at the user's line."""
    if isinstance(value, dict):
        return map_at({text_at(str(key), origin): located(inner, origin) for key, inner in value.items()}, origin)
    return (
        seq_at([located(inner, origin) for inner in value], origin)
        if isinstance(value, list)
        else text_at(str(value), origin)
    )


class Expansion:
    """Raises `InputError` at the first fault of the user's keys."""

    def __init__(self, tree: Map, source: Source, name: str, node: Map) -> None:
        self.tree, self.source, self.name, self.node = tree, source, name, node
        self.preset = self._preset()
        self.names = {part: name + part.removeprefix(MAIN) for part in self.preset.definitions}
        """What each word of the preset becomes."""
        self.inputs: dict[str, str] = {}
        """The name in the definitions of each value that the user listed."""
        self.checks: dict[str, dict[str, Any]] = {}
        self.changes: list[str] = []

    def refuse(self, key: str, message: str, remedy: str, token: str = "") -> InputError:
        where = find(self.node, (key,)) if key in self.node else self.name
        return InputError(self.source.problem(where, f"{message} in scores.{self.name}", remedy, token))

    def typed(self, model: type[M], node: Any, *path: str) -> M:
        problems: list[Problem] = []
        found = validated(model, node, ("scores", self.name, *path), self.source, problems, self.name)
        if found is None:
            raise InputError(problems)
        return found

    def listed(self, key: str) -> tuple[str, ...]:
        return self.typed(_Listed, map_at({"items": self.node[key]}, self.node[key])).items

    def _preset(self) -> Preset:
        asked = str(self.node["instrument"] or "")
        if (preset := find_preset(asked)) is None:
            remedy = suggest(asked, [known.name for known in presets()], "instruments")
            raise self.refuse("instrument", f"unknown instrument `{asked}`", remedy)
        return preset

    def apply(self) -> tuple[str, str, str]:
        preset = self.preset
        self._check_keys()
        for key, wanted in preset.inputs.items():
            self._bind(key, wanted)
        value_set = self._value_set()
        self.names["constant"] = repr(value_set.constant) if value_set else ""
        written = {part: self._written(definition) for part, definition in preset.definitions.items()}
        for dimension, decrements in value_set.decrements.items() if value_set else ():
            written[f"{MAIN}_{dimension}"]["lookup"] = located(dict(enumerate((0, *decrements), 1)), self.name)
        self._override(written)
        del self.tree["scores"][self.name]
        for name in (*self.checks, *(self.names[part] for part in written)):
            if any(name in self.tree[section] for section in ("variables", "scores", "derived")):
                raise self.refuse("", f"`{name}` is defined by {preset.name} and also elsewhere", "rename one")
        self.tree["scores"].update(located(self.checks, self.name))
        for part, definition in written.items():
            self.tree["scores" if part in preset.scores else "derived"][text_at(self.names[part], self.name)] = (
                definition
            )
        rule = preset.rule + (f" The plan sets {'; '.join(self.changes)}." if self.changes else "")
        if value_set:
            return f"{preset.name}, {value_set.label}", rule, f"{preset.citation} {value_set.citation}".strip()
        return f"{preset.name} ({preset.title})", rule, preset.citation

    def _check_keys(self) -> None:
        preset = self.preset
        known = ["instrument", *preset.inputs, *_WORDING, "parts", *["value_set"] * bool(preset.value_sets)]
        if MAIN in preset.scores:
            known += [*_GAPS, *_CONVERSIONS, "reverse", "method"]
        for key in self.node:
            if key not in known:
                message = f"{preset.name} takes no key `{key}` in scores.{self.name}"
                raise InputError(self.source.problem(key, message, suggest(key, known, "keys")))

    def _bind(self, key: str, wanted: Input) -> None:
        preset, scored = self.preset, self.preset.scored(key)
        remedy = f"give {wanted.count}" + (
            f", or only the {len(scored)} that are scored" * (len(scored) < wanted.count)
        )
        remedy += f": {wanted.about}" * bool(wanted.about)
        if self.node.get(key) is None:
            raise self.refuse(key, f"{preset.name} needs `{key}`", remedy)
        given = self.listed(key)
        if len(given) not in (wanted.count, len(scored)):
            raise self.refuse(key, f"{preset.name} cannot be scored from {len(given)} values of `{key}`", remedy)
        for position, text in zip(
            scored, [given[i - 1] for i in scored] if len(given) == wanted.count else given, strict=True
        ):
            name = text
            if not self._ranged(key, text, wanted):
                name = f"{self.name}_{key}{position}"
                self.checks[name] = {"items": [text], "method": "sum", "item_range": list(wanted.range)}
            self.names[f"{key}{position}"] = self.inputs[text] = name

    def _ranged(self, key: str, name: str, wanted: Input) -> bool:
        """Whether this is a number that is checked as it is read; one without a range is given the instrument's."""
        variables, (low, high) = self.tree["variables"], wanted.range
        try:
            variable = Variable.model_validate(variables.get(name))
        except ValueError:
            return False
        codes = (0.0, 1.0) if variable.type == "boolean" else variable.codes
        declared = (min(codes), max(codes)) if codes else variable.range
        if declared and not (declared == wanted.range if wanted.answers else low <= declared[0] <= declared[1] <= high):
            raise self.refuse(
                key,
                f"`{name}` runs from {declared[0]:g} to {declared[1]:g}, but {self.preset.name} needs {low:g} to {high:g}",
                f"correct its range, declare other codes as `missing`, or list it recoded, as in `{name} - 1`"
                + f" ({wanted.about})" * bool(wanted.about),
                name,
            )
        if variable.type in ("number", "integer") and not declared:
            variables[name] = map_at({**variables[name], "range": located([low, high], self.name)}, variables[name])
        return variable.type in ("number", "integer", "boolean")

    def _value_set(self) -> ValueSet | None:
        known, asked = self.preset.value_sets, self.node.get("value_set")
        if asked is None:
            return next(iter(known.values()), None)
        if not isinstance(asked, str):
            own = self.typed(ValueSet, asked, "value_set")
            if min(min(values) for values in own.decrements.values()) < 0:
                raise self.refuse("value_set", "a decrement is negative", "give what is subtracted, without the sign")
            return own
        for name, value_set in known.items():
            if folded(asked) in map(folded, (name, *value_set.aliases)):
                return value_set
        remedy = f"write {' or '.join(known)}, or give your own: {{mobility: [four decrements], self_care: ...}}"
        raise self.refuse("value_set", f"unknown value set `{asked}`", remedy)

    def _written(self, definition: dict[str, Any]) -> Map:
        own = dict(definition)
        for key in own.keys() & COMPUTED_KEYS:
            texts = [WORD.sub(lambda word: self.names.get(word[0], word[0]), t) for t in names_under(definition, key)]
            own[key] = texts if key in ("items", "reverse") else texts[0]
        return located(own, self.name)

    def _override(self, written: dict[str, Map]) -> None:
        node, inputs = self.node, set(self.inputs.values())
        scales = [scale for scale in written.values() if inputs.intersection(scale.get("items", ()))]
        main = [scale for scale in scales if scale is written[MAIN]] or scales
        written[MAIN].update({key: node[key] for key in (*_WORDING, *_CONVERSIONS) if key in node})
        for key in (key for key in (*_GAPS, "method") if key in node):
            # A count can only be meant for the scales that make the main score; a share suits any.
            for scale in scales if key != "min_answered" or str(node[key]).endswith("%") else main:
                scale[key] = node[key]
        if node.get("reverse") is not None:
            turned = self.listed("reverse")
            if stray := [item for item in turned if item not in self.inputs]:
                raise self.refuse("reverse", f"`{stray[0]}` is reversed but is not scored", "remove it", stray[0])
            for scale in scales:
                own = [self.inputs[item] for item in turned if self.inputs[item] in scale["items"]]
                scale["reverse"] = located(own, node["reverse"])
        self.changes += [_said(key, node[key]) for key in (*_GAPS, *_CONVERSIONS, "method", "reverse") if key in node]
        parts = node.get("parts") or {}
        known = [part.removeprefix(f"{MAIN}_") for part in written if part != MAIN]
        for part, keys in parts.items() if isinstance(parts, dict) else [(parts, None)]:
            if part not in known or not isinstance(keys, dict):
                remedy = "write {part: {key: value}}; " + suggest(str(part), known, "parts")
                raise self.refuse("parts", f"`{part}` is not a part of {self.preset.name} with its keys", remedy)
            written[f"{MAIN}_{part}"].update(keys)
            self.changes += [f"for {part}, {_said(key, value)}" for key, value in keys.items() if key not in _WORDING]


def _said(key: str, value: Any) -> str:
    shown = (
        "a table of its own"
        if isinstance(value, dict)
        else ", ".join(map(str, value))
        if isinstance(value, list)
        else value
    )
    return (
        f"{ {'min_answered': 'the least number of answers', 'reverse': 'the reversed items'}.get(key, key) } to {shown}"
    )
