"""The Python interface. The command line is a thin layer over the same steps."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import pandas as pd

    from trialrun.exhibits.run import Run
    from trialrun.plan.model import Plan
    from trialrun.routine.cautions import Caution
    from trialrun.routine.compare import Comparison

PathLike: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class Results:
    """What `analyze` returns."""

    run: "Run"
    inputs: tuple[Path, ...] = ()

    @property
    def failures(self) -> dict[str, str]:
        """The reason for each analysis that failed, by id."""
        return self.run.failures

    @property
    def warnings(self) -> dict[str, list[str]]:
        """The warnings of each analysis that has any, by id; those about the data are under `populations`."""
        outputs = filter(None, (self.run.participants, *self.run.outputs.values()))
        return {output.id: output.warnings for output in outputs if output.warnings}

    def value(
        self, analysis: str, section: str, term: str = "", level: str = "", statistic: str = "estimate", **at: object
    ) -> Any:
        """One value of `results.csv`, with its conditions as keywords; None if it is empty, `KeyError` if there is no such row."""
        wanted = sorted(f"{name}={value}" for name, value in at.items())
        for row in self.run.rows():
            if (*row[:4], row.statistic) == (analysis, section, term, level, statistic) and sorted(
                filter(None, row.at.split("; "))
            ) == wanted:
                return row.value
        raise KeyError((analysis, section, term, level, at, statistic))

    def to_frame(self) -> "pd.DataFrame":
        """The rows of `results.csv`."""
        import pandas as pd

        return pd.DataFrame(list(self.run.rows()))

    def write(self, out: PathLike, *, jobs: int = 1) -> list[Path]:
        """Write the report and all other files to a folder. Returns where edited files of an earlier run were kept."""
        from trialrun.parallel import Workers
        from trialrun.report.files import render_files
        from trialrun.report.publish import publish, refuse_unblinding

        if self.run.record.get("blind"):
            refuse_unblinding(Path(out))
        return publish(render_files(self.run, Workers(jobs)), Path(out), self.inputs)


def load_plan(spec: PathLike) -> "Plan":
    from trialrun.plan.compile import compile_plan
    from trialrun.spec.tree import Source

    return compile_plan(Source.read(Path(spec)))


def input_paths(spec: PathLike, data: Sequence[Any]) -> tuple[Path, ...]:
    """The files that a run reads, which it must never overwrite."""
    from trialrun.spec.routine import lock_path

    given = [item[1] if isinstance(item, tuple) else item for item in data]
    texts = [os.fspath(item) for item in (spec, *given) if isinstance(item, str | os.PathLike)]
    paths = (Path(path) for text in texts for path in {text, text.partition("=")[2]} if path)
    return (*paths, lock_path(spec))


def validate(
    spec: PathLike, *data: Any, tables: Mapping[str, Any] | None = None, strict: bool = False
) -> list["Caution"]:
    """Check a spec, and its data if given, and return the warnings about the plan that it does not waive.

    Raises `InputError`, whose `problems` lists every fault; with `strict`, warnings are faults.
    """
    from trialrun.routine.cautions import find_cautions, refuse_unwaived

    plan = load_plan(spec)
    cautions = find_cautions(plan)
    if data or tables:
        from trialrun.runner import check_data, prepare

        check_data(plan, prepare(plan, [*data, *(tables or {}).items()]), plan.analyses)
    if strict:
        refuse_unwaived(plan, cautions)
    return [caution for caution in cautions if not caution.reason]


def analyze(
    spec: PathLike,
    *data: Any,
    tables: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    only: Sequence[str] = (),
    seed: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    blind: bool = False,
    locked: bool = False,
) -> Results:
    """Run a plan on paths or pandas data frames; `tables` gives those of `data.tables` by name.

    Files are written only if `out` is given. Invalid input raises `InputError`; an analysis that
    cannot be fitted is listed in `Results.failures`. The other keywords are the command's options.
    """
    from trialrun.parallel import Workers
    from trialrun.report.publish import check_folder
    from trialrun.routine.conduct import conduct

    sources = [*data, *(tables or {}).items()]
    only = [only] if isinstance(only, str) else only
    workers = Workers(jobs, scheduler=scheduler)
    if out is not None:
        check_folder(Path(out), input_paths(spec, sources))
    run = conduct(load_plan(spec), sources, only=only, seed=seed, workers=workers, blind=blind, locked=locked)
    results = Results(run, input_paths(spec, sources))
    if out is not None:
        results.write(out, jobs=jobs)
    return results


def compare(first: PathLike, second: PathLike) -> "Comparison":
    """Compare two files in the layout of `results.csv`."""
    from trialrun.routine.compare import compare_files

    return compare_files(Path(first), Path(second))
