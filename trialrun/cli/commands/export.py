"""`trialrun export`."""

from pathlib import Path

import click

from trialrun.api import load_plan
from trialrun.cli.terminal import say
from trialrun.errors import InputError, Problem
from trialrun.export.script import export_r

_MARK = ": written by trialrun "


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
        try:
            if out.is_file() and _MARK.encode() not in (out.read_bytes().partition(b"\n")[0] or _MARK.encode()):
                raise InputError(
                    Problem("exists, and is not a script that trialrun wrote", "choose another name for `-o`", str(out))
                )
            out.write_text(script.text, encoding="ascii")
        except OSError as error:
            raise InputError(Problem(f"cannot be written: {error.strerror}", "choose another `-o`", str(out))) from None
        say(
            f"Wrote {out}, which covers {len(plan.analyses) - len(script.not_covered)} of {len(plan.analyses)} analyses."
        )
    for name, reason in script.not_covered.items():
        say(f"not covered: {name}: {reason}", err=True, colour="yellow")
