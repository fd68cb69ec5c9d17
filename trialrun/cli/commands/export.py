"""`trialrun export`."""

from pathlib import Path

import click

from trialrun.api import load_plan
from trialrun.cli.terminal import say
from trialrun.export.script import export_r
from trialrun.routine.saving import check_ours, save


@click.command()
@click.argument("spec")
@click.option(
    "--to", "language", type=click.Choice(["r"], case_sensitive=False), default="r", help="The language of the script."
)
@click.option(
    "-o",
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The script to write.  [default: standard output]",
)
def command(spec: str, language: str, out: Path | None) -> None:
    """Write SPEC as an R script, to check trialrun's numbers with a second program.

    Run it as `Rscript check.R DATA... OUT.csv`, then `trialrun compare results.csv OUT.csv`.
    """
    plan = load_plan(spec)
    script = export_r(plan)
    if out is None:
        click.echo(script.text, nl=False)
    else:
        check_ours(out, b": written by trialrun ", "a script")
        save({out: script.text.encode("ascii")}, overwrite=True)
        say(
            f"Wrote {out}, which covers {len(plan.analyses) - len(script.not_covered)} of {len(plan.analyses)} analyses."
        )
    for name, reason in script.not_covered.items():
        say(f"not covered: {name}: {reason}", err=True, colour="yellow")
