"""`sem` and `efa` against lavaan and semTools; the analyses are in oracle/sem.yaml."""

import pytest
import yaml

from tests.oracle.sem_panel import panel
from tests.support import ORACLE, assert_agrees, public, run

SPECS = yaml.safe_load((ORACLE / "sem.yaml").read_text("utf-8"))
TESTS = {
    "visual": 6,
    "cubes": 4,
    "flags": 8,
    "paragrap": 3,
    "sentence": 4,
    "wordm": 7,
    "addition": 23,
    "counting": 20,
    "straight": 36,
}


def text(spec):
    return yaml.safe_dump(spec, sort_keys=False)


@pytest.mark.parametrize("name", SPECS["holzinger"]["analyses"])
def test_maximum_likelihood(tmp_path, name):
    raw = public("sem", "HS.data")
    data = raw[["school", "agey"]].assign(**{f"x{k}": raw[test] / by for k, (test, by) in enumerate(TESTS.items(), 1)})
    assert_agrees(run(tmp_path, text(SPECS["holzinger"]), data, only=[name]), "sem", name)


@pytest.mark.parametrize("name", SPECS["panel"]["analyses"])
def test_incomplete_and_ordinal_data(tmp_path, name):
    assert_agrees(run(tmp_path, text(SPECS["panel"]), panel(), only=[name]), "sem", name)


def test_rotated_solutions_and_scores(tmp_path):
    spec = SPECS["bfi"]
    scores = {"method": "summary", "variables": ["s1", "s2", "s3"], "where": "row < 40"}
    spec = {
        "variables": spec["variables"] | {"row": {"type": "integer"}},
        "analyses": spec["analyses"] | {"scores": scores},
    }
    data = public("psych", "bfi").head(700).assign(row=range(700))
    assert_agrees(run(tmp_path, text(spec), data), "sem")
