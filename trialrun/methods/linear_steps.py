"""Least-squares models built up in planned steps, or taken apart one variable at a time."""

from collections.abc import Sequence

from trialrun.exhibits.blocks import Table
from trialrun.exhibits.numbers import NOTHING, fixed
from trialrun.methods.job import Job
from trialrun.methods.regression import Evidence
from trialrun.methods.regression.design import Design
from trialrun.methods.regression.sentences import response_label
from trialrun.plan.words import lower_first, plain
from trialrun.spec.formula import Term
from trialrun.spec.options.linear import LinearOptions, involves
from trialrun.spec.options.regression import canonical
from trialrun.stats.inference import JointTest
from trialrun.stats.least_squares import least_squares


def _gain(evidence: Evidence, smaller: Sequence[Term], larger: Sequence[Term]) -> dict[str, float]:
    """R² of the larger model, what it adds, and the F test against its own residuals, on the full model's rows."""
    assert evidence.model.residuals is not None
    y, coder = evidence.model.residuals.response, evidence.frame.design.coder
    matrices = [Design(coder, terms).x for terms in (smaller, larger)]
    before, after = (least_squares(x, y).r_squared for x in matrices)
    df1, df2 = matrices[1].shape[1] - matrices[0].shape[1], len(y) - matrices[1].shape[1]
    change = max(after - before, 0.0)
    test = JointTest(change / df1 / ((1 - after) / df2), df1, df2).statistics() if df1 else {}
    return {"r_squared": after, "r_squared_change": change, **test}


def _row(job: Job[LinearOptions], label: str, found: dict[str, float]) -> list[str]:
    test = [job.fmt.test(found), job.fmt.p(found["p"])] if "p" in found else [NOTHING, NOTHING]
    return [label, fixed(found["r_squared"], 3), fixed(found["r_squared_change"], 3), *test]


def add_steps(job: Job[LinearOptions], evidence: Evidence) -> None:
    terms, entered, rows = evidence.frame.formula.terms, {frozenset[object]()}, []
    for number, (name, block) in enumerate(job.options.step_terms(terms).items(), 1):
        smaller = [term for term in terms if frozenset(term) in entered]
        entered |= set(map(frozenset, block))
        gain = _gain(evidence, smaller, [term for term in terms if frozenset(term) in entered])
        rows.append(_row(job, f"{number}. {plain(name)}", job.out.put("step", name, order=number, **gain)))
    title = f"Hierarchical regression for {lower_first(response_label(job, evidence))}"
    note = "Each step is tested against the one before it, on the rows of the full model."
    job.out.add(Table("steps", title, ["Terms added", "R²", "R² added", "Test", "p"], rows, [note]))


def _without(terms: Sequence[Term], name: str) -> list[Term]:
    return [term for term in terms if not involves(term, name)]


def add_step_down(job: Job[LinearOptions], evidence: Evidence) -> None:
    terms, rows = list(evidence.frame.formula.terms), []
    left = list(dict.fromkeys(map(canonical, job.options.step_down)))
    for number in range(1, len(left) + 1):
        gains = {name: _gain(evidence, _without(terms, name), terms) for name in left}
        # Between p-values too small to tell apart, the smaller loss goes first.
        name = max(left, key=lambda name: (gains[name].get("p", 1.0), -gains[name]["r_squared_change"]))
        gain = gains[name] | {"r_squared": gains[name]["r_squared"] - gains[name]["r_squared_change"]}
        rows.append(
            _row(job, f"{number}. {job.words.label(name)}", job.out.put("step_down", name, order=number, **gain))
        )
        terms, left = _without(terms, name), [other for other in left if other != name]
    title = f"Step-down regression for {lower_first(response_label(job, evidence))}"
    note = (
        "Each step removes the variable with the largest p-value, with its interactions, on the rows of the full model."
        " The p-values do not allow for that choice. All other results are those of the full model."
    )
    job.out.add(Table("step-down", title, ["Removed", "R² left", "R² lost", "Test", "p"], rows, [note]))
