"""A train's true frequency, extent and polarity, from its artifact. Our own."""

from dataclasses import dataclass, replace

import numpy as np

from bidsapp.core.arrays import Floats
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Train
from bidsapp.preprocessing.timing.train_extent import artifact_run, sharpness
from bidsapp.preprocessing.trials.polarity import wave_signs

_LOWEST_HZ = 3.0  # The slowest theta bursts.
_FASTEST_BURSTS_HZ = 12.0  # Over the theta band.
_DECLARED_TOLERANCE = 0.05  # As a share: people round a frequency.
_PHASE_BINS = 48  # Half a millisecond at 43 Hz.
_LEAST_SHARE_IN_LINES = 0.5  # Of the power.
_N_CANDIDATES = 6  # The fundamental, its first harmonics and their aliases.


@dataclass(frozen=True, eq=False)
class Rhythm:
    """`start_s`, the first pulse, counts from the start of the train's data.

    Theta bursts have `burst_hz`, and `offsets_s` from a burst's first pulse to each. `signs` is
    given where polarity follows no simple rule.
    """

    frequency_hz: float
    start_s: float
    duration_s: float
    alternating: bool
    burst_hz: float | None = None
    offsets_s: tuple[float, ...] = (0.0,)
    signs: Floats | None = None

    @property
    def pulses_s(self) -> Floats:
        cycle_hz = self.burst_hz or self.frequency_hz
        count = round((self.duration_s - self.offsets_s[-1] - 1 / self.frequency_hz) * cycle_hz) + 1
        return np.add.outer(self.start_s + np.arange(count) / cycle_hz, self.offsets_s).ravel()

    @property
    def polarities(self) -> Floats:
        by_rule = (-1.0 if self.alternating else 1.0) ** np.arange(self.pulses_s.size)
        return by_rule if self.signs is None else self.signs


def measure_rhythm(train: Train, notes: Notes) -> Rhythm:
    rate_hz, declared, onset = train.sampling_rate_hz, train.stimulation, train.onset_index
    if not train.valid.any() or train.data_uv.shape[1] - onset < 0.2 * rate_hz:
        raise NotApplicableError("there is no clean signal during the train")
    sharp = sharpness(train.data_uv[train.valid], rate_hz).astype(float)
    energy = np.square(sharp).mean(axis=0)
    run = artifact_run(energy, rate_hz, onset)
    first, last = run or (onset + 2, energy.size - 1)
    during = slice(first, last + 1)
    strongest = sharp[np.square(sharp[:, during]).sum(axis=1).argmax()]
    frequency_hz = _fundamental_hz(
        energy[during], strongest[during], rate_hz, declared.frequency_hz
    )
    frequency_hz, alternating = _refine(strongest[during], rate_hz, frequency_hz)
    if run is None and not _runs_throughout(strongest[during], train, frequency_hz):
        if not (declared.frequency_hz and declared.duration_s):
            raise NotApplicableError("no artifact shows the train's frequency and length")
        notes.warning("A train shows no artifact, and is taken as declared. Check the events.")
        duration_s = min(declared.duration_s, (energy.size - onset) / rate_hz)
        return Rhythm(declared.frequency_hz, onset / rate_hz, duration_s, declared.alternating)
    start_s = (first + 1) / rate_hz + _lead_s(energy[during], rate_hz, frequency_hz)
    length_s = (last - first) / rate_hz
    rhythm = Rhythm(frequency_hz, start_s, length_s + 1 / frequency_hz, alternating)
    if frequency_hz < _FASTEST_BURSTS_HZ:
        rhythm = _as_bursts(rhythm, strongest, rate_hz, first / rate_hz, length_s)
    rates_hz = np.array([rhythm.frequency_hz, frequency_hz])
    tolerance = 0.1 if rhythm.burst_hz else 0.01
    if declared.frequency_hz and np.abs(rates_hz / declared.frequency_hz - 1).min() > tolerance:
        notes.warning(
            f"A train declared at {declared.frequency_hz:g} Hz runs at {rates_hz[0]:.1f} Hz."
        )
    if declared.alternating and not rhythm.alternating:
        notes.warning(
            "The events say that a train alternates in polarity, but its artifact does not."
        )
    return rhythm


def _runs_throughout(artifact: Floats, train: Train, frequency_hz: float) -> bool:
    """Whether a signal with no quiet part is one long train, and not the mains."""
    mains_hz = np.outer([train.mains_hz] if train.mains_hz else [50, 60], [0.5, 1, 2, 3, 4, 5, 6])
    spectrum = _power(artifact, train.sampling_rate_hz)
    share = _share_in_lines(spectrum, frequency_hz, artifact.size, train.sampling_rate_hz)
    return share > _LEAST_SHARE_IN_LINES and np.abs(frequency_hz / mains_hz - 1).min() > 0.01


