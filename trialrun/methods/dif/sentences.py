"""What a DIF analysis says in words: its methods, its warnings and its decision."""

from collections.abc import Sequence

import numpy as np

from trialrun.data.dataset import Bools
from trialrun.exhibits.blocks import Paragraph
from trialrun.exhibits.numbers import count, fixed, level_percent
from trialrun.exhibits.output import Headline
from trialrun.methods.dif.stratum import Stratum
from trialrun.methods.items import in_stratum, warn_reversed
from trialrun.methods.job import Job
from trialrun.plan.words import joined
from trialrun.spec.options.dif import DifOptions
from trialrun.stats.irt.graded import STEEPEST
from trialrun.stats.irt.purify import MOST_ROUNDS, Criterion

_FEW_BEYOND = 5
"""With fewer simulated data sets than this beyond a threshold, it is mostly noise."""


def methods(job: Job[DifOptions]) -> str:
    options, flag = job.options, job.options.flag
    text = f"Differential item functioning (DIF) by {job.words.phrase(options.group)}"
    if options.by:
        text += f", separately by {joined([job.words.phrase(name) for name in options.by])}"
    text += (
        ", after Choi, Gibbons and Crane (2011). A graded response model gives each person's trait. Each item is then"
        " regressed, with proportional odds, on the trait (model 1), also on the group (model 2), and also on their"
        " product (model 3). Flagged items get parameters for each group, and the trait is scored again until a set of flags recurs."
    )
    if flag.p:
        text += f" An item is flagged if any of the three likelihood-ratio tests has p ≤ {flag.p:g}."
    else:
        limit = "the smallest of the items' Monte Carlo thresholds" if flag.r2 == "simulated" else f"{flag.r2:g}"
        floor = f" (at least {flag.at_least:g})" if flag.at_least else ""
        text += f" An item is flagged if the change in McFadden's R² (ΔR²) from model 1 to 3 reaches {limit}{floor}"
        if flag.raise_by:
            text += (
                f", raised by {flag.raise_by:g} while over {level_percent(flag.most_flagged)} of the items are flagged"
            )
        text += "."
    if options.simulate:
        text += f" An item's Monte Carlo threshold is passed in {level_percent(options.simulate.alpha)} of {count(options.simulate.draws)} data sets simulated without DIF."
    return text + f" Categories of under {options.collapse_below} people in any group are collapsed." * (
        options.collapse_below > 1
    )


def criterion_text(criterion: Criterion) -> str:
    return f"p ≤ {criterion.limit:g}" if criterion.statistic == "p" else f"ΔR² ≥ {fixed(criterion.limit, 4)}"


def listed(job: Job[DifOptions], stratum: Stratum, chosen: Bools) -> list[str]:
    return [job.words.label(stratum.items.names[j]) for j in np.flatnonzero(chosen)]


def warn(job: Job[DifOptions], stratum: Stratum) -> None:
    out, result, where = job.out, stratum.result, in_stratum(job, stratum.at)
    warn_reversed(job, stratum.items.names, stratum.first.model.slopes, stratum.at)
    endless = stratum.first.unbounded
    if result.final:
        endless = endless | result.final.unbounded[result.final.columns].any(axis=0)
    if endless.any():
        out.warn(
            f"The slope of {joined(listed(job, stratum, endless))} grows without end{where}, a Heywood case: the item all but repeats another, or too few people answered it. The slope was held near {STEEPEST:g} and is not shown, and the flags are unreliable."
        )
    if (failed := np.isnan(result.tests.chi2[:, 2])).any():
        out.warn(f"Not tested, since the regressions did not converge{where}: {joined(listed(job, stratum, failed))}.")
    if (separated := result.tests.separated & ~failed & ~endless).any():
        out.warn(
            f"The trait predicts {joined(listed(job, stratum, separated))} perfectly in a group{where}, so the p-values there are unreliable."
        )
    if result.ending == "no anchor":
        out.warn(
            f"Every item is flagged{where}, so none is left to link the groups. Purification stopped there, and there is no purified trait and no parameters by group."
        )
    elif result.ending == "cycle":
        out.warn(f"The flags did not settle{where}: purification returned to an earlier set, which is the one shown.")
    elif result.ending == "limit":
        out.warn(f"The flags had not settled after {MOST_ROUNDS} rounds{where}; the last are shown.")
    if (settings := job.options.simulate) and stratum.thresholds:
        if settings.draws * settings.alpha < _FEW_BEYOND:
            out.warn(
                f"{count(settings.draws)} simulated data sets are few for a threshold at {level_percent(settings.alpha)}; another seed would give other thresholds."
            )
        if (short := stratum.thresholds.draws < 0.95 * settings.draws).any():
            out.warn(
                f"Over 5% of the simulated data sets could not be tested for {joined(listed(job, stratum, short))}{where}; the thresholds rest on the others."
            )


def decide(job: Job[DifOptions], strata: Sequence[Stratum]) -> None:
    """The headline of a primary analysis, and its decision unless a table gathers it with others."""
    if job.options.role != "primary":
        return
    group, shares = job.words.phrase(job.options.group), []
    for stratum in strata:
        share = f"{len(stratum.flagged)} of {len(stratum.items.names)} items"
        shares.append(f"{job.setting(stratum.at)}: {share}" if stratum.at else share)
    found = any(stratum.flagged for stratum in strata)
    job.out.headlines.append(
        Headline(f"Items with DIF by {group}", "\n".join(shares), "", "DIF found" if found else "No item flagged")
    )
    for stratum in () if job.analysis.label else strata:
        names = listed(job, stratum, stratum.result.flags)
        rule = f"for DIF by {group} at {criterion_text(stratum.result.criterion)}{in_stratum(job, stratum.at)}"
        size, verb = len(stratum.items.names), "is" if len(names) < 2 else "are"
        text = f"{len(names) or 'None'} of the {size} items {verb} flagged {rule}"
        job.out.add(Paragraph(f"{text}: {joined(names)}." if names else f"{text}.", "decision"))
