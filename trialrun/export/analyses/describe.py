"""Descriptive methods in base R."""

from trialrun.export.rtext import Code, call, member, named
from trialrun.export.writer import Writer
from trialrun.spec.options.regression import canonical
from trialrun.spec.types import PARTICIPANT, REPEATED


def _each_variable(w: Writer, function: str, groups: list[str], **keywords: object) -> None:
    options, r = w.options("variables", "by"), w.r
    w.use("describe")
    for name in map(canonical, options.variables):
        grain = r.grain(name, *groups, *filter(None, [options.where]))
        by = named("list", {group: r(group, grain) for group in groups}) if groups else None
        visit = r("visit", grain) if w.has_visits(grain) and "visit" not in (name, *groups) else None
        keep = " & ".join(f"({part})" for part in (w.keep(grain), r.due(name, grain)) if part and part != "TRUE")
        w.add(call(function, name, r(name, grain), by=by, visit=visit, keep=Code(keep) if keep else None, **keywords))


def _groups(w: Writer) -> list[str]:
    return list(map(canonical, w.options().groups(w.plan.spec.design.arm)))


def summary(w: Writer) -> None:
    of_group = (w.options("denominator", "show", "plots").denominator or w.plan.spec.reporting.denominator) == "group"
    _each_variable(w, "put_summary", _groups(w), of_group=of_group or None)


def missingness(w: Writer) -> None:
    options, cluster = w.options("patterns", "clusters"), w.plan.spec.design.cluster
    _each_variable(w, "put_missing", _groups(w))
    if options.clusters and cluster and cluster not in _groups(w):
        _each_variable(w, "put_missing", [cluster], total=False)


def listing(w: Writer) -> None:
    options, r = w.options("variables", "by"), w.r
    grain = r.grain(*options.variables, *_groups(w), *filter(None, [options.where]))
    w.use("describe")
    for name in map(canonical, options.variables):
        ids = r("id", grain) if grain == PARTICIPANT or r.rows_in(PARTICIPANT, grain) else Code(f"{r.frame(grain)}$.id")
        visit = r("visit", grain) if w.has_visits(grain) else None
        numbered = grain != PARTICIPANT and not (grain == REPEATED and r.has_visits)
        if r.type(name).kind in ("number", "integer", "boolean"):
            w.add(call("put_listing", name, r(name, grain), ids, w.keep(grain), visit=visit, numbered=numbered or None))


def flow(w: Writer) -> None:
    options, r, arm = w.options("randomised", "outcome", "reasons", "analysis"), w.r, w.plan.spec.design.arm
    w.use("describe")
    allocated = (
        member("populations", options.randomised) if options.randomised else call("randomised", Code("people"), arm)
    )
    w.add(
        call(
            "put_flow",
            allocated,
            arm=r(arm) if arm else None,
            outcome=r(options.outcome) if options.outcome else None,
            rows=r.frame(REPEATED) if options.outcome else None,
        )
    )


def wedge(w: Writer) -> None:
    options, cluster = w.options("period", "exposed", "count"), w.plan.spec.design.cluster or ""
    w.use("describe")
    w.rows([cluster, options.period, options.exposed])
    w.add(
        call(
            "put_wedge",
            Code("m"),
            {name: w.column(name) for name in (cluster, options.period)},
            w.column(options.exposed),
        )
    )


def correlation(w: Writer) -> None:
    options = w.options("kind", "variables", "others", "by")
    by, names = list(map(canonical, options.by)), list(dict.fromkeys(name for pair in options.pairs() for name in pair))
    by += ["visit"] * (w.has_visits(w.r.grain(*names, *by)) and "visit" not in by)
    w.use("describe")
    w.rows([*names, *by])
    for a, b in options.pairs():
        groups = named("list", {name: member("m", w.column(name)) for name in by}) if by else None
        values = [member("m", w.column(name)) for name in (a, b)]
        numbers = [
            call("level_number", v) if w.r.type(n).kind == "ordinal" else v for n, v in zip((a, b), values, strict=True)
        ]
        w.add(call("put_correlation", a, b, *numbers, options.kind, by=groups))
