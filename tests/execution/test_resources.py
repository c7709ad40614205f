import os

import pytest

from bidsapp.execution import resources
from tests.running import run

V1 = "4:memory:/job/step\n3:cpu,cpuacct:/job/step\n0::/"
GIB = 2**30


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """64 cores and 256 GiB, under the control groups that are given."""

    def under(own, files):
        for name, text in {"own": own, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sysconf", lambda name: 2**19, raising=False)
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "_OWN_CGROUPS", tmp_path / "own")
    return under


@pytest.mark.parametrize(
    ("own", "files", "granted"),
    [
        ("0::/", {"cpu.max": "max 100000", "memory.max": "max"}, (64, 256)),
        ("0::/", {"cpu.max": "250000 100000", "memory.max": 4 * GIB}, (3, 4)),
        ("0::/job/step", {"job/memory.max": 2 * GIB, "job/step/memory.max": "max"}, (64, 2)),
        (
            V1,
            {
                "cpu,cpuacct/job/cpu.cfs_quota_us": 200000,
                "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100000,
                "memory/job/step/memory.limit_in_bytes": 2**63 - 4096,
                "memory/memory.limit_in_bytes": 6 * GIB,
            },
            (2, 6),
        ),
    ],
)
def test_control_groups_limit_the_cores_and_the_memory(machine, own, files, granted):
    machine(own, files)
    assert (resources.available_cpus(), resources.available_memory_bytes() / GIB) == granted


@pytest.mark.parametrize(
    ("name", "megabytes", "gibibytes"),
    [
        ("SLURM_MEM_PER_CPU", 1024, 3),
        ("SLURM_MEM_PER_NODE", 2048, 2),
        ("SLURM_MEM_PER_NODE", 0, 256),
    ],
)
def test_slurm_limits_the_memory(machine, monkeypatch, name, megabytes, gibibytes):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    monkeypatch.setenv(name, str(megabytes))
    assert resources.available_memory_bytes() == gibibytes * GIB


def test_a_run_says_that_it_got_fewer_cores_than_it_asked_for(bids, output, monkeypatch, capsys):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert run(bids, output, "--dry-run", "--n-cpus", 8) == 0
    assert "Only 1 of the 8 CPUs" in capsys.readouterr().out
