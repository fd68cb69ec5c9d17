"""From the formula and the data to the arrays of a joint model."""

from dataclasses import dataclass, replace

import numpy as np

from trialrun import limits
from trialrun.data.dataset import Bools, Floats, Ints
from trialrun.errors import AnalysisError
from trialrun.methods.bayesian.priors import normal_priors
from trialrun.methods.job import Job
from trialrun.methods.regression.coding import Coder
from trialrun.methods.regression.frame import Frame, build_frame, column_label
from trialrun.methods.rows import Rows
from trialrun.spec.formula import Term, leaves, term_name
from trialrun.spec.options.bayesian import BayesianOptions, Single
from trialrun.stats.bayes.problem import Problem

BayesianJob = Job[BayesianOptions]


@dataclass(frozen=True)
class Outcome:
    member: str
    """Its value under `joint`; empty for a single outcome."""
    job: Job[Single]
    frame: Frame
    first: int
    """Where its coefficients start among all the model's."""

    @property
    def label(self) -> str:
        return self.job.words.label(self.frame.formula.response or "")

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.frame.design.kept))

    def positions(self, term: Term) -> Ints:
        return self.first + self.frame.design.positions(term)

    def coefficient_label(self, position: int) -> str:
        design = self.frame.design
        return column_label(self.job, design, int(design.kept[position - self.first]))


@dataclass(frozen=True)
class Component:
    """A source of variance."""

    name: str
    label: str
    levels: int | None = None


@dataclass(frozen=True)
class Model:
    outcomes: list[Outcome]
    rows: Rows
    """Those on which any outcome is analysed."""
    problem: Problem
    components: list[Component]
    """In the order of the sampler's covariances."""
    effects: list[int]
    """The positions of the coefficients in the main table."""
    warnings: list[str]

    def owner(self, position: int) -> Outcome:
        return self.outcomes[self.problem.outcome[position]]

    def coefficient_label(self, position: int) -> str:
        owner = self.owner(position)
        return f"{owner.label}, " * (len(self.outcomes) > 1) + owner.coefficient_label(position)


def build_model(job: BayesianJob) -> Model:
    options, outcomes = job.options, _outcomes(job)
    rows = _any_outcome(job, [outcome.frame.rows for outcome in outcomes])
    index = _without_holes(rows) if options.autoregressive else rows.index
    nearest = np.searchsorted(rows.index, index, side="right") - 1
    groupings = _groupings(job, outcomes[0].frame, rows)
    unit, own = _unit(job, rows, [groups for _, groups in groupings])
    # Units must stand together; a stable sort keeps each one's rows in time order.
    order = np.argsort(unit[nearest], kind="stable")
    place, nearest = np.argsort(order), nearest[order]
    places = [place[np.searchsorted(index, outcome.frame.rows.index)] for outcome in outcomes]
    y, offset = np.full((len(index), len(outcomes)), np.nan), np.zeros((len(index), len(outcomes)))
    for k, outcome in enumerate(outcomes):
        y[places[k], k], offset[places[k], k] = outcome.frame.y, outcome.frame.offset
    priors = [normal_priors(job, outcome.member, outcome.frame.design) for outcome in outcomes]
    for outcome, (_, sd) in zip(outcomes, priors, strict=True):
        _check_informative(job, outcome, np.isinf(sd))
    x, column = _shared_columns(outcomes, places, len(index))
    others = [i for i in range(len(groupings)) if i != own]
    logit = options.family == "logit"
    problem = Problem(
        y,
        offset,
        x,
        column,
        np.repeat(np.arange(len(outcomes)), [len(sd) for _, sd in priors]),
        np.concatenate([mean for mean, _ in priors]),
        np.concatenate([sd for _, sd in priors]),
        np.full(len(outcomes), options.sd_scale or 2.5) if logit or options.sd_scale else np.nanstd(y, axis=0, ddof=1),
        unit[nearest],
        own is not None,
        [groupings[i][1][nearest] for i in others],
        options.correlation,
        options.autoregressive,
    )
    components = [groupings[i][0] for i in (own, *others) if i is not None]
    components += [] if logit else [Component("residual", "Residual")]
    return Model(outcomes, rows, problem, components, _effects(job, outcomes), _warnings(job, outcomes, rows))


def _outcomes(job: BayesianJob) -> list[Outcome]:
    outcomes, first = [], 0
    for member in job.options.members:
        own: Job[Single] = Job(job.plan, replace(job.analysis, options=job.options.single(member)), job.data, job.out)
        outcomes.append(Outcome(member, own, build_frame(own), first))
        first = outcomes[-1].span.stop
    if first > limits.MODEL_COLUMNS:
        raise AnalysisError(f"the model would have {first:,} coefficients, past the limit of {limits.MODEL_COLUMNS:,}")
    return outcomes


def _any_outcome(job: BayesianJob, parts: list[Rows]) -> Rows:
    grain = parts[0].grain
    if any(part.grain != grain for part in parts):
        raise job.invalid("joint", "the outcomes are not analysed on the same kind of row", "give them like formulas")
    index = accounted = np.unique(np.concatenate([part.index for part in parts]))
    left_out: dict[str, Ints] = {}
    for reason, rows in (item for part in parts for item in part.left_out.items()):
        if len(fresh := np.setdiff1d(rows, accounted)):
            left_out[reason], accounted = np.union1d(left_out.get(reason, fresh), fresh), np.union1d(accounted, fresh)
    return Rows(grain, index, job.data.owners(grain)[index], {}, left_out)


