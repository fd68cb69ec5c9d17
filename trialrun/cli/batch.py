"""The options for batch jobs that `validate` and `analyze` share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from trialrun.cli.terminal import say
from trialrun.errors import InputError
from trialrun.plan.model import Plan
from trialrun.routine.batch import Case, json_text, junit_xml, problem_record
from trialrun.routine.cautions import Caution
from trialrun.routine.saving import check_ours, save


def batch_options(command: Callable[..., None]) -> Callable[..., None]:
    style = click.option(
        "--format",
        "style",
        type=click.Choice(["text", "json"]),
        default="text",
        show_default=True,
        help="With json, standard output is one JSON object, also when the input is invalid.",
    )
    junit = click.option(
        "--junit", type=click.Path(dir_okay=False, path_type=Path), help="Also write the outcome as JUnit XML."
    )
    return style(junit(command))


@dataclass
class Batch:
    """Collects a command's outcome, and reports it however the command ends."""

    name: str
    json: bool
    junit: Path | None
    inputs: Sequence[Path]
    content: dict[str, Any] = field(default_factory=lambda: {"status": "ok", "errors": [], "warnings": []})
    cases: list[Case] = field(default_factory=list)

    @contextmanager
    def reporting(self) -> Iterator[None]:
        junit, self.junit = self.junit, None
        try:
            check_ours(junit, b'<testsuite name="trialrun ', "a JUnit file", self.inputs, lines=3)
            self.junit = junit
            yield
        except InputError as error:
            self.content |= {"status": "invalid", "errors": [problem_record(p) for p in error.problems]}
            self.cases.append(Case("input", "error", str(error)))
            self._finish()
            raise
        self._finish()

    def _finish(self) -> None:
        if self.json:
            click.echo(json_text(self.content))
        if self.junit:
            save({self.junit: junit_xml(f"trialrun {self.name}", self.cases)}, overwrite=True)

    def warn(self, plan: Plan, cautions: Sequence[Caution], *, strict: bool = False) -> None:
        """Record the warnings about a plan. Those not waived are shown, unless they are about to be errors."""
        self.content["trial"] = plan.spec.trial.id
        for caution in cautions:
            problem = caution.problem(plan)
            self.content["warnings"].append(problem_record(problem) | caution.record())
            name = f"{caution.code}: {caution.family}"
            if caution.reason:
                self.cases.append(Case(name, "skipped", f"waived: {caution.reason}"))
            elif not strict:
                self.cases.append(Case(name, output=str(problem)))
                say(
                    f"{problem.file}:{problem.line}: warning {caution.code}: {problem.message}",
                    err=True,
                    colour="yellow",
                )
                say(f"    {problem.remedy}", err=True)
