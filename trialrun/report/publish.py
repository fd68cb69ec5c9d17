"""Put a run's files in the output folder: all of them or none, and never at the cost of a file that is not ours.

The files are first written to a hidden folder. An output folder that holds nothing but an earlier run then changes
places with it in one step, where the system can do that. Otherwise the earlier files are all moved aside before the
first new one is moved in, so that two runs never stand side by side, and what a kill interrupts the next run undoes.
"""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from trialrun.errors import InputError, Problem
from trialrun.report.disk import exchange, exclusive, uninterrupted, write_synced

MANIFEST = "manifest.json"
FOLDERS = ("tables", "figures", "data")
_TOP = ("results.csv", "report.html", "report.docx", MANIFEST)
_IN_FOLDER = re.compile(r"(tables|figures|data)/[\w][\w.\- ]*\.(csv|png)")
_WORK = ".trialrun-unfinished"


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def check_folder(out: Path, inputs: Sequence[Path]) -> None:
    """Refuse before a run starts what `publish` would refuse at its end."""
    try:
        out = out.resolve()
        existing = next(folder for folder in (out, *out.parents) if folder.exists())
        if not existing.is_dir():
            raise InputError(Problem("is a file, not a folder", "choose another `--out`", str(existing)))
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(Problem("cannot be written: Permission denied", "choose another `--out`", str(existing)))
        if existing == out:
            with exclusive(out.parent):
                _recover(out)
                _refuse_harm(out, _TOP, _earlier(out), inputs)
            for path in filter(Path.is_file, (out / name for name in _TOP)) if os.name == "nt" else ():
                path.open("r+b").close()
    except OSError as error:
        raise _unwritable(error, out) from None


def refuse_unblinding(out: Path) -> None:
    """Edited files outlive their run, and those of a real run would give a dummy run away."""
    earlier = _earlier(out)
    with suppress(OSError, ValueError, LookupError, TypeError):
        edited = [out / name for name, expected in earlier.items() if _changed(out / name, expected)]
        edited = [] if json.loads((out / MANIFEST).read_bytes())["blind"] else edited
        if found := [*edited, *(path for folder in ("", *FOLDERS) for path in (out / folder).glob("*.edited-*"))]:
            message = "was edited after an earlier run, and may show the true allocation"
            raise InputError(Problem(message, "give the dummy run an `--out` of its own", str(found[0]), code="out"))


def _changed(path: Path, expected: str | None) -> bool:
    return bool(expected) and path.is_file() and checksum(path.read_bytes()) != expected


def publish(files: Mapping[str, bytes], out: Path, inputs: Sequence[Path]) -> list[Path]:
    """Replace the earlier run in `out` with `files`. Returns where its files were kept that had been edited since."""
    if stray := [name for name in files if not _is_output(name)]:
        raise InputError(Problem(f"`{stray[0]}` cannot be the name of an output file", "use plainer ids", str(out)))
    made: list[Path] = []
    try:
        out = out.resolve()
        made = [folder for folder in (out, *out.parents) if not folder.exists()]
        out.mkdir(parents=True, exist_ok=True)
        with exclusive(out.parent):
            _recover(out)
            earlier = _earlier(out)
            _refuse_harm(out, files, earlier, inputs)
            try:
                _stage(files, out / _WORK / "new")
                kept = _keep_edited(out, earlier)
                with uninterrupted():
                    if not _swap_folder(out, earlier):
                        _swap_files(out, files, earlier)
            finally:
                with uninterrupted():
                    _recover(out)
        return kept
    except BaseException as error:
        for folder in made:
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError):
            raise _unwritable(error, out) from None
        raise


def _unwritable(error: OSError, out: Path) -> InputError:
    name = str(error.filename or out)
    remedy = "close it if it is open in Word or Excel" if isinstance(error, PermissionError) else "make room"
    message = f"cannot be written: {error.strerror or error}. Earlier results are unchanged"
    return InputError(Problem(message, f"{remedy}, or choose another `--out`", str(out) if _WORK in name else name))


def _is_output(name: object) -> bool:
    return isinstance(name, str) and (name in _TOP or bool(_IN_FOLDER.fullmatch(name)))


