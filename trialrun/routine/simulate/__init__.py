"""Dummy data for any spec, so that a plan can be rehearsed before anyone is enrolled."""

import tempfile
from dataclasses import replace
from pathlib import Path

from trialrun.errors import InputError, Problem
from trialrun.parallel import random_stream
from trialrun.plan.model import Plan
from trialrun.routine.reads import Reader
from trialrun.routine.simulate.files import render_tables
from trialrun.routine.simulate.hints import Hints
from trialrun.routine.simulate.repair import Repair
from trialrun.routine.simulate.values import Drawer
from trialrun.runner import prepare


def simulate(plan: Plan, n: int, seed: int, path: Path) -> dict[Path, bytes]:
    """The files of `n` participants: the main data for `path`, and each table beside it. They are known to validate."""
    if not plan.needs_data or not plan.spec.variables:
        raise InputError(Problem("this plan reads no data", "declare some `variables`", plan.spec.source.name))
    data = Repair(Drawer(Hints(Reader(plan)), n, random_stream(seed, "simulate"))).data()
    tables = render_tables(plan.spec, data)
    paths = {name: path.with_stem(f"{path.stem}_{name}") if name else path for name in tables}
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in tables.items():
            Path(scratch, paths[name].name).write_bytes(content)
        try:
            prepare(plan, [(name, Path(scratch, paths[name].name)) for name in tables])
        except InputError as error:
            remedy = "raise --n, or give the variables below a `range` or `levels` that the plan can work with"
            first = Problem("no dummy data could be made that fit this plan", remedy, plan.spec.source.name)
            faults = [replace(p, file=Path(p.file).name) if scratch in p.file else p for p in error.problems[:10]]
            raise InputError([first, *faults]) from None
    return {paths[name]: content for name, content in tables.items()}