def _as_bursts(
    slow: Rhythm, artifact: Floats, rate_hz: float, first_s: float, length_s: float
) -> Rhythm:
    """`slow` as it is, unless each of its cycles holds several pulses."""
    from scipy.signal import find_peaks, hilbert

    period_s, times_s = 1 / slow.frequency_hz, np.arange(artifact.size) / rate_hz
    lags_s = np.arange(-0.015, 0.8 * period_s, 0.25 / rate_hz)
    starts_s = first_s + period_s * np.arange(int(length_s / period_s + 0.1) + 1)
    envelope = np.abs(hilbert(artifact))
    folded = np.interp(starts_s[:, None] + lags_s, times_s, envelope).mean(axis=0)
    top = folded.max()
    peaks = find_peaks(
        folded, 0.6 * top, distance=4 * max(0.0035 * rate_hz, 2), prominence=0.1 * top
    )[0]
    if peaks.size < 2:
        return slow
    step_s = np.polyfit(np.arange(peaks.size), lags_s[peaks], 1)[0]
    rise_s = lags_s[np.argmax(folded > 0.25 * top)]
    offsets_s = tuple(step_s * np.arange(peaks.size))
    duration_s = starts_s[-1] - first_s + offsets_s[-1] + step_s
    bursts = Rhythm(1 / step_s, first_s + rise_s, duration_s, False, slow.frequency_hz, offsets_s)
    span = np.arange(-2, max(min(round(0.006 * rate_hz), int(step_s * rate_hz) - 2), 3) + 1)
    at = np.rint(bursts.pulses_s * rate_hz).astype(int)[:, None] + span
    signs = wave_signs(artifact[at.clip(0, artifact.size - 1)])[0].astype(float)
    return replace(bursts, alternating=bool(np.abs(signs.mean()) < 0.5), signs=signs)


def _power(values: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    n_fft = 1 << (32 * values.size).bit_length()
    spectrum = np.fft.rfft((values - values.mean()) * np.hanning(values.size), n_fft)
    return np.arange(spectrum.size) * rate_hz / n_fft, np.abs(spectrum) ** 2


def _fundamental_hz(
    energy: Floats, artifact: Floats, rate_hz: float, declared_hz: float | None
) -> float:
    """The pulse rate, or that of bursts. The artifact's size repeats at it, whatever its sign does.

    At a low sampling rate an alias may outweigh it, so the artifact's own lines have the last word.
    """
    from scipy.signal import find_peaks

    frequencies_hz, power = _power(np.sqrt(energy), rate_hz)
    # Three cycles are the fewest that make a rhythm.
    power[frequencies_hz < max(_LOWEST_HZ, 3 * rate_hz / energy.size)] = 0
    peaks = find_peaks(power, power.max() / 100, distance=64)[0]
    if not peaks.size:
        raise NotApplicableError("the signal shows no rhythm of pulses")
    lowest_hz = float(frequencies_hz[peaks[power[peaks] > power[peaks].max() / 3][0]])
    if lowest_hz < _FASTEST_BURSTS_HZ:
        return lowest_hz
    spectrum = _power(artifact.cumsum(), rate_hz)
    candidates_hz = [*frequencies_hz[peaks[np.argsort(-power[peaks])][:_N_CANDIDATES]]]
    candidates_hz += [lowest_hz, max(spectrum[0][spectrum[1].argmax()], _LOWEST_HZ)]
    if declared_hz:
        near = np.abs(frequencies_hz / declared_hz - 1) < _DECLARED_TOLERANCE
        candidates_hz += [declared_hz, *frequencies_hz[near][np.argsort(-power[near])[:1]]]
    shares = np.array([_share_in_lines(spectrum, hz, energy.size, rate_hz) for hz in candidates_hz])
    fitting_hz = np.array(candidates_hz)[np.argsort(-shares)][
        : (shares >= 0.8 * shares.max()).sum()
    ]
    for wanted_hz in filter(None, (declared_hz, lowest_hz)):
        ratios = fitting_hz / wanted_hz
        is_near = np.abs(ratios - 1) < _DECLARED_TOLERANCE
        # A faster train's lines are also those of a slower one, whose other lines are empty.
        is_multiple = (ratios > 1.5) & (np.abs(ratios - np.rint(ratios)) < 0.02)
        if is_near.any() and (
            abs(wanted_hz / lowest_hz - 1) < _DECLARED_TOLERANCE
            or not np.isclose(fitting_hz[is_multiple], lowest_hz, 0.02).any()
        ):
            return float(fitting_hz[is_near][0])
    return float(fitting_hz[0])


def _share_in_lines(
    spectrum: tuple[Floats, Floats], frequency_hz: float, n_times: int, rate_hz: float
) -> float:
    """The share of the power at its multiples, or else halfway between them, aliases included."""
    frequencies_hz, power = spectrum
    running, reach_hz = power.cumsum(), 2 * rate_hz / n_times
    shares = []
    for start in (1, 0.5):
        lines_hz = frequency_hz * np.arange(start, max(rate_hz / frequency_hz, 1.1))
        lines_hz = np.sort(np.abs((lines_hz + rate_hz / 2) % rate_hz - rate_hz / 2))
        lows_hz = np.maximum(lines_hz - reach_hz, np.append(0, lines_hz[:-1] + reach_hz))
        low, high = np.interp([lows_hz, lines_hz + reach_hz], frequencies_hz, running)
        shares.append((high - low).sum() / max(running[-1], 1e-30))
    return max(shares)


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
