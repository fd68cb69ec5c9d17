"""The joint model against lme4's quadrature, and on planted dependence."""

import numpy as np
import pandas as pd
import pytest

from tests.support import assert_agrees, public, refusal, run

SPEC = """
design: {arm: arm}
variables:
  arm: {type: category}
  onset: {type: number}
  happened: {type: boolean}
  left: {type: number}
  dropped: {type: boolean}
outcomes:
  endpoint: {time: "min(onset, left)", event: happened and onset <= left}
  uncut: {time: onset, event: happened}
  leaving: {time: left, event: dropped}
analyses:
  joint: {method: shared_frailty, formula: endpoint ~ arm, dropout: leaving ~ arm, pieces: 3}
"""


def simulated(dependence, size=1500):
    """The hazard ratios are 0.6 for the event and 2.5 for dropout."""
    rng = np.random.default_rng(4)
    arm, shared = np.arange(size) % 2, rng.normal(size=size)
    onset = rng.exponential(size=size) / (0.7 * 0.6**arm * np.exp(abs(dependence) * shared))
    left = rng.exponential(size=size) / (0.25 * 2.5**arm * np.exp(dependence * shared))
    return pd.DataFrame(
        {"arm": arm, "onset": onset, "happened": True, "left": np.minimum(left, 2), "dropped": left < 2}
    )


def test_agrees_with_a_poisson_mixed_model_in_r(tmp_path):
    a, b = (eye.reset_index() for _, eye in public("survival", "retinopathy").groupby("trt"))
    data = pd.DataFrame({"arm": a.type, "onset": a.futime, "happened": a.status, "left": b.futime, "dropped": b.status})
    assert_agrees(run(tmp_path, SPEC, data), "shared_frailty")


@pytest.mark.parametrize("planted", [1.0, -1.0, 0.0])
def test_a_planted_dependence_is_recovered(tmp_path, planted):
    results = run(tmp_path, SPEC, simulated(planted))
    lower, upper = (results.value("joint", "dependence", statistic=name) for name in ("lower", "upper"))
    assert lower < planted < upper and upper - lower < 1.1
    assert (results.value("joint", "check", "dropout", "independent_censoring", "p") < 0.01) == bool(planted)
    assert results.value("joint", "contrast", "arm", "1 vs 0") == pytest.approx(np.log(0.6), abs=0.15)
    assert results.value("joint", "dropout", "arm[1]") == pytest.approx(np.log(2.5), abs=0.15)


def test_the_limits_are_where_the_profile_likelihood_falls_by_the_chi_square_quantile(tmp_path):
    data = simulated(1.0, 300)
    free = run(tmp_path, SPEC, data)
    held = run(
        tmp_path,
        SPEC.replace("pieces", f"dependence: {free.value('joint', 'dependence', statistic='upper')}, pieces"),
        data,
    )
    lost = free.value("joint", "fit", statistic="loglik") - held.value("joint", "fit", statistic="loglik")
    assert 2 * lost == pytest.approx(3.841, abs=0.02)


def test_what_the_data_cannot_tell_is_said(tmp_path):
    data = simulated(1.0, 300)
    assert (
        "nobody analysed dropped out"
        in run(tmp_path, SPEC, data.assign(dropped=False), may_fail=True).failures["joint"]
    )
    one_arm = run(tmp_path, SPEC, data.assign(dropped=data.dropped & (data.arm == 1)))
    assert "There is no dropout where arm is 0" in one_arm.warnings["joint"][0]
    first = data.assign(left=np.minimum(data.onset, data.left), dropped=data.dropped & (data.left < data.onset))
    assert "form of the model alone" in run(tmp_path, SPEC, first).warnings["joint"][0]


def test_bad_input(tmp_path):
    assert "after they dropped out" in refusal(tmp_path, SPEC.replace("endpoint ~", "uncut ~"), simulated(0, 50))
    assert "same response" in refusal(tmp_path, SPEC.replace("leaving ~", "endpoint ~"))
    assert "has no `~`" in refusal(tmp_path, SPEC.replace("leaving ~ arm", "leaving"))
