import os
import signal
import sys
import time
from functools import partial

import psutil
import pytest

from bidsapp.execution import forks
from bidsapp.execution.executor import ThisMachine
from bidsapp.execution.workers import Crash, Errand

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def in_a_worker(function):
    ((_, done),) = ThisMachine(1).run(lambda job, progress: function(), [0], lambda done: None)
    return done


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def once_helped(folder, in_helper):
    """Squares, of which the worker's wait until a helper has begun one."""
    worker = os.getpid()

    def square(item):
        if os.getpid() == worker:
            wait_until(lambda: any(folder.iterdir()))
        else:
            (folder / str(os.getpid())).touch()
            in_helper()
        return item**2, os.getpid() == worker

    return square


@on_linux
@pytest.mark.parametrize("n_items", [2, 5000])
def test_helpers_share_the_items(tmp_path, n_items):
    done = in_a_worker(lambda: forks.in_order(once_helped(tmp_path, int), range(n_items), 3))
    assert [square for square, _ in done] == [item**2 for item in range(n_items)]
    assert not all(by_worker for _, by_worker in done)


@on_linux
@pytest.mark.parametrize("fault", [lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: 1 / 0])
def test_what_a_helper_fails_at_is_done_again(tmp_path, fault):
    done = in_a_worker(lambda: forks.in_order(once_helped(tmp_path, fault), range(6), 2))
    assert done == [(item**2, True) for item in range(6)]


@on_linux
def test_helpers_end_with_their_worker(tmp_path):
    def work():
        square = once_helped(tmp_path, partial(time.sleep, 100))
        forks.in_order(lambda item: square(item) and os._exit(3), range(4), 2)

    assert in_a_worker(work) == Crash("exit status 3")
    (helper,) = (int(path.name) for path in tmp_path.iterdir())
    alive = (psutil.STATUS_RUNNING, psutil.STATUS_SLEEPING)
    wait_until(
        lambda: all(
            p.pid != helper or p.info["status"] not in alive
            for p in psutil.process_iter(["status"])
        )
    )


def test_another_programs_process_is_not_forked():
    assert forks.in_order(lambda item: os.getpid(), range(4), 2) == [os.getpid()] * 4


def touch(path, progress):
    path.touch()
    return path


def await_file(path, progress):
    wait_until(path.exists)
    return path


def test_an_errand_runs_only_beside_the_last_jobs(tmp_path):
    machine, done = ThisMachine(2), []
    for index, _ in machine.run(await_file, [tmp_path, tmp_path / "0"], lambda done: None):
        machine.meanwhile(Errand(touch, tmp_path / str(index)))
        done.append(index)
    assert (done, [path.name for path in tmp_path.iterdir()]) == ([0, 1], ["0"])
