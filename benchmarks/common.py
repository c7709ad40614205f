"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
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
    return elapsed_s


def erdetect_config(python: str, path: Path) -> Path:
    """ER-detect's defaults, without its images."""
    images = ("generate_electrode_images", "generate_stimpair_images", "generate_matrix_images")
    defaults = "import sys; from erdetect.core.config import write_config as w; w(sys.argv[1])"
    subprocess.run([python, "-c", defaults, path], check=True)
    settings = json.loads(path.read_text())
    settings["visualization"] |= dict.fromkeys(images, False)
    path.write_text(json.dumps(settings))
    return path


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
