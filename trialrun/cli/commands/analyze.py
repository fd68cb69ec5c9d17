"""`trialrun analyze`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from trialrun.api import Results, input_paths, load_plan
from trialrun.cli.terminal import progress, say, show_table

if TYPE_CHECKING:
    from trialrun.exhibits.run import Run


@click.command()
@click.argument("spec")
@click.argument("data", nargs=-1)
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), help="Output folder.  [default: results/<trial id>]"
)
@click.option(
    "--only",
    multiple=True,
    metavar="ID",
    help="Run this analysis alone; may be repeated. The report says it is partial.",
)
@click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    metavar="N",
    help="Seed of every random draw.  [default: reporting.seed]",
)
@click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Worker processes; no result depends on it.  [default: all cores]",
)
def command(
    spec: str, data: tuple[str, ...], out: Path | None, only: tuple[str, ...], seed: int | None, jobs: int | None
) -> None:
    """Run SPEC on the DATA files and write the report. A table of another grain is given as NAME=PATH."""
    plan = load_plan(spec)
    from trialrun.parallel import Workers
    from trialrun.runner import prepare, run_plan

    out = out or Path("results") / plan.spec.trial.id
    jobs = jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
    with progress() as step:
        run = run_plan(plan, prepare(plan, data), only=only, seed=seed, workers=Workers(jobs), progress=step)
        step("Writing the report", len(run.outputs), len(run.outputs))
        Results(run, input_paths(spec, data)).write(out, jobs=jobs)
    _close(run, out)
    if run.failures:
        raise SystemExit(1)


def _close(run: "Run", out: Path) -> None:
    rows = [
        [name if i == 0 else "", *line]
        for name, output in run.outputs.items()
        for i, line in enumerate(output.headlines)
    ]
    if rows:
        show_table("Primary results", ["Analysis", "Comparison", "Estimate", "p", "Conclusion"], rows)
    for name, failure in run.failures.items():
        say(f"{name} failed: {failure}", err=True, colour="red")
    warnings = sum(len(output.warnings) for output in filter(None, (run.participants, *run.outputs.values())))
    done = (
        f"{len(run.outputs) - len(run.failures)} of {len(run.plan.analyses)} analyses ran"
        + " (a partial report)" * run.partial
    )
    say(
        f"{done}, with {warnings} warning{'s' * (warnings != 1)}. Report: {out / 'report.html'} and {out / 'report.docx'}"
    )
