"""Structural equation and exploratory factor models by lavaan, and measurement invariance by semTools."""

import itertools
from collections.abc import Sequence
from typing import get_args

from trialrun.export.rtext import Code, NotCoveredError, call, is_plain, literal, member, named
from trialrun.export.writer import Writer
from trialrun.spec.expression import Expr, Literal, Name, parse_expression
from trialrun.spec.formula import Term, leaves, parse_formula
from trialrun.spec.options.efa import EfaOptions
from trialrun.spec.options.sem import CrossLagged, Invariance, Level, SemOptions
from trialrun.spec.sem_syntax import FREE, Modifier, Relation, Syntax, parse_model
from trialrun.spec.types import FACTORS, REPEATED

_SHARED = ("missing", "limits", "collapse_below")


def sem(w: Writer) -> None:
    options: SemOptions = w.options(*_SHARED, *SemOptions.model_fields.keys() - {"imputation"})
    w.use("latent", "lavaan")
    if options.invariance:
        _invariance(w, options, options.invariance)
        return
    syntax = _syntax(w, options)
    terms = [(parse_expression(name),) for name in syntax.exogenous]
    _observe(w, syntax.endogenous, terms, options.group, options.missing)
    if options.estimator == "wlsmv":
        declared = {*syntax.right("=~"), *syntax.left("|")}
        ordered = options.ordered or [n for n in syntax.endogenous if n in declared or w.r.type(n).kind in FACTORS]
        w.add(
            "o <- " + call("code_items", Code("o"), named("list", {n: n for n in ordered}), options.collapse_below or 0)
        )
    w.add(f"fit <- {_fit(w, options, syntax)}", "put_latent_fit(fit)")
    w.add(call("put_parameters", Code("fit"), Code("o"), errors=False if options.bootstrap else None))
    if options.against:
        other = w.plan.analysis(options.against).options
        assert isinstance(other, SemOptions)
        w.add(call("put_difference", options.against, Code("fit"), _fit(w, other, _syntax(w, other))))


def efa(w: Writer) -> None:
    options: EfaOptions = w.options(
        *_SHARED, "items", "factors", "parallel", "retain", "rotation", "predictors", "save"
    )
    w.use("latent", "lavaan")
    terms = parse_formula(options.right_side, response=False).terms[1:]
    for term, factor in [(own, factor) for own in terms if len(own) > 1 for factor in own]:
        if w.r.type(factor).kind in FACTORS and set(term) - {factor} not in list(map(set, terms)):
            raise NotCoveredError(f"a product with `{factor}` lacks one of its lower-order terms")
    _observe(w, options.items, terms, None, options.missing)
    w.add("o <- " + call("code_items", Code("o"), Code("as.list(o$responses)"), options.collapse_below or 0))
    factors: object = options.factors
    if options.borrows:
        factors = call("factors_of", options.factors)
    elif factors == "parallel":
        draws = call("at_most", options.parallel.draws, "DRAWS")
        factors = call("parallel_analysis", Code("o"), draws, options.parallel.percentile / 100)
    retain = options.retain.model_dump() if options.retain and not options.borrows else None
    w.add(call("put_exploratory", Code("o"), factors, options.rotation.geomin, options.rotation.starts, retain=retain))


def _observe(w: Writer, names: Sequence[str], terms: Sequence[Term], group: str | None, missing: str) -> None:
    """Write `o`: the responses, the coded covariates and the group, under the names of `results.csv`."""
    needed = [*(leaf for term in terms for factor in term for leaf in leaves(factor)), *filter(None, [group])]
    w.rows([*names, *needed])
    responses = {name: w.column(name) for name in names}
    w.add(
        "m <- "
        + call(
            "latent_rows",
            Code("m"),
            list(responses.values()),
            missing,
            list(dict.fromkeys(map(w.column, needed))) or Code("NULL"),
            covariates=any(terms) or None,
        )
    )
    coded = [named("list", {str(factor): Code(w.factor(factor)) for factor in term}) for term in terms]
    w.add(
        "o <- "
        + call(
            "observed",
            Code("m"),
            responses,
            missing,
            terms=call("with", Code("m"), call("list", *coded)) if terms else None,
            group=named("list", {group: member("m", w.column(group))}) if group else None,
        )
    )


def _visits(w: Writer, options: SemOptions) -> list[str]:
    visits = dict.fromkeys((w.plan.spec.design.visits or {}).values())
    return [visit for visit in visits if visit in (options.visits or visits)]


