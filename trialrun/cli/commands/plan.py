"""`trialrun plan`."""

import click

from trialrun.api import load_plan
from trialrun.cli.terminal import say
from trialrun.plan.describe import describe_plan


@click.command()
@click.argument("spec")
def command(spec: str) -> None:
    """Print the steps that SPEC compiles to, in the order they run."""
    for number, (stage, lines) in enumerate(describe_plan(load_plan(spec)), 1):
        say(f"{number}. {stage}", colour="cyan")
        for line in lines:
            say(f"   {line}")
