"""The part of the script that reads the data, and the function that scores and derives."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from trialrun.export.rtext import Code, call, comment, indented, literal, member, named
from trialrun.export.translate import Translator
from trialrun.plan.definitions import item_range
from trialrun.plan.model import Plan, Step
from trialrun.spec.columns import wanted_columns
from trialrun.spec.layout import Layout
from trialrun.spec.reading import SEPARATORS
from trialrun.spec.types import PARTICIPANT, REPEATED, table_grain
from trialrun.spec.variables import Derived, Score


def reading(plan: Plan) -> Iterator[str]:
    spec, r = plan.spec, Translator(plan)
    frames = [r.frame(grain) for grain in plan.grains]
    layouts = {"": spec.data, **spec.data.tables}
    saved = named("list", {name or ".main": _saved(plan, layout, name) for name, layout in layouts.items()})
    yield f"files <- {call('read_files', Code('data_paths'), saved)}"
    yield f"main <- {_source(plan, spec.data, '')}"
    yield "people <- data.frame(id = factor(main$ids, main$ids))"
    if spec.data.windows:
        windows = spec.data.windows
        date, start = _read(plan, windows.date, "main", each_row=True), _read(plan, windows.start, "main")
        yield f"main <- {call('assign_windows', Code('main'), date, start, windows.days, windows.tolerance)}"
    yield from _rows(plan, spec.data, "main", REPEATED) if REPEATED in plan.grains else ()
    for name, table in [(None, None), *spec.data.tables.items()]:
        source = "main" if name is None else f"source{list(spec.data.tables).index(name) + 1}"
        if name is not None and table is not None:
            yield comment(f"The table {name}")
            yield f"{source} <- {_source(plan, table, name, None if table.link else Code('main$ids'))}"
            if table.link:
                yield f"{r.frame(table_grain(name))} <- data.frame(.id = {source}$ids)"
            elif table.repeats:
                yield from _rows(plan, table, source, table_grain(name))
        yield from _variables(plan, [key for key, variable in spec.variables.items() if variable.table == name], source)
    for name, table in spec.data.tables.items():
        if table.link:
            own, holder = table_grain(name), r.frame(plan.types[table.link].grain)
            yield f"{holder}${r.pointer(own)} <- match(as.character({r(table.link)}), {r.frame(own)}$.id)"
    if spec.design.crossover and spec.design.cluster:
        days = {
            cluster: call("day", str(date)) for date, clusters in spec.design.crossover.items() for cluster in clusters
        }
        yield f"people$crossover <- unname({literal(days)}[as.character({r(spec.design.cluster)})])"
    yield f"raw <- {named('list', {frame: frame for frame in frames})}"
    if spec.data.keep:
        yield f"raw <- {call('keep_rows', Code('raw'), str(r.frame(r.grain(spec.data.keep))), r(spec.data.keep))}"


def _saved(plan: Plan, layout: Layout, table: str) -> Code:
    """What the script needs to know of how a table's files were saved."""
    levels = {
        variable.column or name: list(variable.levels or ())
        for name, variable in plan.spec.variables.items()
        if (variable.table or "") == table and variable.type in ("category", "ordinal")
    }
    levels |= {layout.visit: list(plan.spec.design.visits)} if layout.visit else {}
    return call(
        "list",
        columns=wanted_columns(plan.spec, table),
        factors=named("list", levels) if levels else None,
        wide=layout.wide,
        separator=SEPARATORS.get(layout.separator or ""),
        **{key: getattr(layout, key) for key in ("encoding", "sheet", "header_row", "first_row", "value_labels")},
    )


def _source(plan: Plan, layout: Layout, table: str, ids: Code | None = None) -> Code:
    codes = plan.spec.design.visits
    return call(
        "open_source",
        Code("files"),
        table,
        id=layout.id,
        ids=ids,
        wide=layout.wide,
        visit=layout.visit,
        visits=codes,
        missing=plan.spec.data.missing,
    )


def _rows(plan: Plan, layout: Layout, source: str, grain: str) -> Iterator[str]:
    frame = Translator(plan).frame(grain)
    if layout.order or (layout.visit and grain != REPEATED):
        order = _read(plan, layout.order, source, each_row=True) if layout.order else Code("0")
        yield f"{source} <- {call('order_rows', Code(source), order, ties=layout.ties)}"
    yield f"{frame} <- repeated_rows({source})"


def _read(plan: Plan, name: str, source: str, column: object = None, *, each_row: bool = False) -> Code:
    spec, variable = plan.spec, plan.spec.variables[name]
    layout = spec.data.tables.get(variable.table or "") or spec.data
    repeated = plan.types[name].grain != PARTICIPANT and layout.repeats
    per = "line" if each_row else "row" if repeated else None
    cells = call(
        "cells",
        Code(source),
        column or variable.column or name,
        per=per,
        missing=variable.missing,
        levels=[c for c in variable.levels or () if c in ("NA", ".")],
        optional=variable.optional or bool(variable.visits) or None,
    )
    if variable.type in ("number", "integer"):
        decimal = layout.decimal_of(variable.column or name)
        return call("as_number", cells, range=variable.range, whole=variable.type == "integer" or None, decimal=decimal)
    if variable.type == "date":
        return call("as_day", cells, order=layout.dates, years_from=layout.years_from)
    return (
        call("as_boolean", cells) if variable.type == "boolean" else call("as_category", cells, levels=variable.levels)
    )


