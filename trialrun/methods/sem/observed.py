"""The responses, covariates and groups of a latent variable model, checked and turned into samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trialrun.data.dataset import Column, Floats, Ints
from trialrun.derive.evaluate import undefined_for
from trialrun.errors import AnalysisError, some
from trialrun.exhibits.blocks import Paragraph
from trialrun.methods.job import Job
from trialrun.methods.regression.coding import Coder
from trialrun.methods.regression.design import Design
from trialrun.methods.regression.frame import column_label
from trialrun.methods.rows import Rows, answering, require_one_row_each, select_rows
from trialrun.spec.formula import Term, leaves, term_name
from trialrun.spec.options._latent import LatentOptions
from trialrun.stats.algebra import independent_columns
from trialrun.stats.sem.layout import Layout, Sample
from trialrun.stats.sem.normal_sample import NormalSample
from trialrun.stats.sem.ordinal_sample import MarginError, weighted_sample

MOST_CATEGORIES = 20


@dataclass(frozen=True)
class Covariate:
    name: str
    """As in `results.csv`."""
    term: str
    label: str


@dataclass(frozen=True)
class Observed:
    rows: Rows
    names: tuple[str, ...]
    y: Floats
    categories: tuple[int, ...]
    """Of each response, whose values are then codes from 0; 0 for one that is continuous."""
    covariates: tuple[Covariate, ...]
    x: Floats
    member: Ints
    groups: tuple[dict[str, str], ...]
    """Each group as a condition of `results.csv`; one empty condition if there are no groups."""

    @property
    def layout(self) -> Layout:
        return Layout(self.categories, len(self.covariates))

    def keeping(self, kept: Sequence[int]) -> "Observed":
        names, categories = tuple(self.names[j] for j in kept), tuple(self.categories[j] for j in kept)
        return replace(self, names=names, y=self.y[:, list(kept)], categories=categories)


def observe(
    job: Job[LatentOptions], key: str, names: Sequence[str], terms: Sequence[Term], group: str | None, *, listwise: bool
) -> Observed:
    """Everyone with the covariates, the group, and all the responses or (unless `listwise`) any of them.

    Under FIML, as in lavaan, covariates alone suffice: such people count in n, and so in RMSEA and BIC.
    """
    needed = [
        *dict.fromkeys(leaf for term in terms for factor in term for leaf in leaves(factor)),
        *filter(None, [group]),
    ]
    rows = select_rows(job, [*names, *needed] if listwise else needed, names)
    keeps_blank = getattr(job.options, "missing", None) == "fiml" and any(terms)
    rows = require_one_row_each(job, rows if keeps_blank else answering(rows, names), key)
    y = np.column_stack([_numbers(rows.columns[name]) for name in names])
    member, groups = np.zeros(len(rows), dtype=np.intp), [dict[str, str]()]
    if group:
        column = rows.columns[group]
        _, first, member = np.unique(column.values, return_index=True, return_inverse=True)
        groups = [{group: text} for text in column.take(first).texts()]
        for level in column.levels:
            if {group: level} not in groups:
                job.out.warn(f"Nobody analysed is in the group {job.setting({group: level})}.")
    return Observed(rows, tuple(names), y, (0,) * len(names), *_covariates(job, rows, terms), member, tuple(groups))


def _numbers(column: Column) -> Floats:
    """An ordinal counts as its codes in the file where those rise, and otherwise as 1, 2, ..."""
    if column.kind != "ordinal":
        return column.values
    rising = column.codes and (np.diff(column.codes) > 0).all()
    scores = np.array(column.codes) if rising else np.arange(1.0, len(column.levels) + 1)
    return np.where(column.present, scores[np.nan_to_num(column.values).astype(np.intp)], np.nan)


def _covariates(job: Job[LatentOptions], rows: Rows, terms: Sequence[Term]) -> tuple[tuple[Covariate, ...], Floats]:
    if not terms:
        return (), np.empty((len(rows), 0))
    coder = Coder(rows.columns, len(rows), job.plan.spec.reporting.quantiles)
    for factor in dict.fromkeys(factor for term in terms for factor in term):
        with job.located("predictors"):
            values = coder.observed(factor).values
            if not np.isfinite(values).all():
                raise undefined_for(factor, job.data.who(rows.grain, rows.index[~np.isfinite(values)]))
        if not np.ptp(values):
            raise AnalysisError(f"{job.words.label(factor)} (`{factor}`) is constant on the rows analysed")
    design = Design(coder, [(), *terms])
    if design.dropped:
        names = some(f"`{design.all_names[j]}`" for j in design.dropped)
        raise AnalysisError(f"the exogenous variables are collinear: the others determine {names}")
    found = []
    for j, (term, levels) in list(enumerate(design.columns))[1:]:
        plain = [not level or coder.observed(f).kind == "boolean" for f, level in zip(term, levels, strict=True)]
        name = term_name(term) if all(plain) and len(design.positions(term)) == 1 else design.all_names[j]
        found.append(Covariate(name, term_name(term), column_label(job, design, j)))
    return tuple(found), design.x[:, 1:]


def in_group(job: Job[LatentOptions], at: dict[str, str]) -> str:
    return f" in the group {job.setting(at)}" if at else ""


def warn_named(job: Job[LatentOptions], text: str, summary: str) -> None:
    """A warning that names variables. Invariance has many models and repeats, so there the names go to the appendix."""
    if getattr(job.options, "invariance", None):
        job.out.warn(f"{summary} The appendix names the variables.")
        job.out.add(Paragraph(text, "note", appendix=True))
    else:
        job.out.warn(text)


def samples_of(job: Job[LatentOptions], data: Observed) -> list[Sample]:
    """Each group's sample moments, or an error that names what keeps them from being estimated."""
    samples = []
    for g, at in enumerate(data.groups):
        y, x, where = data.y[data.member == g], data.x[data.member == g], in_group(job, at)
        _check_group(job, data, y, x, where)
        try:
            samples.append(sample_of(y, x, data.layout))
        except MarginError as error:
            raise AnalysisError(
                f"the exogenous variables predict `{data.names[error.variable]}` perfectly{where}, or too few people have it; collapse its sparse categories or leave it out"
            ) from None
        correlations = data.layout.unpack(samples[-1].moments)[2]
        correlations /= np.sqrt(np.outer(np.diag(correlations), np.diag(correlations)))
        pairs = np.argwhere(np.triu(np.abs(correlations) > 0.99, 1))
        if any(data.categories) and len(pairs):
            names = some((f"`{data.names[a]}` with `{data.names[b]}`" for a, b in pairs), 4)
            text = "Some correlations are almost perfect{}, which makes the fit unreliable"
            warn_named(job, f"{text.format(where)}: {names}.", f"{text.format('')}.")
        if np.linalg.eigvalsh(correlations)[0] < 0:
            job.out.warn(
                "The matrix of polychoric correlations is not positive definite, as is common with many items and few people. It was used as it is; the fit indices may be unreliable."
            )
    return samples


