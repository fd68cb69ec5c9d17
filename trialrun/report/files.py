"""Every file of a run, by its path below the output folder."""

import io
import json
from dataclasses import replace

from trialrun.exhibits.blocks import Table
from trialrun.exhibits.run import Run
from trialrun.parallel import Workers
from trialrun.report.csv_files import data_csvs, results_csv, table_csv
from trialrun.report.document import build_document, figures_of
from trialrun.report.html import render_html
from trialrun.report.manifest import build_manifest
from trialrun.report.publish import MANIFEST, checksum
from trialrun.report.word import render_word


def render_files(run: Run, workers: Workers) -> dict[str, bytes]:
    manifest = build_manifest(run)
    document = build_document(run, manifest)
    pictures: dict[str, bytes] = {}
    if figures := dict(figures_of(document)):
        from trialrun.report.drawing import draw

        pictures = dict(zip(figures, workers.map(draw, figures.values()), strict=True))
    if run.stamp:
        pictures = {stem: _stamped_picture(picture, run.stamp) for stem, picture in pictures.items()}
    files = {
        "results.csv": results_csv(run.rows()),
        "report.html": render_html(document, pictures),
        "report.docx": render_word(document, pictures),
        **{
            f"tables/{item.stem}.csv": table_csv(_stamped_table(item.block, run.stamp))
            for item in document.items()
            if isinstance(item.block, Table)
        },
        **{f"figures/{stem}.png": picture for stem, picture in pictures.items()},
        **{f"data/{name}.csv": content for name, content in data_csvs(run.data)},
    }
    manifest |= {"files": sorted(files), "checksums": {name: checksum(files[name]) for name in sorted(files)}}
    return {**files, MANIFEST: json.dumps(manifest, indent=2, ensure_ascii=False).encode(errors="replace")}


def _stamped_table(table: Table, stamp: str) -> Table:
    """A table's file has no title to carry the stamp, so a last row does."""
    return replace(table, rows=[*table.rows, [stamp]]) if stamp else table


def _stamped_picture(picture: bytes, stamp: str) -> bytes:
    """With a strip above it, since a figure's file is soon copied away from its caption."""
    from PIL import Image, ImageDraw, ImageFont

    image = Image.open(io.BytesIO(picture))
    size = max(image.width // 50, 12)
    sheet = Image.new("RGB", (image.width, image.height + 2 * size), "white")
    sheet.paste(image, (0, 2 * size))
    ImageDraw.Draw(sheet).text((size // 2, size // 3), stamp, "#b3261e", ImageFont.load_default(size))
    sheet.save(written := io.BytesIO(), "PNG", dpi=image.info.get("dpi"))
    return written.getvalue()
