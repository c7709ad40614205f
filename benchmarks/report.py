"""Size, build time and opening time of a report of 200 channels x 60 sites, with every method.

Usage: python benchmarks/report.py FOLDER. The recording is simulated and analysed there once.
"""

import sys
from pathlib import Path

from common import STIMCONN, analyse, opening, timed

from bidsapp.simulate.bids import is_simulated, write_recording
from bidsapp.simulate.cohort import random_scene

if __name__ == "__main__":
    bids, output = (Path(sys.argv[1]).absolute() / name for name in ("bids", "out"))
    if not is_simulated(bids):
        write_recording(bids, "01", random_scene(0, 25, 60, period_s=2.0))
    analyse(bids, output)
    timed("build", [*STIMCONN, bids, output, "participant", "--reports-only"])
    opening(output / "sub-01.html", "#cell .mean")
