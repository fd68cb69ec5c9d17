"""The samplers against posteriors that can be computed exactly, and their parts against definitions."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special
from scipy.special import softmax

from benchmarks import calibration
from tests.support import ORACLE
from trialrun.stats.bayes.blocks import Blocks
from trialrun.stats.bayes.chains import advance
from trialrun.stats.bayes.collapsed import Collapsed, Shear
from trialrun.stats.bayes.convergence import diagnose
from trialrun.stats.bayes.covariance import Structure
from trialrun.stats.bayes.exchangeable import draw_collapsed
from trialrun.stats.bayes.gaussian import GaussianSampler
from trialrun.stats.bayes.logit import LogitSampler
from trialrun.stats.bayes.moments import Moments, Series
from trialrun.stats.bayes.polya_gamma import polya_gamma
from trialrun.stats.bayes.problem import Problem
from trialrun.stats.bayes.rule import by_chance, probabilities


def intercept_only(y, unit, *groups):
    zeros, one = np.zeros(1, dtype=np.intp), np.ones(1)
    column = np.ones((len(y), 1))
    return Problem(y[:, None], 0 * column, column, zeros, zeros, 0 * one, np.inf * one, one, unit, True, groups)


def half_t(sd):
    return -2 * np.log(3 + sd**2)


def assert_drawn_from(draws, grid, log_density, least_ess):
    weights = np.exp(log_density - log_density.max())
    mean = (weights * grid).sum() / weights.sum()
    sd = np.sqrt((weights * (grid - mean) ** 2).sum() / weights.sum())
    ess = diagnose(draws[None, :, None]).bulk[0]
    assert ess > least_ess
    assert draws.mean() == pytest.approx(mean, abs=4 * sd / np.sqrt(ess))
    assert draws.std() == pytest.approx(sd, rel=4 / np.sqrt(ess))


def test_variances_of_zero_mix_and_have_their_exact_posterior():
    """In a balanced nested design the likelihood depends on the three sums of squares of the ANOVA."""
    rng = np.random.default_rng(1)
    y = rng.standard_normal((20, 50, 4))
    unit = np.arange(y.size) // 4
    draws = advance(GaussianSampler(intercept_only(y.ravel(), unit, unit // 50)), 40, 300, rng)[1]
    small = np.linspace(0, 0.4, 81)[1::2]
    patient, group, residual = np.meshgrid(small, small / 2, np.linspace(0.93, 1.07, 41))
    density = half_t(patient) + half_t(group) + half_t(residual)
    for squares, df, variance in (
        (y.var(axis=2).mean(), 3000, residual**2),
        (y.mean(axis=2).var(axis=1).mean(), 980, residual**2 + 4 * patient**2),
        (y.mean(axis=(1, 2)).var(), 19, residual**2 + 4 * patient**2 + 200 * group**2),
    ):
        density -= (df * np.log(variance) + y.size * squares / variance) / 2
    for drawn, grid in zip(np.sqrt(draws.covariances[:, :, 0, 0].T), (patient, group, residual), strict=True):
        assert_drawn_from(drawn, grid, density, least_ess=60)


@pytest.mark.parametrize("spread", [0.0, 1.0])
def test_the_logit_sampler_has_the_posterior_that_quadrature_gives(spread):
    rng, unit = np.random.default_rng(2), np.arange(600) // 4
    y = 1.0 * (rng.random(600) < special.expit(spread * rng.standard_normal(150)[unit] - 1))
    draws = advance(LogitSampler(intercept_only(y, unit)), 40, 300, rng)[1]
    intercept, sd = np.meshgrid(np.linspace(-2.2, -0.2, 60), np.linspace(0, 2.4, 121)[1::2])
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    risk, density = special.expit(intercept[..., None] + sd[..., None] * nodes), half_t(sd)
    for events, people in enumerate(np.bincount(np.bincount(unit, y).astype(int))):
        density += people * np.log(risk**events * (1 - risk) ** (4 - events) @ weights)
    assert_drawn_from(draws.coefficients[:, 0], intercept, density, least_ess=60)
    assert_drawn_from(np.sqrt(draws.covariances[:, 0, 0, 0]), sd, density, least_ess=30)


@pytest.mark.parametrize("kind", ["exchangeable", "unstructured"])
def test_the_collapsed_density_is_the_normal_one_and_has_its_gradient(kind):
    rng, sizes, structure = np.random.default_rng(3), np.array([1, 2, 4]), Structure(kind, np.ones(3))
    unit = np.repeat(np.arange(6), np.tile(sizes, 2))
    y, series = rng.standard_normal((len(unit), 3)), Series(unit, sizes, autoregressive=True)
    scatter = Moments.of(series, y, Blocks.of(intercept_only(y[:, 0], unit))).fixed
    np.testing.assert_allclose(series.squares(series.side(y)), scatter, atol=1e-12)
    collapsed, still = Collapsed(structure, sizes, series.counts, True, True), np.zeros(0, dtype=np.intp)

    def dense(point):
        residual, patient, rho = collapsed.parts(point)
        same, apart = unit[:, None] == unit, np.abs(np.subtract.outer(*[np.arange(len(unit))] * 2))
        whole = np.kron(same * rho**apart, residual @ residual.T) + np.kron(same, patient @ patient.T)
        priors = sum(structure.differentiable(own)[1] for own in np.split(point[:-1], 2)) + np.log(1 - rho**2)
        return priors - (np.linalg.slogdet(whole)[1] + y.ravel() @ np.linalg.solve(whole, y.ravel())) / 2

    point = np.concatenate([structure.dispersed(rng), structure.dispersed(rng), [0.4]])
    value, gradient = collapsed.density(scatter, Shear(np.zeros((0, 0)), still), (still, np.zeros((0, 0))), point)
    assert value == pytest.approx(dense(point))
    slopes = [(dense(point + step) - dense(point - step)) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-5)


def test_true_values_fall_evenly_among_the_draws():
    """A short calibration of all quantities pooled, which shows a posterior that is shifted, too narrow or too wide."""
    settings = [calibration.SETTINGS[name] for name in ("exchangeable", "unstructured", "logit")] * 3
    found = [calibration.ranks(one, seed, warmup=25, kept=19, thin=2) for seed, one in enumerate(settings)]
    places = (np.concatenate([list(own.values()) for own in found]) + 0.5) / 20
    assert places.mean() == pytest.approx(0.5, abs=0.08)
    assert np.mean(np.abs(places - 0.5) < 0.25) == pytest.approx(0.5, abs=0.12)
    assert np.mean(np.abs(places - 0.5) > 0.45) == pytest.approx(0.1, abs=0.08)


@pytest.mark.parametrize("tilt", [1e-3, 1.5, -30.0])
def test_polya_gamma_draws_have_the_laplace_transform_of_their_definition(tilt):
    drawn = polya_gamma(np.random.default_rng(4), np.full(50_000, tilt))
    for t in (1.0, 20.0):
        values = np.exp(-t * drawn)
        exact = np.cosh(tilt / 2) / np.cosh(np.sqrt(tilt**2 / 4 + t / 2))
        assert values.mean() == pytest.approx(exact, abs=4 * values.std() / np.sqrt(len(drawn)))


def test_rhat_and_effective_sizes_agree_with_r():
    noise = np.sin(np.arange(1, 805) ** 2.0).reshape(4, 201)
    slow, first = signal.lfilter([1], [1, -0.8], noise), np.arange(4)[:, None] == 0
    found = diagnose(np.dstack([noise, slow, slow + first, slow * (1 + 2 * first)]))
    wanted = pd.read_csv(ORACLE / "convergence.csv")
    np.testing.assert_allclose(found.rhat, wanted["rhat"], rtol=1e-6)
    np.testing.assert_allclose([found.bulk, found.tail], wanted[["bulk", "tail"]].T, rtol=0.01)


@pytest.mark.parametrize(
    ("correlation", "sign", "minimal", "rate"),
    [
        (0.0, 0, 0.0, 1 - 0.6**6),
        (0.0, -1, 0.0, 1 - 0.8**6),
        (1.0, 0, 0.0, 0.4),
        (0.0, -1, 2.0, 1 - special.ndtr(special.ndtri(0.8) + 1) ** 6),
    ],
)
def test_the_rate_at_which_no_effect_meets_the_rule(correlation, sign, minimal, rate):
    rng = np.random.default_rng(5)
    noise = np.sqrt(correlation) * rng.standard_normal((40_000, 1))
    draws = 7 + 2 * (noise + np.sqrt(1 - correlation) * rng.standard_normal((40_000, 6)))
    chance = by_chance(rng, draws, np.full(6, sign), minimal, 0.8, 0.05)
    assert chance.rate == pytest.approx(rate, abs=0.006)
    assert by_chance(rng, draws, np.full(6, sign), minimal, chance.threshold, 0.05).rate == pytest.approx(
        0.05, abs=0.003
    )


def test_a_stated_direction_is_kept_and_either_takes_the_likelier():
    draws = np.tile([[-3.0], [-2.0], [-0.5], [4.0]], 3)
    found, taken = probabilities(draws, np.array([0, 1, -1]), 1.0)
    assert list(found) == [0.5, 0.25, 0.5] and list(taken) == [-1, 1, -1]


def test_the_collapsed_update_has_the_exact_posterior():
    rng, structure, sd = np.random.default_rng(1), Structure("exchangeable", np.ones(3)), np.array([0.5, 1.0, 2.0])
    total = rng.uniform(0.2, 2, (3, 12))
    pull = total * sd[:, None] * rng.normal(size=12) + np.sqrt(total) * rng.normal(size=(3, 12))
    grid, logs, means, squares = np.linspace(-8, 12, 400), [], [], []
    for free in grid:
        prior = structure.matrix(np.append(sd, free))
        spreads = [np.linalg.inv(np.linalg.inv(prior) + np.diag(own)) for own in total.T]
        fits = [
            b @ v @ b + np.log(np.linalg.det(v) / np.linalg.det(prior)) for v, b in zip(spreads, pull.T, strict=True)
        ]
        logs.append(sum(fits) / 2 + structure.root(np.array([free]))[1])
        means.append(spreads[0] @ pull[:, 0])
        squares.append(np.diag(spreads[0]) + means[-1] ** 2)
    chances, parameters, draws = softmax(logs), np.append(sd, 0.0), []
    for _ in range(4000):
        parameters, effects = draw_collapsed(rng, structure, parameters, total, pull)
        draws.append([parameters[3], *effects[:, 0]])
    draws = np.array(draws)
    assert draws.mean(axis=0) == pytest.approx([chances @ grid, *(chances @ means)], abs=0.08)
    assert (draws[:, 1:] ** 2).mean(axis=0) == pytest.approx(chances @ squares, rel=0.08)
