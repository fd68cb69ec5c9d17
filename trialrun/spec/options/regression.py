"""The keys that every regression method has: a formula, contrasts and subgroups."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from trialrun.errors import suggest
from trialrun.spec.base import Model, Names, Texts, as_list
from trialrun.spec.expression import Name, parse_expression
from trialrun.spec.formula import Formula, leaves, parse_formula
from trialrun.spec.options.common import Options
from trialrun.spec.scope import Scope
from trialrun.spec.tokens import ParseError
from trialrun.spec.tree import KeyPath
from trialrun.spec.types import FACTORS, NUMERIC, PARTICIPANT, Kind, ValueType


def _comparison(value: Any) -> Any:
    if isinstance(value, str) and value not in ("control", "pairwise"):
        raise ValueError(f"`{value}` is not a comparison: write control, pairwise, or {{name: {{level: weight}}}}")
    if isinstance(value, str):
        return value
    try:
        return {str(name): {str(k): _weight(w) for k, w in weights.items()} for name, weights in value.items()}
    except (AttributeError, TypeError, ValueError, ZeroDivisionError):
        raise ValueError("the weights are not numbers by level: write {name: {level: weight}}") from None


def _weight(given: str | float) -> float:
    top, _, bottom = str(given).partition("/")
    return float(top) / float(bottom or 1)


class Contrasts(Model):
    """One block of comparisons between marginal means."""

    of: Names = Field(min_length=1)
    """The factor compared, or a list whose cells are compared."""
    by: Names = ()
    """One set of comparisons per level of these factors."""
    at: dict[str, Texts] = {}
    """Only at these levels of other factors, or values of numbers."""
    compare: Annotated[Literal["control", "pairwise"] | dict[str, dict[str, float]], BeforeValidator(_comparison)] = (
        "control"
    )
    """Each level against the first, every pair, or {name: {level: weight}}. A cell is written "a, b"."""
    adjust: Literal["none", "holm", "bonferroni", "tukey", "dunnett", "closed"] = "none"
    """The multiplicity adjustment, within each set."""
    alternative: Literal["two-sided", "greater", "less"] = "two-sided"
    """Changes the p-value; the interval stays two-sided."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.adjust == "tukey" and (self.compare != "pairwise" or self.alternative != "two-sided"):
            raise ValueError("Tukey's adjustment is for all pairs, two-sided: set `compare: pairwise`, or use holm")
        if self.adjust == "dunnett" and self.compare != "control":
            raise ValueError("Dunnett's adjustment is for comparisons with the control: remove `compare`, or use holm")
        if both := set(self.of) & {*self.by, *self.at}:
            raise ValueError(f"`{min(both)}` is compared and also held fixed: remove it from `by` and `at`")
        for name, weights in self.compare.items() if isinstance(self.compare, dict) else ():
            if not any(weights.values()) or abs(sum(weights.values())) > 1e-9:
                raise ValueError(
                    f"the weights of `{name}` are not a contrast: make them add to zero, writing thirds as 1/3"
                )
        return self


class Collapse(Model):
    """Merges of adjacent levels, each made only if one of its levels is sparse."""

    below: int = Field(ge=1)
    """A level is sparse when it has at least one, and fewer than this many, participants analysed."""
    into: dict[str, Names]
    """Each merged level, and the levels it holds."""


class Slopes(Model):
    """Simple slopes."""

    of: str
    """The number whose slope is estimated."""
    at: dict[str, Texts] = {}
    """Values of the moderators on their own scale: numbers, levels, or mean, mean - sd and mean + sd."""


def _labelled_formulas(value: Any) -> Any:
    return {"": value} if isinstance(value, str) else value


SPREAD_POINTS = {"mean-sd": -1.0, "mean": 0.0, "mean+sd": 1.0}