def _earlier(folder: Path) -> dict[str, str | None]:
    """The files that the manifest in `folder` lists, itself first, each with its checksum."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        sums = manifest.get("checksums", {})
        names = [MANIFEST, *manifest["files"]] if "trialrun" in manifest["versions"] else []
        return {name: sums.get(name) for name in names if _is_output(name)}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}


def _refuse_harm(out: Path, names: Iterable[str], earlier: Collection[str], inputs: Sequence[Path]) -> None:
    def refuse(path: Path, message: str) -> InputError:
        return InputError(Problem(message, "move it, or choose another `--out`", str(path), code="out"))

    for folder in (out / name for name in FOLDERS):
        if folder.is_symlink() or (folder.exists() and not folder.is_dir()):
            raise refuse(folder, "is a link or a file, where trialrun needs a folder of its own")
    protected = [os.stat(path) for path in inputs if os.path.exists(path)]
    for name in dict.fromkeys([*names, *earlier]):
        path = out / name
        if path.exists() and any(os.path.samestat(path.stat(), other) for other in protected):
            raise refuse(path, "is an input, and would be overwritten")
        if os.path.lexists(path) and (name not in earlier or path.is_dir()):
            raise refuse(path, f"would be overwritten, and no {MANIFEST} beside it says that trialrun wrote it")


def _stage(files: Mapping[str, bytes], new: Path) -> None:
    for folder in FOLDERS:
        (new / folder).mkdir(parents=True)
    for name, content in files.items():
        write_synced(new / name, content)


def _keep_edited(out: Path, earlier: Mapping[str, str | None]) -> list[Path]:
    """A report that someone has written in is no longer ours to replace."""
    kept = []
    for name, expected in earlier.items():
        path = out / name
        if _changed(path, expected):
            kept.append(path.with_stem(f"{path.stem}.edited-{checksum(content := path.read_bytes())[:8]}"))
            if not os.path.lexists(kept[-1]):
                write_synced(out / _WORK / "edited", content)
                (out / _WORK / "edited").rename(kept[-1])
    return kept


def _beside(out: Path) -> Path:
    return out.with_name(f"{_WORK}-{checksum(os.fsencode(out.name))[:16]}")


def _swap_folder(out: Path, earlier: Collection[str]) -> bool:
    """False, with nothing changed, if `out` holds other files or the system cannot exchange two folders."""
    present = {path.name for path in out.iterdir()} - {_WORK, *FOLDERS}
    present |= {f"{name}/{path.name}" for name in FOLDERS if (out / name).is_dir() for path in (out / name).iterdir()}
    if not present <= set(earlier) or not out.name or Path.cwd().is_relative_to(out):
        return False
    new, beside, own = out / _WORK / "new", _beside(out), out.stat()
    try:
        for name in ("", *FOLDERS):
            if (out / name).is_dir():
                shutil.copystat(out / name, new / name)  # Whoever closed a folder to others finds it closed.
                os.utime(new / name)
        if (new.stat().st_uid, new.stat().st_gid) != (own.st_uid, own.st_gid):
            return False
        new.rename(beside)
    except OSError:
        return False
    if exchange(beside, out):
        return True
    beside.rename(new)
    return False


def _swap_files(out: Path, files: Collection[str], earlier: Collection[str]) -> None:
    """The manifest leaves first and arrives last, so a folder that has one is whole."""
    new, old = out / _WORK / "new", out / _WORK / "old"
    for folder in FOLDERS:
        (old / folder).mkdir(parents=True)
        (out / folder).mkdir(exist_ok=True)
    for name in earlier:
        if os.path.lexists(out / name):
            (out / name).rename(old / name)
    write_synced(out / _WORK / "arriving", b"")
    for name in sorted(files, key=lambda name: name == MANIFEST):
        (new / name).rename(out / name)


def _recover(out: Path) -> None:
    """Undo an exchange of files that did not finish, and clear away what any run left."""
    work = out / _WORK
    new, old, arriving = work / "new", work / "old", work / "arriving"
    if any(path.is_symlink() for part in (new, old) for path in (work, part, *(part / name for name in FOLDERS))):
        raise InputError(Problem("holds a link, which trialrun did not make", "remove it", str(work), code="out"))
    if (new / MANIFEST).exists() and old.exists():
        for name in _earlier(new) if arriving.exists() else ():
            if not (new / name).exists() and (out / name).exists():
                (out / name).rename(new / name)
        arriving.unlink(missing_ok=True)
        for name in reversed(_earlier(old)):
            if os.path.lexists(old / name) and not os.path.lexists(out / name):
                (old / name).rename(out / name)
    for left in (work, *([_beside(out)] if out.name else [])):
        shutil.rmtree(left, ignore_errors=True)
