"""Time whole processes, ours and R's, in one run."""

import csv
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = Path(os.environ.get("TRIALRUN_REFERENCE", ROOT.parent / "shared" / "reference"))
"""The folder of reference cases (`cases/`, `data/`), which is not part of the repository."""


class UnavailableError(Exception):
    """This computer lacks something that a workload needs."""


def reference() -> Path:
    if not (REFERENCE / "cases").is_dir():
        raise UnavailableError("it needs the reference cases; set TRIALRUN_REFERENCE to their folder")
    return REFERENCE


def copied_cases(scratch: Path) -> Path:
    """A copy of the folder of cases, since their R scripts write beside themselves."""
    return shutil.copytree(reference(), scratch / "reference", copy_function=shutil.copyfile) / "cases"


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_mb: float
    """Of the largest single process."""
    output: str


@dataclass(frozen=True)
class Row:
    """One line of the table. A module of `workloads` has `measure(scratch: Path)`, which gives its rows."""

    workload: str
    ours: Timing
    baseline: str = ""
    baseline_seconds: float | None = None
    """For the same amount of work as ours, scaled if `note` says so."""
    target: float | None = None
    """The least ratio aimed for."""
    budget: float | None = None
    """The most seconds aimed for."""
    note: str = ""


def timed(*command: str | Path, cwd: Path = ROOT) -> Timing:
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen([str(part) for part in command], cwd=cwd, stdout=log, stderr=subprocess.STDOUT)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        log.seek(0)
        output = log.read()
    if status:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{output[-2000:]}")
    return Timing(seconds, usage.ru_maxrss / 1024, output)


def fastest(run: Callable[[], Timing], repeats: int = 3) -> Timing:
    """For runs so short that the rest of the machine shows in them."""
    return min((run() for _ in range(repeats)), key=lambda timing: timing.seconds)


def trialrun(*arguments: str | Path) -> Timing:
    return timed(sys.executable, "-m", "trialrun", *arguments)


def reference_case(name: str, out: Path) -> Timing:
    """Run a reference case, report included."""
    spec = reference() / "cases" / f"{name}.yaml"
    data = spec.read_text(encoding="utf-8").splitlines()[0].removeprefix("# data: ")
    return trialrun("analyze", spec, REFERENCE / "data" / data, "--out", out)


def result_rows(out: Path, **wanted: str) -> list[dict[str, str]]:
    """The rows of a run's `results.csv` that have these values."""
    with (out / "results.csv").open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def rscript(script: Path, *arguments: str | Path, cwd: Path = ROOT) -> Timing:
    if not shutil.which("Rscript"):
        raise UnavailableError("it needs R; see docs/performance.md")
    return timed("Rscript", script, *arguments, cwd=cwd)
