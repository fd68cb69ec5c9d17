"""How well a model fits, in words and table cells, and whether its solution is proper."""

from collections.abc import Callable, Mapping, Sequence

from trialrun.errors import some
from trialrun.exhibits.blocks import Paragraph, Table
from trialrun.exhibits.numbers import NOTHING, count, fixed
from trialrun.exhibits.output import Headline, Statistics
from trialrun.methods.job import Job
from trialrun.methods.sem.observed import in_group, warn_named
from trialrun.plan.words import joined
from trialrun.spec.options._latent import LatentOptions
from trialrun.stats.sem.fit import Fit
from trialrun.stats.sem.indices import fit_indices
from trialrun.stats.sem.solution import improper

INDEX_HEADER = ["CFI", "TLI", "RMSEA (90% CI)", "SRMR"]
IMPROPER = "Improper solution"
_AT_LEAST = ("cfi", "tli")
_MISSING = {
    "listwise": "People with any missing value were left out.",
    "pairwise": "Each correlation uses everyone who has both variables.",
    "fiml": "Incomplete cases were included by full-information maximum likelihood, with standard errors from the observed information.",
}


def estimation_words(weighted: bool, missing: str) -> str:
    how = "diagonally weighted least squares on polychoric correlations, with robust standard errors and a scaled and shifted test (WLSMV)"
    return f"It was fitted by {how if weighted else 'maximum likelihood'}. {_MISSING[missing]}"


def _limits(job: Job[LatentOptions]) -> dict[str, float]:
    return job.options.limits.model_dump(exclude_none=True)


def warn_improper(
    job: Job[LatentOptions],
    fit: Fit,
    groups: Sequence[dict[str, str]],
    label: Callable[[str], str],
    model: str = "model",
) -> bool:
    """Name any Heywood case or covariance matrix that is not positive definite; True if there is one."""
    faults = []
    for g, at in enumerate(groups):
        negative, tangled = ([label(fit.model.variables[i]) for i in found] for found in improper(fit, g))
        if negative:
            faults.append(
                f"the variance or residual variance of {some(negative, 4)} is negative{in_group(job, at)} (a Heywood case)"
            )
        if tangled:
            faults.append(
                f"the covariance matrix of {some(tangled, 4)} (or of their residuals) is not positive definite{in_group(job, at)}"
            )
    if faults:
        summary = "A model marked as an improper solution has a negative variance (a Heywood case), or covariances that are not positive definite, and should not be interpreted."
        warn_named(
            job, f"The {model} has an improper solution, which should not be interpreted: {'; '.join(faults)}.", summary
        )
    return bool(faults)


def put_fit(job: Job[LatentOptions], fit: Fit, *, means: bool, proper: bool, level: str = "") -> Statistics:
    found = fit_indices(fit, means=means) | {"proper": float(proper)}
    if (limits := _limits(job)) and proper and fit.model.df:
        met = (found[name] >= limit if name in _AT_LEAST else found[name] <= limit for name, limit in limits.items())
        found["acceptable"] = float(all(met))
    return job.out.put("fit", "", level, **found)


def verdict(found: Mapping[str, float]) -> str:
    if not found["proper"]:
        return IMPROPER
    if not found["df"]:
        return "Saturated"
    return NOTHING if "acceptable" not in found else "Acceptable" if found["acceptable"] else "Not acceptable"


def _index(job: Job[LatentOptions], found: Mapping[str, float], name: str) -> str:
    """With further decimals where rounding would put the index on its limit."""
    limit, decimals = _limits(job).get(name), 3
    while (
        limit is not None
        and found[name] != limit
        and fixed(found[name], decimals) == fixed(limit, decimals)
        and decimals < 6
    ):
        decimals += 1
    return fixed(found[name], decimals)


def index_cells(job: Job[LatentOptions], found: Mapping[str, float]) -> list[str]:
    cells = [_index(job, found, name) for name in ("cfi", "tli", "rmsea", "srmr")]
    if found["df"]:
        cells[2] += f" ({fixed(found['rmsea_lower'], 3)} to {fixed(found['rmsea_upper'], 3)})"
    return cells


def chi2_cell(found: Mapping[str, float]) -> str:
    return f"{fixed(found['chi2'], 1)} ({count(found['df'])})"


def fit_notes(job: Job[LatentOptions], weighted: bool) -> list[str]:
    notes = [
        "CFI, comparative fit index; TLI, Tucker-Lewis index; RMSEA, root mean square error of approximation; SRMR, standardised root mean square residual."
        + " χ², CFI, TLI and RMSEA are from the scaled and shifted test." * weighted
    ]
    return notes + [f"Acceptable fit: {_limit_words(job)}."] * bool(_limits(job))


def _limit_words(job: Job[LatentOptions]) -> str:
    return joined(
        [f"{name.upper()} {'≥' if name in _AT_LEAST else '≤'} {limit:g}" for name, limit in _limits(job).items()]
    )


def fit_table(job: Job[LatentOptions], found: Statistics, fit: Fit) -> Table:
    p = job.fmt.p(found["p"]) if found["df"] else NOTHING
    header = ["", "n", "χ² (df)", "p", *INDEX_HEADER, "Fit"]
    row = ["Model", count(fit.n), chi2_cell(found), p, *index_cells(job, found), verdict(found)]
    width = len(row) - (row[-1] == NOTHING)
    return Table("fit", "Model fit", header[:width], [row[:width]], fit_notes(job, bool(fit.weighted)))


def decide(job: Job[LatentOptions], found: Statistics, model: str) -> None:
    """The decision and headline of a primary analysis."""
    if job.options.role != "primary":
        return
    indices = ", ".join(f"{name.upper()} {_index(job, found, name)}" for name in ("cfi", "tli", "rmsea"))
    if not found["proper"]:
        text, indices = f"The {model} has an improper solution, so its fit is not judged.", NOTHING
    elif not found["df"]:
        text, indices = f"The {model} is saturated, so its fit cannot be tested.", NOTHING
    else:
        text = f"The {model} has {job.fmt.test(found)}, {job.fmt.p_equals(found['p'])}, {indices} and SRMR {_index(job, found, 'srmr')}."
        if "acceptable" in found:
            text += f" Its fit is {verdict(found).lower()} by the planned limits ({_limit_words(job)})."
    job.out.add(Paragraph(text, "decision"))
    job.out.headlines.append(Headline(f"Fit of the {model}", indices, "", verdict(found).replace(NOTHING, "")))
