"""The report as one self-contained HTML file."""

import base64
from collections.abc import Mapping
from importlib import resources

import jinja2

from trialrun.exhibits.blocks import Heading, Indented, Paragraph, Table, row_cells
from trialrun.report.document import Document
from trialrun.report.pictures import size_in_inches

LEADS = {"warning": "Warning. ", "decision": "Decision. ", "methods": "Methods. "}


def render_html(document: Document, pictures: Mapping[str, bytes]) -> bytes:
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.tests |= {
        "paragraph": lambda block: isinstance(block, Paragraph),
        "table": lambda block: isinstance(block, Table),
        "heading": lambda row: isinstance(row, Heading),
        "indented": lambda row: isinstance(row, Indented),
    }
    template = environment.from_string(
        resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    )
    encoded = {
        stem: (base64.b64encode(png).decode(), round(size_in_inches(png)[0] * 115)) for stem, png in pictures.items()
    }
    return template.render(document=document, pictures=encoded, row_cells=row_cells, leads=LEADS).encode()
