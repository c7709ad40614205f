"""A train's true frequency, extent and polarity, from its artifact."""

from dataclasses import dataclass

import numpy as np

from bidsapp.core.arrays import Floats
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Train

_SMOOTHING_S = 0.15
_LEAST_CONTRAST = 4.0
_LOWEST_HZ = 5.0
_DECLARED_TOLERANCE = 0.05
_PHASE_BINS = 48


@dataclass(frozen=True)
class Rhythm:
    """`start_s`, the first pulse, counts from the start of the train's data."""

    frequency_hz: float
    start_s: float
    duration_s: float
    alternating: bool


def measure_rhythm(train: Train, notes: Notes) -> Rhythm:
    from scipy.ndimage import label, uniform_filter1d

    rate_hz, declared = train.sampling_rate_hz, train.stimulation
    onset = train.onset_index
    if onset < rate_hz or not train.valid.any():
        raise NotApplicableError("there is no clean signal before the train")
    sharp = np.diff(train.data_uv[train.valid].astype(float), n=2, prepend=np.nan)
    sharp = np.nan_to_num(sharp)
    sharp /= np.maximum(np.median(np.abs(sharp[:, : onset // 2]), axis=1, keepdims=True), 1e-3)
    energy = np.square(sharp).mean(axis=0)
    smooth = uniform_filter1d(energy, round(_SMOOTHING_S * rate_hz))
    quiet = max(np.median(smooth[: onset // 2]), 1e-12)
    loud = np.median(smooth[onset : onset + round(0.4 * rate_hz)])
    if not loud > _LEAST_CONTRAST * quiet:
        if not (declared.frequency_hz and declared.duration_s and declared.alternating):
            raise NotApplicableError("no artifact shows the train's frequency, length and polarity")
        notes.warning("A train shows no artifact, and is taken as declared. Check the events.")
        return Rhythm(declared.frequency_hz, onset / rate_hz, declared.duration_s, True)
    runs, _ = label(smooth > quiet + (loud - quiet) / 5)
    within = runs[onset : onset + round(0.4 * rate_hz)]
    run = np.flatnonzero(runs == np.bincount(within[within > 0]).argmax())
    # Smoothing widened the run; its pulses say where it really starts and ends.
    first, last = run[energy[run] >= loud][[0, -1]]
    if last - first < 0.2 * rate_hz:
        raise NotApplicableError("the artifact lasts under 0.2 s, which is no train")
    during = slice(first, last + 1)
    strongest = sharp[np.square(sharp[:, during]).sum(axis=1).argmax(), during]
    frequency_hz = _fundamental_hz(energy[during], rate_hz, declared.frequency_hz)
    frequency_hz, alternating = _refine(strongest, rate_hz, frequency_hz)
    if declared.frequency_hz and abs(frequency_hz / declared.frequency_hz - 1) > 0.01:
        notes.warning(
            f"A train declared at {declared.frequency_hz:g} Hz runs at {frequency_hz:.1f} Hz."
        )
    if declared.alternating and not alternating:
        notes.warning("A train declared to alternate in polarity does not.")
    start_s = (first + 1) / rate_hz + _lead_s(energy[during], rate_hz, frequency_hz)
    return Rhythm(frequency_hz, start_s, (last - first) / rate_hz + 1 / frequency_hz, alternating)


def _power(values: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    n_fft = 1 << (32 * values.size).bit_length()
    spectrum = np.fft.rfft((values - values.mean()) * np.hanning(values.size), n_fft)
    return np.arange(spectrum.size) * rate_hz / n_fft, np.abs(spectrum) ** 2


def _fundamental_hz(energy: Floats, rate_hz: float, declared_hz: float | None) -> float:
    """The pulse rate. The artifact's size repeats at that rate, whatever its sign does."""
    frequencies_hz, power = _power(np.sqrt(energy), rate_hz)
    strong = (power > power[frequencies_hz >= _LOWEST_HZ].max() / 3) & (
        frequencies_hz >= _LOWEST_HZ
    )
    lowest_hz = frequencies_hz[strong][0]
    if declared_hz:
        near = np.abs(frequencies_hz / declared_hz - 1) < _DECLARED_TOLERANCE
        # A slower train has a harmonic at the declared rate too, but then its own line as well.
        slower = abs(declared_hz / lowest_hz - round(declared_hz / lowest_hz)) < _DECLARED_TOLERANCE
        if strong[near].any() and not slower:
            lowest_hz = declared_hz
    near = (
        np.abs(frequencies_hz / lowest_hz - 1)
        < _DECLARED_TOLERANCE + 2 * rate_hz / energy.size / lowest_hz
    )
    return float(frequencies_hz[near][power[near].argmax()])


def _refine(artifact: Floats, rate_hz: float, rough_hz: float) -> tuple[float, bool]:
    """The frequency whose half-multiples hold most power, and whether the odd ones hold it."""
    frequencies_hz, power = _power(artifact, rate_hz)
    candidates_hz = rough_hz + np.linspace(-0.3, 0.3, 601) * rate_hz / artifact.size
    halves = np.arange(1, max(int(0.9 * rate_hz / rough_hz), 2) + 1)
    lines = np.interp(np.outer(candidates_hz, halves / 2), frequencies_hz, power)
    best = lines.sum(axis=1).argmax()
    return float(candidates_hz[best]), bool(lines[best, ::2].sum() > lines[best, 1::2].sum())


def _lead_s(energy: Floats, rate_hz: float, frequency_hz: float) -> float:
    """When the pulses rise, from the first sample of `energy`, within half a period."""
    cycles = np.arange(energy.size) * frequency_hz / rate_hz
    bins = np.rint(cycles * _PHASE_BINS).astype(int) % _PHASE_BINS
    counts = np.bincount(bins, minlength=_PHASE_BINS)
    seen = np.flatnonzero(counts)
    folded = np.bincount(bins, energy, _PHASE_BINS)[seen] / counts[seen]
    edge = int(folded.argmax())
    level = folded.min() + 0.05 * np.ptp(folded)
    while folded[edge - 1] > level:
        edge -= 1
    return float(((seen[edge] / _PHASE_BINS + 0.5) % 1 - 0.5) / frequency_hz - 0.5 / rate_hz)
