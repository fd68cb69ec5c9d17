"""Ordinary and weighted least squares, and the Box-Cox profile."""

from dataclasses import dataclass

import numpy as np

from trialrun.stats.base import FitError, Floats
from trialrun.stats.inference import Inference


@dataclass(frozen=True)
class LeastSquares:
    inference: Inference
    residuals: Floats
    variance: float
    loglik: float
    r_squared: float


def least_squares(x: Floats, y: Floats, weights: Floats | None = None, *, intercept: bool = True) -> LeastSquares:
    """`x` has independent columns. Without an `intercept`, R² is taken about zero."""
    n, p = x.shape
    if n <= p:
        raise FitError(f"{n} rows cannot support {p} coefficients and an error variance")
    root = np.ones(n) if weights is None else np.sqrt(weights)
    q, r = np.linalg.qr(x * root[:, None])
    inverse = np.linalg.inv(r)
    coefficients = inverse @ (q.T @ (y * root))
    residuals = y - x @ coefficients
    rss = float(np.sum((residuals * root) ** 2))
    if rss <= 1e-24 * np.sum((y * root) ** 2):
        raise FitError(
            "the model fits the response exactly, so there is no error variance; the response may be constant or among its own predictors"
        )
    total = float(np.sum(((y - intercept * np.average(y, weights=weights)) * root) ** 2))
    loglik = float(np.log(root).sum() - n / 2 * (np.log(2 * np.pi * rss / n) + 1))
    return LeastSquares(
        Inference(coefficients, rss / (n - p) * inverse @ inverse.T, n - p),
        residuals,
        rss / (n - p),
        loglik,
        1 - rss / total,
    )


def box_cox(y: Floats, power: float) -> Floats:
    return np.log(y) if power == 0 else np.expm1(power * np.log(y)) / power


def box_cox_profile(x: Floats, y: Floats, weights: Floats | None = None) -> tuple[Floats, Floats, float]:
    """Powers from -3 to 3, the profile log-likelihood at each (up to a constant), and the best power."""
    root = np.ones(len(y)) if weights is None else np.sqrt(weights)
    q = np.linalg.qr(x * root[:, None])[0]
    scaled = y / np.exp(np.log(y).mean())

    def profile(powers: Floats) -> Floats:
        transformed = np.column_stack([box_cox(scaled, power) * root for power in powers])
        rss = np.sum((transformed - q @ (q.T @ transformed)) ** 2, axis=0)
        return np.asarray(-len(y) / 2 * np.log(np.maximum(rss, 1e-300)))

    powers = np.arange(-30, 31) / 10
    logliks = profile(powers)
    near = np.clip(powers[logliks.argmax()] + np.arange(-10, 11) / 100, -3, 3)
    nearer = np.clip(near[profile(near).argmax()] + np.arange(-10, 11) / 1000, -3, 3)
    return powers, logliks, round(float(nearer[profile(nearer).argmax()]), 3)
