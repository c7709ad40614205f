import numpy as np
import pandas as pd

from bidsapp.group.grouping import Grouping


def test_medians_are_those_of_pandas():
    generator = np.random.default_rng(0)
    codes, values = generator.integers(-1, 400, 2000), generator.normal(0, 1e3, 2000)
    values[generator.random(2000) < 0.3] = np.nan
    grouped = pd.Series(values.astype(np.float32)).groupby(codes)
    wanted = grouped.median().where(grouped.count() >= 2)
    np.testing.assert_array_equal(Grouping(codes).medians(values, least=2), wanted)


def test_bits_are_counted_in_groups_of_any_size():
    generator = np.random.default_rng(0)
    codes, chosen = generator.geometric(0.4, 20_000), generator.random(20_000) < 0.9
    bits = generator.random((20_000, 200)) < np.linspace(0, 1, 200)
    wanted = pd.DataFrame(bits & chosen[:, None]).groupby(codes).sum()
    counts = Grouping(codes).bit_counts(np.packbits(bits, axis=1), chosen)
    np.testing.assert_array_equal(counts, wanted)
