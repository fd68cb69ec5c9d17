"""Outputs appear whole or not at all, and nothing else in the folder comes to harm."""

import errno
import itertools
import json
import os
import signal
from pathlib import Path

import pytest

from tests.routine.support import command
from tests.support import write_data, write_spec
from trialrun.errors import InputError
from trialrun.report import publish as publishing
from trialrun.report.publish import check_folder, checksum, publish
from trialrun.routine.saving import save

forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")


def run_files(mark):
    files = {name: mark.encode() for name in ("results.csv", "report.docx", f"tables/01-{mark}.csv", "data/visits.csv")}
    sums = {name: checksum(content) for name, content in files.items()}
    manifest = {"versions": {"trialrun": "1"}, "files": list(files), "checksums": sums}
    return files | {"manifest.json": json.dumps(manifest).encode()}


OLD, NEW = run_files("old"), run_files("new")
MINE = {"notes.txt": b"mine", "tables/mine.csv": b"mine"}


def content(folder, hidden=True):
    found = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    return {name: held for name, held in found.items() if hidden or not name.startswith(".")}


def earlier_run(out, others):
    publish(OLD, out, [])
    for name, held in others.items():
        (out / name).write_bytes(held)
    return out


def strike(patch, step, action):
    """Do `action` before the file operation with this number. The list that is returned tells whether it came."""
    steps, struck = itertools.count(), []

    def before(function):
        def patched(*arguments, **keywords):
            if next(steps) == step:
                struck.append(step)
                action()
            return function(*arguments, **keywords)

        return patched

    patch.setattr(os, "fsync", before(lambda _: None))
    patch.setattr(Path, "rename", before(Path.rename))
    patch.setattr(publishing, "exchange", before(publishing.exchange))
    return struck


@pytest.mark.parametrize("others", [{}, MINE])
def test_a_run_replaces_the_earlier_one_and_nothing_else(tmp_path, others):
    out = earlier_run(tmp_path / "out", others)
    out.chmod(0o700)
    assert publish(NEW, out, []) == []
    assert content(out) == NEW | others and os.listdir(tmp_path) == ["out"]
    assert out.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("others", [{}, MINE])
@pytest.mark.parametrize("fault", ["full disk", "open in Word", "Ctrl-C"])
def test_a_fault_at_any_step_leaves_one_whole_run(tmp_path, others, fault):
    def action():
        if fault == "Ctrl-C":
            return signal.raise_signal(signal.SIGINT)
        raise OSError(errno.ENOSPC if fault == "full disk" else errno.EACCES, "refused")

    for step in itertools.count():
        out = earlier_run(tmp_path / str(step) / "out", others)
        with pytest.MonkeyPatch.context() as patch:
            struck, allowed = strike(patch, step, action), [NEW]
            try:
                publish(NEW, out, [])
            except InputError:
                allowed = [OLD]
            except KeyboardInterrupt:
                allowed = [OLD, NEW]
        assert content(out) in [files | others for files in allowed] and os.listdir(out.parent) == ["out"]
        if not struck:
            break
    assert step > len(NEW)


@forks
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("others", [{}, MINE])
def test_a_kill_at_any_step_mixes_nothing_and_loses_nothing(tmp_path, others):
    (tmp_path / "a").mkdir(), (tmp_path / "b").mkdir()
    in_one_step = not others and publishing.exchange(tmp_path / "a", tmp_path / "b")
    for step in itertools.count():
        out = earlier_run(tmp_path / str(step) / "out", others)
        if not (child := os.fork()):
            try:
                strike(pytest.MonkeyPatch(), step, lambda: os.kill(os.getpid(), signal.SIGKILL))
                publish(NEW, out, [])
            finally:
                os._exit(0)
        killed, left = os.waitpid(child, 0)[1], content(out, hidden=False)
        assert any(left.items() <= (files | others).items() for files in (OLD, NEW))
        if in_one_step or "manifest.json" in left:
            assert left in (OLD | others, NEW | others)
        check_folder(out, [])
        assert content(out) == (OLD if killed else NEW) | others and os.listdir(out.parent) == ["out"]
        if not killed:
            break
    assert step > len(NEW)


def test_a_first_run_that_fails_leaves_no_folder(tmp_path, monkeypatch):
    strike(monkeypatch, 2, lambda: os.close(-1))
    with pytest.raises(InputError):
        publish(NEW, tmp_path / "results" / "trial", [])
    assert not os.listdir(tmp_path)


def test_an_edited_report_is_kept(tmp_path):
    out = earlier_run(tmp_path / "out", {"report.docx": b"with my comments"})
    (kept,) = publish(NEW, out, [])
    assert content(out) == NEW | {kept.name: b"with my comments"}


@pytest.mark.parametrize("name", ["report.docx", "manifest.json", "data/visits.csv"])
def test_a_file_of_the_same_name_that_is_not_ours_is_not_overwritten(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(b"[1]")
    with pytest.raises(InputError, match="would be overwritten"):
        publish(NEW, tmp_path, [])
    assert content(tmp_path) == {name: b"[1]"}


def test_an_input_is_not_overwritten_under_any_of_its_names(tmp_path):
    out = earlier_run(tmp_path / "out", {})
    (tmp_path / "input.csv").symlink_to(out / "tables" / "01-old.csv")
    with pytest.raises(InputError, match="is an input"):
        publish(NEW, out, [tmp_path / "input.csv"])
    assert content(out) == OLD


def test_neither_a_manifest_nor_a_link_nor_a_name_leads_outside(tmp_path):
    (tmp_path / "precious.csv").write_bytes(b"mine")
    listed = ["../precious.csv", str(tmp_path / "precious.csv"), "tables/../../precious.csv", "notes.txt", *OLD]
    manifest = json.dumps({"versions": {"trialrun": "1"}, "files": listed}).encode()
    out = earlier_run(tmp_path / "out", MINE | {"manifest.json": manifest})
    publish(NEW, out, [])
    with pytest.raises(InputError, match="cannot be the name"):
        publish(NEW | {"data/../../precious.csv": b""}, out, [])
    (out / "figures").rmdir()
    (out / "figures").symlink_to(tmp_path)
    with pytest.raises(InputError, match="is a link"):
        publish(NEW, out, [])
    (out / "figures").unlink()
    assert content(out) == NEW | MINE and (tmp_path / "precious.csv").read_bytes() == b"mine"


def test_single_files_are_saved_all_or_none(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_bytes(b"old")
    strike(monkeypatch, 1, lambda: os.close(-1))
    with pytest.raises(InputError):
        save({tmp_path / "a.csv": b"new", tmp_path / "b.csv": b"new"}, overwrite=True)
    assert content(tmp_path) == {"a.csv": b"old"}


def test_only_marks_its_report_and_keeps_nothing_of_the_whole_one(tmp_path):
    spec = "variables: {x: {type: number}}\nanalyses: {a: {method: summary, variables: x}, b: {like: a}}"
    given = ("analyze", write_spec(tmp_path, spec), write_data(tmp_path, "x\n1\n2\n"), "--out", tmp_path / "out")
    command(*given, "--jobs", 1)
    assert any("-b-" in name for name in content(tmp_path / "out"))
    assert "partial" in command(*given, "--only", "a", "--jobs", 1).stdout
    files = content(tmp_path / "out")
    assert not any("-b-" in name for name in files) and b"\nb," not in files["results.csv"]
    assert b"Not run: b" in files["report.html"] and json.loads(files["manifest.json"])["partial"]
