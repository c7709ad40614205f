"""What the benchmarks share."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil

from bidsapp.cli.main import main
from bidsapp.derivatives.tables import read_table

DATA = Path(os.environ.get("STIMCONN_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
STIMCONN = [sys.executable, Path(__file__).parents[1] / "run.py"]


def timed(title: str, command: list) -> float:
    """Run a command, and print its time and the peak memory of all its processes together."""
    started_s, peak_bytes = time.perf_counter(), 0
    run = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while run.poll() is None:
        try:
            # Proportional sizes count a page that forked workers share only once.
            sizes = [p.memory_full_info().pss for p in (run, *run.children(recursive=True))]
            peak_bytes = max(peak_bytes, sum(sizes))
            run.wait(0.1)
        except psutil.Error:
            continue
    elapsed_s = time.perf_counter() - started_s
    if run.returncode:
        raise SystemExit(f"{title} failed with status {run.returncode}")
    print(f"{title}: {elapsed_s:.2f} s, {peak_bytes / 1e6:.0f} MB", flush=True)
    return elapsed_s


def analyse(bids: Path, output: Path, *flags: str) -> None:
    if main(
        [
            str(bids),
            str(output),
            "participant",
            "-q",
            "--skip-bids-validator",
            "--no-report",
            *flags,
        ]
    ):
        raise SystemExit(f"stimconn failed on {bids}")


def results(output: Path, ending: str) -> pd.DataFrame:
    """The tables whose names end so, joined, with a ``subject`` column."""
    paths = sorted(output.glob(f"sub-*/**/*_desc-{ending}.tsv"))
    tables = [read_table(path).assign(subject=path.name.split("_")[0][4:]) for path in paths]
    return pd.concat(tables, ignore_index=True)
