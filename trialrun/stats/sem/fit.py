"""Fit a model to its groups by damped scoring, and find the covariance of the estimates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trialrun.stats.base import FitError, Floats
from trialrun.stats.sem.layout import Discrepancy, Sample
from trialrun.stats.sem.model import Jacobian, Model, State
from trialrun.stats.sem.ordinal_sample import WeightedSample
from trialrun.stats.sem.starts import starting_point

_ITERATIONS = 400


class NotIdentifiedError(FitError):
    pass


@dataclass(frozen=True)
class Fit:
    """A model at one point."""

    model: Model
    samples: Sequence[Sample]
    point: Floats
    states: list[State]
    gaps: list[Discrepancy]

    @property
    def statistic(self) -> float:
        return sum(gap.value for gap in self.gaps)

    @property
    def n(self) -> int:
        return sum(sample.n for sample in self.samples)

    @property
    def weighted(self) -> list[WeightedSample]:
        """The samples if the fit is by weighted least squares, and otherwise none."""
        return [sample for sample in self.samples if isinstance(sample, WeightedSample)]

    @cached_property
    def values(self) -> Floats:
        return self.model.values(self.states)

    @cached_property
    def jacobians(self) -> list[Jacobian]:
        return [group.jacobian(state) for group, state in zip(self.model.groups, self.states, strict=True)]

    @cached_property
    def pull(self) -> Floats:
        parts = zip(self.model.lifts, self.jacobians, self.gaps, strict=True)
        return np.sum([lift @ jacobian.after(gap.pull) for lift, jacobian, gap in parts], axis=0)

    @cached_property
    def information(self) -> Floats:
        """Expected; for weighted least squares, with the moments' inverse variances as weights."""
        weights = [gap.weights for gap in self.gaps]
        if self.weighted:
            weights = [(1 / s.variances[: s.layout.split], 1 / s.variances[s.layout.split :]) for s in self.weighted]
        return self.model.gram(self.jacobians, weights)

    @cached_property
    def bread(self) -> Floats:
        return _inverse(self.information, self.model)

    @cached_property
    def scores(self) -> Floats:
        """For weighted least squares: rows whose cross-product is the covariance of the estimating equations."""
        parts = zip(self.model.lifts, self.jacobians, self.weighted, strict=True)
        return np.vstack([(lift @ jacobian.after(s.root / s.variances).T).T for lift, jacobian, s in parts])

    def covariance(self, *, observed: bool = False) -> Floats:
        """Of the point: a sandwich, or the inverse of the expected or observed information."""
        if self.weighted:
            half = self.scores @ self.bread
            return half.T @ half * self.n / (self.n - len(self.samples))
        if not observed:
            return self.bread
        rows = []
        for step in np.diag(1e-4 / np.sqrt(np.diag(self.information))):
            below, above = (_at(self.model, self.samples, self.point + sign * step) for sign in (-1, 1))
            if below is None or above is None:
                raise FitError("the estimates lie where the implied covariance matrix is not positive definite")
            rows.append((below.pull - above.pull) / (2 * step.sum()))
        return _inverse((np.array(rows) + np.array(rows).T) / 2, self.model)


def fit_model(model: Model, samples: Sequence[Sample], start: Floats | None = None) -> Fit:
    """The converged fit of an identified model, or a `FitError` that says which of the two fails."""
    if model.df < 0:
        raise NotIdentifiedError(
            f"the model is not identified: it has {len(model.free)} free parameters for {len(model.free) + model.df} sample moments"
        )
    fit, converged = minimize(model, samples, start)
    if not converged:
        raise FitError(
            "the model did not converge, as happens when an estimate grows without bound or the data barely identify it"
        )
    fit.bread  # noqa: B018
    return fit


def minimize(model: Model, samples: Sequence[Sample], start: Floats | None = None) -> tuple[Fit, bool]:
    """Levenberg-Marquardt steps, and whether they converged."""
    from scipy import linalg

    fit = None if start is None else _at(model, samples, start)
    for related in (0.6, 0.0):
        fit = fit or _at(model, samples, starting_point(model, samples, related))
    if fit is None:
        raise FitError("the model implies a covariance matrix that is not positive definite; check its fixed values")
    damping = 1e-3 if start is None else 1e-6
    for _ in range(_ITERATIONS):
        scaled, scale = _unit_diagonal(fit.information)
        while True:
            factor = linalg.cho_factor(scaled + damping * np.eye(len(scale)), check_finite=False)
            step = scale * linalg.cho_solve(factor, scale * fit.pull, check_finite=False)
            gain = float(step @ fit.pull)
            if gain < 1e-11 * (1 + fit.statistic / 1000) and damping <= 1e-8:
                return fit, True
            trial = _at(model, samples, fit.point + step)
            noise = 1e-13 * (fit.n + fit.statistic) * len(model.variables)
            if trial is not None and trial.statistic <= fit.statistic + noise:
                break
            damping *= 10
            if damping > 1e10:
                return fit, False
        fall = fit.statistic - trial.statistic
        if gain > 10 * noise and fall < 0.5 * gain:
            # The step overshot, as scoring does for a model that fits badly: go to the low point of the parabola.
            shorter = _at(model, samples, fit.point + step * gain / (2 * gain - fall))
            trial = shorter if shorter is not None and shorter.statistic < trial.statistic else trial
        elif gain > 10 * noise and fall > 1.5 * gain:
            longer = _at(model, samples, fit.point + step * gain / max(2 * gain - fall, gain / 8))
            trial = longer if longer is not None and longer.statistic < trial.statistic else trial
        if gain < 10 * noise and damping <= 1e-8:
            return trial, True
        fit, damping = trial, max(damping / 10, 1e-11)
    return fit, False


def _at(model: Model, samples: Sequence[Sample], point: Floats) -> Fit | None:
    try:
        with np.errstate(all="ignore"):
            states = model.states(point)
            gaps = [sample.discrepancy(state.moments) for sample, state in zip(samples, states, strict=True)]
    except np.linalg.LinAlgError:
        return None
    fit = Fit(model, samples, point, states, gaps)
    return fit if np.isfinite(fit.statistic) else None


def _unit_diagonal(matrix: Floats) -> tuple[Floats, Floats]:
    diagonal = np.diag(matrix)
    scale = 1 / np.sqrt(np.where(diagonal > 1e-100, diagonal, 1))
    return matrix * scale * scale[:, None], scale


def _inverse(information: Floats, model: Model) -> Floats:
    from scipy import linalg

    scaled, scale = _unit_diagonal(information)
    try:
        inverse = linalg.cho_solve(linalg.cho_factor(scaled), np.eye(len(scale)))
        if np.diag(inverse).max() < 1e10:
            return np.asarray(inverse * scale * scale[:, None])
    except np.linalg.LinAlgError:
        pass
    sizes, axes = np.linalg.eigh(scaled)
    share = (axes[:, sizes <= max(sizes[0], 1e-9)] ** 2).sum(axis=1)
    involved = [k for k in np.argsort(-share.round(6), kind="stable") if share[k] > 0.05 * share.max()]
    names = list(dict.fromkeys(f"`{model.parameters[model.free[k]].name}`" for k in involved))
    more = f" and {len(names) - 6} more" if len(names) > 6 else ""
    raise NotIdentifiedError(f"the model is not identified: the data cannot determine {', '.join(names[:6])}{more}")
