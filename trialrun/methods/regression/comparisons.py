"""Tests against smaller models, and simple slopes."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.exhibits.blocks import Table
from trialrun.exhibits.figures import Band, Chart, Line, Mark, Panel
from trialrun.exhibits.numbers import fixed
from trialrun.methods.regression.coding import Setting
from trialrun.methods.regression.contrasts import RegressionJob, combination, settings, variable
from trialrun.methods.regression.design import Design
from trialrun.methods.regression.evidence import Evidence, Fitted
from trialrun.methods.regression.sentences import footnote, response_label
from trialrun.plan.words import joined, lower_first, plain
from trialrun.spec.formula import Term, parse_formula
from trialrun.spec.options.regression import canonical


def _restriction(terms: Sequence[Term], fit: Fitted) -> Floats | None:
    design = fit.frame.design
    return fit.usable(design.outside(Design(design.coder, terms, aggregate=design.aggregate).x))


def _explained(terms: Sequence[Term], fit: Fitted) -> float:
    """The share of the response's variance in the part of the fixed-effect prediction that `terms` cannot give.

    For least squares this is the change in R².
    """
    rows, left = _restriction(terms, fit), fit.model.residuals
    if rows is None or left is None:
        return np.nan
    weights = np.ones(len(left.response)) if left.weights is None else left.weights
    spread = rows @ np.linalg.inv(np.linalg.qr(fit.frame.x * np.sqrt(weights)[:, None], mode="r"))
    effect = rows @ fit.model.inference.coefficients
    centre = np.average(left.response, weights=weights) * (() in fit.frame.formula.terms)
    return float(effect @ np.linalg.solve(spread @ spread.T, effect) / (weights @ (left.response - centre) ** 2))


def add_comparisons(job: RegressionJob, evidence: Evidence) -> None:
    fitted, rows = evidence.frame.formula.terms, []
    linear = evidence.model.residuals is not None
    for name, text in job.options.against.items():
        smaller = set(map(frozenset, parse_formula(text).terms))
        terms = [term for term in fitted if frozenset(term) in smaller]
        test = evidence.test(partial(_restriction, terms))
        change = {"r_squared_change": evidence.average(partial(_explained, terms))} if linear and test else {}
        found = job.out.put("comparison", name, **(test.statistics() if test else {}), **change)
        tested = joined([lower_first(job.words.term(term)) for term in fitted if term not in terms])
        label = plain(name) if name else tested[:1].upper() + tested[1:]
        rows.append(
            [label, *[fixed(found["r_squared_change"], 3)] * linear, job.fmt.test(found), job.fmt.p(found["p"])]
        )
    title = f"What terms add to the model for {lower_first(response_label(job, evidence))}"
    note = "Each row tests the full model against the one without those terms, on the same rows" + (
        "." if "r_squared" in evidence.model.statistics else ", by a Wald test."
    )
    if linear and evidence.frame.random:
        note += (
            " R² added is the share of the response's variance that their fixed effects explain beyond the other terms."
        )
    job.out.add(Table("comparisons", title, ["Terms tested", *["R² added"] * linear, "Test", "p"], rows, [note]))


def add_slopes(job: RegressionJob, evidence: Evidence) -> None:
    fmt, model, rows, panels = job.fmt, evidence.model, [], []
    for slopes in job.options.slopes:
        name = canonical(slopes.of)
        values = variable(evidence.fits[0], name).values
        step = 1e-4 * float(values.std())
        marks: list[Mark] = []
        for i, (at, held) in enumerate(settings(evidence.frame.design.coder, (), slopes.at)):
            cells = [{**held, name: float(values.mean()) + side * step} for side in (-1, 1)]
            estimate = evidence.estimate(combination(cells, np.array([-0.5, 0.5]) / step))
            found = job.out.put(
                "slope", name, "", at, **(estimate.statistics(job.confidence, ratio=model.ratio) if estimate else {})
            )
            where = ", ".join(_held_label(job, moderator, at[moderator], value) for moderator, value in held.items())
            rows.append(
                [job.words.label(name, unit=True), where, fmt.interval(found, ratio=model.ratio), fmt.p(found["p"])]
            )
            marks += _line(job, evidence, name, held, values, where, i) if model.means and job.options.figures else []
        y_label = response_label(job, evidence, unit=not model.ratio) + " (link scale)" * model.ratio
        panels += [Panel(marks, job.words.label(name, unit=True), y_label)] if marks else []
    response = lower_first(response_label(job, evidence))
    header = ["Slope of", "At", f"{model.effect + ' per unit' if model.ratio else 'Slope'} ({fmt.ci})", "p"]
    title, words = f"Simple slopes for {response}", 2
    if not any(slopes.at for slopes in job.options.slopes):
        title, words = f"Slopes for {response}", 1
        for row in (header, *rows):
            del row[1]
    job.out.add(Table("slopes", title, header, rows, [footnote(evidence)], text_columns=words))
    if panels:
        job.out.add(
            Chart(
                "slopes",
                title,
                panels,
                columns=3 if len(panels) > 4 else 2,
                note=f"Bands are pointwise {fmt.ci}s; other numbers are held at their means.",
            )
        )


def _held_label(job: RegressionJob, name: str, text: str, value: str | float) -> str:
    if isinstance(value, str):
        return job.words.setting(name, value)
    return f"{job.words.label(name)} {'at' if 'mean' in text else '='} {text.replace('sd', '1 SD').replace('-', '−')}"


def _line(
    job: RegressionJob, evidence: Evidence, name: str, held: Setting, values: Floats, label: str, group: int
) -> list[Mark]:
    x = np.linspace(np.quantile(values, 0.025), np.quantile(values, 0.975), 9)
    found = [evidence.estimate(combination([{**held, name: float(point)}], np.ones(1))) for point in x]
    means = [estimate.statistics(job.confidence) for estimate in found if estimate]
    if len(means) < len(x):
        return []
    y, lower, upper = ([mean[key] for mean in means] for key in ("estimate", "lower", "upper"))
    return [Band(x, lower, upper, group=group), Line(x, y, label=label, group=group)]
