"""Put the script together: the helpers it needs, then the plan."""

import importlib
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from trialrun import __version__
from trialrun.export import preparation
from trialrun.export.rtext import Code, NotCoveredError, call, comment, indented, literal
from trialrun.export.writer import Writer
from trialrun.plan.model import Analysis, Plan

_FAMILIES = {
    "describe": ("summary", "missingness", "listing", "flow", "correlation", "wedge"),
    "linear": ("linear", "mmrm"),
    "generalised": ("logistic", "count", "ordinal"),
    "survival": ("cox", "kaplan_meier", "shared_frailty"),
    "mediation": ("mediation",),
    "latent": ("sem", "efa"),
    "bayesian": ("bayesian",),
    "sample_size": ("sample_size",),
}
_HELPERS = (
    "results",
    "files",
    "read",
    "derive",
    "describe",
    "regression",
    "linear",
    "repeated",
    "generalised",
    "survival",
    "mediation",
    "latent",
    "bayesian",
    "imputation",
)

_HEAD = """\
#
#   Rscript check.R DATA... OUT.csv
#   trialrun compare results.csv OUT.csv
#
# This script repeats the plan in R, from the raw data, and holds none of trialrun's results. The plan
# starts at "THE PLAN", below the helpers it uses. These environment variables shorten a slow run:
#   ONLY, SKIP    regular expressions for the ids of analyses
#   IMPUTATIONS   the most imputations to draw
#   DRAWS         the most bootstrap draws"""


@dataclass(frozen=True)
class Script:
    text: str
    not_covered: dict[str, str]
    """The reason for each analysis that the script leaves out."""


def export_r(plan: Plan) -> Script:
    helpers, packages = {"results"}, set[str]()
    not_covered: dict[str, str] = {}
    analyses, imputations = [], {}
    for analysis in plan.analyses:
        writer = Writer(plan, analysis)
        try:
            _write(writer)
            if (name := analysis.options.imputation) and name not in imputations:
                imputations[name] = importlib.import_module("trialrun.export.analyses.imputation").write(writer, name)
        except NotCoveredError as error:
            not_covered[analysis.id] = str(error)
            continue
        helpers, packages = helpers | writer.helpers, packages | writer.packages
        analyses.append(_wrapped(analysis, writer))
    parts = [
        f"{comment(f'{plan.spec.trial.id}: written by trialrun {__version__} from {Path(plan.spec.source.name).name}')}\n{_HEAD}"
    ]
    if not_covered:
        parts[0] += "\n#\n# Not covered:\n" + "\n".join(
            comment(f"  {name}: {reason}") for name, reason in not_covered.items()
        )
    helpers |= {"files", "read", "derive"} if plan.needs_data else set()
    folder = resources.files(__package__) / "r"
    parts += [(folder / f"{name}.R").read_text(encoding="utf-8").strip() for name in _HELPERS if name in helpers]
    parts += [f"# {'=' * 40} THE PLAN {'=' * 40}", "\n".join(_settings(plan, packages))]
    if plan.needs_data:
        body = indented("\n".join(preparation.derivation(plan)) or "NULL")
        parts += ["# Read the data.\n" + "\n".join(preparation.reading(plan))]
        parts += [
            f"# Score, derive, and decide the populations.\nderive <- function(d, imputed = NULL) within(d, {{\n{body}\n}})"
        ]
    parts += [
        "d <- derive(c(raw, list(populations = list())))" if plan.needs_data else "d <- list()",
        *imputations.values(),
        *analyses,
    ]
    return Script("\n\n".join([*parts, call("finish", not_covered=list(not_covered))]) + "\n", not_covered)


def _settings(plan: Plan, packages: set[str]) -> list[str]:
    spec = plan.spec
    return [
        *([call("use_packages", sorted(packages))] if packages else []),
        f"plan_seed <- {spec.reporting.seed % (2**31 - 1)}",
        f"quantile_type <- {2 if spec.reporting.quantiles == 'sas' else 7}",
        f"invalid_is_missing <- {literal(spec.data.invalid == 'missing')}",
        f"arm_name <- {literal(spec.design.arm)}",
    ]


def _write(writer: Writer) -> None:
    plan, analysis = writer.plan, writer.analysis
    family = next((family for family, methods in _FAMILIES.items() if analysis.options.method in methods), None)
    if family is None:
        raise NotCoveredError(f"Debian has no R package for `{analysis.options.method}`")
    if any(
        section == "analyses" and plan.analysis(name).options.provides()
        for section, name in plan.closure(analysis.uses)
    ):
        raise NotCoveredError("it uses scores that another analysis saves")
    getattr(importlib.import_module(f"trialrun.export.analyses.{family}"), analysis.options.method)(writer)
    writer.refuse_unread()


def _wrapped(analysis: Analysis, writer: Writer) -> str:
    confidence = analysis.options.confidence or writer.plan.spec.reporting.confidence
    pooled = f", imputation = {literal(analysis.options.imputation)}" if analysis.options.imputation else ""
    body = Code(indented("\n".join(writer.lines)))
    return f"{comment(analysis.title)}\nanalysis({literal(analysis.id)}, confidence = {confidence}{pooled}, {{\n{body}\n}})"
