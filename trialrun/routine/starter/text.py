"""Word a survey of a data file as a commented spec. Text from the file stays text, whatever it holds."""

import re
from collections.abc import Iterator
from typing import Any

from trialrun.routine.starter.columns import Guess, Survey

_PLAIN = re.compile(r"-?\w(?:[\w .()/+<>=%-]*[\w).%])?")


def _yaml(value: Any) -> str:
    if isinstance(value, dict):
        if all(code == name and ".." not in code for code, name in value.items()):
            return _yaml(list(value))
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if _PLAIN.fullmatch(value):
        return str(value)
    return (
        '"'
        + "".join(c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in value).replace(
            "\\U00000022", '\\"'
        )
        + '"'
    )


def _comment(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)[:300]


def _variable(guess: Guess) -> str:
    keys = {
        "type": guess.keys["type"],
        **({"column": guess.column} if guess.column != guess.name else {}),
        **guess.keys,
    }
    pairs = ", ".join(f"{key}: {_yaml(value)}" for key, value in keys.items())
    note = (
        f"  # {'' if guess.check.startswith('left out') else 'CHECK: '}{_comment(guess.check)}" if guess.check else ""
    )
    return f"  {'# ' * guess.unused}{guess.name}: {{{pairs}}}{note}"


def spec_text(survey: Survey, stem: str, command: str) -> str:
    return "\n".join(_lines(survey, stem, command)) + "\n"


def _lines(survey: Survey, stem: str, command: str) -> Iterator[str]:
    shape, arm = survey.shape, survey.arm
    trial = re.sub(r"[^\w.\-]+", "-", stem).strip("-.")[:60] or "trial"
    yield "# A first spec, read off the data. Look at each line marked CHECK, then write the plan's analyses."
    yield f"#\n#   {_comment(command)}\ntrialrun: 1\n"
    yield f"trial:\n  id: {_yaml(trial)}\n  title: {_yaml(stem)}\n  # registration:\n  # sap_version:\n"
    yield "data:" + (f"  # CHECK: {_comment(shape.check)}" if shape.check else "")
    yield f"  id: {_yaml(shape.id)}" if shape.id else "  # id: COLUMN  # Without it, each row is a participant."
    if shape.wide:
        yield f"  wide: {_yaml(shape.wide)}  # One row per participant, and a column per visit."
    if shape.visit:
        yield f"  visit: {_yaml(shape.visit)}  # One row per participant and visit."
    if shape.order:
        name = next(guess.name for guess in survey.guesses.values() if guess.column == shape.order)
        yield f"  order: {name}  # One row per encounter, with no fixed visits."
    yield from (f"  {key}: {_yaml(value)}" for key, value in survey.saved.items())
    if survey.instruments:
        yield f"  # CHECK: repeating instruments are left out ({_comment(', '.join(survey.instruments))}). Read each as a table,"
        yield "  # tables: {NAME: {id: ID, order: VARIABLE}}  # with variables `from: NAME`."
    yield "  # missing: [-99]  # Codes that mean missing in every column."
    if any(guess.unused and guess.keys["type"] == "date" for guess in survey.guesses.values()):
        yield "  # dates: dmy  # Or mdy: the order of day and month."
    if any(guess.unused and guess.keys["type"] == "number" for guess in survey.guesses.values()):
        yield "  # decimal: comma  # Or point: the decimal mark."
    yield "\ndesign:"
    yield f"  arm: {arm.name}  # CHECK: a guess from its name" if arm else "  # arm: VARIABLE  # The allocation."
    if shape.visits:
        yield f"  visits: {_yaml(shape.visits)}  # CHECK: in time order"
    yield "  # strata: [VARIABLE]  # By which randomisation was stratified."
    yield "  # cluster: VARIABLE  # If whole clusters were randomised.\n"
    yield "# Add `label`, `unit` and `range`: the report uses the first two, and the data are checked against the third."
    yield "variables:"
    yield from map(_variable, survey.guesses.values())
    if survey.skipped:
        yield f"  # Left out, for want of a name of their own: {_comment(', '.join(h or '(unnamed)' for h in survey.skipped))}"
    yield "\n# scores:\n#   total: {items: q1..q9, method: sum, min_answered: 80%}\n"
    yield "# populations:\n#   full_analysis:\n#     exclude: {REASON: CONDITION}\n"
    yield from _analyses(survey)


def _analyses(survey: Survey) -> Iterator[str]:
    arm, visits = survey.arm, list(dict.fromkeys(survey.shape.visits.values()))
    others = [guess for guess in survey.used if guess is not arm and guess.keys["type"] != "date"]
    shown = [guess for guess in others if guess.keys["type"] != "category" or "levels" in guess.keys]
    single = [guess.name for guess in shown if not guess.keys.get("repeated")]
    repeated = [guess.name for guess in shown if guess.keys.get("repeated")]
    yield "analyses:"
    if arm:
        yield "  flow: {method: flow, title: Flow of participants}"
    for name, method, title, variables in (
        ("participants", "summary", "Characteristics of the participants", single),
        ("over_time", "summary", "Repeated measurements", repeated),
        ("missing", "missingness", "Missing data", repeated or single),
    ):
        if variables:
            yield f"  {name}:\n    method: {method}\n    title: {title}\n    variables: {_yaml(variables)}"
    numbers = [guess for guess in others if guess.keys["type"] in ("number", "integer")]
    outcome = next((guess for guess in numbers if guess.keys.get("repeated") and len(visits) > 1), None)
    formula = f"OUTCOME ~ {arm.name if arm else 'ARM'} + COVARIATE"
    if outcome:
        first, *_, last = outcome.keys.get("visits", visits) * 2
        formula = f"{outcome.name}.{last} ~ {arm.name if arm else 'ARM'} + {outcome.name}.{first}"
    yield "\n  # The primary analysis is the plan's to choose, not the data's. For example:"
    yield f"  # primary:\n  #   role: primary\n  #   method: linear\n  #   formula: {formula}"
