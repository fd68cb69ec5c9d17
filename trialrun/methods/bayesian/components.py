"""Convergence, variance components, correlations, measures of fit and trace plots."""

import itertools

import numpy as np
from scipy import special

from trialrun.data.dataset import Floats
from trialrun.exhibits.blocks import Heading, Indented, Paragraph, Table, TableRow
from trialrun.exhibits.figures import Chart, Line, Panel
from trialrun.exhibits.numbers import NOTHING, count, fixed
from trialrun.methods.bayesian.model import BayesianJob, Model, Outcome
from trialrun.methods.bayesian.posterior import Posterior, correlations, mixing, summary
from trialrun.methods.bayesian.sentences import credible
from trialrun.stats.bayes.convergence import diagnose

_LOGISTIC_VARIANCE = np.pi**2 / 3
_TRACE_POINTS = 500


def add_convergence(job: BayesianJob, model: Model, posterior: Posterior) -> None:
    rhat, ess = posterior.convergence.rhat, np.minimum(posterior.convergence.bulk, posterior.convergence.tail)
    found = job.out.put(
        "convergence",
        parameters=len(rhat),
        rhat=rhat.max(),
        ess=ess.min(),
        effect_rhat=rhat[model.effects].max(),
        effect_ess=ess[model.effects].min(),
    )
    text = f"The chains converged. For the effects, R-hat is at most {fixed(found['effect_rhat'], 3)} and the bulk and tail effective sample sizes are at least {count(found['effect_ess'])}; over all {count(found['parameters'])} parameters, {fixed(found['rhat'], 3)} and {count(found['ess'])}."
    job.out.add(Paragraph(text, "numbers"))
    if job.options.autoregressive:
        values = summary(job, posterior.draws.autocorrelation) | mixing(posterior.convergence, -1)
        interval = job.fmt.interval(job.out.put("correlation", "autoregressive", **values))
        text = f"The autocorrelation of successive residuals is {interval.replace('(', f'({credible(job)} ')}."
        job.out.add(Paragraph(text, "numbers"))


def _total_variance(job: BayesianJob, posterior: Posterior) -> Floats:
    return posterior.variances.sum(axis=2) + _LOGISTIC_VARIANCE * (job.options.family == "logit")


def add_variances(job: BayesianJob, model: Model, posterior: Posterior) -> None:
    total, rows, several = _total_variance(job, posterior), list[TableRow](), len(model.outcomes) > 1
    for c, component in enumerate(model.components):
        levels = job.out.put("variance", component.name, levels=component.levels) if component.levels else None
        label = component.label + (f" ({count(levels['levels'])} levels)" if levels else "")
        rows += [Heading(label)] * several
        for k, outcome in enumerate(model.outcomes):
            draws = posterior.variances[:, :, c, k]
            values = summary(job, draws) | mixing(diagnose(draws[:, :, None])) | {"sd": np.sqrt(draws).mean()}
            values["variance"] = values.pop("estimate")
            values |= {"icc": (draws / total[:, :, k]).mean()} if levels else {}
            found = job.out.put("variance", component.name, "", job.options.at(outcome.member), **values)
            cells = [job.fmt.interval(found, name="variance"), fixed(found["icc"], 3) if levels else NOTHING]
            cells += [count(found["ess"]), fixed(found["rhat"], 3)]
            rows.append(Indented([outcome.label, *cells]) if several else [label, *cells])
    latent = " on the latent logistic scale" * (job.options.family == "logit")
    note = f"Posterior means. ICC: the share of the variance{latent} left after the fixed effects that lies between the levels of this factor."
    header = ["Component", f"Variance\n({credible(job)})", "ICC", "ESS", "R-hat"]
    job.out.add(Table("variances", "Variance components", header, rows, [note], appendix=True))


