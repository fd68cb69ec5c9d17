"""The rows of dummy data: participants, their visits or encounters, and the rows of other tables."""

import numpy as np

from trialrun.data.dataset import Dataset, Grain, id_column, visit_grid
from trialrun.routine.simulate.hints import Hints
from trialrun.spec.types import PARTICIPANT, REPEATED, table_grain


def empty_data(hints: Hints, n: int, rng: np.random.Generator) -> Dataset:
    """A data set with every row in place, and no variable yet."""
    spec, ids = hints.spec, tuple(str(i + 1) for i in range(n))
    grains, columns = {PARTICIPANT: Grain(n)}, {"id": id_column(ids)}
    visits: tuple[str, ...] = ()

    def encounters(counts: np.ndarray, order: str | None) -> np.ndarray:
        variable = spec.variables.get(order or "")
        most = len(variable.level_names or ()) if variable else 0
        if variable and variable.range and variable.type == "integer":
            most = int(variable.range[1] - variable.range[0]) + 1
        return np.repeat(np.arange(len(counts)), np.minimum(counts, most) if most else counts)

    if spec.data.order:
        person = encounters(2 + rng.poisson(4, n), spec.data.order)
        grains[REPEATED] = Grain(len(person), {PARTICIPANT: person})
    elif "visit" in hints.plan.types:
        visits = spec.design.visit_names or (*hints.visits, *(f"visit{i + 1}" for i in range(len(hints.visits), 3)))
        grains[REPEATED], columns["visit"] = visit_grid(n, visits)
    for name, table in spec.data.tables.items():
        if table.visit or table.wide:
            slots = np.arange(n * len(visits))
            slots = encounters(1 + rng.poisson(1, len(slots)), table.order) if table.order else slots
            grains[table_grain(name)] = Grain(len(slots), {PARTICIPANT: slots // len(visits), REPEATED: slots})
        elif table.order:
            person = encounters(rng.negative_binomial(2, 0.6, n), table.order)
            grains[table_grain(name)] = Grain(len(person), {PARTICIPANT: person})
        elif table.link:
            units = levels_of(hints, table.link, n)
            grains[table_grain(name)] = Grain(len(units), ids=units)
    return Dataset(ids, visits, grains, columns)


def levels_of(hints: Hints, name: str, n: int) -> tuple[str, ...]:
    """The levels declared, or else those the plan names, and made-up ones until there are enough."""
    spec, variable = hints.spec, hints.spec.variables[name]
    if variable.level_names:
        return variable.level_names
    named = tuple(hints.levels[name])
    if name in hints.closed and named:
        return named
    many = {*hints.groupings, *(table.link for table in spec.data.tables.values())}
    if spec.design.cluster and name in hints.behind(spec.design.cluster):
        wanted = min(max(n // 15, 12), 40, max(n // 2, 2))
    elif name == spec.design.arm or (variable.type != "ordinal" and _TWO.intersection(name.lower().split("_"))):
        wanted = max(2, len(named))
    else:
        wanted = (
            min(max(n // 30, 5), 15) if name in many else 5 if variable.type == "ordinal" else max(3, len(named) + 1)
        )
    numbered = variable.type == "ordinal" or (named and all(level.isdigit() for level in named))
    made = (str(i + 1) if numbered else f"{name}{i + 1:0{len(str(wanted))}d}" for i in range(wanted))
    return tuple(dict.fromkeys((*named, *made)))[: max(wanted, len(named))]


_TWO = {"sex", "gender"}
