"""The base of every typed section, the field types they share, and validation with located errors."""

import re
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from trialrun import limits
from trialrun.errors import Problem, suggest
from trialrun.spec.names import expand_run
from trialrun.spec.tree import KeyPath, Source, find


class Model(BaseModel):
    """A frozen piece of a spec. A docstring under a field is its description in the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False, defer_build=True
    )


def as_list(value: Any) -> Any:
    """Let a single item stand without brackets."""
    return value if isinstance(value, list | tuple) else [value]


def _names(value: Any) -> Any:
    names = [name for item in as_list(value) for name in (expand_run(item) if isinstance(item, str) else [item])]
    _refuse_repeats(names)
    return names


def _refuse_repeats(names: list[Any]) -> None:
    seen: set[str] = set()
    for name in names:
        if isinstance(name, str):
            if name in seen:
                raise ValueError(f"`{name}` is listed twice: keep one")
            seen.add(name)


def _coded(value: Any) -> Any:
    return value if isinstance(value, dict) else {str(name): name for name in _names(value)}


def as_proportion(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\d+(\.\d+)?\s*%", value):
        return float(value.rstrip("% ")) / 100
    return value


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
"""A name, a run, or a list of either."""
Texts = Annotated[tuple[str, ...], BeforeValidator(as_list)]
Numbers = Annotated[tuple[float, ...], BeforeValidator(as_list)]
Coded = Annotated[dict[str, str], BeforeValidator(_coded)]
"""A list of names, or a mapping from the code in the file to the name in the plan."""
Proportion = Annotated[float, BeforeValidator(as_proportion), Field(gt=0, lt=1)]
Draws = Annotated[int, Field(ge=1, le=limits.DRAWS)]

M = TypeVar("M", bound=BaseModel)

_EXPECTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "a single value, not a list or mapping; quote text that starts with `{` or `[`",
    "dict": "a mapping of keys to values",
    "model": "a mapping of keys to values",
    "tuple": "a list such as [a, b]",
    "list": "a list such as [a, b]",
    "date": "a date written as 2024-03-31",
}


def validated(
    model: type[M], node: Any, path: KeyPath, source: Source, problems: list[Problem], owner: Any = None
) -> M | None:
    """`node` as a `model`, or None with every fault added to `problems`.

    `owner` is the key that holds the node, where faults of the whole are reported.
    """
    limits.spend(at=owner)
    try:
        return model.model_validate({} if node is None else node)
    except ValidationError as error:
        for fault in error.errors(include_url=False):
            problems.append(_problem(model, node, path, source, dict(fault), owner))
        return None


def dotted(path: KeyPath) -> str:
    return ".".join(str(step) for step in path if isinstance(step, str) and step != "[key]")


def _problem(
    model: type[BaseModel], node: Any, path: KeyPath, source: Source, fault: dict[str, Any], owner: Any
) -> Problem:
    loc: KeyPath = fault["loc"]
    kind, given = fault["type"], fault["input"]
    where = find(node, loc, key=kind == "extra_forbidden" or "[key]" in loc)
    if where is node and owner is not None:
        where = owner
    name, parent = dotted(path + loc), dotted(path + loc[:-1]) or "the spec"
    if kind == "extra_forbidden":
        keys = _keys(model, loc[:-1])
        remedy = suggest(str(loc[-1]), keys, "keys")
        if given is None and getattr(_holder(node, loc), "flow", False):
            remedy = "inside {...} a comma ends the value: put text that holds a comma in quotes"
        return source.problem(where, f"unknown key `{loc[-1]}` in {parent}", remedy)
    if kind == "missing":
        if isinstance(loc[-1], int):
            return source.problem(where, f"{name} has too few values", "add the missing value")
        return source.problem(where, f"{parent} needs `{loc[-1]}`", f"add `{loc[-1]}:`")
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", fault["ctx"]["expected"])
        return source.problem(where, f"`{given}` is not a choice for {name}", suggest(str(given), choices))
    if kind == "value_error":
        message, _, remedy = str(fault["ctx"]["error"]).partition(": ")
        return source.problem(where, f"{message} in {name}", remedy)
    shown = "an empty value" if given is None else f"`{given}`" if isinstance(given, str) else "this"
    expected = _EXPECTED.get(kind.split("_")[0])
    remedy = f"give {expected}" if expected else re.sub(r"^\w+ should", "it should", fault["msg"])
    return source.problem(where, f"{shown} is not valid for {name}", remedy)


def _holder(node: Any, loc: KeyPath) -> Any:
    for step in loc[:-1]:
        if (isinstance(node, dict) and step in node) or (isinstance(node, list) and isinstance(step, int)):
            node = node[step]  # type: ignore[index]
    return node


def _keys(model: type[BaseModel], loc: KeyPath) -> list[str]:
    """The keys allowed in the model that `loc` leads to."""
    for step in loc:
        field = next((f for name, f in model.model_fields.items() if step in (name, f.alias)), None)
        model = (_inner_model(field.annotation) if field else None) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _inner_model(annotation: Any) -> type[BaseModel] | None:
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_inner_model, get_args(annotation))), None)
