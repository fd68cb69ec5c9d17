"""The sections that serve the routine around the analysis: waivers, reasons for changes, and blinding."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from trialrun.spec.base import Model, Names

Code = Literal[
    "cluster_ignored",
    "strata_omitted",
    "post_randomisation",
    "multiplicity",
    "unused_outcome",
    "imputation_incomplete",
    "weak_decision",
]
EVERYWHERE = "*"


def lock_path(spec: str | os.PathLike[str]) -> Path:
    """Where a spec's lock file stands."""
    return Path(spec).parent / f"{Path(spec).stem}.lock.json"


def _reason(text: str) -> str:
    if text.strip().lower() in ("", "true", "false", "yes", "no"):
        raise ValueError("the reason is missing: say why in a sentence, which the report prints")
    return " ".join(text.split())


def _by_subject(value: Any) -> Any:
    return value if isinstance(value, dict) else {EVERYWHERE: value or ""}


Reason = Annotated[str, AfterValidator(_reason)]


class Blind(Model):
    """What `analyze --blind` cannot find out by itself."""

    hide: Names = ()
    """Further variables that betray the allocation. They are shuffled, and left out of the data sets written."""


class Routine(Model):
    """Top-level keys of a spec that change no number."""

    waivers: dict[Code, Annotated[dict[str, Reason], BeforeValidator(_by_subject)]] = {}
    """For the code of a warning: why it is accepted, or a reason for each analysis or outcome that it is about."""
    changes: dict[str, Reason] = {}
    """Why the plan differs from its lock: a reason by analysis id, or by a definition such as `scores.anxiety`."""
    blind: Blind = Field(default_factory=Blind)
    """What `analyze --blind` must hide beside the allocation."""
