"""Every file of a run, by its path below the output folder."""

import json

from trialrun.exhibits.blocks import Table
from trialrun.exhibits.run import Run
from trialrun.parallel import Workers
from trialrun.report.csv_files import data_csvs, results_csv, table_csv
from trialrun.report.document import build_document, figures_of
from trialrun.report.html import render_html
from trialrun.report.manifest import build_manifest
from trialrun.report.word import render_word


def render_files(run: Run, workers: Workers) -> dict[str, bytes]:
    manifest = build_manifest(run)
    document = build_document(run, manifest)
    pictures: dict[str, bytes] = {}
    if figures := dict(figures_of(document)):
        from trialrun.report.drawing import draw

        pictures = dict(zip(figures, workers.map(draw, figures.values()), strict=True))
    files = {
        "results.csv": results_csv(run.rows()),
        "report.html": render_html(document, pictures),
        "report.docx": render_word(document, pictures),
        **{
            f"tables/{item.stem}.csv": table_csv(item.block)
            for item in document.items()
            if isinstance(item.block, Table)
        },
        **{f"figures/{stem}.png": picture for stem, picture in pictures.items()},
        **{f"data/{name}.csv": content for name, content in data_csvs(run.data)},
    }
    return {
        **files,
        "manifest.json": json.dumps({**manifest, "files": sorted(files)}, indent=2, ensure_ascii=False).encode(),
    }
