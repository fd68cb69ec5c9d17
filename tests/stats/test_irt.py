"""The item response estimators against the general fitter and against numerical derivatives."""

import numpy as np
import pytest
from scipy import special

from trialrun.stats.irt import graded, moderated
from trialrun.stats.irt.categories import collapsed, starting_values
from trialrun.stats.irt.graded import Graded, link
from trialrun.stats.irt.nested import nested_tests
from trialrun.stats.irt.purify import NullModel
from trialrun.stats.ordinal import fit_ordinal

MODEL = Graded(
    np.array([2.0, -1.2, 1.5, 3.0]),
    np.array([[-1, 0.5, 2], [0, np.inf, np.inf], [-2, -1.95, 1], [1, 3, np.inf]]),
)


def responses(rng, trait):
    y = (rng.random((4, 1, len(trait))) < MODEL.above(trait)).sum(axis=1)
    return np.where(rng.random(y.shape) < 0.1, -1, y)


@pytest.mark.parametrize(
    ("counts", "codes"),
    [
        ([[9, 9, 9], [5, 5, 5]], [0, 1, 2]),
        ([[9, 9, 9, 9], [9, 4, 9, 0]], [0, 0, 1, 1]),
        ([[4, 4, 9, 9], [9, 9, 9, 9]], [0, 0, 0, 1]),
        ([[4, 4], [9, 9]], [0, 0]),
    ],
)
def test_a_sparse_category_joins_the_nearest_full_one_below_or_else_above(counts, codes):
    assert collapsed(np.array(counts), 5).tolist() == codes


@pytest.mark.parametrize("groups", [2, 3])
@pytest.mark.parametrize(("quick", "tolerance"), [(False, 1e-6), (True, 0.01)])
def test_the_batched_regressions_equal_separate_fits(groups, quick, tolerance):
    """With missing responses, unequal numbers of categories, and categories that a data set happens to lack."""
    rng, group = np.random.default_rng(groups), np.arange(150) % groups
    traits = rng.normal(size=(6, 150))
    y = np.array([responses(rng, trait + 0.4 * group) for trait in traits])
    y[0, 0][y[0, 0] == 0], y[1, 0][y[1, 0] == 3], y[2, 2][y[2, 2] == 1] = 1, 2, 2
    found = nested_tests(y, traits, group, MODEL, quick=quick)
    dummies = np.eye(groups)[group][:, 1:]
    for i, own in enumerate(y.reshape(-1, 150)):
        x = np.column_stack([traits[i // 4], dummies, dummies * traits[i // 4][:, None]])
        empty, one, two, three = (fit_ordinal(x[:, :size], own).loglik for size in (0, 1, groups, 2 * groups - 1))
        assert found.chi2[i] == pytest.approx([2 * (two - one), 2 * (three - two), 2 * (three - one)], abs=tolerance)
        assert found.r2[i, 2] == pytest.approx((one - three) / empty, abs=tolerance / 100)
    assert not found.separated.any()


def test_a_constant_item_is_not_tested_and_a_separated_one_is_marked():
    trait, group = np.linspace(-2, 2, 80), np.arange(80) % 2
    y = responses(np.random.default_rng(1), trait)
    y[0], y[3] = 1, trait > 0
    found = nested_tests(y[None], trait[None], group, MODEL)
    assert np.isnan(found.chi2).any(axis=1).tolist() == [True, False, False, False]
    assert found.separated.tolist() == [False, False, False, True]


def test_null_statistics_follow_the_chi_square_law():
    rng = np.random.default_rng(3)
    model = Graded(np.full(8, 1.8), np.tile([-1.5, 0, 1.5], (8, 1)))
    null = NullModel(model, rng.normal(size=300), np.arange(300) % 2, rng.random((300, 8)) > 0.1)
    chi2, _ = null.draw(400, rng)
    assert chi2.mean(axis=(0, 1)) == pytest.approx([1, 1, 2], rel=0.1)
    assert (special.chdtrc(2, chi2[:, :, 2]) < 0.05).mean() == pytest.approx(0.05, abs=0.015)


def test_linking_undoes_a_change_of_metric():
    assert link(MODEL.rescaled(1.3, -0.4), MODEL) == pytest.approx((1.3, -0.4), abs=1e-6)


def assert_derivatives(likelihood, point):
    _, gradient, hessian = likelihood(point)
    pairs = [(likelihood(point + step), likelihood(point - step)) for step in 1e-5 * np.eye(len(point))]
    assert gradient == pytest.approx([(up[0] - down[0]) / 2e-5 for up, down in pairs], abs=1e-4)
    assert hessian == pytest.approx(np.array([(up[1] - down[1]) / 2e-5 for up, down in pairs]), abs=2e-2)


def test_derivatives_of_both_likelihoods():
    rng = np.random.default_rng(5)
    y = responses(rng, rng.normal(size=300)).T
    slopes, cuts = starting_values(y)
    likelihood = graded._Likelihood(y)
    assert_derivatives(likelihood, np.column_stack([slopes, cuts])[likelihood.used])
    start = moderated.Moderated(rng.normal(0, 0.2, (2, 2)), slopes, rng.normal(0, 0.2, (4, 2, 2)), cuts)
    likelihood = moderated._Likelihood(y, rng.normal(size=(300, 2)), np.arange(4) % 2 == 1, start, 31)
    assert_derivatives(likelihood, start.flat()[likelihood.used])
