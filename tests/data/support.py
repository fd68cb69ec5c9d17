"""What the tests of the readers share: one small trial, and reading data without analysing it."""

import pytest

from tests.support import write_spec
from trialrun.api import load_plan
from trialrun.data.load import load_data
from trialrun.errors import InputError

VARIABLES = """{
  arm: {type: category, levels: [Control, Active]}, site: {type: category}, age: {type: integer},
  weight: {type: number}, cost: {type: number}, start: {type: date}, smoker: {type: boolean}}"""
ROWS = [
    ["id", "arm", "site", "age", "weight", "cost", "start", "smoker"],
    ["001", "Control", "Zürich", "34", "70.5", "1200.5", "2021-03-14", "true"],
    ["002", "Active", "Genève", "45", "81.25", "15000", "2021-04-03", "false"],
    ["003", "Control", "Zürich", "", "0", "980", "2021-11-25", "false"],
    ["004", "Active", "Bern", "52", "-1.5", "2345", "", "true"],
]
CLEAN = {name: list(cells) for name, *cells in zip(*ROWS, strict=True)}


def text_of(rows=ROWS, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def load(folder, *sources, variables=VARIABLES, data="id: id", design=""):
    """The data set of paths, data frames, or the text or bytes of files."""
    spec = f"data: {{{data}}}\ndesign: {{{design}}}\nvariables: {variables}\nanalyses: {{n: {{method: flow}}}}\n"
    plan, given = load_plan(write_spec(folder, spec)), []
    for i, source in enumerate(sources):
        if isinstance(source, str | bytes):
            (folder / f"data{i}.csv").write_bytes(source.encode() if isinstance(source, str) else source)
            source = folder / f"data{i}.csv"
        given.append(source)
    return load_data(plan.spec, plan.types, given)


def texts(dataset):
    return {name: column.texts() for name, column in dataset.columns.items()}


def problems(folder, *sources, **keys):
    with pytest.raises(InputError) as caught:
        load(folder, *sources, **keys)
    return caught.value.problems


def column(folder, cells, kind, data="", more=""):
    """How the cells of one column are read."""
    table = "id,x\n" + "".join(f'{i},"{cell}"\n' for i, cell in enumerate(cells))
    return texts(load(folder, table, variables=f"{{x: {{type: {kind}, {more}}}}}", data=f"id: id, {data}"))["x"]
