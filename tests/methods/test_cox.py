"""Cox regression against R's survival package, and at its edges."""

import csv

import numpy as np
import pandas as pd
import pytest

from tests.support import ORACLE, assert_agrees, public, refusal, run
from trialrun.stats.survival.cox import fit_cox

VETERAN = """
design: {arm: arm}
variables:
  arm: {type: category, column: trt}
  celltype: {type: category}
  prior: {type: category}
  time: {type: number}
  status: {type: boolean}
  karno: {type: number}
  age: {type: number}
  diagtime: {type: number}
  rownames: {type: integer}
derived: {site: rownames % 35, months: ceiling(time / 30)}
outcomes:
  death: {time: time, event: status}
  rough: {time: months, event: status}
  since_diagnosis: {time: diagtime + months, event: status}
  spared: {time: time, event: status and celltype != "adeno"}
analyses:
  tied: {method: cox, for_each: {t: [efron, breslow]}, ties: $t, formula: rough ~ arm + karno + celltype}
  robust: {like: tied, formula: rough ~ arm + karno + strata(celltype), robust: {cluster: site}}
  stratified: {method: cox, formula: "death ~ arm * karno + strata(celltype, prior)"}
  by_stratum:
    method: cox
    formula: death ~ arm * celltype + karno + strata(celltype)
    against: death ~ arm + karno + strata(celltype)
  adjusted: {method: cox, formula: rough ~ arm * karno + strata(celltype), curves: true}
  offset: {method: cox, formula: death ~ arm + offset(age / 50)}
  late: {method: cox, formula: since_diagnosis ~ arm + karno + strata(celltype), entry: diagtime}
  monotone: {method: cox, formula: spared ~ arm + karno + I(celltype == "adeno")}
"""
SMALL = """
design: {arm: arm}
variables:
  arm: {type: category}
  t: {type: number}
  e: {type: boolean}
  s: {type: number, optional: true}
  on: {type: boolean, optional: true}
derived: {both: on and t > 1}
outcomes:
  y: {time: t, event: e}
analyses:
  a: {method: cox, %s}
"""
SIX = pd.DataFrame({"t": [1, 1, 1, 2, 2, 3], "arm": [0, 0, 1, 0, 1, 1], "e": 1})


def test_ties_strata_offsets_delayed_entry_and_robust_errors_agree_with_r(tmp_path):
    results = run(tmp_path, VETERAN, public("survival", "veteran"))
    assert_agrees(results, "survival")
    assert "There is no event where" in results.warnings["monotone"][0]
    assert not [row for row in results.run.rows() if row.section == "coefficient" and "==" in row.term]
    assert any("in doubt for karno" in warning for warning in results.warnings["tied/efron"])


def test_scaled_schoenfeld_residuals_agree_with_r():
    d = public("survival", "veteran")
    x = np.column_stack([d.trt == 2, d.karno, pd.get_dummies(d.celltype, drop_first=True)]).astype(float)
    fit = fit_cox(x, d.time.to_numpy(float), d.status.to_numpy(bool))
    scaled = fit.check.scaled(fit.coefficients, [np.array([0]), np.array([1]), np.arange(2, 5)])[0]
    with (ORACLE / "survival.csv").open() as file:
        wanted = [row for row in csv.DictReader(file) if row["analysis"] == "residuals"]
    found = {"mean": scaled.mean(axis=0), "sd": scaled.std(axis=0, ddof=1), "max": scaled.max(axis=0)}
    assert len(wanted) == 9
    for row in wanted:
        assert found[row["statistic"]][int(row["term"]) - 1] == pytest.approx(float(row["value"]), rel=1e-4)


def test_a_term_that_switches_agrees_with_r_on_data_cut_at_the_switch(tmp_path):
    heart = public("survival", "heart").groupby("id").last().reset_index()
    spec = """
    data: {id: id}
    variables:
      transplant: {type: boolean}
      start: {type: number}
      stop: {type: number}
      event: {type: boolean}
      age: {type: number}
      surgery: {type: boolean}
    outcomes: {death: {time: stop, event: event}}
    analyses:
      transplant: {method: cox, formula: death ~ age * transplant + strata(surgery), switch: {transplant: start}}
      transplant_robust: {like: transplant, formula: death ~ transplant + age, robust: {cluster: id}}
    """
    results = run(tmp_path, spec, heart.assign(start=heart.start.where(heart.transplant == 1)))
    assert_agrees(results, "survival")
    assert results.value("transplant", "fit", statistic="participants") == 103


