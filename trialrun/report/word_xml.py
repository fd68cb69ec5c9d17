"""WordprocessingML for paragraphs and tables. Written as text, which is far faster than building it cell by cell."""

import re
from collections.abc import Sequence
from xml.sax.saxutils import escape

from trialrun.exhibits.blocks import Heading, Indented, Table, row_cells
from trialrun.report.pictures import WIDTH

_TWIPS = round(WIDTH * 1440)
_PADDING = 50
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def clean(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def run(text: str, *, bold: bool = False, size: float | None = None) -> str:
    properties = "<w:b/>" * bold + (f'<w:sz w:val="{round(2 * size)}"/>' if size else "")
    lines = (f'<w:t xml:space="preserve">{escape(line)}</w:t>' for line in clean(text).split("\n"))
    return f"<w:r><w:rPr>{properties}</w:rPr>{'<w:br/>'.join(lines)}</w:r>"


def paragraph(runs: str, style: str = "Normal", properties: str = "") -> str:
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{properties}</w:pPr>{runs}</w:p>'


def link(anchor: str, runs: str) -> str:
    return f'<w:hyperlink w:anchor="{anchor}">{runs}</w:hyperlink>'


def _layout(table: Table) -> tuple[list[int], float]:
    """Column widths, and the largest type size at which no number has to break."""
    rows = [row_cells(row, len(table.header)) for row in table.rows if not (isinstance(row, Heading) and not row.cells)]
    least, most = [], []
    for j, heading in enumerate(table.header):
        cells = [row[j] for row in rows] or [""]
        words = max(len(word) for text in (heading, *cells) for word in text.split() or [""]) + 1
        longest = max(len(line) for text in (heading, *cells) for line in text.split("\n")) + 3 * (j == 0)
        whole = max(map(len, cells)) if j >= table.text_columns else min(longest, 26 if j == 0 else 16)
        least.append(max(words, min(whole, 32)))
        most.append(max(least[-1], min(longest, 50 + longest // 3)))
    start = 0
    for text, width in table.spans:
        lacking = max(map(len, text.split() or [""])) + 2 - sum(least[start : start + width])
        for j in range(start, start + width):
            least[j] += -(-max(lacking, 0) // width)
            most[j] = max(most[j], least[j])
        start += width
    room = _TWIPS - 2 * _PADDING * len(least)
    size = next((size for size in (9.0, 8.5, 8.0, 7.5, 7.0) if sum(least) * size * 9.6 <= room), 6.5)
    # All columns widen together, so that short texts stop breaking before long ones do.
    widened = ([max(low, min(high, cap)) for low, high in zip(least, most, strict=True)] for cap in range(120, 0, -1))
    shares = next((widths for widths in widened if sum(widths) * size * 9.6 <= room), least)
    return [round(room * share / sum(shares)) + 2 * _PADDING for share in shares], size


def table(block: Table) -> str:
    widths, size = _layout(block)

    def cell(
        text: str, start: int, span: int = 1, *, bold: bool, rule: bool = False, keep: bool = True, indent: bool = False
    ) -> str:
        layout = (
            f'<w:tcW w:w="{sum(widths[start : start + span])}" w:type="dxa"/>'
            + f'<w:gridSpan w:val="{span}"/>' * (span > 1)
        )
        layout += '<w:tcBorders><w:bottom w:val="single" w:sz="4"/></w:tcBorders><w:vAlign w:val="bottom"/>' * rule
        style = (
            "<w:keepNext/>" * keep
            + '<w:ind w:left="170"/>' * indent
            + '<w:jc w:val="center"/>' * (start >= block.text_columns)
        )
        return f"<w:tc><w:tcPr>{layout}</w:tcPr>{paragraph(run(text, bold=bold, size=size), 'TableText', style)}</w:tc>"

    def line(cells: Sequence[str], *, header: bool = False) -> str:
        return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * header}</w:trPr>{''.join(cells)}</w:tr>"

    starts = [sum(width for _, width in block.spans[:i]) for i in range(len(block.spans))]
    above = [
        cell(text, start, width, bold=True, rule=bool(text))
        for (text, width), start in zip(block.spans, starts, strict=True)
    ]
    lines = [line(above, header=True)] if above else []
    lines.append(line([cell(text, j, bold=True, rule=True) for j, text in enumerate(block.header)], header=True))
    height = sum(1 + max(text.count("\n") for text in row_cells(row, len(widths))) for row in block.rows)
    for i, row in enumerate(block.rows):
        last = i == len(block.rows) - 1
        keep = bool(block.notes) if last else height <= 16 or i < 2 or isinstance(row, Heading)
        if isinstance(row, Heading) and not row.cells:
            lines.append(line([cell(row.text, 0, len(widths), bold=True)]))
            continue
        first = {"bold": isinstance(row, Heading), "indent": isinstance(row, Indented)}
        lines.append(
            line(
                [
                    cell(text, j, keep=keep, **(first if j == 0 else {"bold": False}))
                    for j, text in enumerate(row_cells(row, len(widths)))
                ]
            )
        )
    properties = (
        f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        '<w:tblBorders><w:top w:val="single" w:sz="8"/><w:bottom w:val="single" w:sz="8"/></w:tblBorders><w:tblLayout w:type="fixed"/>'
        f'<w:tblCellMar><w:left w:w="{_PADDING}" w:type="dxa"/><w:right w:w="{_PADDING}" w:type="dxa"/></w:tblCellMar>'
    )
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return f"<w:tbl><w:tblPr>{properties}</w:tblPr><w:tblGrid>{grid}</w:tblGrid>{''.join(lines)}</w:tbl>"
