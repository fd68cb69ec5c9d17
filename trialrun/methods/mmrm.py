"""`method: mmrm`: the mixed model for repeated measures."""

from dataclasses import dataclass

import numpy as np

from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Table
from trialrun.exhibits.numbers import fixed
from trialrun.methods.job import Job
from trialrun.methods.regression import Evidence, Frame, Model, analyse, build_frame, diagnostics
from trialrun.spec.options.mmrm import MmrmOptions
from trialrun.stats.base import FitError
from trialrun.stats.mmrm import RepeatedFit, fit_repeated

_WORDS = {
    "unstructured": "an unstructured",
    "toeplitz": "a Toeplitz",
    "ar1": "an AR(1)",
    "compound_symmetry": "a compound-symmetric",
}


@dataclass(frozen=True)
class _Detail:
    structure: str
    result: RepeatedFit


def check_data(job: Job[MmrmOptions]) -> None:
    build_frame(job)


def run(job: Job[MmrmOptions]) -> None:
    evidence = analyse(job, fit)
    for structure in job.options.covariance:
        job.out.put(
            "selection", structure, chosen=np.mean([one.model.detail.structure == structure for one in evidence.fits])
        )
    _add_covariance(job, evidence)
    if job.options.diagnostics and job.options.figures:
        frame, result = evidence.frame, evidence.model.detail.result
        scaled = result.residuals / np.sqrt(np.diag(result.covariance))[frame.extras["visit"].values.astype(np.intp)]
        panels = diagnostics.residual_panels(frame.y - result.residuals, scaled) + diagnostics.partial_residual_panels(
            job, evidence, result.residuals
        )
        diagnostics.add_diagnostics(
            job,
            evidence,
            panels,
            "Residuals are standardised by the SD of their visit. Solid curves are local trends; dashed lines are what the model assumes.",
        )


def fit(job: Job[MmrmOptions], frame: Frame) -> Model:
    options, failures = job.options, []
    planned = np.array([options.visits is None or name in options.visits for name in job.data.visits])
    visit = (np.cumsum(planned) - 1)[frame.rows.columns["visit"].values.astype(np.intp)]
    for structure in options.covariance:
        try:
            result = fit_repeated(
                frame.x,
                frame.y - frame.offset,
                frame.rows.person,
                visit,
                structure,
                kenward_roger=options.df == "kenward-roger",
            )
        except FitError as error:
            failures.append(f"with {_WORDS[structure]} covariance {error}")
            continue
        return Model(
            f"a mixed model for repeated measures with {_WORDS[structure]} covariance matrix, fitted by REML",
            result.inference,
            "Standard errors and degrees of freedom are Kenward-Roger's (linear variant)."
            if options.df == "kenward-roger"
            else "Degrees of freedom are Satterthwaite's.",
            statistics={"loglik": result.loglik, "aic": 2 * (result.parameters - result.loglik)},
            warnings=[
                f"The model fell back to {_WORDS[structure]} covariance, as the plan declares: {'; '.join(failures)}."
            ]
            if failures
            else [],
            detail=_Detail(structure, result),
        )
    raise AnalysisError(
        "; ".join(failures) + "; a list under `covariance` declares what to fall back to" * (len(failures) == 1)
    )


def _add_covariance(job: Job[MmrmOptions], evidence: Evidence) -> None:
    visits = evidence.frame.extras["visit"].levels
    covariance = np.mean([one.model.detail.result.covariance for one in evidence.fits], axis=0)
    sd, rows = np.sqrt(np.diag(covariance)), []
    for i, visit in enumerate(visits):
        found = job.out.put("variance", "residual", "", {"visit": visit}, variance=covariance[i, i], sd=sd[i])
        cells = [
            job.out.put("correlation", "residual", f"{earlier}, {visit}", estimate=covariance[i, j] / sd[i] / sd[j])
            for j, earlier in enumerate(visits[:i])
        ]
        rows.append(
            [
                job.words.level("visit", visit),
                job.fmt.number(found["sd"], found["sd"] / 20),
                *(fixed(cell["estimate"], 2) for cell in cells),
            ]
        )
    header, spans = (
        ["Visit", "SD", *(job.words.level("visit", visit) for visit in visits[:-1])],
        [("", 2), ("Correlation with", len(visits) - 1)],
    )
    notes = ["Averaged over the imputed data sets."] * evidence.pooled
    job.out.add(
        Table("covariance", "Estimated covariance of the errors", header, rows, notes, appendix=True, spans=spans)
    )
