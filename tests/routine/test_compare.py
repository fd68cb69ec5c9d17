import numpy as np
import pytest

import trialrun
from tests.routine.support import command

HEADER = "analysis,section,term,level,at,statistic,value"


def files(folder, a, b, section="contrast"):
    """Two files of one estimate each, from statistics by name."""
    for name, values in (("a", a), ("b", b)):
        rows = [f"m,{section},arm,B vs A,,{key},{value}" for key, value in values.items()]
        (folder / f"{name}.csv").write_text("\n".join([HEADER, *rows]) + "\n")
    return folder / "a.csv", folder / "b.csv"


def verdict(folder, a, b, statistic="estimate", section="contrast"):
    findings = trialrun.compare(*files(folder, a, a | b, section)).findings
    return next(finding.verdict for finding in findings if finding.key.statistic == statistic)


@pytest.mark.parametrize(
    ("a", "b", "expected"),
    [
        ({"estimate": 0.0, "se": 2}, {"estimate": 0.0015}, "agrees"),
        ({"estimate": 1000, "se": 2}, {"estimate": 1000.01}, "differs"),
        ({"estimate": 1, "se": 2}, {"estimate": 2, "se": 1e9}, "differs"),
        ({"estimate": 1, "se": 2}, {"estimate": "NA"}, "differs"),
        ({"estimate": ""}, {"estimate": "NA"}, "not compared"),
        ({"n": 100_000}, {"n": 100_001}, "differs"),
        ({"p": 0.05}, {"p": 0.051}, "differs"),
        ({"ratio": 2, "se": 0.5}, {"ratio": 2.0008}, "agrees"),
        ({"ratio": 2, "se": 0.5}, {"ratio": 2.002}, "differs"),
        ({"value": "true"}, {"value": "TRUE"}, "agrees"),
        ({"estimate": 1, "se": 2, "mc_error": 0.1, "fmi": 0.3}, {"estimate": 1.5}, "agrees"),
        ({"estimate": 1, "se": 2, "mc_error": 0.1, "fmi": 0.3}, {"estimate": 1.6}, "differs"),
        ({"estimate": 1, "se": 2, "mc_error": 0, "fmi": 0}, {"estimate": 1.01}, "differs"),
        ({"estimate": 1, "se": 2, "ess": 800}, {"estimate": 1.35}, "agrees"),
        ({"estimate": 1, "se": 2, "ess": 800}, {"estimate": 1.45}, "differs"),
        ({"rhat": 1.001, "ess": 800}, {"rhat": 1.01}, "not compared"),
    ],
)
def test_tolerances(tmp_path, a, b, expected):
    assert verdict(tmp_path, a, b, next(iter(a))) == expected


def test_bootstrap_limits_are_random_but_the_estimate_is_not(tmp_path):
    effect = {"estimate": 2, "lower": 0, "upper": 3.92, "draws": 5000}
    assert verdict(tmp_path, effect, {"lower": 0.2}, "lower", "effect") == "agrees"
    assert verdict(tmp_path, effect, {"lower": 0.5}, "lower", "effect") == "differs"
    assert verdict(tmp_path, effect, {"estimate": 2.01}, "estimate", "effect") == "differs"


def test_two_honest_imputations_agree(tmp_path):
    rng = np.random.default_rng(1)

    def pooled(m=50):
        draws = rng.normal(1, 0.6, m)
        between = draws.var(ddof=1)
        total = 1 + (1 + 1 / m) * between
        share, se = (1 + 1 / m) * between / total, total**0.5
        numbers = {"estimate": draws.mean(), "se": se, "lower": draws.mean() - 2 * se, "df": (m - 1) / share**2}
        return numbers | {"fmi": share, "mc_error": (between / m) ** 0.5}

    assert all(trialrun.compare(*files(tmp_path, pooled(), pooled())).agrees for _ in range(100))


def test_a_stated_tolerance_wins_and_conditions_have_no_order(tmp_path):
    (tmp_path / "a.csv").write_text(f"{HEADER}\nm,fit,,,a=1; b=2,n,10\nm,fit,,,,aic,5\n")
    (tmp_path / "b.csv").write_text(f"{HEADER},tolerance\nm,fit,,,b=2; a=1,n,11,1\nm,fit,,,,aic,5.001,0\n")
    assert [f.verdict for f in trialrun.compare(tmp_path / "a.csv", tmp_path / "b.csv").findings] == [
        "agrees",
        "differs",
    ]


def test_exit_codes(tmp_path):
    assert command("compare", *files(tmp_path, {"n": 1, "aic": 2}, {"n": 1})).exit_code == 0
    differing = command("compare", *files(tmp_path, {"n": 1}, {"n": 2}))
    assert differing.exit_code == 1 and "m, contrast, arm, B vs A, n" in differing.stdout
    nothing = command("compare", *files(tmp_path, {"n": 1}, {"aic": 2}))
    assert nothing.exit_code == 1 and "Nothing was compared" in nothing.stdout


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"id,arm\n1,a\n", "is not a results file"),
        (b"", "is not a results file"),
        (b"\xff\xfe\x00", "is not a results file"),
        (f"{HEADER}\nm,fit\n".encode(), "2 cells"),
        (f"{HEADER}\nm,fit,,,,n,1\nm,fit,,,,n,2\n".encode(), "also on line 2"),
        (f"{HEADER},tolerance\nm,fit,,,,n,1,-1\n".encode(), "not a tolerance"),
    ],
)
def test_another_layout_is_refused(tmp_path, content, words):
    a, b = files(tmp_path, {"n": 1}, {})
    b.write_bytes(content)
    result = command("compare", a, b)
    assert result.exit_code == 2 and words in result.stderr


def test_a_file_with_no_numbers_is_nothing_compared(tmp_path):
    first, second = files(tmp_path, {"estimate": 1}, {})
    result = command("compare", first, second)
    assert result.exit_code == 1 and "Nothing was compared" in result.output


def test_few_imputations_borrow_their_error_from_the_other_file(tmp_path):
    def agrees(estimate):
        a = {"estimate": 1, "se": 1, "fmi": 0.3, "mc_error": 0.05, "imputations": 100}
        b = a | {"estimate": estimate, "mc_error": 0.01, "imputations": 3}
        return trialrun.compare(*files(tmp_path, a, b)).agrees

    assert agrees(1.6) and not agrees(2.6)


@pytest.mark.parametrize(("other", "expected"), [(0.00101, "agrees"), (0.0012, "differs")])
def test_a_standardised_estimate_is_judged_by_its_own_error(tmp_path, other, expected):
    a = {"estimate": 0.01, "se": 0.4, "standardized": 0.001}
    assert verdict(tmp_path, a, a | {"standardized": other}, "standardized") == expected
