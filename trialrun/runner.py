"""Run a compiled plan on its data."""

import importlib
import itertools
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from trialrun.data.dataset import Dataset
from trialrun.data.load import load_data
from trialrun.derive.steps import derive
from trialrun.errors import AnalysisError, InputError, Problem, suggest
from trialrun.exhibits.blocks import Paragraph
from trialrun.exhibits.figures import Figure
from trialrun.exhibits.output import Output
from trialrun.exhibits.run import Run
from trialrun.methods.job import Job
from trialrun.methods.participants import describe_participants
from trialrun.parallel import Workers
from trialrun.plan.model import Analysis, Plan
from trialrun.spec.options.common import Options
from trialrun.stats.base import FitError

Progress = Callable[[str, int, int], None]
"""Told what starts now, how many analyses are done, and how many there are."""

_NO_DATA = Dataset((), (), {}, {})


def prepare(plan: Plan, sources: Sequence[Any]) -> Dataset:
    """The data, read, checked, scored and derived."""
    return derive(plan, load_data(plan.spec, plan.types, sources)) if plan.needs_data else _NO_DATA


def check_data(plan: Plan, data: Dataset, analyses: Sequence[Analysis]) -> None:
    """Raise `InputError` with all that the methods must refuse in these data."""
    problems: list[Problem] = []
    for analysis in analyses:
        check = getattr(_module(analysis), "check_data", None)
        try:
            if check and not _needs(plan, analysis) and not analysis.options.imputation:
                check(Job(plan, analysis, data, Output(analysis.id)))
        except InputError as error:
            problems += error.problems
        except (AnalysisError, FitError):
            continue  # Not a fault of the input: the analysis is reported as failed when it runs.
    for name in dict.fromkeys(filter(None, (analysis.options.imputation for analysis in analyses))):
        try:
            importlib.import_module("trialrun.methods.imputation").check_data(plan, data, name)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)


def select(plan: Plan, only: Sequence[str]) -> list[Analysis]:
    """The analyses with these ids or under them, and those whose saved variables they use."""
    chosen: set[str] = set()
    for name in only:
        found = [analysis for analysis in plan.analyses if analysis.id == name or analysis.id.startswith(name + "/")]
        if not found:
            known = dict.fromkeys(name for analysis in plan.analyses for name in (analysis.family, analysis.id))
            raise InputError(
                Problem(
                    f"--only names `{name}`, which is not an analysis",
                    suggest(name, known, "analyses"),
                    plan.spec.source.name,
                )
            )
        chosen.update(name for analysis in found for name in (analysis.id, *_needs(plan, analysis)))
    return [analysis for analysis in plan.analyses if analysis.id in chosen or not only]


def run_plan(
    plan: Plan,
    data: Dataset,
    *,
    only: Sequence[str] = (),
    seed: int | None = None,
    workers: Workers | None = None,
    progress: Progress | None = None,
) -> Run:
    analyses = select(plan, only)
    runner = _Runner(plan, data, plan.spec.reporting.seed if seed is None else seed, workers or Workers())
    # One BLAS thread, so that no digit depends on the number of cores.
    with threadpool_limits(1):
        apart = _independent(plan, analyses, runner.workers.width)
        finished = runner.workers.map(partial(_run_alone, plan, data, runner.seed), apart)
        rest = [one for one in analyses if all(one is not other for other in apart)]
        with closing(finished):
            results = itertools.chain(finished, map(runner.run, rest))
            for done, analysis in enumerate([*apart, *rest]):
                if progress:
                    progress(analysis.id, done, len(analyses))
                runner.record(*next(results))
        participants = describe_participants(plan, data) if plan.needs_data else None
    outputs = {analysis.id: runner.outputs[analysis.id] for analysis in analyses}
    return Run(plan, runner.data, runner.seed, participants, outputs, runner.imputations, runner.seconds)


def _independent(plan: Plan, analyses: Sequence[Analysis], width: int) -> list[Analysis]:
    """The analyses that each go whole to one worker. The others run here, and spread their replicates instead."""
    free = [one for one in analyses if not one.options.imputation and not _needs(plan, one)]
    light = [one for one in free if not one.options.replicated()]
    return free if len(free) - len(light) >= 2 * width else light


def _run_alone(plan: Plan, data: Dataset, seed: int, analysis: Analysis) -> tuple[Output, float]:
    return _Runner(plan, data, seed, Workers()).run(analysis)


def _module(analysis: Analysis) -> ModuleType:
    return importlib.import_module(f"trialrun.methods.{analysis.options.method}")


def _needs(plan: Plan, analysis: Analysis) -> list[str]:
    """The analyses that save variables which this one uses."""
    return [
        name
        for section, name in plan.closure(analysis.uses)
        if section == "analyses" and plan.analysis(name).options.provides()
    ]


@dataclass
class _Runner:
    plan: Plan
    data: Dataset
    seed: int
    workers: Workers
    outputs: dict[str, Output] = field(default_factory=dict)
    imputations: dict[str, Output] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    completed: dict[str, list[Dataset]] = field(default_factory=dict)

    def record(self, out: Output, seconds: float) -> None:
        self.outputs[out.id], self.seconds[out.id] = out, seconds
        self.data = self.data.with_columns(out.saved)

    def run(self, analysis: Analysis) -> tuple[Output, float]:
        start = time.perf_counter()
        job: Job[Options] = Job(self.plan, analysis, self.data, Output(analysis.id), self.seed, self.workers)

        def attempt() -> None:
            if failed := [name for name in _needs(self.plan, analysis) if self.outputs[name].failure]:
                raise AnalysisError(f"it uses variables saved by `{failed[0]}`, which failed")
            name = analysis.options.imputation
            _module(analysis).run(replace(job, completed=self.imputed(name, job.out)) if name else job)

        out = guarded(job.out, attempt)
        if not analysis.options.figures:
            out.blocks = [block for block in out.blocks if not isinstance(block, Figure)]
        return out, time.perf_counter() - start

    def imputed(self, name: str, user: Output) -> list[Dataset]:
        """The completed data sets of an imputation model, made once. Its warnings are repeated to each user."""
        if name not in self.imputations:
            impute, out = importlib.import_module("trialrun.methods.imputation").impute, Output(f"imputations/{name}")

            def attempt() -> None:
                self.completed[name] = impute(self.plan, self.data, name, out, self.seed, self.workers)

            self.imputations[name] = guarded(out, attempt)
        if self.imputations[name].failure:
            raise AnalysisError(f"the imputation `{name}` failed: {self.imputations[name].failure}")
        for warning in self.imputations[name].warnings:
            user.warn(warning)
        return self.completed[name]


def guarded(out: Output, attempt: Callable[[], None]) -> Output:
    """`out` once `attempt` has filled it, or else an output that holds the failure and none of the numbers."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            attempt()
        return out
    except InputError:
        raise
    except (AnalysisError, FitError) as error:
        failure = str(error)
    except np.linalg.LinAlgError as error:
        failure = f"a matrix of the model could not be inverted ({error})"
    except MemoryError:
        failure = "it needs more memory than this computer has"
    except Exception as error:
        failure = f"an internal error, which is a fault of trialrun ({type(error).__name__}: {error})"
    return Output(out.id, blocks=[Paragraph(warning, "warning") for warning in out.warnings], failure=failure)
