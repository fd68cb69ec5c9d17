"""`manifest.json`: what went into a run, and how each analysis ended."""

import datetime
import hashlib
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from trialrun import __version__
from trialrun.exhibits.run import Run

_PACKAGES = ("numpy", "scipy", "pandas", "statsmodels", "lifelines", "matplotlib")


def build_manifest(run: Run) -> dict[str, Any]:
    source = run.plan.spec.source
    analyses = {}
    for analysis in run.plan.analyses:
        output = run.outputs.get(analysis.id)
        entry: dict[str, Any] = {"method": analysis.options.method, "role": analysis.role or None, "status": "not_run"}
        if output:
            entry |= {
                "status": "failed" if output.failure else "ok",
                "warnings": output.warnings,
                "seconds": round(run.seconds[analysis.id], 3),
            }
            entry |= {"error": output.failure} if output.failure else {}
        analyses[analysis.id] = entry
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
        "versions": {
            "trialrun": __version__,
            "Python": platform.python_version(),
            **{name: metadata.version(name) for name in _PACKAGES},
        },
        "analyses": analyses,
    }
