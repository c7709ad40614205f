"""What the benchmarks share."""

import os
import shutil
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy import signal

from bidsapp.cli.main import main
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes
from bidsapp.derivatives.tables import read_table
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.preprocessing.filters import without_mains

DATA = Path(os.environ.get("STIMCONN_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
STIMCONN = [sys.executable, Path(__file__).parents[1] / "run.py"]


def timed(title: str, command: list) -> tuple[float, float]:
    """Run a command. Print and give its seconds, and the peak megabytes of all its processes."""
    started_s, peak_bytes = time.perf_counter(), 0
    run = psutil.Popen(command, stdout=subprocess.DEVNULL)
    ended = threading.Event()

    def watch() -> None:
        nonlocal peak_bytes
        # Resident sizes count twice what forked workers share, so the sum is an upper bound.
        while not ended.wait(0.1):
            with suppress(psutil.Error):
                family = run, *run.children(recursive=True)
                peak_bytes = max(peak_bytes, sum(p.memory_info().rss for p in family))

    threading.Thread(target=watch).start()
    run.communicate()
    elapsed_s = time.perf_counter() - started_s
    ended.set()
    if run.returncode:
        raise SystemExit(f"{title} failed with status {run.returncode}")
    print(f"{title}: {elapsed_s:.2f} s, {peak_bytes / 1e6:.0f} MB", flush=True)
    return elapsed_s, peak_bytes / 1e6


def opening(path: Path, drawn: str) -> None:
    """Print a page's size, and how long Chromium takes until it has that element."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        started_s = time.perf_counter()
        page.goto(path.absolute().as_uri())
        page.wait_for_selector(drawn, state="attached")
        print(f"open: {time.perf_counter() - started_s:.2f} s, {path.stat().st_size / 1e6:.1f} MB")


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


def real_background_uv(rate_hz: int, n_contacts: int, seed: int) -> np.ndarray:
    """``(times, contacts)`` of neighbouring sEEG contacts at rest, without their own mains."""
    path = DATA / "recordings" / "unstimulated" / "sample_seeg.edf"
    recording = open_signal(path, {}, None, Notes())
    names = sorted(
        (n for n in recording.channel_names if n[:2] not in ("DC", "EK")), key=natural_key
    )
    first = np.random.default_rng(seed).integers(len(names) - n_contacts + 1)
    data_uv = recording.read(0, recording.n_samples, names[first : first + n_contacts])
    data_uv = without_mains(data_uv - data_uv.mean(axis=1, keepdims=True), 1000, 60)
    return signal.resample_poly(data_uv, rate_hz, 1000, axis=1, padtype="line").T
