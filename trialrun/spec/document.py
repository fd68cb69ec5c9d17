"""A whole spec: its sections read into typed models, with every fault collected."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

from trialrun import limits
from trialrun.errors import InputError, Problem, suggest
from trialrun.spec.base import Model, validated
from trialrun.spec.imputations import Imputation
from trialrun.spec.instruments import expand_instruments
from trialrun.spec.layout import Data
from trialrun.spec.names import NAME, expand_run
from trialrun.spec.routine import Routine
from trialrun.spec.sections import Design, Reporting, Trial
from trialrun.spec.tree import Map, Source, map_at, parse_yaml, text_at
from trialrun.spec.variables import Derived, Outcome, Population, Score, Variable

FORMAT_VERSION = "1"
SINGLE_SECTIONS: dict[str, type[Model]] = {"trial": Trial, "data": Data, "design": Design, "reporting": Reporting}
NAMED_SECTIONS: dict[str, type[Model]] = {
    "variables": Variable,
    "scores": Score,
    "derived": Derived,
    "populations": Population,
    "outcomes": Outcome,
    "imputations": Imputation,
}

M = TypeVar("M", bound=Model)


@dataclass(frozen=True)
class Spec:
    """Every section but `analyses`, which stays in `tree` until `like` and `for_each` are expanded."""

    source: Source
    tree: Map
    trial: Trial
    data: Data
    design: Design
    reporting: Reporting
    variables: dict[str, Variable]
    scores: dict[str, Score]
    derived: dict[str, Derived]
    populations: dict[str, Population]
    outcomes: dict[str, Outcome]
    imputations: dict[str, Imputation]
    routine: Routine
    broken: set[tuple[str, str]] = field(default_factory=set)
    """Section and name (empty for a whole section) of what has a fault and is therefore absent above."""
    instruments: list[tuple[str, str, str]] = field(default_factory=list)
    """The title, rule and citation of each published instrument that is used."""


def read_spec(source: Source, problems: list[Problem] | None = None) -> tuple[Spec, list[Problem]]:
    tree, problems = parse_yaml(source, problems)
    if not isinstance(tree, Map):
        raise InputError(Problem("this is not a spec", "a spec is YAML that starts with `trialrun: 1`", source.name, 1))
    if "trialrun" not in tree:
        problems.append(
            source.problem(next(iter(tree), tree), "the format version is missing", "start the spec with `trialrun: 1`")
        )
    elif tree["trialrun"] != FORMAT_VERSION:
        message = f"this release reads format version {FORMAT_VERSION}, not `{tree['trialrun'] or ''}`"
        raise InputError(source.problem(tree["trialrun"], message, "write `trialrun: 1`, or upgrade trialrun"))
    known = ["trialrun", *SINGLE_SECTIONS, *NAMED_SECTIONS, "analyses", *Routine.model_fields]
    for key in tree:
        if key not in known:
            problems.append(source.problem(key, f"unknown section `{key}`", suggest(key, known, "sections")))
    keys = {key: key for key in tree}
    broken: set[tuple[str, str]] = set()
    sections: dict[str, Any] = {}
    for name, model in SINGLE_SECTIONS.items():
        sections[name] = validated(model, tree.get(name), (name,), source, problems, keys.get(name, tree))
        if sections[name] is None:
            sections[name] = _sound_part(model, tree.get(name))
            broken.add((name, ""))
    routine = map_at({key: node for key, node in tree.items() if key in Routine.model_fields and node}, tree)
    sections["routine"] = validated(Routine, routine, (), source, problems) or Routine()
    for name in NAMED_SECTIONS:
        entries = section_entries(tree, name, source, problems)
        tree[name] = _expand_runs(entries, source, problems) if name == "variables" else entries
    instruments = expand_instruments(tree, source, problems, broken)
    for name, model in NAMED_SECTIONS.items():
        sections[name] = {}
        for key, node in tree[name].items():
            if not NAME.fullmatch(key) and name not in ("populations", "imputations"):
                remedy = "use letters, digits and `_`" + (
                    ", and give the file's spelling as `column`" if name == "variables" else ""
                )
                problems.append(source.problem(key, f"`{key}` cannot be a name", remedy))
            entry = None if (name, key) in broken else validated(model, node, (name, key), source, problems, key)
            if entry is None:
                broken.add((name, str(key)))
            else:
                sections[name][str(key)] = entry
    return Spec(source, tree, broken=broken, instruments=instruments, **sections), problems


def section_entries(tree: Map, name: str, source: Source, problems: list[Problem]) -> Map:
    """The entries of a section that maps names to definitions."""
    node = tree.get(name)
    if node is not None and not isinstance(node, Map):
        problems.append(
            source.problem(node, f"`{name}` must map names to definitions", "write each as `name: {...}`, without `-`")
        )
    return _bounded(node, name, source) if isinstance(node, Map) else Map()


def _bounded(entries: Map, section: str, source: Source) -> Map:
    most = limits.ANALYSES if section == "analyses" else limits.DEFINITIONS
    if len(entries) > most:
        message = f"the plan would have more than {most:,} entries under `{section}`"
        raise InputError(source.problem(next(reversed(entries)), message, "split the plan", code="limit"))
    return entries


def _sound_part(model: type[M], node: Any) -> M:
    """The keys of a faulty section that are valid, so that the rest of the spec can still be checked."""
    kept: dict[str, Any] = {}
    for key, value in node.items() if isinstance(node, dict) else ():
        try:
            model.model_validate({**kept, key: value})
            kept[key] = value
        except ValueError:
            continue
    return model.model_validate(kept) if kept else model.model_construct()


def _expand_runs(entries: Map, source: Source, problems: list[Problem]) -> Map:
    """One entry per variable of a run. Its `column` may be a run too, and its label gains the item's position."""
    expanded = map_at({}, entries)
    for key, node in entries.items():
        keys = node if isinstance(node, Map) else {}
        try:
            names = expand_run(key)
            columns = expand_run(keys["column"]) if len(names) > 1 and isinstance(keys.get("column"), str) else None
            if columns and len(columns) != len(names):
                raise ValueError(
                    f"`{key}` has {len(names)} names for {len(columns)} columns: give `column` a run of the same length"
                )
        except ValueError as error:
            message, _, remedy = str(error).partition(": ")
            problems.append(source.problem(key, message, remedy))
            continue
        for position, name in enumerate(names):
            own = {"column": text_at(columns[position], keys["column"])} if columns else {}
            if len(names) > 1 and isinstance(keys.get("label"), str):
                own["label"] = text_at(f"{keys['label']} {position + 1}", keys["label"])
            if name in expanded:
                problems.append(source.problem(key, f"`{name}` is declared twice", "keep one declaration"))
            expanded[text_at(name, key)] = map_at({**keys, **own}, node) if own else node
        _bounded(expanded, "variables", source)
    return expanded
