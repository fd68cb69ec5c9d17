"""Input past a limit is refused by name, in a process whose memory and processor time are capped."""

import gzip
import json
import os
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

from tests.data.support import problems
from tests.support import ROOT, run, write_spec
from trialrun import limits, validate

CAPPED = """
import json, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (1500 << 20, 1500 << 20))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
import trialrun
from trialrun import limits
limits.SPEC_EXPANDED //= 10  # The same paths, in a tenth of the time.
for name, paths in json.load(sys.stdin).items():
    try:
        trialrun.validate(*paths)
    except trialrun.InputError as error:
        print(json.dumps([name, str(error)]), flush=True)
"""
VARIABLES = "variables: {y: {type: number}, x1..x2000: {type: number}}\n"
NINE = "*".join(f"x{i}" for i in range(1, 10))


def analysis(keys):
    return f"{VARIABLES}analyses:\n  a: {{{keys}}}\n"


def derived(text):
    return f"{VARIABLES}derived: {{d: '{text}'}}\n"


SPECS = {
    "size": ("# " + "x" * limits.SPEC_BYTES, "2,000,000 bytes"),
    "aliases": ("a0: &a0 x\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12)), "200,000 keys"),
    "aliases of long text": (f"a: &a {'x' * 40_000}\nb: [{'*a,' * 100_000}]", "200,000 keys"),
    "long text": (derived("a1" * 100_000), "50,000 characters"),
    "nesting": ("a: " + "[" * 100 + "]" * 100, "40 levels"),
    "nesting through aliases": (
        "a0: &a0 x\n" + "".join(f"a{i + 1}: &a{i + 1} {'[' * 35}*a{i}{']' * 35}\n" for i in range(90)),
        "40 levels",
    ),
    "brackets": (derived("(" * 500 + "y" + ")" * 500), "40 levels"),
    "chained comparisons": (derived("(1<" * 19 + "y" + "<2)" * 19), "10,000 values"),
    "run": ("variables: {q1..q99999999999: {type: number}}", "2,000 names"),
    "many runs": (
        "variables:\n" + "".join(f"  v{i}_1..v{i}_2000: {{type: date}}\n" for i in range(999)),
        "20,000 entries",
    ),
    "runs in a list": (analysis(f"variables: [{'x1..x2000,' * 9999}], method: summary"), "expanded to more than"),
    "runs in a call": (derived(f"count_present({'x1..x2000,' * 900})"), "10,000 values"),
    "for_each": (analysis("method: summary, for_each: {a: x1..x999, b: x1..x999, c: x1..x999}"), "2,000 analyses"),
    "for_each of runs": (
        analysis("method: summary, for_each: {v: x1..x2000}, where: $v > 0, variables: x1..x2000"),
        "expanded to more than",
    ),
    "placeholders": (
        analysis(f"method: summary, for_each: {{v: {{k: [{'y,' * 9999}]}}}}, variables: [{'$v,' * 9999}]"),
        "expanded to more than",
    ),
    "like": (
        analysis("method: flow") + "".join(f"  a{i + 1}: {{like: a{i or ''}}}\n" for i in range(45)),
        "more than 40 long",
    ),
    "terms": (analysis(f"method: linear, formula: y ~ {NINE}*x10*x11*x12*x13*x14*x15*x16*x17*x18"), "1,000 terms"),
    "products of terms": (analysis(f"method: linear, formula: 'y ~ ({NINE}):({NINE})'"), "expanded to more than"),
    "lavaan": (analysis("method: sem, model: x1..x2000 ~~ z1..z2000"), "5,000 parameters"),
    "draws": (VARIABLES + "imputations: {i: {variables: y, m: 1000000000}}", "1000000"),
    "errors": ("k: 1\n" * 5000, "stopped after 500 errors"),
}


def sparse(path):
    with path.open("wb") as file:
        file.truncate(limits.DATA_BYTES + 1)


def inflated(path):
    """An archive that states a size past the limit."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.csv", "id\n1\n")
        archive.getinfo("a.csv").file_size = limits.ARCHIVE_BYTES + 1


def crowded(path):
    with zipfile.ZipFile(path, "w") as archive:
        for i in range(limits.ARCHIVE_FILES + 1):
            archive.writestr(f"{i}.csv", "")


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "id"
    book.save(path)


DATA = {
    "file size": (sparse, "1,000,000,000 bytes"),
    "archive size": (inflated, "unpacks to"),
    "archive members": (crowded, "limit of 2,000"),
    "far cell": (far_cell, "30,000,000 cells"),
    "columns": (lambda path: path.write_text("id," * 200_000 + "\n"), "limit of 50,000"),
    "cell": (lambda path: path.write_text("id,visit\n1," + "x" * 200_000), "131,072 characters"),
    "visits": (
        lambda path: path.write_text("id,visit,y\n" + "".join(f"{i},{i},1\n" for i in range(20_000))),
        "20,000 participants at 20,000 visits",
    ),
}


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    pytest.importorskip("resource")
    jobs = {name: [write_spec(tmp_path_factory.mktemp("spec"), text)] for name, (text, _) in SPECS.items()}
    long = "data: {id: id, visit: visit}\nvariables: {y: {type: number, repeated: true}}\nanalyses: {a: {method: flow}}"
    for name, (write, _) in DATA.items():
        folder = tmp_path_factory.mktemp("data")
        write(folder / "data")
        jobs[name] = [write_spec(folder, long), folder / "data"]
    done = subprocess.run(
        [sys.executable, "-c", CAPPED],
        input=json.dumps(jobs, default=str),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    jobs["file size"][1].unlink()
    assert done.returncode == 0, done.stderr
    return dict(map(json.loads, done.stdout.splitlines()))


@pytest.mark.parametrize("name", [*SPECS, *DATA])
def test_past_a_limit_the_refusal_names_it(refusals, name):
    assert (SPECS | DATA)[name][1] in refusals[name]
    assert max(map(len, refusals[name].splitlines())) < 2500


def test_gzip_is_measured_before_it_is_held(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ARCHIVE_BYTES", 1000)
    assert problems(tmp_path, gzip.compress(b"id\n" * 1000))[0].code == "limit"


def test_a_model_with_too_many_columns_fails_before_it_is_built(tmp_path):
    spec = "variables: {y: {type: number}, a: {type: category}, b: {type: category}}\n"
    frame = pd.DataFrame({"y": range(500), "a": range(500), "b": range(500)})
    results = run(tmp_path, spec + "analyses: {m: {method: linear, formula: y ~ a * b}}", frame, may_fail=True)
    assert "limit of 2,000" in results.failures["m"]


def test_a_plan_far_larger_than_real_ones_is_within_the_limits(tmp_path):
    covariates = " + ".join(f"x{i}" for i in range(1001, 1041))
    validate(write_spec(tmp_path, analysis(f"method: linear, for_each: {{v: x1..x300}}, formula: $v ~ {covariates}")))
