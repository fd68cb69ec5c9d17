"""The `imputations` section."""

from pydantic import Field

from trialrun.spec.base import Model, Names
from trialrun.spec.scope import Scope


class Imputation(Model):
    """A multiple-imputation model."""

    variables: Names = Field(min_length=1)
    """The variables imputed from each other."""

    def check(self, scope: Scope) -> None:
        scope.expressions("variables", self.variables)
