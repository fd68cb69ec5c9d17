"""The tables of a model's parameters."""

from collections.abc import Callable, Mapping, Sequence

from trialrun.exhibits.blocks import Heading, Indented, Table, TableRow
from trialrun.exhibits.numbers import NOTHING, fixed
from trialrun.methods.job import Job
from trialrun.methods.sem.estimates import Reported
from trialrun.methods.sem.fit_report import IMPROPER
from trialrun.methods.sem.observed import Observed
from trialrun.plan.words import plain
from trialrun.spec.options._latent import LatentOptions
from trialrun.spec.options.sem import SemOptions
from trialrun.spec.sem_syntax import Relation

Labeller = Callable[[str], str]
_CROSSED, _OWN = "Cross-lagged paths", "Autoregressive paths"
_MAIN = ("Defined parameters", "Regressions", _CROSSED, "Loadings")
_REST = (_OWN, "Covariates", "Covariances", "Variances", "Intercepts and means", "Thresholds", "Scale factors")
_FAMILIES = {":=": _MAIN[0], "~": _MAIN[1], "=~": "Loadings", "~1": _REST[4], "|": _REST[5], "~*~": _REST[6]}
_STANDARDISED = "Standardised: every variable, latent and binary ones too, scaled to variance 1."


def labeller(job: Job[SemOptions], data: Observed) -> Labeller:
    covariates = {covariate.name: covariate.label for covariate in data.covariates}

    def label(name: str) -> str:
        base, *rest = name.split(".")
        if name not in data.names and rest[:1] == ["stable"]:
            return f"{job.words.label(base)} (stable part)"
        if name not in data.names and rest[:1] == ["within"]:
            return f"{job.words.label('.'.join([base, *rest[1:]]))} (deviation)"
        if name in data.names or (rest and rest[0] in job.data.visits):
            return covariates.get(name) or job.words.label(name)
        return covariates.get(name) or plain(name)

    return label


def estimate_header(job: Job[LatentOptions], first: str) -> list[str]:
    return [first, f"Estimate ({job.fmt.ci})", "SE", "p", "Standardised"]


def estimate_cells(job: Job[LatentOptions], found: Mapping[str, float]) -> list[str]:
    standard = fixed(found["standardized"], 2)
    if "se" not in found:
        return [job.fmt.number(found["estimate"]), NOTHING, NOTHING, standard]
    return [job.fmt.interval(found), job.fmt.number(found["se"], found["se"]), job.fmt.p(found["p"]), standard]


def parameter_tables(
    job: Job[SemOptions], reported: Sequence[Reported], data: Observed, *, proper: bool
) -> list[Table]:
    """Paths and loadings for the body of the report, and the other parameters for the appendix."""
    label, covariates = labeller(job, data), {covariate.name for covariate in data.covariates}
    sections: dict[tuple[str, str], list[TableRow]] = {}
    for each in reported:
        relation, found = each.relation, each.found
        family = _FAMILIES.get(relation.op) or ("Variances" if relation.lhs == relation.rhs else "Covariances")
        if job.options.cross_lagged and relation.op == "~":
            own = relation.lhs.partition(".")[0] == relation.rhs.partition(".")[0]
            family = "Covariates" if relation.rhs in covariates else _OWN if own else _CROSSED
        trivial = relation.op == "~*~" or (job.options.cross_lagged and relation.op == "=~")
        if "se" not in found and relation.op != ":=" and (trivial or found["estimate"] == 0):
            continue
        cells = estimate_cells(job, found)
        cells[0] += " (inadmissible)" * each.inadmissible
        sections.setdefault((family, job.setting(each.at)), []).append(Indented([_worded(relation, label), *cells]))
    bootstrap = job.options.bootstrap
    how = (
        "Wald intervals, by the delta method for defined parameters"
        if any(r.relation.op == ":=" for r in reported)
        else "Wald intervals"
    )
    if bootstrap:
        how = f"{'Bias-corrected and accelerated' if bootstrap.interval == 'bca' else 'Percentile'} bootstrap intervals"
    notes = [f"{how}. A parameter without an interval is fixed, or follows from the others. {_STANDARDISED}"]
    notes += [] if proper else [f"{IMPROPER}: see the warning. These estimates should not be interpreted."]
    tables = []
    for key, title, families in (("parameters", "Estimates", _MAIN), ("other-parameters", "Other parameters", _REST)):
        rows: list[TableRow] = []
        for family, group in sorted(
            (key for key in sections if key[0] in families), key=lambda key: families.index(key[0])
        ):
            heading = ", ".join(filter(None, (family, group))) + f" ({IMPROPER.lower()})" * (not proper)
            rows += [Heading(heading), *sections[family, group]]
        tables.append(Table(key, title, estimate_header(job, "Parameter"), rows, notes, appendix=families is _REST))
    return tables


def _worded(relation: Relation, label: Labeller) -> str:
    left = plain(relation.lhs) if relation.op == ":=" else label(relation.lhs)
    if relation.op == "=~":
        return f"{left} → {label(relation.rhs)}"
    if relation.op == "~":
        return f"{label(relation.rhs)} → {left}"
    if relation.op == "|":
        return f"{left}, threshold {relation.rhs[1:]}"
    return f"{left} with {label(relation.rhs)}" if relation.rhs not in ("", relation.lhs) else left