class RegressionOptions(Options):
    """An analysis with a formula."""

    imputable = True
    response_kinds: ClassVar[tuple[Kind, ...]] = NUMERIC
    supports: ClassVar[tuple[str, ...]] = ()
    """Which of `random`, `offsets` and `strata` the formula may hold."""

    formula: str
    """The model in lme4's notation."""
    contrasts: Annotated[tuple[Contrasts, ...], BeforeValidator(as_list)] | None = None
    """One block of comparisons, or a list of them; by default each arm against the control."""
    subgroups: Names = ()
    """Refit with the arm's interaction with each of these factors."""
    omit_unusable: Names = ()
    """Covariates to omit, and report, if they were not collected or do not vary."""
    collapse: dict[str, Collapse] = {}
    """Declared merges of sparse levels, by covariate."""
    against: Annotated[dict[str, str], BeforeValidator(_labelled_formulas)] = {}
    """A smaller formula to test this one against on the same rows, or several by name."""
    slopes: Annotated[tuple[Slopes, ...], BeforeValidator(as_list)] = ()
    """Simple slopes of a number at chosen values of its moderators."""
    diagnostics: bool = True
    """Whether to draw diagnostic plots."""

    @property
    def model(self) -> Formula:
        return parse_formula(self.formula)

    def extras(self) -> dict[str, str]:
        """Expressions outside the formula that every row analysed must have, by a name of the method's choosing."""
        return {}

    def side_formulas(self) -> dict[str, str]:
        """Further right-hand sides coded on the same rows, such as a zero-inflation model, by key."""
        return {}

    def contrast_blocks(self, arm: str | None) -> tuple[Contrasts, ...]:
        """The blocks given, or else arm against control, at each visit if the two interact."""
        if self.contrasts is not None:
            return self.contrasts
        if arm is None or Name(arm) not in self.model.predictors:
            return ()
        by_visit = any(Name(arm) in term and Name("visit") in term for term in self.model.terms)
        return (Contrasts(of=(arm,), by=("visit",) if by_visit else ()),)

    def check(self, scope: Scope) -> None:
        super().check(scope)
        formula = scope.formula("formula", self.formula, self.response_kinds)
        for side, text in self.side_formulas().items():
            scope.formula(side, text, None)
        if formula is None:
            return
        for part, what in (("random", "random terms"), ("offsets", "offset()"), ("strata", "strata()")):
            if getattr(formula, part) and part not in self.supports:
                scope.error("formula", f"`{self.method}` does not take {what}", "remove them, or choose another method")
        known = [str(leaf) for factor in formula.predictors for leaf in (factor, *leaves(factor))]

        def predictor(key: KeyPath, text: str, kinds: tuple[Kind, ...] = ()) -> ValueType:
            value = scope.expression(key, text, kinds)
            if value.kind != "unknown" and canonical(text) not in known:
                scope.error(
                    key,
                    f"`{text}` is not a fixed term of the formula",
                    suggest(text, dict.fromkeys(known), "terms"),
                    text,
                )
            return value

        def settings(key: KeyPath, at: dict[str, tuple[str, ...]]) -> None:
            for name, levels in at.items():
                value = predictor((*key, name), name)
                for level in levels:
                    if value.kind in FACTORS:
                        scope.level((*key, name), value, level)
                    elif value.kind != "unknown" and not is_setting(level):
                        scope.error(
                            (*key, name),
                            f"`{level}` is not a value of `{name}`",
                            "give a number, mean, mean - sd or mean + sd",
                        )

        for i, block in enumerate(self.contrasts or ()):
            key = ("contrasts", i)
            compared = [predictor((*key, "of"), name, FACTORS) for name in block.of]
            for name in block.by:
                predictor((*key, "by"), name, FACTORS)
            settings((*key, "at"), block.at)
            for name, weights in block.compare.items() if isinstance(block.compare, dict) else ():
                for cell in weights:
                    levels = cell_levels(cell, len(compared))
                    if len(levels) != len(compared):
                        scope.error(
                            (*key, "compare", name), f"`{cell}` is not a cell", 'give a level of each factor, as "a, b"'
                        )
                    for value, level in zip(compared, levels, strict=False):
                        scope.level((*key, "compare", name), value, level)
        for i, slopes in enumerate(self.slopes):
            predictor(("slopes", i, "of"), slopes.of, ("number", "integer"))
            settings(("slopes", i, "at"), slopes.at)
        for name in self.omit_unusable:
            predictor(("omit_unusable",), name)
        for name, rule in self.collapse.items():
            value = predictor(("collapse", name), name, ("category", "ordinal"))
            merged = [level for levels in rule.into.values() for level in levels]
            for level in merged:
                scope.level(("collapse", name, "into"), value, level)
            if len(set(merged)) < len(merged):
                scope.error(("collapse", name, "into"), "a level is in two merges", "keep it in one")
        self._check_against(scope, formula)
        self._check_rows(scope, formula)

    def _check_against(self, scope: Scope, formula: Formula) -> None:
        for name, text in self.against.items():
            smaller = scope.formula(("against", name), text, self.response_kinds)
            if smaller is None:
                continue
            fixed_only = (smaller.response, set(smaller.random), smaller.offsets, smaller.strata)
            if fixed_only != (formula.response, set(formula.random), formula.offsets, formula.strata):
                remedy = "keep the response, random terms, offsets and strata of `formula`"
                scope.error(("against", name), "the smaller model may differ in fixed terms only", remedy)
            elif not set(map(frozenset, smaller.terms)) < set(map(frozenset, formula.terms)):
                scope.error(
                    ("against", name),
                    "this is not a smaller model than `formula`",
                    "keep some of its terms, and no others",
                )

    def _check_rows(self, scope: Scope, formula: Formula) -> None:
        for name in self.subgroups:
            scope.expression("subgroups", name, FACTORS)
        if self.subgroups and not self.contrast_blocks(scope.design.arm):
            scope.error(
                "subgroups",
                "there is no treatment to cross with the subgroups",
                "put the arm in the formula, or give `contrasts`",
            )
        values = [scope.expression("formula", str(leaf)) for part in formula.parts for leaf in leaves(part)]
        if any(value.kind == "unknown" for value in values):
            return
        grain = scope.grain("formula", values)
        if grain == PARTICIPANT and self.visits is not None:
            scope.error(
                "visits",
                "the formula has one row per participant, so `visits` selects nothing",
                "remove it, or name the visit as in `score.m6`",
            )
        if self.where is not None:
            condition = scope.expression("where", self.where)
            if scope.grain("where", [*values, condition]) != grain:
                remedy = "name the visit as in `score.m6`, or use any(...)"
                scope.error("where", "the condition has several values for each row of the model", remedy)


def canonical(text: str) -> str:
    """An expression spelled as result terms spell it."""
    try:
        return str(parse_expression(text))
    except ParseError:
        return text


def cell_levels(cell: str, factors: int) -> list[str]:
    return [cell] if factors == 1 else [level.strip() for level in cell.split(",")]


def is_setting(text: str) -> bool:
    try:
        return text.replace(" ", "") in SPREAD_POINTS or abs(float(text)) < float("inf")
    except ValueError:
        return False
