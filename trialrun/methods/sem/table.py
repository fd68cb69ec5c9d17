"""Complete the relations that were written into a table of parameters, with the defaults of `lavaan::sem`."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from trialrun.methods.sem.observed import Observed
from trialrun.spec.sem_syntax import FREE, Relation, Syntax
from trialrun.spec.tokens import ParseError
from trialrun.stats.sem.model import Kind, Model, Parameter


@dataclass(frozen=True)
class Specified:
    syntax: Syntax
    model: Model
    relations: list[Relation]
    """One for each of the model's parameters."""
    means: bool
    """Whether the means are modelled. If not, the intercepts are free and go unreported."""


def specify(
    syntax: Syntax, data: Observed, equal: Sequence[str] = (), *, fiml: bool = False, theta: bool = False
) -> Specified:
    """With `theta`, ordinal variables have residual variances as parameters, and no scale factors.

    What these data show to be wrong with a line is raised as a `ParseError`.
    """
    builder = _Builder(syntax, data, equal, theta)
    written = [each for relation in syntax.relations for each in builder.expanded(relation)]
    keys = {relation.key for relation in written}
    relations = written + [relation for relation in builder.defaults() if relation.key not in keys]
    groups = range(len(data.groups))
    across = [builder.parameters(relation, relation.key in keys) for relation in relations]
    model = Model(
        [own[g] for g in groups for own in across], [data.layout] * len(groups), list(builder.index), syntax.constraints
    )
    means = fiml or len(groups) > 1 or any(data.categories) or bool(syntax.left("~1"))
    return Specified(syntax, model, relations * len(groups), means)


def term_of(relation: Relation) -> str:
    """The name in `results.csv`."""
    return f"{relation.lhs} {relation.op} {relation.rhs}".strip()


