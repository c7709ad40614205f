"""Keep the published rule from measuring the artifact, or waves that only the filter has made.

Ours.
"""

import numpy as np

from bidsapp.core.arrays import Mask, Samples

_CONFIRMING_SHARE = 0.5  # Of the filtered wave. A side lobe has none in the unfiltered average.
_SIDE_LOBE_SHARE = 0.5  # Of the largest wave. The filter's own lobes stay under this.


def own_waves(filtered_uv: Samples, unfiltered_uv: Samples, known: Mask) -> Mask:
    """``(channels, times)``: the samples of the filtered average that are the response's own.

    The trace is cut into waves where it crosses zero or comes nearest to it. A wave is the
    filter's if a much larger one is there to cause it, and the unfiltered average, which is to be
    smoothed with no side lobes, does not bear it out. It is the artifact's if it peaks in it.
    """
    size_uv = np.abs(filtered_uv)
    starts = np.ones(size_uv.shape, bool)
    starts[:, 1:] = filtered_uv[:, 1:] * filtered_uv[:, :-1] <= 0
    starts[:, 2:] |= (size_uv[:, 1:-1] < size_uv[:, :-2]) & (size_uv[:, 1:-1] <= size_uv[:, 2:])
    wave = starts.cumsum().reshape(starts.shape) - 1
    is_peak = size_uv == np.maximum.reduceat(size_uv.ravel(), np.flatnonzero(starts))[wave]
    borne_out = np.sign(filtered_uv) * unfiltered_uv >= _CONFIRMING_SHARE * size_uv
    is_large = size_uv >= _SIDE_LOBE_SHARE * size_uv.max(axis=1, keepdims=True)
    kept = np.zeros(wave.max() + 1, bool)
    clear = known & np.roll(known, 1, axis=1)
    kept[wave[is_peak & clear & (borne_out | is_large)]] = True
    return kept[wave] & known
