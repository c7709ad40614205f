"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy import signal
from scipy.io import loadmat

from bidsapp.cli.main import main
from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes
from bidsapp.derivatives.tables import read_table
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.preprocessing.filters import without_mains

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


def erdetect_peaks(python: str, method: str, bids: Path, output: Path) -> pd.DataFrame:
    """Its detections, with both signs allowed and all else at its default.

    Where it finds a peak of each sign, the earlier is taken.
    """
    config = erdetect_config(python, output.with_suffix(".json"))
    flags = ["--method", method, "--include_positive_responses", "--config_filepath", config]
    subprocess.run(
        [python, "-m", "erdetect", bids, output, *flags], check=True, stdout=subprocess.DEVNULL
    )
    rows = []
    for path, sign in product(output.rglob("erdetect_data.mat"), ("neg", "pos")):
        saved = loadmat(path, squeeze_me=True)
        subject = path.relative_to(output).parts[0].split("_")[0].removeprefix("sub-")
        samples, sizes_uv = saved[f"{sign}_peak_latency_samples"], saved[f"{sign}_peak_amplitudes"]
        for channel, site in np.argwhere(np.isfinite(sizes_uv)):
            names = saved["stimpair_labels"][site].strip(), saved["channel_labels"][channel].strip()
            at_ms = 1000 * (samples[channel, site] - saved["onset_sample"]) / saved["sampling_rate"]
            rows.append((subject, *names, at_ms, sizes_uv[channel, site]))
    keys = ["subject", "stim_site", "channel"]
    peaks = pd.DataFrame(rows, columns=[*keys, "peer_ms", "peer_uv"])
    return peaks.sort_values("peer_ms").drop_duplicates(keys)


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
