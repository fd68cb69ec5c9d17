"""The responses and moderators analysed, and the values of the moderators that are compared."""

import itertools
from dataclasses import dataclass

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.derive.evaluate import undefined_for
from trialrun.errors import AnalysisError, some
from trialrun.methods.items import Items, code_items, item_rows
from trialrun.methods.job import Job
from trialrun.methods.regression.coding import Coder, Setting
from trialrun.methods.regression.design import Design
from trialrun.methods.rows import Rows
from trialrun.spec.formula import leaves, parse_formula
from trialrun.spec.options.mnlfa import MnlfaOptions


@dataclass(frozen=True)
class Sample:
    rows: Rows
    items: Items
    design: Design
    values: dict[str, list[str | float]]
    """For each moderator, the levels or numbers at which curves are drawn and compared."""

    @property
    def x(self) -> Floats:
        return self.design.x[:, 1:]

    def x_at(self, setting: Setting) -> Floats:
        """The moderators' columns, with other numbers at their mean and other factors' levels weighted equally."""
        x = self.design.mean_at(setting)[1:]
        if not np.isfinite(x).all():
            raise AnalysisError(f"the moderators are undefined at {setting}; give other values under `at`")
        return x

    def partners(self, name: str) -> list[str]:
        """A moderator and those that share a term with it, in the order of the formula."""
        terms = [self.design.coder.variables([term]) for term in self.design.terms]
        return [other for other in self.values if any(name in term and other in term for term in terms)]

    def settings(self, names: list[str]) -> list[dict[str, str | float]]:
        combinations = itertools.product(*(self.values[name] for name in names))
        return [dict(zip(names, chosen, strict=True)) for chosen in combinations]


def gather_sample(job: Job[MnlfaOptions]) -> Sample:
    options = job.options
    formula = parse_formula(options.moderators, response=False)
    names = list(dict.fromkeys(str(leaf) for factor in formula.predictors for leaf in leaves(factor)))
    rows = item_rows(job, names)
    coder = Coder({name: rows.columns[name] for name in names}, len(rows), job.plan.spec.reporting.quantiles)
    for factor in formula.predictors:
        with job.located("moderators"):
            values = coder.observed(factor).values
            if not np.isfinite(values).all():
                raise undefined_for(factor, job.data.who(rows.grain, rows.index[~np.isfinite(values)]))
        if not np.ptp(values):
            raise AnalysisError(
                f"the moderator {job.words.phrase(factor)} (`{factor}`) is constant on the rows analysed"
            )
    design = Design(coder, formula.terms)
    if design.dropped:
        determined = some(f"`{design.all_names[j]}`" for j in design.dropped)
        raise AnalysisError(f"the moderators are collinear: the others determine {determined}")
    columns = {name: rows.columns[name] for name in options.items}
    items = code_items(columns, np.zeros(len(rows), dtype=np.intp), options.collapse_below)
    compared = {name: _compared(job, coder, name) for name in coder.variables(formula.terms)}
    if unused := [name for name in options.at if name not in compared]:
        remedy = "remove it from `at`; the classes themselves are compared"
        raise job.invalid("at", f"`{unused[0]}` enters the model only as classes", remedy)
    return Sample(rows, items, design, compared)


def _compared(job: Job[MnlfaOptions], coder: Coder, name: str) -> list[str | float]:
    column, given = coder.values[name], job.options.at.get(name)
    if column.is_factor:
        if absent := [level for level in given or () if level not in column.levels]:
            raise AnalysisError(f"nobody analysed has the level `{absent[0]}` of `{name}`, which `at` names")
        return list(given or column.levels)
    if given:
        return [*sorted(map(float, given))]
    seen = np.unique(column.values)
    around = column.values.mean() + column.values.std(ddof=1) * np.array([-1, 1])
    return list((seen if len(seen) == 2 else np.clip(around, seen[0], seen[-1])).tolist())


def setting_text(job: Job[MnlfaOptions], setting: Setting) -> str:
    return ", ".join(
        job.words.setting(name, value) if isinstance(value, str) else f"{job.words.label(name)} {number_text(value)}"
        for name, value in setting.items()
    )


def number_text(value: float) -> str:
    return (f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}").replace("-", "−")
