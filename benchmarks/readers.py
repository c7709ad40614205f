"""CPU time of MNE's readers and ours, on the windows that a ccep run reads.

The recordings are those of speed.py: 128 channels at 2048 Hz, simulated in FOLDER once.
"""

import argparse
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from speed import recording

from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.mne_raw import raw_source
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.inputs.signals.windows import WindowedSignal

PULSES_IN_A_BLOCK = 10


def with_mne(path: Path) -> WindowedSignal:
    return WindowedSignal(raw_source(mne.io.read_raw(path)), path.name, {}, None, Notes())


def with_ours(path: Path) -> WindowedSignal:
    return open_signal(path, {}, None, Notes())


def windows_s(path: Path, n_blocks: int) -> list[tuple[float, float]]:
    """For each pulse, a trial of 2.3 s and 2.5 s of rest."""
    onsets_s = pd.read_csv(next(path.parent.glob("*_events.tsv")), sep="\t").onset
    used_s = onsets_s[: n_blocks * PULSES_IN_A_BLOCK]
    return [span for at in used_s for span in ((at - 1, at + 1.3), (at + 1.4, at + 3.9))]


def measure(
    opener: Callable[[Path], WindowedSignal], path: Path, spans_s: list[tuple[float, float]]
) -> tuple[float, np.ndarray]:
    """CPU seconds to open the file and read the windows, and the last window."""
    started_s = time.process_time()
    with closing(opener(path)) as signal:
        for span_s in spans_s:
            start, stop = (round(edge_s * signal.sampling_rate_hz) for edge_s in span_s)
            # Trials are kept with the channels side by side, so that copy belongs to the cost.
            window_uv = np.ascontiguousarray(signal.read(start, stop, signal.channel_names).T)
    return time.process_time() - started_s, window_uv


def main(folder: Path, extensions: list[str], blocks: int, repeats: int) -> None:
    mne.set_log_level("error")
    for extension in extensions:
        (path,) = recording(folder, extension).glob(f"sub-*/ieeg/*_ieeg{extension}")
        spans_s = windows_s(path, blocks)
        rounds = [
            [measure(opener, path, spans_s) for opener in (with_ours, with_mne)]
            for _ in range(repeats)
        ]
        ours_s, mne_s = np.median([[cpu_s for cpu_s, _ in pair] for pair in rounds], axis=0)
        apart_uv = np.abs(rounds[0][0][1] - rounds[0][1][1]).max()
        print(f"{extension}: ours {ours_s:.2f} s, MNE {mne_s:.2f} s, {apart_uv:.2g} uV apart")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--extensions", nargs="+", default=[".vhdr", ".edf"])
    parser.add_argument("--blocks", type=int, default=40)
    parser.add_argument("--repeats", type=int, default=3)
    main(**vars(parser.parse_args()))
