"""The command line. The command `name` is `command` in the module `name` of `commands`."""

import atexit
import gc
import importlib
import os
import pkgutil
from typing import Any

import click

from trialrun import __version__
from trialrun.cli import commands
from trialrun.cli.terminal import show_problems
from trialrun.errors import InputError


class _Commands(click.Group):
    """Imports a command only when it is asked for, and turns invalid input into exit code 2."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return (
            importlib.import_module(f"{commands.__name__}.{cmd_name}").command
            if cmd_name in self.list_commands(ctx)
            else None
        )

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            show_problems(error.problems)
            ctx.exit(2)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="trialrun")
def cli() -> None:
    """Run a trial's statistical analysis plan from a YAML spec.

    Exit codes: 0, everything planned ran; 1, an analysis failed and the others are written; 2, the
    command, the spec or the data is invalid and nothing is written.
    """


def main() -> None:
    # Set before numpy loads: cores go to worker processes, not to BLAS threads.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    # A run makes few cycles, and collecting them as often as Python would costs a tenth of a short run.
    gc.set_threshold(200_000, 20, 100)
    atexit.register(gc.freeze)
    cli(prog_name="trialrun")
