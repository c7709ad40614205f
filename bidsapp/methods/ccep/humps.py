"""The prominent maxima of a trace, as ``scipy.signal.find_peaks`` defines them.

Importing that module takes as long as finding all the peaks of a recording several times over.
"""

from collections.abc import Iterator

import numpy as np

from bidsapp.core.arrays import Floats


def find_humps(
    values: Floats, least_height: float, least_prominence: float
) -> Iterator[tuple[int, float, float, float, float]]:
    """Each one's sample, height and prominence, and the two places of half its prominence."""
    middle = values[1:-1]
    is_top = (middle > values[:-2]) & (middle >= values[2:]) & (middle >= least_height)
    tops = np.flatnonzero(is_top) + 1
    heights = values[tops].tolist()
    valleys = np.minimum.reduceat(values, np.append(0, tops)).tolist()
    for number, (at, height) in enumerate(zip(tops.tolist(), heights, strict=True)):
        # Its base is the higher of the lowest points before a higher top, on either side.
        first = last = number
        while first > 0 and heights[first - 1] <= height:
            first -= 1
        while last + 1 < len(heights) and heights[last + 1] <= height:
            last += 1
        base = max(min(valleys[first : number + 1]), min(valleys[number + 1 : last + 2]))
        if height > base and height - base >= least_prominence:
            half = (height + base) / 2
            left, right = _reach(values[at::-1], half), _reach(values[at:], half)
            yield at, height, height - base, at - left, at + right


def _reach(outward: Floats, level: float) -> float:
    below = int((outward <= level).argmax())
    before, after = outward[below - 1 : below + 1].tolist()
    return below - (level - after) / (before - after)
