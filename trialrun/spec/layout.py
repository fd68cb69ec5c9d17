"""The `data` section: how the files are laid out."""

from typing import Literal, Self

from pydantic import Field, model_validator

from trialrun.spec.base import Model, Texts
from trialrun.spec.reading import Reading


class Layout(Reading):
    """How rows and columns map to participants and visits."""

    id: str | None = None
    """The participant column; without it each row is a participant."""
    wide: str | None = None
    """One row per participant, with repeated columns named like "{column}_{visit}"."""
    visit: str | None = None
    """One row per participant and visit; the column that names the visit."""
    order: str | None = None
    """One row per encounter, with no fixed visits; the variable that orders them."""
    ties: Literal["file_order", "first", "last", "error"] = "file_order"
    """Encounters of one participant with the same `order`: keep all as they stand in the file, keep one, or refuse."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.wide is not None and not ("{column}" in self.wide and "{visit}" in self.wide):
            raise ValueError('`wide` lacks a placeholder: write it like "{column}_{visit}"')
        if self.wide and (self.visit or self.order):
            raise ValueError("there is more than one layout: keep one of `wide`, `visit` and `order`")
        if (self.visit or self.order) and not self.id:
            raise ValueError("several rows per participant need `id`: name the participant column")
        return self

    @property
    def repeats(self) -> bool:
        return bool(self.wide or self.visit or self.order)


class Table(Layout):
    """Data of another grain, such as relapses, food recalls or clinicians."""

    link: str | None = None
    """For rows that are not participants (clinicians, sites): the main variable that holds this table's `id`."""
    label: str = ""
    """What the rows are, in the plural, for the report."""

    @model_validator(mode="after")
    def _identified(self) -> Self:
        if not self.id:
            raise ValueError("a table needs `id`: name the column that says whose row it is")
        if self.link and self.repeats:
            raise ValueError("a linked table has one row per id: remove `wide`, `visit` and `order`")
        return self


class Windows(Model):
    """Visits assigned from dates. The row nearest the target day wins, and the others are reported."""

    date: str
    """The repeated date variable of each row."""
    start: str = Field(alias="from")
    """The participant's date that is day 0."""
    days: dict[str, float]
    """Target day of each visit. A visit left out has no window, and is named by the `visit` column."""
    tolerance: float = Field(ge=0)
    """Days allowed on either side of the target."""


class Data(Layout):
    """How the data files are laid out."""

    missing: Texts = ()
    """Codes that mean missing in every column."""
    invalid: Literal["error", "missing"] = "error"
    """What a value of the wrong type or outside its range or levels does: stop the run, or become missing and be listed."""
    keep: str | None = None
    """A condition; other rows are dropped before anything is derived."""
    windows: Windows | None = None
    """Assign visits from dates."""
    tables: dict[str, Table] = {}
    """Data of other grains, read by variables with `from`."""

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if self.order and (self.visit or self.windows):
            raise ValueError("there is more than one layout: keep one of `wide`, `visit` and `order`")
        if self.windows and (self.wide or not self.id):
            raise ValueError("`windows` need one row per dated visit: give `id` and remove `wide`")
        return self

    @property
    def repeats(self) -> bool:
        return super().repeats or self.windows is not None
