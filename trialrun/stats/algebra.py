"""Small pieces of linear algebra that several estimators share."""

import numpy as np

from trialrun.stats.base import Floats, Ints


def independent_columns(matrix: Floats, tolerance: float = 1e-7) -> tuple[Ints, Floats]:
    """The columns that earlier ones do not determine, and every column as a combination of those."""
    small = np.asarray(np.linalg.qr(matrix, mode="r")) if matrix.shape[0] > matrix.shape[1] else matrix
    basis = np.empty((small.shape[0], 0))
    kept = []
    for j, column in enumerate(small.T):
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        if (size := np.linalg.norm(rest)) > tolerance * np.linalg.norm(column):
            basis = np.column_stack([basis, rest / size])
            kept.append(j)
    reduced = basis.T @ small
    return np.array(kept, dtype=np.intp), np.linalg.solve(reduced[:, kept], reduced)


def independent_rows(matrix: Floats) -> Floats:
    return matrix[independent_columns(matrix.T)[0]]


def sums_by(groups: Ints, values: Floats, count: int | None = None) -> Floats:
    """The sum of the rows of `values` in each group."""
    count = int(groups.max()) + 1 if count is None else count
    flat = values.reshape(len(values), -1)
    sums = np.array([np.bincount(groups, column, count) for column in flat.T]).reshape(flat.shape[1], count)
    return np.asarray(sums.T.reshape(count, *values.shape[1:]), dtype=np.float64)


def matrix_power(matrix: Floats, power: float, floor: float = 1e-12) -> Floats:
    """A power of symmetric matrices (the last two axes), with eigenvalues up to `floor` taken as zero."""
    values, vectors = np.linalg.eigh(matrix)
    powered = np.where(values > floor, np.maximum(values, floor) ** power, 0.0)
    return np.asarray((vectors * powered[..., None, :]) @ np.swapaxes(vectors, -1, -2), dtype=np.float64)
