"""`trialrun simulate`."""

import shlex
from pathlib import Path

import click

from trialrun.api import input_paths, load_plan
from trialrun.cli.terminal import say
from trialrun.errors import InputError, Problem
from trialrun.routine.saving import check_targets, save

_MOST_VALUES = 50_000_000


@click.command()
@click.argument("spec")
@click.option("--n", type=click.IntRange(2, 1_000_000), default=300, show_default=True, help="Participants.")
@click.option(
    "-o",
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="The CSV file to write. Each other table goes beside it, with its name added.",
)
@click.option("--seed", type=click.IntRange(0, 2**63 - 1), metavar="N", help="[default: reporting.seed]")
@click.option("--force", is_flag=True, help="Overwrite existing files.")
def command(spec: str, n: int, out: Path, seed: int | None, force: bool) -> None:
    """Write dummy data in the layout of SPEC, to rehearse the plan on. The arms do not differ."""
    plan, inputs = load_plan(spec), input_paths(spec, ())
    if out.suffix.lower() != ".csv":
        raise InputError(Problem("dummy data are written as CSV", "end the name in .csv", str(out)))
    if n * len(plan.spec.variables) * max(len(plan.spec.design.visits), 1) > _MOST_VALUES:
        raise InputError(Problem(f"the dummy data would have more than {_MOST_VALUES:,} values", "lower --n", spec))
    check_targets([out], inputs, overwrite=force)
    from trialrun.routine.simulate import simulate

    files = simulate(plan, n, plan.spec.reporting.seed if seed is None else seed, out)
    save(files, inputs, overwrite=force)
    say(f"Wrote dummy data for {n:,} participants. Rehearse the plan with:", colour="green")
    say(f"  {shlex.join(['trialrun', 'analyze', spec, *map(str, files)])}")