def test_recurrent_events_agree_with_r(tmp_path):
    spec = """
    data: {id: id, order: tstart}
    design: {arm: arm}
    variables:
      arm: {type: category, column: treat}
      age: {type: number}
      tstart: {type: number, repeated: true}
      tstop: {type: number, repeated: true}
      status: {type: boolean, repeated: true}
    outcomes: {infection: {time: tstop, event: status}}
    analyses:
      recurrent: {method: cox, formula: infection ~ arm + age, entry: tstart, robust: {cluster: id}}
      naive: {like: recurrent, without: [robust]}
    """
    results = run(tmp_path, spec, public("survival", "cgd"))
    assert_agrees(results, "survival")
    assert "several events" in results.warnings["naive"][0]


def test_heavy_ties_give_efrons_ratio_and_the_table_names_the_method(tmp_path):
    results = run(tmp_path, SMALL % "formula: y ~ arm", SIX)
    assert results.value("a", "contrast", "arm", "1 vs 0", "ratio") == pytest.approx(0.418, abs=5e-4)
    table = next(block for block in results.run.outputs["a"].blocks if getattr(block, "key", "") == "effects")
    assert "Efron" in table.notes[0]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"e": [1, 1, 0, 1, 0, 0]}, "There is no event where arm is 1"),
        ({"e": [0, 0, 1, 0, 1, 1]}, "There is no event where arm is 0"),
        ({"t": [1, 2, 4, 3, 5, 6]}, "separates"),
        ({"e": 0}, "nobody analysed had the event"),
    ],
)
def test_an_infinite_ratio_is_said_plainly_and_never_shown(tmp_path, change, reason):
    results = run(tmp_path, SMALL % "formula: y ~ arm", SIX.assign(**change), may_fail=True)
    assert reason in results.failures["a"]
    assert not [row for row in results.run.rows() if row.statistic == "ratio"]


def test_the_fit_ignores_units_the_order_of_rows_and_rounding_error_in_times():
    rng = np.random.default_rng(1)
    x, time, event = rng.normal(size=(80, 2)), rng.integers(1, 9, 80) * 1.0, rng.random(80) < 0.7
    order, units = rng.permutation(80), np.array([1e-6, 1e6])
    plain = fit_cox(x, time, event)
    other = fit_cox((x[order] + 1e3) * units, time[order] / 7 * (1 + 1e-15 * rng.integers(0, 3, 80)), event[order])
    assert other.coefficients * units == pytest.approx(plain.coefficients)
    assert other.check.test(np.arange(2)).f == pytest.approx(plain.check.test(np.arange(2)).f)


def test_an_exposure_that_everyone_reaches_is_estimated_without_immortal_time_bias(tmp_path):
    rng = np.random.default_rng(2)
    start, needed = rng.uniform(-0.3, 2, 4000), rng.exponential(size=4000)
    before = np.maximum(start, 0)
    time = np.where(needed < before, needed, before + (needed - before) / 0.7)
    data = pd.DataFrame({"arm": 0, "t": np.minimum(time, 3), "e": time < 3, "s": start, "on": True})
    results = run(tmp_path, SMALL % "formula: y ~ on, switch: {on: s}", data)
    assert results.value("a", "coefficient", "on[true]") == pytest.approx(np.log(0.7), abs=0.1)


@pytest.mark.parametrize(
    ("keys", "change", "message"),
    [
        ("formula: y ~ arm", {"t": [1, -1, 1, 2, 2, -3]}, "negative for participants 2, 6"),
        ("formula: y ~ arm, entry: s", {"s": [0, 1, 0, 0, 3, 0]}, "participants 2, 5 leave before they are at risk"),
        (
            "formula: y ~ on, switch: {on: s}",
            {"on": True, "s": [1, 1, None, 1, 1, 1]},
            "participants 3, but `s` is missing",
        ),
        ("formula: y ~ on + both, switch: {on: s}", {"on": True, "s": 1}, "would not switch with it"),
        ("formula: y ~ arm, switch: {on: s}", {}, "`on` is not a variable of the formula"),
        ("formula: t ~ arm", {}, "where a time to event is needed"),
        ("formula: y ~ 0 + arm", {}, "cannot be removed"),
        ("formula: y ~ arm + (1 | on)", {}, "does not take random terms"),
    ],
)
def test_bad_input(tmp_path, keys, change, message):
    assert message in refusal(tmp_path, SMALL % keys, SIX.assign(**change))
