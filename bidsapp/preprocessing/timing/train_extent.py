"""Where a train's artifact starts and ends. Our own rule, measured in benchmarks/trains.py."""

import numpy as np

from bidsapp.core.arrays import Floats, Samples

# Long enough to bridge the pauses of theta bursts.
_SMOOTHING_S, _PIECE_S = 0.25, 0.2
_LEAST_CONTRAST = 4.0  # In energy: twice the background's size.
_LATEST_START_S = 1.0  # After the marker, which may be set by hand.
_LEAST_S = 0.15  # Longer than a relay's click.


def sharpness(data_uv: Samples, rate_hz: float) -> Floats:
    """Second differences of ``(channels, times)``, in units of each channel's quieter ones."""
    sharp = np.nan_to_num(np.diff(data_uv, n=2, prepend=np.float32("nan")))
    piece = max(min(round(_PIECE_S * rate_hz), sharp.shape[1]), 1)
    pieces = np.abs(sharp[:, : sharp.shape[1] // piece * piece]).reshape(len(sharp), -1, piece)
    return sharp / np.maximum(np.quantile(pieces.mean(axis=2), 0.1, axis=1, keepdims=True), 1e-3)


def artifact_run(energy: Floats, rate_hz: float, onset: int) -> tuple[int, int] | None:
    """The first and last loud sample of the train that starts within a second of `onset`.

    `energy` is the mean square of the `sharpness`. None where nothing stands out.
    """
    from scipy.ndimage import label, maximum_filter1d, uniform_filter1d

    smooth = uniform_filter1d(energy.astype(float), round(_SMOOTHING_S * rate_hz))
    near = slice(onset, onset + round((_LATEST_START_S + _SMOOTHING_S) * rate_hz))
    if not smooth[near].size:
        return None
    # A relay's click may be louder than the train, but is brief.
    quiet, loud = max(np.quantile(smooth, 0.1), 1e-12), np.quantile(smooth[near], 0.72)
    if not loud > _LEAST_CONTRAST * quiet:
        return None
    is_pulse = energy >= quiet + (loud - quiet) / 2
    filled = maximum_filter1d(is_pulse, round(_SMOOTHING_S * rate_hz))
    runs = label(filled & (smooth > quiet + (loud - quiet) / 8))[0]
    if not runs[near].any():
        return None
    run = np.flatnonzero(runs == np.bincount(runs[near][runs[near] > 0]).argmax())
    pulses = run[energy[run] >= loud]
    if not pulses.size or pulses[-1] - pulses[0] < _LEAST_S * rate_hz:
        return None
    return int(pulses[0]), int(pulses[-1])
