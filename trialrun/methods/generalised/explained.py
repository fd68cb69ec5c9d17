"""Variance explained on the scale of the link (Nakagawa and Schielzeth 2013)."""

from collections.abc import Sequence

import numpy as np

from trialrun.exhibits.blocks import Table
from trialrun.exhibits.numbers import fixed
from trialrun.methods.regression import Evidence, Fitted
from trialrun.methods.regression.contrasts import RegressionJob
from trialrun.methods.regression.design import Design
from trialrun.methods.regression.sentences import response_label
from trialrun.plan.words import joined, lower_first
from trialrun.spec.formula import Term, parse_formula


def _shares(fit: Fitted, smaller: Sequence[Sequence[Term]]) -> list[float]:
    """Marginal and conditional R², then the share of what each smaller model's columns cannot give."""
    frame, detail = fit.frame, fit.model.detail
    rows = detail.fit.informative
    linear = frame.x[rows] @ detail.fit.coefficients
    between = float(np.broadcast_to(detail.variances(frame), rows.shape)[rows].mean())
    parts = [linear.var(), linear.var() + between]
    for terms in smaller:
        x = Design(frame.design.coder, terms).x[rows]
        parts.append((linear - x @ np.linalg.lstsq(x, linear)[0]).var())
    return [part / (parts[1] + fit.model.latent_variance) for part in parts]


def add_explained(job: RegressionJob, evidence: Evidence) -> None:
    if any(fit.model.latent_variance is None for fit in evidence.fits):
        return
    fitted, against, mixed = evidence.frame.formula.terms, job.options.against, bool(evidence.frame.random)
    kept = [set(map(frozenset, parse_formula(text).terms)) for text in against.values()]
    smaller = [[term for term in fitted if frozenset(term) in own] for own in kept]
    marginal, conditional, *added = np.mean([_shares(fit, smaller) for fit in evidence.fits], axis=0)
    found = job.out.put("fit", r_squared_marginal=marginal, **({"r_squared_conditional": conditional} if mixed else {}))
    rows = [["Fixed effects (marginal)" if mixed else "All terms", fixed(found["r_squared_marginal"], 3)]]
    rows += [["Fixed and random effects (conditional)", fixed(found["r_squared_conditional"], 3)]] * mixed
    for name, terms, share in zip(against, smaller, added, strict=True):
        tested = joined([lower_first(job.words.term(term)) for term in fitted if term not in terms])
        change = job.out.put("comparison", name, r_squared_change=share)["r_squared_change"]
        rows.append([f"Added by {tested}", fixed(change, 3)])
    own = "π²/3" if job.options.method == "logistic" else "its log-normal approximation"
    notes = [f"Shares of the variance on the scale of the link, with the response's own variance taken as {own}."]
    notes += ["Rows that are predicted perfectly are left out."] * (not evidence.model.detail.fit.informative.all())
    notes += ["Averaged over the imputed data sets."] * evidence.pooled
    if mixed or against:
        title = f"Variance explained in {lower_first(response_label(job, evidence))}"
        job.out.add(Table("variance-explained", title, ["", "R²"], rows, notes, appendix=not against))
