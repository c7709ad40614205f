"""Trains with artifacts 100 times the response: RMS recovered, and false detections.

Usage: PYTHONPATH=. python benchmarks/trains.py
"""

from itertools import product

import numpy as np
import pandas as pd
from common import DATA

from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.opening import open_signal
from tests.methods.trains import PEAK_UV, measure, planted


def real_background_uv(start_s: float) -> np.ndarray:
    signal = open_signal(DATA / "recordings/unstimulated/sample_seeg.edf", {}, None, Notes())
    names = [name for name in signal.channel_names if not name.startswith(("DC", "EKG"))]
    return signal.read(int(1000 * start_s), int(1000 * start_s) + 9000, names)


def main() -> None:
    rows = []
    for jitter_us, frequency_hz in product((0, 50), (48000 / 1111, 50.0)):
        for name, rate_hz in (("real sEEG", 1000), ("white", 1024), ("white", 4096)):
            tables = []
            for draw in range(4):
                noise_uv = np.random.default_rng(draw).normal(0, 5, (88, 9 * rate_hz))
                background_uv = real_background_uv(3.5 * draw) if rate_hz == 1000 else noise_uv
                data_uv, rms_uv = planted(
                    background_uv, rate_hz, frequency_hz=frequency_hz, jitter_s=jitter_us / 1e6
                )
                tables.append(
                    measure(data_uv, rate_hz).assign(responds=np.arange(len(data_uv)) % 2 == 0)
                )
            table = pd.concat(tables)
            real, null = table[table.responds], table[~table.responds]
            errors = (real.rms_uv / rms_uv - 1).abs()
            shares = (
                errors.median(),
                (errors < 0.1).mean(),
                real.detected.mean(),
                (null.p_value < 0.05).mean(),
                null.detected.mean(),
                null.significant.mean(),
            )
            rows.append(
                (
                    jitter_us,
                    round(frequency_hz, 1),
                    name,
                    rate_hz,
                    *np.round(100 * np.array(shares), 1),
                )
            )
    columns = [
        "jitter_us",
        "f0",
        "background",
        "rate",
        "rms_error",
        "within_10",
        "found",
        "null_p05",
        "null_detected",
        "null_significant",
    ]
    print(
        f"Response peak {PEAK_UV} uV; percentages",
        pd.DataFrame(rows, columns=columns).to_string(),
        sep="\n",
    )


if __name__ == "__main__":
    main()
