"""One module or package per `method:`. Each has `run(job)`, which writes to `job.out`.

A method may also have `check_data(job)`, which raises `InputError` for data it must refuse; it is
called by `trialrun validate`, and before any analysis runs.
"""
