import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster

from bidsapp.core.errors import UsageError, WorkerDiedError
from bidsapp.execution.cluster import Cluster, ClusterParameters, batch_queue
from bidsapp.simulate.bids import write_recording
from tests.running import run, small_scene

ROOT = Path(__file__).parents[2]
CCEP = ("--methods", "ccep", "--no-report")


def on_loopback(**settings):
    return LocalCluster(
        host="127.0.0.1", dashboard_address=None, threads_per_worker=1, silence_logs=50, **settings
    )


def tables(output):
    return {path.relative_to(output): path.read_bytes() for path in output.rglob("*.tsv")}


def test_results_on_dask_equal_the_serial_ones_though_a_worker_is_killed(
    bids, output, tmp_path, monkeypatch
):
    for number in (2, 3, 4):
        write_recording(bids, f"0{number}", small_scene(number))
    killed = []

    def kill_a_busy_worker(client, pids):
        while not (busy := [worker for worker, keys in client.processing().items() if keys]):
            time.sleep(0.01)
        time.sleep(0.3)
        killed.append(bool(client.processing()[busy[0]]))
        psutil.Process(pids[busy[0]]).kill()

    with on_loopback(n_workers=2) as cluster, Client(cluster, set_as_default=False) as client:
        threading.Thread(
            target=kill_a_busy_worker, args=(client, client.run(os.getpid)), daemon=True
        ).start()
        # The workers are in another folder, to which these relative paths do not lead.
        monkeypatch.chdir(tmp_path)
        for level in ("participant", "group"):
            assert (
                run(bids.name, "dask", *CCEP, "--scheduler", cluster.scheduler_address, level=level)
                == 0
            )
            assert run(bids, output, *CCEP, "--n-cpus", 1, level=level) == 0
        assert cluster.scheduler.n_tasks > 4, "the resampling did not reach the scheduler"
    assert killed == [True]
    assert len(tables(output)) > 40
    assert tables(tmp_path / "dask") == tables(output)


def test_work_that_kills_every_worker_costs_only_itself():
    def work(job, resources, progress):
        return os._exit(1) if job == "poison" else job

    with (
        on_loopback(n_workers=1, scheduler_kwargs={"allowed_failures": 0}) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        results = dict(Cluster(client, 60).run(work, ["a", "poison", "b"], lambda done: None))
    assert (results[0], type(results[1]), results[2]) == ("a", WorkerDiedError, "b")


def test_a_scheduler_without_workers_is_given_up(bids, output, tmp_path, capsys):
    (tmp_path / "c.toml").write_text("[cluster]\nwait_s = 0.5")
    with on_loopback(n_workers=0) as cluster:
        assert (
            run(
                bids,
                output,
                "--scheduler",
                cluster.scheduler_address,
                "--config",
                tmp_path / "c.toml",
            )
            == 75
        )
    assert "had no worker" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("kind", "lines"),
    [
        ("slurm", ["#SBATCH -p long", "#SBATCH -A lab"]),
        ("pbs", ["#PBS -q long", "#PBS -A lab"]),
        ("sge", ["#$ -q long", "#$ -P lab", "#$ -l mem_free=3815M"]),
    ],
)
def test_job_scripts(tmp_path, kind, lines):
    settings = ClusterParameters(
        scheduler=kind, queue="long", account="lab", interface="lo", prologue=["module load x"]
    )
    with batch_queue(settings, tmp_path) as queue:
        assert {*lines, "module load x"} <= set(queue.job_script().splitlines())
        assert "--tls-key" in queue.job_script()
        assert {key.stat().st_mode & 0o777 for key in tmp_path.iterdir()} == {0o600}
    with pytest.raises(UsageError, match="plainer path"), batch_queue(settings, tmp_path / "a b;c"):
        pass


@pytest.mark.parametrize("accepting", [True, False])
def test_workers_submitted_through_a_stand_in_for_sbatch(bids, output, tmp_path, accepting):
    submit = f'cp "$1" {tmp_path}/job; setsid bash {tmp_path}/job >/dev/null 2>&1 & echo $!'
    programs = {
        "sbatch": submit if accepting else "echo no such account >&2; exit 1",
        "scancel": "kill -- -$1",
    }
    for name, line in programs.items():
        (tmp_path / name).write_text(f"#!/bin/bash\n{line}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "c.toml").write_text(
        "[cluster]\nscheduler = 'slurm'\njobs = 1\ninterface = 'lo'\nwait_s = 30"
    )
    command = [
        sys.executable,
        ROOT / "run.py",
        bids,
        output,
        "participant",
        *CCEP,
        "--config",
        tmp_path / "c.toml",
    ]
    path = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    ran = subprocess.run(
        [*command, "--skip-bids-validator"], env=os.environ | path, capture_output=True, text=True
    )
    assert (ran.returncode, "Traceback" in ran.stderr) == (0 if accepting else 75, False), (
        ran.stderr
    )
    if accepting:
        assert "sub-01" not in (tmp_path / "job").read_text()
        assert any(output.rglob("*ccep_responses.tsv"))
    else:
        assert "no such account" in ran.stderr


def test_an_sge_job_asks_for_its_cores_and_for_each_ones_memory(tmp_path):
    settings = ClusterParameters(scheduler="sge", cores=4, memory="8GiB", interface="lo")
    with batch_queue(settings, tmp_path) as queue:
        assert {"#$ -pe smp 4", "#$ -l mem_free=2048M"} <= set(queue.job_script().splitlines())
