import numpy as np
import pandas as pd
import pytest

from tests.support import assert_agrees, public, refusal, run

JOBS = """
variables:
  treat: {type: category, levels: [0, 1]}
  status: {type: category, levels: [parted, married, single]}
  team: {type: integer}
  rownames: {type: integer}
  job_dich: {type: boolean}
  employed: {type: boolean}
  symptoms: {type: integer}
  depress1..depress2: {type: number}
  job_seek: {type: number}
  econ_hard: {type: number}
  age: {type: number}
analyses:
  parallel:
    method: mediation
    exposure: treat
    mediator: [job_seek, econ_hard]
    outcome: depress2
    covariates: depress1
    bootstrap: {draws: 100}
  serial: {like: parallel, serial: true}
  levels: {like: parallel, without: covariates, exposure: status, mediator: job_seek, compare: pairwise}
  moderated: {like: parallel, without: covariates, exposure: depress1, mediator: job_seek, moderator: age, moderates: a}
  clusters: {like: moderated, without: [moderator, moderates], bootstrap: {draws: 50000, interval: bca, cluster: team}}
  bca: {like: clusters, where: rownames <= 60, bootstrap: {draws: 50000, interval: bca}}
  perc: {like: bca, bootstrap: {draws: 50000, interval: percentile}}
  binary: {like: parallel, mediator: job_dich, outcome: employed}
  count_outcome: {like: binary, outcome: symptoms, family: {symptoms: [poisson, negative_binomial]}}
  count_mediator: {like: binary, mediator: symptoms, family: {symptoms: zero_inflated_negative_binomial}}
"""
SIMPLE = """
design: {arm: arm%s}
variables: {arm: {type: category}, site: {type: category}, m: {type: number}, y: {type: number}}
analyses:
  model: {method: mediation, exposure: arm, mediator: m, outcome: y, %s}
"""


@pytest.fixture(scope="module")
def jobs():
    data = public("mediation", "jobs")
    return data.assign(
        employed=data.work1 == "psyemp",
        team=data.rownames % 40,
        symptoms=np.floor(5 * (data.depress2 - 1) + 0.3).astype(int),
        status=data.marital.map({"married": "married", "nevmarr": "single"}).fillna("parted"),
    )


def trial(arms, seed=1):
    rng, arm = np.random.default_rng(seed), np.array(list(arms))
    m = (arm != "a") + rng.normal(size=len(arm))
    return pd.DataFrame({"arm": arm, "site": np.arange(len(arm)), "m": m, "y": 0.5 * m + rng.normal(size=len(arm))})


@pytest.mark.parametrize(
    "analysis",
    [
        "parallel",
        "serial",
        "levels",
        "moderated",
        "clusters",
        "bca",
        "perc",
        "binary",
        "count_outcome",
        "count_mediator",
    ],
)
def test_agrees_with_lavaan_boot_and_glm(tmp_path, jobs, analysis):
    assert_agrees(run(tmp_path, JOBS, jobs, only=analysis), "mediation", analysis)


def test_copying_rows_within_the_clusters_of_a_design_adds_no_precision(tmp_path):
    data, spec = trial("ab" * 30), SIMPLE % (", cluster: site", "bootstrap: {draws: 500, interval: bca}")
    once, copied = (run(tmp_path, spec, rows) for rows in (data, pd.concat([data] * 5)))
    for statistic in ("estimate", "lower", "upper"):
        key = ("model", "effect", "indirect", "b vs a", statistic)
        assert copied.value(*key) == pytest.approx(once.value(*key))


def test_resamples_that_lack_a_group_are_counted(tmp_path):
    results = run(tmp_path, SIMPLE % ("", "bootstrap: {draws: 1000}"), trial("a" * 38 + "bb"))
    failed, used = (results.value("model", "bootstrap", statistic=name) for name in ("failed", "draws"))
    assert failed + used == 1000
    assert failed == pytest.approx(1000 * (38 / 40) ** 40, abs=40)
    assert any(f"{failed:.0f} of the 1,000" in warning for warning in results.warnings["model"])


def test_an_arm_that_never_gives_the_mediator_is_not_dropped_silently(tmp_path):
    data = trial("abc" * 30)
    results = run(tmp_path, SIMPLE % ("", "bootstrap: {draws: 500}"), data.assign(m=data.m.where(data.arm != "a")))
    assert any("The reference is therefore" in warning for warning in results.warnings["model"])
    assert results.value("model", "effect", "indirect", "c vs b") is not None


def test_the_report_has_a_path_diagram_and_does_not_depend_on_the_workers(tmp_path):
    spec, data = SIMPLE % ("", "role: primary"), trial("ab" * 50)
    one, two = run(tmp_path, spec, data, out=tmp_path / "out"), run(tmp_path, spec, data, jobs=2)
    pd.testing.assert_frame_equal(one.to_frame(), two.to_frame())
    html = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "Path diagram" in html and "which supports mediation" in html


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("moderator: m", "two roles"),
        ("covariates: y", "on the path already"),
        ("serial: true", "a series has 2 to 4 mediators"),
        ("between: [0, 1]", "is for a numeric exposure"),
        ("family: {m: [gaussian, poisson]}", "count models only"),
        ("family: {m: poisson}", "is not a count for participants"),
    ],
)
def test_refusals(tmp_path, keys, message):
    assert message in refusal(tmp_path, SIMPLE % ("", keys), trial("ab" * 10))