def _invariance(w: Writer, options: SemOptions, form: Invariance) -> None:
    w.use(packages="semTools")
    visits = _visits(w, options) if w.r.grain(*form.items) == REPEATED else []
    columns = {item: [f"{item}.{visit}" for visit in visits] or [item] for item in form.items}
    names = [_plain(name) for own in columns.values() for name in own]
    _observe(w, names, [], options.group, options.missing)
    w.add(f"items <- {named('list', columns)}")
    ordinal = options.estimator == "wlsmv"
    if ordinal:
        w.add("o <- " + call("code_items", Code("o"), Code("items"), options.collapse_below or 5))
    levels = [level for level in get_args(Level) if level in form.levels and (ordinal or level != "thresholds")]
    factors = [f"factor.{visit}" for visit in visits] or ["factor"]
    w.add(call("put_invariance", Code("o"), Code("items"), factors, levels, form.judge, form.min_group, form.too_small))


def _syntax(w: Writer, options: SemOptions) -> Syntax:
    form = options.cross_lagged
    return parse_model(_cross_lagged(form, _visits(w, options)) if form else options.model or "")


def _cross_lagged(form: CrossLagged, visits: Sequence[str]) -> str:
    part = ".within" * form.random_intercepts
    lines = [
        f"{effect}{part}.{late} ~ {f'{effect}_on_{cause}*' * form.stationary}{cause}{part}.{early}"
        for effect, cause in itertools.product(form.variables, repeat=2)
        for early, late in itertools.pairwise(visits)
    ]
    lines += [f"{a}{part}.{v} ~~ {b}{part}.{v}" for a, b in itertools.combinations(form.variables, 2) for v in visits]
    values = [f"{name}.{visit}" for name in form.variables for visit in visits]
    lines += [f"{value} ~ {' + '.join(form.covariates)}" for value in values if form.covariates]
    if form.random_intercepts:
        for name in form.variables:
            lines += [f"{name}.stable =~ 1*{name}.{v}; {name}.within.{v} =~ 1*{name}.{v}" for v in visits]
            lines += [f"{name}.stable ~~ 0*{other}.within.{visits[0]}" for other in form.variables]
        lines += [f"{a} ~~ 0*{b}" for a, b in itertools.combinations_with_replacement(values, 2)]
    return "\n".join(lines)


def _fit(w: Writer, options: SemOptions, syntax: Syntax) -> Code:
    """lavaan evaluates parts of a model as R, so the model is written anew from what was parsed."""
    lines = []
    for (lhs, op, _), relations in itertools.groupby(
        syntax.relations, lambda r: (r.lhs, r.op, r.rhs if r.rhs in syntax.exogenous else "")
    ):
        lines.append(f"{_plain(lhs)} {op.removesuffix('1')} {' + '.join(map(_right, relations))}")
    lines += [f"{_plain(name)} := {_arithmetic(expr)}" for name, expr in syntax.definitions]
    for form in syntax.constraints:
        multiples = " + ".join(f"({x!r})*{_plain(label)}" for label, x in form.items() if label)
        lines.append(f"{multiples} == {-form.get('', 0.0)!r}")
    return call("fit_latent", lines, Code("o"), group__equal=options.equal)


def _plain(name: str) -> str:
    if not is_plain(name):
        raise NotCoveredError(f"lavaan cannot take the name `{name}`")
    return name


def _right(relation: Relation) -> str:
    """lavaan takes one modifier to a term, and gathers those of a repeated term."""

    def listed(values: Sequence[Modifier]) -> str:
        texts = [literal(x) if not isinstance(x, str) else x if x == FREE else _plain(x) for x in values]
        return texts[0] if len(texts) == 1 else f"c({', '.join(texts)})"

    modifiers = [f"{listed(values)}*" for values in relation.modifiers]
    modifiers += [f"start({listed(relation.start)})*"] if relation.start else []
    return " + ".join(modifier + (_plain(relation.rhs) if relation.rhs else "1") for modifier in modifiers or [""])


def _arithmetic(expr: Expr) -> str:
    if isinstance(expr, Literal):
        return literal(expr.value)
    if isinstance(expr, Name):
        return _plain(str(expr))
    args = list(map(_arithmetic, expr.args))
    if len(args) == 2:
        return f"({args[0]} {expr.function.replace('**', '^')} {args[1]})"
    return f"(-{args[0]})" if expr.function == "neg" else f"{expr.function}({args[0]})"
