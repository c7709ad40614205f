"""Size, build time and opening time of a report of 200 channels x 60 sites, with every method.

Usage: python benchmarks/report.py FOLDER. The recording is simulated and analysed there once.
"""

import shutil
import sys
import time
from pathlib import Path

from common import STIMCONN, analyse, timed
from playwright.sync_api import sync_playwright

from bidsapp.simulate.bids import is_simulated, write_recording
from bidsapp.simulate.cohort import random_scene

if __name__ == "__main__":
    bids, output = (Path(sys.argv[1]).absolute() / name for name in ("bids", "out"))
    if not is_simulated(bids):
        write_recording(bids, "01", random_scene(0, 25, 60, period_s=2.0))
    analyse(bids, output)
    timed("build", [*STIMCONN, bids, output, "participant", "--reports-only"])
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        started_s = time.perf_counter()
        page.goto((output / "sub-01.html").as_uri())
        page.wait_for_selector("#cell .mean", state="attached")
        print(f"open: {time.perf_counter() - started_s:.2f} s")
    print(f"size: {(output / 'sub-01.html').stat().st_size / 1e6:.1f} MB")
