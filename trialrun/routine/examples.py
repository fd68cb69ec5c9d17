"""The example plans and their synthetic data: inside the package once installed, beside it in a checkout."""

from pathlib import Path

from trialrun.errors import InputError, Problem, suggest

_PACKAGE = Path(__file__).parent.parent


def _folder(name: str) -> Path:
    installed = _PACKAGE / "examples" / name
    return installed if installed.is_dir() else _PACKAGE.parent / name


def example_names() -> list[str]:
    return sorted(path.stem for path in _folder("specs").glob("*.yaml"))


def example_files(name: str) -> tuple[Path, list[Path]]:
    """The spec of an example, and its data files."""
    names = example_names()
    found = next((known for known in names if _folded(known) == _folded(name)), None)
    if found is None:
        raise InputError(Problem(f"there is no example `{name}`", suggest(name, names, "examples")))
    return _folder("specs") / f"{found}.yaml", sorted(_folder("sample_data").glob(f"{found}*.csv"))


def _folded(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))
