"""The result rows and tables of each stratum's tests, thresholds, item parameters and traits."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from trialrun.exhibits.blocks import Heading, Indented, Table, TableRow
from trialrun.exhibits.numbers import NOT_ESTIMABLE, NOTHING, count, fixed, level_percent
from trialrun.methods.dif.sentences import criterion_text, listed
from trialrun.methods.dif.stratum import Stratum
from trialrun.methods.items import categories_table, put_item, report_categories
from trialrun.methods.job import Job
from trialrun.spec.options.dif import DifOptions
from trialrun.stats.irt.graded import GRID
from trialrun.stats.irt.nested import TESTS
from trialrun.stats.irt.purify import Calibration

Groups = Sequence[Mapping[str, str]]
Lines = list[list[str]]

_TESTS = ("Uniform", "Non-uniform", "Total")
_MODELS = (
    "Uniform DIF compares model 1 with 2, non-uniform 2 with 3, and total 1 with 3. ΔR² is the change in McFadden's R²."
)
_METRIC = "Graded response model, logistic metric; the trait is standard normal in the first fit. Threshold k is the trait at which half answer above the kth category."


def report(job: Job[DifOptions], strata: Sequence[Stratum], groups: Groups) -> None:
    def stacked(lines: Callable[[Stratum], Lines]) -> list[TableRow]:
        """Each stratum's lines under its name."""
        rows: list[TableRow] = []
        for stratum in strata:
            own = lines(stratum)
            rows += [Heading(job.setting(stratum.at)), *map(Indented, own)] if stratum.at and own else own
        return rows

    options = job.options
    alone = not options.by and not job.analysis.label
    tests = {id(stratum): _test_lines(job, stratum) for stratum in strata}
    header, spans = ["Item", *["ΔR²", "p"] * 3, "Flagged"], [("", 1), *((name, 2) for name in _TESTS), ("", 1)]
    flagged = stacked(lambda stratum: [tests[id(stratum)][j][:-1] for j in stratum.flagged])
    every = stacked(lambda stratum: tests[id(stratum)])
    rule = f"A category with under {options.collapse_below} people in any group joins the nearest full one below it, or else above."
    job.out.add(
        _overview(job, strata, groups),
        Table("flagged", "Flagged items", header[:-1], [] if alone else flagged, [_MODELS], spans=spans[:-1]),
        Table("tests", "DIF tests of every item", header, every, [_MODELS], appendix=not alone, spans=spans),
        Table(
            "parameters-by-group",
            "Parameters of the flagged items, by group",
            ["Item", job.words.label(options.group), "Slope (SE)", "Thresholds"],
            stacked(partial(_group_lines, job, groups)),
            [_METRIC, "The refit is linked to the first fit on the unflagged items (Stocking-Lord)."],
            text_columns=2,
        ),
        _impact(job, strata, groups),
        Table(
            "criteria",
            "Criteria tried in turn",
            ["Criterion", "Items flagged", "n"],
            stacked(partial(_attempt_lines, job)),
            appendix=True,
            text_columns=2,
        ),
        Table(
            "parameters",
            "Item parameters of the first fit, to all groups together",
            ["Item", "Slope (SE)", "Thresholds"],
            stacked(partial(_first_lines, job)),
            [_METRIC],
            appendix=True,
        ),
        categories_table(stacked(lambda stratum: report_categories(job, stratum.items, stratum.at)), rule),
    )
    if options.simulate:
        title = f"Monte Carlo thresholds at {level_percent(options.simulate.alpha)}"
        note = f"From {count(options.simulate.draws)} data sets without DIF, drawn from the first fit at each person's purified trait."
        lines = stacked(partial(_threshold_lines, job))
        job.out.add(Table("thresholds", title, ["Item", *["ΔR²", "χ²"] * 3], lines, [note], True, spans[:-1]))


def _test_lines(job: Job[DifOptions], stratum: Stratum) -> Lines:
    result, lines = stratum.result, []
    tests, p, passed = result.tests, result.tests.p, result.criterion.passed(result.tests)
    for j, name in enumerate(stratum.items.names):
        tested, cells = np.isfinite(tests.chi2[j, 2]), [job.words.label(name)]
        job.out.put("dif", name, "", stratum.at, flagged=result.flags[j] if tested else None)
        for t, test in enumerate(TESTS):
            values = {"r2": tests.r2[j, t], "chi2": tests.chi2[j, t], "df": tests.df[t], "p": p[j, t]}
            found = job.out.put("dif", name, test, stratum.at, **values, flagged=passed[j, t] if tested else None)
            cells += [fixed(found["r2"], 4), job.fmt.p(found["p"])]
        lines.append([*cells, "Yes" if result.flags[j] else NOTHING if tested else NOT_ESTIMABLE])
    return lines


