"""The errors a user can cause, and how they are worded."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One thing wrong with a spec or a data file: where it is, what it is, and how to mend it."""

    message: str
    remedy: str = ""
    file: str = ""
    line: int | None = None
    source: str = ""
    """The line of the spec, reprinted with `span` marked."""
    span: tuple[int, int] | None = None
    participant: str = ""
    column: str = ""
    value: str = ""
    code: str = ""
    """A short name for the rule that was broken."""

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        lines = [f"{place}: {self.message}" if place else self.message]
        if self.source and self.span:
            start, width = self.span
            indent = len(self.source) - len(self.source.lstrip())
            lines.append("    " + self.source.strip())
            lines.append(f"    {' ' * max(start - indent, 0)}{'^' * max(width, 1)} {self.remedy}".rstrip())
        elif self.remedy:
            lines.append("    " + self.remedy)
        return "\n".join(lines)


class TrialrunError(Exception):
    """The root of every error that trialrun raises on purpose."""


class InputError(TrialrunError):
    """The command, the spec or the data is invalid. Nothing is written and the exit code is 2."""

    def __init__(self, problems: Problem | Sequence[Problem]) -> None:
        self.problems = [problems] if isinstance(problems, Problem) else list(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class AnalysisError(TrialrunError):
    """One analysis cannot be done on these data. The others still run and the exit code is 1."""


def suggest(name: str, known: Iterable[str], what: str = "choices") -> str:
    """A remedy for an unknown name: the nearest known one, or else the list of them."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in reversed(choices)}
    nearest = difflib.get_close_matches(name.casefold(), list(folded), n=1, cutoff=0.6)
    if nearest:
        return f"did you mean `{folded[nearest[0]]}`?"
    return f"the {what} are {some(choices, 12)}" if choices else f"there are no {what}"


def some(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    listed = list(names)
    shown = ", ".join(listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most} more"
