"""A first spec for a data file, with all that can be read off the data filled in."""

import shlex
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from trialrun.data.files import read_table
from trialrun.errors import InputError, Problem
from trialrun.plan.compile import compile_plan
from trialrun.routine.starter.columns import Survey
from trialrun.routine.starter.redcap import read_dictionary
from trialrun.routine.starter.text import spec_text
from trialrun.runner import prepare
from trialrun.spec.reading import Reading
from trialrun.spec.tree import Source


def starter_spec(data: Path, out: Path, dictionary: Path | None = None, **saved: str | None) -> tuple[str, Survey]:
    """The text of a spec that is known to read `data`, and what was found. `saved` are keys of `Reading`."""
    keys = {key: value for key, value in saved.items() if value}
    try:
        table = read_table(data, Reading.model_validate(keys))
    except ValidationError:
        raise InputError(Problem(f"`{keys['encoding']}` is not an encoding", "give one such as windows-1250")) from None
    except InputError as error:
        options = {"sheet": "choose one with `--sheet`", "encoding": "save it as UTF-8, or name it with `--encoding`"}
        raise InputError([replace(p, remedy=options.get(p.code, p.remedy)) for p in error.problems]) from None
    survey = Survey(table, read_dictionary(dictionary) if dictionary else {}, keys)
    command = shlex.join(["trialrun", "analyze", str(out), str(data)])
    while True:
        text = spec_text(survey, data.stem, command)
        try:
            prepare(compile_plan(Source(str(out), text)), [("", data)])
        except InputError as error:
            # The reader has the last word: a column that it refuses is left out, and the spec says why.
            faults = {problem.column: problem.message for problem in reversed(error.problems)}
            refused = [g for g in survey.used if faults.keys() & set(g.headings)]
            if not refused:
                raise
            for guess in refused:
                fault = next(faults[heading] for heading in guess.headings if heading in faults)
                survey.guesses[guess.name] = replace(guess, unused=True, check=fault)
        else:
            return text, survey
