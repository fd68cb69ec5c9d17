"""What is read off a fit: standardised estimates, and the signs of an improper solution."""

import numpy as np

from trialrun.stats.base import Floats
from trialrun.stats.sem.fit import Fit


def total_variances(fit: Fit, group: int) -> Floats:
    """Of every variable, with what the covariates add."""
    state, sample = fit.states[group], fit.samples[group]
    added = (sample.x @ state.slopes.T).var(axis=0, ddof=1 if fit.weighted else 0)
    return np.diag(state.covariance) + added


def standardized(fit: Fit) -> Floats:
    """Each parameter when all variables have variance 1. A covariance becomes the correlation of the residuals."""
    found = fit.values.copy()
    with np.errstate(all="ignore"):
        for g, (group, state, sample) in enumerate(zip(fit.model.groups, fit.states, fit.samples, strict=True)):
            sd, residual_sd = np.sqrt(total_variances(fit, g)), np.sqrt(np.diag(state.residual))
            for kind, rows in group.all.items():
                i, j = group.i[rows], group.j[rows]
                if kind == "cov":
                    found[rows] /= np.where(i == j, sd[i] ** 2, residual_sd[i] * residual_sd[j])
                elif kind == "path":
                    found[rows] *= sd[j] / sd[i]
                elif kind == "slope":
                    found[rows] *= sample.x.std(axis=0, ddof=1 if fit.weighted else 0)[j] / sd[i]
                else:
                    found[rows] = 1 if kind == "scale" else found[rows] / sd[i]
    return found


def improper(fit: Fit, group: int) -> tuple[list[int], list[int]]:
    """The variables with a negative variance, and others whose covariances are not positive definite."""
    residual = fit.states[group].residual
    variances = np.diag(residual)
    kept = np.flatnonzero(variances > 0)
    sizes, axes = np.linalg.eigh(residual[np.ix_(kept, kept)] / np.sqrt(np.outer(variances[kept], variances[kept])))
    involved = (axes[:, sizes < -1e-8] ** 2).sum(axis=1) > 0.05
    return np.flatnonzero(variances < 0).tolist(), kept[involved].tolist()
