"""Published scoring rules, brought into a spec by `instrument: NAME`."""

from trialrun.errors import InputError, Problem
from trialrun.spec.instruments.expansion import Expansion
from trialrun.spec.instruments.presets import MAIN, find_preset
from trialrun.spec.tree import Map, Source, text_at


def expand_instruments(
    tree: Map, source: Source, problems: list[Problem], broken: set[tuple[str, str]]
) -> list[tuple[str, str, str]]:
    """Replace each score that names an instrument by the definitions of its rule.

    Returns the title, rule and citation of each, for the report.
    """
    described = []
    for name, node in list(tree["scores"].items()):
        if isinstance(node, Map) and "instrument" in node:
            try:
                described.append(Expansion(tree, source, name, node).apply())
            except InputError as error:
                problems += error.problems
                _set_aside(tree, name, node, broken)
    return list(dict.fromkeys(described))


def _set_aside(tree: Map, name: str, node: Map, broken: set[tuple[str, str]]) -> None:
    """Keep the names of a faulty use known, so that its one fault is not followed by one for each mention."""
    preset = find_preset(str(node["instrument"]))
    for part in preset.definitions if preset else [MAIN]:
        own = text_at(name + part.removeprefix(MAIN), name)
        if part == MAIN or all(own not in tree[section] for section in ("variables", "scores", "derived")):
            tree["scores"][own] = node
            broken.add(("scores", str(own)))
