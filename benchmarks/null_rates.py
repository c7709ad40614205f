"""How often each verdict fires on real unstimulated signal with sham events."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, analyse, results

from bidsapp.core.notes import Notes
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.scene import Electrode, Scene, Series

N_DRAWS = 16


def sham_dataset(root: Path, file_name: str, n_pulses: int, period_s: float) -> None:
    signal = open_signal(DATA / "recordings" / "unstimulated" / file_name, {}, None, Notes())
    stored = [name for name in signal.channel_names if not name.startswith(("DC", "EKG"))]
    names = [name.replace(" ", "") for name in stored]
    data_uv = signal.read(0, signal.n_samples, stored).T
    duration_s = signal.n_samples / signal.sampling_rate_hz
    # The contacts' positions are not known; these only keep them in their order.
    order = sorted(
        range(len(names)), key=lambda i: (names[i].rstrip("0123456789"), len(names[i]), names[i])
    )
    electrodes = [
        Electrode(name, (3.5 * order.index(i), 1, 1), "r") for i, name in enumerate(names)
    ]
    generator = np.random.default_rng(0)
    for draw in range(N_DRAWS):
        first_s = generator.uniform(1.1, duration_s - 1.4 - period_s * (n_pulses - 1))
        onsets_s = first_s + period_s * np.arange(n_pulses)
        scene = Scene(electrodes, [Series(("S1", "S2"), onsets_s)], signal.sampling_rate_hz)
        path = write_recording(root, f"{draw:02}", scene, chunks=[data_uv])
        sidecar = path.with_suffix(".json")
        sidecar.write_text(sidecar.read_text().replace('Frequency": 50', 'Frequency": "n/a"'))


def main() -> None:
    rows = []
    for file_name in ("sample_seeg.edf", "sample_ecog.edf"):
        # The recordings last 20 s: a short block leaves rest for shams, a long one leaves none.
        for null, n_pulses in (("sham onsets", 5), ("fallback", 12)):
            with tempfile.TemporaryDirectory() as folder:
                bids, output = Path(folder, "bids"), Path(folder, "out")
                sham_dataset(bids, file_name, n_pulses, 1.03)
                analyse(bids, output, "--montage", "bipolar", "recorded")
                channels = results(output, "stimconn_channels")
                for method in ("ccep", "crp", "gamma", "ccsr"):
                    if method == "gamma" and n_pulses < 8:
                        continue
                    table = results(output, f"{method}_responses").dropna(subset="p_value")
                    rates = {
                        f"p<{level}": (table.p_value < level).mean() for level in (0.05, 0.001)
                    }
                    rates |= {name: table[name].mean() for name in ("detected", "significant")}
                    rates["found_bad"] = channels.finding.notna().mean()
                    shares = {name: round(100 * rate, 2) for name, rate in rates.items()}
                    rows.append(
                        {
                            "file": file_name,
                            "null": null,
                            "method": method,
                            "n": len(table),
                            **shares,
                        }
                    )
    print(pd.DataFrame(rows).to_string(index=False))
    with tempfile.TemporaryDirectory() as folder:
        analyse(DATA / "recordings" / "seeg-single-channel", Path(folder), "--montage", "recorded")
        for method in ("ccep", "crp"):
            table = results(Path(folder), f"{method}_responses")
            print(method, table[["subject", "significant", "p_value", "detected"]], sep="\n")


if __name__ == "__main__":
    main()
