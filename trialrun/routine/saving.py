"""Write the single files that commands make, without harming an input or, unless asked, an existing file."""

import os
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from trialrun.errors import InputError, Problem
from trialrun.report.disk import uninterrupted, write_synced


def check_targets(paths: Iterable[Path], inputs: Iterable[Path] = (), *, overwrite: bool) -> None:
    protected = [path for path in inputs if os.path.exists(path)]
    for path in paths:
        if os.path.exists(path) and any(path.samefile(other) for other in protected):
            raise InputError(Problem("is an input, and would be overwritten", "choose another name", str(path)))
        if os.path.isdir(path):
            raise InputError(Problem("is a folder", "give the name of a file", str(path)))
        if not overwrite and os.path.lexists(path):
            raise InputError(Problem("already exists", "choose another name, or remove it first", str(path)))


def check_ours(path: Path | None, mark: bytes, what: str, inputs: Iterable[Path] = (), *, lines: int = 1) -> None:
    """Let an existing file be replaced only if it is empty or has `mark` in its first `lines`, as ours do."""
    if path is None:
        return
    check_targets([path], inputs, overwrite=True)
    with suppress(OSError):  # `save` says why.
        if path.is_file():
            with path.open("rb") as file:
                start = b"".join(file.readline(500) for _ in range(lines))
            if start and mark not in start:
                raise InputError(
                    Problem(f"exists, and is not {what} that trialrun wrote", "choose another name", str(path))
                )


def save(files: Mapping[Path, bytes], inputs: Iterable[Path] = (), *, overwrite: bool = False) -> None:
    """Write all of `files` or none, once none of them is found to be in the way."""
    check_targets(files, inputs, overwrite=overwrite)
    drafts: dict[Path, Path] = {}
    path = Path()
    try:
        for number, (path, content) in enumerate(files.items()):
            if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
                path.write_bytes(content)
                continue
            target = path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            drafts[target] = target.with_name(f".trialrun-unfinished-{os.urandom(4).hex()}-{number}")
            write_synced(drafts[target], content)
            if target.exists():
                shutil.copymode(target, drafts[target])
        with uninterrupted():
            for path, draft in drafts.items():
                draft.replace(path)
    except OSError as error:
        remedy = "check the path, and close the file if it is open elsewhere"
        raise InputError(Problem(f"cannot be written: {error.strerror}", remedy, str(path))) from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
