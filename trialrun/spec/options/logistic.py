"""The keys of `method: logistic`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, field_validator

from trialrun.spec.base import Model
from trialrun.spec.options._generalised import MixedOptions
from trialrun.spec.scope import Scope
from trialrun.spec.types import NUMERIC


def _share(text: str) -> float | None:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return None


class Roc(Model):
    """The ROC curve of the predicted risk, with the cut-off that maximises Youden's index."""

    holdout: Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, float | int) else v)] | None = None
    """Who is kept out of the fit to validate it: a condition, or a share of the participants drawn at random."""

    @field_validator("holdout")
    @classmethod
    def _proper(cls, text: str | None) -> str | None:
        if text is not None and (share := _share(text)) is not None and not 0 < share < 1:
            raise ValueError(f"`{text}` is not a share: write one between 0 and 1, such as 0.3 or 30%, or a condition")
        return text

    @property
    def share(self) -> float | None:
        return None if self.holdout is None else _share(self.holdout)


def _switch(value: Any) -> Any:
    return {"true": {}, "false": None}.get(str(value).lower(), value) if isinstance(value, str | bool) else value


class LogisticOptions(MixedOptions):
    """Logistic regression, or a logistic mixed model when the formula has random terms."""

    response_kinds = (*NUMERIC, "category", "ordinal")

    roc: Annotated[Roc | None, BeforeValidator(_switch)] = None
    """Report discrimination and a cut-off: `true`, or `{holdout: ...}` to validate them."""

    def check(self, scope: Scope) -> None:
        super().check(scope)
        if formula := self.readable():
            response = str(formula.response)
            if len(levels := scope.expression("formula", response).levels or ()) > 2:
                remedy = f'derive the event, as in `{response} == "{levels[-1]}"`, or use `method: ordinal`'
                scope.error("formula", f"`{response}` has more than two levels", remedy, response)
        if self.roc and self.roc.holdout and self.roc.share is None:
            key = ("roc", "holdout")
            self.check_beside(scope, key, scope.expression(key, self.roc.holdout, ["boolean"]))


METHOD = LogisticOptions
