import json

import pytest
import yaml
from jsonschema import Draft202012Validator

from tests.routine.support import command
from tests.support import ROOT


@pytest.fixture(scope="module")
def schema():
    return json.loads(command("schema").stdout)


class EditorLoader(yaml.SafeLoader):
    """Editors read YAML 1.2, in which a date is text."""


EditorLoader.add_constructor("tag:yaml.org,2002:timestamp", EditorLoader.construct_yaml_str)


def faults(schema, text):
    return [error.message for error in Draft202012Validator(schema).iter_errors(yaml.load(text, EditorLoader))]


@pytest.mark.parametrize("path", sorted((ROOT / "specs").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_example_plan_is_accepted(schema, path):
    assert faults(schema, path.read_text("utf-8")) == []


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        ("variables: {q1..q9: {type: category, levels: [no, yes, 001]}}", True),
        ("variables: {q: {type: categry}}", False),
        ("variables: {q: {type: number, lable: Q}}", False),
        ("scores: {s: {instrument: PHQ-9, items: q1..q9}}", True),
        ("scores: {s: {items: q1..q9}}", False),
        ("derived: {a: x + 1, b: {calendar: d, from: 2020-01-01, months: 2}}\npopulations: {itt: }", True),
        ("analyses: {a: {method: linear, formula: $y ~ x, for_each: {y: [a]}, df: $how, confidence: 90%}}", True),
        ("analyses: {a: {like: b, without: robust, contrasts: {of: arm}}}", True),
        ("analyses: {a: {like: b, formla: y ~ x}}", False),
        ("analyses: {a: {method: linear}}", False),
        ("analyses: {a: {method: linear, formula: y ~ x, contrasts: {of: arm, adjust: sidak}}}", False),
        ("analyses: {a: {method: summary, variables: x, formula: y ~ x}}", False),
        ("waivers: {multiplicity: Why.}", True),
        ("waivers: {anything: Why.}", False),
        ("reporting: {decimals: many}", False),
    ],
)
def test_short_forms_pass_and_slips_do_not(schema, text, valid):
    assert (not faults(schema, "trialrun: 1\ntrial: {id: t, sap_version: 1.10}\n" + text)) == valid


def test_it_is_a_schema_and_describes_its_keys(schema):
    Draft202012Validator.check_schema(schema)
    assert all(key.get("description") for key in schema["properties"].values())
    assert "lme4" in json.dumps(schema["properties"]["analyses"])
