"""A JSON Schema of the spec, for completion and hints in editors.

An editor's parser types `no`, `001` and `1.10` before the schema sees them, whereas trialrun reads
text. So any scalar passes for text here, and `validate` remains the judge of what a spec means.
"""

from typing import Any, TypeAlias

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from trialrun.spec.document import FORMAT_VERSION, NAMED_SECTIONS, SINGLE_SECTIONS
from trialrun.spec.instruments.presets import presets
from trialrun.spec.options import method_names, options_of
from trialrun.spec.routine import Routine

Schema: TypeAlias = dict[str, Any]

_SCALAR: Schema = {"type": ["string", "number", "boolean"]}
_PLACEHOLDER: Schema = {"type": "string", "pattern": r"\$"}
_NUMBER_AS_TEXT: Schema = {"type": "string", "pattern": r"\$|^[-+]?[0-9.]+([eE][-+]?[0-9]+)?( *%|/[0-9.]+)?$"}
_WORD_FOR_BOOLEAN: Schema = {"type": "string", "pattern": r"\$|^([Yy]es|[Nn]o|[Oo]n|[Oo]ff|[Tt]rue|[Ff]alse)$"}
_SECTIONS = {
    "variables": "What is read from the data, by name or by a run such as q1..q21. Other columns are ignored.",
    "scores": "Questionnaire scoring rules.",
    "derived": "Variables computed from others.",
    "populations": "Analysis sets, with a reason for each exclusion.",
    "outcomes": "The endpoints.",
    "imputations": "Named multiple-imputation models.",
}
_EXPANSION: Schema = {
    "like": {**_SCALAR, "description": "Start from this analysis; each key given replaces that key whole."},
    "without": {"type": ["string", "array"], "description": "Keys of the analysis named by `like` to leave out."},
    "for_each": {
        "type": "object",
        "description": "Repeat the analysis for each value, with `$name` replaced: {y: [a, b]}, or {y: {label: value}}.",
    },
}


