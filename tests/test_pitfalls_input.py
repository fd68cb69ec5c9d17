"""Small specs and files that trip other software, and numbers that are easily shown wrong."""

import pandas as pd
import pyreadstat
import pytest

from tests.data.support import column, load, texts
from tests.support import refusal, run, write_spec
from trialrun.api import load_plan
from trialrun.errors import InputError
from trialrun.exhibits.numbers import Formatter, fixed
from trialrun.spec.sections import Reporting

FORMAT = Formatter(Reporting(), 0.95, 0.05)


def test_a_spec_keeps_the_text_as_typed(tmp_path):
    text = """trialrun: 1
trial: {id: t, sap_version: 1.10}
variables: {a: {type: category, levels: [no, yes]}, b: {type: category, levels: [001, 008, 010]}}
analyses: {n: {method: flow}}"""
    spec = load_plan(write_spec(tmp_path, text)).spec
    assert spec.trial.sap_version == "1.10"
    assert [variable.level_names for variable in spec.variables.values()] == [("no", "yes"), ("001", "008", "010")]


def test_a_key_given_twice_names_both_lines(tmp_path):
    assert "`alpha` is given twice, on lines 4 and 6" in refusal(
        tmp_path, "reporting:\n  alpha: 0.05\n  seed: 1\n  alpha: 0.01"
    )


def test_ids_are_text(tmp_path):
    data = load(tmp_path, "id,x\n001017,1\n1017,2\n5373-100,3\n", variables="{x: {type: number}}")
    assert texts(data) == {"id": ["001017", "1017", "5373-100"], "x": ["1", "2", "3"]}


def test_none_is_a_level_and_na_is_one_only_where_declared(tmp_path):
    cells = ["None", "Mild", "", "NA", ".", "9"]
    assert column(tmp_path, cells, "category", "missing: 9") == ["None", "Mild", "", "", "", ""]
    assert column(tmp_path, ["NA", "EU", "."], "category", more="levels: [EU, NA]") == ["NA", "EU", ""]


def test_unk_is_not_a_yes(tmp_path):
    with pytest.raises(InputError, match="`UNK`"):
        column(tmp_path, ["1", "0", "UNK"], "boolean")
    assert column(tmp_path, ["1", "0", "UNK"], "boolean", "missing: UNK") == ["true", "false", ""]


@pytest.mark.parametrize("separator", ",;")
def test_the_separator_does_not_tell_the_decimal_mark(tmp_path, separator):
    content = f'id{separator}a{separator}b\n1{separator}"1,54"{separator}1.54\n'
    data = load(tmp_path, content, variables="{a: {type: number}, b: {type: number}}")
    assert (texts(data)["a"], texts(data)["b"]) == (["1.54"], ["1.54"])


def test_a_point_among_decimal_commas_is_ambiguous(tmp_path):
    with pytest.raises(InputError, match=r"`1\.234`.* is ambiguous"):
        column(tmp_path, ["12,5", "1.234"], "number")


@pytest.mark.parametrize("keys", ["", "invalid: missing"])
def test_the_order_of_day_and_month_is_never_guessed(tmp_path, keys):
    with pytest.raises(InputError, match="`dates: dmy` or `dates: mdy`"):
        column(tmp_path, ["03/04/2021", "12/11/2021"], "date", keys)
    assert column(tmp_path, ["03/04/2021"], "date", "dates: mdy") == ["2021-03-04"]


@pytest.mark.parametrize("version", [5, 8])
def test_a_zero_in_a_transport_file(tmp_path, version):
    frame = pd.DataFrame({"id": [1, 2], "x": [0.0, 0.1]})
    pyreadstat.write_xport(frame, str(tmp_path / "a.xpt"), file_format_version=version)
    assert load(tmp_path, tmp_path / "a.xpt", variables="{x: {type: number}}").columns["x"].values.tolist() == [0, 0.1]


def test_rounding_is_half_away_from_zero():
    assert [fixed(12.5, 0), fixed(-12.5, 0), fixed(2.675, 2), FORMAT.percent(100 / 16)] == ["13", "−13", "2.68", "6.3%"]


def test_no_negative_zero_and_no_p_of_zero():
    assert [fixed(-0.04, 1), fixed(-0.0, 1), FORMAT.p_equals(0), FORMAT.p(0.0004)] == [
        "0.0",
        "0.0",
        "p < 0.001",
        "<0.001",
    ]


def test_rounding_is_for_display_only(tmp_path):
    results = run(
        tmp_path, "variables: {x: {type: number}}\nanalyses: {s: {method: summary, variables: x}}", "x\n2.675\n"
    )
    assert results.value("s", "summary", "x", statistic="mean") == 2.675


@pytest.mark.parametrize(("decimals", "shown"), [(0, ">99%"), (1, "99.8%")])
def test_nearly_all_is_not_100_percent(decimals, shown):
    assert Formatter(Reporting(percent_decimals=decimals), 0.95, 0.05).percent(100 * 483 / 484) == shown
