"""From the text of a spec to a checked plan."""

from trialrun.errors import InputError
from trialrun.plan.analyses import compile_analyses
from trialrun.plan.model import Plan
from trialrun.plan.structure import check_structure
from trialrun.plan.symbols import Symbols
from trialrun.spec.document import read_spec
from trialrun.spec.tree import Source


def compile_plan(source: Source) -> Plan:
    """Compile a spec, or raise `InputError` with every fault found, in line order."""
    spec, problems = read_spec(source)
    symbols = Symbols(spec, problems)
    for reference in list(symbols.owners.values()):
        symbols.resolve(reference)
    for section in ("populations", "imputations"):
        for name in getattr(spec, section):
            symbols.resolve((section, name))
    check_structure(symbols)
    analyses = compile_analyses(symbols)
    if problems:
        # A fault in a `like` parent or a `for_each` body is met once per copy; say it once.
        distinct = {(p.line, p.span, p.message.partition(" in analyses.")[0]): p for p in reversed(problems)}
        raise InputError(sorted(distinct.values(), key=lambda problem: (problem.line or 0, problem.span or (0, 0))))
    return Plan(spec, symbols.types, symbols.grains, tuple(symbols.steps.values()), tuple(analyses))
