"""What a method is handed: its options, the data, and somewhere to write."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Generic, TypeVar, cast

import numpy as np

from trialrun.data.dataset import Bools, Column, Dataset
from trialrun.derive.evaluate import Evaluator, UndefinedError
from trialrun.derive.steps import evaluator
from trialrun.errors import InputError
from trialrun.exhibits.numbers import Formatter
from trialrun.exhibits.output import Output
from trialrun.parallel import Workers, random_stream
from trialrun.plan.model import Analysis, Plan
from trialrun.plan.words import Words
from trialrun.spec.expression import Expr
from trialrun.spec.options.common import Options
from trialrun.spec.tree import find

OptionsT = TypeVar("OptionsT", bound=Options, covariant=True)
T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Job(Generic[OptionsT]):
    plan: Plan
    analysis: Analysis
    data: Dataset
    out: Output
    seed: int = 1
    workers: Workers = field(default_factory=Workers)
    completed: Sequence[Dataset] = ()
    """The imputed data sets, if the analysis names an imputation."""

    @property
    def options(self) -> OptionsT:
        return cast(OptionsT, self.analysis.options)

    @property
    def arm(self) -> str | None:
        return self.plan.spec.design.arm

    @property
    def confidence(self) -> float:
        return self.options.confidence or self.plan.spec.reporting.confidence

    @property
    def alpha(self) -> float:
        return self.options.alpha or self.plan.spec.reporting.alpha

    @cached_property
    def fmt(self) -> Formatter:
        return Formatter(self.plan.spec.reporting, self.confidence, self.alpha)

    @cached_property
    def words(self) -> Words:
        return Words(self.plan.types)

    @cached_property
    def evaluator(self) -> Evaluator:
        return evaluator(self.plan, self.data)

    @property
    def members(self) -> Bools:
        """Who is in the analysis's population."""
        name = self.options.population
        return self.data.populations[name].members if name else np.ones(len(self.data.ids), dtype=bool)

    def evaluate(self, expr: str | Expr, grain: str | None = None) -> Column:
        """An expression's values for everyone, on the rows of `grain` if one is given."""
        with self.located():
            return self.evaluator(expr, grain)

    def invalid(self, key: str, message: str, remedy: str) -> InputError:
        """The error for data that this analysis must refuse, placed at one of its keys."""
        where = find(self.analysis.node, (key,))
        return InputError(self.plan.spec.source.problem(where, f"{message} in analyses.{self.analysis.id}", remedy))

    @contextmanager
    def located(self, key: str = "formula") -> Iterator[None]:
        """Turn an expression that is undefined on these data into an error at `key`."""
        try:
            yield
        except UndefinedError as error:
            raise self.invalid(key, error.message, error.remedy) from None

    def rng(self, *key: str | int) -> np.random.Generator:
        """The random stream of one replicate. Key it by replicate, or by a batch whose size is fixed."""
        return random_stream(self.seed, self.analysis.id, *key)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Repeated work, spread over the workers. `function` is a module-level function or a `partial` of one."""
        return list(self.workers.map(function, items))

    def setting(self, at: Mapping[str, str]) -> str:
        """Conditions such as {"visit": "m2"} in words."""
        return ", ".join(self.words.setting(name, level) for name, level in at.items())
