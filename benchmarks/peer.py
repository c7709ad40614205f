"""Run ER-detect, in an environment of its own, and read what it found."""

import json
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat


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
