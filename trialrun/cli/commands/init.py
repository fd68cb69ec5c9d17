"""`trialrun init`."""

import shlex
from pathlib import Path

import click

from trialrun.cli.terminal import say
from trialrun.routine.examples import example_files, example_names
from trialrun.routine.saving import check_targets, save


@click.command()
@click.argument("data", required=False, type=click.Path(path_type=Path))
@click.option("--dictionary", type=click.Path(path_type=Path), help="A REDCap data dictionary, for labels and choices.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook, or the file in an archive.")
@click.option("--encoding", metavar="NAME", help="The encoding of a text file, if it is not detected.")
@click.option("--example", metavar="NAME", help=f"Copy a plan with its synthetic data: {', '.join(example_names())}.")
@click.option(
    "-o",
    "--out",
    type=click.Path(path_type=Path),
    help="The spec to write; for an example also a folder.  [default: spec.yaml, or NAME.yaml]",
)
def command(
    data: Path | None,
    dictionary: Path | None,
    sheet: str | None,
    encoding: str | None,
    example: str | None,
    out: Path | None,
) -> None:
    """Write a first spec for the DATA file, or copy an example. No existing file is overwritten."""
    if (data is None) == (example is None) or ((dictionary or sheet or encoding) and data is None):
        raise click.UsageError("Give either a DATA file, with any --dictionary, or --example NAME.")
    spec, files = (
        _start(data, dictionary, out or Path("spec.yaml"), sheet=sheet, encoding=encoding)
        if data
        else _copy(example or "", out or Path())
    )
    say(f"Run it with:\n  {shlex.join(['trialrun', 'analyze', str(spec), *map(str, files)])}")


def _start(data: Path, dictionary: Path | None, out: Path, **saved: str | None) -> tuple[Path, list[Path]]:
    check_targets([out], overwrite=False)
    from trialrun.routine.starter import starter_spec

    text, survey = starter_spec(data, out, dictionary, **saved)
    save({out: text.encode()})
    found = [
        f"{survey.participants:,} participants",
        f"{len(survey.used):,} variables",
        f"{len(set(survey.shape.visits.values()))} visits" * bool(survey.shape.visits),
        f"the arm `{survey.arm.name}`" if survey.arm else "no arm",
    ]
    say(f"Wrote {out}: {', '.join(filter(None, found))}. Look at its lines marked CHECK.", colour="green")
    return out, [data]


def _copy(name: str, out: Path) -> tuple[Path, list[Path]]:
    source, data = example_files(name)
    spec = out if out.suffix.lower() in (".yaml", ".yml") else out / source.name
    copies = {spec.parent / path.name: path.read_bytes() for path in data}
    # The spec's opening comment gives its command, with the folders of the project.
    text = (
        source.read_bytes().replace(f"specs/{source.name}".encode(), spec.name.encode()).replace(b"sample_data/", b"")
    )
    save({spec: text, **copies})
    say(f"Wrote {', '.join(map(str, [spec, *copies]))}. The data are synthetic.", colour="green")
    return spec, list(copies)
