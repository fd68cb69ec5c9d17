"""Check one variable, score, derived variable, outcome or population, and find its type."""

from dataclasses import replace
from typing import TYPE_CHECKING

from trialrun.errors import suggest
from trialrun.spec.document import Spec
from trialrun.spec.expression import Name, names_in, parse_expression
from trialrun.spec.tokens import ParseError
from trialrun.spec.types import (
    BOOLEAN_LEVELS,
    CONSTANT,
    FACTORS,
    NUMERIC,
    PARTICIPANT,
    REPEATED,
    UNKNOWN,
    ValueType,
    table_grain,
)
from trialrun.spec.variables import Derived, Labelled, Outcome, Population, Score, Variable

if TYPE_CHECKING:
    from trialrun.plan.scope import Checker


def check(spec: Spec, section: str, name: str, scope: "Checker") -> ValueType | None:
    """The type of a definition; None for those that are not values."""
    definition = getattr(spec, section)[name]
    if isinstance(definition, Population):
        _population(definition, scope)
        return None
    if not isinstance(definition, Labelled):
        definition.check(scope)
        return None
    if isinstance(definition, Variable):
        value = _variable(spec, definition, scope)
    elif isinstance(definition, Score):
        value = _score(spec, definition, scope)
    elif isinstance(definition, Derived):
        value = _derived(definition, scope)
    else:
        assert isinstance(definition, Outcome)
        value = _outcome(definition, scope)
    if value.kind != "unknown" and value.grain == CONSTANT:
        value = replace(value, grain=PARTICIPANT)
    value = _labelled(replace(value, label=""), definition, scope)
    if section != "outcomes" and name in spec.outcomes:
        value = _labelled(value, spec.outcomes[name], scope)
    return value


def _labelled(value: ValueType, words: Labelled, scope: "Checker") -> ValueType:
    for level in words.labels:
        scope.level(("labels", level), value, level)
    labels = {**value.level_labels, **words.labels}
    return replace(value, label=words.label or value.label, unit=words.unit or value.unit, level_labels=labels)


def variable_grain(spec: Spec, variable: Variable) -> str:
    table = spec.data.tables.get(variable.table or "")
    if table is None:
        return REPEATED if variable.repeated else PARTICIPANT
    own_rows = table.link or (table.repeats and variable.repeated is not False)
    return table_grain(variable.table or "") if own_rows else PARTICIPANT


def _variable(spec: Spec, variable: Variable, scope: "Checker") -> ValueType:
    layout = spec.data if variable.table is None else spec.data.tables.get(variable.table)
    if ("data", "") in spec.broken:
        pass
    elif layout is None:
        scope.error(
            "from", f"unknown table `{variable.table}`", suggest(variable.table or "", spec.data.tables, "tables")
        )
    elif variable.repeated and not layout.repeats:
        scope.error(
            "repeated",
            "the data have one row per participant and no repeated columns",
            "give the layout: `wide`, `visit` or `order` under `data`",
        )
        return UNKNOWN
    grain = variable_grain(spec, variable)
    if variable.visits is not None:
        scope.visits("visits", variable.visits)
        if grain == PARTICIPANT:
            scope.error("visits", "only a repeated variable has visits", "add `repeated: true`")
    levels = BOOLEAN_LEVELS if variable.type == "boolean" else variable.level_names
    possible = (0.0, 1.0) if variable.type == "boolean" else variable.range
    value = ValueType(variable.type, grain, levels, possible, variable.visits)
    if variable.applies is not None:
        _no_finer(scope, "applies", scope.expression("applies", variable.applies, ["boolean"]), value)
    return value


def _no_finer(scope: "Checker", key: str | tuple[str, str], condition: ValueType, value: ValueType) -> None:
    if condition.kind != "unknown" and scope.grain(key, [condition, value]) != value.grain:
        scope.error(
            key,
            "the condition has several values per participant",
            "name a visit, as in `score.m6`, or use any(...) or count(...)",
        )


def item_range(spec: Spec, item: str, value: ValueType) -> tuple[float, float] | None:
    """The possible range of a score's item; an ordinal counts by its codes."""
    expr = parse_expression(item)
    variable = spec.variables.get(expr.name) if isinstance(expr, Name) else None
    codes = variable.codes if variable else None
    return (min(codes), max(codes)) if codes else value.range


