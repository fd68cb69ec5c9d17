"""Resolve every named definition on demand, which finds cycles and puts the steps in order."""

from trialrun.errors import Problem, suggest
from trialrun.plan import definitions
from trialrun.plan.model import Reference, Step
from trialrun.plan.scope import Checker, Key
from trialrun.spec.document import Spec
from trialrun.spec.options.common import Options
from trialrun.spec.types import PARTICIPANT, REPEATED, UNKNOWN, ValueType, table_grain

VALUE_SECTIONS = ("variables", "scores", "derived", "outcomes")
_RESERVED = ("and", "or", "not", "in", "true", "false", "True", "False")
_LONGEST_CHAIN = 60


class Symbols:
    def __init__(self, spec: Spec, problems: list[Problem]) -> None:
        self.spec, self.problems = spec, problems
        data, design = spec.data, spec.design
        unsure = bool({("data", ""), ("design", "")} & spec.broken)
        self.has_visits = not data.order and bool(design.visits or data.visit or data.wide or unsure)
        self.visits = design.visit_names if design.visits else None
        self.grains = _grains(spec, self.has_visits)
        self.types: dict[str, ValueType] = {"id": ValueType("category", label="Participant")}
        if self.has_visits:
            self.types["visit"] = ValueType(
                "category", REPEATED, self.visits, label="Visit", level_labels=design.visit_labels
            )
        if design.crossover or ("design", "") in spec.broken:
            self.types["crossover"] = ValueType("date", label="Crossover date")
        self.analyses: dict[str, Options | None] = {}
        self.steps: dict[Reference, Step] = {}
        self.owners: dict[str, Reference] = {}
        self._open: list[Reference] = []
        for section in VALUE_SECTIONS:
            for name in spec.tree[section]:
                self._declare(section, name)

    def _declare(self, section: str, name: str) -> None:
        outcome = self.spec.outcomes.get(name) if section == "outcomes" else None
        if section == "outcomes" and (outcome is None or (outcome.value is None and outcome.time is None)):
            if outcome is None:
                self.owners.setdefault(str(name), (section, str(name)))
            return
        if name in self.types or name in _RESERVED:
            remedy = "choose another name" + (
                ", and give the file's spelling as `column`" if section == "variables" else ""
            )
            self.problems.append(self.spec.source.problem(name, f"`{name}` is built in", remedy))
        elif name in self.owners:
            message = f"`{name}` is defined in both `{self.owners[name][0]}` and `{section}`"
            self.problems.append(self.spec.source.problem(name, message, "rename one"))
        else:
            self.owners[str(name)] = (section, str(name))

    def checker(self, section: str, name: str) -> Checker:
        entries = self.spec.tree[section]
        return Checker(self, (section, name), entries[name], entries.key(name))

    def value(self, name: str, user: Checker, key: Key) -> ValueType:
        """The type of a named value, on behalf of the piece that uses it."""
        if name in self.owners:
            self._use(self.owners[name], user, key)
        elif name not in self.types:
            remedy = suggest(name, [*self.owners, *self.types], "names")
            if name == "visit":
                remedy = "there are no fixed visits: list them under `design.visits`"
            elif not remedy.startswith("did you mean"):
                remedy = "declare it under `variables`, or put a level in quotes"
            user.error(key, f"unknown variable `{name}`", remedy, name)
        return self.types.get(name, UNKNOWN)

    def named(self, section: str, name: str, user: Checker, key: Key) -> None:
        """Check the name of a population or an imputation."""
        if name in self.spec.tree[section]:
            self._use((section, name), user, key)
        else:
            user.error(key, f"unknown {section[:-1]} `{name}`", suggest(name, self.spec.tree[section], section), name)

    def _use(self, reference: Reference, user: Checker, key: Key) -> None:
        user.uses[reference] = None
        if reference in self._open:
            circle = [name for _, name in self._open[self._open.index(reference) :]] + [reference[1]]
            user.error(
                key,
                f"definitions go round in a circle ({' → '.join(circle)})",
                "define one of them without the others",
                reference[1],
            )
        elif len(self._open) >= _LONGEST_CHAIN and reference not in self.steps:
            user.error(
                key,
                f"more than {_LONGEST_CHAIN} definitions each wait for a later one",
                "put each definition after those it uses",
            )
        else:
            self.resolve(reference)

    def resolve(self, reference: Reference) -> None:
        section, name = reference
        if reference in self.steps or reference in self.spec.broken or section == "analyses":
            return
        scope = self.checker(section, name)
        self._open.append(reference)
        value = definitions.check(self.spec, section, name, scope)
        self._open.pop()
        if value is not None:
            self.types[name] = value
        self.steps[reference] = Step(section, name, tuple(scope.uses))


def _grains(spec: Spec, has_visits: bool) -> dict[str, tuple[str, ...]]:
    grains: dict[str, tuple[str, ...]] = {PARTICIPANT: ()}
    if has_visits or spec.data.order:
        grains[REPEATED] = (PARTICIPANT,)
    for name, table in spec.data.tables.items():
        if table.repeats:
            grains[table_grain(name)] = (REPEATED, PARTICIPANT) if table.visit or table.wide else (PARTICIPANT,)
    for name, table in spec.data.tables.items():
        if table.link:
            link = spec.variables.get(table.link)
            holder = definitions.variable_grain(spec, link) if link and link.table != name else PARTICIPANT
            grains[holder] = (*grains.get(holder, ()), table_grain(name))
            grains.setdefault(table_grain(name), ())
    return grains
