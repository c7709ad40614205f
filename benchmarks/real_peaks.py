"""Draw the real channels' broadband averages with their N1 and N2, for a reader to judge.

Usage: python benchmarks/real_peaks.py FIGURE
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
from common import DATA, analyse

from bidsapp.api import load_results

N_COLUMNS = 6


def channels(dataset: str, montage: str, only_detected: bool) -> Iterator[tuple]:
    with tempfile.TemporaryDirectory() as output:
        flags = "--methods", "ccep", "--montage", montage
        analyse(DATA / "recordings" / dataset, Path(output), *flags)
        results = load_results(output)
        for row in results.responses("ccep").dropna(subset="detected").itertuples():
            if row.detected or not only_detected:
                chosen = {"subject": row.subject, "stim_site": row.stim_site}
                (evoked,) = results.evokeds("ccep", broadband=True, **chosen)
                yield row, 1000 * evoked.times, 1e6 * evoked.get_data(row.channel)[0]


if __name__ == "__main__":
    drawn = [
        *channels("seeg-single-channel", "recorded", only_detected=False),
        *channels("seeg-mef3", "bipolar", only_detected=True),
    ]
    n_rows = -(-len(drawn) // N_COLUMNS)
    figure = plt.figure(figsize=(3 * N_COLUMNS, 1.7 * n_rows), layout="constrained")
    for number, (row, times_ms, mean_uv) in enumerate(drawn, 1):
        axes = figure.add_subplot(n_rows, N_COLUMNS, number, xlim=(-50, 450))
        axes.plot(times_ms, mean_uv, "k" if row.detected else "0.6", linewidth=0.8)
        axes.plot(row.n1_latency_ms, row.n1_amplitude_uv, "ro")
        axes.plot(row.n2_latency_ms, row.n2_amplitude_uv, "bs")
        axes.axvline(row.n1_onset_ms, color="r", linewidth=0.5)
        axes.set_title(f"{row.subject} {row.stim_site} {row.channel}", size=8)
    figure.savefig(sys.argv[1], dpi=90)
