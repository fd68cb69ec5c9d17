"""Each preset against answers worked out from its published rule."""

import itertools

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from tests.support import refusal, run
from trialrun.cli import cli
from trialrun.spec.instruments.presets import presets

_ = np.nan


def spec(score, count, variable="{type: number}"):
    return f"variables:\n  q1..q{count}: {variable}\nscores:\n  s: {{{score}}}\nanalyses:\n  a: {{method: summary, variables: s}}\n"


def answers(rows):
    return pd.DataFrame(rows, columns=[f"q{i + 1}" for i in range(len(rows[0]))])


def scored(folder, score, rows, *variable):
    columns = run(folder, spec(score, len(rows[0]), *variable), answers(rows)).run.data.columns
    return {
        name: column.texts() if column.is_factor else pytest.approx(column.values.tolist(), nan_ok=True)
        for name, column in columns.items()
    }


@pytest.mark.parametrize("name", ["phq9", "PHQ-9", "phq_9"])
def test_phq9_bands_under_any_spelling(tmp_path, name):
    totals = [4, 5, 9, 10, 15, 19, 20, 27]
    rows = [[min(3, max(0, total - 3 * i)) for i in range(9)] for total in totals]
    found = scored(tmp_path, f"instrument: {name}, items: q1..q9", rows)
    assert found["s"] == totals
    assert found["s_band"] == ["minimal", "mild", "mild", "moderate", *["moderately_severe"] * 2, "severe", "severe"]


def test_phq9_is_prorated_only_if_the_plan_says(tmp_path):
    rows = [[2] * 7 + [_, _], [2] * 6 + [_] * 3, [1] * 9]
    assert scored(tmp_path, "instrument: phq9, items: q1..q9", rows)["s"] == [_, _, 9]
    assert scored(tmp_path, "instrument: phq9, items: q1..q9, min_answered: 7", rows)["s"] == [18, _, 9]


def test_pcl5_clusters_and_whom_a_count_or_share_applies_to(tmp_path):
    full = [1] * 5 + [2] * 2 + [3] * 7 + [4] * 6
    rows = [full, [_, *full[1:]]]
    found = scored(tmp_path, "instrument: pcl5, items: q1..q20, min_answered: 16", rows)
    assert found["s"] == [54, 53 * 20 / 19]
    assert [found[f"s_{part}"] for part in ("avoidance", "cognition_mood", "arousal")] == [[4, 4], [21, 21], [24, 24]]
    assert found["s_intrusion"] == [5, _]
    assert scored(tmp_path, "instrument: pcl5, items: q1..q20, min_answered: 80%", rows)["s_intrusion"] == [5, 5]


def test_hads_fills_one_gap_per_subscale(tmp_path):
    rows = [[3, 1] * 7, [_, 0, *[1, 0] * 3, *[2, 0] * 3], [_, 1, _, 1, *[1, 1] * 5]]
    found = scored(tmp_path, "instrument: hads, items: q1..q14", rows)
    assert (found["s_anxiety"], found["s_depression"], found["s"]) == ([21, 11, _], [7, 0, 7], [28, 11, _])
    strict = scored(tmp_path, "instrument: hads, items: q1..q14, parts: {anxiety: {min_answered: 7}}", rows)
    assert strict["s_anxiety"] == [21, _, _]


def test_haquams_is_a_mean_of_means_from_all_items_or_the_scored_ones(tmp_path):
    row = np.full(44, 5.0)
    for value, (first, last) in zip(
        [1, 2, 3, 4, 1, 2], [(6, 9), (10, 13), (17, 20), (21, 25), (29, 34), (36, 40)], strict=True
    ):
        row[first - 1 : last] = value
    row[5] = _
    assert scored(tmp_path, "instrument: haquams, items: q1..q44", [row])["s"] == [13 / 6]
    short = "instrument: haquams, items: [q6..q13, q17..q25, q29..q34, q36..q40], reverse: q36"
    assert scored(tmp_path, short, [row])["s_mood"] == [12 / 5]


def test_eq5d_with_the_german_value_set_and_with_ones_own(tmp_path):
    rows = [[1] * 5, [2, 1, 1, 1, 1], [1, 1, 1, 1, 4], [1, 2, 3, 4, 5], [5] * 5, [1, 1, _, 1, 1]]
    found = scored(tmp_path, "instrument: EQ-5D-5L, items: q1..q5, value_set: germany", rows)
    assert found["s"] == [1, 0.974, 0.756, 0.141, -0.661, _]
    assert found["s_state"] == [11111, 21111, 11114, 12345, 55555, _]
    own = ", ".join(
        f"{d}: [0.01, 0.02, 0.03, 0.04]" for d in ("mobility", "self_care", "activities", "pain", "anxiety")
    )
    found = scored(tmp_path, f"instrument: eq5d5l, items: q1..q5, value_set: {{{own}, constant: 0.1}}", rows)
    assert found["s"] == [1, 0.89, 0.87, 0.8, 0.7, _]