class _Builder:
    def __init__(self, syntax: Syntax, data: Observed, equal: Sequence[str], theta: bool) -> None:
        self.syntax, self.data, self.equal, self.theta = syntax, data, equal, theta
        self.latent = syntax.latent
        self.index = {name: i for i, name in enumerate([*data.names, *self.latent])}
        self.covariates = {covariate.name: j for j, covariate in enumerate(data.covariates)}
        self.ordinal = {name: count for name, count in zip(data.names, data.categories, strict=True) if count}
        loadings = [relation for relation in syntax.relations if relation.op == "=~"]
        self.markers = {relation.lhs: relation.rhs for relation in reversed(loadings)}
        factors, indicators = [r.lhs for r in loadings], [r.rhs for r in loadings]
        self.single = {r.rhs for r in loadings if factors.count(r.lhs) == 1 == indicators.count(r.rhs)}

    def expanded(self, relation: Relation) -> list[Relation]:
        """A regression on a category is one on each of its dummies."""
        lhs, count = relation.lhs, self.ordinal.get(relation.lhs, 0)
        if relation.op in ("|", "~*~") and not count:
            raise ParseError(f"`{lhs}` is not ordinal", "list it under `ordered`", relation.line)
        if relation.op == "|" and int(relation.rhs[1:]) >= count:
            raise ParseError(
                f"`{lhs}` has only {count} categories in these data", "remove the threshold", relation.line
            )
        if relation.op == "~~" and lhs == relation.rhs and count and not self.theta:
            remedy = f"constrain its scale factor, `{lhs} ~*~ {lhs}`, instead"
            raise ParseError(f"the variance of the ordinal `{lhs}` is not a parameter", remedy, relation.line)
        for values in (*relation.modifiers, relation.start):
            if len(values) not in (0, 1, len(self.data.groups)):
                remedy = f"give one for each of the {len(self.data.groups)} groups in these data"
                raise ParseError(f"c(...) has {len(values)} values", remedy, relation.line)
        dummies = [c.name for c in self.data.covariates if c.term == relation.rhs and relation.op == "~"]
        if len(dummies) > 1 and any(isinstance(m, str) and m != FREE for ms in relation.modifiers for m in ms):
            remedy = "define a boolean for each level under `derived`, and label those"
            raise ParseError(
                f"one label cannot stand for the {len(dummies)} dummies of `{relation.rhs}`", remedy, relation.line
            )
        return [replace(relation, rhs=name) for name in dummies] or [relation]

    def defaults(self) -> Iterator[Relation]:
        syntax = self.syntax
        names, indicators = [*syntax.endogenous, *self.latent], set(syntax.right("=~"))
        for name in syntax.endogenous:
            yield from (Relation(name, "|", f"t{k}") for k in range(1, self.ordinal.get(name, 0)))
        yield from (Relation(name, "~~", name) for name in names)
        dependent, predictors = syntax.left("~"), set(syntax.right("~"))
        sources = [name for name in self.latent if name not in indicators and name not in dependent]
        ends = [name for name in dependent if name not in indicators and name not in predictors]
        for block in (sources, sorted(ends, key=lambda name: name not in self.latent)):
            yield from (Relation(a, "~~", b) for a, b in itertools.combinations(block, 2))
        yield from (Relation(name, "~*~", name) for name in names if name in self.ordinal and not self.theta)
        yield from (Relation(name, "~1", "") for name in names)

    def parameters(self, relation: Relation, written: bool) -> list[Parameter]:
        """One for each group. A label of the user's own lifts `equal`, which allows partial invariance."""
        kind, i, j = self._place(relation)
        remainder = kind == "cov" and i == j and relation.lhs in self.ordinal and not self.theta
        found = []
        for g in range(len(self.data.groups)):
            fixed, labels = self._default(relation, written, g), []
            for modifier in (values[g % len(values)] for values in relation.modifiers):
                if isinstance(modifier, str) and modifier != FREE:
                    labels.append(modifier)
                else:
                    fixed = None if isinstance(modifier, str) else modifier
            start = relation.start[g % len(relation.start)] if relation.start else None
            found.append(
                Parameter(kind, i, j, g, fixed, tuple(labels), start, remainder, relation.op == "=~", term_of(relation))
            )
        if self._family(relation) in self.equal and not remainder and any(p.fixed is None for p in found):
            return [replace(p, labels=p.labels or (f" {p.name}",)) for p in found]
        return found

    def _place(self, relation: Relation) -> tuple[Kind, int, int]:
        left = self.index[relation.lhs]
        match relation.op:
            case "=~":
                return "path", self.index[relation.rhs], left
            case "~" if relation.rhs in self.covariates:
                return "slope", left, self.covariates[relation.rhs]
            case "~":
                return "path", left, self.index[relation.rhs]
            case "~~":
                return "cov", left, self.index[relation.rhs]
            case "|":
                return "threshold", left, int(relation.rhs[1:]) - 1
        return "mean" if relation.op == "~1" else "scale", left, 0

    def _default(self, relation: Relation, written: bool, group: int) -> float | None:
        lhs, op, equal = relation.lhs, relation.op, self.equal
        if op == "=~" and self.markers[lhs] == relation.rhs:
            return 1.0
        if written:
            return None
        if op == "~~" and lhs == relation.rhs:
            return (1.0 if self.theta else None) if lhs in self.ordinal else 0.0 if lhs in self.single else None
        if op == "~*~":
            return None if group and "thresholds" in equal else 1.0
        if op == "~1" and lhs in self.latent:
            return None if group and {"intercepts", "thresholds"} & set(equal) and "means" not in equal else 0.0
        return 0.0 if op == "~1" and lhs in self.ordinal else None

    def _family(self, relation: Relation) -> str:
        latent = relation.lhs in self.latent
        if relation.op == "~~":
            if relation.lhs == relation.rhs:
                return "lv.variances" if latent else "residuals"
            return "lv.covariances" if latent else "residual.covariances"
        kinds = {"=~": "loadings", "~": "regressions", "|": "thresholds", "~1": "means" if latent else "intercepts"}
        return kinds.get(relation.op, "")
