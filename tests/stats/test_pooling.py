import numpy as np
import pandas as pd
import pytest

from tests.support import ORACLE
from trialrun.stats.inference import Estimate
from trialrun.stats.pooling import d1, rubin

STEPS = np.arange(1, 7)
EFFECTS = np.array([0.5, 0.3]) + 0.1 * np.sin(np.outer(STEPS, [1, 2]))
COVARIANCES = np.array([[4, 1], [1, 3]]) * (1 + np.cos(STEPS)[:, None, None] / 10) / 100


@pytest.mark.parametrize("df", [30, np.inf])
def test_the_rules_agree_with_mice_and_mitml(df):
    found = {
        "rubin": rubin([Estimate(e[0], c[0, 0] ** 0.5, df) for e, c in zip(EFFECTS, COVARIANCES, strict=True)]),
        "d1": d1(EFFECTS, COVARIANCES, df),
    }
    rows = pd.read_csv(ORACLE / "imputation.csv").query("analysis == 'rules'")
    rows = rows[rows.term.astype(float) == df]
    assert len(rows) == 7
    for row in rows.itertuples():
        assert getattr(found[row.section], row.statistic) == pytest.approx(row.value, abs=row.tolerance), row
