"""Random input for the parsers and readers, each of which must give a result or a located error.

`test_properties.py` tries a few seeds. `python -m tests.fuzzing TARGET SECONDS [FIRST_SEED]` tries many more.
"""

import json
import random
import sys
import tempfile
import time
import traceback
from functools import cache
from pathlib import Path

import yaml

from tests.data.support import ROWS, VARIABLES, text_of
from tests.support import ROOT
from trialrun.errors import InputError
from trialrun.plan.compile import compile_plan
from trialrun.routine.cautions import find_cautions
from trialrun.runner import prepare
from trialrun.spec.tree import Source

HEAD = "trialrun: 1\ntrial: {id: t}\n"
NAMES = """data: {id: id, wide: "{column}_{visit}"}
design: {arm: arm, visits: [a, b]}
variables: {arm: {type: category, levels: [A, B]}, x1..x3: {type: number}, b: {type: boolean}, day: {type: date},
  y: {type: number, repeated: true}, o: {type: ordinal, levels: [1, 2]}}
"""
ATOMS = ["x1", "x2", "x3", "b", "day", "y", "y.a", "y.z", "o", "arm", "id", "visit", "x1..x3", "0", "1", "2.5", '"A"']
ODD = [*"()[]{},:;|~*/+-<>=!$#&?%'\"\\.\n\t @`^_0", "..", "**", "1e999", "٣", "²", "é", "\0", "\u2028", "\xa0", "😀"]
OPERATORS = ["+", "-", "*", "/", "**", "//", "%", "<", "==", "!=", ">=", "and", "or", "in", "not in"]
YAML = ["&a ", "*a", "<<: ", "!!str ", "- ", "? ", "--- ", ": ", "|\n", '"\\ud800"', "%YAML 9.9\n", "$v", "[]", "{}"]
VALUES = [
    None,
    "",
    "0",
    "-1",
    "1e308",
    "9" * 30,
    "nan",
    "true",
    "$v",
    "q1..q3",
    "a/b",
    "id",
    "visit",
    [],
    {},
    [[]],
    [None],
]
VALUES += [{"a": None}, {"a": {"b": "c"}}, ["a", "a"], "2021-02-30", "100%", "²", "1/0"]
CELLS = [
    "",
    "NA",
    "1,5",
    "1.234",
    "-0",
    "1e400",
    "13/13/2021",
    "1.1.1",
    "0000-00-00",
    "31 Feb 2021",
    '"',
    "Total",
    "id",
]
CELLS += ["001", "ß", "\0", "1" * 5000, "9999-12-31", "a\nb", "00/00/00"]


def mangled(rng, text, pieces, most=3):
    for _ in range(rng.randint(0, most)):
        at = rng.randint(0, len(text))
        other = rng.randint(0, len(text))
        piece = rng.choice([rng.choice(pieces), text[:0], text[other : other + rng.randint(1, 12)]])
        text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 3]) :]
    return text


def expression(rng, depth=3):
    from trialrun.spec.functions import FUNCTIONS

    kind = rng.randrange(5) if depth else 0
    if kind < 2:
        return rng.choice(ATOMS)
    if kind == 2:
        arguments = ", ".join(expression(rng, depth - 1) for _ in range(rng.choice([0, 1, 1, 1, 2, 2, 3])))
        return f"{rng.choice(sorted(FUNCTIONS))}({arguments})"
    prefix = rng.choice(["", "", "", "-", "not "])
    return f"({prefix}{expression(rng, depth - 1)} {rng.choice(OPERATORS)} ({expression(rng, depth - 1)}))"


def terms(rng, depth=3):
    kind = rng.randrange(8) if depth else 0
    if kind < 3:
        return rng.choice([rng.choice(ATOMS), rng.choice(ATOMS), expression(rng, 1)])
    if kind == 3:
        return f"({terms(rng, depth - 1)} {rng.choice(['|', '||', '+'])} {terms(rng, depth - 1)})"
    if kind == 4:
        return (
            f"{rng.choice(['offset', 'strata', 'I', 'spline'])}({expression(rng, 1)}{rng.choice(['', ', 3', ', 0'])})"
        )
    return f"{terms(rng, depth - 1)} {rng.choice('+++-:*/')} {terms(rng, depth - 1)}"


