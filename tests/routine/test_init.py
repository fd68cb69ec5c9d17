import pytest

import trialrun
from tests.routine.support import command
from tests.support import public, write_data
from trialrun.routine.examples import example_names


def started(folder, data, *options):
    """The spec that `init` writes, once it has run."""
    path = folder / "spec.yaml"
    result = command("init", data, "-o", path, *options)
    assert result.exit_code == 0, result.stderr
    results = trialrun.analyze(path, data)
    assert not results.failures and results.run.outputs
    return results.run.plan.spec


def test_long_data(tmp_path):
    public("MASS", "epil").drop(columns="rownames").to_csv(tmp_path / "epil.csv", index=False)
    spec = started(tmp_path, tmp_path / "epil.csv")
    assert (spec.data.id, spec.data.visit, spec.design.arm) == ("subject", "period", "trt")
    assert spec.design.visit_names == ("period1", "period2", "period3", "period4")
    assert spec.variables["y"].repeated and not spec.variables["age"].repeated


def test_wide_data_with_awkward_columns(tmp_path):
    text = '''
        Patient ID,Group,pain_12w,pain_baseline,pain_6m,phq_1,phq_2,"weight, kg",visit,seen,"a: {b}",note
        001,Active,1,5,2,0,1,70.5,yes,03/04/2021,"x, ""y""",first
        01,Placebo,2,6,UNK,1,2,80,no,05/06/2021,#z,second
        1,Active,3,7,4,2,3,999,yes,07/08/2021,#z,third
    '''
    spec = started(tmp_path, write_data(tmp_path, text))
    assert spec.data.id == "Patient ID" and spec.design.visit_names == ("baseline", "w12", "m6")
    assert spec.variables["Group"].level_names == ("Placebo", "Active")
    assert spec.variables["a_b"].level_names == ("#z", 'x, "y"')
    assert spec.variables["pain"].missing == ("UNK",) and not spec.variables["phq_1"].repeated
    assert not {"seen", "note"} & spec.variables.keys()
    assert "if 999 means missing" in spec.source.text and "# dates: dmy" in spec.source.text


def test_a_redcap_dictionary(tmp_path):
    dictionary = """
        Variable / Field Name,Form Name,Field Type,Field Label,"Choices, Calculations, OR Slider Labels",Text Validation Type OR Show Slider Number,Text Validation Min,Text Validation Max,Identifier?
        rec,a,text,Record,,,,,
        phone,a,text,Phone,,,,,y
        alloc,a,radio,<b>Allocation</b>,"1, Exercise, daily | 2, Usual care",,,,
        drugs,a,checkbox,Takes,"1, Aspirin | 2, Statin",,,,
        sbp,b,text,Systolic pressure,,integer,60,260,
        pulse,b,text,Pulse,,integer,30,200,
    """
    data = """
        rec,redcap_event_name,phone,alloc,drugs___1,drugs___2,sbp,pulse
        1,baseline_arm_1,555,1,0,1,120,60
        1,month_3_arm_1,,,,,125,600
        2,baseline_arm_1,556,2,1,1,140,70
        2,month_3_arm_1,,,,,135,72
    """
    spec = started(tmp_path, write_data(tmp_path, data), "--dictionary", write_data(tmp_path, dictionary, "dict.csv"))
    assert spec.data.id == "rec" and spec.design.visit_names == ("baseline", "month_3")
    assert spec.variables["alloc"].levels == {"2": "Usual care", "1": "Exercise, daily"}
    assert spec.variables["alloc"].level_names[0] == "Usual care" and spec.variables["alloc"].label == "Allocation"
    assert spec.variables["drugs___2"].label == "Takes: Statin" and "phone" not in spec.variables
    assert spec.variables["sbp"].range == (60, 260) and "600 is outside 30 to 200" in spec.source.text


def test_refusals(tmp_path):
    data, spec = write_data(tmp_path, "y\n1\n2\n"), tmp_path / "spec.yaml"
    assert "not a REDCap data dictionary" in command("init", data, "--dictionary", data, "-o", spec).stderr
    assert "already exists" in command("init", data, "-o", data).stderr and data.read_text() == "y\n1\n2\n"
    assert "no example `nothing`" in command("init", "--example", "nothing").stderr
    assert command("init").exit_code == 2 and not spec.exists()


@pytest.mark.parametrize("name", example_names())
def test_an_example_is_copied_with_its_data(tmp_path, name):
    assert command("init", "--example", name, "-o", tmp_path).exit_code == 0
    copied = command("validate", tmp_path / f"{name}.yaml", *tmp_path.glob("*.csv"))
    assert copied.exit_code == 0 and "The data fit it" in copied.stdout
    assert command("init", "--example", name, "-o", tmp_path).exit_code == 2
