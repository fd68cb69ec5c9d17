"""The lock file: the meaning of each analysis when the plan was fixed, and how the plan differs from it now."""

import datetime
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, ValidationError

from trialrun import __version__
from trialrun.errors import InputError, Problem
from trialrun.plan.model import Plan
from trialrun.routine.meaning import Definition, Meaning, canonical_json, plan_meaning
from trialrun.spec.encoding import decode, read_bytes
from trialrun.spec.routine import lock_path
from trialrun.spec.tree import find

FORMAT = 1
LIMITS = (
    "A lock proves what the plan held, not when. Its date is only the clock of the computer that wrote it: "
    "the evidence for the date is the lock file in version control, or its fingerprint in a trial registry."
)
Mark: TypeAlias = Literal["prespecified", "changed", "post_hoc", "removed"]
_LARGEST = 200_000_000


class _Record(BaseModel):
    """Keys that a later release adds to this format are passed over."""

    model_config = ConfigDict(frozen=True, strict=True, defer_build=True)


class Entry(_Record):
    hash: str
    uses: list[str]


class Earlier(_Record):
    created: str
    fingerprint: str


class Lock(_Record):
    format: int
    trial: str
    created: str
    trialrun: str
    fingerprint: str
    """One hash of the whole plan, short enough to quote in a registry."""
    replaces: list[Earlier]
    analyses: dict[str, Entry]
    definitions: dict[str, Definition]

    def text(self) -> str:
        return json.dumps(self.model_dump(), indent=1, ensure_ascii=False) + "\n"


def _hash(value: Any) -> str:
    return hashlib.sha256(canonical_json(value).encode()).hexdigest()


def _entries(meaning: Meaning) -> dict[str, Entry]:
    hashes = {place: _hash(definition) for place, definition in meaning.definitions.items()}
    return {
        name: Entry(hash=_hash({place: hashes.get(place) for place in uses}), uses=uses)
        for name, uses in meaning.uses.items()
    }


def _fingerprint(entries: dict[str, Entry]) -> str:
    return _hash({name: entry.hash for name, entry in entries.items()})


def make_lock(plan: Plan, earlier: Lock | None = None) -> Lock:
    meaning = plan_meaning(plan)
    entries = _entries(meaning)
    history = [*earlier.replaces, Earlier(created=earlier.created, fingerprint=earlier.fingerprint)] if earlier else []
    return Lock(
        format=FORMAT,
        trial=plan.spec.trial.id,
        created=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        trialrun=__version__,
        fingerprint=_fingerprint(entries),
        replaces=history,
        analyses=entries,
        definitions=meaning.definitions,
    )


def read_lock(path: Path) -> Lock:
    def damaged(why: str) -> InputError:
        remedy = "restore it from version control; `trialrun lock --force` would start a new one, dated today"
        return InputError(Problem(f"this lock file is damaged: {why}", remedy, str(path), code="lock"))

    text, _ = decode(read_bytes(path, _LARGEST, "a lock file", "check the file"), str(path), "save it as UTF-8")
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        raise damaged("it is not valid JSON") from None
    version = content.get("format") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT:
        message = f"this lock file has format {version}, and this release reads formats up to {FORMAT}"
        raise InputError(Problem(message, "upgrade trialrun", str(path), code="lock"))
    if version != FORMAT:
        raise damaged("it does not state its `format`")
    try:
        lock = Lock.model_validate(content)
    except ValidationError as error:
        raise damaged(f"`{'.'.join(map(str, error.errors()[0]['loc']))}` is missing or invalid") from None
    entries = _entries(Meaning(lock.definitions, {name: entry.uses for name, entry in lock.analyses.items()}))
    if entries != lock.analyses or _fingerprint(entries) != lock.fingerprint:
        raise damaged("its hashes do not match its content")
    return lock


@dataclass(frozen=True)
class Difference:
    place: str
    key: str
    """Empty where a whole definition came into use or went out of it."""
    was: str
    now: str

    @property
    def name(self) -> str:
        return ".".join(filter(None, (self.place, self.key)))


