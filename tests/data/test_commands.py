"""The commands other than `analyze` read and write files through the same layer."""

import json

import pandas as pd
import pyreadstat
import pytest

from tests.data.support import ROWS, VARIABLES, text_of
from tests.data.test_formats import REDCAP, workbook
from tests.routine.support import command
from tests.support import write_data, write_spec
from trialrun.api import compare, load_plan


def started(folder, data, *options):
    result = command("init", data, "-o", folder / "new.yaml", *options)
    assert result.exit_code == 0, result.output
    return load_plan(folder / "new.yaml").spec


def test_init_reads_grouped_numbers_and_worded_dates_in_a_named_encoding(tmp_path):
    rows = [["id", "cost", "day", "town"], *([str(i), f"{i},5", "3 May 2021", "Москва"] for i in range(9))]
    (tmp_path / "a.csv").write_bytes(text_of([*rows, ["9", "1.200,5", "4 May 2021", ""]], ";").encode("cp1251"))
    assert "--encoding" in command("init", tmp_path / "a.csv", "-o", tmp_path / "new.yaml").stderr
    found = started(tmp_path, tmp_path / "a.csv", "--encoding", "cp1251").variables
    assert (found["cost"].type, found["cost"].missing, found["day"].type) == ("number", (), "date")
    assert found["town"].level_names == ("Москва",)


def test_init_takes_a_sheet(tmp_path):
    path = workbook(tmp_path / "a.xlsx", north=ROWS[:3], south=ROWS)
    assert "--sheet" in command("init", path, "-o", tmp_path / "new.yaml").stderr
    assert started(tmp_path, path, "--sheet", "south").data.sheet == ("south",)


def test_init_writes_value_labels_as_levels(tmp_path):
    frame, labels = pd.DataFrame({"id": [1, 2, 3], "pain": [1, 2, 1]}), {"pain": {1: "mild", 2: "severe"}}
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels=labels)
    assert started(tmp_path, tmp_path / "a.sav").variables["pain"].levels == {"1": "mild", "2": "severe"}


def test_init_does_not_count_the_rows_of_repeating_instruments_as_people(tmp_path):
    spec = started(tmp_path, write_data(tmp_path, REDCAP.rpartition("3,week")[0]))
    assert (spec.data.id, spec.data.visit) == ("record_id", "redcap_event_name") and "sbp" not in spec.variables
    assert "laboratory, pressure" in spec.source.text


@pytest.mark.parametrize(
    "keys", ["separator: semicolon", "decimal: comma, encoding: cp1251, header_row: 3, first_row: 6"]
)
def test_dummy_data_are_saved_as_the_spec_says(tmp_path, keys):
    spec = write_spec(tmp_path, f"data: {{id: id, {keys}}}\nvariables: {VARIABLES}\nanalyses: {{n: {{method: flow}}}}")
    assert command("simulate", spec, "-o", tmp_path / "a.csv", "--n", 30).exit_code == 0
    found = json.loads(command("validate", spec, tmp_path / "a.csv", "--format", "json").stdout)
    assert found["participants"] == 30


def test_compare_reads_results_that_a_spreadsheet_saved(tmp_path):
    text = "analysis,section,term,level,at,statistic,value\nm,fit,,,,aic,12.25\nm,fit,,,,n,7\n"
    (tmp_path / "b.csv").write_bytes(text.replace(",", ";").replace(".", ",").encode("utf-16"))
    assert len(compare(write_data(tmp_path, text), tmp_path / "b.csv").having("agrees")) == 2


def test_a_spec_and_its_lock_survive_windows_editors(tmp_path):
    text = f"trialrun: 1\ntrial: {{id: t, title: Zürich}}\nvariables: {VARIABLES}\nanalyses:\n  n: {{method: flow}}\n"
    spec, lock = write_spec(tmp_path, text), tmp_path / "spec.lock.json"
    command("lock", spec)
    lock.write_bytes(lock.read_text("utf-8").replace("\n", "\r\n").encode("utf-16"))
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        spec.write_bytes(text.replace("\n", "\r\n").replace("  n: ", "\xa0\xa0n:\xa0").encode(encoding))
        assert command("validate", spec, "--locked").exit_code == 0
        assert load_plan(spec).spec.trial.title == "Zürich"
