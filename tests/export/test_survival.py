"""The exported script's times to event and repeated measures, run in R where it is installed."""

import shutil
import subprocess

import pytest

import trialrun
from tests.support import public, write_spec
from trialrun.api import load_plan
from trialrun.export.script import export_r

SPEC = """
data: {id: id, wide: "{column}.{visit}"}
design: {arm: arm, visits: {2m: m2, 4m: m4, 6m: m6}}
variables:
  arm: {type: category, column: treatment}
  drug: {type: category}
  before: {type: integer, column: bdi.pre}
  bdi: {type: integer, repeated: true}
  number: {type: integer, column: id}
outcomes:
  event: {time: before, event: number % 3 > 0}
  left: {time: before + number % 4, event: number % 2 == 0}
analyses:
  cox: {method: cox, formula: event ~ arm + strata(drug), curves: true}
  curves: {method: kaplan_meier, outcome: event, times: [20]}
  frailty: {method: shared_frailty, formula: event ~ arm, dropout: left ~ arm, pieces: 2, dependence: 0.5}
  repeated: {method: mmrm, for_each: {c: [unstructured, ar1]}, covariance: $c, formula: bdi ~ before + arm * visit}
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_agrees_with_estimates_errors_and_tests(tmp_path):
    spec, data = write_spec(tmp_path, SPEC), public("HSAUR", "BtheB").rename(columns={"rownames": "id"})
    data.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "check.R").write_text(export_r(load_plan(spec)).text)
    done = subprocess.run(["Rscript", "check.R", "data.csv", "r.csv"], cwd=tmp_path, capture_output=True, text=True)
    if "there is no package called" in done.stderr:
        pytest.skip("needs R's emmeans")
    assert done.returncode == 0, done.stderr
    trialrun.analyze(spec, data).to_frame().to_csv(tmp_path / "ours.csv", index=False)
    comparison = trialrun.compare(tmp_path / "ours.csv", tmp_path / "r.csv")
    assert comparison.agrees
    assert len(comparison.having("agrees")) > 300
