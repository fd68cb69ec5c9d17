"""A model as a table of parameters, the moments it implies, and their derivatives.

Variables are numbered with the observed ones first. All of them follow v = mean + path v + slope x + e, where e has
the covariance `cov` (McArdle and McDonald 1984). An ordinal variable is its v cut at thresholds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from trialrun.stats.base import FitError, Floats, Ints
from trialrun.stats.sem.layout import Layout

Kind = Literal["path", "cov", "scale", "mean", "slope", "threshold"]
_KINDS: tuple[Kind, ...] = ("path", "cov", "scale", "mean", "slope", "threshold")


@dataclass(frozen=True)
class Parameter:
    kind: Kind
    i: int
    j: int = 0
    """A path or slope leads from `j` to `i`. For a threshold, its number from 0."""
    group: int = 0
    fixed: float | None = None
    labels: tuple[str, ...] = ()
    """Parameters that share a label are equal."""
    start: float | None = None
    remainder: bool = False
    """The residual variance of an ordinal variable, which is what its scale factor leaves over."""
    loading: bool = False
    name: str = ""


class Jacobian(NamedTuple):
    """Of a group's moments in its varying parameters. Only the leading ones move the covariances."""

    first: Floats
    second: Floats

    def gram(self, weights: tuple[Floats, Floats]) -> Floats:
        found, other = (
            (part.T * w if w.ndim == 1 else part.T @ w) @ part for part, w in zip(self, weights, strict=True)
        )
        found[: len(other), : len(other)] += other
        return found

    def after(self, rows: Floats) -> Floats:
        """`rows` times the Jacobian."""
        found = rows[..., : len(self.first)] @ self.first
        found[..., : self.second.shape[1]] += rows[..., len(self.first) :] @ self.second
        return found


@dataclass(frozen=True)
class State:
    """A group's matrices at some values. `means`, `slopes` and `covariance` are those of v given x."""

    values: Floats
    reach: Floats
    residual: Floats
    means: Floats
    slopes: Floats
    covariance: Floats
    sd: Floats
    """What each observed variable is divided by: 1 unless it is ordinal."""
    moments: Floats


