"""Replace the samples ``start:stop`` of the last axis, in place."""

import numpy as np

from bidsapp.core.signals import Samples


def interpolate(data_uv: Samples, start: int, stop: int) -> None:
    """A straight line between the samples on either side."""
    n_times = data_uv.shape[-1]
    before = data_uv[..., start - 1 if start else stop, None]
    after = data_uv[..., stop if stop < n_times else start - 1, None]
    share = np.arange(1, stop - start + 1, dtype=np.float32) / (stop - start + 1)
    data_uv[..., start:stop] = before + (after - before) * share


def splice(data_uv: Samples, start: int, stop: int) -> None:
    """The stretches on either side, reversed and cross-faded (Crowther et al. 2019)."""
    length = stop - start
    share = np.linspace(0, 1, length, dtype=np.float32)
    before = data_uv[..., start - length : start][..., ::-1]
    after = data_uv[..., stop : stop + length][..., ::-1]
    data_uv[..., start:stop] = before * (1 - share) + after * share
