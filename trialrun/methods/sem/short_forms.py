"""The models that `invariance` and `cross_lagged` stand for."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import get_args

from trialrun.spec.options.sem import CrossLagged, Level
from trialrun.spec.sem_syntax import FREE, Modifier, Relation, Syntax

LEVELS: tuple[Level, ...] = get_args(Level)
FACTOR = "factor"


def at_visit(name: str, visit: str) -> str:
    return f"{name}.{visit}" if visit else name


def _set(lhs: str, op: str, rhs: str, *modifiers: Modifier | tuple[Modifier, ...]) -> Relation:
    return Relation(lhs, op, rhs, tuple(m if isinstance(m, tuple) else (m,) for m in modifiers))


def invariance_syntax(categories: Mapping[str, int], visits: Sequence[str], groups: int, level: Level) -> Syntax:
    """Identified as by Wu and Estabrook (2016): each equality frees what it identifies, outside the first group's first visit.

    `categories` is 0 for a continuous item. Ordinal items at `strict` need the theta parameterisation.
    """
    reached = set(LEVELS[: LEVELS.index(level) + 1])
    relations = []

    def anchored(value: float, visit: str, freed: bool) -> tuple[Modifier, ...]:
        return tuple(FREE if freed and (g or visit != visits[0]) else value for g in range(groups))

    def shared(lhs: str, op: str, rhs: str, label: str, since: Level) -> Relation:
        return _set(lhs, op, rhs, FREE, label if since in reached else FREE)

    for visit in visits:
        factor = at_visit(FACTOR, visit)
        for item, count in categories.items():
            name = at_visit(item, visit)
            relations.append(shared(factor, "=~", name, f"loading {item}", "metric"))
            if not count:
                relations.append(shared(name, "~1", "", f"intercept {item}", "scalar"))
                relations.append(shared(name, "~~", name, f"residual {item}", "strict"))
                continue
            relations += [shared(name, "|", f"t{k}", f"t{k} {item}", "thresholds") for k in range(1, count)]
            relations.append(
                _set(name, "~1", "", anchored(0.0, visit, "thresholds" in reached and "scalar" not in reached))
            )
            if level != "strict":
                # A binary item's one threshold identifies its intercept or its scale, but not both.
                relations.append(
                    _set(name, "~*~", name, anchored(1.0, visit, ("thresholds" if count > 2 else "scalar") in reached))
                )
        relations.append(_set(factor, "~~", factor, anchored(1.0, visit, "metric" in reached)))
        relations.append(_set(factor, "~1", "", anchored(0.0, visit, "scalar" in reached)))
    for early, late in itertools.combinations(visits, 2):
        relations += [_set(at_visit(item, early), "~~", at_visit(item, late)) for item in categories]
    return Syntax(tuple(relations))


def cross_lagged_syntax(form: CrossLagged, visits: Sequence[str]) -> Syntax:
    """The first visit is modelled too, so that FIML keeps those who lack part of it."""

    def state(name: str, visit: str) -> str:
        return at_visit(f"{name}.within" if form.random_intercepts else name, visit)

    relations = [
        _set(state(effect, late), "~", state(cause, early), f"{effect} on {cause}" if form.stationary else FREE)
        for cause, effect in itertools.product(form.variables, repeat=2)
        for early, late in itertools.pairwise(visits)
    ]
    for visit in visits:
        relations += [
            _set(state(a, visit), "~~", state(b, visit)) for a, b in itertools.combinations(form.variables, 2)
        ]
        relations += [_set(at_visit(name, visit), "~", x) for name in form.variables for x in form.covariates]
    if form.random_intercepts:
        relations += _random_intercepts(form.variables, visits)
    return Syntax(tuple(relations))


def _random_intercepts(variables: Sequence[str], visits: Sequence[str]) -> Iterator[Relation]:
    """Each value is a stable part plus a deviation (Hamaker, Kuiper and Grasman 2015)."""
    for name, visit in itertools.product(variables, visits):
        value = at_visit(name, visit)
        yield _set(f"{name}.stable", "=~", value, 1.0)
        yield _set(f"{name}.within.{visit}", "=~", value, 1.0)
        yield _set(value, "~~", value, 0.0)
    for a, b in itertools.product(variables, repeat=2):
        yield _set(f"{a}.stable", "~~", f"{b}.within.{visits[0]}", 0.0)
    # Covariates make the values dependent variables, whose residuals would otherwise covary by default.
    for a, b in itertools.combinations([at_visit(name, visit) for name in variables for visit in visits], 2):
        yield _set(a, "~~", b, 0.0)
