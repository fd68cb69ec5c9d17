"""How far the moderators move the probability of endorsing an item, at the same trait."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trialrun.data.dataset import Floats
from trialrun.exhibits.blocks import Heading, Indented, Paragraph, Table, TableRow
from trialrun.exhibits.numbers import NOTHING, count, fixed
from trialrun.exhibits.output import Headline
from trialrun.methods.job import Job
from trialrun.methods.mnlfa.sample import Sample, number_text, setting_text
from trialrun.plan.words import joined
from trialrun.spec.options.mnlfa import MnlfaOptions
from trialrun.stats.inference import JointTest
from trialrun.stats.irt.moderated import ModeratedFit


@dataclass(frozen=True)
class _Contrast:
    level: str
    at: dict[str, str | float]
    """With `level`, its name in `results.csv`."""
    label: str
    first: Floats
    second: Floats
    """The moderators' columns; the difference is second minus first."""


def trait_range(sample: Sample, fit: ModeratedFit, sds: float) -> Floats:
    """Traits within so many SDs of the mean of everyone analysed."""
    means, log_variances = fit.model.impact @ sample.x.T
    sd = np.sqrt(means.var() + np.exp(log_variances).mean())
    return np.asarray(means.mean() + sd * np.linspace(-sds, sds, 401))


def _contrasts(job: Job[MnlfaOptions], sample: Sample) -> Iterator[_Contrast]:
    """Each level against the first, or the highest number against the lowest, wherever an interaction makes it differ."""
    for name, (first, *others) in sample.values.items():
        for second in others if isinstance(first, str) else others[-1:]:
            pair = (second, first)
            level = " vs ".join(v if isinstance(v, str) else f"{v:.6g}" for v in pair)
            words = " vs ".join(job.words.level(name, v) if isinstance(v, str) else number_text(v) for v in pair)
            for rest in sample.settings([other for other in sample.partners(name) if other != name]):
                label = f"{job.words.label(name)}: {words}" + f" ({setting_text(job, rest)})" * bool(rest)
                ends = [sample.x_at({**rest, name: value}) for value in (first, second)]
                yield _Contrast(level, {"by": name, **rest}, label, *ends)


def report(job: Job[MnlfaOptions], sample: Sample, fit: ModeratedFit) -> None:
    names, limit, traits = sample.items.names, job.options.meaningful, trait_range(sample, fit, 2)
    largest, rows = np.zeros(len(names)), list[TableRow]()
    for contrast in _contrasts(job, sample) if fit.free.any() else ():
        gaps = fit.model.at(contrast.second).above(traits) - fit.model.at(contrast.first).above(traits)
        change, lines, meaningful, significant = contrast.second - contrast.first, [], 0, 0
        for j in map(int, np.flatnonzero(fit.free)):
            k, t = np.unravel_index(np.abs(gaps[j]).argmax(), gaps[j].shape)
            test = JointTest(fit.wald(j, change) / 2, 2).statistics() if change.any() else {}
            values = {"largest": gaps[j, k, t], "threshold": k + 1, "trait": traits[t], **test}
            found = job.out.put(
                "difference", names[j], contrast.level, contrast.at, **values, meaningful=abs(gaps[j, k, t]) >= limit
            )
            largest[j] = max(largest[j], abs(found["largest"]))
            meaningful, significant = meaningful + found["meaningful"], significant + (found["p"] < job.alpha)
            cells = [fixed(100 * found["largest"], 1), count(found["threshold"]), fixed(found["trait"], 2)]
            cells += [job.fmt.p(found["p"]), "Yes" if found["meaningful"] else NOTHING]
            lines.append(Indented([job.words.label(names[j]), *cells]))
        total = job.out.put(
            "difference", "", contrast.level, contrast.at, significant=significant, meaningful=meaningful
        )
        shares = [f"{count(n)} of {len(names)}" for n in total.values()]
        rows += [Heading(contrast.label, ["", "", "", *shares]), *lines]
    for j, name in enumerate(names):
        job.out.put("dif", name, flagged=fit.free[j], largest=largest[j], meaningful=largest[j] >= limit)
    job.out.put("dif", items=len(names), flagged=fit.free.sum(), meaningful=(largest >= limit).sum())
    notes = [
        f"The largest difference in the probability of an answer above a threshold, in percentage points, between people of the same trait within 2 SD of its mean. It counts as meaningful from {100 * limit:g} points. The p-value is the Wald test that intercept and slope are both the same. Each heading counts the items with p < {job.alpha:g}, and those that are meaningful."
    ]
    header = ["Comparison", "Points", "At threshold", "At trait", "p", "Meaningful"]
    job.out.add(Table("differences", "Differences in the probability of endorsement", header, rows, notes))
    _decide(
        job,
        [names[j] for j in np.flatnonzero(fit.free)],
        [names[j] for j in np.flatnonzero(largest >= limit)],
        len(names),
    )


def _decide(job: Job[MnlfaOptions], free: list[str], meaningful: list[str], items: int) -> None:
    primary, points = job.options.role == "primary", f"{100 * job.options.meaningful:g} percentage points"
    free, meaningful = ([job.words.label(name) for name in names] for names in (free, meaningful))
    if free:
        text = f"DIF was {'found' if job.options.selects else 'allowed'} in {len(free)} of the {items} items: {joined(free)}. "
        text += f"The difference in probability reaches {points} for {joined(meaningful) if meaningful else 'none of them'}."
    else:
        text = f"None of the {items} items {'shows' if job.options.selects else 'was allowed'} DIF."
    job.out.add(Paragraph(text, "decision" if primary else "note"))
    if primary:
        verdict = (
            "Meaningful DIF" if meaningful else "No meaningful DIF" if free or job.options.selects else "Not tested"
        )
        job.out.headlines.append(
            Headline(f"Items with DIF of {points}", f"{len(meaningful)} of {items} items", "", verdict)
        )
