"""`trialrun validate`."""

import click

from trialrun.api import load_plan
from trialrun.cli.terminal import say


@click.command()
@click.argument("spec")
@click.argument("data", nargs=-1)
def command(spec: str, data: tuple[str, ...]) -> None:
    """Check SPEC, and the DATA files if given. Every error is reported at once."""
    plan = load_plan(spec)
    summary = f"{spec} is valid: {len(plan.spec.variables)} variables, {len(plan.analyses)} analyses."
    if data:
        from trialrun.runner import check_data, prepare

        dataset = prepare(plan, data)
        check_data(plan, dataset, plan.analyses)
        for note in dataset.notes:
            say(f"note: {note}", err=True, colour="yellow")
        summary += f" The data fit it: {len(dataset.ids):,} participants." if plan.needs_data else " It needs no data."
    say(summary, colour="green")
