"""What a regression method returns for one data set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from trialrun.data.dataset import Floats
from trialrun.stats.inference import Inference


@dataclass(frozen=True)
class Variance:
    """The covariance of one random term, or the residual variance."""

    grouping: str
    """Such as `school`, `team:quarter` or `residual`."""
    covariance: Floats
    names: Sequence[str] = ("intercept",)
    levels: int | None = None


@dataclass(frozen=True)
class Residuals:
    """Of a linear model, on the rows of its design."""

    response: Floats
    values: Floats
    weights: Floats | None = None


@dataclass(frozen=True)
class Model:
    description: str
    """Completes "The response was analysed by ...", such as "logistic regression"."""
    inference: Inference
    """On the columns of `frame.x`."""
    errors: str = ""
    """A sentence on standard errors and degrees of freedom, for the methods and the footnotes."""
    effect: str = "Difference"
    """What a contrast is called, such as "Odds ratio"."""
    ratio: bool = False
    """Whether the linear predictor is a logarithm, so that contrasts are shown as ratios."""
    binary: bool = False
    """Whether the response is an event coded 0 and 1, whatever its type."""
    means: bool = True
    """Whether marginal means make sense. On a log scale they are written to the results but not shown."""
    statistics: Mapping[str, float] = field(default_factory=dict)
    """For the `fit` section; averaged over imputations, where `loglik` and `aic` are left out."""
    variances: Sequence[Variance] = ()
    latent_variance: float | None = None
    """The residual variance for the ICC where the model has no parameter for it, such as π²/3 for a logit."""
    unbounded: Floats | None = None
    """Rows spanning the directions in which the coefficients run off to infinity, as under separation.
    Whatever depends on them is not reported."""
    residuals: Residuals | None = None
    """Given by linear models, for which shares of variance explained make sense."""
    warnings: Sequence[str] = ()
    detail: Any = None
    """Anything else the method needs afterwards; it must be picklable."""