def _variables(plan: Plan, names: list[str], source: str) -> Iterator[str]:
    """Neighbouring variables that are read alike share a loop."""
    r, variables = Translator(plan), plan.spec.variables
    for _, group in itertools.groupby(
        names, key=lambda name: name if variables[name].column else _read(plan, name, source, "x")
    ):
        alike = list(group)
        frame = r.frame(plan.types[alike[0]].grain)
        if len(alike) > 2:
            yield f"for (name in {literal(alike)})\n{indented(f'{frame}[[name]] <- ' + _read(plan, alike[0], source, Code('name')))}"
        else:
            yield from (f"{member(frame, name)} <- {_read(plan, name, source)}" for name in alike)


def derivation(plan: Plan) -> Iterator[str]:
    """The body of `derive(d)`. On imputed data it leaves populations, and whatever was itself imputed, as they are."""
    first = plan.closure(tuple((step.section, step.name) for step in plan.steps if step.name == plan.spec.design.arm))
    for step in sorted(plan.steps, key=lambda step: (step.section, step.name) not in first):
        if step.section == "populations":
            yield f"if (is.null(imputed)) {_population(plan, step.name)}"
        elif step.section != "imputations":
            yield from _value(plan, step)


def _population(plan: Plan, name: str) -> str:
    population, r = plan.spec.populations[name], Translator(plan)
    parent = member("populations", population.within) if population.within else Code("rep(TRUE, nrow(people))")
    reasons = named("list", {reason: r(text, PARTICIPANT) for reason, text in population.exclude.items()})
    arm = r(plan.spec.design.arm) if plan.spec.design.arm else None
    return f"{member('populations', name)} <- {call('population', name, parent, reasons, arm=arm)}"


def _value(plan: Plan, step: Step) -> Iterator[str]:
    spec, name, r = plan.spec, step.name, Translator(plan)
    grain = plan.types[name].grain
    target = member(r.frame(grain), name)
    dues = [r.due(text, grain) for text in r.sources(name)]
    due = " & ".join(f"({part})" for part in dues if part)
    if step.section == "variables":
        variable = spec.variables[name]
        parts = [f"{r('visit', grain)} %in% {literal(variable.visits)}"] if variable.visits else []
        parts += (
            [f"!holds(!({r(variable.applies, grain)}))", *filter(None, [r.due(variable.applies, grain)])]
            if variable.applies
            else []
        )
        due = " & ".join(f"({part})" for part in parts)
    elif step.section == "outcomes" and (outcome := spec.outcomes[name]).time and outcome.event:
        yield f"{target} <- survival::Surv({r(outcome.time, grain)}, {r(outcome.event, grain)})"
    else:
        if step.section == "scores":
            code = _score(plan, spec.scores[name], grain)
            due = (
                due
                and f"rowSums({call('cbind', *(part or True for part in dues))}) >= {spec.scores[name].least_answered}"
            )
        elif step.section == "derived":
            code = _derived(spec.derived[name], grain, replace(r, over=spec.derived[name].over))
            if due and (cases := spec.derived[name].cases):
                due = call(
                    "cases_due",
                    call("list", *(r(text, grain) for text in cases.values())),
                    call("list", *(part or True for part in dues)),
                )
        else:
            code = r(spec.outcomes[name].value or "", grain)
        yield f"if (!{literal(name)} %in% imputed) " * bool(spec.imputations) + f"{target} <- {code}"
    if due:
        yield f"{member(r.frame(grain), name + '.due')} <- ({due}) | !is.na({target})"


def _score(plan: Plan, score: Score, grain: str) -> Code:
    r = Translator(plan)
    ranges = [score.item_range or item_range(plan.spec, item, r.type(item)) for item in score.items]
    items = []
    for item, limits in zip(score.items, ranges, strict=True):
        values = call("level_number", r(item, grain)) if r.type(item).kind == "ordinal" else r(item, grain)
        items.append(
            Code(f"{literal(limits[0] + limits[1])} - ({values})") if item in score.reverse and limits else values
        )
    plain = all(map(str.isidentifier, score.items)) and [f"{r.frame(grain)}${item}" for item in score.items] == items
    matrix = Code(f"{r.frame(grain)}[{literal(score.items)}]") if plain else call("cbind", *items)
    possible = score.raw_range([limits for limits in ranges if limits]) if score.rescale else None
    lookup = {literal(raw): converted for raw, converted in (score.lookup or {}).items()}
    return call(
        "score",
        matrix,
        score.method,
        least=score.least_answered,
        weights=score.weights,
        fill=score.fill,
        possible=possible,
        rescale=score.rescale,
        lookup=lookup,
    )


def _derived(derived: Derived, grain: str, r: Translator) -> Code:
    if derived.cases:
        return call("cases", named("list", {level: r(text, grain) for level, text in derived.cases.items()}))
    source = r(getattr(derived, derived.form), grain)
    if derived.cut:
        return call("cut_at", source, call("list", *(r(text, grain) for text in derived.breaks or ())), derived.levels)
    if derived.into:
        return call("recode", source, named("list", derived.into))
    if derived.pool:
        owner = (
            r("id", grain) if grain == PARTICIPANT or r.rows_in(PARTICIPANT, grain) else Code(f"{r.frame(grain)}$.id")
        )
        return call("pool_small", source, derived.below, owner, r.sample(grain))
    return call("calendar", source, str(derived.start), derived.months) if derived.calendar else source
