"""The published scoring rules that ship as YAML files beside this module.

A preset is written in the spec's own language. In it, `score` stands for the name the user chose, and
`items3` for the third value that the user lists under `items`.
"""

import re
from functools import cache
from pathlib import Path
from typing import Any

from trialrun.spec.base import Model, Names, Texts
from trialrun.spec.names import expand_run
from trialrun.spec.tree import Source, parse_yaml

MAIN = "score"
WORD = re.compile(r"\w+")
COMPUTED_KEYS = ("items", "reverse", "value", "cut")
"""The keys of a preset's definitions that hold names."""

Decrements = tuple[float, float, float, float]


class Input(Model):
    """One list of values that the user supplies."""

    count: int
    answers: tuple[float, float] | None = None
    """The codes of a rating scale, which a declared range must equal."""
    amount: tuple[float, float] | None = None
    """The limits of a quantity, within which a declared range must lie."""
    about: str = ""

    @property
    def range(self) -> tuple[float, float]:
        limits = self.answers or self.amount
        assert limits is not None
        return limits


class ValueSet(Model):
    """EQ-5D-5L weights: for each dimension, what levels 2 to 5 take off full health."""

    mobility: Decrements
    self_care: Decrements
    activities: Decrements
    pain: Decrements
    anxiety: Decrements
    constant: float = 0
    """Taken off once for any state but 11111."""
    label: str = "value set given in the spec"
    citation: str = ""
    aliases: Names = ()

    @property
    def decrements(self) -> dict[str, Decrements]:
        return {name: value for name, value in self if isinstance(value, tuple) and name != "aliases"}


class Preset(Model):
    name: str
    title: str
    rule: str
    citation: str
    aliases: Texts = ()
    inputs: dict[str, Input]
    scores: dict[str, dict[str, Any]] = {}
    derived: dict[str, dict[str, Any]] = {}
    value_sets: dict[str, ValueSet] = {}
    """The first is the default."""

    @property
    def definitions(self) -> dict[str, dict[str, Any]]:
        """With the main score first."""
        both = {**self.scores, **self.derived}
        return {MAIN: both[MAIN], **both}

    def scored(self, key: str) -> list[int]:
        """The positions, from 1, of those values of an input that the rule reads."""
        used = {
            word
            for definition in self.definitions.values()
            for field in COMPUTED_KEYS
            for text in names_under(definition, field)
            for word in WORD.findall(text)
        }
        return [i for i in range(1, self.inputs[key].count + 1) if f"{key}{i}" in used]


def names_under(definition: dict[str, Any], key: str) -> list[str]:
    given = definition.get(key, [])
    return [name for text in (given if isinstance(given, list) else [given]) for name in expand_run(text)]


def folded(name: str) -> str:
    """A name without the case and punctuation in which spellings differ."""
    return re.sub(r"[\W_]", "", name).casefold()


@cache
def presets() -> tuple[Preset, ...]:
    files = sorted(Path(__file__).parent.glob("*.yaml"))
    return tuple(Preset.model_validate(parse_yaml(Source.read(path))[0]) for path in files)


def find_preset(name: str) -> Preset | None:
    return next((p for p in presets() if folded(name) in map(folded, (p.name, *p.aliases))), None)
