"""Multiple imputation by chained equations (van Buuren 2007)."""

from collections import Counter

import numpy as np

from trialrun.data.dataset import Bools, Column, Dataset
from trialrun.derive.evaluate import UndefinedError
from trialrun.derive.steps import evaluator, randomised
from trialrun.errors import AnalysisError, InputError, some
from trialrun.exhibits.output import Output
from trialrun.methods.imputation.chain import Chain, Sampler
from trialrun.methods.imputation.equations import Equations
from trialrun.methods.imputation.report import choose_plots, describe
from trialrun.methods.imputation.wide import Wide
from trialrun.methods.rows import cells
from trialrun.parallel import Workers, random_stream
from trialrun.plan.model import Plan
from trialrun.plan.words import Words
from trialrun.stats.base import FitError


def impute(plan: Plan, data: Dataset, name: str, out: Output, seed: int, workers: Workers) -> list[Dataset]:
    """The completed data sets. What was imputed, how, and how well, is written to `out`."""
    spec, wide = plan.spec.imputations[name], check_data(plan, data, name)
    if not len(wide.people):
        raise AnalysisError("its population is empty")
    clusters = _factor(wide, name, "cluster", spec.cluster).values.astype(np.intp) if spec.cluster else None
    model = Equations(wide, spec, _groups(wide, name), clusters, random_stream(seed, "imputations", name))
    plotted = choose_plots(model)
    sampler = Sampler(model, [slot for slot in plotted if slot not in model.targets], seed, name)
    chains: list[Chain] = []
    completed, failures = [], Counter[str]()
    for chain in workers.map(sampler.run, range(spec.m)):
        try:
            if isinstance(chain, str):
                raise FitError(chain)
            completed.append(wide.completed(dict(zip(model.targets, chain.values, strict=True))))
            chains.append(chain)
        except FitError as error:
            failures[str(error)] += 1
    counts = out.put("imputation", m=len(chains), failed=failures.total(), iterations=spec.iterations)
    if failures:
        text = f"{counts['failed']} of the {spec.m} imputations failed ({failures.most_common(1)[0][0]})"
        if len(chains) < max(2, spec.m / 2):
            raise AnalysisError(text)
        out.warn(f"{text}. The others are used, which may bias the result.")
    describe(out, sampler, plotted, chains, completed)
    return completed


def check_data(plan: Plan, data: Dataset, name: str) -> Wide:
    """Raise `InputError` for data that this imputation must refuse."""
    spec, members = plan.spec.imputations[name], randomised(plan, data)
    if spec.population:
        members = members & data.populations[spec.population].members
    wide = Wide(plan, data, np.flatnonzero(members))
    for key, texts in (("variables", spec.variables), ("plots", spec.plots), ("by", spec.by)):
        try:
            wide.slots(texts or ())
        except UndefinedError as error:
            raise _invalid(plan, name, key, error.message, error.remedy) from None
    _groups(wide, name)
    if spec.cluster:
        _factor(wide, name, "cluster", spec.cluster)
    return wide


def _groups(wide: Wide, name: str) -> dict[str, Bools]:
    words = Words(wide.plan.types)
    factors = {text: _factor(wide, name, "by", text) for text in wide.plan.spec.imputations[name].by}
    return {
        ", ".join(words.setting(*setting) for setting in at.items()): members
        for at, members in cells(factors, len(wide.people))
    }


def _factor(wide: Wide, name: str, key: str, text: str) -> Column:
    column = evaluator(wide.plan, wide.data).unchecked(text).take(wide.people)
    if (lacking := ~np.isfinite(column.values)).any():
        who = some(wide.data.ids[i] for i in wide.people[lacking])
        remedy = "fill it in, or leave them out with `population`"
        raise _invalid(wide.plan, name, key, f"`{text}` is missing for participants {who}", remedy)
    if column.is_factor:
        return column.without_empty_levels()
    found, codes = np.unique(column.values, return_inverse=True)
    return Column(codes.astype(np.float64), "category", levels=tuple(f"{value:g}" for value in found))


def _invalid(plan: Plan, name: str, key: str, message: str, remedy: str) -> InputError:
    return InputError(plan.problem(("imputations", name, key), f"{message} in imputations.{name}", remedy))
