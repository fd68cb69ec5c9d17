"""Measure the workloads and print the table: `python -m benchmarks.run [NAME...]`."""

import importlib
import os
import pkgutil
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import workloads
from benchmarks.harness import Row, UnavailableError

OPT_IN = ("brms", "scale")
"""Workloads so slow that they run only when named."""
_HEADER = ("Workload", "trialrun, s", "Peak MB", "Against", "Its time, s", "Ratio", "Aim", "Met", "Note")


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 20 else f"{value:.1f}" if value >= 1 else f"{value:.2f}"


def _cells(row: Row) -> list[str]:
    ratio = None if row.baseline_seconds is None else row.baseline_seconds / row.ours.seconds
    aims = {}
    if row.target is not None and ratio is not None:
        aims[f"ratio {row.target:g}"] = ratio >= row.target
    if row.budget is not None:
        aims[f"{row.budget:g} s"] = row.ours.seconds <= row.budget
    return [
        row.workload,
        _figure(row.ours.seconds),
        f"{row.ours.peak_mb:,.0f}",
        row.baseline,
        "" if row.baseline_seconds is None else _figure(row.baseline_seconds),
        "" if ratio is None else _figure(ratio),
        ", ".join(aims),
        "" if not aims else "yes" if all(aims.values()) else "**no**",
        row.note,
    ]


def main(chosen: list[str]) -> int:
    names = sorted(module.name for module in pkgutil.iter_modules(workloads.__path__))
    if unknown := set(chosen) - set(names):
        sys.exit(f"There is no workload {', '.join(sorted(unknown))}. Choose from: {', '.join(names)}.")
    print(f"{platform.machine()}, Python {platform.python_version()}. trialrun has {os.cpu_count()} cores and R one.\n")
    print("| " + " | ".join(_HEADER) + " |\n" + "|---" * len(_HEADER) + "|", flush=True)
    skipped = {}
    for name in chosen or [name for name in names if name not in OPT_IN]:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                for row in importlib.import_module(f"{workloads.__name__}.{name}").measure(Path(scratch)):
                    print("| " + " | ".join(_cells(row)) + " |", flush=True)
            except UnavailableError as error:
                skipped[name] = error
    for name, reason in skipped.items():
        print(f"\nNot measured: {name}: {reason}")
    return 1 if skipped else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
