"""From the text of a spec to a checked plan."""

from trialrun import limits
from trialrun.errors import InputError, Problem
from trialrun.plan.analyses import compile_analyses
from trialrun.plan.model import Plan
from trialrun.plan.structure import check_structure
from trialrun.plan.symbols import Symbols
from trialrun.spec.document import read_spec
from trialrun.spec.tree import Source


def compile_plan(source: Source) -> Plan:
    """Compile a spec, or raise `InputError` with every fault found, in line order."""
    problems: list[Problem] = []
    try:
        with limits.budget() as used:
            plan = _compile(source, problems)
    except limits.ExhaustedError:
        if used.errors > limits.SPEC_ERRORS:
            message, remedy = f"checking stopped after {limits.SPEC_ERRORS} errors", "mend these first"
            raise InputError([*_in_order(problems), Problem(message, remedy, source.name, code="limit")]) from None
        message = f"by here the spec has expanded to more than {limits.SPEC_EXPANDED:,} names, terms and values"
        remedy = "use shorter runs, fewer repeats or smaller formulas, or split the plan"
        raise InputError(source.problem(used.node, message, remedy, code="limit")) from None
    if problems:
        raise InputError(_in_order(problems))
    return plan


def _in_order(problems: list[Problem]) -> list[Problem]:
    """A fault in a `like` parent or a `for_each` body is met once per copy, and said once."""
    distinct = {(p.line, p.span, p.message.partition(" in analyses.")[0]): p for p in reversed(problems)}
    return sorted(distinct.values(), key=lambda problem: (problem.line or 0, problem.span or (0, 0)))


def _compile(source: Source, problems: list[Problem]) -> Plan:
    spec, _ = read_spec(source, problems)
    symbols = Symbols(spec, problems)
    for reference in list(symbols.owners.values()):
        symbols.resolve(reference)
    for section in ("populations", "imputations"):
        for name in getattr(spec, section):
            symbols.resolve((section, name))
    check_structure(symbols)
    analyses = compile_analyses(symbols)
    return Plan(spec, symbols.types, symbols.grains, tuple(symbols.steps.values()), tuple(analyses))