def lavaan(rng):
    def side():
        before = ["", "", "", "a*", "c*", "NA*", "1*", "-0.5*", "c(a, 1)*", "start(1)*", "c()*", "1e999*"]
        return " + ".join(rng.choice(before) + rng.choice([*ATOMS, "f", "g", "t1"]) for _ in range(rng.randint(1, 3)))

    def line():
        if rng.random() < 0.25:
            sums = ["a * c", "a / 0", "a + d", "2 * c - 1", "a ^ 2", "exp(a)", "9 ^ 999", "(-1) ^ 0.5", "0", "a"]
            return f"{rng.choice('acd')} {rng.choice([':=', '=='])} {rng.choice(sums)}"
        return f"{rng.choice(['f', 'g', 'x1', 'o', 'y.a'])} {rng.choice(['=~', '~', '~~', '|', '~*~'])} {side()}"

    return "\n".join(["f =~ x1 + a*x2 + c*x3", *(line() for _ in range(rng.randint(0, 3)))])


def compiled(text):
    """The plan, or None if it is refused with a line for every fault."""
    try:
        plan = compile_plan(Source("spec.yaml", text))
    except InputError as error:
        assert all(p.file and (p.line or p.code == "limit") for p in error.problems) and str(error), str(error)
        return None
    find_cautions(plan)
    return plan


def prepared(plan, path):
    try:
        return prepare(plan, [path])
    except InputError as error:
        assert all(problem.file for problem in error.problems) and str(error), str(error)
        return None


@cache
def examples():
    return [path.read_text("utf-8") for path in sorted((ROOT / "specs").glob("*.yaml"))]


def quoted(text):
    return json.dumps(text, ensure_ascii=False)


def try_yaml(rng, folder):
    text = HEAD + NAMES + "analyses:\n  a: &a\n    method: summary\n    for_each: {v: [x1]}\n    variables:\n    - $v\n"
    (folder / "spec.yaml").write_bytes(mangled(rng, text, ODD + YAML, 4).encode(rng.choice(["utf-8", "utf-16"])))
    try:
        return compiled(Source.read(folder / "spec.yaml").text)
    except InputError as error:
        assert error.problems[0].file
        return None


def try_keys(rng, folder):
    """An example plan with values swapped for others of any type."""
    tree = yaml.load(rng.choice(examples()), yaml.CBaseLoader if yaml.__with_libyaml__ else yaml.BaseLoader)
    places, waiting = [], [tree]
    while waiting:
        node = waiting.pop()
        for key in node if isinstance(node, dict) else range(len(node)):
            places.append((node, key))
            waiting += [node[key]] * isinstance(node[key], dict | list)
    for node, key in rng.sample(places, rng.randint(1, 6)):
        other, other_key = rng.choice(places)
        node[key] = json.loads(json.dumps(rng.choice([rng.choice(VALUES), other[other_key]])))
    return compiled(json.dumps(tree, indent=1, ensure_ascii=False).replace(": null", ":"))


def try_expression(rng, folder):
    text = mangled(rng, expression(rng), ODD, rng.choice([0, 2]))
    plan = compiled(f"{HEAD}{NAMES}derived: {{d: {quoted(text)}}}\nanalyses: {{a: {{method: flow}}}}")
    rows = "1,A,0,-1,1e99,1,2021-01-01,1,,1\n2,B,2,,3,0,1900-01-01,,,2\n3,,,,,,,,,\n"
    (folder / "data.csv").write_text("id,arm,x1,x2,x3,b,day,y_a,y_b,o\n" + rows)
    data = plan and prepared(plan, folder / "data.csv")
    return data and data.columns["d"].texts()


def try_formula(rng, folder):
    method, response = rng.choice(
        [("linear", "y"), ("linear", "x1"), ("mmrm", "y"), ("logistic", "b"), ("ordinal", "o")]
    )
    text = mangled(rng, f"{response} ~ arm + {terms(rng)}", ODD, rng.choice([0, 2]))
    return compiled(f"{HEAD}{NAMES}analyses: {{a: {{method: {method}, formula: {quoted(text)}}}}}")


