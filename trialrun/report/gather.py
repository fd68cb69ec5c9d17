"""Gather the repeats of one analysis into one section, with one table and one forest plot."""

import re
from collections.abc import Sequence
from dataclasses import replace

from trialrun.exhibits.blocks import Heading, Indented, Paragraph, Table, TableRow
from trialrun.exhibits.figures import Figure, Forest, ForestRow
from trialrun.exhibits.output import Block, Output
from trialrun.plan.model import Analysis
from trialrun.plan.words import joined, lower_first

Member = tuple[Analysis, Output]
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


def is_gathered(members: Sequence[Analysis]) -> bool:
    chosen = members[0].options.gather
    return len(members) > 1 and (
        chosen if chosen is not None else len(members) > 3 or any(member.subgroup for member in members)
    )


def _label(analysis: Analysis) -> str:
    return analysis.label or "Overall"


def gather(members: Sequence[Member]) -> tuple[list[Block], dict[str, list[Block]]]:
    """The blocks of the shared section, and what is left for each member's part of the appendix."""
    first = members[0][0]
    tables: dict[tuple[object, ...], list[tuple[Analysis, Table]]] = {}
    forests: dict[tuple[object, ...], list[tuple[Analysis, Forest]]] = {}
    sentences: dict[Paragraph, list[str]] = {}
    figures: list[Block] = []
    rest: dict[str, list[Block]] = {analysis.id: [] for analysis, _ in members}
    lead = next((analysis for analysis, output in members if not output.failure), first)
    for analysis, output in members:
        if output.failure:
            sentences[Paragraph(f"This analysis failed: {output.failure}.", "failure")] = [_label(analysis)]
        for block in output.blocks:
            if isinstance(block, Table) and not block.appendix:
                tables.setdefault((block.key, *block.header, *block.spans), []).append((analysis, block))
            elif isinstance(block, Forest) and not block.appendix:
                forests.setdefault((block.key, block.axis, *block.header), []).append((analysis, block))
            elif isinstance(block, Paragraph) and block.style in ("warning", "decision"):
                sentences.setdefault(block, []).append(_label(analysis))
            elif isinstance(block, Figure) and not block.appendix and not analysis.label:
                figures.append(block)
            else:
                rest[analysis.id].append(block)
    main: list[Block] = _lead(members, lead, rest[lead.id])
    main += [_table(parts, first.family_title, len(tables) > 1) for parts in tables.values()]
    for parts in forests.values():
        if len(parts) > 1:
            main.append(_forest(parts))
        else:
            rest[parts[0][0].id].append(parts[0][1])
    for sentence, labels in sentences.items():
        main.append(
            sentence
            if len(labels) == len(members)
            else replace(
                sentence,
                text=f"{sentence.text} [{'; '.join(labels)}]"
                if sentence.style == "warning"
                else f"{'; '.join(labels)}. {sentence.text}",
            )
        )
    return main + figures, rest


def _lead(members: Sequence[Member], lead: Analysis, blocks: list[Block]) -> list[Block]:
    """The first member's methods, and how the others differ."""
    methods = [block for block in blocks if isinstance(block, Paragraph) and block.style == "methods"]
    repeats = [analysis.label for analysis, _ in members if analysis is not lead and not analysis.subgroup]
    text = " ".join(block.text for block in methods)
    if repeats:
        named = len(repeats) < 5 and not any("," in label for label in repeats)
        text += f" The same analysis is repeated for {joined(list(map(lower_first, repeats))) if named else 'each entry of the table'}."
    if any(analysis.subgroup for analysis, _ in members):
        text += (
            " For each subgroup factor the model is refitted with that factor and its interaction with the treatment."
        )
    return [Paragraph(f"{text} The appendix gives the methods and the numbers left out for each.", "methods")]


def _table(parts: Sequence[tuple[Analysis, Table]], title: str, qualify: bool) -> Table:
    first = parts[0][1]
    if len(parts) == 1:
        return replace(first, title=f"{first.title} ({parts[0][0].label})" if parts[0][0].label else first.title)
    rows: list[TableRow] = []
    one_title = all(table.title == first.title for _, table in parts)
    for analysis, table in parts:
        label = _label(analysis) + f" ({table.unit})" * bool(table.unit and not one_title)
        only = table.rows[0]
        if len(table.rows) == 1 and not first.header[0] and not isinstance(only, Heading | Indented):
            # The row's own name is kept unless it merely repeats the subject of its table.
            own = only[0] * (only[0].casefold() not in f"{table.title} {label}".casefold())
            rows.append([", ".join(filter(None, (label, own))), *only[1:]])
        elif isinstance(only, Heading) and not only.cells:
            rows += [
                replace(row, text=f"{label}: {row.text}") if isinstance(row, Heading) else row for row in table.rows
            ]
        else:
            rows += [
                Heading(label),
                *(row if isinstance(row, Heading | Indented) else Indented(row) for row in table.rows),
            ]
    shared = first.title if one_title else f"{title}: {first.key.replace('-', ' ')}" if qualify else title
    return replace(first, title=first.gathered_title or shared, rows=rows, notes=_notes([t for _, t in parts]))


def _notes(tables: Sequence[Table]) -> list[str]:
    """Each sentence once, beside those that stand in the same place under other tables."""
    places: dict[str, tuple[int, int]] = {}
    for table in tables:
        for i, note in enumerate(table.notes):
            shared = all(note in other.notes for other in tables)
            for j, sentence in enumerate(_SENTENCE_END.split(note if shared else table.general_notes.get(note, note))):
                places.setdefault(sentence, (i, j))
    return sorted(places, key=places.__getitem__)


def _forest(parts: Sequence[tuple[Analysis, Forest]]) -> Forest:
    rows: list[ForestRow] = []
    for analysis, forest in parts:
        if len(forest.rows) == 1 or forest.rows[0].heading:
            rows += [replace(forest.rows[0], label=_label(analysis), heading=True), *forest.rows[1:]]
        else:
            rows += [ForestRow(_label(analysis), heading=True), *forest.rows]
    return replace(parts[0][1], rows=rows)
