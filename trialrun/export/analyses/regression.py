"""The R code that all regression methods share, before and after the fit."""

from collections.abc import Sequence

from trialrun.export.rtext import Code, NotCoveredError, call, literal, member, named
from trialrun.export.writer import Writer
from trialrun.spec.expression import Expr, parse_expression
from trialrun.spec.formula import leaves, parse_formula, term_name
from trialrun.spec.options.regression import RegressionOptions, canonical, cell_levels


def prepare(w: Writer, response: str | None = None, also: Sequence[Expr] = ()) -> RegressionOptions:
    """Write `m`, the complete rows, and `f`, the formula. `response` is R code with {} for the plan's response."""
    options: RegressionOptions = w.options(*RegressionOptions.model_fields)
    model = options.model
    assert model.response is not None
    others = [*map(parse_expression, options.extras().values()), *also]
    others += [part for text in options.side_formulas().values() for part in parse_formula(text, response=False).parts]
    w.use("regression", "emmeans")
    w.model_rows([*model.parts, *others])
    w.add(f"f <- {w.formula(model, response and response.replace('{}', w.factor(model.response)))}")
    compared = {
        canonical(name) for block in options.contrast_blocks(w.plan.spec.design.arm) for name in (*block.of, *block.by)
    }
    if candidates := [w.column(name) for name in options.omit_unusable if canonical(name) not in compared]:
        w.add(f"for (name in {call('unusable', Code('m'), candidates)}) {{ f <- without(f, name); m[[name]] <- NULL }}")
    for name, rule in options.collapse.items():
        w.add("m <- " + call("collapse_sparse", Code("m"), w.column(name), rule.below, named("list", rule.into)))
    w.add(f"m <- {call('complete_rows', Code('m'), as_is=w.columns.get(model.response))}")
    return options


def describe(w: Writer, function: str, *arguments: object, **keywords: object) -> None:
    """Write `model`, made from `fit` by an R function that also learns how to name things as `results.csv` does."""
    options: RegressionOptions = w.options()
    model = options.model
    factors = [
        *model.predictors,
        *(factor for part in model.random for term in (*part.terms, part.group) for factor in term),
    ]
    renamed = {str(w.factor(factor)): str(factor) for factor in factors if w.factor(factor) != str(factor)}
    renamed |= {column: str(expr) for expr, column in w.columns.items() if column != str(expr)}
    interactions = [[str(factor) for factor in term] for term in model.terms if len(term) > 1]
    blocks = options.contrast_blocks(w.plan.spec.design.arm)
    held = {w.column(name) for block in blocks for name in (*block.of, *block.by, *block.at)}
    held |= {w.column(name) for slopes in options.slopes for name in (slopes.of, *slopes.at)}
    held |= {w.column(leaf) for term in model.terms if len(term) > 1 for factor in term for leaf in leaves(factor)}
    naming = call(
        "naming",
        renamed=renamed,
        interactions=call("list", *interactions) if interactions else None,
        needed=sorted(held),
    )
    w.add(f"model <- {call(function, Code('fit'), Code('m'), naming, *arguments, **keywords)}")


def report(w: Writer) -> None:
    """Write coefficients, contrasts, the tests of the terms compared, slopes and comparisons."""
    options: RegressionOptions = w.options()
    blocks = options.contrast_blocks(w.plan.spec.design.arm)
    w.add("put_coefficients(model)")
    written = set()
    for block in blocks:
        if any(parse_expression(name) not in options.model.predictors for name in block.of):
            raise NotCoveredError("a factor that is compared enters only through an expression")
        key = (block.of, block.by, str(block.at), str(block.compare))
        if key in written:
            continue
        written.add(key)
        compare: object = block.compare
        if isinstance(block.compare, dict):
            compare = {
                name: {", ".join(cell_levels(cell, len(block.of))): x for cell, x in weights.items()}
                for name, weights in block.compare.items()
            }
        at = named("list", {w.column(name): levels for name, levels in block.at.items()}) if block.at else None
        of, by = list(map(w.column, block.of)), list(map(w.column, block.by))
        adjust, alternative = (
            block.adjust != "none" and block.adjust,
            block.alternative != "two-sided" and block.alternative,
        )
        w.add(
            call(
                "put_contrasts",
                Code("model"),
                of,
                by=by,
                at=at,
                compare=compare,
                adjust=adjust or None,
                alternative=alternative or None,
            )
        )
    compared = {canonical(name) for block in blocks for name in block.of}
    if tested := {
        w.term(t): term_name(t) for t in options.model.terms if t and (not blocks or compared & set(map(str, t)))
    }:
        w.add(call("put_anova", Code("model"), list(tested.values())))
    for slopes in options.slopes:
        at = named("list", {w.column(name): levels for name, levels in slopes.at.items()})
        w.add(call("put_slopes", Code("model"), w.column(slopes.of), at))
    for name, text in options.against.items():
        smaller = set(map(frozenset, parse_formula(text).terms))
        dropped = [term_name(term) for term in options.model.terms if frozenset(term) not in smaller]
        w.add(f"put_comparison(model, {literal(name)}, {literal(dropped)})")


def extra(w: Writer, text: str) -> Code:
    """An expression outside the formula, on the rows analysed."""
    return (
        member("m", w.column(text))
        if parse_expression(text) in w.columns
        else Code(f"with(m, {w.factor(parse_expression(text))})")
    )