def add_correlations(job: BayesianJob, model: Model, posterior: Posterior) -> None:
    rows = []
    for (a, one), (b, other) in itertools.combinations(enumerate(model.outcomes), 2) if model.components else ():
        rows.append([f"{one.label} and {other.label}"])
        for c, component in enumerate(model.components):
            values = summary(job, correlations(posterior.draws.covariances[:, :, c], a, b))
            found = job.out.put("correlation", component.name, f"{one.member}, {other.member}", **values)
            rows[-1].append(job.fmt.interval(found))
    if rows and job.options.correlation == "exchangeable":
        rows = [["Any two", *rows[0][1:]]]
    if job.options.diagnostics:
        header, note = ["Outcomes", *(c.label for c in model.components)], f"Posterior mean ({credible(job)})."
        job.out.add(Table("correlations", "Correlations between the outcomes", header, rows, [note], appendix=True))


def add_fit(job: BayesianJob, model: Model, posterior: Posterior) -> None:
    total, logit, rows = _total_variance(job, posterior), job.options.family == "logit", []
    for k, outcome in enumerate(model.outcomes):
        frame, draws = outcome.frame, posterior.draws.coefficients[:, :, outcome.span]
        explained = ((draws @ np.atleast_2d(np.cov(frame.x, rowvar=False))) * draws).sum(axis=2)
        residual = _LOGISTIC_VARIANCE if logit else posterior.variances[:, :, -1, k]
        between = float((total[:, :, k] - residual).mean())
        found = job.out.put(
            "fit",
            "",
            "",
            job.options.at(outcome.member),
            n=len(frame.y),
            r_squared=(explained / (explained + total[:, :, k])).mean(),
            r_squared_conditional=(1 - residual / (explained + total[:, :, k])).mean(),
            r_squared_predictive=_predictive(outcome, draws.reshape(-1, draws.shape[2]), between if logit else None),
            **({"events": frame.y.sum()} if logit else {}),
        )
        shares = [fixed(found[f"r_squared{kind}"], 3) for kind in ("", "_conditional", "_predictive")]
        rows.append([outcome.label, count(found["n"]), *[count(found["events"])] * logit, *shares])
    notes = [
        f"Marginal R² is the share of the variance{' on the latent logistic scale' * logit} that the fixed effects explain; conditional R² adds the random effects.",
        f"Predictive R² is the share of the {'Brier score' if logit else 'squared error'} removed in predicting a new participant from the fixed effects, corrected for the optimism of predicting the rows fitted.",
    ]
    header = ["Outcome", "Rows", *["Events"] * logit, "Marginal R²", "Conditional R²", "Predictive R²"]
    job.out.add(Table("fit", "Measures of fit", header, rows, notes, appendix=True))


def _predictive(outcome: Outcome, draws: Floats, between: float | None) -> float:
    """One minus the error of prediction over the variance. Optimism is twice the posterior variance of the predictions (Efron 2004).

    For a logit, `between` is the variance of the random effects, over which the probabilities are averaged.
    """
    frame = outcome.frame
    predicted = frame.x @ draws.mean(axis=0) + frame.offset
    uncertainty = np.einsum("ij,ij->i", frame.x @ np.atleast_2d(np.cov(draws, rowvar=False)), frame.x)
    if between is not None:
        nodes, weights = np.polynomial.hermite_e.hermegauss(30)
        chances, weights = special.expit(predicted[:, None] + np.sqrt(max(between, 0)) * nodes), weights / weights.sum()
        predicted, uncertainty = chances @ weights, uncertainty * (chances * (1 - chances) @ weights) ** 2
    return float(1 - (np.mean((frame.y - predicted) ** 2) + 2 * uncertainty.mean()) / frame.y.var(ddof=1))


def add_traces(job: BayesianJob, model: Model, posterior: Posterior) -> None:
    """The effects, and the parameters that mix most slowly."""
    effects = model.effects[:9]
    slowest = [int(j) for j in np.argsort(posterior.convergence.bulk) if j not in effects][:3]
    shown = np.arange(0, posterior.length, -(-posterior.length // _TRACE_POINTS))
    panels = [
        Panel(
            [
                Line(shown + 1, chain[shown, j], thin=True, group=i, label=f"Chain {i + 1}")
                for i, chain in enumerate(posterior.parameters)
            ],
            "Draw",
            title=posterior.labels[j],
        )
        for j in (*effects, *slowest)
    ]
    note = "The effects, then the parameters with the fewest effective draws. Chains that have converged overlap, without trends."
    job.out.add(Chart("traces", "Trace plots", panels, 3, note=note, appendix=True))
