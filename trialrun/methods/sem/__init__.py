"""`method: sem`: a structural equation model, or one of the short forms that write such models."""

from trialrun.methods.job import Job
from trialrun.methods.sem import invariance, single
from trialrun.spec.options.sem import SemOptions


def check_data(job: Job[SemOptions]) -> None:
    if job.options.invariance:
        invariance.gather_items(job)
    else:
        single.prepare(job)


def run(job: Job[SemOptions]) -> None:
    (invariance.run if job.options.invariance else single.run)(job)
