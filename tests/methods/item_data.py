"""Data for the tests of `dif` and `mnlfa`."""

import numpy as np
import pandas as pd

from tests.support import public

BFI = """
variables:
  gender: {type: category, levels: {1: male, 2: female}}
  age: {type: integer}
  N1..N5: {type: integer}
derived:
  decades: age / 10
  ages: {cut: age, breaks: [21, 35], levels: [young, middle, old]}
analyses:
"""


def bfi():
    """As oracle/item_response.R prepares it."""
    data = public("psych", "bfi").iloc[:500].copy()
    for name in ("N1", "N2", "N3", "N4", "N5"):
        data[name] = np.ceil(data[name] / 2)
    return data


def answers(rng, logits, cuts=(-1.2, 0, 1.2)):
    """Items q1, q2, ... coded from 1, from people × items of slope × trait + intercept."""
    y = 1 + ((logits + rng.logistic(size=logits.shape))[:, :, None] > np.array(cuts)).sum(axis=2)
    return pd.DataFrame(y.astype(float), columns=[f"q{j + 1}" for j in range(y.shape[1])])
