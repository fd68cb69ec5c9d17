import numpy as np
import pytest

from trialrun.stats.mixed import fit_mixed
from trialrun.stats.mixed_moments import MixedMoments, RandomEffects, unit_covariances


def sample(seed, n=60):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    groups = [np.unique(rng.integers(levels, size=n), return_inverse=True)[1] for levels in (14, 5, 4)]
    slope = x[:, :2] if seed % 2 else np.ones((n, 1))
    effects = [RandomEffects(groups[1], x[:, :2]), RandomEffects(groups[0], slope), RandomEffects(groups[2], x[:, :1])]
    y = (
        x.sum(axis=1)
        + rng.normal(size=n)
        + sum(term.matrix() @ rng.normal(size=term.levels * term.width) for term in effects)
    )
    return x, y, effects[: 2 + seed % 3 % 2]


def dense_derivatives(effects, n):
    found = []
    for term in effects:
        z = term.matrix().toarray()
        found += [z @ np.kron(unit, np.eye(term.levels)) @ z.T for unit in unit_covariances(term.width)]
    return np.array([*found, np.eye(n)])


@pytest.mark.parametrize("seed", range(6))
def test_moments_equal_those_of_the_full_covariance_matrix(seed):
    x, y, effects = sample(seed)
    data, derivatives = np.column_stack([x, y]), dense_derivatives(effects, len(y))
    theta = np.array([*(v for term in effects for v in ([0.8] if term.width == 1 else [1.0, 0.3, 0.5])), 0.7])
    covariance = np.tensordot(theta, derivatives, 1)
    inverse = np.linalg.inv(covariance)
    steps, moments = inverse @ derivatives, MixedMoments(data, effects)(theta)
    assert moments.log_det == pytest.approx(np.linalg.slogdet(covariance)[1])
    assert moments.cross == pytest.approx(data.T @ inverse @ data)
    assert moments.first == pytest.approx(data.T @ steps @ inverse @ data)
    assert moments.second == pytest.approx(data.T @ steps[:, None] @ steps @ inverse @ data, abs=1e-8)
    assert moments.trace_first == pytest.approx(np.einsum("iaa->i", steps))
    assert moments.trace_second == pytest.approx(np.einsum("iab,jba->ij", steps, steps))


@pytest.mark.parametrize("seed", range(4))
def test_units_and_the_order_of_terms_change_nothing(seed):
    x, y, effects = sample(seed, 150)
    units = np.array([1, 1e5, 1e-4])
    rescaled = [RandomEffects(term.groups, term.z * units[: term.width]) for term in reversed(effects)]
    one, other = fit_mixed(x, y, effects), fit_mixed(x * units, 1e3 * y + 1e6, rescaled)
    a, b = one.inference.estimate(np.eye(3)[1]), other.inference.estimate(np.eye(3)[1])
    assert (b.estimate * 100, b.se * 100, b.df) == pytest.approx((a.estimate, a.se, a.df), rel=1e-5)
    assert other.residuals / 1e3 == pytest.approx(one.residuals, abs=1e-5)


def test_residuals_are_net_of_the_predicted_effects():
    x, y, effects = sample(1, 150)
    fit = fit_mixed(x, y, effects)
    theta = [*(value for matrix in fit.covariances for value in matrix[np.tril_indices(len(matrix))]), fit.variance]
    covariance = np.tensordot(theta, dense_derivatives(effects, len(y)), 1)
    assert fit.residuals == pytest.approx(
        fit.variance * np.linalg.solve(covariance, y - x @ fit.inference.coefficients)
    )
