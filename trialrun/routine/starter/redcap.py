"""Read a REDCap data dictionary, as downloaded from the project or through the API."""

import html
import re
from pathlib import Path
from typing import Any

from trialrun.data.files import read_table
from trialrun.errors import InputError, Problem
from trialrun.spec.reading import Reading

Fields = dict[str, dict[str, Any]]
"""For each column of the export, in the dictionary's order, the keys of its variable."""

_HEADINGS = {
    "name": ("variablefieldname", "fieldname"),
    "type": ("fieldtype",),
    "label": ("fieldlabel",),
    "choices": ("choicescalculationsorsliderlabels", "selectchoicesorcalculations"),
    "validation": ("textvalidationtypeorshowslidernumber",),
    "low": ("textvalidationmin",),
    "high": ("textvalidationmax",),
    "identifier": ("identifier",),
    "branching": ("branchinglogicshowfieldonlyif", "branchinglogic"),
}


def read_dictionary(path: Path) -> Fields:
    table = read_table(path, Reading())
    found = {
        re.sub("[^a-z]", "", heading.lower()): cells.tolist()
        for heading, cells in zip(table.header, table.cells, strict=True)
        if cells
    }
    columns = {key: found[name] for key, names in _HEADINGS.items() for name in names if name in found}
    if not {"name", "type"} <= columns.keys():
        remedy = (
            "it needs the columns `Variable / Field Name` and `Field Type`; download it from the project's setup page"
        )
        raise InputError(Problem("is not a REDCap data dictionary", remedy, str(path)))
    fields: Fields = {}
    for i in range(len(table.lines)):
        row = {key: columns[key][i].strip() if key in columns else "" for key in _HEADINGS}
        notes = {"identifier": row["identifier"].lower() == "y", "branching": row["branching"]}
        label = _plain(row["label"])
        if row["type"] == "checkbox":
            for code, choice in _choices(row["choices"]).items():
                column = f"{row['name']}___{re.sub(r'[^a-z0-9]', '_', code.lower())}"
                fields[column] = {"type": "boolean", "label": f"{label}: {choice}", **notes}
        elif row["type"] != "descriptive":
            fields[row["name"]] = {**_typed(row), "label": label, **notes}
    return fields


def _plain(text: str) -> str:
    return " ".join(html.unescape(re.sub(r"</?[A-Za-z][^<>]*>", " ", text)).split())


def _choices(text: str) -> dict[str, str]:
    pairs = (choice.partition(",") for choice in text.split("|") if choice.strip())
    return {code.strip(): _plain(label) or code.strip() for code, _, label in pairs}


def _typed(row: dict[str, str]) -> dict[str, Any]:
    """Empty where the data must tell."""
    kind, validation = row["type"], row["validation"]
    if kind in ("radio", "dropdown") and (choices := _choices(row["choices"])):
        return {"type": "category", "levels": choices}
    if kind in ("yesno", "truefalse"):
        return {"type": "boolean"}
    if kind in ("notes", "file"):
        return {"type": "text"}
    if validation.startswith("date"):
        return {"type": "date"}
    if kind not in ("slider", "calc") and not validation.startswith(("integer", "number")):
        return {}
    keys: dict[str, Any] = {"type": "integer" if kind == "slider" or validation == "integer" else "number"}
    limits = [row["low"] or "0", row["high"] or "100"] if kind == "slider" else [row["low"], row["high"]]
    if all(re.fullmatch(r"-?\d+(\.\d+)?", limit) for limit in limits) and float(limits[0]) <= float(limits[1]):
        keys["range"] = limits
    return keys