class GroupModel:
    def __init__(
        self, parameters: Sequence[Parameter], group: int, varies: Sequence[bool], layout: Layout, size: int
    ) -> None:
        self.layout, self.size = layout, size
        rows = [k for kind in _KINDS for k, p in enumerate(parameters) if p.group == group and p.kind == kind]
        self.i, self.j = np.array([(p.i, p.j) for p in parameters], dtype=np.intp).T
        self.all = {kind: np.array([k for k in rows if parameters[k].kind == kind], dtype=np.intp) for kind in _KINDS}
        self.moving = {kind: found[np.asarray(varies)[found]] for kind, found in self.all.items()}
        self.columns: Ints = np.concatenate(list(self.moving.values()))
        """The parameter of each column of the Jacobian."""
        self.remainders = np.array([k for k in rows if parameters[k].remainder], dtype=np.intp)

    def _filled(self, kind: Kind, values: Floats, columns: int) -> Floats:
        matrix, rows = np.zeros((self.size, columns)), self.all[kind]
        matrix[self.i[rows], self.j[rows]] = values[rows]
        return matrix

    def _place(self, rows: Ints) -> Ints:
        return np.searchsorted(self.layout.owner, self.i[rows]) + self.j[rows]

    def state(self, values: Floats) -> State:
        layout, p, values = self.layout, self.layout.size, values.copy()
        values[self.remainders] = 0
        reach = np.asarray(np.linalg.inv(np.eye(self.size) - self._filled("path", values, self.size)), np.float64)
        residual = self._filled("cov", values, self.size)
        residual += residual.T - np.diag(np.diag(residual))
        if len(own := self.i[self.remainders]):
            gap = self._filled("scale", values, 1)[own, 0] ** -2.0 - ((reach[own] @ residual) * reach[own]).sum(axis=1)
            residual[own, own] = values[self.remainders] = np.linalg.solve(reach[own][:, own] ** 2, gap)
        covariance = reach @ residual @ reach.T
        means = reach @ self._filled("mean", values, 1)[:, 0]
        slopes = reach @ self._filled("slope", values, layout.covariates)
        sd = np.sqrt(np.where(layout.ordinal, np.diag(covariance)[:p], 1))
        locations = np.where(layout.ordinal, -means[:p], means[:p])[layout.owner]
        locations[self._place(self.all["threshold"])] += values[self.all["threshold"]]
        moments = layout.pack(
            locations / sd[layout.owner], slopes[:p] / sd[:, None], covariance[:p, :p] / np.outer(sd, sd)
        )
        return State(values, reach, residual, means, slopes, covariance, sd, moments)

    def jacobian(self, state: State) -> Jacobian:
        layout, p, i, j = self.layout, self.layout.size, self.i, self.j
        paths, covs, scales, means, slopes, thresholds = self.moving.values()
        at = {
            kind: slice(end - len(rows), end)
            for (kind, rows), end in zip(
                self.moving.items(), np.cumsum([len(r) for r in self.moving.values()]), strict=True
            )
        }
        reach, (a, b), sd = state.reach[:p], layout.pairs, state.sd
        # A path or covariance changes the covariance matrix by u v' + v u'.
        blank = np.zeros((p, len(scales)))
        u = np.hstack([reach[:, i[paths]], reach[:, i[covs]] / (1 + (i[covs] == j[covs])), blank]) / sd[:, None]
        v = np.hstack([state.covariance[:p, j[paths]], reach[:, j[covs]], blank]) / sd[:, None]
        second, diagonal = u[a] * v[b] + v[a] * u[b], 2 * u * v
        if len(own := i[self.remainders]):
            wanted = np.zeros(u.shape)
            wanted[i[scales], np.arange(u.shape[1])[at["scale"]]] = -2 / state.values[scales]
            spread = reach[:, own] / sd[:, None]
            taken = np.linalg.solve(spread[own] ** 2, (wanted - diagonal)[own])
            diagonal += spread**2 @ taken
            if np.count_nonzero(spread) > len(own):
                second += (spread[a] * spread[b]) @ taken
        shift = np.zeros((p, 1 + layout.covariates, len(self.columns)))
        lifted = np.column_stack([state.means, state.slopes])
        shift[:, :, at["path"]] = reach[:, None, i[paths]] * lifted[j[paths]].T
        shift[:, 0, at["mean"]] = reach[:, i[means]]
        shift[:, 1 + j[slopes], np.arange(len(self.columns))[at["slope"]]] = reach[:, i[slopes]]
        shift /= sd[:, None, None]
        locations = (shift[:, 0] * np.where(layout.ordinal, -1, 1)[:, None])[layout.owner]
        locations[self._place(thresholds), np.arange(len(self.columns))[at["threshold"]]] = 1 / sd[i[thresholds]]
        first = np.vstack([locations, shift[:, 1:].reshape(p * layout.covariates, len(self.columns))])
        if layout.ordinal.any():
            growth = diagonal * layout.ordinal[:, None] / 2
            owner = np.concatenate([layout.owner, np.repeat(np.arange(p), layout.covariates)])
            first[:, : u.shape[1]] -= state.moments[: layout.split, None] * growth[owner]
            second -= state.moments[layout.split :, None] * (growth[a] + growth[b])
        return Jacobian(first, second)


