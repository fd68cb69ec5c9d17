import math

import pytest

from tests.support import assert_agrees, refusal, run


def size(results, analysis, statistic):
    return results.value(analysis, "size", statistic=statistic)


def test_sizes_agree_with_r_and_need_no_data(tmp_path):
    spec = """
    analyses:
      size:
        method: sample_size
        for_each: {which: [t]}
        test: $which
        difference: 3
        sd: 7
        power: 0.9
        alpha: 0.025
        alternative: greater
    """
    assert_agrees(run(tmp_path, spec), "linear")
    others = """
    analyses:
      size: {method: sample_size, for_each: {m: {anova: [1, 2, 4]}}, test: anova, means: $m, sd: 5, power: 80%}
    """
    assert_agrees(run(tmp_path, others), "linear")
    unequal = "analyses: {size: {method: sample_size, for_each: {a: {unequal: '1:2'}}, test: t, d: 0.5, allocation: $a, power: 0.8}}"
    assert_agrees(run(tmp_path, unequal), "linear")


def test_the_totals_printed_in_two_plans_are_reproduced(tmp_path):
    spec = """
    analyses:
      arms: {method: sample_size, test: anova, means: [0, 0.35, 0.35], sd: 1, allocation: [1, 1, 3], power: 0.8, dropout: 25%}
      events: {method: sample_size, test: log_rank, approximation: freedman, hazard_ratio: 0.55, control_risk: 0.5, power: 0.85, dropout: 0.2}
    """
    results = run(tmp_path, spec)
    assert [size(results, name, key) for name in ("arms", "events") for key in ("total", "to_enrol")] == [
        495,
        660,
        262,
        328,
    ]


def test_blinded_reestimation_uses_the_pooled_rate(tmp_path):
    spec = """
    variables: {t: {type: number}, e: {type: boolean}}
    outcomes: {relapse: {time: t, event: e}}
    analyses:
      again: {method: sample_size, test: log_rank, hazard_ratio: 0.5, power: 0.8, blinded: {outcome: relapse, time: 365}}
    """
    results = run(tmp_path, spec, "t,e\n100,1\n200,0\n300,1\n130,0\n")
    events = 4 * (1.959964 + 0.841621) ** 2 / math.log(2) ** 2
    assert size(results, "again", "risk") == pytest.approx(1 - math.exp(-1))
    assert size(results, "again", "total") == 2 * math.ceil(events / (1 - math.exp(-1)) / 2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("test: t", "needs its effect"),
        ("test: t, d: 0.3, control_risk: 0.2", "does not apply"),
        ("test: anova, f: 0.2", "number of groups"),
        ("test: log_rank, hazard_ratio: 1", "effect is nil"),
    ],
)
def test_an_incomplete_or_mixed_up_design_is_refused(tmp_path, keys, words):
    assert words in refusal(tmp_path, f"analyses: {{n: {{method: sample_size, power: 0.8, {keys}}}}}")
