import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import geobary as gb
from geobary._base import clock


@pytest.fixture
def real(monkeypatch):
    real = SimpleNamespace(seconds=0.0, monotonic=lambda: real.seconds)
    monkeypatch.setattr(clock, "time", real)
    monkeypatch.setattr(clock, "_lost", 0.0)
    return real


def test_pauses_that_overlap_between_threads_count_once(real):
    mine, theirs, seen = clock.paused(), clock.paused(), []
    with ThreadPoolExecutor(1) as other:
        for step in (
            mine.__enter__,
            lambda: other.submit(theirs.__enter__).result(),
            lambda: mine.__exit__(None, None, None),
            lambda: other.submit(theirs.__exit__, None, None, None).result(),
            lambda: None,
        ):
            real.seconds += 1
            step()
            seen += [clock.now(), other.submit(clock.now).result()]
    assert seen == [1] * 8 + [2] * 2


def test_a_pause_counts_toward_neither_the_time_limit_nor_the_history(real):
    def wait(_):
        with clock.paused():
            real.seconds += 100

    measures = [[[0, 0], [4, 0], [0, 3]], [[1, 1], [5, 5]], [[2, 6], [3, 1]]]
    result = gb.barycenter(measures, time_limit=10, callback=wait)
    assert result.status == "optimal" and real.seconds > 100
    assert {entry.seconds for entry in result.history} == {0}


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_the_clock_runs_in_a_child_that_was_forked_during_a_pause(real):
    def child():
        before = clock.now()
        real.seconds += 1
        assert clock.now() == before + 1

    process = multiprocessing.get_context("fork").Process(target=child)
    with clock.paused():
        forking = threading.Thread(target=process.start)
        forking.start()
        forking.join()
    process.join()
    assert process.exitcode == 0
