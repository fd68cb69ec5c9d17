"""What may be a name, and runs of names such as `q1..q21`."""

import re

from trialrun import limits

NAME = re.compile(r"[^\W\d]\w*")
IDENTIFIER = re.compile(r"\w[\w.\-]{0,99}")
"""A trial or analysis id, which also becomes part of a file name."""


def expand_run(text: str) -> list[str]:
    """The names that `q1..q21` stands for; any other text stands for itself."""
    match = re.fullmatch(r"([\w.]+?)\s*\.\.\s*([\w.]+)", text.strip()) if ".." in text and len(text) < 500 else None
    if not match:
        return [text]
    first, last = (re.split(r"([0-9]+)", end) for end in match.groups())
    differing = [i for i, (a, b) in enumerate(zip(first, last, strict=False)) if a != b]
    if first == last:
        return [match[1]]
    if len(first) != len(last) or len(differing) != 1 or differing[0] % 2 == 0:
        raise ValueError(f"`{text}` is not a run: its ends must differ in one number only, as in q1..q21")
    at = differing[0]
    start, stop = int(first[at]), int(last[at])
    if stop < start:
        raise ValueError(f"the run `{text}` goes backwards: put the lower number first")
    if stop - start >= limits.NAME_RUN:
        raise ValueError(f"the run `{text}` is longer than the {limits.NAME_RUN:,} names allowed")
    limits.spend(stop - start)
    width = len(first[at]) if first[at].startswith("0") else 0
    return ["".join([*first[:at], str(number).zfill(width), *first[at + 1 :]]) for number in range(start, stop + 1)]
