"""The errors a user can cause, and how they are worded."""

import bisect
import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_WIDEST = 200
_MOST_COMPARED = 300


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
        message, remedy = _clipped(self.message), _clipped(self.remedy)
        lines = [f"{place}: {message}" if place else message]
        if self.source and self.span:
            start, width = self.span
            cut = start - _WIDEST // 2 if start > _WIDEST else len(self.source) - len(self.source.lstrip())
            lines.append("    " + self.source[cut : cut + 2 * _WIDEST].rstrip())
            lines.append(f"    {' ' * max(start - cut, 0)}{'^' * min(max(width, 1), _WIDEST)} {remedy}".rstrip())
        elif remedy:
            lines.append("    " + remedy)
        return "\n".join(lines)


def _clipped(text: str) -> str:
    return text if len(text) <= 10 * _WIDEST else f"{text[: 5 * _WIDEST]} ... {text[-_WIDEST:]}"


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
    known_forms, form = sorted(text for text in folded if len(text) <= _WIDEST), name[:_WIDEST].casefold()
    # Among thousands, only those that stand near in the alphabet are compared.
    start = max(min(bisect.bisect(known_forms, form) - _MOST_COMPARED // 2, len(known_forms) - _MOST_COMPARED), 0)
    nearest = difflib.get_close_matches(form, known_forms[start : start + _MOST_COMPARED], n=1, cutoff=0.6)
    if nearest:
        return f"did you mean `{folded[nearest[0]]}`?"
    return f"the {what} are {some(choices, 12)}" if choices else f"there are no {what}"


def some(names: Iterable[str], most: int = 8) -> str:
    """The first few names, and how many more there are."""
    listed = list(names)
    shown = ", ".join(listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most} more"
