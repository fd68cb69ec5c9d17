"""The nominal and scale tests of proportional odds."""

from trialrun.exhibits.blocks import Table
from trialrun.methods.job import Job
from trialrun.methods.regression import Evidence
from trialrun.methods.regression.design import Design
from trialrun.methods.regression.sentences import response_label
from trialrun.plan.words import joined, lower_first
from trialrun.spec.formula import term_name
from trialrun.spec.options.ordinal import OrdinalOptions
from trialrun.stats.cumulative import nominal_test, scale_test


def add_checks(job: Job[OrdinalOptions], evidence: Evidence) -> None:
    """A term at a time; under imputation, in the first completed data set."""
    frame, detail, fmt = evidence.frame, evidence.model.detail, job.fmt
    if detail.fit.cuts < 2:
        return
    rows, doubted = [], []
    for term in filter(None, frame.formula.terms):
        columns, row = Design(frame.design.coder, [(), term]).x[:, 1:], [job.words.term(term)]
        failed = []
        for kind, check in (("nominal", nominal_test), ("scale", scale_test)):
            test = check(detail.fit, frame.x[:, 1:], detail.codes, columns)
            found = job.out.put("check", term_name(term), kind, **(test.statistics() if test else {}))
            row += [fmt.test(found), fmt.p(found["p"])]
            failed += [f"{kind} test, {fmt.p_equals(found['p'])}"] * bool(found["p"] < job.alpha)
        doubted += [f"{lower_first(row[0])} ({'; '.join(failed)})"] * bool(failed)
        rows.append(row)
    notes = [
        "Likelihood-ratio tests that a term has the same effect at every threshold (nominal), and that it leaves the "
        "spread of the underlying scale alone (scale)."
    ]
    notes += ["They take no account of clustering."] * bool(job.options.robust)
    notes += ["From the first imputed data set."] * evidence.pooled
    notes += ["NE: the wider model cannot be fitted, as when a group lacks a level."] * any("NE" in row for row in rows)
    job.out.add(
        Table(
            "tests-of-proportional-odds",
            f"Tests of proportional odds for {lower_first(response_label(job, evidence))}",
            ["Term", "Nominal test", "p", "Scale test", "p"],
            rows,
            notes,
            appendix=job.options.role != "primary",
        )
    )
    if doubted:
        job.out.warn(
            f"Proportional odds are in doubt for {joined(doubted)}; such a ratio is an average over the thresholds."
        )
