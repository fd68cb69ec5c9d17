import csv
import hashlib
import html
import json
import re

import docx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from tests.support import public, run, write_spec
from trialrun.cli import cli

SPEC = """
data: {id: rownames, wide: "{column}.{visit}"}
design: {arm: arm, visits: {pre: baseline, 2m: m2, 8m: m8}, visit_labels: {m2: 2 months, m8: 8 months}}
variables:
  arm: {type: category, column: treatment, levels: [TAU, BtheB], labels: {TAU: Usual care, BtheB: Programme}}
  drug: {type: category, levels: [No, Yes], label: Antidepressants}
  bdi: {type: integer, repeated: true, label: Depression score, unit: points}
outcomes:
  bdi: {role: primary, better: lower}
analyses:
  baseline: {method: summary, variables: [drug, bdi.baseline], plots: [box, histogram, bar]}
  primary: {role: primary, method: linear, formula: bdi.m2 ~ arm + bdi.baseline, subgroups: drug}
  broken: {method: linear, formula: bdi.m8 ~ arm + (1 | id)}
"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    public("HSAUR", "BtheB").to_csv(folder / "data.csv", index=False)
    arguments = [
        "analyze",
        str(write_spec(folder, SPEC)),
        str(folder / "data.csv"),
        "--out",
        str(folder / "out"),
        "--jobs",
        "1",
    ]
    return folder, CliRunner().invoke(cli, arguments)


def html_text(folder):
    page = re.sub(r"<style>.*?</style>", "", (folder / "out/report.html").read_text("utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def test_a_failure_exits_1_and_the_rest_is_written(written):
    folder, done = written
    assert done.exit_code == 1
    assert "Programme vs Usual care" in done.stdout
    assert "broken failed" in done.stderr
    assert "\x1b" not in done.output
    assert "This analysis failed: the variances cannot be told apart" in html_text(folder)


def test_the_manifest_has_hashes_versions_and_states(written):
    folder, _ = written
    manifest = json.loads((folder / "out/manifest.json").read_bytes())
    assert manifest["spec"]["sha256"] == hashlib.sha256((folder / "spec.yaml").read_bytes()).hexdigest()
    assert manifest["data"][0]["sha256"] == hashlib.sha256((folder / "data.csv").read_bytes()).hexdigest()
    assert (manifest["seed"], "numpy" in manifest["versions"]) == (1, True)
    assert {name: one["status"] for name, one in manifest["analyses"].items()} == {
        "baseline": "ok",
        "primary": "ok",
        "primary/drug": "ok",
        "broken": "failed",
    }


def test_the_report_shows_the_results_in_words(written):
    folder, _ = written
    with (folder / "out/results.csv").open(encoding="utf-8") as file:
        found = {
            r["statistic"]: float(r["value"])
            for r in csv.DictReader(file)
            if (r["analysis"], r["section"]) == ("primary", "contrast")
        }
    text = html_text(folder)
    assert "{estimate:.2f} ({lower:.2f} to {upper:.2f})".format(**found).replace("-", "−") in text
    assert "Depression score at 2 months was analysed by linear regression" in text
    assert "Left out: 3 participants missing depression score at 2 months." in text
    assert "in favour of programme" in text
    assert "bdi" not in text


def test_html_and_word_hold_the_same_tables_and_figures_and_each_is_a_file(written):
    folder, _ = written
    page, word, text = (
        (folder / "out/report.html").read_text("utf-8"),
        docx.Document(folder / "out/report.docx"),
        html_text(folder),
    )
    assert page.count("<table>") == len(word.tables) == len(list((folder / "out/tables").glob("*.csv"))) + 1
    assert page.count("<img") == len(word.inline_shapes) == len(list((folder / "out/figures").glob("*.png"))) > 5
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    cells = {" ".join(cell.text.split()) for table in word.tables for row in table.rows for cell in row.cells}
    assert not [cell for cell in cells if cell not in text]


def test_invalid_input_exits_2_and_writes_nothing(written, tmp_path):
    folder, _ = written
    spec = write_spec(tmp_path, SPEC.replace("type: integer,", "type: integer, range: [0, 40],"))
    done = CliRunner().invoke(cli, ["analyze", str(spec), str(folder / "data.csv"), "--out", str(tmp_path / "out")])
    assert done.exit_code == 2
    assert re.search(r"data\.csv:\d+: `\d+` in column `bdi\.pre`.* outside the range", done.stderr)
    assert not (tmp_path / "out").exists()


def test_plan_prints_the_steps(written):
    done = CliRunner().invoke(cli, ["plan", str(written[0] / "spec.yaml")])
    assert "primary/drug (linear, subgroup): formula bdi.m2 ~ arm + bdi.baseline + arm * drug" in done.stdout


def test_a_gathered_table_keeps_units_and_word_leaves_room_for_group_names(tmp_path):
    spec = (
        SPEC.partition("analyses:")[0]
        + """analyses:
  later: {method: linear, for_each: {v: [m2, m8]}, formula: bdi.$v ~ arm, gather: true, figures: false}
  graded: {method: ordinal, formula: I(floor(bdi.m2 / 20)) ~ arm, figures: false}
"""
    )
    public("HSAUR", "BtheB").to_csv(tmp_path / "data.csv", index=False)
    arguments = [str(write_spec(tmp_path, spec)), str(tmp_path / "data.csv"), "--out", str(tmp_path / "out")]
    assert CliRunner().invoke(cli, ["analyze", *arguments, "--jobs", "1"]).exit_code == 0
    assert "8 months (points)" in html_text(tmp_path)
    tables = docx.Document(tmp_path / "out/report.docx").tables
    widths = [cell.width.pt for table in tables for cell in table.rows[0].cells if cell.text == "Programme"]
    assert min(widths) > 5 * len("Programme")


def test_a_gathered_table_keeps_its_visit_and_says_each_note_once(tmp_path):
    rng = np.random.default_rng(1)
    columns = {f"{y}_{visit}": rng.normal(size=60) for y in "pqrs" for visit in ("m0", "m3", "m6")}
    spec = """
    data: {wide: "{column}_{visit}"}
    design: {arm: arm, visits: [m0, m3, m6], visit_labels: {m6: Month six}}
    variables:
      arm: {type: category}
      three: {type: category}
      p: &score {type: number, repeated: true}
      q: *score
      r: *score
      s: *score
    analyses:
      two:
        method: linear
        for_each: {y: [p, q, r, s]}
        visits: [m3, m6]
        formula: $y ~ arm * visit + $y.m0
        contrasts: {of: arm, at: {visit: m6}}
        figures: false
      three: {like: two, formula: $y ~ three + $y.m0, contrasts: {of: three}}
    """
    run(tmp_path, spec, pd.DataFrame({"arm": [*"ab"] * 30, "three": [*"abc"] * 20, **columns}), out=tmp_path / "out")
    body = (tmp_path / "out" / "report.html").read_text("utf-8").partition('<section id="sA">')[0]
    assert "Q, Month six" in body
    assert body.count("Model-based means") == 1
