"""How a model fitted by maximum likelihood treats rows that belong together."""

from dataclasses import dataclass

import numpy as np

from trialrun.data.dataset import Floats, Ints
from trialrun.methods.job import Job
from trialrun.methods.regression import Frame
from trialrun.spec.options._generalised import LikelihoodOptions
from trialrun.stats.inference import Inference
from trialrun.stats.robust import Sandwich

_FEW_CLUSTERS = 30


@dataclass(frozen=True)
class Clustering:
    clusters: Ints | None
    """For the sandwich."""
    errors: str
    statistics: dict[str, float]
    warnings: list[str]

    def inference(self, coefficients: Floats, covariance: Floats, model_based: Floats) -> Inference:
        if self.clusters is None:
            return Inference(coefficients, covariance)
        return Sandwich(coefficients, covariance, model_based=model_based)


def clustering(job: Job[LikelihoodOptions], frame: Frame) -> Clustering:
    if not (robust := job.options.robust):
        repeated = not frame.random and frame.rows.participants < len(frame.rows)
        warning = "Participants have several rows each, which this model treats as independent."
        return Clustering(None, "Intervals and tests are Wald's.", {}, [warning] * repeated)
    clusters = np.unique(frame.extras["cluster"].values, return_inverse=True)[1]
    count = int(clusters.max()) + 1
    return Clustering(
        clusters,
        f"Intervals and tests are Wald's, with standard errors robust to clustering by {job.words.phrase(robust.cluster)}.",
        {"clusters": count},
        [f"With {count} clusters, cluster-robust standard errors tend to be too small."] * (count < _FEW_CLUSTERS),
    )
