"""Seeded properties of the parsers and readers, and what fuzzing them has found."""

import csv
import datetime
import io
import random

import pytest
import yaml

from tests import fuzzing
from tests.data.support import column
from trialrun.data.files import read_table
from trialrun.spec.expression import parse_expression
from trialrun.spec.formula import parse_formula, term_name
from trialrun.spec.reading import Reading
from trialrun.spec.sem_syntax import parse_model
from trialrun.spec.tokens import ParseError
from trialrun.spec.tree import Source, parse_yaml

TRIES = {"yaml": 300, "keys": 8, "expression": 200, "formula": 300, "lavaan": 300, "text": 400, "binary": 150}


@pytest.mark.parametrize("target", fuzzing.TARGETS)
def test_any_input_gives_a_result_or_a_located_error(tmp_path, target):
    accepted = [fuzzing.TARGETS[target](random.Random(seed), tmp_path) is not None for seed in range(TRIES[target])]
    assert not all(accepted) and (any(accepted) or target == "keys")


def test_yaml_keeps_every_scalar_as_text():
    rng = random.Random(1)

    def tree(depth):
        kind = rng.randrange(3) if depth else 0
        if kind == 0:
            return rng.choice(["no", "001", "1:1", "1.10", "~", "null", "2021-01-01", "a: b", "*x", "é\n", " ", "0x1F"])
        items = [tree(depth - 1) for _ in range(rng.randrange(4))]
        return items if kind == 1 else {tree(0): item for item in items}

    for _ in range(200):
        wanted = {"root": tree(3)}
        text = yaml.safe_dump(wanted, default_flow_style=rng.random() < 0.5, allow_unicode=True)
        assert parse_yaml(Source("spec.yaml", text)) == (wanted, [])


def test_an_expression_is_printed_as_text_that_means_the_same():
    rng, parsed = random.Random(1), 0
    for _ in range(1000):
        try:
            expr = parse_expression(fuzzing.expression(rng, 4))
        except ParseError:
            continue
        assert parse_expression(str(expr)) == expr
        parsed += 1
    assert parsed > 500


def test_a_formula_is_the_sum_of_its_terms_in_any_order():
    rng = random.Random(1)

    def side(depth):
        return f"({side(depth - 1)} {rng.choice('+:*')} {side(depth - 1)})" if depth else rng.choice("abcde")

    for _ in range(200):
        terms = parse_formula(f"y ~ {side(3)}").terms
        again = parse_formula("y ~ " + " + ".join(map(term_name, rng.sample(terms[1:], len(terms) - 1)))).terms
        assert set(map(frozenset, again)) == set(map(frozenset, terms)) and len(again) == len(terms)


def test_a_lavaan_model_does_not_turn_on_its_layout():
    rng, lines = random.Random(1), ["f =~ a + l*b + c", "g =~ d + e", "g ~ 0.5*f + x", "a ~~ d", "b ~ 1"]

    def meaning(text):
        return {(relation.key, relation.modifiers) for relation in parse_model(text).relations}

    for _ in range(100):
        shuffled = [line.replace(" + ", rng.choice(["+", " +\n", "\n + "])) for line in rng.sample(lines, len(lines))]
        assert meaning(rng.choice([";", "\n\n", " # a ~ b\n"]).join(shuffled)) == meaning("\n".join(lines))


def test_any_table_comes_back_however_it_is_saved(tmp_path):
    rng = random.Random(1)
    for _ in range(300):
        header = [f"c{i}" for i in range(rng.randint(2, 5))]
        cells = ["", "a", "1,5", "é", "a;b", "a|b\tc", 'a "b" c', '"', "a\nb", "'", "12", "sep=;", 'a" ,b', "a, b"]
        rows = [[f"p{i}", *rng.choices(cells, k=len(header) - 1)] for i in range(rng.randint(1, 6))]
        dialect = {"delimiter": rng.choice(",;\t|"), "quoting": rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])}
        csv.writer(text := io.StringIO(), **dialect).writerows([header, *rows])
        (tmp_path / "a").write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
        table = read_table(tmp_path / "a", Reading(), rng.choice([None, header]))
        assert list(map(list, zip(*(own.tolist() for own in table.cells), strict=True))) == rows, text.getvalue()


@pytest.mark.parametrize(("group", "mark"), [("", ","), (",", "."), (".", ","), ("\xa0", ","), ("'", ".")])
def test_numbers_come_back_in_any_convention(tmp_path, group, mark):
    rng = random.Random(1)
    values = [round(rng.uniform(-1, 1) * 10 ** rng.randrange(8), rng.randrange(5)) for _ in range(500)]
    cells = [f"{value:,}".removesuffix(".0").translate({ord(","): group, ord("."): mark}) for value in values]
    assert list(map(float, column(tmp_path, cells, "number"))) == values


@pytest.mark.parametrize("form", ["%d.%m.%Y", "%m/%d/%Y %H:%M", "%d%b%Y", "%B %d, %Y", "%Y%m%d"])
def test_dates_come_back_in_any_spelling(tmp_path, form):
    rng = random.Random(1)
    days = [datetime.date(1900, 1, 1) + datetime.timedelta(rng.randrange(50_000)) for _ in range(300)]
    assert column(tmp_path, [day.strftime(form) for day in days], "date") == [day.isoformat() for day in days]
