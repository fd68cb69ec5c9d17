"""Write the single files that commands make, without harming an input or, unless asked, an existing file."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from trialrun.errors import InputError, Problem


def check_targets(paths: Iterable[Path], inputs: Iterable[Path] = (), *, overwrite: bool) -> None:
    protected = [path for path in inputs if path.exists()]
    for path in paths:
        if path.exists() and any(path.samefile(other) for other in protected):
            raise InputError(Problem("is an input, and would be overwritten", "choose another name", str(path)))
        if path.is_dir():
            raise InputError(Problem("is a folder", "give the name of a file", str(path)))
        if not overwrite and (path.exists() or path.is_symlink()):
            raise InputError(Problem("already exists", "choose another name, or remove it first", str(path)))


def save(files: Mapping[Path, bytes], inputs: Iterable[Path] = (), *, overwrite: bool = False) -> None:
    """Write all of `files`, once none of them is found to be in the way."""
    check_targets(files, inputs, overwrite=overwrite)
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb" if overwrite else "xb") as file:
                file.write(content)
        except OSError as error:
            raise InputError(Problem(f"cannot be written: {error.strerror}", "check the path", str(path))) from None
