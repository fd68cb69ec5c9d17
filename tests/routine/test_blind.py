import datetime
import json

import numpy as np
import pandas as pd
import pytest

import trialrun
from tests.support import refusal, run, write_spec
from trialrun.api import load_plan
from trialrun.routine.blind import blinded

SPEC = """
data: {id: person, tables: {calls: {id: person, order: day}}}
design: {arm: arm, strata: site}
variables:
  arm: {type: category, levels: [zebra, yak, xerus]}
  site: {type: category}
  y: {type: number}
  liked: {type: integer, applies: arm != "zebra"}
  sessions: {type: integer}
  kit: {type: category}
  day: {type: integer, from: calls}
derived:
  active: {recode: arm, into: {walrus: [zebra], vole: [yak, xerus]}}
  keen: sessions > 3
  called: count(day)
populations:
  adherent: {exclude: {Too few: arm != "zebra" and not keen}}
analyses:
  main: {role: primary, method: linear, formula: y ~ arm + site, contrasts: {of: arm, adjust: holm}, diagnostics: false}
  pooled: {method: linear, formula: y ~ active, contrasts: {of: active}, population: adherent, figures: false}
  table: {method: summary, variables: [liked, called, active]}
  list: {method: listing, variables: [arm, y]}
"""


@pytest.fixture
def trial():
    rng = np.random.default_rng(1)
    arm = rng.permutation(np.repeat(["zebra", "yak", "xerus"], 60))
    active = arm != "zebra"
    people = pd.DataFrame({"person": range(180), "arm": arm, "site": rng.choice(["s1", "s2"], 180)})
    people["y"] = rng.normal(size=180) + 1.2 * active
    people["liked"] = np.where(active, rng.integers(0, 3, 180) + 2 * (arm == "yak"), np.nan)
    people["sessions"] = np.where(active, rng.integers(1, 9, 180), np.nan)
    people["kit"] = np.where(active ^ (rng.random(180) < 0.04), "k1", "k2")
    return people, pd.DataFrame({"person": np.repeat(np.flatnonzero(active), 2), "day": np.tile([1, 2], 120)})


def test_no_file_holds_the_allocation_and_each_is_marked(tmp_path, trial):
    people, calls = trial
    out = tmp_path / "out"
    results = run(tmp_path, SPEC, people, tables={"calls": calls}, blind=True, out=out)
    written = pd.read_csv(out / "data" / "participants.csv")
    assert not {"liked", "sessions", "keen", "kit", "called"} & set(written)
    assert np.allclose(written.y, people.y)
    assert pd.crosstab(written.arm, people.arm).to_numpy().max() < 32
    dummy, true = (pd.crosstab(frame.arm, frame.site).to_numpy() for frame in (written, people))
    assert (dummy == true[::-1]).all()
    assert abs(results.value("pooled", "contrast", "active", "Dummy 2 vs Dummy 1")) < 0.6
    assert json.loads((out / "manifest.json").read_text())["blind"] is True
    for path in (path for path in out.rglob("*") if path.suffix in (".csv", ".html", ".json")):
        text = path.read_text().lower()
        text = "".join(part for part in text.split('"') if "base64" not in part[:30])
        assert not [name for name in ("zebra", "yak", "xerus", "walrus", "vole") if name in text], path
        assert "dummy" in text or path.suffix == ".json", path


def test_what_only_some_arms_have_follows_the_dummy_arm_without_their_difference(tmp_path, trial):
    people, calls = trial
    results = run(tmp_path, SPEC, people, tables={"calls": calls}, blind=True, only="table")

    def mean(term, arm):
        return results.value("table", "summary", term, statistic="mean", arm=f"Dummy {arm}")

    assert [mean("called", arm) for arm in "ABC"] == [0, 2, 2]
    assert abs(mean("liked", "B") - mean("liked", "C")) < 0.8