def _overview(job: Job[DifOptions], strata: Sequence[Stratum], groups: Groups) -> Table:
    rows = []
    for stratum in strata:
        result, at, put = stratum.result, stratum.at, job.out.put
        sizes = [
            put("fit", "", "", {**at, **g}, n=n)["n"] for g, n in zip(groups, np.bincount(stratum.group), strict=True)
        ]
        put("fit", "", "", at, n=len(stratum.group), loglik=stratum.loglik, rounds=result.rounds)
        put("criterion", "", "", at, **{result.criterion.statistic: result.criterion.limit})
        total = put("dif", "", "", at, items=len(result.flags), flagged=result.flags.sum())
        passed = result.criterion.passed(result.tests).sum(axis=0)
        kinds = [count(put("dif", "", test, at, flagged=n)["flagged"]) for test, n in zip(TESTS, passed, strict=True)]
        share = f"{count(total['flagged'])} of {count(total['items'])}"
        rows.append([job.setting(at) or "All", criterion_text(result.criterion), *map(count, sizes), share, *kinds])
    return Table(
        "overview",
        "Number of items flagged",
        ["", "Criterion", *(job.words.level(*pair) for g in groups for pair in g.items()), "Flagged", *_TESTS],
        rows,
        [
            "Each comparison of two models is held against the criterion, so an item may count under several kinds of DIF."
        ],
        spans=[("", 2), (f"{job.words.label(job.options.group)}, n", len(groups)), ("Items", 4)],
        text_columns=2,
    )


def _parameters(
    job: Job[DifOptions], fit: Calibration, column: int, name: str, at: Mapping[str, str]
) -> tuple[str, str]:
    if fit.unbounded[column]:
        job.out.put("item", name, "", at, slope=None, unbounded=1)
        return "Unbounded", NOT_ESTIMABLE
    estimates = np.append(fit.model.slopes[column], fit.model.thresholds[column])
    return put_item(job, name, at, estimates, fit.errors[column])


def _first_lines(job: Job[DifOptions], stratum: Stratum) -> Lines:
    return [
        [job.words.label(name), *_parameters(job, stratum.first, j, name, stratum.at)]
        for j, name in enumerate(stratum.items.names)
    ]


def _group_lines(job: Job[DifOptions], groups: Groups, stratum: Stratum) -> Lines:
    """Every item's parameters by group are written; those that differ are shown."""
    final, lines = stratum.result.final, []
    for j, name in enumerate(stratum.items.names):
        for g, group in enumerate(groups):
            cells = _parameters(job, final, final.columns[g, j], name, {**stratum.at, **group}) if final else ()
            if cells and stratum.result.flags[j]:
                lines.append(["" if g else job.words.label(name), job.setting(group), *cells])
    return lines


def _impact(job: Job[DifOptions], strata: Sequence[Stratum], groups: Groups) -> Table:
    rows = []
    for stratum in strata:
        first, final = stratum.first, stratum.result.final
        if final is None or not stratum.flagged:
            continue
        curves = [final.of(g).expected_total(GRID, first.model.slopes < 0) for g in range(len(groups))]
        for g, group in enumerate(groups):
            own, at = stratum.group == g, {**stratum.at, **group}
            change, gap = (first.trait - final.trait)[own], curves[g] - curves[0]
            found = job.out.put(
                "trait",
                "",
                "",
                at,
                initial=first.trait[own].mean(),
                purified=final.trait[own].mean(),
                difference=change.mean(),
                largest=change[np.abs(change).argmax()],
                salient=(np.abs(change) > first.spread[own]).sum(),
                **({"score_gap": gap[np.abs(gap).argmax()]} if g else {}),
            )
            cells = [fixed(found[name], 2) for name in ("initial", "purified", "difference", "largest")]
            cells += [count(found["salient"]), fixed(found["score_gap"], 2) if g else NOTHING]
            rows.append([job.setting(at), *cells])
    notes = [
        "Over SE: people whose trait changes by more than its initial standard error. Score gap: the largest distance of the group's test characteristic curve from that of the first group, in categories as analysed."
    ]
    header = ["", "Initial", "Purified", "Mean", "Largest", "Over SE, n", "Score gap"]
    spans = [("", 1), ("Mean trait", 2), ("Initial minus purified", 3), ("", 1)]
    return Table("impact", "Effect of the DIF on traits and scores", header, rows, notes, spans=spans)


def _attempt_lines(job: Job[DifOptions], stratum: Stratum) -> Lines:
    lines = []
    for step, attempt in enumerate(stratum.attempts if len(stratum.attempts) > 1 else (), 1):
        found = job.out.put(
            "criterion", "", str(step), stratum.at, r2=attempt.criterion.limit, flagged=attempt.flags.sum()
        )
        names = ", ".join(listed(job, stratum, attempt.flags)) or "None"
        lines.append([criterion_text(attempt.criterion), names, count(found["flagged"])])
    return lines


def _threshold_lines(job: Job[DifOptions], stratum: Stratum) -> Lines:
    limits, lines = stratum.thresholds, []
    assert limits is not None
    for j, name in enumerate(stratum.items.names):
        job.out.put("threshold", name, "", stratum.at, draws=limits.draws[j])
        lines.append([job.words.label(name)])
        for t, test in enumerate(TESTS):
            found = job.out.put("threshold", name, test, stratum.at, r2=limits.r2[j, t], chi2=limits.chi2[j, t])
            lines[-1] += [fixed(found["r2"], 4), fixed(found["chi2"], 2)]
    total = limits.r2[:, 2]
    found = job.out.put("threshold", "", "", stratum.at, min=np.nanmin(total), median=np.nanmedian(total))
    summary = [("Smallest", found["min"]), ("Median", found["median"])]
    return lines + [[label, "", "", "", "", fixed(value, 4), ""] for label, value in summary]