class Model:
    """Equalities are solved in advance: the parameters' values are `offset + basis @ point`, for any point."""

    def __init__(
        self,
        parameters: Sequence[Parameter],
        layouts: Sequence[Layout],
        variables: Sequence[str],
        constraints: Sequence[Mapping[str, float]] = (),
    ) -> None:
        """A constraint holds at zero a sum of multiples of labels, with its constant under the empty name."""
        from scipy import sparse

        self.parameters, self.variables = tuple(parameters), tuple(variables)
        self.labelled = {label: k for k, p in reversed(list(enumerate(parameters))) for label in p.labels}
        equations: list[dict[int, float]] = []
        for k, p in enumerate(parameters):
            if p.fixed is not None or p.remainder:
                equations.append({k: 1.0, -1: -(p.fixed or 0.0)})
            equations += [{k: 1.0, self.labelled[label]: -1.0} for label in p.labels if self.labelled[label] != k]
        for constraint in constraints:
            equations.append({})
            for label, multiple in constraint.items():
                k = self.labelled[label] if label else -1
                equations[-1][k] = equations[-1].get(k, 0.0) + multiple
        solved = _eliminate(equations)
        self.free = [k for k in range(len(parameters)) if k not in solved]
        """The parameter that each coordinate of a point is."""
        column = {k: c for c, k in enumerate(self.free)}
        forms = [solved.get(k, {k: 1.0}) for k in range(len(parameters))]
        self.offset = np.array([form.get(-1, 0.0) for form in forms])
        entries = np.array([(k, column[f], x) for k, form in enumerate(forms) for f, x in form.items() if f >= 0])
        if not len(entries):
            raise FitError("the model has no free parameter")
        self.basis = sparse.csr_array(
            (entries[:, 2], tuple(entries[:, :2].T.astype(np.intp))), (len(forms), len(column))
        )
        self.varies = [any(f >= 0 for f in form) for form in forms]
        self.groups = [
            GroupModel(parameters, g, self.varies, layout, len(variables)) for g, layout in enumerate(layouts)
        ]
        self.lifts = [self.basis[group.columns].T.tocsr() for group in self.groups]
        """For each group, from the columns of its Jacobian to the coordinates of a point."""
        self.df = sum(layout.moments for layout in layouts) - len(self.free)

    def states(self, point: Floats) -> list[State]:
        values = self.offset + self.basis @ point
        return [group.state(values) for group in self.groups]

    def values(self, states: Sequence[State]) -> Floats:
        """Of every parameter, remainders included."""
        return np.array([states[p.group].values[k] for k, p in enumerate(self.parameters)])

    def gram(self, jacobians: Sequence[Jacobian], weights: Sequence[tuple[Floats, Floats]]) -> Floats:
        parts = [lift @ (lift @ j.gram(w)).T for lift, j, w in zip(self.lifts, jacobians, weights, strict=True)]
        return np.asarray(sum(parts[1:], parts[0]))

    def nearest(self, values: Floats) -> Floats:
        """A point near these values, at which equal parameters take their average."""
        alone = self.basis.multiply((np.diff(self.basis.indptr) == 1)[:, None]).tocsr()
        return np.asarray(alone.T @ (values - self.offset) / alone.multiply(alone).sum(axis=0))


def _eliminate(equations: Sequence[dict[int, float]]) -> dict[int, dict[int, float]]:
    """Some parameters as sums of multiples of the others, where -1 is the constant."""
    solved: dict[int, dict[int, float]] = {}
    users: dict[int, set[int]] = {}

    def substituted(form: dict[int, float]) -> dict[int, float]:
        total: dict[int, float] = {}
        for k, multiple in form.items():
            for other, x in solved.get(k, {k: 1.0}).items():
                before = total.get(other, 0.0)
                total[other] = before + multiple * x if abs(before + multiple * x) > 1e-12 * abs(before) else 0.0
        return {k: x for k, x in total.items() if x}

    for equation in equations:
        form = substituted(equation)
        if (pivot := max(form, default=None)) is None:
            continue
        if pivot < 0:
            raise FitError("the fixed values and equality constraints contradict each other")
        solved[pivot] = {k: -x / form[pivot] for k, x in form.items() if k != pivot}
        for k in (pivot, *users.pop(pivot, ())):
            solved[k] = substituted(solved[k])
            for other in solved[k]:
                users.setdefault(other, set()).add(k)
    return solved
