"""The R script reads a file as trialrun does. Skipped without R."""

import shutil
import subprocess

import pytest

import trialrun
from tests.data.support import ROWS, VARIABLES
from tests.data.test_formats import workbook
from tests.support import write_spec
from trialrun.api import load_plan
from trialrun.export.script import export_r

GERMAN = """\
Export;;;;;;;

ID;Arm;site;age;weight;cost;start;smoker
;;;years;kg;EUR;;
001;Control;Zürich;34;70,5;1.200;14.03.21;true
  ;;;;;;;
002;Active;Genève;45;81,25;15.000;03.04.61;false
003;Control;Zürich;;−2;980;25.11.21;false
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
@pytest.mark.parametrize("kind", ["text", "workbook"])
def test_r_follows_the_keys(tmp_path, kind):
    data, keys = tmp_path / "data.csv", "first_row: 5, decimal: comma, dates: dmy, years_from: 1930"
    data.write_bytes(GERMAN.encode("utf-16"))
    if kind == "workbook":
        data, keys = workbook(tmp_path / "data.xlsx", interim=ROWS[:3], final=ROWS), "sheet: final"
    analyses = "derived: {day: 'days(\"2000-01-01\", start)'}\n"
    analyses += "analyses: {all: {method: summary, variables: [site, age, weight, cost, day, smoker], by: arm}}"
    spec = write_spec(tmp_path, f"data: {{id: id, {keys}}}\nvariables: {VARIABLES}\n{analyses}")
    (tmp_path / "check.R").write_text(export_r(load_plan(spec)).text)
    done = subprocess.run(["Rscript", "check.R", data, "r.csv"], cwd=tmp_path, capture_output=True, text=True)
    if "there is no package called" in done.stderr:
        pytest.skip("needs R's readxl")
    assert done.returncode == 0, done.stderr
    trialrun.analyze(spec, data).to_frame().to_csv(tmp_path / "ours.csv", index=False)
    comparison = trialrun.compare(tmp_path / "ours.csv", tmp_path / "r.csv")
    assert comparison.agrees and len(comparison.having("agrees")) > 100
