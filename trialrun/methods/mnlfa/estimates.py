"""The result rows and tables of the final model's parameters."""

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.exhibits.blocks import Heading, Indented, Table, TableRow
from trialrun.exhibits.numbers import count, fixed
from trialrun.methods.items import put_item
from trialrun.methods.job import Job
from trialrun.methods.mnlfa.sample import Sample
from trialrun.methods.regression.frame import column_label
from trialrun.spec.options.mnlfa import MnlfaOptions
from trialrun.stats.inference import Estimate
from trialrun.stats.irt.moderated import ModeratedFit

_FAR = 3.0
"""In SDs: an origin this far from a moderator's mean makes the parameters an extrapolation."""


def report(job: Job[MnlfaOptions], sample: Sample, fit: ModeratedFit) -> None:
    x, deviance = sample.x, -2 * fit.loglik
    found = job.out.put(
        "fit",
        loglik=fit.loglik,
        parameters=fit.parameters,
        aic=deviance + 2 * fit.parameters,
        bic=deviance + np.log(len(x)) * fit.parameters,
        quadrature=fit.points,
    )
    outside = (x.min(axis=0) * x.max(axis=0) > 0) & (np.abs(x.mean(axis=0)) > _FAR * x.std(axis=0))
    for column in np.flatnonzero(outside)[:1]:
        job.out.warn(
            f"The parameters refer to {column_label(job, sample.design, column + 1)} of 0, far outside the data. The selection and the differences in probability do not depend on that, but center() would make the estimates easier to read."
        )
    note = f"Log-likelihood {fixed(found['loglik'], 1)} with {count(found['parameters'])} parameters; AIC {fixed(found['aic'], 1)}, BIC {fixed(found['bic'], 1)}; {count(found['quadrature'])} quadrature points."
    job.out.add(_effects(job, sample, fit, note), _items(job, sample, fit))


def _effects(job: Job[MnlfaOptions], sample: Sample, fit: ModeratedFit, note: str) -> Table:
    model, errors, design = fit.model, fit.errors, sample.design
    rows: list[TableRow] = []

    def block(term: str, heading: str, levels: tuple[str, str], estimates: Floats, ses: Floats) -> None:
        rows.append(Heading(heading))
        for c, name in enumerate(design.names[1:]):
            cells = [column_label(job, design, c + 1)]
            for level, estimate, se in zip(levels, estimates[:, c], ses[:, c], strict=True):
                values = Estimate(estimate, se).statistics(job.confidence)
                found = job.out.put("moderation", term, level, {"by": name}, **values)
                cells += [job.fmt.interval(found), job.fmt.p(found["p"])]
            rows.append(Indented(cells))

    block("factor", "The trait", ("mean", "log_variance"), model.impact, errors.impact)
    for j in np.flatnonzero(fit.free):
        name = sample.items.names[j]
        block(name, job.words.label(name), ("intercept", "slope"), model.effects[j], errors.effects[j])
    return Table(
        "moderation",
        "Effects of the moderators on the trait and on the items with DIF",
        ["Moderator", *[f"Estimate ({job.fmt.ci})", "p"] * 2],
        rows,
        [
            "An item's effects are on the logit scale; a positive effect on its intercept means higher answers at a trait of 0."
            + " The p-values do not allow for the selection of items." * job.options.selects,
            note,
        ],
        spans=[("", 1), ("On the trait's mean, or item's intercept", 2), ("On its log variance, or item's slope", 2)],
    )


def _items(job: Job[MnlfaOptions], sample: Sample, fit: ModeratedFit) -> Table:
    model, errors, rows = fit.model, fit.errors, []
    for j, name in enumerate(sample.items.names):
        estimates, ses = np.append(model.slopes[j], model.cuts[j]), np.append(errors.slopes[j], errors.cuts[j])
        rows.append(
            [job.words.label(name), "Free" if fit.free[j] else "Anchor", *put_item(job, name, {}, estimates, ses)]
        )
    note = "Where every moderator term is 0. Thresholds are on the logit scale: logit P(Y > k) = slope × trait − threshold k."
    return Table(
        "parameters", "Item parameters", ["Item", "DIF", "Slope (SE)", "Thresholds"], rows, [note], text_columns=2
    )