def sample_of(y: Floats, x: Floats, layout: Layout) -> Sample:
    return weighted_sample(y, x, layout) if layout.ordinal.any() else NormalSample(y, x, layout)


def _check_group(job: Job[LatentOptions], data: Observed, y: Floats, x: Floats, where: str) -> None:
    present = ~np.isnan(y)
    for name, column, answered in zip(data.names, y.T, present.T, strict=True):
        if len(np.unique(column[answered])) < 2:
            raise AnalysisError(f"`{name}` is {'constant' if answered.any() else 'missing for everyone'}{where}")
    for name, column, count in zip(data.names, y.T, data.categories, strict=True):
        if empty := [k for k in range(count) if not (column == k).any()]:
            raise AnalysisError(
                f"category {empty[0] + 1} of the {count} of `{name}` is empty{where}, so its thresholds cannot be estimated; `collapse_below` joins such categories"
            )
    together = present.T.astype(np.float64) @ present
    if together.min() < 2:
        a, b = np.unravel_index(together.argmin(), together.shape)
        raise AnalysisError(f"fewer than two people have both `{data.names[a]}` and `{data.names[b]}`{where}")
    kept = independent_columns(x - x.mean(axis=0))[0] if x.size else np.empty(0)
    if lost := [f"`{covariate.name}`" for j, covariate in enumerate(data.covariates) if j not in kept]:
        raise AnalysisError(f"{some(lost)} is constant or determined by the other exogenous variables{where}")
