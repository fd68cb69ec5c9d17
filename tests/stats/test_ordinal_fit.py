import csv

import numpy as np
import pytest
from scipy.special import expit

from tests.support import ORACLE, public
from trialrun.stats.base import FitError
from trialrun.stats.ordinal import fit_ordinal, fit_ordinal_batch


def sample(seed, n=300):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 2))
    return x, np.digitize(x @ [1.0, -0.5] + rng.logistic(size=n), [-1, 0, 1.5])


@pytest.mark.parametrize("name", ["three", "two"])
def test_agrees_with_clm(name):
    d = public("MASS", "housing")
    y = d.Sat.map({"Low": 0, "Medium": int(name == "three"), "High": 2}).to_numpy(int)
    fit = fit_ordinal(np.column_stack([d.Infl == "High", d.Cont == "High"]) * 1.0, y, d.Freq.to_numpy(float))
    found = [fit.loglik, *np.column_stack([fit.parameters, np.sqrt(np.diag(fit.covariance))]).ravel()]
    with (ORACLE / "ordinal_fit.csv").open() as file:
        wanted = [float(row["value"]) for row in csv.DictReader(file) if row["analysis"] == name]
    assert fit.converged
    assert found == pytest.approx(wanted, rel=1e-5)


def test_a_batch_equals_its_single_fits_whatever_categories_and_rows_each_lacks():
    x, y = map(np.array, zip(*(sample(seed) for seed in range(5)), strict=True))
    y[1][y[1] == 1] = 0
    y[2][y[2] == 0] = 3
    y[3, :40], x[3, :40] = -1, np.nan
    y[4] = 2
    nested = fit_ordinal_batch(x[..., :1], y)
    fits = fit_ordinal_batch(x, y, start=(nested.thresholds, nested.slopes))
    assert list(fits.converged) == [True] * 4 + [False]
    for i in range(4):
        one = fit_ordinal(x[i][y[i] >= 0], y[i][y[i] >= 0])
        assert fits.loglik[i] == pytest.approx(one.loglik)
        assert fits.slopes[i] == pytest.approx(one.slopes)
        assert fits.thresholds[i][~np.isnan(fits.thresholds[i])] == pytest.approx(one.thresholds)


def test_units_and_a_bad_start_change_nothing():
    x, y = sample(1)
    fit = fit_ordinal(x, y)
    moved = fit_ordinal(x * [1e6, 1e-5] + [2e9, 0], y, start=np.array([3.0, 2, 1, 50, 50]))
    assert moved.converged
    assert moved.slopes * [1e6, 1e-5] == pytest.approx(fit.slopes)
    chances = np.diff(expit(fit.thresholds - (x @ fit.slopes)[:, None]), prepend=0.0, append=1.0)
    assert np.log(chances[np.arange(len(y)), y]).sum() == pytest.approx(fit.loglik)


def test_separation_and_collinearity_do_not_converge_until_there_is_a_ridge():
    x, y = sample(2)
    for extra in (y == 3, (y == 3) & (x[:, 0] > 1), x[:, 0] - x[:, 1], np.zeros(len(y))):
        wide = np.column_stack([x, extra])
        assert not fit_ordinal(wide, y).converged
        assert fit_ordinal(wide, y, ridge=0.1).converged


def test_one_category_is_refused():
    with pytest.raises(FitError, match="one value"):
        fit_ordinal(np.ones((3, 1)), np.array([2, 2, 2]))
