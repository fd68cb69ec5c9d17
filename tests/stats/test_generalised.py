import numpy as np
import pytest
from scipy import integrate, special

from trialrun.stats.generalised.densities import Density
from trialrun.stats.generalised.fit import fit_generalised
from trialrun.stats.generalised.marginal import Marginal
from trialrun.stats.generalised.problem import Problem
from trialrun.stats.mixed_moments import RandomEffects
from trialrun.stats.responses import fit_response

N = 90


def problem(rng, dispersed, inflated, mean=2.0):
    x, y = np.column_stack([np.ones(N), rng.normal(size=N)]), rng.poisson(mean * rng.gamma(3, 1 / 3, N)).astype(float)
    return Problem(Density(y, rng.random(N) < 0.2), x, np.full(N, np.log(mean)), dispersed, x if inflated else None)


def differences(function, point):
    return np.array([(function(point + step) - function(point - step)) / 2e-4 for step in 1e-4 * np.eye(len(point))])


@pytest.mark.parametrize(
    ("dispersed", "inflated", "mean"), [(False, False, 2), (False, True, 2), (True, True, 2), (True, False, 30_000)]
)
def test_derivatives_of_censored_counts(dispersed, inflated, mean):
    rng = np.random.default_rng(1)
    model = problem(rng, dispersed, inflated, mean)
    point = rng.normal(0, 0.3, model.size)
    _, gradient, hessian = model.objective(point)
    assert gradient == pytest.approx(differences(lambda p: model.objective(p)[0], point), abs=1e-3)
    assert hessian == pytest.approx(differences(lambda p: model.objective(p)[1], point), abs=1e-3)


@pytest.mark.parametrize("layout", ["quadrature", "sparse", "fully crossed"])
def test_gradient_of_the_marginal_likelihood(layout):
    rng = np.random.default_rng(2)
    model, rows = problem(rng, True, True), np.arange(N)
    one = model.x[:, :1]
    effects = {
        "quadrature": [RandomEffects(rows % 15, model.x[:, 1:])],
        "sparse": [RandomEffects(rows % 20, one), RandomEffects(rows // 2, model.x)],
        "fully crossed": [
            RandomEffects(rows % 10, model.x),
            RandomEffects(rows % 3, model.x),
            RandomEffects(rows % 4, one),
        ],
    }[layout]
    marginal = Marginal(model, effects, 4 if layout == "quadrature" else 1)
    point = rng.normal(0, 0.3, model.size + sum(term.width * (term.width + 1) // 2 for term in effects))
    assert marginal(point)[1] == pytest.approx(differences(lambda p: marginal(p)[0], point), abs=1e-5)


def test_quadrature_reaches_the_integral():
    y, x = np.array([1.0, 1, 0, 1]), np.ones((4, 1))
    marginal = Marginal(Problem(Density(y, binary=True), x, np.zeros(4)), [RandomEffects(np.zeros(4, int), x)], 40)
    exact = integrate.quad(
        lambda u: special.expit(0.3 + 2 * u) ** 3 * special.expit(-0.3 - 2 * u) * np.exp(-u * u / 2), -9, 9
    )[0]
    assert marginal(np.array([0.3, 2.0]))[0] == pytest.approx(np.log(exact / np.sqrt(2 * np.pi)), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_separation_is_found_whatever_the_units(seed):
    """Above a threshold of a number every row has the event, and at the threshold some do."""
    rng = np.random.default_rng(seed)
    dose, other = rng.integers(0, 5, 400), rng.normal(2000, 3, 400)
    y = np.where(dose > 0, 1.0, rng.random(400) < 0.4)
    x = np.column_stack([np.ones(400), other, dose * 10.0 ** rng.integers(-4, 5)])
    fit, rest = fit_generalised("logistic", x, y), fit_generalised("logistic", x[dose == 0, :2], y[dose == 0])
    assert (fit.informative == (dose == 0)).all()
    assert len(fit.unbounded) == 1
    assert not len(rest.unbounded)
    assert fit.coefficients[:2] == pytest.approx(rest.coefficients, rel=1e-5)
    assert fit.covariance[:2, :2] == pytest.approx(rest.covariance, rel=1e-5)


def test_a_count_response_of_a_mediation_recovers_its_parameters():
    rng = np.random.default_rng(3)
    x = np.column_stack([np.ones(6000), rng.normal(size=6000)])
    y = rng.poisson(np.exp(x @ [1.5, 0.4]) * rng.gamma(3, 1 / 3, 6000)) * (rng.random(6000) > 0.25)
    fit = fit_response("zero_inflated_negative_binomial", x, y.astype(float))
    assert [*fit.coefficients, fit.theta, fit.zero] == pytest.approx([1.5, 0.4, 3, 0.25], rel=0.1)
    half = x[:3000], y[:3000].astype(float)
    warm, cold = (fit_response(fit.family, *half, last) for last in (fit, None))
    assert warm.inference is None
    assert [*warm.coefficients, warm.theta, warm.zero] == pytest.approx(
        [*cold.coefficients, cold.theta, cold.zero], rel=1e-4
    )
