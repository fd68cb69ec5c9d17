"""Mediation by lm, glm, MASS and pscl, resampled by boot."""

from dataclasses import replace

from trialrun.export.rtext import Code, call, named
from trialrun.export.writer import Writer
from trialrun.spec.expression import parse_expression
from trialrun.spec.options.mediation import MediationOptions
from trialrun.spec.types import FACTORS


def mediation(w: Writer) -> None:
    options: MediationOptions = w.options(*MediationOptions.model_fields)
    cluster = options.bootstrap.cluster or w.plan.spec.design.cluster
    responses = (*options.mediator, options.outcome)
    roles = [parse_expression(text) for text in (options.exposure, *responses, options.moderator, cluster) if text]
    w.use("regression mediation", "boot")
    w.model_rows([*roles, *options.adjustment.parts])
    w.add("m <- complete_rows(m)")
    # Expressions are evaluated once, on the rows analysed, so that a resample does not centre them anew.
    for expr in roles:
        if expr not in w.columns:
            condition = w.r.type(expr).kind == "boolean"
            code = replace(w.r, columns=w.columns)(expr) if condition else w.factor(expr)
            w.add(f"m${w.column(expr)} <- c(unclass(with(m, {code})))")
    numeric = options.moderator and w.r.type(options.moderator).kind not in FACTORS
    w.add(
        call(
            "mediate",
            Code("m"),
            w.column(options.exposure),
            named("list", {w.column(text): options.families(text, w.r.type(text).kind) for text in responses}),
            Code(f"~ {w.right_side(options.adjustment)}"),
            {w.column(expr): str(expr) for expr in roles},
            moderator=options.moderator and w.column(options.moderator),
            moderates=options.moderates if options.moderator else None,
            at=options.at if numeric else None,
            between=options.between,
            pairwise=options.compare == "pairwise" or None,
            serial=options.serial or None,
            cluster=cluster and w.column(cluster),
            draws=options.bootstrap.draws,
            bca=options.bootstrap.interval == "bca",
        )
    )
