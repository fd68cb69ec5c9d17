"""Starting values in the data's own units."""

from collections.abc import Sequence

import numpy as np

from trialrun.stats.base import Floats
from trialrun.stats.sem.layout import Sample
from trialrun.stats.sem.model import Model, Parameter


def starting_point(model: Model, samples: Sequence[Sample], related: float = 0.6) -> Floats:
    """Each factor starts as its indicators' first principal component. `related` shrinks the covariances."""
    values = np.zeros(len(model.parameters))
    for g, sample in enumerate(samples):
        rows = [k for k, p in enumerate(model.parameters) if p.group == g]
        values[rows] = _group_values([model.parameters[k] for k in rows], sample, len(model.variables), related)
    return model.nearest(values)


def _group_values(parameters: Sequence[Parameter], sample: Sample, size: int, related: float) -> list[float]:
    layout = sample.layout
    locations, slopes, observed = layout.unpack(sample.moments)
    covariance = np.eye(size)
    covariance[: layout.size, : layout.size] = observed
    loadings = {f: [p for p in parameters if p.loading and p.j == f and p.fixed != 0] for f in range(layout.size, size)}
    variances = {p.i: p.fixed for p in parameters if p.kind == "cov" and p.i == p.j and p.fixed}
    waiting = [f for f in loadings if loadings[f]]
    while waiting:
        factor = next((f for f in waiting if all(p.i not in waiting for p in loadings[f])), waiting[0])
        waiting.remove(factor)
        _stand_in(covariance, factor, loadings[factor], variances.get(factor))
    variance = np.diag(covariance)
    shared = np.bincount([p.i for own in loadings.values() for p in own], minlength=size)
    dependent = {p.i for p in parameters if p.kind == "path"}

    def value(p: Parameter) -> float:
        if p.start is not None or p.fixed is not None:
            return p.fixed if p.fixed is not None else p.start or 0.0
        if p.loading:
            return float(0.85 * covariance[p.i, p.j] / variance[p.j] / max(shared[p.i], 1))
        if p.kind == "cov" and p.i == p.j:
            return float(variance[p.i] * (0.5 if shared[p.i] else 1))
        if p.kind == "cov":
            return 0.0 if {p.i, p.j} & dependent else float(related * covariance[p.i, p.j])
        if p.i < layout.size and p.kind == "slope":
            return float(slopes[p.i, p.j])
        if p.i < layout.size and (p.kind == "threshold" or (p.kind == "mean" and not layout.ordinal[p.i])):
            return float(locations[np.searchsorted(layout.owner, p.i) + p.j])
        return float(p.kind == "scale")

    return [value(p) for p in parameters]


def _stand_in(covariance: Floats, factor: int, loadings: Sequence[Parameter], variance: float | None) -> None:
    """Fill in a factor's row and column, on the scale that its marker or its fixed variance sets."""
    items = [p.i for p in loadings]
    sd = np.sqrt(np.diag(covariance)[items])
    sizes, axes = np.linalg.eigh(covariance[np.ix_(items, items)] / np.outer(sd, sd))
    weights = axes[:, -1] * (1 if axes[:, -1].sum() >= 0 else -1) / (sd * np.sqrt(sizes[-1]))
    row = weights @ covariance[items]
    marker = next((p for p in loadings if p.fixed), None)
    if marker and marker.fixed:
        least = 0.2 * np.sqrt(covariance[marker.i, marker.i])
        scale = np.copysign(max(0.85 * abs(row[marker.i]), least), row[marker.i]) / marker.fixed
    else:
        scale = np.sqrt(abs(variance or 1))
    covariance[factor] = covariance[:, factor] = row * scale
    covariance[factor, factor] = scale**2
