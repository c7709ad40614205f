"""Replace the samples ``start:stop`` of the last axis, in place."""

import numpy as np

from bidsapp.core.arrays import Samples

_MAINS_FIT_S = 0.25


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


def splice_through_mains(
    data_uv: Samples, start: int, stop: int, rate_hz: float, mains_hz: float | None
) -> None:
    """Splice all but the mains, which runs on unbroken: a break in it would ring in any notch."""
    lines_hz = np.outer([mains_hz] if mains_hz else [50, 60], np.arange(1, 6)).ravel()
    lines_hz = np.unique(lines_hz[lines_hz < 0.49 * rate_hz])
    first, end = max(start - round(_MAINS_FIT_S * rate_hz), 0), 2 * stop - start
    phases = 2 * np.pi * np.outer(lines_hz, np.arange(first, end) / rate_hz)
    waves = np.concatenate([np.cos(phases), np.sin(phases)]).astype(np.float32)
    # Fitting the differences keeps slow activity out of the fit.
    solve = np.linalg.pinv(np.diff(waves[:, : start - first]))
    near = 2 * start - stop
    mains_uv = np.diff(data_uv[..., first:start]) @ solve @ waves[:, near - first :]
    rest_uv = data_uv[..., near:end] - mains_uv
    splice(rest_uv, start - near, stop - near)
    data_uv[..., start:stop] = (rest_uv + mains_uv)[..., start - near : stop - near]
