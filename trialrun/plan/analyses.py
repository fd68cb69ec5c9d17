"""Give each expanded analysis its typed options, check it, and add its subgroup refits."""

from dataclasses import replace
from itertools import islice

from trialrun import limits
from trialrun.errors import InputError, suggest
from trialrun.plan.expand import Expanded, expand_analyses
from trialrun.plan.model import Analysis
from trialrun.plan.scope import Checker
from trialrun.plan.symbols import Symbols
from trialrun.plan.words import Words, capital, joined, lower_first, plain
from trialrun.spec.base import validated
from trialrun.spec.document import section_entries
from trialrun.spec.options import method_names, options_of
from trialrun.spec.options.common import Options
from trialrun.spec.options.regression import RegressionOptions, canonical
from trialrun.spec.placeholders import PLACEHOLDER, fill_text


def compile_analyses(symbols: Symbols) -> list[Analysis]:
    spec, problems = symbols.spec, symbols.problems
    entries = expand_analyses(section_entries(spec.tree, "analyses", spec.source, problems), spec.source, problems)
    symbols.analyses = {entry.id: _options(entry, symbols) for entry in entries}
    analyses: list[Analysis] = []
    taken: dict[tuple[str, str], dict[str, None]] = {}
    for entry in entries:
        for key, label in entry.chosen.items():
            taken.setdefault((entry.family, key), {})[label] = None
    for entry in entries:
        options = symbols.analyses[entry.id]
        if options is None:
            continue
        scope, before = Checker(symbols, ("analyses", entry.family), entry.node, entry.family), len(problems)
        options.check(scope)
        for name, value in options.provides().items():
            if name in symbols.types:
                scope.error((), f"the analysis saves `{name}`, which is already defined", "save it under another name")
            symbols.types[name], symbols.owners[name] = value, ("analyses", entry.id)
        if len(problems) == before:
            if len(analyses) + len(getattr(options, "subgroups", ())) >= limits.ANALYSES:
                message = f"the plan would have more than {limits.ANALYSES:,} analyses"
                raise InputError(spec.source.problem(entry.family, message, "list fewer subgroups", code="limit"))
            siblings = {key: taken[entry.family, key] for key in entry.chosen}
            analysis = _titled(entry, options, siblings, Words(symbols.types))
            analyses += _with_subgroups(replace(analysis, uses=tuple(scope.uses)), symbols)
    return analyses


def _options(entry: Expanded, symbols: Symbols) -> Options | None:
    source, method = symbols.spec.source, entry.node.get("method")
    if method not in method_names():
        message = (
            f"analyses.{entry.family} needs `method`"
            if method is None
            else f"unknown method `{method}` in analyses.{entry.family}"
        )
        symbols.problems.append(
            source.problem(method or entry.family, message, suggest(str(method or ""), method_names(), "methods"))
        )
        return None
    return validated(options_of(method), entry.node, ("analyses", entry.family), source, symbols.problems, entry.family)


def _titled(entry: Expanded, options: Options, siblings: dict[str, dict[str, None]], words: Words) -> Analysis:
    def worded(label: str) -> str:
        if label.partition(".")[0] in words.types:
            return words.label(label)
        visits = words.types["visit"].levels if "visit" in words.types else None
        return words.level("visit", label) if label in (visits or ()) else plain(label)

    template = options.title or plain(entry.family)
    labels = {key: worded(label) for key, label in entry.chosen.items()}
    named = {match["plain"] or match["key"] for match in PLACEHOLDER.finditer(template)}
    rest = ", ".join(label for key, label in labels.items() if key not in named)
    title = fill_text(template, {key: lower_first(label) for key, label in labels.items()}) + (
        f": {rest}" if rest else ""
    )
    everything = {}
    for key in labels:
        taken = list(dict.fromkeys(lower_first(worded(label)) for label in islice(siblings[key], 20)))
        everything[key] = joined(taken) if len(taken) <= 3 else f"each {key.replace('_', ' ')}"
    family_title = fill_text(template, everything)
    return Analysis(
        entry.id,
        str(entry.family),
        options,
        entry.node,
        capital(title),
        capital(family_title),
        ", ".join(labels.values()),
    )


def _with_subgroups(analysis: Analysis, symbols: Symbols) -> list[Analysis]:
    options = analysis.options
    if not isinstance(options, RegressionOptions) or not options.subgroups:
        return [analysis]
    blocks = options.contrast_blocks(symbols.spec.design.arm)
    compared = [factor for block in blocks for factor in block.of]
    treatment = min(compared, key=lambda factor: (factor != symbols.spec.design.arm, factor == "visit"))
    # The other blocks would come out alike in every subgroup, by construction.
    blocks, words = tuple(block for block in blocks if treatment in block.of), Words(symbols.types)
    found = [analysis]
    for name in map(canonical, options.subgroups):
        refit = options.model_copy(
            update={
                "formula": f"{options.formula} + {treatment} * {name}",
                "contrasts": tuple(
                    block.model_copy(update={"by": (*(b for b in block.by if b != name), name)}) for block in blocks
                ),
                "role": "subgroup",
                "subgroups": (),
                "against": {},
                "slopes": (),
                "diagnostics": False,
            }
        )
        scope = Checker(symbols, ("analyses", analysis.family), analysis.node)
        refit.check(scope)
        title, label = (
            f"{analysis.title}, by {words.phrase(name)}",
            ", ".join(filter(None, (analysis.label, words.label(name)))),
        )
        found.append(
            replace(
                analysis,
                id=f"{analysis.id}/{name}",
                options=refit,
                title=title,
                label=label,
                subgroup=name,
                uses=tuple(scope.uses),
            )
        )
    return found
