"""Time and memory on 128 channels at 2048 Hz, 40 sites x 10 pulses at 0.2 Hz (2 GB).

Usage: python benchmarks/speed.py FOLDER. The recording is simulated there once, and kept.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

from bidsapp.simulate.bids import is_simulated, write_recording
from bidsapp.simulate.cohort import random_scene


def main(folder: Path) -> None:
    if not is_simulated(folder / "bids"):
        write_recording(folder / "bids", "01", random_scene(0, 16, 40, rate_hz=2048))
    command = [
        sys.executable,
        Path(__file__).parents[1] / "run.py",
        folder / "bids",
        folder / "out",
    ]
    for methods in (["ccep"], ["crp"], ["gamma"], ["ccsr"]):
        started_s = time.perf_counter()
        run = subprocess.Popen(
            [*command, "participant", "-q", "--overwrite", "--methods", *methods]
        )
        _, status, usage = os.wait4(run.pid, 0)
        elapsed_s, peak_mb = time.perf_counter() - started_s, usage.ru_maxrss / 1024
        print(f"{methods}: {elapsed_s:.1f} s, {peak_mb:.0f} MB in one process, status {status}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
