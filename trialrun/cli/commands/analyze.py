"""`trialrun analyze`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from trialrun.api import Results, input_paths, load_plan
from trialrun.cli.batch import Batch, batch_options
from trialrun.cli.terminal import progress, say, show_table
from trialrun.routine.batch import analysis_cases
from trialrun.routine.cautions import find_cautions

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
@click.option(
    "--scheduler", metavar="ADDRESS", help="Spread the work over the Dask cluster whose scheduler is at this address."
)
@click.option("--blind", is_flag=True, help="A dummy run: draw the allocation afresh, and mask the arms.")
@click.option("--locked", is_flag=True, help="Exit 2 if the plan differs in any way from its lock file.")
@batch_options
def command(
    spec: str,
    data: tuple[str, ...],
    out: Path | None,
    only: tuple[str, ...],
    seed: int | None,
    jobs: int | None,
    scheduler: str | None,
    blind: bool,
    locked: bool,
    style: str,
    junit: Path | None,
) -> None:
    """Run SPEC on the DATA files and write the report. A table of another grain is given as NAME=PATH."""
    batch = Batch("analyze", style == "json", junit, input_paths(spec, data))
    with batch.reporting():
        plan = load_plan(spec)
        batch.warn(plan, find_cautions(plan))
        from trialrun.parallel import Workers
        from trialrun.report.publish import check_folder, refuse_unblinding
        from trialrun.routine.conduct import conduct

        out = out or Path("results") / plan.spec.trial.id
        check_folder(out, batch.inputs)
        if blind:
            refuse_unblinding(out)
        jobs = jobs or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)
        workers = Workers(jobs, scheduler=scheduler)
        with progress() as step:
            run = conduct(plan, data, only=only, seed=seed, workers=workers, blind=blind, locked=locked, progress=step)
            step("Writing the report", len(run.outputs), len(run.outputs))
            edited = Results(run, tuple(batch.inputs)).write(out, jobs=jobs)
        for path in edited:
            say(f"note: a file of the earlier run had been edited, and is kept as {path}.", err=True, colour="yellow")
        batch.name += " (dummy run)" * blind
        batch.cases += analysis_cases(run)
        batch.content |= _summary(run, out)
        if not batch.json:
            _close(run, out)
    if run.failures:
        raise SystemExit(1)


def _summary(run: "Run", out: Path) -> dict[str, Any]:
    primary = [
        {"analysis": name, **line._asdict()} for name, output in run.outputs.items() for line in output.headlines
    ]
    return {
        "status": "failed" if run.failures else "ok",
        "out": str(out),
        "partial": run.partial,
        "blind": run.record.get("blind", False),
        "lock": run.record.get("lock"),
        "primary": primary,
        "analyses": run.outcomes(),
    }


def _close(run: "Run", out: Path) -> None:
    rows = [
        [name if i == 0 else "", *line]
        for name, output in run.outputs.items()
        for i, line in enumerate(output.headlines)
    ]
    if rows:
        show_table(
            "Primary results" + f" [{run.stamp}]" * bool(run.stamp),
            ["Analysis", "Comparison", "Estimate", "p", "Conclusion"],
            rows,
        )
    for banner in run.banners:
        say(banner.text, colour="yellow")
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
