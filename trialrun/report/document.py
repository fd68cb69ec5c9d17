"""The report as one ordered, numbered document, which HTML and Word both render."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from trialrun.errors import some
from trialrun.exhibits.blocks import Paragraph, Table
from trialrun.exhibits.figures import Figure
from trialrun.exhibits.output import Block, Output
from trialrun.exhibits.run import Run
from trialrun.plan.model import Analysis
from trialrun.plan.words import plain
from trialrun.report.gather import gather, is_gathered

_ORDER = {"methods": 0, "text": 0, "numbers": 1, "decision": 3, "warning": 4, "failure": -1, "note": 5}


@dataclass(frozen=True)
class Item:
    block: Block
    label: str = ""
    """Such as "Table 3"."""
    stem: str = ""
    """The name of its file, without the ending."""


@dataclass(frozen=True)
class Section:
    number: str
    title: str
    items: Sequence[Item]
    facts: Sequence[tuple[str, str]] = ()
    depth: int = 1
    see: tuple[str, str] | None = None
    """The numbers of the first and the last section that hold its details."""

    @property
    def pointer(self) -> tuple[str, str] | None:
        """The sentence that leads to those details, and its anchor."""
        if self.see is None:
            return None
        return f"Details are in appendix {' to '.join(dict.fromkeys(self.see))}.", _anchor(self.see[0])

    @property
    def anchor(self) -> str:
        return _anchor(self.number)


def _anchor(number: str) -> str:
    return "s" + number.replace(".", "_")


@dataclass(frozen=True)
class Document:
    title: str
    short_title: str
    facts: Sequence[tuple[str, str]]
    banners: Sequence[Paragraph]
    summary: Table | None
    sections: Sequence[Section]

    def items(self) -> Iterator[Item]:
        return (item for section in self.sections for item in section.items)

    @property
    def contents(self) -> list[Section]:
        return [section for section in self.sections if section.depth == 1]


@dataclass
class _Part:
    """Sections numbered in one sequence: the body, or the appendix."""

    prefix: str
    stamp: str
    sections: list[Section] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=lambda: {"Table": 0, "Figure": 0})

    def add(
        self,
        owner: str,
        title: str,
        blocks: Sequence[Block],
        facts: Sequence[tuple[str, str]] = (),
        see: tuple[str, str] | None = None,
    ) -> str:
        items = []
        for block in sorted(blocks, key=_rank):
            if isinstance(block, Paragraph):
                items.append(Item(_quoted(block) if block.style in ("warning", "failure") else block))
                continue
            kind = "Table" if isinstance(block, Table) else "Figure"
            self.counts[kind] += 1
            if self.stamp:
                block = replace(block, title=f"{block.title} [{self.stamp}]")
            name = re.sub(r"[^A-Za-z0-9]+", "-", f"{owner}-{block.key}").strip("-")[:80]
            items.append(
                Item(block, f"{kind} {self.prefix}{self.counts[kind]}", f"{self.prefix}{self.counts[kind]:02d}-{name}")
            )
        number = f"{self.prefix}{'.' * bool(self.prefix)}{len(self.sections) + 1}"
        self.sections.append(Section(number, title, items, facts, 1 + bool(self.prefix), see))
        return number


def _quoted(message: Paragraph) -> Paragraph:
    """A message marks names with backticks, as suits a terminal."""
    return replace(message, text=re.sub(r"`([^`]*)`", r"“\1”", message.text))


def _rank(block: Block) -> float:
    """Methods first, then tables, then decisions and warnings, then figures."""
    return _ORDER[block.style] if isinstance(block, Paragraph) else 2 if isinstance(block, Table) else 6


def build_document(run: Run, manifest: dict[str, Any]) -> Document:
    trial = run.plan.spec.trial
    body, appendix = _Part("", run.stamp), _Part("A", run.stamp)
    numbers: dict[str, str] = {}

    def add(
        owner: str,
        title: str,
        blocks: Sequence[Block],
        facts: Sequence[tuple[str, str]] = (),
        details: Sequence[tuple[str, str, Sequence[Block]]] = (),
    ) -> str:
        extra = [*details, (owner, title, [block for block in blocks if block.appendix])]
        written = [appendix.add(name, heading, own) for name, heading, own in extra if own]
        return body.add(
            owner,
            title,
            [block for block in blocks if not block.appendix],
            facts,
            (written[0], written[-1]) if written else None,
        )

    if run.participants:
        add("populations", "Participants", run.participants.blocks)
    for _, family in itertools.groupby(run.analyses, key=lambda analysis: analysis.family):
        members = list(family)
        if is_gathered(members):
            shared, rest = gather([(member, run.outputs[member.id]) for member in members])
            details = [(member.id, member.title, rest[member.id]) for member in members]
            number = add(
                members[0].family, members[0].family_title, _noted(members[0], shared), _facts(run, members), details
            )
            numbers |= {member.id: number for member in members}
            continue
        for member in members:
            numbers[member.id] = add(
                member.id, member.title, _noted(member, _with_failure(run.outputs[member.id])), _facts(run, [member])
            )
    for name, output in run.imputations.items():
        add(output.id, f"Imputation model: {name.replace('_', ' ')}", _with_failure(output))
    for title, blocks in run.sections.items():
        add("plan", title, blocks)
    if trial.assumptions:
        rows = [[str(i + 1), text] for i, text in enumerate(trial.assumptions)]
        add(
            "trial",
            "Assumptions",
            [Table("assumptions", "Choices made where the plan is silent", ["", "Assumption"], rows, text_columns=2)],
        )
    if instruments := run.plan.spec.instruments:
        header = ["Instrument", "Rule", "Source"]
        scoring = Table("instruments", "Published scoring rules", header, instruments, text_columns=3)
        appendix.add("scores", "Scoring of questionnaires", [scoring])
    appendix.add("run", "How this report was made", [_provenance(manifest)])
    facts = [
        (plain(key).replace("Sap ", "SAP "), value)
        for key, value in trial
        if key not in ("id", "title", "note", "assumptions") and value
    ]
    facts.append(("Report date", manifest["created"][:10]))
    sections = [*body.sections, Section("A", "Appendix", []), *appendix.sections]
    return Document(
        trial.title or trial.id,
        "  ·  ".join(filter(None, (trial.id, run.stamp))),
        facts,
        _banners(run),
        _summary(run, numbers),
        sections,
    )


def _with_failure(output: Output) -> list[Block]:
    return (
        [Paragraph(f"This analysis failed: {output.failure}.", "failure"), *output.blocks]
        if output.failure
        else output.blocks
    )


def _noted(analysis: Analysis, blocks: Sequence[Block]) -> list[Block]:
    if analysis.options.appendix:
        blocks = [block if isinstance(block, Paragraph) else replace(block, appendix=True) for block in blocks]
    return [Paragraph(analysis.options.note), *blocks] if analysis.options.note else list(blocks)


def _facts(run: Run, members: Sequence[Analysis]) -> list[tuple[str, str]]:
    populations = run.plan.spec.populations
    names = [member.options.population for member in members]
    facts = [
        ("Role", members[0].role.capitalize()),
        (
            "Population",
            "; ".join(
                dict.fromkeys((populations[n].label or plain(n)) if n else "Everyone in the data" for n in names)
            ),
        ),
        ("Analysis id", members[0].id if len(members) == 1 else members[0].family),
    ]
    further: dict[str, dict[str, list[str]]] = {}
    for member in members:
        for name, value in run.facts.get(member.id, ()):
            further.setdefault(name, {}).setdefault(value, []).append(member.label or "overall")
    for name, values in further.items():
        facts.append(
            (
                name,
                "; ".join(
                    value if len(values) == 1 else f"{value} ({some(labels)})" for value, labels in values.items()
                ),
            )
        )
    return [(name, value) for name, value in facts if value and (name != "Population" or members[0].options.needs_data)]


def _banners(run: Run) -> list[Paragraph]:
    note = run.plan.spec.trial.note
    banners = [*([Paragraph(note, "text")] if note else []), *run.banners]
    if run.partial:
        left = dict.fromkeys(analysis.id for analysis in run.plan.analyses if analysis.id not in run.outputs)
        banners.append(
            Paragraph(
                f"Partial report: only some of the planned analyses were run. Not run: {some(left, 12)}.", "failure"
            )
        )
    if run.failures:
        banners.append(
            Paragraph(
                f"These planned analyses failed, and their sections say why: {some(run.failures, 20)}.", "failure"
            )
        )
    return banners


def _summary(run: Run, numbers: dict[str, str]) -> Table | None:
    rows = []
    for analysis in run.analyses:
        output, name = run.outputs[analysis.id], f"{analysis.title} (section\u00a0{numbers[analysis.id]})"
        if output.failure and analysis.role == "primary":
            rows.append([name, "", "", "", "Failed"])
        for i, (comparison, *values, conclusion) in enumerate(output.headlines):
            rows.append([name * (i == 0), comparison, *(text.replace(" (", "\n(", 1) for text in values), conclusion])
    header = ["Analysis", "Comparison", "Estimate", "p", "Conclusion"]
    if not any(row[3] for row in rows):
        header, rows = header[:3] + header[4:], [row[:3] + row[4:] for row in rows]
    return Table("primary", "Primary results", header, rows, text_columns=len(header)) if rows else None


def _provenance(manifest: dict[str, Any]) -> Table:
    rows = [["Plan", f"{manifest['spec']['name']}, SHA-256 {manifest['spec']['sha256'][:16]}…"]]
    rows += [["Data", f"{file['name']}, SHA-256 {file['sha256'][:16]}…"] for file in manifest["data"]]
    rows += [
        ["Seed", str(manifest["seed"])],
        ["Software", ", ".join(f"{name} {version}" for name, version in manifest["versions"].items())],
    ]
    return Table(
        "provenance",
        "Inputs and software",
        ["Item", "Value"],
        rows,
        ["manifest.json has the full hashes, and results.csv every number unrounded."],
        text_columns=2,
    )


def figures_of(document: Document) -> list[tuple[str, Figure]]:
    return [(item.stem, item.block) for item in document.items() if isinstance(item.block, Figure)]
