import os
import signal
from functools import partial

import pytest

from trialrun import parallel
from trialrun.parallel import Workers, random_stream


def test_a_stream_depends_on_the_seed_and_the_key_alone():
    draws = {
        key: random_stream(*key).random() for key in [(1, "a", 0), (1, "a", 1), (1, "b", 0), (2, "a", 0), (1, "a0")]
    }
    assert len(set(draws.values())) == len(draws)
    assert random_stream(1, "a", 1).random() == draws[1, "a", 1]


@pytest.mark.parametrize("forks", [True, False] if parallel._FORKS else [False])
def test_workers_give_results_in_order_and_pass_errors_on(monkeypatch, forks):
    monkeypatch.setattr(parallel, "_FORKS", forks)
    assert list(Workers(2).spread(partial(pow, 2), range(20))) == [2**i for i in range(20)]
    with pytest.raises(ValueError, match="invalid literal"):
        list(Workers(2).spread(int, ["1", "x", "3"]))


@pytest.mark.skipif(not parallel._FORKS, reason="the function is inherited, not pickled")
def test_the_work_of_a_dead_worker_is_redone():
    parent = os.getpid()

    def square(item):
        if item == 5 and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return item**2, os.getpid()

    values, processes = zip(*Workers(2).spread(square, range(9)), strict=True)
    assert list(values) == [i**2 for i in range(9)]
    assert processes[5] == parent
