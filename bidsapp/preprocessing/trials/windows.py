"""The part of the trials that no other pulse reaches. Our own rule."""

from dataclasses import dataclass

import numpy as np

from bidsapp.core.arrays import Floats, Mask

_CLEAR_OF_NEXT_S = 0.015  # A linear-phase filter rings before the pulse.
_SETTLING_S, _SETTLING_SHARE = 0.3, 0.3  # For the N2 before to pass; the share is of the gap.
_LEAST_SETTLING_S = 0.03  # For the artifact before to pass.
_WANTED_BASELINE_S = 0.21  # The 200 ms of Trebaul et al. 2018.
_SHARE_OF_USUAL_GAP = 0.8  # So that jitter drops no trial.


@dataclass(frozen=True, eq=False)
class FreeWindow:
    """How long before and after their pulses the trials are free. The `crowded` ones are not."""

    before_s: float
    after_s: float
    crowded: Mask


def free_window(previous_s: Floats, next_s: Floats, needed_s: tuple[float, float]) -> FreeWindow:
    """From each trial's time since the pulse before and until the next.

    A trial with a nearer neighbour than is usual shortens the window of all, as long as that
    leaves the time that is needed before and after the pulse. Otherwise it is left out.
    """
    # The response to the pulse before gets time to fade, as far as the baseline can spare it.
    settled_s = previous_s - np.minimum(_SETTLING_S, _SETTLING_SHARE * previous_s)
    before_s = np.maximum(settled_s, np.minimum(_WANTED_BASELINE_S, previous_s - _LEAST_SETTLING_S))
    free_s = np.array([before_s, next_s - _CLEAR_OF_NEXT_S])
    usual_s = np.quantile(np.minimum(free_s, 1e6), 0.25, axis=1, method="lower")
    crowded = (free_s < np.minimum(needed_s, _SHARE_OF_USUAL_GAP * usual_s)[:, None]).any(axis=0)
    before_s, after_s = free_s[:, ~crowded].min(axis=1, initial=np.inf).clip(min=0)
    return FreeWindow(float(before_s), float(after_s), crowded)
