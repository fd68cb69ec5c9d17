"""A compiled plan as lines of text."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import BaseModel

from trialrun.plan.model import Plan

_PRESENTATION = {"label", "labels", "unit", "title", "note", "method", "role"}
_VERBS = {
    "scores": "score",
    "derived": "derive",
    "outcomes": "outcome",
    "populations": "population",
    "imputations": "impute",
}


def describe_plan(plan: Plan) -> list[tuple[str, list[str]]]:
    """Each stage's name, and a line per step."""
    spec = plan.spec
    read = [f"{section}: {keys}" for section in ("data", "design") if (keys := _keys(getattr(spec, section)))]
    for keys, names in itertools.groupby(spec.variables, key=lambda name: _keys(spec.variables[name], "column")):
        read.append(f"{_value(list(names))}: {keys}")
    computed = [
        f"{_VERBS[step.section]} {step.name}: {_keys(getattr(spec, step.section)[step.name]) or 'everyone'}"
        for step in plan.steps
        if step.section != "variables"
    ]
    analyses = [
        f"{a.id} ({', '.join(filter(None, (a.options.method, a.role)))}): {_keys(a.options)}".removesuffix(": ")
        for a in plan.analyses
    ]
    written = ["results.csv, report.html, report.docx, tables/, figures/, data/, manifest.json"]
    stages = [("Read and check", read), ("Score and derive", computed), ("Analyse", analyses), ("Write", written)]
    return [(name, lines) for name, lines in stages if lines]


def _keys(model: BaseModel, *hidden: str) -> str:
    given = model.model_dump(exclude_defaults=True, by_alias=True, mode="json")
    return "; ".join(
        f"{key} {_value(value)}" for key, value in given.items() if key not in _PRESENTATION and key not in hidden
    )


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return (
            _value(list(value))
            if all(k == v for k, v in value.items())
            else "{" + ", ".join(f"{k}: {_value(v)}" for k, v in value.items()) + "}"
        )
    if isinstance(value, list):
        items = list(_runs([_value(item) for item in value]))
        return items[0] if len(items) == 1 else f"[{', '.join(items)}]"
    return (
        str(value).lower()
        if isinstance(value, bool)
        else f"{value:g}"
        if isinstance(value, float)
        else " ".join(str(value).split())
    )


def _runs(names: Sequence[str]) -> Iterator[str]:
    """Consecutive numbered names, shortened to runs again."""

    def key(item: tuple[int, str]) -> object:
        match = re.fullmatch(r"([^\W\d]+)(\d{1,6})", item[1])
        return (match[1], int(match[2]) - item[0]) if match else item

    for _, group in itertools.groupby(enumerate(names), key):
        run = [name for _, name in group]
        yield from [f"{run[0]}..{run[-1]}"] if len(run) > 3 else run
