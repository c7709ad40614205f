"""Counts and medians by group, for millions of rows. pandas takes several times as long."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Indices, Mask
from bidsapp.group.cohort import Codes

_ROWS_AT_ONCE = 4000
_MOST_IN_A_BYTE = 255


class Grouping:
    """`numbers` gives each row's place among the codes that are `present`, which are in order."""

    def __init__(self, codes: Codes) -> None:
        numbers, self.present = pd.factorize(codes, sort=True)
        self.numbers = numbers.astype(np.int32)

    def counts(self, chosen: Mask | Indices | slice = slice(None)) -> Indices:
        return np.bincount(self.numbers[chosen], minlength=len(self.present))

    def medians(self, values: Floats, rows: Indices | None = None, least: int = 1) -> Floats:
        """Over `rows`, or all; NaN for a group with fewer than `least` values."""
        own = (self.numbers, values) if rows is None else (self.numbers[rows], values[rows])
        return medians_by_number(*own, len(self.present), least)

    @cached_property
    def _order(self) -> Indices:
        packed = self.numbers.astype(np.int64) << 32 | np.arange(len(self.numbers))
        packed.sort()
        return packed.astype(np.int32)

    def bit_counts(self, packed: NDArray[np.uint8], chosen: Mask) -> NDArray[np.int32]:
        """``(groups, bits)``: how many of the chosen rows have each bit of their bytes set."""
        counts = np.zeros((len(self.present), 8 * packed.shape[1]), np.int32)
        order = self._order if chosen.all() else self._order[chosen[self._order]]
        for start in range(0, len(order), _ROWS_AT_ONCE):
            rows = order[start : start + _ROWS_AT_ONCE]
            numbers = self.numbers[rows]
            is_first = np.diff(numbers, prepend=-1) != 0
            # Eight bits are added at once, as the bytes of a word, in runs too short to overflow.
            is_first[::_MOST_IN_A_BYTE] = True
            words = np.unpackbits(packed.take(rows, axis=0).ravel()).view(np.uint64)
            sums = np.add.reduceat(words.reshape(len(rows), -1), np.flatnonzero(is_first))
            groups, starts = np.unique(numbers[is_first], return_index=True)
            counts[groups] += np.add.reduceat(sums.view(np.uint8), starts, dtype=np.int32)
        return counts


def medians_by_number(numbers: Indices, values: Floats, n_groups: int, least: int = 1) -> Floats:
    """In single precision. One sort does it, of words that hold a group and then a value."""
    if not (known := ~np.isnan(values)).all():
        rows = np.flatnonzero(known)
        numbers, values = numbers[rows], values[rows]
    packed = numbers.astype(np.int64)
    counts = np.bincount(packed, minlength=n_groups)
    packed <<= 32
    packed += _in_order(np.asarray(values, np.float32).view(np.int32))
    packed.sort()
    groups = np.flatnonzero(counts >= max(least, 1))
    starts, n = (counts.cumsum() - counts)[groups], counts[groups]
    low, high = (
        _in_order(packed[starts + at].astype(np.int32)).view(np.float32)
        for at in ((n - 1) // 2, n // 2)
    )
    medians = np.full(n_groups, np.nan, np.float32)
    medians[groups] = (low.astype(float) + high) / 2
    return medians


def _in_order(bits: NDArray[np.int32]) -> NDArray[np.int32]:
    """Between the bits of floats, and whole numbers that sort as they do; both ways."""
    return bits ^ (bits >> 31 & 0x7FFFFFFF)
