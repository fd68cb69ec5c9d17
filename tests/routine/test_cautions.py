import json
from xml.etree import ElementTree

import pytest

import trialrun
from tests.routine.support import command
from tests.support import refusal, write_spec

BASE = """
data: {id: person, visit: visit}
design: {arm: arm, visits: [screening, baseline, m1, m2], DESIGN}
variables:
  arm: {type: category, levels: [a, b]}
  three: {type: category, levels: [a, b, c]}
  site: {type: category}
  age: {type: number}
  y: {type: number, repeated: true}
  dose: {type: number, repeated: true}
derived:
  centre: {pool: site, below: 5}
  change: y - y.baseline
  start: mean(only(dose, visit == "baseline"))
  exposure: total(dose)
"""
SECOND = "  other: {like: main, formula: y.m1 ~ arm}\n"
IMPUTED = "imputations: {mi: {variables: [arm, y]}}"


def spec(folder, keys, design="", more=""):
    analyses = f"analyses:\n  main: {{method: linear, role: primary, {keys}}}\n"
    return write_spec(folder, BASE.replace("DESIGN", design) + analyses + more)


@pytest.mark.parametrize(
    ("keys", "design", "more", "expected"),
    [
        ("formula: y.m2 ~ arm", "cluster: site", "", "cluster_ignored"),
        ("formula: y.m2 ~ arm + site", "cluster: site", "", "cluster_ignored"),
        ("formula: y.m2 ~ arm + (1 | site)", "cluster: site", "", ""),
        ("formula: y.m2 ~ arm, robust: {cluster: site}", "cluster: site", "", ""),
        ("formula: y.m2 ~ arm, aggregate: {by: site}", "cluster: site", "", ""),
        ("formula: y.m2 ~ arm", "strata: site", "", "strata_omitted"),
        ("formula: y.m2 ~ arm, where: present(site)", "strata: site", "", "strata_omitted"),
        ("formula: y.m2 ~ arm + centre", "strata: site", "", ""),
        ("formula: y.m2 ~ arm + y.m1", "", "", "post_randomisation"),
        ("formula: y.m2 ~ arm + exposure", "", "", "post_randomisation"),
        ("formula: y ~ arm + dose + (1 | id)", "", "", "post_randomisation"),
        ("formula: change.m2 ~ arm + y.screening + y.baseline + first(dose) + start", "", "", ""),
        ("formula: y.m2 ~ arm", "", SECOND, "multiplicity"),
        ("formula: y.m2 ~ arm, alpha: 0.025", "", SECOND, ""),
        ("formula: y.m2 ~ three, contrasts: {of: three}", "", "", "multiplicity"),
        ("formula: y.m2 ~ three, contrasts: {of: three, adjust: dunnett}", "", "", ""),
        ("formula: y ~ arm * visit + (1 | id)", "", "", "multiplicity"),
        ("formula: y ~ arm * visit + (1 | id), contrasts: {of: arm, at: {visit: m2}}", "", "", ""),
        ("formula: y.m2 ~ arm", "", "outcomes: {dose: {role: secondary}}", "unused_outcome"),
        ("formula: change.m2 ~ arm", "", "outcomes: {y: {role: primary}}", ""),
        ("formula: y.m2 ~ arm + age, imputation: mi", "", IMPUTED, "imputation_incomplete"),
        ("formula: change.m2 ~ arm, imputation: mi", "", IMPUTED, ""),
        ("formula: y.m2 ~ arm, alpha: 0.5", "", "", "weak_decision"),
    ],
)
def test_each_warning_is_raised_when_due_and_only_then(tmp_path, keys, design, more, expected):
    assert " ".join(caution.code for caution in trialrun.validate(spec(tmp_path, keys, design, more))) == expected


def test_strict_fails_until_waived_and_the_report_gives_the_reason(tmp_path):
    path = spec(tmp_path, "formula: y.m2 ~ arm, figures: false", "strata: site")
    lax, strict = command("validate", path), command("validate", path, "--strict")
    assert (lax.exit_code, strict.exit_code) == (0, 2) and "strata_omitted" in lax.stderr
    text = path.read_text()
    path.write_text(text + "waivers: {strata_omitted: {mian: Sites are tiny.}}")
    assert "meets no warning" in command("validate", path, "--strict").stderr
    path.write_text(text + "waivers: {strata_omitted: {main: Sites are tiny.}}")
    assert command("validate", path, "--strict").exit_code == 0
    command("simulate", path, "--n", 30, "-o", tmp_path / "d.csv")
    trialrun.analyze(path, tmp_path / "d.csv", out=tmp_path / "out")
    assert "Sites are tiny." in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("waiver", "words"), [("multiplicty: Why", "did you mean `multiplicity`"), ("multiplicity: ", "reason is missing")]
)
def test_a_waiver_needs_a_code_and_a_reason(tmp_path, waiver, words):
    assert words in refusal(tmp_path, f"waivers:\n  {waiver}")


def test_json_and_junit_tell_every_outcome(tmp_path):
    more = "  broken: {method: linear, formula: y.m2 ~ arm, where: age != age}\n  idle: {like: broken}\n"
    path = spec(tmp_path, "formula: y.m2 ~ arm, figures: false", "strata: site", more)
    data, junit = tmp_path / "d.csv", tmp_path / "junit.xml"
    checked = json.loads(command("validate", path, "--format", "json").stdout)
    assert checked["status"] == "ok" and checked["warnings"][0]["code"] == "strata_omitted"
    command("simulate", path, "--n", 30, "-o", data)
    options = ("--format", "json", "--junit", junit, "--out", tmp_path / "out", "--jobs", 1)
    ran = command("analyze", path, data, "--only", "main", "--only", "broken", *options)
    assert ran.exit_code == 1
    assert [entry["status"] for entry in json.loads(ran.stdout)["analyses"].values()] == ["ok", "failed", "not_run"]
    suite = ElementTree.parse(junit).find("testsuite")
    assert (suite.get("failures"), suite.get("skipped")) == ("1", "1")
    data.write_text(data.read_text().replace(",a,", ",\x01,", 1))
    refused = command("analyze", path, data, *options)
    assert refused.exit_code == 2 and json.loads(refused.stdout)["status"] == "invalid"
    assert ElementTree.parse(junit).find("testsuite").get("errors") == "1"
    assert "is an input" in command("validate", path, "--junit", path).stderr


@pytest.mark.parametrize("later", ["post_randomisation", "pre_discharge"])
def test_the_name_of_a_later_visit_does_not_make_earlier_ones_baseline(tmp_path, later):
    text = f"""
    data: {{id: id, visit: visit}}
    design: {{arm: arm, visits: [baseline, m3, {later}, m6]}}
    variables: {{arm: {{type: category}}, y: {{type: number, repeated: true}}}}
    analyses: {{main: {{method: linear, formula: y.m6 ~ arm + y.m3}}}}
    """
    assert [warning.code for warning in trialrun.validate(write_spec(tmp_path, text))] == ["post_randomisation"]


@pytest.mark.parametrize("option", ["--junit", "--queries"])
def test_a_forgotten_file_name_does_not_cost_the_data(tmp_path, option):
    plan, data = spec(tmp_path, "formula: y.m2 ~ arm"), tmp_path / "site1.csv"
    data.write_text("id,arm\n1,a\n")
    result = command("validate", plan, option, data, tmp_path / "site2.csv")
    assert result.exit_code == 2 and "exists, and is not" in result.stderr
    assert data.read_text() == "id,arm\n1,a\n"
