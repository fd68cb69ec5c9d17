"""The exported R script. Only the last test runs R, and is skipped without it."""

import re
import shutil
import subprocess

import pytest
from click.testing import CliRunner

import trialrun
from tests.support import ROOT, public, write_spec
from trialrun.api import load_plan
from trialrun.cli import cli
from trialrun.export.script import export_r

HOSTILE = """
trialrun: 1
trial: {id: odd, title: "one\\nPAYLOAD()"}
design: {arm: arm}
variables:
  arm: {type: category, column: 'a"); PAYLOAD(); ("', levels: ['b\\"); PAYLOAD() #', "`PAYLOAD()`"]}
  y: {type: number, label: "\\r PAYLOAD()", missing: ['"; PAYLOAD(); "']}
populations:
  all: {exclude: {"x\\" = PAYLOAD(), \\"z": missing(y)}}
analyses:
  model:
    title: "first\\nPAYLOAD()\\u2028PAYLOAD()"
    method: linear
    population: all
    where: arm != "`PAYLOAD()`" or y > 0
    formula: y ~ arm
    contrasts: {of: arm, compare: {"`=PAYLOAD(),`": {"`PAYLOAD()`": 1, 'b\\"); PAYLOAD() #': -1}}}
"""
ANOREXIA = """
design: {arm: Treat}
variables:
  Treat: {type: category, levels: [Cont, CBT, FT]}
  Prewt: {type: number}
  Postwt: {type: number}
derived: {gain: Postwt - Prewt, heavy: Prewt > median(Prewt)}
populations: {eligible: {exclude: {Too light: Prewt < 72}}}
analyses:
  described: {method: summary, variables: [gain, heavy]}
  primary:
    method: linear
    population: eligible
    formula: gain ~ Treat + Prewt
    contrasts: {of: Treat, compare: pairwise, adjust: holm}
"""


def code_of(script):
    """R source without its strings and comments."""
    return re.sub(r'"(?:\\.|[^"\\])*"|#[^\n]*', "", script)


def test_text_from_a_spec_stays_text(tmp_path):
    script = export_r(load_plan(write_spec(tmp_path, HOSTILE)))
    assert not script.not_covered and script.text.isascii()
    plan = script.text.rpartition(" THE PLAN ")[2].partition("\n")[2]
    assert plan.count("PAYLOAD") >= 7
    assert "PAYLOAD" not in code_of(plan)


@pytest.mark.parametrize("spec", sorted((ROOT / "specs").glob("*.yaml")), ids=lambda path: path.stem)
def test_each_analysis_is_written_or_named_as_not_covered(spec):
    plan = load_plan(spec)
    script = export_r(plan)
    written = re.findall(r'^analysis\("([^"]+)"', script.text, re.MULTILINE)
    assert written == [analysis.id for analysis in plan.analyses if analysis.id not in script.not_covered]
    assert len(written) > len(script.not_covered) / 2
    assert all(f"#   {name}: " in script.text for name in script.not_covered)


def test_export_does_not_overwrite_another_file(tmp_path):
    spec, out = write_spec(tmp_path, ANOREXIA), tmp_path / "check.R"
    arguments = ["export", str(spec), "--to", "r", "-o", str(out)]
    assert [CliRunner().invoke(cli, arguments).exit_code for _ in range(2)] == [0, 0]
    out.write_text("# my notes\n" + out.read_text())
    assert CliRunner().invoke(cli, arguments).exit_code == 2
    out.write_text("# my own work\n")
    assert CliRunner().invoke(cli, arguments).exit_code == 2
    assert out.read_text() == "# my own work\n"


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_agrees_on_the_same_data_and_not_on_changed_data(tmp_path):
    spec, data = write_spec(tmp_path, ANOREXIA), public("MASS", "anorexia")
    data.to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "check.R").write_text(export_r(load_plan(spec)).text)
    done = subprocess.run(["Rscript", "check.R", "data.csv", "r.csv"], cwd=tmp_path, capture_output=True, text=True)
    if "there is no package called" in done.stderr:
        pytest.skip("needs R's emmeans and car")
    assert done.returncode == 0, done.stderr
    for shift, agrees in ((0, True), (1, False)):
        data.loc[5, "Postwt"] += shift
        trialrun.analyze(spec, data).to_frame().to_csv(tmp_path / "ours.csv", index=False)
        comparison = trialrun.compare(tmp_path / "ours.csv", tmp_path / "r.csv")
        assert comparison.agrees is agrees
        assert len(comparison.having("agrees")) > 50 * agrees