def try_lavaan(rng, folder):
    text, group = mangled(rng, lavaan(rng), ODD, rng.choice([0, 2])), rng.choice(["", "group: arm, "])
    return compiled(f"{HEAD}{NAMES}analyses: {{a: {{method: sem, {group}model: {quoted(text)}}}}}")


@cache
def reading_plan(keys):
    variables = VARIABLES.replace("number}", "number, repeated: true}").replace("date}", "date, repeated: true}")
    variables = variables.replace("integer}", "integer, repeated: true}")
    repeats = "order" in keys or "visit" in keys
    text = f"data: {{{keys}}}\nvariables: {variables if repeats else VARIABLES}\nanalyses: {{a: {{method: flow}}}}"
    return compile_plan(Source("spec.yaml", HEAD + text))


def try_text(rng, folder):
    rows = [[rng.choice(CELLS) if rng.random() < 0.02 else cell for cell in row] for row in ROWS]
    text = text_of(rows[: rng.choice([1, 2, 5, 5, 5])], rng.choice(",;\t"), rng.choice(["\n", "\r\n"]))
    content = mangled(rng, text, ODD, rng.choice([0, 0, 2])).encode(
        rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace"
    )
    (folder / "data").write_bytes(mangled(rng, content, [rng.randbytes(2)], rng.choice([0, 0, 2])))
    layouts = ["id: id", "", "id: id, order: age", "id: id, order: cost", "id: id, visit: site", "id: id, first_row: 4"]
    keys = rng.choice(layouts), rng.choice(["", "invalid: missing", "decimal: comma", "dates: dmy, years_from: 9000"])
    return prepared(reading_plan(", ".join(filter(None, keys))), folder / "data")


@cache
def binary_files():
    import io
    import zipfile

    from tests.data.test_formats import WRITERS, typed

    found = []
    with tempfile.TemporaryDirectory() as folder:
        for ending, write in WRITERS.items():
            write(typed(), f"{folder}/a.{ending}")
            found.append(Path(folder, f"a.{ending}").read_bytes())
    with zipfile.ZipFile(io.BytesIO(found[0])) as book:
        return found, {name: book.read(name) for name in book.namelist()}


def try_binary(rng, folder):
    import zipfile

    files, members = binary_files()
    if rng.random() < 0.2:
        chosen = rng.choice([name for name in members if "work" in name or "Strings" in name])
        with zipfile.ZipFile(folder / "data", "w") as book:
            for name, content in members.items():
                book.writestr(name, mangled(rng, content, [b"9999", b"ZZ", b"<", b'"']) if name == chosen else content)
    else:
        content = bytearray(rng.choice(files))
        for _ in range(rng.randint(0, 4)):
            content[rng.randrange(len(content))] = rng.choice([0, 255, 127, rng.randrange(256)])
        (folder / "data").write_bytes(content[: rng.choice([None, None, None, rng.randrange(len(content))])])
    return prepared(reading_plan("id: id"), folder / "data")


TARGETS = {name.removeprefix("try_"): value for name, value in list(globals().items()) if name.startswith("try_")}


def fuzz(target, seconds, seed=1000):
    """Print the first seed of each kind of failure."""
    seen, first, start = set(), seed, time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        while time.process_time() - start < seconds:
            print(seed, end="\r", file=sys.stderr, flush=True)  # What stays on the screen if a library crashes.
            began = time.process_time()
            try:
                TARGETS[target](random.Random(seed), Path(folder))
            except Exception as error:
                where = traceback.extract_tb(error.__traceback__)[-1]
                if (where.filename, where.lineno) not in seen:
                    seen.add((where.filename, where.lineno))
                    print(f"seed {seed}: {where.filename}:{where.lineno}: {error!r:.300}", flush=True)
            if seed > first and time.process_time() - began > 2:
                print(f"seed {seed}: slow", flush=True)
            seed += 1
    print(f"{target}: {seed - first} inputs, {len(seen)} kinds of failure")


if __name__ == "__main__":
    fuzz(sys.argv[1], *map(int, sys.argv[2:]))
