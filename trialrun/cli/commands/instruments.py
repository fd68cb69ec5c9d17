"""`trialrun instruments`."""

import textwrap

import click

from trialrun.cli.terminal import say, show_table
from trialrun.errors import InputError, Problem, suggest
from trialrun.spec.instruments.presets import MAIN, Preset, find_preset, folded, presets


@click.command()
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the published scoring rules, or show how to use the one called NAME."""
    if name is None:
        show_table("Instruments", ["Name", "Title"], [[preset.name, preset.title] for preset in presets()])
        say("`trialrun instruments NAME` gives the rule, its source and its keys.")
    elif preset := find_preset(name):
        _describe(preset)
    else:
        raise InputError(
            Problem(f"unknown instrument `{name}`", suggest(name, [p.name for p in presets()], "instruments"))
        )


def _describe(preset: Preset) -> None:
    own = folded(preset.name)
    say(f"{preset.name}: {preset.title}", colour="cyan")
    sets = [f"value_set: {name} is the {found.label}. {found.citation}" for name, found in preset.value_sets.items()]
    for text in (preset.rule, f"Source: {preset.citation}", *sets):
        say(textwrap.fill(text, 100))
    say(f"\nscores:\n  {own}:\n    instrument: {preset.name}")
    for key, wanted in preset.inputs.items():
        stem, scored = "q" if key == "items" else key, len(preset.scored(key))
        notes = ["from {:g} to {:g}".format(*wanted.range), wanted.about]
        notes += [f"or only the {scored} that are scored"] * (scored < wanted.count)
        run = stem if wanted.count == 1 else f"{stem}1..{stem}{wanted.count}"
        say(f"    {key}: {run}  # {'; '.join(filter(None, notes))}")
    say()
    rows = [[own + part.removeprefix(MAIN), definition["label"]] for part, definition in preset.definitions.items()]
    show_table("This defines", ["Name", "Label"], rows)
