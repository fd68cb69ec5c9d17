"""`trialrun lock`."""

import click

from trialrun.api import load_plan
from trialrun.cli.terminal import say
from trialrun.errors import InputError, Problem
from trialrun.routine.lock import LIMITS, audit, make_lock
from trialrun.routine.saving import save
from trialrun.spec.routine import lock_path


@click.command()
@click.argument("spec")
@click.option("--force", is_flag=True, help="Replace a lock that the plan differs from; the new one says that it did.")
def command(spec: str, force: bool) -> None:
    """Fix the meaning of every analysis of SPEC in a lock file beside it."""
    plan, path = load_plan(spec), lock_path(spec)
    if not plan.analyses:
        raise InputError(Problem("has no analyses to lock", "add them under `analyses`", spec))
    try:
        earlier = audit(plan)
    except InputError:
        if not force:
            raise
        earlier = None
    if earlier and not earlier.problems():
        say(f"{path} already holds this plan, and is left as it is.", colour="green")
        lock = earlier.lock
    elif earlier and not force:
        remedy = "keep it and give reasons under `changes`, or replace it with --force if the plan was formally amended"
        raise InputError(Problem(f"the plan differs from this lock ({earlier.summary})", remedy, str(path)))
    else:
        lock = make_lock(plan, earlier.lock if earlier else None)
        save({path: lock.text().encode()}, overwrite=force)
        say(f"Locked {len(lock.analyses)} analyses in {path}.", colour="green")
    say(f"Fingerprint: {lock.fingerprint}")
    say(LIMITS)
