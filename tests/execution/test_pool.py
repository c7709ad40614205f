import gc
import os
import signal
import struct
import sys
import time
import traceback
from functools import partial

import psutil
import pytest

from bidsapp.core.errors import WorkerDiedError
from bidsapp.execution.executor import ThisMachine
from bidsapp.execution.pool import Pool, prepare_worker
from bidsapp.execution.resources import Resources


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def square_in_company(folder, item):
    (folder / str(os.getpid())).touch()
    wait_until(lambda: len(list(folder.iterdir())) == 2)
    return item**2


def test_workers_share_the_items_and_give_them_in_order(tmp_path):
    with Pool(2) as pool:
        assert list(pool.map(partial(square_in_company, tmp_path), range(99))) == [
            item**2 for item in range(99)
        ]


def count_company(folder, item):
    (own := folder / str(item)).touch()
    time.sleep(0.05)
    count = len(list(folder.iterdir()))
    own.unlink()
    return count


def test_no_more_run_at_once_than_asked(tmp_path):
    with Pool(3) as pool:
        assert max(pool.map(partial(count_company, tmp_path), range(9), at_once=2)) <= 2


def test_an_error_of_the_work_is_raised():
    with Pool(2) as pool, pytest.raises(ValueError, match="invalid literal"):
        list(pool.map(int, ["1", "x"]))


def greedy(job, resources, progress):
    """Each kind of job fails in its own way, unless it has the machine to itself."""
    if job == "poison" or (job == "killed" and resources.is_shared):
        os.kill(os.getpid(), signal.SIGTERM)
    if job == "refused" and resources.is_shared:
        raise MemoryError
    return resources


def test_what_dies_for_memory_is_tried_alone_and_a_crash_costs_only_its_job():
    machine, jobs = Resources(4, 8e9), ["a", "killed", "refused", "poison", "b", "c", "d"]
    done = dict(ThisMachine(machine).run(greedy, jobs, lambda done: None))
    assert done[1] == done[2] == machine
    assert [n for n in range(7) if isinstance(done[n], WorkerDiedError)] == [3]


@pytest.mark.parametrize(("memory_bytes", "n_cpus"), [(64e9, 2), (2.5e9, 4), (0.5e9, 8)])
def test_the_memory_limits_the_jobs_at_once_and_each_gets_the_spare_cores(memory_bytes, n_cpus):
    done = ThisMachine(Resources(8, memory_bytes)).run(greedy, "abcd", lambda done: None)
    assert {resources.n_cpus for _, resources in done} == {n_cpus}


def die_while_sending(item):
    queues = (f.f_locals.get("result_queue") for f, _ in traceback.walk_stack(None))
    os.write(next(filter(None, queues))._writer.fileno(), struct.pack("!i", 1000) + b"half")
    os._exit(1)


@pytest.mark.skipif(sys.platform == "win32", reason="its pipes carry whole messages")
def test_a_result_that_is_cut_short_does_not_hang_the_run():
    with Pool(2) as pool, pytest.raises(WorkerDiedError):
        list(pool.map(die_while_sending, [0]))


def sleep_with_pid_in(folder, item):
    (folder / str(os.getpid())).touch()
    time.sleep(100)


def die_with_busy_workers(folder, resources, progress):
    def die_once_begun():
        if any(folder.iterdir()):
            os._exit(3)

    list(Pool(2).completed(partial(sleep_with_pid_in, folder), [0, 1], meanwhile=die_once_begun))


def test_workers_end_with_their_parent(tmp_path):
    ((_, done),) = ThisMachine(Resources(2, 8e9)).run(die_with_busy_workers, [tmp_path], int)
    assert isinstance(done, WorkerDiedError)
    pids, alive = {int(p.name) for p in tmp_path.iterdir()}, {"running", "sleeping"}
    wait_until(
        lambda: (
            not any(
                p.pid in pids and p.info["status"] in alive for p in psutil.process_iter(["status"])
            )
        )
    )


def test_preparing_a_worker_again_freezes_no_garbage():
    prepare_worker()
    frozen = gc.get_freeze_count()
    garbage = [[] for _ in range(1000)]
    prepare_worker()
    assert gc.get_freeze_count() < frozen + len(garbage)


def touch(path, resources, progress):
    path.touch()


def await_file(path, resources, progress):
    progress(0.5)
    wait_until(path.exists)


def test_a_spare_job_runs_only_beside_the_last_jobs_and_progress_is_told(tmp_path):
    machine, done, told = ThisMachine(Resources(2, 8e9)), [], []
    for index, _ in machine.run(await_file, [tmp_path, tmp_path / "0"], told.append):
        machine.when_idle(touch, tmp_path / str(index))
        done.append(index)
    assert (done, [path.name for path in tmp_path.iterdir()]) == ([0, 1], ["0"])
    assert 1.5 in told
