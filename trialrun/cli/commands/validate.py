"""`trialrun validate`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from trialrun.api import input_paths, load_plan
from trialrun.cli.batch import Batch, batch_options
from trialrun.cli.terminal import say
from trialrun.errors import InputError, Problem, some
from trialrun.plan.model import Plan
from trialrun.routine.batch import Case
from trialrun.routine.cautions import find_cautions, idle_waivers, refuse_unwaived
from trialrun.routine.saving import check_ours, save
from trialrun.spec.routine import lock_path


@click.command()
@click.argument("spec")
@click.argument("data", nargs=-1)
@click.option("--strict", is_flag=True, help="Exit 2 on any warning that the spec does not waive.")
@click.option("--locked", is_flag=True, help="Exit 2 if the plan differs in any way from its lock file.")
@click.option(
    "--queries",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write every fault in the data as CSV, for the data manager.",
)
@batch_options
def command(
    spec: str, data: tuple[str, ...], strict: bool, locked: bool, queries: Path | None, style: str, junit: Path | None
) -> None:
    """Check SPEC, and the DATA files if given. Every error is reported at once."""
    if queries and not data:
        raise click.UsageError("--queries lists faults in the data: name the DATA files too.")
    batch = Batch("validate", style == "json", junit, input_paths(spec, data))
    with batch.reporting():
        check_ours(queries, b"stops_run", "a query list", batch.inputs)
        plan = load_plan(spec)
        cautions = find_cautions(plan)
        batch.cases.append(Case("spec"))
        batch.warn(plan, cautions, strict=strict)
        batch.content |= {"variables": len(plan.spec.variables), "analyses": [a.id for a in plan.analyses]}
        for name in idle_waivers(plan, cautions):
            say(f"note: the waiver `{name}` meets no warning.", err=True, colour="yellow")
        summary = [f"{spec} is valid: {len(plan.spec.variables)} variables, {len(plan.analyses)} analyses."]
        if data:
            summary.append(_check_data(plan, data, queries, batch))
        if locked or lock_path(spec).exists():
            summary.append(_check_lock(plan, locked, batch))
        if strict:
            refuse_unwaived(plan, cautions)
        if cautions:
            waived = sum(bool(caution.reason) for caution in cautions)
            summary.append(f"Warnings: {len(cautions) - waived} open, {waived} waived.")
        if not batch.json:
            say(" ".join(summary), colour="green")


def _check_data(plan: Plan, data: tuple[str, ...], queries: Path | None, batch: Batch) -> str:
    from trialrun.data.queries import DataError
    from trialrun.report.csv_files import queries_csv
    from trialrun.runner import check_data, prepare

    def write_queries(errors: Sequence[Problem], remarks: Sequence[Problem]) -> None:
        """Also when there are none, so that an earlier list is not taken for today's."""
        if queries:
            save({queries: queries_csv(errors, remarks)}, overwrite=True)
            say(f"Queries written to {queries}: {len(errors) + len(remarks):,}.", err=True)

    remarks: Sequence[Problem] = ()
    try:
        dataset = prepare(plan, data)
        remarks = dataset.remarks
        check_data(plan, dataset, plan.analyses)
    except InputError as error:
        write_queries(error.problems, error.remarks if isinstance(error, DataError) else remarks)
        raise
    write_queries([], remarks)
    for file in dataset.files:
        if found := _detected(file):
            say(f"{file['name']} was read with {found}.", err=True)
    for note in dataset.notes:
        say(f"note: {note}", err=True, colour="yellow")
    batch.cases.append(Case("data", output="\n".join(dataset.notes)))
    batch.content |= {"participants": len(dataset.ids), "notes": list(dataset.notes), "files": list(dataset.files)}
    return f"The data fit it: {len(dataset.ids):,} participants." if plan.needs_data else "It needs no data."


def _detected(file: Mapping[str, Any]) -> str:
    """How a file differs from plain CSV, in the manifest's words."""
    plain = {"format": "text", "encoding": "utf-8", "separator": "comma", "header_row": 1, "first_row": 2}
    return "; ".join(
        f"{key.replace('_', ' ')}: {some((f'{k} ({v})' for k, v in value.items()), 4) if isinstance(value, dict) else value}"
        for key, value in file.items()
        if key not in ("name", "table", "rows", "sha256") and value not in (plain.get(key), None)
    )


def _check_lock(plan: Plan, required: bool, batch: Batch) -> str:
    from trialrun.routine.lock import audit

    found = audit(plan, required=required)
    assert found is not None
    batch.cases.append(Case("lock", output=found.summary))
    batch.content["lock"] = {name: standing.mark for name, standing in found.standings.items()}
    return f"Against {found.path.name}: {found.summary}."
