"""Coefficients and contrasts: their result rows, tables and forest plot."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.errors import AnalysisError
from trialrun.exhibits.blocks import Heading, Indented, Table, TableRow
from trialrun.exhibits.figures import Chart, Forest, ForestRow, Intervals, Mark, Panel, Rule
from trialrun.exhibits.numbers import NOT_ESTIMABLE, count, fixed
from trialrun.exhibits.output import Statistics
from trialrun.methods.bayesian.model import BayesianJob, Model, Outcome
from trialrun.methods.bayesian.posterior import Posterior, mixing, summary
from trialrun.methods.bayesian.sentences import credible, footnote, outcome_names, probability
from trialrun.methods.regression.contrasts import Group, planned_comparisons, settings
from trialrun.plan.words import joined, lower_first
from trialrun.spec.options.regression import Contrasts, canonical
from trialrun.stats.bayes.convergence import diagnose

_FOREST_ROWS = 36
_MIXING_NOTE = "ESS: bulk effective sample size. R-hat is rank-normalised, and 1 for chains that agree."


class Entry(NamedTuple):
    """A line of a table."""

    outcome: Outcome
    label: str
    values: Statistics


def _described(job: BayesianJob, draws: Floats) -> dict[str, float]:
    signs = {"prob_positive": (draws > 0).mean(), "prob_negative": (draws < 0).mean()}
    return summary(job, draws, ratio=job.options.family == "logit") | signs


def write_coefficients(job: BayesianJob, model: Model, posterior: Posterior) -> list[Entry]:
    entries = []
    for outcome in model.outcomes:
        for j, name in enumerate(outcome.frame.design.names, outcome.first):
            values = _described(job, posterior.parameters[:, :, j]) | mixing(posterior.convergence, j)
            found = job.out.put("coefficient", name, "", job.options.at(outcome.member), **values)
            entries.append(Entry(outcome, outcome.coefficient_label(j), found))
    return entries


def _table(job: BayesianJob, model: Model, key: str, title: str, entries: Sequence[Entry], appendix: bool) -> Table:
    logit, rows = job.options.family == "logit", list[TableRow]()
    single = len(entries) == len(model.outcomes) > 1
    for i, (outcome, label, values) in enumerate(entries):
        cells = [NOT_ESTIMABLE, "", "", "", ""]
        if values:
            cells = [job.fmt.interval(values, ratio=logit), job.fmt.number(values["se"], values["se"])]
            cells += [probability(values["prob_negative"]), count(values["ess"]), fixed(values["rhat"], 3)]
        if single or len(model.outcomes) == 1:
            rows.append([outcome.label if single else label, *cells])
            continue
        rows += [Heading(outcome.label)] * (i == 0 or entries[i - 1].outcome is not outcome)
        rows.append(Indented([label, *cells]))
    header = [f"{'Odds ratio' if logit else 'Estimate'}\n({credible(job)})", "SD of log" if logit else "SD"]
    header = ["Outcome" if single else "Term", *header, f"Probability\nbelow {int(logit)}", "ESS", "R-hat"]
    return Table(key, title, header, rows, [*_notes(job, model, entries), _MIXING_NOTE], appendix)


def _notes(job: BayesianJob, model: Model, entries: Sequence[Entry]) -> list[str]:
    """Where rows are named by their outcome alone, the first note names the term."""
    alike = len({entry.label for entry in entries}) == 1
    term = f"Each row is for “{entries[0].label}”{'' if alike else ', or its like for that outcome'}."
    return [term] * (len(entries) == len(model.outcomes) > 1) + [footnote(job)]


def _forest(job: BayesianJob, model: Model, key: str, title: str, entries: Sequence[Entry]) -> Forest:
    logit, rows, nested = job.options.family == "logit", list[ForestRow](), len(entries) > len(model.outcomes)
    for i, (outcome, label, values) in enumerate(entries):
        if nested and len(model.outcomes) > 1 and (i == 0 or entries[i - 1].outcome is not outcome):
            rows.append(ForestRow(outcome.label, heading=True))
        centre, lower, upper = (values[name] for name in _RATIO_KEYS[logit])
        interval = (centre, lower, upper) if values else None
        rows.append(ForestRow(label if nested else outcome.label, interval, [job.fmt.interval(values, ratio=logit)]))
    axis = "Odds ratio" if logit else "Estimate"
    return Forest(
        key, title, rows, axis, [f"{axis} ({credible(job)})"], logit, note=" ".join(_notes(job, model, entries))
    )


_RATIO_KEYS = {False: ("estimate", "lower", "upper"), True: ("ratio", "ratio_lower", "ratio_upper")}


def _subject(model: Model) -> str:
    return outcome_names(model) if len(model.outcomes) < 3 else "each outcome"


def _panels(job: BayesianJob, model: Model, key: str, title: str, entries: Sequence[Entry]) -> Chart:
    """For more effects than a forest plot holds: a panel per outcome."""
    logit, panels = job.options.family == "logit", []
    for outcome in model.outcomes:
        own = [entry for entry in entries if entry.outcome is outcome]
        centre, lower, upper = ([entry.values[name] for entry in own] for name in _RATIO_KEYS[logit])
        stems = {entry.label.rpartition(": ")[0] for entry in own}
        shared = stems.pop() if len(stems) == 1 else ""
        ticks = [(i + 1.0, entry.label.removeprefix(f"{shared}: ")) for i, entry in enumerate(own)]
        marks: list[Mark] = [Intervals(np.arange(len(own)) + 1, centre, lower, upper), Rule(y=float(logit))]
        axis = f"{'Odds ratio' if logit else 'Estimate'} ({credible(job)})"
        panels.append(Panel(marks, shared, axis, outcome.label, ticks[:: -(-len(own) // 10)]))
    return Chart(key, title, panels, note=f"{footnote(job)} The appendix has the numbers.")


def _show(job: BayesianJob, model: Model, key: str, title: str, entries: Sequence[Entry]) -> None:
    many = len(entries) > _FOREST_ROWS
    job.out.add(_table(job, model, key, title, entries, many and job.options.figures))
    if len(entries) > 1:
        job.out.add((_panels if many else _forest)(job, model, key, title, entries))


def add_effects(job: BayesianJob, model: Model, coefficients: Sequence[Entry]) -> None:
    _show(job, model, "effects", f"Effects on {_subject(model)}", [coefficients[j] for j in model.effects])


def add_coefficient_table(job: BayesianJob, model: Model, coefficients: Sequence[Entry]) -> None:
    """For one outcome in full; for several, their means and SDs side by side."""
    title = f"Coefficients of the model for {_subject(model)}"
    if len(model.outcomes) == 1:
        job.out.add(_table(job, model, "coefficients", title, coefficients, True))
        return
    rows: dict[str, list[str]] = {}
    for k, outcome in enumerate(model.outcomes):
        for _, label, values in coefficients[outcome.span]:
            cells = rows.setdefault(label, [""] * len(model.outcomes))
            cells[k] = "{} ({})".format(*(job.fmt.number(values[name], values["se"]) for name in ("estimate", "se")))
    note = f"Posterior mean (SD){' of the log odds ratio' * (job.options.family == 'logit')}. Categories are compared with their first level. The results file has the intervals."
    header = ["Term", *(outcome.label for outcome in model.outcomes)]
    job.out.add(Table("coefficients", title, header, [[label, *cells] for label, cells in rows.items()], [note], True))


def add_contrasts(job: BayesianJob, model: Model, posterior: Posterior) -> None:
    for number, block in enumerate(job.options.contrasts):
        entries = [entry for outcome in model.outcomes for entry in _contrasts(job, outcome, posterior, number)]
        if not any(entry.values for entry in entries):
            raise AnalysisError(f"no planned comparison of `{':'.join(block.of)}` can be estimated")
        if not all(entry.values for entry in entries):
            job.out.warn("Some planned comparisons cannot be estimated from these data, and are marked NE.")
        compared = joined(
            [job.words.phrase(name) for name in model.outcomes[0].job.options.contrast_blocks(None)[number].of]
        )
        key, title = f"contrasts-{number + 1}", f"Comparisons of {compared} for {_subject(model)}"
        _show(job, model, key, title, entries)


def _contrasts(job: BayesianJob, outcome: Outcome, posterior: Posterior, number: int) -> Iterator[Entry]:
    block: Contrasts = outcome.job.options.contrast_blocks(None)[number]
    design, term = outcome.frame.design, ":".join(map(canonical, block.of))
    levels = [found for found, _ in settings(design.coder, block.of, {})]
    groups = [Group(", ".join(f.values()), job.setting(f), f, Statistics(), Statistics()) for f in levels]
    planned = planned_comparisons(block, groups)
    for at, held in settings(design.coder, block.by, block.at):
        means = np.array([design.mean_at({**held, **found}) for found in levels])
        for name, label, weights in planned:
            reduced, values = None if np.isnan(weights).any() else design.reduce(weights @ means), {}
            if reduced is not None and reduced.any():
                draws = posterior.draws.coefficients[:, :, outcome.span] @ reduced
                values = _described(job, draws) | mixing(diagnose(draws[:, :, None]))
            where = job.options.at(outcome.member) | at
            where |= {"block": str(number + 1)} if job.out.clashes("contrast", term, name, where, values) else {}
            words = (
                label
                if not at
                else job.setting(at)
                if len(planned) == 1
                else f"{job.setting(at)}: {lower_first(label)}"
            )
            yield Entry(outcome, words, job.out.put("contrast", term, name, where, **values))
