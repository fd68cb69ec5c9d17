"""Published scoring rules, brought into a spec by `instrument: NAME`."""

from trialrun.errors import Problem
from trialrun.spec.tree import Map, Source


def expand_instruments(
    tree: Map, source: Source, problems: list[Problem], broken: set[tuple[str, str]]
) -> list[tuple[str, str, str]]:
    """Replace each score that names an instrument by the definitions of its rule."""
    scores = tree.get("scores")
    for node in scores.values() if isinstance(scores, Map) else ():
        if isinstance(node, Map) and (name := node.pop("instrument", None)):
            problems.append(source.problem(name, f"unknown instrument `{name}`", "write out its scoring rule"))
    return []