def test_pam_rikno_and_glteq(tmp_path):
    assert scored(tmp_path, "instrument: pam13, items: q1..q13", [[1] * 13, [4] * 13, [3] * 11 + [_, _]])["s"] == [
        0,
        100,
        200 / 3,
    ]
    assert scored(tmp_path, "instrument: rikno, items: q1..q10", [[2] * 9 + [1], [2] * 9 + [_]])["s"] == [19, _]
    found = scored(tmp_path, "instrument: glteq, items: q1..q3", [[1, 0, 7], [1, 1, 0], [1, 3, 2]])
    assert (found["s"], found["s_health"]) == ([30, 14, 30], [9, 14, 24])
    assert found["s_class"] == ["insufficient", "moderate", "active"]


def test_bsa_needs_no_duration_for_what_was_not_done(tmp_path):
    keys = (
        "work: q1..q3, leisure_days: q4..q10, leisure_minutes: q11..q17, sport_times: q18..q20, sport_minutes: q21..q23"
    )
    start = [1, 2, 0, 4, *[0] * 6, 30, *[_] * 6]
    rows = [[*start, 0, _, _, _, _, _], [*start, 4, 2, _, 60, 60, _], [*start, 4, 2, _, 60, _, _], [*start, *[_] * 6]]
    found = scored(tmp_path, f"instrument: BSA-F, {keys}", rows)
    assert (found["s_work"], found["s_leisure"], found["s"]) == ([4] * 4, [30] * 4, [30, 120, _, _])
    assert found["s_class"] == ["medium", "much", "", ""]


def test_berlin_on_every_set_of_answers_and_with_gaps(tmp_path):
    rows = np.array([[*items, bmi] for items in itertools.product([0, 1], repeat=9) for bmi in (30, 31)])
    positive = [
        rows[:, :5] @ [1, 1, 1, 1, 2] >= 2,
        rows[:, 5:8].sum(axis=1) >= 2,
        (rows[:, 8] == 1) | (rows[:, 9] > 30),
    ]
    score = "instrument: berlin, items: q1..q9, bmi: q10"
    assert scored(tmp_path, score, rows)["s"] == [str(risk).lower() for risk in np.sum(positive, axis=0) >= 2]
    gaps = [[0, _, _, _, 0, 1, 1, 0, 0, 25], [1, _, 0, 0, 0, 1, 1, 0, 0, 25], [1, 1, _, _, _, _, _, _, _, 35]]
    assert scored(tmp_path, score, gaps)["s"] == ["false", "", "true"]


def test_items_may_be_ordinals_conditions_or_recoded(tmp_path):
    ordinal = "{type: ordinal, levels: {0: never, 1: some, 2: often, 3: daily}}"
    assert scored(tmp_path, "instrument: phq9, items: q1..q9", [[3, 2, *[0] * 7]], ordinal)["s"] == [5]
    shifted = f"instrument: glteq, items: [{', '.join(f'q{i} - 1' for i in (1, 2, 3))}]"
    assert scored(tmp_path, shifted, [[2, 2, 2]])["s"] == [17]
    assert "`q2 - 1` is outside 0 to 672 for participants 2" in refusal(
        tmp_path, spec(shifted, 3), answers([[2] * 3, [2, 0, 2]])
    )
    conditions = f"instrument: berlin, items: [{', '.join(f'q{i} >= 3' for i in range(1, 10))}], bmi: q10"
    assert scored(tmp_path, conditions, [[4, 3, 1, 1, 1, 1, 1, 1, 1, 33]])["s"] == ["true"]


def test_an_item_without_a_range_gets_the_instruments(tmp_path):
    assert "q3" in refusal(tmp_path, spec("instrument: phq9, items: q1..q9", 9), answers([[0, 0, 4, *[0] * 6]]))


@pytest.mark.parametrize(
    ("score", "message"),
    [
        ("instrument: phq8, items: q1..q9", "did you mean `PHQ-9`?"),
        ("instrument: phq9, items: q1..q8", "cannot be scored from 8 values"),
        ("instrument: phq9", "PHQ-9 needs `items`"),
        ("instrument: pam13, items: q1..q13", "runs from 0 to 3, but PAM-13 needs 1 to 4"),
        ("instrument: phq9, items: q1..q9, weights: 1", "takes no key `weights`"),
        ("instrument: phq9, items: q1..q9, reverse: q10", "is reversed but is not scored"),
        ("instrument: hads, items: q1..q14, parts: {fear: {label: x}}", "`fear` is not a part"),
        ("instrument: eq5d5l, items: [q1 + 1, q2 + 1, q3 + 1, q4 + 1, q5 + 1], value_set: mars", "unknown value set"),
    ],
)
def test_a_faulty_use_is_one_error(tmp_path, score, message):
    text = refusal(tmp_path, spec(score, 14, "{type: integer, range: [0, 3]}"))
    assert message in text and text.count("spec.yaml:") == 1


def test_the_report_is_given_the_citation_and_the_plans_changes(tmp_path):
    results = run(tmp_path, spec("instrument: phq9, items: q1..q9, min_answered: 7", 9), answers([[1] * 9]))
    [(_title, rule, citation)] = results.run.plan.spec.instruments
    assert "least number of answers to 7" in rule and "Kroenke" in citation


def test_the_command_lists_and_explains_every_preset():
    listing = CliRunner().invoke(cli, ["instruments"]).output
    for preset in presets():
        assert preset.title in listing
        assert f"instrument: {preset.name}" in CliRunner().invoke(cli, ["instruments", preset.name]).output
    assert CliRunner().invoke(cli, ["instruments", "nothing"]).exit_code == 2
