"""The keys of `method: missingness`."""

from trialrun.spec.options.common import Described
from trialrun.spec.scope import Scope


class MissingnessOptions(Described):
    """Amounts and patterns of missing data by group, cluster and visit."""

    patterns: bool = True
    """Whether to tabulate which values are missing together."""
    clusters: bool = True
    """Whether to tabulate by `design.cluster` too, where there is one."""

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if self.clusters and scope.design.cluster:
            scope.expression("clusters", scope.design.cluster)


METHOD = MissingnessOptions
