"""Whether a covariate was measured after randomisation, as far as the spec shows."""

import re

from trialrun.routine.reads import Reader
from trialrun.spec.expression import Call, Expr, Literal, Name
from trialrun.spec.types import PARTICIPANT

_BEFORE = re.compile(
    r"(?i)^(?!.*(post|after|since|from))"
    r"(.*(base|screen|enrol|run.?in|randomi[sz])|(pre(.?(test|treatment|intervention))?|bl|\D*0+)$)"
)
_CLOCK = re.compile(r"(?i)^(time|(day|week|month|year)s?)(_(since|from|point|number)|$)")


class Timing:
    """The first visit precedes randomisation, as do any up to one called baseline, screening, `t0` or the like."""

    def __init__(self, reader: Reader) -> None:
        self.reader, self.plan = reader, reader.plan
        design = self.plan.spec.design
        named = [
            i
            for i, v in enumerate(design.visit_names)
            if _BEFORE.search(v) or _BEFORE.search(design.visit_labels.get(v, ""))
        ]
        self.before = set(design.visit_names[: max(named, default=0) + 1])
        self._known: dict[tuple[str, bool], bool] = {}

    def follows_randomisation(self, expr: Expr, early: bool = False) -> bool:
        """`early` says that repeated values are taken at a visit before randomisation."""
        if isinstance(expr, Call):
            early |= expr.function == "only" and self._selects_early(expr.args[1])
            return any(self.follows_randomisation(arg, early or expr.function == "first") for arg in expr.args)
        if not isinstance(expr, Name):
            return False
        if expr.visit is not None:
            early = expr.visit in self.before or (not self.before and bool(_BEFORE.search(expr.visit)))
        if (expr.name, early) not in self._known:
            self._known[expr.name, early] = self._late(expr.name, early)
        return self._known[expr.name, early]

    def _selects_early(self, condition: Expr) -> bool:
        """Whether a condition, such as `visit == "t0"`, can hold only before randomisation."""
        if not isinstance(condition, Call):
            return False
        if condition.function == "and":
            return any(map(self._selects_early, condition.args))
        others = [arg for arg in condition.args if arg != Name("visit")]
        names_visits = condition.function in ("==", "in") and len(others) < len(condition.args)
        return names_visits and all(isinstance(arg, Literal) and arg.value in self.before for arg in others)

    def _late(self, name: str, early: bool) -> bool:
        spec, value, owner = self.plan.spec, self.plan.types[name], self.reader.owners.get(name)
        if owner is None or name in (spec.design.arm, spec.design.cluster, *spec.design.strata):
            return False
        if value.grain == PARTICIPANT and name in spec.outcomes:
            return True
        if owner[0] != "variables":
            expressions = self.reader.definition(owner).expressions_but("where")
            return any(self.follows_randomisation(expr, early) for expr in expressions)
        table = spec.data.tables.get(spec.variables[name].table or "")
        if value.grain == PARTICIPANT or early or (table and table.link):
            return False
        is_clock = value.kind == "date" or name == spec.data.order or _CLOCK.search(name)
        return not is_clock and not (value.visits and self.before.issuperset(value.visits))
