"""No error in a thread is lost."""

import threading
from concurrent.futures import wait
from types import SimpleNamespace

import highspy
import numpy as np
import pytest

from crossfoot import round_table
from crossfoot.engines.highs import Program
from crossfoot.engines.parallel import spread
from crossfoot.engines.threads import in_thread, leave


def fail(*_):
    raise ZeroDivisionError("in the thread")


@pytest.fixture
def knapsack():
    sizes, worth = np.random.default_rng(0).integers(20, 90, (2, 30))
    program = Program((0, sizes.sum() // 2), presolve="off")
    program.add_columns(-worth, (0, 1), (0, np.arange(30), sizes), integer=True)
    return program


def test_an_error_in_highs_is_raised_and_the_last_solution_is_not_given(knapsack, monkeypatch):
    assert knapsack.solve().status == "optimal"
    monkeypatch.setattr(highspy.Highs, "run", fail)
    with pytest.raises(ZeroDivisionError):
        knapsack.solve()


def test_an_option_that_highs_does_not_know_is_not_dropped_in_silence():
    with pytest.warns(RuntimeWarning, match="ignores presolved"):
        Program(((), ()), presolved="off")
    assert Program(((), ()), solver="ipx").highs.getOptions().solver in ("ipx", "ipm")


def test_an_error_in_a_callback_of_highs_is_raised(knapsack):
    with pytest.raises(ZeroDivisionError):
        knapsack.solve(stop=fail)


def test_lack_of_memory_does_not_pass_for_lack_of_time(knapsack, monkeypatch):
    status = SimpleNamespace(name="kMemoryLimit")
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: status)
    with pytest.raises(MemoryError):
        knapsack.solve()


def test_an_error_in_highs_reaches_the_caller_of_a_search(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", fail)
    with pytest.raises(ZeroDivisionError):
        round_table(np.random.default_rng(0).integers(1, 5, (4, 4, 4)), 5)


def test_an_error_in_work_that_was_left_is_logged(caplog):
    gate, logged = threading.Event(), threading.Event()
    leave(running := in_thread(lambda: fail(gate.wait(10))))
    running.add_done_callback(lambda _: logged.set())
    gate.set()
    assert wait([running], 10).done
    assert logged.wait(10)
    assert "in the thread" in caplog.text


def test_an_error_in_a_pool_of_threads_is_raised():
    with pytest.raises(ZeroDivisionError):
        list(spread(lambda item: 1 / item, [3, 2, 1, 0, 4], 2, threads=True))
