import numpy as np
import pandas as pd
import pytest

from tests.routine.support import command
from tests.support import ROOT, write_spec
from trialrun.api import load_plan
from trialrun.routine.saving import save
from trialrun.routine.simulate import simulate
from trialrun.runner import check_data, prepare


def rehearsed(folder, path, n=240):
    plan = load_plan(path)
    files = simulate(plan, n, 1, folder / "d.csv")
    save(files)
    data = prepare(plan, list(files))
    check_data(plan, data, plan.analyses)
    return data


@pytest.mark.parametrize("path", sorted((ROOT / "specs").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_plan_gets_data_that_fit(tmp_path, path):
    data = rehearsed(tmp_path, path)
    assert all(population.members.any() for population in data.populations.values())
    assert max((population.members.mean() for population in data.populations.values()), default=1) > 0.6


def test_clusters_strata_scales_and_what_is_not_asked(tmp_path):
    spec = """
        data: {id: pid, wide: "{visit}.{column}"}
        design: {arm: arm, cluster: school, strata: region, visits: {0: t0, 6: t1}}
        variables:
          arm: {type: category, column: group, levels: {7: control, 9: active}}
          school: {type: category}
          region: {type: category, levels: [north, south]}
          q1..q4: {type: integer, range: [1, 5], repeated: true}
          liked: {type: ordinal, levels: [no, some, yes], repeated: true, visits: t1, applies: arm == "active"}
        scores:
          y: {items: q1..q4, method: sum, reverse: q4}
    """
    rehearsed(tmp_path, write_spec(tmp_path, spec))
    frame = pd.read_csv(tmp_path / "d.csv")
    schools = frame.groupby("school")[["group", "region"]]
    assert (schools.nunique() == 1).all().all()
    assert np.ptp(pd.crosstab(schools.first().group, schools.first().region).to_numpy()) <= 1
    assert frame["0.q1"].corr(frame["0.q2"]) > 0.35 > -0.35 > frame["0.q1"].corr(frame["0.q4"])
    assert frame["0.q1"].corr(frame["6.q1"]) > 0.2
    assert "0.liked" not in frame and set(frame.group[frame["6.liked"].notna()]) == {9}


def test_windows_tables_dates_and_demanding_populations(tmp_path):
    spec = """
        data:
          id: pid
          dates: dmy
          windows: {date: seen, from: randomised, days: {t0: 0, t1: 90, t2: 180}, tolerance: 5}
          tables:
            falls: {id: pid, order: fell}
            recalls: {id: pid, visit: visit, order: day}
            weights: {id: pid, wide: "{column}_{visit}"}
            extra: {id: pid}
            doctors: {id: doctor, link: doctor}
        design: {arm: arm, visits: [t0, t1, t2]}
        variables:
          left: {type: date}
          born: {type: date}
          randomised: {type: date}
          seen: {type: date, repeated: true}
          arm: {type: category}
          status: {type: category}
          doctor: {type: category}
          ok1..ok6: {type: boolean}
          a: {type: integer, range: [0, 3]}
          b: {type: integer, range: [0, 3]}
          fell: {type: date, from: falls}
          day: {type: integer, from: recalls}
          kg: {type: number, from: weights}
          height: {type: number, from: extra}
          years: {type: integer, from: doctors}
        derived:
          ratio: log(a / b)
          age: days(born, randomised) / 365.25
        outcomes:
          fall: {time: "days(randomised, coalesce(first(fell), left))", event: count(fell) > 0}
        populations:
          itt:
            exclude:
              Ineligible: not (ok1 and ok2 and ok3 and ok4 and ok5 and ok6)
              Withdrew: status == "withdrew"
              Minor: age < 18
          treated: {within: itt, exclude: {Untreated: arm != "drug"}}
    """
    data = rehearsed(tmp_path, write_spec(tmp_path, spec))
    assert len(list(tmp_path.glob("d_*.csv"))) == 5 and not data.notes
    assert data.populations["itt"].members.mean() > 0.85 and 0.35 < data.populations["treated"].members.mean() < 0.55
    fall = data.columns["fall"]
    assert np.nanmin(fall.values) > 0 and 0.3 < np.nanmean(fall.event) < 0.8


def test_a_wedge_is_seen_before_and_after_every_step(tmp_path):
    spec = """
        data: {id: pid, order: date}
        design: {cluster: team, crossover: {2020-06-01: [a, b], 2021-01-01: [c, d]}}
        variables: {team: {type: category}, date: {type: date, repeated: true}}
        derived:
          exposed: date >= crossover
          period: {calendar: date, from: 2020-02-01, months: 3}
    """
    data = rehearsed(tmp_path, write_spec(tmp_path, spec))
    team = data.lift(data.columns["team"], "repeated").values
    assert len(set(zip(team, data.columns["exposed"].values, strict=True))) == 8


def test_the_command_is_seeded_and_overwrites_nothing(tmp_path):
    spec = write_spec(tmp_path, "variables: {y: {type: number}}")
    a, b, c = (tmp_path / f"{name}.csv" for name in "abc")
    for path, seed in ((a, 1), (b, 1), (c, 2)):
        assert command("simulate", spec, "--n", 20, "-o", path, "--seed", seed).exit_code == 0
    assert a.read_text() == b.read_text() != c.read_text()
    assert "already exists" in command("simulate", spec, "-o", a).stderr


def test_a_plan_that_no_data_can_fit_is_refused(tmp_path):
    spec = write_spec(
        tmp_path, "data: {id: p}\nvariables: {y: {type: number, range: [1, 2]}}\nderived: {z: sqrt(y - 5)}"
    )
    result = command("simulate", spec, "-o", tmp_path / "d.csv")
    assert result.exit_code == 2 and "is undefined" in result.stderr and not (tmp_path / "d.csv").exists()