def test_the_dummy_allocation_does_not_depend_on_the_true_one(tmp_path, trial):
    people, calls = trial
    plan = load_plan(write_spec(tmp_path, SPEC))
    other = people.sample(frac=1, random_state=2).sort_values("site", kind="stable")
    other["person"] = people.sort_values("site", kind="stable").person.to_numpy()
    assert (other.sort_values("person").arm.to_numpy() != people.arm).mean() > 0.5
    first, second, reseeded = (
        blinded(plan, [frame, ("calls", calls)], seed).data.columns["arm"].values
        for frame, seed in ((people, 1), (other, 1), (people, 2))
    )
    assert (first == second).all() and (first != reseeded).any()


@pytest.mark.parametrize("arm", ["given", "derived"])
def test_clusters_are_dealt_whole(tmp_path, arm):
    school = np.repeat(np.arange(20), 5)
    frame = pd.DataFrame({"school": school, "given": school < 10, "urban": school % 3 == 0})
    spec = f"""
        design: {{arm: {arm}, cluster: school}}
        variables: {{school: {{type: category}}, given: {{type: boolean}}, urban: {{type: boolean}}}}
        derived: {{derived: number(school) < 10}}
    """
    dummy = blinded(load_plan(write_spec(tmp_path, spec)), [frame], 1)
    values = dummy.data.columns[arm].values.reshape(20, 5)
    assert (values == values[:, :1]).all() and values.sum() == 50 and 0 < values[:10].sum() < 50
    assert (dummy.data.columns["urban"].values == frame.urban).all()
    assert ("given" in dummy.hidden) == (arm == "derived")


def test_a_wedge_gets_another_schedule_and_loses_its_exposure_column(tmp_path):
    rng = np.random.default_rng(3)
    steps = [datetime.date(2020, month, 1) for month in (3, 5, 7, 9)]
    frame = pd.DataFrame({"person": range(600), "team": rng.integers(0, 12, 600)})
    frame["date"] = [datetime.date(2020, 1, 1) + datetime.timedelta(int(day)) for day in rng.integers(0, 330, 600)]
    frame["flag"] = frame.date >= np.array(steps)[frame.team // 3]
    frame["wave"] = frame.team // 3
    schedule = ", ".join(f"{step}: [{3 * i}..{3 * i + 2}]" for i, step in enumerate(steps))
    spec = f"""
        data: {{id: person, order: date}}
        design: {{cluster: team, crossover: {{{schedule}}}}}
        variables:
          team: {{type: category}}
          wave: {{type: integer}}
          date: {{type: date, repeated: true}}
          flag: {{type: boolean, repeated: true}}
    """
    plan = load_plan(write_spec(tmp_path, spec))
    dummy = blinded(plan, [frame], 1)
    redrawn = dummy.plan.spec.design.crossover
    assert list(redrawn) == steps and all(len(teams) == 3 for teams in redrawn.values())
    assert sum(set(redrawn[step]) == set(plan.spec.design.crossover[step]) for step in steps) <= 1
    assert dummy.hidden == {"flag", "wave"}


def test_without_an_allocation_there_is_nothing_to_blind(tmp_path):
    assert "no allocation" in refusal(tmp_path, "variables: {y: {type: number}}", "y\n1\n", blind=True)


def test_hide_names_variables(tmp_path, trial):
    people, calls = trial
    results = run(tmp_path, SPEC + "blind: {hide: y}", people, tables={"calls": calls}, blind=True, only="table")
    assert "y" not in results.run.data.columns
    with pytest.raises(trialrun.InputError, match="did you mean `kit`"):
        run(tmp_path, SPEC + "blind: {hide: kits}", people, tables={"calls": calls}, blind=True)


def test_a_dummy_run_keeps_no_edited_file_of_a_real_one(tmp_path, trial):
    people, keys = trial[0], {"tables": {"calls": trial[1]}, "out": (out := tmp_path / "out")}
    run(tmp_path, SPEC, people, **keys)
    (out / "data" / "participants.csv").write_text("the true allocation, with my notes")
    assert "may show the true allocation" in refusal(tmp_path, SPEC, people, blind=True, **keys)
