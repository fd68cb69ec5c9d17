import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import trialrun
from tests.routine.support import command
from tests.support import ROOT
from trialrun.api import load_plan
from trialrun.routine.lock import audit
from trialrun.routine.meaning import _plain, _statements
from trialrun.spec.options.linear import LinearOptions

HERE = Path(__file__).parent


@pytest.fixture
def spec(tmp_path):
    """With the lock that the first release made. It is never renewed: every later release must agree with it."""
    shutil.copy(HERE / "locked.lock.json", tmp_path)
    return Path(shutil.copy(HERE / "locked.yaml", tmp_path))


def edit(spec, old, new):
    assert old in spec.read_text()
    spec.write_text(spec.read_text().replace(old, new))


def changed(spec, **options):
    return {name: s.mark for name, s in audit(load_plan(spec), **options).standings.items() if s.mark != "prespecified"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("trialrun: 1", "trialrun: 1  # a comment"),
        ("label: Age", "label: Years lived, unit: years, column: age, repeated: false"),
        ("arm + y.t0 + age", "age+arm  + 1 + y.t0"),
        ("[sex, age]", "[age, sex], by: arm, role: descriptive, title: Table one, show: mean"),
        ("items: q1..q3", "items: [q3, q1, q2], min_answered: 100%, weights: [1, 1, 1]"),
        ("Too young", "Under 18"),
        ("id: person", "id: person, encoding: utf-8, separator: comma"),
        ("0) < 18", "0.0)<18.0"),
        ("method: linear", "method: linear\n    df: kenward-roger\n    contrasts: {of: arm}\n    confidence: 95%"),
        ("analyses:", "reporting: {decimals: 4, seed: 9, alpha: 0.05}\nderived: {idle: age + 1}\nanalyses:"),
    ],
)
def test_wording_layout_and_defaults_do_not_count(spec, old, new):
    edit(spec, old, new)
    assert changed(spec) == {}


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (" + age\n", "\n", ["main"]),
        ("[1, 5]", "[0, 5]", ["main"]),
        ("method: sum}", "method: sum, reverse: q2}", ["main"]),
        ("[f, m]", "[m, f]", ["table"]),
        ("[a, b]", "[b, a]", ["main", "table"]),
        ("[t0, t1]", "[t1, t0]", ["main", "table"]),
        ("label: Age", "column: weight", ["main", "table"]),
        ("better: higher", "better: lower", ["main"]),
        ("    role: primary", "    role: secondary", ["main"]),
        ("id: person", "id: person, missing: [99]", ["main", "table"]),
        ("id: person", "id: person, first_row: 100", ["main", "table"]),
        ("id: person", "id: person, sheet: interim", ["main", "table"]),
        ("analyses:", "reporting: {alpha: 0.1}\nanalyses:", ["main"]),
        ("analyses:", "reporting: {quantiles: sas}\nanalyses:", ["table"]),
        (
            'Too young: "coalesce(age, 0) < 18", No baseline: missing(y.t0)',
            'No baseline: missing(y.t0), Too young: "coalesce(age, 0) < 18"',
            ["main"],
        ),
    ],
)
def test_a_change_reaches_all_that_depend_on_it_and_no_other(spec, old, new, expected):
    edit(spec, old, new)
    assert changed(spec) == dict.fromkeys(expected, "changed")


def test_a_new_subgroup_is_post_hoc_and_leaves_its_model_alone(spec):
    edit(spec, "method: linear", "method: linear\n    subgroups: sex")
    assert changed(spec) == {"main/sex": "post_hoc"}


def test_the_seed_counts_where_there_are_random_draws(spec):
    edit(spec, "analyses:", "imputations: {mi: {variables: [arm, age, q1..q3]}}\nanalyses:")
    edit(spec, "method: linear", "method: linear\n    imputation: mi")
    assert command("lock", spec, "--force").exit_code == 0
    assert changed(spec, seed=1) == {}
    assert changed(spec, seed=2) == {"main": "changed"}


def test_a_new_option_with_a_default_changes_nothing():
    class Later(LinearOptions):
        novelty: int = 3

    keys = {"method": "linear", "formula": "y ~ x"}
    assert _plain(Later(**keys)) == _plain(LinearOptions(**keys)) != _plain(Later(**keys, novelty=4))


def test_in_a_factor_model_only_the_first_indicator_has_a_place():
    model = _statements("f =~ a + b + c\ny ~ f + x")
    assert model == _statements("y~x+f  # paths\nf =~ a + c +\n  b")
    assert model != _statements("f =~ b + a + c\ny ~ f + x")


def test_report_manifest_and_locked(spec, tmp_path):
    data, out = tmp_path / "d.csv", tmp_path / "out"
    command("simulate", spec, "--n", 40, "-o", data)
    assert not trialrun.analyze(spec, data, locked=True).failures
    edit(spec, "method: linear", "method: linear\n    figures: false")
    edit(spec, "< 18", "< 16")
    spec.write_text(
        spec.read_text() + "  late: {method: summary, variables: age}\n  later: {like: late}\n"
        "changes: {populations.fas: Amendment 2 lowered the age., late: A reviewer asked.}\n"
    )
    refused = command("analyze", spec, data, "--locked", "--out", out)
    assert refused.exit_code == 2 and "populations.fas.exclude" in refused.stderr and not out.exists()
    assert command("lock", spec).exit_code == 2
    trialrun.analyze(spec, data, out=out)
    analyses = json.loads((out / "manifest.json").read_text())["analyses"]
    assert [entry["lock"] for entry in analyses.values()] == ["changed", "prespecified", "post_hoc", "post_hoc"]
    report = (out / "report.html").read_text()
    for words in ("Pre-specified", "Post hoc", "lowered the age", "reviewer asked", "No reason is given", "not when"):
        assert words in report


def test_removing_an_analysis_is_a_change_and_a_new_lock_remembers_the_old(spec):
    edit(spec, "  table: {method: summary, variables: [sex, age]}\n", "")
    assert "no longer in the spec" in command("validate", spec, "--locked").stderr
    old = audit(load_plan(spec)).lock
    command("lock", spec, "--force")
    assert [earlier.fingerprint for earlier in audit(load_plan(spec)).lock.replaces] == [old.fingerprint]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:200], "not valid JSON"),
        (lambda text: "[]", "does not state its `format`"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "upgrade trialrun"),
        (lambda text: text.replace('"uses"', '"used"'), "missing or invalid"),
        (lambda text: text.replace("< 18", "< 16"), "hashes do not match"),
    ],
)
def test_a_damaged_lock_is_an_error(spec, damage, words):
    lock = spec.with_name("locked.lock.json")
    lock.write_text(damage(lock.read_text()))
    result = command("analyze", spec, "data.csv")
    assert result.exit_code == 2 and words in result.stderr


def test_locked_needs_a_lock(spec):
    spec.with_name("locked.lock.json").unlink()
    assert "has no lock file" in command("analyze", spec, "data.csv", "--locked").stderr


def test_validate_loads_no_numerical_library(spec):
    code = "import sys; from trialrun.cli import cli; cli(sys.argv[1:], standalone_mode=False); sys.exit('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, "validate", spec], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0 and "2 pre-specified" in done.stdout
