import pytest

import trialrun
from tests.support import refusal, write_spec
from trialrun.api import load_plan

BASE = """\
data: {id: id, wide: "{column}_{visit}"}
design: {arm: arm, visits: [t0, t1]}
variables:
  arm: {type: category, levels: [control, active]}
  age: {type: number}
  sex: {type: category, levels: [f, m]}
  hls: {type: number, repeated: true}
  q1..q3: {type: integer, repeated: true, visits: t0}
"""


def analysis(keys):
    return f"analyses:\n  a: {{method: linear, {keys}}}"


@pytest.mark.parametrize(
    ("more", "message", "remedy"),
    [
        (analysis("formula: hsl.t1 ~ arm"), "unknown variable `hsl` in analyses.a.formula", "did you mean `hls`?"),
        (analysis("formula: hls.t9 ~ arm"), "unknown visit `t9`", "t0, t1"),
        (analysis("formula: q1.t1 ~ arm"), "not collected at `t1`", "its visits are t0"),
        (analysis("formula: age.t0 ~ arm"), "has no value per visit", "repeated: true"),
        (analysis("formula: sex ~ arm"), "is a category where a number", "compare it with a level"),
        (analysis("formula: age ~ arm + (1 | hls)"), "is a number where a category", "type: category"),
        (analysis("formula: age ~ arm +"), "ends too soon", "expected"),
        (analysis("formula: age ~ arm, contrasts: {of: sex}"), "not a fixed term", "arm"),
        (
            analysis("formula: age ~ arm, contrasts: {of: arm, compare: {x: {activ: 1, control: -1}}}"),
            "unknown level",
            "`active`",
        ),
        (
            analysis("formula: age ~ arm, contrasts: {of: arm, compare: {x: {active: 1}}}"),
            "not a contrast",
            "add to zero",
        ),
        (analysis("formula: age ~ arm, contrasts: {of: arm, adjust: holme}"), "not a choice", "`holm`"),
        (analysis("formula: age ~ arm, population: itt"), "unknown population", "no populations"),
        (analysis("formula: age ~ arm, where: hls > 1"), "several values for each row", "any("),
        (analysis("formula: age ~ arm, visits: t1"), "selects nothing", "remove it"),
        (analysis("formula: age ~ arm, title: One, two"), "unknown key `two`", "comma"),
        (analysis("formula: age ~ arm, against: age ~ sex"), "not a smaller model", "keep some"),
        (analysis("formula: age ~ arm + (1 | sex), robust: {cluster: sex}"), "without random terms", "remove"),
        (analysis("formula: age ~ arm, for_each: {y: [a, b]}"), "never uses `$y`", "write `$y`"),
        ("analyses: {a: {method: lineal}}", "unknown method", "`linear`"),
        ("analyses: {a: {like: b}, b: {like: a}}", "round in a circle", "method"),
        ("derived: {a: b + 1, b: a + 1}", "a → b → a", "without the others"),
        ('derived: {a: arm == "activ"}', "unknown level `activ`", "`active`"),
        ("derived: {a: arm == active}", "unknown variable `active`", "quotes"),
        ("derived: {a: lgo(age)}", "unknown function", "`log`"),
        ("derived: {a: lag(age)}", "has one value", "repeated"),
        ("derived: {age: hls.t0}", "defined in both", "rename"),
        ("derived: {a: {recode: sex, into: {x: f}}}", "`m` goes into no level", "every level"),
        ("populations: {p: {exclude: {Low: hls < 1}}}", "several values per participant", "name a visit"),
        ("outcomes: {hsl: {role: primary}}", "no variable is called", "`hls`"),
        ("reporting: {alpha: 5}", "not valid for reporting.alpha", "less than 1"),
    ],
)
def test_each_fault_has_its_line_and_a_remedy(tmp_path, more, message, remedy):
    with pytest.raises(trialrun.InputError) as caught:
        trialrun.validate(write_spec(tmp_path, BASE + more))
    problem = caught.value.problems[0]
    assert message in problem.message
    assert remedy in problem.remedy
    assert problem.line == 11 + more.count("\n")


def test_all_faults_come_at_once_each_once_and_without_echoes(tmp_path):
    more = """\
  broken: {type: numbr}
derived:
  a: broken + agee
analyses:
  first: {method: linear, for_each: {v: [t0, t1]}, formula: hls.$v ~ arm + a + sexx}
  second: {like: first}
"""
    with pytest.raises(trialrun.InputError) as caught:
        trialrun.validate(write_spec(tmp_path, BASE + more))
    assert [problem.line for problem in caught.value.problems] == [11, 13, 15]


def test_the_error_marks_the_name_in_its_line(tmp_path):
    lines = refusal(
        tmp_path, BASE + "analyses:\n  a:\n    method: linear\n    formula: hls.t1 ~ arm + hsl.t0"
    ).splitlines()
    assert lines[1:] == ["    formula: hls.t1 ~ arm + hsl.t0", "                            ^^^ did you mean `hls`?"]


def test_like_for_each_and_subgroups_expand(tmp_path):
    more = """\
analyses:
  base: {method: linear, title: Mine, where: age > 1, formula: hls.t1 ~ arm, subgroups: sex}
  copy: {like: base, without: [where, subgroups]}
  many:
    method: linear
    for_each: {y: {first: {name: hls, terms: [age, sex]}, second: {name: q1, terms: age}}, v: [t0]}
    formula: $(y.name).$v ~ arm + $(y.terms)
"""
    found = {one.id: one for one in load_plan(write_spec(tmp_path, BASE + more)).analyses}
    assert list(found) == ["base", "base/sex", "copy", "many/first/t0", "many/second/t0"]
    assert (found["copy"].title, found["copy"].options.where) == ("Copy", None)
    assert found["base/sex"].options.contrasts[0].by == ("sex",)
    assert found["many/first/t0"].options.formula == "hls.t0 ~ arm + age + sex"


def test_steps_follow_what_they_use_and_names_may_shadow_functions(tmp_path):
    more = (
        "outcomes: {o: {value: total - log}}\nderived: {log: log(total)}\nscores: {total: {items: q1..q3, method: sum}}"
    )
    order = [step.name for step in load_plan(write_spec(tmp_path, BASE + more)).steps]
    assert order[-3:] == ["total", "log", "o"]
