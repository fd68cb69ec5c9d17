"""Imports go one way, from the spec towards the command line."""

import ast
import subprocess
import sys

import pytest

from tests.support import ROOT

BASE = {"errors", "limits"}
SPEC = BASE | {"spec"}
PLAN = SPEC | {"plan"}
DATA = SPEC | {"data"}
EXHIBITS = PLAN | DATA | {"exhibits"}
METHODS = EXHIBITS | {"derive", "stats", "parallel", "methods"}
RUNNER = METHODS | {"runner"}
MAY_IMPORT = {
    "errors": set(),
    "limits": set(),
    "stats": {"stats"},
    "spec": SPEC,
    "plan": PLAN,
    "data": DATA,
    "derive": PLAN | DATA | {"derive"},
    "exhibits": EXHIBITS,
    "cluster": BASE,
    "parallel": BASE | {"cluster"},
    "methods": METHODS,
    "report": EXHIBITS | {"report", "parallel"},
    "export": PLAN | {"export"},
    "runner": RUNNER,
    "routine": RUNNER | {"routine", "report"},
    "api": RUNNER | {"routine", "report"},
    "cli": RUNNER | {"routine", "report", "export", "cluster", "api", "cli"},
    "__init__": {"api", "errors"},
    "__main__": {"cli"},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("trialrun."))


def test_each_package_imports_only_those_before_it():
    wrong = []
    for path in sorted((ROOT / "trialrun").rglob("*.py")):
        own = path.relative_to(ROOT / "trialrun").parts[0].removesuffix(".py")
        wrong += [
            f"{path.relative_to(ROOT)} imports {name}"
            for name in set(imported(path)) - MAY_IMPORT[own] - {"__version__"}
        ]
    assert not wrong


@pytest.mark.parametrize("spec", sorted((ROOT / "specs").glob("*.yaml")), ids=lambda path: path.stem)
def test_validating_a_spec_loads_no_numerical_library(spec):
    code = "import sys; from trialrun.cli import cli; cli(sys.argv[1:], standalone_mode=False); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code, "validate", spec], cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert "is valid" in done.stdout
    assert not {"numpy", "pandas", "scipy", "matplotlib"} & set(done.stdout.split())
