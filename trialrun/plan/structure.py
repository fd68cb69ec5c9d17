"""Check that the `data` and `design` sections agree with each other and with the variables."""

from trialrun.errors import suggest
from trialrun.plan.definitions import computed_names
from trialrun.plan.scope import Checker, Key
from trialrun.plan.symbols import Symbols
from trialrun.spec.names import NAME
from trialrun.spec.types import FACTORS, PARTICIPANT, REPEATED, UNKNOWN, Kind, ValueType, table_grain

_ORDERED: tuple[Kind, ...] = ("date", "number", "integer", "ordinal")


def check_structure(symbols: Symbols) -> None:
    tree = symbols.spec.tree
    keys = {key: key for key in tree}
    _check_design(symbols, Checker(symbols, ("design",), tree.get("design"), keys.get("design")))
    if ("data", "") not in symbols.spec.broken:
        _check_data(symbols, Checker(symbols, ("data",), tree.get("data"), keys.get("data")))
    for name, outcome in symbols.spec.outcomes.items():
        if outcome.value is None and outcome.time is None and name not in symbols.owners:
            remedy = suggest(name, symbols.owners)
            remedy = remedy if remedy.startswith("did") else "give it a `value`, or a `time` and an `event`"
            symbols.checker("outcomes", name).error((), f"no variable is called `{name}`", remedy, name)


def _named(scope: Checker, key: Key, name: str, kinds: tuple[Kind, ...], grain: str | None) -> ValueType:
    if not NAME.fullmatch(name):
        scope.error(
            key,
            f"`{name}` is not the name of a variable",
            "declare it under `variables` or `derived`, and name it here",
        )
        return UNKNOWN
    value = scope.expression(key, name, kinds)
    if value.kind != "unknown" and grain and value.grain != grain:
        message = "must have one value per participant" if grain == PARTICIPANT else "must have a value on each row"
        scope.error(key, f"`{name}` {message}", "check its `repeated` and `from`", name)
    return value


def _check_design(symbols: Symbols, scope: Checker) -> None:
    design, data = symbols.spec.design, symbols.spec.data
    if design.arm is not None:
        _named(scope, "arm", design.arm, FACTORS, PARTICIPANT)
    for name in design.strata:
        _named(scope, "strata", name, FACTORS, PARTICIPANT)
    cluster = _named(scope, "cluster", design.cluster, FACTORS, PARTICIPANT) if design.cluster else UNKNOWN
    for visit in design.visit_labels:
        scope.visits(("visit_labels", visit), [visit])
    if data.wide and len(design.visits) != len(design.visit_names):
        scope.error("visits", "two codes name the same visit", "in wide data each visit has one code")
    if data.order and design.visits:
        scope.error("visits", "encounters ordered by `data.order` have no fixed visits", "remove one of the two")
    if design.crossover and design.cluster not in symbols.spec.tree["variables"]:
        scope.error(
            "crossover", "the schedule needs the cluster as read from the data", "name a variable as `design.cluster`"
        )
    seen: set[str] = set()
    for date, clusters in design.crossover.items():
        for name in clusters:
            scope.level(("crossover", str(date)), cluster, name)
            if name in seen:
                scope.error(("crossover", str(date)), f"`{name}` crosses over twice", "list each cluster once", name)
            seen.add(name)


def _read_from(symbols: Symbols, scope: Checker, key: Key, name: str) -> None:
    if name in symbols.owners and name not in symbols.spec.tree["variables"]:
        scope.error(
            key, f"`{name}` is computed, but is needed while the data are read", "name one of `variables`", name
        )


def _check_data(symbols: Symbols, scope: Checker) -> None:
    spec = symbols.spec
    data, no_visits = spec.data, not spec.design.visits and ("design", "") not in spec.broken
    if (data.wide or data.windows) and no_visits:
        scope.error("wide" if data.wide else "windows", "the visits are not listed", "add `design.visits`")
    if data.order:
        _named(scope, "order", data.order, _ORDERED, REPEATED)
        _read_from(symbols, scope, "order", data.order)
    if data.windows:
        for key, name, grain in (("date", data.windows.date, REPEATED), ("from", data.windows.start, PARTICIPANT)):
            _named(scope, ("windows", key), name, ("date",), grain)
            _read_from(symbols, scope, ("windows", key), name)
        scope.visits(("windows", "days"), list(data.windows.days))
        if not data.visit and (left := [visit for visit in spec.design.visit_names if visit not in data.windows.days]):
            scope.error(
                ("windows", "days"),
                f"`{left[0]}` has no target day",
                "give it one, or name the column that marks it as `data.visit`",
            )
    if data.keep is not None:
        condition = scope.expression("keep", data.keep, ["boolean"])
        for name in computed_names(spec, data.keep):
            scope.error(
                "keep",
                f"`{name}` is derived, but rows are dropped before anything is derived",
                "use the variables it comes from",
                name,
            )
        if condition.grain.startswith(table_grain("")):
            scope.error(
                "keep",
                "`keep` selects rows of the main data, not of a table",
                "use only(x, condition) or `where` instead",
            )
    for name, table in data.tables.items():
        if not NAME.fullmatch(name):
            scope.error(("tables", name), f"`{name}` cannot be the name of a table", "use letters, digits and `_`")
        if not data.id and not table.link:
            scope.error(("tables", name), "a table is matched to participants by id", "give `data.id`")
        if (table.visit or table.wide) and no_visits:
            scope.error(("tables", name), "the visits are not listed", "add `design.visits`")
        if table.order:
            _named(scope, ("tables", name, "order"), table.order, _ORDERED, table_grain(name))
            _read_from(symbols, scope, ("tables", name, "order"), table.order)
        if table.link:
            _named(scope, ("tables", name, "link"), table.link, ("category", "text"), None)
            _read_from(symbols, scope, ("tables", name, "link"), table.link)
            holder = data.tables.get(getattr(spec.variables.get(table.link), "table", None) or "")
            if holder and holder.link:
                scope.error(
                    ("tables", name, "link"),
                    "the link is itself in a linked table",
                    "name a variable of the participants or their encounters",
                )