def _without_holes(rows: Rows) -> Ints:
    """Each participant's rows from the first analysed to the last, so that an autocorrelation counts every step."""
    steps = np.append(np.where(np.diff(rows.person) == 0, np.diff(rows.index), 1), 1)
    return np.repeat(rows.index - (np.cumsum(steps) - steps), steps) + np.arange(steps.sum())


def _groupings(job: BayesianJob, frame: Frame, rows: Rows) -> list[tuple[Component, Ints]]:
    found: list[tuple[Component, Ints]] = []
    for random in frame.formula.random:
        names = [leaf for factor in random.group for leaf in leaves(factor)]
        values = {str(n): job.data.lift(job.evaluator.unchecked(n), rows.grain).take(rows.index) for n in names}
        groups, name = Coder(values, len(rows)).groups(random.group), term_name(random.group)
        levels = int(groups.max()) + 1
        if levels == 1 or (levels == len(rows) and job.options.family == "gaussian"):
            problem = "only one level" if levels == 1 else "a level for every row"
            raise AnalysisError(f"`{name}` has {problem}, so its variance cannot be estimated")
        if twin := next((other.name for other, same in found if _same_groups(groups, same)), None):
            raise AnalysisError(f"`{twin}` and `{name}` group the rows alike, so their variances cannot be told apart")
        found.append((Component(name, job.words.term(random.group), levels), groups))
    return found


def _same_groups(one: Ints, other: Ints) -> bool:
    return bool(one.max() == other.max() == len(np.unique(one * (other.max() + 1) + other)) - 1)


def _unit(job: BayesianJob, rows: Rows, groupings: list[Ints]) -> tuple[Ints, int | None]:
    """The groups whose effects are integrated out, and which random term they are, if any."""
    if job.options.autoregressive:
        person = np.unique(rows.person, return_inverse=True)[1]
        if rows.participants == len(rows):
            raise AnalysisError("no participant has two rows analysed, so there is no autocorrelation to estimate")
        return person, next((i for i, groups in enumerate(groupings) if _same_groups(groups, person)), None)
    if not groupings:
        return np.arange(len(rows)), None
    largest = int(np.argmax([groups.max() for groups in groupings]))
    return groupings[largest], largest


def _shared_columns(outcomes: list[Outcome], places: list[Ints], size: int) -> tuple[Floats, Ints]:
    """One copy of each column that outcomes have in common, and the column of each coefficient."""
    columns: list[Floats] = []
    by_name: dict[str, list[int]] = {}
    chosen = []
    for outcome, rows in zip(outcomes, places, strict=True):
        for name, values in zip(outcome.frame.design.names, outcome.frame.x.T, strict=True):
            known = by_name.setdefault(name, [])
            match = next((j for j in known if not (np.abs(columns[j][rows] - values) > 0).any()), len(columns))
            if match == len(columns):
                columns.append(np.full(size, np.nan))
                known.append(match)
            columns[match][rows] = values
            chosen.append(match)
    for values in columns:
        values[np.isnan(values)] = np.nanmean(values)
    return np.column_stack(columns), np.array(chosen)


def _check_informative(job: BayesianJob, outcome: Outcome, flat: Bools) -> None:
    """With flat priors there is no posterior unless the data bound every coefficient."""
    frame = outcome.frame
    if np.ptp(frame.y) == 0:
        raise AnalysisError(f"{outcome.label} is the same on every row analysed")
    if job.options.family == "gaussian":
        if len(frame.y) <= len(flat):
            raise AnalysisError(f"{outcome.label} has {len(frame.y)} rows for {len(flat)} coefficients")
    elif flat.any():
        from trialrun.stats.bayes.separation import separating_columns

        if len(found := np.flatnonzero(flat)[separating_columns(frame.x[:, flat], frame.y)]):
            raise AnalysisError(
                f"{outcome.label} is predicted perfectly for some rows (separation, involving {outcome.coefficient_label(outcome.first + found[0])}), so flat priors give no posterior; give normal ones under `priors`, or merge sparse levels"
            )


def _effects(job: BayesianJob, outcomes: list[Outcome]) -> list[int]:
    positions = []
    for outcome in outcomes:
        design = outcome.frame.design
        for term in job.options.shown(outcome.member, job.arm):
            # A column that is kept while its twin is dropped would absorb the twin's effect.
            own = [j for j in design.kept if design.columns[j][0] == term]
            if not own or design.reduce(np.eye(len(design.columns))[own]) is None:
                raise AnalysisError(
                    f"the effect of `{term_name(term)}` on {outcome.job.words.phrase(outcome.frame.formula.response or '')} cannot be told apart from other terms of the model"
                )
            positions += outcome.positions(term).tolist()
    return positions


def _warnings(job: BayesianJob, outcomes: list[Outcome], rows: Rows) -> list[str]:
    whose: dict[str, list[str]] = {}
    for outcome in outcomes:
        for text in outcome.frame.warnings:
            whose.setdefault(text, []).append(outcome.label)
    found = [text if len(names) == len(outcomes) else f"{'; '.join(names)}. {text}" for text, names in whose.items()]
    if rows.participants < len(rows) and not (outcomes[0].frame.random or job.options.autoregressive):
        found.append("Participants have several rows each, which this model treats as independent.")
    return found
