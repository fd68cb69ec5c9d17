"""`manifest.json`: what went into a run, and how each analysis ended."""

import datetime
import hashlib
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from trialrun import __version__
from trialrun.exhibits.run import Run

_PACKAGES = ("numpy", "scipy", "pandas", "pyreadstat", "python-calamine", "matplotlib")


def build_manifest(run: Run) -> dict[str, Any]:
    source = run.plan.spec.source
    return {
        "format": 1,
        "trial": run.plan.spec.trial.id,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "spec": {
            "name": Path(source.name).name,
            "sha256": source.sha256 or hashlib.sha256(source.text.encode()).hexdigest(),
        },
        "data": list(run.data.files),
        "data_notes": list(run.data.notes),
        "seed": run.seed,
        "partial": run.partial,
        "blind": False,
        **run.record,
        "versions": {
            "trialrun": __version__,
            "Python": platform.python_version(),
            **{name: metadata.version(name) for name in _PACKAGES},
        },
        "analyses": run.outcomes(),
    }
