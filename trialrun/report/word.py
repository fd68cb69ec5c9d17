"""The report as a Word file."""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from xml.sax.saxutils import quoteattr

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.parts.image import ImagePart
from docx.shared import Inches, Mm, Pt, RGBColor

from trialrun.exhibits.blocks import Paragraph, Table
from trialrun.report.document import Document, Item
from trialrun.report.html import LEADS
from trialrun.report.pictures import WIDTH, size_in_inches
from trialrun.report.word_xml import clean, link, paragraph, run, table

_TALLEST = 8.2
_FILLS = {"decision": "EDF3FA", "warning": "FFF7E3", "failure": "FDECEA"}
_NAVY, _GREY, _INK = "17365D", "4A5461", "1C2127"
_STYLES = {  # size, colour, bold, space before and after
    "Normal": (10.5, _INK, False, 0, 6),
    "Title": (20, _NAVY, True, 0, 8),
    "Heading 1": (14, _NAVY, True, 20, 4),
    "Heading 2": (12, _NAVY, True, 16, 4),
    "Caption": (10, _INK, False, 10, 3),
    "Table Text": (9, _INK, False, 1, 1),
    "Note": (8.5, _GREY, False, 3, 8),
    "Contents Entry": (10.5, _INK, False, 0, 1),
}


def render_word(document: Document, pictures: Mapping[str, bytes]) -> bytes:
    file = docx.Document()
    _set_up(file, document)
    body = parse_xml(
        f"<w:body {nsdecls('w', 'r', 'wp', 'a', 'pic')}>{''.join(_body(file, document, pictures))}</w:body>"
    )
    file.element.body[0:0] = list(body)
    saved = io.BytesIO()
    file.save(saved)
    return saved.getvalue()


def _set_up(file: Any, document: Document) -> None:
    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = (Mm(210) - Inches(WIDTH)) // 2
    page.top_margin = page.bottom_margin = Mm(20)
    for name, (size, colour, bold, before, after) in _STYLES.items():
        style = file.styles[name] if name in file.styles else file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        for themed in style.element.xpath("./w:rPr/w:rFonts"):
            themed.getparent().remove(themed)
        style.font.name, style.font.size, style.font.bold, style.font.color.rgb = (
            "Calibri",
            Pt(size),
            bold,
            RGBColor.from_string(colour),
        )
        layout = style.paragraph_format
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.0
    file.core_properties.title, file.core_properties.author, file.core_properties.comments = (
        clean(document.title)[:250],
        "",
        "",
    )
    number = f'<w:fldSimple w:instr="PAGE">{run("1")}</w:fldSimple>'
    footer = paragraph(run(f"{document.short_title}  ·  page ") + number, "Note", '<w:jc w:val="center"/>')
    holder = page.footer.paragraphs[0]._p
    holder.getparent().replace(holder, parse_xml(footer.replace("<w:p>", f"<w:p {nsdecls('w')}>", 1)))


def _body(file: Any, document: Document, pictures: Mapping[str, bytes]) -> Iterator[str]:
    yield paragraph(run("STATISTICAL REPORT"), "Note")
    yield paragraph(run(document.title), "Title")
    yield _facts(document.facts)
    yield from map(_paragraph, document.banners)
    if document.summary:
        yield _table(document.summary, "")
    yield paragraph(run("Contents"), "Heading1")
    for section in document.contents:
        entry = link(section.anchor, run(section.number) + "<w:r><w:tab/></w:r>" + run(section.title))
        yield paragraph(entry, "ContentsEntry", '<w:ind w:left="480" w:hanging="480"/>')
    for i, section in enumerate(document.sections):
        mark = f'<w:bookmarkStart w:id="{i}" w:name="{section.anchor}"/><w:bookmarkEnd w:id="{i}"/>'
        yield paragraph(
            mark + run(f"{section.number}  {section.title}"),
            f"Heading{section.depth}",
            "<w:pageBreakBefore/>" * (section.number in ("1", "A")),
        )
        yield _facts(section.facts)
        for item in section.items:
            if isinstance(item.block, Paragraph):
                yield _paragraph(
                    item.block,
                    leads_on=item.block.style in ("text", "methods", "numbers") and item is not section.items[-1],
                )
            elif isinstance(item.block, Table):
                yield _table(item.block, item.label)
            else:
                yield _caption(item.label, item.block.title) + _picture(
                    file, item, pictures[item.stem], item.block.title
                )
                yield paragraph(run(item.block.note), "Note") if item.block.note else ""
        if section.pointer:
            yield paragraph(link(section.pointer[1], run(section.pointer[0])), "Note")


def _facts(facts: Sequence[tuple[str, str]]) -> str:
    runs = "".join(run(f"{name}: ", bold=True) + run(f"{value}     ") for name, value in facts)
    return paragraph(runs, "Note", "<w:keepNext/>") if facts else ""


def _paragraph(block: Paragraph, *, leads_on: bool = False) -> str:
    lead = run(LEADS[block.style], bold=True) if block.style in LEADS else ""
    fill = (
        f'<w:keepLines/><w:shd w:val="clear" w:color="auto" w:fill="{_FILLS[block.style]}"/>'
        if block.style in _FILLS
        else ""
    )
    return paragraph(
        lead + run(block.text, bold=block.style == "failure"),
        "Note" if block.style == "note" else "Normal",
        "<w:keepNext/>" * leads_on + fill,
    )


def _caption(label: str, title: str) -> str:
    return paragraph((run(f"{label}. ", bold=True) if label else "") + run(title), "Caption", "<w:keepNext/>")


def _table(block: Table, label: str) -> str:
    return _caption(label, block.title) + table(block) + paragraph(run(" ".join(block.notes)), "Note")


def _picture(file: Any, item: Item, png: bytes, title: str) -> str:
    number = len(file.part.rels) + 1
    part = ImagePart(PackURI(f"/word/media/{item.stem}.png"), "image/png", png)
    relation = file.part.rels.add_relationship(RELATIONSHIP_TYPE.IMAGE, part, f"rIdPicture{number}").rId
    width, height = size_in_inches(png)
    scale = min(1.0, WIDTH / width, _TALLEST / height)
    extent = f'cx="{Inches(width * scale)}" cy="{Inches(height * scale)}"'
    drawing = (
        f'<w:r><w:drawing><wp:inline><wp:extent {extent}/><wp:docPr id="{number}" name="{item.label}" descr={quoteattr(clean(title))}/>'
        '<a:graphic><a:graphicData uri="http://schemas.openxmlformats.org/drawingml/2006/picture"><pic:pic>'
        f'<pic:nvPicPr><pic:cNvPr id="0" name="{item.stem}.png"/><pic:cNvPicPr/></pic:nvPicPr>'
        f'<pic:blipFill><a:blip r:embed="{relation}"/><a:stretch><a:fillRect/></a:stretch></pic:blipFill>'
        f'<pic:spPr><a:xfrm><a:off x="0" y="0"/><a:ext {extent}/></a:xfrm><a:prstGeom prst="rect"/></pic:spPr>'
        "</pic:pic></a:graphicData></a:graphic></wp:inline></w:drawing></w:r>"
    )
    return paragraph(drawing, "Normal", "<w:keepNext/>" * bool(getattr(item.block, "note", "")))
