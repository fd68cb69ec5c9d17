"""One run of a plan with all that goes with it: the lock, blinding, and the warnings about the plan."""

from collections.abc import Sequence
from typing import Any

from trialrun.exhibits.run import Run
from trialrun.parallel import Workers
from trialrun.plan.model import Plan
from trialrun.routine.annotate import with_cautions, with_lock
from trialrun.routine.cautions import find_cautions
from trialrun.routine.lock import audit
from trialrun.runner import Progress, prepare, run_plan


def conduct(
    plan: Plan,
    sources: Sequence[Any],
    *,
    only: Sequence[str],
    seed: int | None,
    workers: Workers,
    blind: bool,
    locked: bool,
    progress: Progress | None = None,
) -> Run:
    standing = audit(plan, seed, required=locked)
    if blind:
        from trialrun.routine.blind import blinded, masked

        dummy = blinded(plan, sources, plan.spec.reporting.seed if seed is None else seed)
        run = masked(run_plan(dummy.plan, dummy.data, only=only, seed=seed, workers=workers, progress=progress), dummy)
    else:
        run = run_plan(plan, prepare(plan, sources), only=only, seed=seed, workers=workers, progress=progress)
    return with_cautions(with_lock(run, standing, blind=blind) if standing else run, find_cautions(plan))
