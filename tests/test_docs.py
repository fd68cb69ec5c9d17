"""The manual names every key that the schema has, and its links lead somewhere."""

import re
import typing

import pytest
from pydantic import BaseModel

from tests.support import ROOT
from trialrun.spec.document import NAMED_SECTIONS, SINGLE_SECTIONS
from trialrun.spec.functions import FUNCTIONS
from trialrun.spec.options import method_names, options_of
from trialrun.spec.options.common import Options
from trialrun.spec.options.regression import RegressionOptions

DOCS = ROOT / "docs"


def keys(annotation, skip=()):
    if isinstance(annotation, type) and typing.get_origin(annotation) is None and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            if name not in skip:
                yield field.alias or name
                yield from keys(field.annotation)
    for inner in typing.get_args(annotation):
        yield from keys(inner)


def words_in_code(*pages):
    spans = re.findall(r"```.*?```|`[^`\n]+`", "\n".join((DOCS / page).read_text("utf-8") for page in pages), re.DOTALL)
    return set(re.findall(r"\w+", " ".join(spans)))


def page_of(method):
    row = re.search(
        rf"^\|[^|\n]*`{method}`[^|\n]*\| \[[^\]]+\]\((methods/\w+\.md)\)",
        (DOCS / "spec.md").read_text("utf-8"),
        re.MULTILINE,
    )
    assert row, f"docs/spec.md does not list the method {method}"
    return row[1]


def test_the_reference_has_every_key_and_function():
    documented = words_in_code("spec.md", "data.md", "routine.md", "methods/imputation.md")
    models = [*SINGLE_SECTIONS.values(), *NAMED_SECTIONS.values(), Options]
    assert not {*FUNCTIONS, *(key for model in models for key in keys(model))} - documented
    assert not set(keys(RegressionOptions, Options.model_fields)) - words_in_code("methods/regression.md")


@pytest.mark.parametrize("method", method_names())
def test_a_methods_page_has_its_keys(method):
    options = options_of(method)
    shared = RegressionOptions if issubclass(options, RegressionOptions) else Options
    assert not set(keys(options, shared.model_fields)) - words_in_code(page_of(method), "methods/regression.md")


def test_links_lead_to_files():
    pages = [ROOT / "README.md", *DOCS.rglob("*.md")]
    links = [
        (page, target)
        for page in pages
        for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8"))
    ]
    assert links
    assert not [f"{page.name}: {target}" for page, target in links if not (page.parent / target).exists()]
