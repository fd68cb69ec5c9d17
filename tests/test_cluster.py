"""A real scheduler and workers on loopback."""

import json
import os
import subprocess
import sys
import time

import pytest

from tests.support import ROOT, public, write_spec
from trialrun import InputError, cluster, parallel
from trialrun.api import load_plan
from trialrun.parallel import Workers
from trialrun.report.csv_files import results_csv
from trialrun.runner import prepare, run_plan

SPEC = """
data: {id: rownames, wide: "{column}.{visit}"}
design: {arm: arm, visits: {pre: baseline, 2m: m2, 4m: m3, 6m: m5, 8m: m8}}
variables:
  arm: {type: category, column: treatment, levels: [TAU, BtheB]}
  bdi: {type: number, repeated: true}
imputations:
  scores: {variables: [arm, bdi], m: 12, iterations: 3}
analyses:
  observed: {method: linear, for_each: {v: [m2, m3, m5, m8]}, formula: bdi.$v ~ arm + bdi.baseline, figures: false}
  imputed: {like: observed, imputation: scores}
"""


@pytest.fixture
def scheduler(tmp_path):
    """The address, and the worker processes."""
    file, started = tmp_path / "scheduler.json", []

    def start(*arguments):
        shared = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            file,
        ]
        command = [sys.executable, "-m", "dask", *arguments, *shared]
        started.append(
            subprocess.Popen(command, env={**os.environ, "PYTHONPATH": str(ROOT)}, stderr=subprocess.DEVNULL)
        )

    try:
        start("scheduler", "--port", "0")
        deadline = time.monotonic() + 120
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline, "the scheduler did not start"
            time.sleep(0.1)
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", tmp_path)
        address = json.loads(file.read_text())["address"]
        cluster.connect(address).wait_for_workers(2, timeout=120)
        yield address, started[1:]
        cluster.connect(address).close()
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_results_are_the_same_alone_in_processes_and_on_a_cluster_that_loses_a_worker(
    tmp_path, scheduler, monkeypatch, caplog
):
    address, workers = scheduler
    plan = load_plan(write_spec(tmp_path, SPEC))
    data = prepare(plan, [public("HSAUR", "BtheB")])
    alone = run_plan(plan, data)
    assert not alone.failures
    monkeypatch.setattr(parallel, "_WORTH_STARTING", 0)
    assert results_csv(run_plan(plan, data, workers=Workers(3)).rows()) == results_csv(alone.rows())

    def kill_one(step, done, total):
        if done == 1:
            workers[0].kill()

    spread = run_plan(plan, data, workers=Workers(scheduler=address), progress=kill_one)
    assert results_csv(spread.rows()) == results_csv(alone.rows())
    assert "continues in this process" not in caplog.text
    assert Workers(scheduler=address).width == 1


def test_an_address_that_is_none_is_refused():
    with pytest.raises(InputError, match="no scheduler with a worker could be reached"):
        cluster.connect("nonsense://127.0.0.1:1")