def _score(spec: Spec, score: Score, scope: "Checker") -> ValueType:
    values = scope.expressions("items", score.items, (*NUMERIC, "ordinal"))
    if any(value.kind == "unknown" for value in values):
        return UNKNOWN
    ranges = [
        score.item_range or item_range(spec, item, value) for item, value in zip(score.items, values, strict=True)
    ]
    for item, value, limits in zip(score.items, values, ranges, strict=True):
        if value.kind == "ordinal" and limits is None:
            scope.error(
                "items",
                f"the levels of `{item}` are not numbers",
                "give `levels` as {1: never, 2: ...}, or use `type: integer`",
                item,
            )
        elif limits is None and (item in score.reverse or score.rescale):
            key = "reverse" if item in score.reverse else "rescale"
            scope.error(key, f"`{key}` needs the possible range of `{item}`", f"give `{item}` a `range`", item)
    known = [limits for limits in ranges if limits]
    possible = score.raw_range(known) if len(known) == len(ranges) else None
    if score.rescale and possible and possible[0] == possible[1]:
        scope.error("rescale", "the score can take only one value", "check the items' `range`")
    converted = score.rescale or (score.lookup and tuple(score.lookup.values()))
    visits = None
    if any(value.visits is not None for value in values):
        everywhere = scope.design.visit_names
        visits = tuple(
            v for v in everywhere if sum(v in (value.visits or everywhere) for value in values) >= score.least_answered
        )
    possible = (min(converted), max(converted)) if converted else possible
    return ValueType("number", scope.grain("items", values), range=possible, visits=visits)


def _derived(derived: Derived, scope: "Checker") -> ValueType:
    if derived.over is not None:
        scope.population("over", derived.over)
    if derived.value is not None:
        return scope.expression("value", derived.value, (*NUMERIC, *FACTORS, "date"))
    if derived.cases is not None:
        conditions = [scope.expression(("cases", level), text, ["boolean"]) for level, text in derived.cases.items()]
        return ValueType("category", scope.grain("cases", conditions), tuple(derived.cases))
    if derived.cut is not None:
        value = scope.expression("cut", derived.cut, NUMERIC)
        grain = scope.grain("cut", [value, *scope.expressions("breaks", derived.breaks or (), NUMERIC)])
        result = ValueType("ordinal", grain, derived.levels, visits=value.visits)
    elif derived.calendar is not None:
        value = scope.expression("calendar", derived.calendar, ["date"])
        result = ValueType("category", value.grain)
    elif derived.pool is not None:
        value = scope.expression("pool", derived.pool, ["category", "text"])
        result = ValueType(
            "category", value.grain, value.levels and (*value.levels, "pooled"), level_labels=value.level_labels
        )
    else:
        value = scope.expression("recode", derived.recode or "", FACTORS)
        _check_recode(derived.into or {}, value, scope)
        result = ValueType(
            "ordinal" if value.kind == "ordinal" else "category",
            value.grain,
            tuple(derived.into or ()),
            visits=value.visits,
        )
    return UNKNOWN if value.kind == "unknown" else result


def _check_recode(into: dict[str, tuple[str, ...]], value: ValueType, scope: "Checker") -> None:
    seen: set[str] = set()
    for new, olds in into.items():
        for old in olds:
            scope.level(("into", new), value, old)
            if old in seen:
                scope.error(("into", new), f"`{old}` goes into two levels", "keep it in one", old)
            seen.add(old)
    if left := [level for level in value.levels or () if level not in seen]:
        scope.error(
            "into", f"`{left[0]}` goes into no level", "place every level, or use `cases` to leave some missing"
        )


def _outcome(outcome: Outcome, scope: "Checker") -> ValueType:
    if outcome.value is not None:
        return scope.expression("value", outcome.value, (*NUMERIC, *FACTORS))
    time = scope.expression("time", outcome.time or "", ["number", "integer"])
    event = scope.expression("event", outcome.event or "", ["boolean"])
    return ValueType("survival", scope.grain("time", [time, event]), unit=time.unit)


def _population(population: Population, scope: "Checker") -> None:
    if population.within is not None:
        scope.population("within", population.within)
    for reason, text in population.exclude.items():
        _no_finer(
            scope, ("exclude", reason), scope.expression(("exclude", reason), text, ["boolean"]), ValueType("boolean")
        )


def computed_names(spec: Spec, text: str) -> list[str]:
    """The names in a condition that are computed rather than read."""
    try:
        return [
            name
            for name in names_in(parse_expression(text))
            if name in (*spec.scores, *spec.derived, *spec.outcomes) and name not in spec.variables
        ]
    except ParseError:
        return []
