"""Multiple imputation by mice."""

from trialrun.export.rtext import Code, call, comment, literal, member, named
from trialrun.export.writer import Writer
from trialrun.spec.expression import Name, names_in, parse_expression
from trialrun.spec.imputations import split_visit
from trialrun.spec.types import PARTICIPANT


def write(w: Writer, name: str) -> str:
    """The definition of an imputation, which runs when an analysis first needs it."""
    plan, r, spec = w.plan, w.r, w.plan.spec.imputations[name]
    w.use("imputation", "mice")
    listed = [split_visit(text) for text in spec.variables]
    steps = {step.name: step for step in plan.steps if step.section not in ("populations", "imputations")}
    columns = []
    for text, visit in listed:
        expr, grain = parse_expression(text), r.grain(text)
        uses = tuple((steps[own].section, own) for own in names_in(expr) if own in steps)
        made_from = sorted({own for _, own in plan.closure(uses)} & {other for other, _ in listed} - {text})
        if text in plan.spec.variables:
            made_from = []  # Only its `applies` rests on others, and that is decided on the observed data.
        fixed = not isinstance(expr, Name) or r.type(expr).kind == "survival" or bool(made_from)
        frame = None if fixed else str(r.frame(grain))
        columns.append(
            call(
                "wide",
                text,
                r(expr),
                visits=None if grain == PARTICIPANT else r("visit"),
                only=visit,
                due=r.due(expr),
                frame=frame,
                made_from=made_from,
            )
        )
    who = call("randomised", Code("people"), plan.spec.design.arm) + (
        f" & {member('populations', spec.population)}" if spec.population else ""
    )
    model = call(
        "imputation",
        call("quote", call("c", *columns)),
        call("quote", Code(who)),
        m=spec.m,
        iterations=spec.iterations,
        methods=spec.methods,
        predictors=named("list", spec.predictors) if spec.predictors else None,
        by=call("quote", call("interaction", *map(r, spec.by))) if spec.by else None,
        cluster=call("quote", r(spec.cluster)) if spec.cluster else None,
        sequential=spec.start == "sequential" or None,
        donors=spec.donors,
        fallback=spec.fallback,
        ordinals=[text for text, _ in listed if r.type(text).kind == "ordinal"],
    )
    return f"{comment(f'The imputation {name}')}\nstate$imputations[[{literal(name)}]] <- {model}"
