"""The POWER@MS1 plan on its synthetic data."""

import numpy as np
import pandas as pd
import pytest

import trialrun
from sample_data.make_power_ms1 import DEPENDENCE, EFFECTS, LOG_ODDS, RATE_RATIO, make
from tests.support import ROOT

SPEC = ROOT / "specs" / "power_ms1.yaml"
FILES = sorted((ROOT / "sample_data").glob("power_ms1*.csv"))
ARMS = ("arm", "intervention vs control")
PLANTED = [
    ("dropout", {}, np.log(RATE_RATIO)),
    ("lesion_count", {}, np.log(RATE_RATIO)),
    ("quality_of_life", {}, EFFECTS["haquams"]),
    *((f"secondary/{y}", {}, EFFECTS[y]) for y in ("pam", "hads_anxiety", "hads_depression")),
    ("repeated/eq_vas", {"visit": "v4"}, EFFECTS["eq_vas"]),
    ("random_intercept/eq_vas", {"visit": "v3"}, EFFECTS["eq_vas"]),
    ("nutrients/fibre", {}, EFFECTS["fibre"]),
    ("roles/cps_preferred/v4", {}, LOG_ODDS["cps_preferred"]),
    ("readiness/ready_diet/v4", {}, LOG_ODDS["ready_diet"]),
    ("imputed/haquams", {}, EFFECTS["haquams"]),
]


@pytest.fixture(scope="module")
def results():
    only = [name for name, _, _ in PLANTED] + ["primary", "planned_size", "blinded_review", "diet_validity"]
    found = trialrun.analyze(SPEC, *FILES, only=only)
    assert not found.failures
    return found


def table(ending):
    return pd.read_csv(ROOT / "sample_data" / f"power_ms1{ending}.csv", parse_dates=["date"] * (ending != "_patients"))


def test_the_files_are_what_the_generator_makes():
    for ending, made in make().items():
        assert made.to_csv(index=False, float_format="%g").splitlines() == (
            (ROOT / "sample_data" / f"power_ms1{ending}.csv").read_text().splitlines()
        )


@pytest.mark.parametrize(("analysis", "at", "planted"), PLANTED)
def test_planted_effects_are_recovered(results, analysis, at, planted):
    estimate, se = (results.value(analysis, "contrast", *ARMS, name, **at) for name in ("estimate", "se"))
    assert abs(estimate - planted) < 2.5 * se
    assert planted == 0 or se < abs(planted) / 2


def test_the_primary_result_the_dependence_and_the_planned_size(results):
    assert results.value("primary", "contrast", *ARMS, "ratio_lower") < RATE_RATIO
    assert RATE_RATIO < results.value("primary", "contrast", *ARMS, "ratio_upper") < 1
    assert results.value("dropout", "dependence") == pytest.approx(DEPENDENCE, abs=0.3)
    assert [results.value("planned_size", "size", statistic=name) for name in ("total", "to_enrol")] == [262, 328]
    assert results.value("diet_validity/t0", "correlation", "diet.t0", "fibre_t0", "lower") > 0.2


def test_the_endpoint_and_the_pooled_centres_agree_with_a_derivation_in_pandas(results):
    patients, relapses, scans = (
        table("_patients").set_index("patient").dropna(subset="group"),
        table("_relapses"),
        table("_mri"),
    )
    first = (
        pd.concat([relapses[relapses.certainty == "definite"], scans[scans.new_lesions > 0]])
        .groupby("patient")
        .date.min()
    )
    end = first.reindex(patients.index).fillna(pd.to_datetime(patients.last_contact))
    data = results.run.data
    rows = [data.ids.index(name) for name in patients.index]
    endpoint = data.columns["endpoint"]
    assert endpoint.values[rows].tolist() == (end - pd.to_datetime(patients.randomised)).dt.days.tolist()
    assert endpoint.event[rows].tolist() == patients.index.isin(first.index).tolist()
    pooled = patients.centre.where(patients.centre.map(patients.centre.value_counts()) >= 10, "pooled")
    assert np.array(data.columns["centre"].texts())[rows].tolist() == pooled.tolist()
    at_review = first[first <= "2021-08-16"]
    assert results.value("blinded_review/review_definite", "blinded", "review_definite", statistic="events") == len(
        at_review
    )


def test_a_relapse_before_randomisation_names_the_patient():
    early = pd.DataFrame({"patient": ["MS0200"], "date": ["2019-01-01"], "certainty": ["definite"]})
    with pytest.raises(trialrun.InputError, match="negative for participants MS0200"):
        trialrun.validate(SPEC, *(f for f in FILES if "relapses" not in f.name), tables={"relapses": early})
