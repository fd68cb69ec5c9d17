"""`trialrun schema`."""

import json
from pathlib import Path

import click

from trialrun.routine.saving import save
from trialrun.routine.schema import spec_schema


@click.command()
@click.option("-o", "--out", type=click.Path(dir_okay=False, path_type=Path), help="Write it to this .json file.")
def command(out: Path | None) -> None:
    """Print the JSON Schema of a spec, for completion in editors."""
    text = json.dumps(spec_schema(), indent=1)
    if out is None:
        click.echo(text)
    else:
        save({out: f"{text}\n".encode()}, overwrite=out.suffix == ".json")
