"""The cores and the memory that the machine, a container or a batch scheduler grants."""

import gc
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS")
_CPU_VARIABLES = (
    *("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"),
    *("NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC"),
)
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def collect_garbage_rarely() -> None:
    """Never search what exists now for cycles, and seldom the rest: libraries and tables last."""
    gc.freeze()
    gc.set_threshold(50_000)


@dataclass(frozen=True)
class Resources:
    """What one job may use. Where `is_shared`, it would get more if it ran alone."""

    n_cpus: int
    memory_bytes: float
    is_shared: bool = False

    def fitting(self, bytes_each: float) -> int:
        """How many tasks of that size may run at once; at least one."""
        return max(int(min(self.n_cpus, self.memory_bytes / bytes_each)), 1)

    def part(self, n_jobs: int) -> "Resources":
        return Resources(self.n_cpus // n_jobs, self.memory_bytes / n_jobs, n_jobs > 1)


def available_cpus() -> int:
    count = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    limits = [count, *(n for name in _CPU_VARIABLES for n in _numbers(os.environ.get(name, "")))]
    # A container's --cpus is a quota of time, which the affinity does not show.
    for folder in _cgroup_folders("cpu"):
        times_us = _read(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        limits += [math.ceil(times_us[0] / times_us[1])] if len(times_us) == 2 else []
    return min(limits)


def available_memory_bytes() -> float:
    """Infinite where nothing says, as on Windows."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for folder in _cgroup_folders("memory"):
        limits += _read(folder, "memory.max", "memory.limit_in_bytes")
    for name, count in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", available_cpus())):
        limits += [2**20 * megabytes * count for megabytes in _numbers(os.environ.get(name, ""))]
    return min(limits)


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's group and those above it, in versions 1 and 2. Each may set a limit."""
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (_CGROUPS / controllers / group for group in (own, *own.parents))


def _read(folder: Path, *names: str) -> list[int]:
    found = []
    for name in names:
        with suppress(OSError):
            found += _numbers((folder / name).read_text())
    return found


def _numbers(text: str) -> list[int]:
    """Without ``max``, -1 and 0, which all mean no limit."""
    return [int(word) for word in text.split() if word.isdecimal() and int(word)]