class _AsTyped(GenerateJsonSchema):
    """Widens each type to the ways in which a spec may write it."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def str_schema(self, schema: Any) -> Schema:
        return dict(_SCALAR)

    def date_schema(self, schema: Any) -> Schema:
        return {"not": {"type": ["object", "array", "null", "boolean", "number"]}}

    def int_schema(self, schema: Any) -> Schema:
        return {"anyOf": [super().int_schema(schema), _NUMBER_AS_TEXT]}

    def float_schema(self, schema: Any) -> Schema:
        return {"anyOf": [super().float_schema(schema), _NUMBER_AS_TEXT]}

    def bool_schema(self, schema: Any) -> Schema:
        return {"anyOf": [{"type": "boolean"}, _WORD_FOR_BOOLEAN]}

    def literal_schema(self, schema: Any) -> Schema:
        return {"anyOf": [{"enum": list(schema["expected"])}, _PLACEHOLDER]}

    def dict_schema(self, schema: Any) -> Schema:
        found = super().dict_schema(schema)
        found.pop("propertyNames", None)
        if (keys := schema.get("keys_schema", {})).get("type") == "literal":
            found["properties"] = dict.fromkeys(keys["expected"], found["additionalProperties"])
            found["additionalProperties"] = False
        return found

    def function_before_schema(self, schema: Any) -> Schema:
        """A function that runs before validation accepts a short form: one item for a list, or text or a list for a mapping."""
        inner = self.generate_inner(schema["schema"])
        if inner.get("type") == "array" and "items" in inner:
            return {"anyOf": [inner, inner["items"], *[_SCALAR] * ("$ref" in inner["items"])]}
        if inner.get("type") == "object" and "properties" not in inner:
            return {"anyOf": [inner, {"type": "array"}, _SCALAR]}
        if "properties" in inner:
            return inner | {"type": ["object", "array", *_SCALAR["type"]]}
        return {"anyOf": [inner, {"type": "array"}, _SCALAR]} if "$ref" in inner else inner


def spec_schema() -> Schema:
    methods = {name: options_of(name) for name in method_names()}
    models: list[Any] = [*SINGLE_SECTIONS.values(), *NAMED_SECTIONS.values(), Routine, *methods.values()]
    references, holder = models_json_schema([(model, "validation") for model in models], schema_generator=_AsTyped)
    definitions: Schema = holder["$defs"]

    def taken(model: type) -> Schema:
        return definitions.pop(references[model, "validation"]["$ref"].rpartition("/")[2])

    properties: Schema = {"trialrun": {"enum": [int(FORMAT_VERSION), FORMAT_VERSION], "description": "Format version."}}
    for name, model in SINGLE_SECTIONS.items():
        properties[name] = _or_empty(taken(model))
    for name, model in NAMED_SECTIONS.items():
        entry = _with_instruments(taken(model)) if name == "scores" else _or_empty(taken(model))
        properties[name] = {"type": ["object", "null"], "description": _SECTIONS[name], "additionalProperties": entry}
    properties["analyses"] = {
        "type": ["object", "null"],
        "description": "What is estimated, by id, in report order.",
        "additionalProperties": _analysis({name: taken(model) for name, model in methods.items()}),
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "trialrun spec",
        "description": "A trial's statistical analysis plan.",
        "type": "object",
        "required": ["trialrun", "trial"],
        "additionalProperties": False,
        "properties": properties | {name: _or_empty(key) for name, key in taken(Routine)["properties"].items()},
        "$defs": definitions,
    }


def _or_empty(schema: Schema) -> Schema:
    """A key with nothing after it stands for a mapping of defaults."""
    kinds = schema.get("type")
    return (
        schema
        if kinds is None or schema.get("required")
        else schema | {"type": [*([kinds] if isinstance(kinds, str) else kinds), "null"]}
    )


def _with_instruments(score: Schema) -> Schema:
    keys = {
        "instrument": {
            "anyOf": [{"enum": [preset.name for preset in presets()]}, {"type": "string"}],
            "description": "A published scoring rule, in place of `method`.",
        },
        "parts": {"description": "For an instrument: keys for its subscales and classes, by part."},
        "value_set": {"description": "For EQ-5D-5L: the name of a value set, or its decrements."},
    }
    for preset in presets():
        for name, given in preset.inputs.items():
            keys.setdefault(name, {"description": f"For {preset.name}: {given.about or 'its ' + name}."})
    required = score.pop("required")
    return score | {
        "properties": keys | score["properties"],
        "if": {"required": ["instrument"]},
        "else": {"required": required},
    }


def _analysis(methods: dict[str, Schema]) -> Schema:
    """The keys of its `method`. One that has `like` instead may have the keys of any."""
    every: Schema = {}
    rules = []
    for name, method in methods.items():
        own = {
            key: {"description": value.get("description", ""), "anyOf": [value, _PLACEHOLDER]}
            for key, value in method["properties"].items()
        }
        for key, value in own.items():
            every.setdefault(key, {"description": value["description"]})
        keys = {"properties": own | dict.fromkeys(_EXPANSION, True), "additionalProperties": False}
        complete = {"if": {"required": ["like"]}, "else": {"required": method["required"]}}
        rules.append(
            {"if": {"properties": {"method": {"const": name}}, "required": ["method"]}, "then": keys | complete}
        )
    choices = [{"const": name, "description": method.get("description", "")} for name, method in methods.items()]
    return {
        "type": "object",
        "properties": {
            "method": {"description": "What is estimated.", "anyOf": [*choices, _PLACEHOLDER]},
            **_EXPANSION,
        },
        "allOf": rules,
        "if": {"properties": {"method": {"enum": list(methods)}}, "required": ["method"]},
        "else": {
            "properties": every | dict.fromkeys(_EXPANSION, True),
            "additionalProperties": False,
            "anyOf": [{"required": ["like"]}, {"required": ["method"]}],
        },
    }
