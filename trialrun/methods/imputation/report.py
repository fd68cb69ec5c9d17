"""What a reader must know about an imputation: its model, what it filled in, and whether it settled."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from trialrun.data.dataset import Dataset, Floats
from trialrun.exhibits.blocks import Table
from trialrun.exhibits.figures import Bars, Chart, Line, Mark, Panel
from trialrun.exhibits.numbers import NOTHING, Formatter, count, counted
from trialrun.exhibits.output import Output
from trialrun.methods.imputation.chain import Chain, Sampler
from trialrun.methods.imputation.equations import Equations
from trialrun.methods.imputation.wide import Slot
from trialrun.plan.words import joined, lower_first
from trialrun.stats.inference import t_quantile

METHODS = {
    "pmm": "predictive mean matching",
    "norm": "Bayesian linear regression",
    "logreg": "logistic regression",
    "polr": "proportional-odds regression",
    "polyreg": "multinomial logistic regression",
}
_DRAWN = 10
"""How many imputations the figures show one by one."""


def choose_plots(model: Equations) -> list[Slot]:
    """Those that the spec names, or else the scores of imputed items and the other columns with most gaps."""
    wide, imputed = model.wide, {slot.text for slot in model.targets}
    scores = [name for name in wide.plan.spec.scores if name not in imputed and wide.sources(name) & imputed]
    if model.spec.plots is None:
        items = set[str]().union(*map(wide.sources, scores))
        slots = wide.slots(scores) + [slot for slot in model.targets if slot.text not in items]
        slots = [slot for slot in slots if slot.gaps.sum() >= 5] or slots
        slots = [slot for slot in slots if slot in sorted(slots, key=lambda slot: -slot.gaps.sum())[:4]]
    else:
        slots = wide.slots(model.spec.plots)
    own = {(slot.text, slot.visit): slot for slot in model.targets}
    return [own.get((slot.text, slot.visit), slot) for slot in slots if slot.gaps.any() and slot.column.present.any()]


def describe(
    out: Output, sampler: Sampler, plotted: Sequence[Slot], chains: Sequence[Chain], completed: Sequence[Dataset]
) -> None:
    model, wide = sampler.model, sampler.model.wide
    out.put("imputation", participants=len(wide.people))
    out.methods(_methods(sampler, len(chains)))
    for warning in model.warnings:
        out.warn(warning)
    cluster = wide.plan.spec.design.cluster
    if cluster and model.targets and not model.spec.cluster and cluster not in (*model.spec.variables, *model.spec.by):
        out.warn(f"The imputation ignores the clusters, so intervals may be too narrow; add `cluster: {cluster}`.")
    if not model.targets:
        out.warn("None of the imputation's variables has a missing value, so nothing was imputed.")
        return
    slots = [*model.targets, *sampler.watched]
    read = [wide.read(data, slots) for data in completed]
    imputed = {slot: np.array([one[i].values[slot.gaps] for one in read]) for i, slot in enumerate(slots)}
    traces = dict(zip(slots, np.array([chain.trace for chain in chains]).transpose(2, 0, 1, 3), strict=True))
    fallbacks = sum((chain.fallbacks for chain in chains), Counter[tuple[int, str]]())
    out.add(_table(out, model, imputed, fallbacks))
    if fallbacks:
        times = out.put("imputation", fallbacks=fallbacks.total())["fallbacks"]
        out.warn(
            f"The planned method failed {counted(times, 'time')} for {model.listed([slots[i] for i, _ in fallbacks])} "
            f"({fallbacks.most_common(1)[0][0][1]}), and {METHODS[model.spec.fallback or '']} was used instead."
        )
    if drifting := [slot for slot in slots[::-1] if _drifts(slot, traces[slot], len(slots))]:
        out.warn(
            f"The imputed values of {model.listed(drifting)} were still drifting in the last iterations; "
            "raise `iterations`, or set `start: sequential`."
        )
    if plotted := [slot for slot in plotted if not np.isnan(imputed[slot]).all()]:
        _figures(out, model, {slot: (imputed[slot], traces[slot]) for slot in plotted})


def _methods(sampler: Sampler, m: int) -> str:
    model, spec, words = sampler.model, sampler.model.spec, sampler.model.words

    def names(slots: Sequence[Slot]) -> str:
        phrases = list(dict.fromkeys(words.phrase(slot.text) for slot in slots))
        return joined(phrases if len(phrases) <= 12 else [*phrases[:8], f"{len(phrases) - 8} further variables"])

    population = model.wide.plan.spec.populations.get(spec.population or "")
    among = f" ({lower_first(population.label)})" if population and population.label else ""
    apart = f", separately by {joined([words.phrase(text) for text in spec.by])}" if spec.by else ""
    sentences = [
        f"Missing values of {counted(len(model.wide.people), 'participant')}{among} were imputed {m} times by chained "
        f"equations with {counted(spec.iterations, 'iteration')}{apart}, assuming that they are missing at random."
    ]
    for method, name in METHODS.items():
        if slots := [slot for slot in model.targets if model.method(slot) == method]:
            donors = f" ({counted(spec.donors, 'donor')})" if method == "pmm" else ""
            sentences.append(f"{name.capitalize()}{donors} was used for {names(slots)}.")
    imputed = {slot.text for slot in model.targets}
    others = [slot for slot in model.slots if slot.text not in imputed]
    visits = ", at every visit listed," if any(slot.visit for slot in model.slots) else ""
    pool = f"the other imputed variables{visits} and from {names(others)}" if others else "the other imputed variables"
    sentences.append(
        f"Each was predicted from {'the predictors that the plan names for it, or else from ' * bool(spec.predictors)}{pool}."
    )
    if spec.cluster:
        sentences.append(f"Each model had a random intercept for {words.phrase(spec.cluster)}.")
    if of_clusters := [slot for slot in model.targets if slot in sampler.of_clusters]:
        sentences.append(f"One value per cluster was imputed for {names(of_clusters)}.")
    sentences.append("Scores and derived variables were recomputed in each completed data set.")
    return " ".join(sentences)


def _table(out: Output, model: Equations, imputed: dict[Slot, Floats], fallbacks: Counter[tuple[int, str]]) -> Table:
    reporting = model.wide.plan.spec.reporting
    fmt, rows = Formatter(reporting, reporting.confidence, reporting.alpha), []
    for i, (slot, values) in enumerate(imputed.items()):
        column, values = slot.column, values[~np.isnan(values)]
        seen, method = column.values[column.present], model.method(slot) if slot in model.targets else "recomputed"
        if not len(values):
            continue
        found = out.put(
            "imputed",
            slot.text,
            "",
            slot.at,
            observed=len(seen),
            missing=slot.gaps.sum(),
            percent=100 * slot.gaps.sum() / column.expected.sum(),
            not_applicable=(~column.expected).sum(),
            fallbacks=sum(times for (target, _), times in fallbacks.items() if target == i),
        )
        shown = [NOTHING, NOTHING]
        for j, (name, own) in enumerate((("observed", seen), ("imputed", values))):
            if column.is_factor:
                for code, level in enumerate(column.levels):
                    out.put("imputed", slot.text, level, slot.at, **{f"{name}_percent": 100 * (own == code).mean()})
                most = int(np.bincount(seen.astype(np.intp)).argmax())
                level = model.words.level(slot.text, column.levels[most])
                shown[j] = f"{level}: {fmt.percent(100 * (own == most).mean())}"
            elif column.kind != "date":
                mean, sd = float(own.mean()), float(own.std(ddof=1))
                out.put("imputed", slot.text, "", slot.at, **{f"{name}_mean": mean, f"{name}_sd": sd})
                shown[j] = f"{fmt.described(mean, seen.std())} ({fmt.described(sd, seen.std())})"
        counts = [count(found["observed"]), fmt.count_percent(found["missing"], found["percent"])]
        rows.append([slot.label(model.words), method, *counts, *shown])
    used = dict.fromkeys(map(model.method, model.targets))
    notes = [
        "Values are the mean (SD) over all imputations, or the share in the most common level. "
        "What is not collected by design is neither counted nor imputed.",
        "; ".join(f"{method}: {METHODS[method]}" for method in used) + ".",
    ]
    header = ["Variable", "Method", "Observed, n", "Imputed, n (%)", "Observed values", "Imputed values"]
    return Table("imputed", "Observed and imputed values", header, rows, notes, text_columns=2)


def _drifts(slot: Slot, trace: Floats, tests: int) -> bool:
    """Whether the chains, taken together, still move one way in the last third of the rounds, by enough to matter."""
    if len(trace) < 5:
        return False
    rounds = trace.shape[1] - 1
    change = trace[:, -1] - trace[:, 2 * rounds // 3]
    noise = t_quantile(1 - 0.001 / tests, len(trace) - 1) * change.std(axis=0, ddof=1) / np.sqrt(len(trace))
    return bool((np.abs(change.mean(axis=0)) > np.maximum(noise, 0.02 * np.nanstd(slot.column.values))).any())


def _figures(out: Output, model: Equations, plotted: dict[Slot, tuple[Floats, Floats]]) -> None:
    panels, words = [], model.words
    for slot, (_, trace) in plotted.items():
        rounds = np.arange(trace.shape[1])
        ticks = [(float(i), str(i)) for i in rounds[:: -(-len(rounds) // 8)]]
        for j, name in enumerate(("Mean", "SD")):
            lines = [
                Line(rounds, one, thin=True, group=None, label="Single imputations") for one in trace[:_DRAWN, :, j]
            ]
            lines.append(Line(rounds, trace[:, :, j].mean(axis=0), label="Average of all imputations"))
            axis = f"{name} of imputed {'level numbers' if slot.column.is_factor else 'values'}"
            panels.append(Panel(lines, "Iteration", axis, slot.label(words), x_ticks=ticks))
    note = "Iteration 0 is the start. Once the chains have settled, the lines mingle and their average is level."
    out.add(Chart("trace", "Trace of the imputed values", panels, note=note))
    note = "Under missing at random the two may differ, as far as the predictors of those missing do."
    panels = [_distribution(model, slot, values) for slot, (values, _) in plotted.items()]
    out.add(Chart("distributions", "Observed and imputed values", panels, note=note))


def _distribution(model: Equations, slot: Slot, imputed: Floats) -> Panel:
    column, imputed = slot.column, imputed[~np.isnan(imputed)]
    seen = column.values[column.present]
    both, title = np.append(seen, imputed), slot.label(model.words, unit=True)
    distinct = np.unique(both)
    marks: list[Mark] = []
    if column.is_factor or len(distinct) <= 8:
        x = np.arange(len(distinct), dtype=np.float64)
        for group, (label, own) in enumerate((("Observed", seen), ("Imputed", imputed))):
            heights = 100 * (own[:, None] == distinct).mean(axis=0)
            marks.append(Bars(x + 0.4 * group - 0.2, heights, 0.38, label=label, group=group))
        names = [
            model.words.level(slot.text, column.levels[int(v)]) if column.is_factor else f"{v:g}" for v in distinct
        ]
        return Panel(marks, title, "Percent", x_ticks=list(zip(x, names, strict=True)))
    # Bins hold a whole number of the steps between possible values, or a score's histogram would look ragged.
    step = (
        float(np.median(np.diff(np.unique(imputed.round(9))))) if np.ptp(imputed) > 1e-8 else float(np.ptp(both)) / 16
    )
    width = step * np.ceil(np.ptp(both) / 16 / step)
    edges = np.arange(both.min() - step / 2, both.max() + width, width)
    for group, (label, own) in enumerate((("Observed", seen), ("Imputed", imputed))):
        heights = 100 * np.histogram(own, edges)[0] / len(own)
        marks.append(Bars(edges[:-1] + width / 2, heights, width, outline=True, label=label, group=group))
    return Panel(marks, title, "Percent")
