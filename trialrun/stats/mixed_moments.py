"""The REML moments of a linear mixed model, from cross-products alone.

The grouping factor with the most effects makes V block diagonal, and each of its clusters is
reduced to as many rows as it has random effects. Clusters with the same design share one set of
cross-products. The effects of any other factors join X as columns, and are then absorbed by
Woodbury's identity. No step depends on the number of rows once the cross-products are formed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from trialrun.stats.algebra import matrix_power, sums_by
from trialrun.stats.base import Floats, Ints
from trialrun.stats.reml import Moments


@dataclass(frozen=True)
class RandomEffects:
    """Correlated effects of the columns of `z`, drawn afresh for each of `groups` (numbered from 0)."""

    groups: Ints
    z: Floats

    @property
    def levels(self) -> int:
        return int(self.groups.max()) + 1

    @property
    def width(self) -> int:
        return int(self.z.shape[1])

    def matrix(self) -> sparse.csr_array:
        """The usual Z, with all levels of the first column, then all of the second, and so on."""
        rows = np.tile(np.arange(len(self.z)), self.width)
        columns = (self.groups + self.levels * np.arange(self.width)[:, None]).ravel()
        return sparse.csr_array((self.z.T.ravel(), (rows, columns)), shape=(len(self.z), self.levels * self.width))


def unit_covariances(width: int) -> Floats:
    """The derivative of a covariance matrix by each entry of its lower triangle."""
    rows, columns = np.tril_indices(width)
    units = np.zeros((len(rows), width, width))
    units[np.arange(len(rows)), rows, columns] = units[np.arange(len(rows)), columns, rows] = 1
    return units


def split_effects(effects: Sequence[RandomEffects]) -> tuple[list[int], list[int]]:
    """The positions of the terms on the largest grouping factor, and of the others."""
    largest = max(effects, key=lambda term: term.levels * term.width)
    inner = [i for i, term in enumerate(effects) if np.array_equal(term.groups, largest.groups)]
    return inner, [i for i in range(len(effects)) if i not in inner]


class MixedMoments:
    """Parameters are the lower triangle of each term's covariance in turn, then the residual variance."""

    def __init__(self, data: Floats, effects: Sequence[RandomEffects]) -> None:
        """`data` is [X y]."""
        inner, outer = split_effects(effects)
        starts = np.cumsum([0, *(term.width * (term.width + 1) // 2 for term in effects)])
        self.count = int(starts[-1]) + 1
        self.inner = np.array([j for i in inner for j in range(starts[i], starts[i + 1])] + [self.count - 1])
        self.outer = np.array([j for i in outer for j in range(starts[i], starts[i + 1])], dtype=np.intp)
        self.clusters = RandomEffects(effects[inner[0]].groups, np.hstack([effects[i].z for i in inner]))
        self.crossed = sparse.hstack(
            [sparse.csr_array((len(data), 0)), *(effects[i].matrix() for i in outer)], format="csr"
        )
        self.data, self.q = data, self.crossed.shape[1]
        self.selectors = _on_diagonal(
            [[sparse.kron(u, sparse.eye(effects[i].levels)) for u in unit_covariances(effects[i].width)] for i in outer]
        )
        units = np.array(
            [unit.toarray() for unit in _on_diagonal([list(unit_covariances(effects[i].width)) for i in inner])]
        )
        self._reduce()
        identity = np.broadcast_to(np.eye(self.clusters.width), self.roots.shape)
        self.units = units
        self.derivatives = np.array([*(self.roots @ unit @ self.roots for unit in units), identity])
        self.is_residual = np.r_[np.zeros(len(units)), 1.0]

    def _reduce(self) -> None:
        clusters, data, crossed = self.clusters, self.data, self.crossed
        width, size = clusters.width, self.q + data.shape[1]
        grams = sums_by(clusters.groups, clusters.z[:, :, None] * clusters.z[:, None, :])
        _, first, pattern, self.counts = np.unique(
            grams.reshape(len(grams), -1).round(11), axis=0, return_index=True, return_inverse=True, return_counts=True
        )
        self.pattern = pattern.ravel()
        self.roots, self.whiten = matrix_power(grams[first], 0.5, 1e-10), matrix_power(grams[first], -0.5, 1e-10)
        own = clusters.matrix().T.tocsr()
        own_crossed, own_data = (own @ crossed).tocsr(), own @ data

        def reduced(members: Ints) -> Floats:
            rows = (members[:, None] + clusters.levels * np.arange(width)).ravel()
            sums = np.hstack([own_crossed[rows].toarray(), own_data[rows]]).reshape(len(members), width, size)
            return np.asarray(self.whiten[self.pattern[members]] @ sums)

        self.by_pattern = len(first) * width * size <= clusters.levels or (
            len(first) <= 100 and len(first) * (width * size) ** 2 <= 5e7
        )
        if self.by_pattern:
            parts = (reduced(np.flatnonzero(self.pattern == p)).reshape(-1, width * size) for p in range(len(first)))
            self.reduced = np.array([(u.T @ u).reshape(width, size, width, size).transpose(0, 2, 1, 3) for u in parts])
        else:
            self.reduced = reduced(np.arange(clusters.levels))
        mixed = crossed.T @ data
        self.within = np.zeros((size, size))
        total = np.block([[(crossed.T @ crossed).toarray(), mixed], [mixed.T, data.T @ data]])
        self.within = total - self._form(np.broadcast_to(np.eye(width), self.roots.shape), 0.0)
        self.within_rows = len(data) - clusters.levels * width

    def _form(self, blocks: Floats, within: float) -> Floats:
        """A'FA, for the F that is `blocks` on each cluster's reduced rows and `within` on the rest."""
        if self.by_pattern:
            return np.asarray(np.tensordot(blocks, self.reduced, 3) + within * self.within)
        size = self.reduced.shape[-1]
        return np.asarray(
            self.reduced.reshape(-1, size).T @ (blocks[self.pattern] @ self.reduced).reshape(-1, size)
            + within * self.within
        )

    def _trace(self, blocks: Floats, within: float) -> float:
        return float(self.counts @ np.einsum("paa->p", blocks) + within * self.within_rows)

    def _inverse(self, theta: Floats) -> tuple[Floats, Floats, Floats, Floats, float]:
        """The blocks of the inner inverse W; A'WA; K and H with inv(V) = W - W Z K Z'W and inv(V) A = W A H; log |V|."""
        blocks, q = np.tensordot(theta[self.inner], self.derivatives, 1), self.q
        inverse = np.linalg.inv(blocks)
        cross = self._form(inverse, 1 / theta[-1])
        outer = sum(
            (theta[j] * selector for j, selector in zip(self.outer, self.selectors, strict=True)),
            sparse.csr_array((q, q)),
        )
        core = np.eye(q) + outer @ cross[:q, :q]
        absorbed = np.linalg.solve(core, outer.toarray())
        carry = np.eye(len(cross))
        carry[:q] -= absorbed @ cross[:q]
        log_det = (
            self.counts @ np.linalg.slogdet(blocks)[1]
            + self.within_rows * np.log(theta[-1])
            + np.linalg.slogdet(core)[1]
        )
        return inverse, cross, absorbed, carry, float(log_det)

    def __call__(self, theta: Floats) -> Moments:
        q, count, size = self.q, self.count, self.data.shape[1]
        inverse, inner_cross, absorbed, carry, log_det = self._inverse(theta)
        cross, fixed = inner_cross @ carry, carry[:, q:]
        first, second = np.empty((count, size, size)), np.empty((count, count, size, size))
        trace_first, trace_second = np.empty(count), np.empty((count, count))
        steps, rest = inverse @ self.derivatives, self.is_residual / theta[-1]
        forms = [self._form(step @ inverse, scale / theta[-1]) for step, scale in zip(steps, rest, strict=True)]
        moved, folded = [form @ fixed for form in forms], [absorbed @ form[:q, :q] for form in forms]
        picked = [selector @ cross[:q] for selector in self.selectors]
        for a, i in enumerate(self.inner):
            first[i], trace_first[i] = fixed.T @ moved[a], self._trace(steps[a], rest[a]) - np.trace(folded[a])
            for b, j in enumerate(self.inner[: a + 1]):
                both = self._form(steps[a] @ steps[b] @ inverse, rest[a] * rest[b] / theta[-1])
                second[i, j] = fixed.T @ both @ fixed - moved[a][:q].T @ absorbed @ moved[b][:q]
                alone = self._trace(steps[a] @ steps[b], rest[a] * rest[b])
                trace_second[i, j] = alone - 2 * np.sum(absorbed * both[:q, :q]) + np.sum(folded[a] * folded[b].T)
                second[j, i], trace_second[j, i] = second[i, j].T.copy(), trace_second[i, j]
            through = carry.T @ (forms[a] @ carry[:, :q])
            for b, j in enumerate(self.outer):
                second[i, j] = through[q:] @ picked[b][:, q:]
                second[j, i] = second[i, j].T
                trace_second[i, j] = trace_second[j, i] = self.selectors[b].multiply(through[:q]).sum()
        for a, i in enumerate(self.outer):
            first[i], trace_first[i] = cross[q:, :q] @ picked[a][:, q:], np.trace(picked[a][:, :q])
            for b, j in enumerate(self.outer):
                second[i, j] = picked[a][:, q:].T @ cross[:q, :q] @ picked[b][:, q:]
                trace_second[i, j] = np.sum(picked[a][:, :q] * picked[b][:, :q].T)
        return Moments(len(self.data), log_det, cross[q:, q:], first, second, trace_first, trace_second)

    def residuals(self, theta: Floats, coefficients: Floats) -> Floats:
        """What is left after the fixed effects and the predicted random effects."""
        inverse, _, _, carry, _ = self._inverse(theta)
        weights = carry[:, self.q :] @ np.append(-coefficients, 1.0)
        left = self.crossed @ weights[: self.q] + self.data @ weights[self.q :]
        predict = np.tensordot(theta[self.inner[:-1]], self.units, 1) @ self.roots @ inverse @ self.whiten
        effects = np.einsum(
            "cab,cb->ca", predict[self.pattern], sums_by(self.clusters.groups, self.clusters.z * left[:, None])
        )
        return np.asarray(left - np.sum(self.clusters.z * effects[self.clusters.groups], axis=1))


def _on_diagonal(terms: Sequence[Sequence[sparse.sparray | Floats]]) -> list[sparse.csr_array]:
    """Each term's matrices, each placed in that term's block of a block-diagonal matrix."""
    empty = [sparse.csr_array(matrices[0].shape) for matrices in terms]
    return [
        sparse.csr_array(sparse.block_diag([*empty[:i], sparse.csr_array(matrix), *empty[i + 1 :]]))
        for i, matrices in enumerate(terms)
        for matrix in matrices
    ]
