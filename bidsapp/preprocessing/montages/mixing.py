"""A montage's weights applied, in a fifth of the time that their product as a matrix takes."""

import numpy as np
from scipy.sparse import csr_array

from bidsapp.core.arrays import Samples, channel_major

_MOST_SHARED = 8  # With more references, a sparse product is faster.
_ROUNDING = 2e-7  # Of single precision.


class Mixing:
    """A channel is made from a few stored ones, or is one less a reference that many share."""

    def __init__(self, weights: Samples) -> None:
        self.weights = weights
        self._sources, references = weights.argmax(axis=1), weights.copy()
        references[np.arange(len(weights)), self._sources] -= 1
        first_with: dict[bytes, int] = {}
        firsts = [
            first_with.setdefault(members.tobytes(), row)
            for row, members in enumerate(references < -_ROUNDING)
        ]
        shared, self._reference_of = np.unique(np.array(firsts, int), return_inverse=True)
        self._references = references[shared]
        are_alike = (np.abs(references - references[firsts]) <= _ROUNDING).all()
        self._sparse = None if are_alike and len(shared) <= _MOST_SHARED else csr_array(weights)

    def of_stretch(self, stored: Samples, out: Samples | None = None) -> Samples:
        """From ``(stored channels, times)``. `out` is room that it may use."""
        stored = channel_major(stored)
        if self._sparse is not None:
            return self._sparse @ stored
        mixed, references = stored.take(self._sources, 0, out, "clip"), self._references @ stored
        mixed += references if len(references) == 1 else references[self._reference_of]
        return mixed

    def of_trials(self, stored: Samples) -> Samples:
        """From ``(trials, stored channels, times)``."""
        stored = stored.astype(np.result_type(stored, self.weights), copy=False)
        mixed = np.empty((len(stored), len(self.weights), stored.shape[2]), stored.dtype)
        for trial in range(len(stored)):
            if (own := self.of_stretch(stored[trial], room := mixed[trial])) is not room:
                room[:] = own
        return mixed
