"""Put a run's files in the output folder."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from trialrun.errors import InputError, Problem


def publish(files: Mapping[str, bytes], out: Path, inputs: Sequence[Path]) -> None:
    """Write `files` below `out`, and remove those that an earlier run wrote there."""
    protected = {path.resolve() for path in inputs}
    for name in files:
        if (out / name).resolve() in protected:
            raise InputError(
                Problem("is an input, and would be overwritten", "choose another `--out`", str(out / name))
            )
    try:
        earlier = (
            json.loads((out / "manifest.json").read_bytes()).get("files", [])
            if (out / "manifest.json").is_file()
            else []
        )
        for name in earlier:
            if (out / name).resolve().is_relative_to(out.resolve()) and (out / name).resolve() not in protected:
                (out / name).unlink(missing_ok=True)
        for folder in ("tables", "figures", "data"):
            (out / folder).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (out / name).write_bytes(content)
    except OSError as error:
        raise InputError(
            Problem(f"cannot be written: {error.strerror}", "choose another `--out`", str(error.filename or out))
        ) from None
