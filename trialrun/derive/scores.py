"""Questionnaire scores from their items."""

from collections.abc import Sequence

import numpy as np

from trialrun.data.dataset import Column, Dataset
from trialrun.derive.evaluate import UndefinedError
from trialrun.derive.rowwise import as_number, round_half_away
from trialrun.errors import some
from trialrun.spec.variables import Score


def compute_score(
    score: Score, items: Sequence[Column], ranges: Sequence[tuple[float, float] | None], data: Dataset
) -> Column:
    """`items` share a grain, and `ranges` are their possible ranges where the rule needs them."""
    grain = items[0].grain
    values = np.array([as_number(item).values for item in items])
    for i, (name, limits) in enumerate(zip(score.items, ranges, strict=True)):
        if limits and score.item_range and (outside := (values[i] < limits[0]) | (values[i] > limits[1])).any():
            raise UndefinedError(
                f"`{name}` is outside {limits[0]:g} to {limits[1]:g} for participants {some(data.who(grain, outside))}",
                "check how the item is coded",
            )
        if name in score.reverse and limits:
            values[i] = limits[0] + limits[1] - values[i]
    answered = ~np.isnan(values)
    enough = answered.sum(axis=0) >= score.least_answered
    weights = np.array(score.weights or np.ones(len(items)))
    with np.errstate(all="ignore"):
        if score.fill == "rounded_mean":
            values = np.where(answered, values, _half_up(np.nansum(values, axis=0) / answered.sum(axis=0)))
            answered = ~np.isnan(values)
        total, weight = weights @ np.where(answered, values, 0.0), weights @ answered
        raw = (
            total / weight
            if score.method == "mean"
            else np.where(answered.all(axis=0), total, total * weights.sum() / weight)
        )
    raw = np.where(enough, raw, np.nan)
    if score.rescale:
        low, high = score.raw_range([limits for limits in ranges if limits])
        raw = score.rescale[0] + (raw - low) * (score.rescale[1] - score.rescale[0]) / (high - low)
    if score.lookup:
        raw = np.round(np.where(answered.all(axis=0) | (score.method == "mean"), raw, _half_up(raw)), 9)
        unlisted = ~np.isnan(raw) & ~np.isin(raw, list(score.lookup))
        if unlisted.any():
            scores = some(f"{value:g}" for value in np.unique(raw[unlisted]))
            raise UndefinedError(
                f"`lookup` has no entry for the raw score {scores} (participants {some(data.who(grain, unlisted))})",
                "add it",
            )
        keys = np.array(sorted(score.lookup))
        raw = np.array([*(score.lookup[key] for key in keys), np.nan])[np.searchsorted(keys, raw)]
    limited = any(item.applicable is not None for item in items)
    return Column(
        raw,
        "number",
        grain,
        applicable=np.sum([item.expected for item in items], axis=0) >= score.least_answered if limited else None,
    )


def _half_up(values: np.ndarray) -> np.ndarray:
    return np.where(values >= 0, round_half_away(values), np.floor(values + 0.5 + 1e-9))
