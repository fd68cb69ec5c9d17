"""`steps` and `step_down`, against `anova()` of nested `lm()` fits; oracle/linear_steps.R writes the numbers."""

import pytest

from tests.support import assert_agrees, public, refusal, run

SPEC = """
variables:
  depress2: {type: number}
  depress1: {type: number}
  econ_hard: {type: number}
  job_seek: {type: number}
  marital: {type: category}
analyses:
  moderation:
    method: linear
    formula: depress2 ~ (center(depress1) + econ_hard + marital) * center(job_seek)
    %s
"""
STEPS = "steps: {symptoms: center(depress1) + econ_hard + marital, moderator: center(job_seek)}"


def test_steps_up_and_down_share_the_rows_of_the_full_model(tmp_path):
    data = public("mediation", "jobs")
    data.loc[:19, "job_seek"] = None
    spec = SPEC % f"{STEPS}\n    step_down: [depress1, econ_hard, marital]"
    assert_agrees(run(tmp_path, spec, data), "linear_steps")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("steps: {first: depress1}", "not further terms of the model"),
        ("steps: {first: marital, second: marital}", "not further terms of the model"),
        ("steps: {interactions: marital}", "leaves terms out"),
        ("step_down: [depress2]", "`depress2` is not in the formula"),
        (f"{STEPS}\n    robust: {{cluster: marital}}", "plain least squares"),
    ],
)
def test_steps_that_do_not_fit_the_model_are_refused(tmp_path, keys, message):
    assert message in refusal(tmp_path, SPEC % keys)


def test_an_analysis_can_move_its_tables_to_the_appendix(tmp_path):
    spec = SPEC % f"{STEPS}\n    appendix: true\n    figures: false"
    run(tmp_path, spec, public("mediation", "jobs"), out=tmp_path / "out")
    (table,) = (tmp_path / "out" / "tables").glob("*-steps.csv")
    assert table.name.startswith("A")
