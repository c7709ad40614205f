import numpy as np
import pandas as pd

from bidsapp.preprocessing.channels.spikes import count_spikes
from tests.running import run, table


def test_planted_spikes_are_counted_and_noise_is_not():
    generator, times_s = np.random.default_rng(0), np.arange(3000) / 1000
    data_uv = generator.normal(0, 2, (200, times_s.size)).cumsum(axis=1)
    data_uv += 100 * np.sin(2 * np.pi * 50 * times_s)
    for at_s in (0.8, 2.1):
        data_uv[:100] -= 300 * np.exp(-0.5 * ((times_s - at_s) / 0.01) ** 2)
    counts, searched_s = count_spikes(data_uv.astype(np.float32), 1000, 50, 3.65)
    assert (counts[:100] == 2).mean() > 0.95
    assert counts[100:].sum() == 0
    assert 2.79 < searched_s <= 2.8


def test_a_column_of_rates_goes_before_the_detector(bids, output):
    assert run(bids, output, "--methods", "ccep", "--no-report") == 0
    assert set(table(output, "stimconn_locations").spike_source) == {"detector"}
    (path,) = bids.rglob("*electrodes.tsv")
    pd.read_csv(path, sep="\t").assign(spike_rate=range(16)).to_csv(path, sep="\t", index=False)
    assert run(bids, output, "--methods", "ccep", "--no-report") == 0
    found = table(output, "stimconn_locations").set_index("name").loc["H2-H3"]
    assert (found.spike_rate_per_min, found.spike_source) == (1.5, "dataset")
