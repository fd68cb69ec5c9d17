"""What a piece of a spec may ask of the compiler while it checks itself."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from trialrun.spec.formula import Formula
from trialrun.spec.sections import Design
from trialrun.spec.tree import KeyPath
from trialrun.spec.types import Kind, ValueType

if TYPE_CHECKING:
    from trialrun.spec.options.common import Options


class Scope(Protocol):
    """Checks names and types, and records what was used. A `key` is a path below the piece being checked."""

    design: Design

    def error(self, key: str | KeyPath, message: str, remedy: str = "", token: str = "") -> None:
        """Report a fault at `key`, marking `token` within its text."""

    def expression(self, key: str | KeyPath, text: str, kinds: Sequence[Kind] = ()) -> ValueType:
        """Check an expression (a bare name is one) that must be of one of `kinds`."""

    def expressions(self, key: str | KeyPath, texts: Sequence[str], kinds: Sequence[Kind] = ()) -> list[ValueType]:
        """Check a list of expressions."""

    def formula(self, key: str | KeyPath, text: str, response: Sequence[Kind] | None) -> Formula | None:
        """Check a formula whose response is of one of these kinds, or with None a right-hand side."""

    def level(self, key: str | KeyPath, value: ValueType, level: str) -> None:
        """Check that `level` is one of the levels of `value`."""

    def population(self, key: str | KeyPath, name: str) -> None:
        """Check the name of a population."""

    def visits(self, key: str | KeyPath, names: Sequence[str]) -> None:
        """Check the names of visits."""

    def imputation(self, key: str | KeyPath, name: str) -> None:
        """Check the name of an imputation model."""

    def analysis(self, key: str | KeyPath, name: str) -> "Options | None":
        """The options of another analysis that this one refers to."""

    def grain(self, key: str | KeyPath, values: Sequence[ValueType]) -> str:
        """The grain of rows that hold all these values; an error if there is none."""
