"""A compiled plan: what the rest of trialrun is handed."""

from dataclasses import dataclass

from trialrun.errors import Problem
from trialrun.spec.document import Spec
from trialrun.spec.options.common import Options
from trialrun.spec.tree import KeyPath, Map, find
from trialrun.spec.types import ValueType

Reference = tuple[str, str]
"""A section of the spec and a name in it, such as ("derived", "change")."""


@dataclass(frozen=True)
class Step:
    """One variable, score, derived variable, outcome, population or imputation."""

    section: str
    name: str
    uses: tuple[Reference, ...]


@dataclass(frozen=True)
class Analysis:
    """One analysis, after `like`, `for_each` and `subgroups` are expanded."""

    id: str
    family: str
    """The key under `analyses` that it came from."""
    options: Options
    node: Map
    """Its keys as typed, for locating errors."""
    title: str
    family_title: str
    label: str = ""
    """What sets it apart within its family, in words."""
    subgroup: str | None = None
    uses: tuple[Reference, ...] = ()

    @property
    def role(self) -> str:
        return self.options.role or ("descriptive" if self.options.descriptive else "")


@dataclass(frozen=True)
class Plan:
    spec: Spec
    types: dict[str, ValueType]
    """Every named value, the built-in ones included."""
    grains: dict[str, tuple[str, ...]]
    """Each grain, and the coarser ones its rows can look up."""
    steps: tuple[Step, ...]
    """Each after everything it uses."""
    analyses: tuple[Analysis, ...]

    @property
    def needs_data(self) -> bool:
        return not self.analyses or any(analysis.options.needs_data for analysis in self.analyses)

    def analysis(self, name: str) -> Analysis:
        return next(analysis for analysis in self.analyses if analysis.id == name)

    def closure(self, uses: tuple[Reference, ...]) -> set[Reference]:
        """`uses`, and all that they use in turn."""
        graph = {(step.section, step.name): step.uses for step in self.steps}
        graph |= {("analyses", analysis.id): analysis.uses for analysis in self.analyses}
        found: set[Reference] = set()
        waiting = list(uses)
        while waiting:
            if (reference := waiting.pop()) not in found:
                found.add(reference)
                waiting.extend(graph.get(reference, ()))
        return found

    def problem(self, path: KeyPath, message: str, remedy: str = "") -> Problem:
        """A problem that the data reveal at a place in the spec."""
        return self.spec.source.problem(find(self.spec.tree, path), message, remedy)