@dataclass(frozen=True)
class Standing:
    """How one analysis stands to the lock."""

    mark: Mark
    hash: str
    differences: tuple[Difference, ...] = ()


@dataclass(frozen=True)
class Audit:
    """A plan held against its lock."""

    plan: Plan
    path: Path
    lock: Lock
    standings: dict[str, Standing]
    """By analysis: those of the plan, then those that only the lock has."""

    def marked(self, mark: Mark) -> list[str]:
        return [name for name, standing in self.standings.items() if standing.mark == mark]

    @property
    def summary(self) -> str:
        words: dict[Mark, str] = {
            "prespecified": "pre-specified",
            "changed": "changed",
            "post_hoc": "post hoc",
            "removed": "removed",
        }
        return ", ".join(f"{len(self.marked(mark))} {word}" for mark, word in words.items() if self.marked(mark))

    def reason(self, analysis: str, difference: Difference | None = None) -> str:
        """The spec's reason for a difference, or else that for the analysis or the family it belongs to."""
        parts = analysis.split("/")
        families = ["/".join(parts[:count]) for count in range(len(parts), 0, -1)]
        places = [difference.name, difference.place] if difference else []
        keys = [*places, *(key for name in families for key in (name, f"analyses.{name}"))]
        changes = self.plan.spec.routine.changes
        return next((changes[key] for key in keys if key in changes), "")

    def problems(self) -> list[Problem]:
        """What `--locked` refuses."""
        spec, problems = self.plan.spec, []
        remedy = "restore the locked plan, or run without --locked, and the report lists the differences"
        for name, standing in self.standings.items():
            what = {
                "changed": "differs from the lock: "
                + "; ".join(f"{d.name} was {d.was} and is now {d.now}" for d in standing.differences[:3]),
                "post_hoc": "is not in the lock",
                "removed": "is in the lock but no longer in the spec",
            }.get(standing.mark)
            if what:
                where = find(spec.tree, ("analyses", name.partition("/")[0]), key=True)
                problems.append(spec.source.problem(where, f"the analysis `{name}` {what}", remedy, code="locked"))
        return problems


def audit(plan: Plan, seed: int | None = None, *, required: bool = False) -> Audit | None:
    """The plan against the lock beside its spec; None if there is none. With `required`, any difference is an error."""
    spec = plan.spec.source.name
    path = lock_path(spec)
    if not path.exists():
        if required:
            raise InputError(Problem(f"has no lock file `{path.name}`", "make one with `trialrun lock`", spec))
        return None
    lock, meaning = read_lock(path), plan_meaning(plan, seed)
    standings = {}
    for name, entry in _entries(meaning).items():
        locked = lock.analyses.get(name)
        if locked is None or locked.hash == entry.hash:
            standings[name] = Standing("prespecified" if locked else "post_hoc", entry.hash)
        else:
            was = {place: lock.definitions.get(place, {}) for place in locked.uses}
            now = {place: meaning.definitions[place] for place in entry.uses}
            standings[name] = Standing("changed", entry.hash, _differences(was, now))
    standings |= {name: Standing("removed", e.hash) for name, e in lock.analyses.items() if name not in standings}
    found = Audit(plan, path, lock, standings)
    if required and (problems := found.problems()):
        raise InputError(problems)
    return found


def _differences(was: dict[str, Definition], now: dict[str, Definition]) -> tuple[Difference, ...]:
    """The keys that differ. Definitions that merely came or went as a result of those are left unsaid."""

    def text(definition: Definition, key: str) -> str:
        return _shown(definition[key]) if key in definition else "not given"

    found = []
    for place in sorted(was | now):
        before, after = was.get(place, {}), now.get(place, {})
        if (place in was and place in now) or place.startswith("reporting."):
            found += [
                Difference(place, "" if place.startswith("reporting.") else key, text(before, key), text(after, key))
                for key in before | after
                if before.get(key) != after.get(key)
            ]
    moved = (
        Difference(place, "", *(("used" if place in side else "not used") for side in (was, now)))
        for place in sorted(was.keys() ^ now.keys())
    )
    return tuple(found or moved)


def _shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False).replace('"', "").replace("\\", "")
