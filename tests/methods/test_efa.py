"""`efa`: the number of factors, sparse items, and scores in later analyses."""

import numpy as np
import pandas as pd
import pytest

from tests.support import refusal, run
from trialrun.stats.sem.polychoric import merged_categories, null_eigenvalues, polychoric

SPEC = """
variables:
  q1..q12: {type: integer}
  x: {type: number}
analyses:
  a: {method: efa, items: q1..q12, parallel: {draws: 100, percentile: 99}, %s}
"""


def answers(sizes=(7, 5), n=600, loading=0.75):
    """Independent factors with this many items each, binary or of three categories. The first has slope 0.5 on x."""
    rng = np.random.default_rng(3)
    x, factors = rng.normal(size=n), rng.normal(size=(len(sizes), n))
    factors[0] += 0.5 * x
    responses = loading * np.repeat(factors, sizes, axis=0) + np.sqrt(1 - loading**2) * rng.normal(size=(12, n))
    items = {f"q{k + 1}": np.searchsorted([-0.6, 0.5] if k % 2 else [0.7], y) for k, y in enumerate(responses)}
    return pd.DataFrame({"x": x, **items})


def test_the_planted_factors_are_found_and_carried_into_later_analyses(tmp_path):
    later = """
  b: {like: a, without: save, factors: a, predictors: x}
  c: {method: linear, formula: first ~ x}
  d: {method: linear, formula: third ~ x}"""
    results = run(tmp_path, (SPEC % "save: [first, second, third]").rstrip() + later, answers(), may_fail=True)
    assert [results.value(name, "fit", statistic="factors") for name in "ab"] == [2, 2]
    assert [results.value("a", "item", f"q{k}", statistic="main_factor") for k in range(1, 13)] == [1] * 7 + [2] * 5
    assert results.value("b", "parameter", "f1 ~ x") == pytest.approx(0.5, abs=0.1)
    assert results.value("b", "parameter", "f2 ~ x") == pytest.approx(0, abs=0.1)
    assert 0.25 < results.value("c", "coefficient", "x") < 0.5
    assert list(results.failures) == ["d"] and "There is no factor 3" in results.warnings["a"][0]


def test_a_factor_with_two_salient_items_is_not_retained(tmp_path):
    results = run(tmp_path, SPEC % "factors: 3, retain: {}", answers((5, 5, 2)))
    assert results.value("a", "fit", statistic="factors") == 2


def test_independent_items_give_no_factor(tmp_path):
    results = run(tmp_path, SPEC % "factors: parallel", answers(loading=0), may_fail=True)
    assert "parallel analysis finds no factor" in results.failures["a"]


def test_shuffled_items_give_the_eigenvalues_of_normal_data_cut_at_the_same_thresholds():
    data, rng = answers(n=300).drop(columns="x").to_numpy(float), np.random.default_rng(1)
    drawn = np.stack([rng.choice(column, (200, len(data))) for column in data.T], axis=-1)
    expected = np.linalg.eigvalsh(polychoric(drawn))[:, ::-1].mean(axis=0)
    assert null_eigenvalues(data, 200, rng).mean(axis=0) == pytest.approx(expected, abs=0.03)


def test_sparse_items_are_collapsed_or_dropped_and_a_constant_one_is_otherwise_a_failure(tmp_path):
    data = answers().assign(q1=0)
    data.loc[:2, "q2"] = 3
    assert "`q1` is constant" in run(tmp_path, SPEC % "factors: 2", data, may_fail=True).failures["a"]
    data.loc[:2, "q1"] = 1
    results = run(tmp_path, SPEC % "factors: 2, collapse_below: 5", data)
    assert (
        results.value("a", "fit", statistic="items") == 11
        and "too sparse to keep two categories: Q1" in results.warnings["a"][0]
    )
    assert results.value("a", "categories", "q2", statistic="analysed") == 3


def test_pairwise_keeps_everyone_and_warns_of_a_matrix_that_is_not_positive_definite(tmp_path):
    data = answers(n=240).astype(float)
    third = data.index % 3
    data.loc[third == 0, "q2"], data.loc[third == 1, "q4"], data.loc[third == 2, "q6"] = np.nan, np.nan, np.nan
    data.loc[third == 0, "q6"] = 2 - data.q6
    results = run(tmp_path, SPEC % "factors: 2, missing: pairwise", data)
    assert results.value("a", "fit", statistic="n") == 240
    assert any("polychoric correlations is not positive definite" in text for text in results.warnings["a"])


@pytest.mark.parametrize("seed", range(20))
def test_collapsing_joins_neighbours_until_none_is_sparse(seed):
    counts = np.random.default_rng(seed).poisson([2, 12, 5, 15, 3], (3, 5))
    merged = merged_categories(counts, 5)
    assert merged[0] == 0 and set(np.diff(merged)) <= {0, 1}
    assert all(np.bincount(merged, row).min() >= 5 for row in counts)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("factors: 9", "identify at most 7"),
        ("factors: 1, save: [f, g]", "more names"),
        ("predictors: (1 | x)", "predict"),
    ],
)
def test_impossible_requests_are_refused(tmp_path, keys, message):
    assert message in refusal(tmp_path, SPEC % keys)
