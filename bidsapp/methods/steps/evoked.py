"""Steps that the methods for evoked responses share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bidsapp.core.arrays import Floats, Mask, Samples, between, trial_sum
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes, some
from bidsapp.core.signals import Trials
from bidsapp.methods.interface.method import Trace
from bidsapp.methods.statistics.calibration import LOOK_BEYOND, Evidence
from bidsapp.methods.statistics.verdicts import WHY_NO_VERDICT
from bidsapp.methods.steps.rates import Stretches, decimated, decimated_rest
from bidsapp.preprocessing.mains import measured_mains_hz
from bidsapp.preprocessing.montages.mixing import Mixing
from bidsapp.preprocessing.montages.site import Montage, SiteMontages

_SPREAD_STEP_S = 0.008  # For the report.
_FLAT_UV = 1e-3  # Rounding.
TOO_LITTLE = "the calibrated test needs two trials of eight samples"


def trial_mean(values: Samples, used: Mask) -> Samples:
    """Of ``(trials, channels, times)``, over each channel's `used` trials."""
    return trial_sum(used / used.sum(axis=0), values)


def cropped(trials: Trials, start_ms: float, stop_ms: float) -> Trials:
    span = between(trials.times_s, start_ms, stop_ms)
    onset_index = trials.onset_index - span.start
    return replace(trials, data_uv=trials.data_uv[..., span], onset_index=onset_index)


@dataclass(frozen=True, eq=False)
class Referenced:
    """A block on the channels of a montage that can be analysed, and why the others cannot."""

    trials: Trials
    montage: Montage
    analysed: Mask
    excluded: list[str | None]
    stored: Trials
    mixing: Mixing

    def mixed(self, stored: NDArray[Any]) -> NDArray[Any]:
        """From ``(trials, stored channels, ...)``, real or complex, to the analysed channels."""
        flat = stored.reshape(*stored.shape[:2], -1)
        mixed = self.mixing.of_trials(flat.view(np.float32) if np.iscomplexobj(flat) else flat)
        return mixed.view(stored.dtype).reshape(*mixed.shape[:2], *stored.shape[2:])

    def evidence(self, least_rate_hz: float, stop_ms: float | None = None) -> Evidence:
        """With `stop_ms`, it holds only what a test up to then looks at."""
        trials = self.trials
        if stop_ms is not None:
            margin_ms = 2000 / least_rate_hz
            trials = cropped(trials, -margin_ms, LOOK_BEYOND * stop_ms + margin_ms)
        trials = decimated(trials, least_rate_hz)
        # Referencing costs least after decimation, which all montages then share.
        rest_uv = decimated_rest(self.stored, least_rate_hz)
        return Evidence(
            trials.data_uv,
            trials.valid,
            trials.times_s,
            Stretches(rest_uv, self.mixing.of_stretch),
            trials.sampling_rate_hz,
            trials.mains_hz,
            # A bin that holds any of the artifact is not to be believed either.
            trials.artifacts.stop_s + 0.5 / trials.sampling_rate_hz,
            trials.artifacts.tail_uv,
        )

    def like(self, stored: Trials) -> Trials:
        """The same trials at another rate or over other times, on these channels."""
        data_uv = self.mixed(stored.data_uv)
        rate_hz, onset = stored.sampling_rate_hz, stored.onset_index
        return replace(
            self.trials, data_uv=data_uv, sampling_rate_hz=rate_hz, onset_index=onset, rest_uv=()
        )

    def for_all_channels(self, values: NDArray[Any]) -> Samples:
        """Values of the analysed channels, with NaN rows put in for the others."""
        full = np.full((self.analysed.size, *values.shape[1:]), np.nan, dtype=np.float32)
        full[self.analysed] = values
        return full

    def responses(
        self,
        n_trials: NDArray[Any],
        columns: Mapping[str, Any],
        why_untested: Sequence[str] | str = TOO_LITTLE,
    ) -> pd.DataFrame:
        """The responses table, from columns that hold the analysed channels alone.

        `why_untested` is the reason, of all or of each, wherever there is no ``p_value``.
        """
        place = np.where(self.analysed, np.cumsum(self.analysed) - 1, -1)
        table = {
            "channel": self.montage.channel_names,
            "distance_mm": self.montage.distance_mm,
            "n_trials": np.append(n_trials, 0)[place],
            "excluded": self.excluded,
        }
        for name, values in columns.items():
            column = pd.array(values, dtype="boolean") if values.dtype.kind == "b" else values
            table[name] = pd.api.extensions.take(column, place, allow_fill=True)
        table["blanked_until_ms"] = np.append(1000 * self.trials.artifacts.stop_s, np.nan)[place]
        if "p_value" in columns:
            reasons = np.where(
                np.isnan(columns["p_value"]), np.array(why_untested, object), np.array(None)
            )
            table[WHY_NO_VERDICT] = np.array([*reasons, None])[place]
        return pd.DataFrame(table)


def on_each_montage(trials: Trials, montages: SiteMontages, notes: Notes) -> Iterator[Referenced]:
    """The block on each requested montage that has a channel left to analyse."""
    reasons = []
    for montage in montages.requested:
        try:
            yield referenced(trials, montage)
        except NotApplicableError as error:
            reasons.append(str(error))
    if len(reasons) == len(montages.requested):
        raise NotApplicableError("; ".join(reasons))
    for reason in reasons:
        notes.skipped(f"{montages.site.name}: {reason}.")


def referenced(trials: Trials, montage: Montage) -> Referenced:
    valid = montage.valid(trials.valid)
    excluded = list(montage.excluded)
    for row in np.flatnonzero(valid.sum(axis=0) < trials.min_trials):
        causes = {why for place, why in trials.left_out.items() if montage.weights[row, place]}
        cause = f" ({', '.join(sorted(causes))})" * bool(causes)
        excluded[row] = excluded[row] or f"fewer than {trials.min_trials} usable trials{cause}"
    rows = np.flatnonzero([reason is None for reason in excluded])
    mixing = Mixing(montage.weights[rows])
    data_uv = mixing.of_trials(trials.data_uv)
    # The first trial settles it for nearly all channels.
    flat = ~(np.ptp(data_uv[0], axis=-1) > _FLAT_UV)
    flat[flat] = ~(np.ptp(data_uv[:, flat], axis=-1) > _FLAT_UV).any(axis=0)
    for row in rows[flat]:
        excluded[row] = "flat on this montage"
    analysed = np.array([reason is None for reason in excluded])
    if not analysed.any():
        raise NotApplicableError(
            f"no {montage.name} channel is left: {some(set(map(str, excluded)))}"
        )
    if flat.any():
        mixing = Mixing(montage.weights[analysed])
        data_uv = data_uv[:, ~flat]
    on_montage = replace(
        trials,
        data_uv=data_uv,
        valid=valid[:, analysed],
        channel_names=tuple(np.array(montage.channel_names, dtype=object)[analysed]),
        rest_uv=Stretches(trials.rest_uv, mixing.of_stretch),
        measured=trials.artifacts.mixed(montage.weights[analysed]),
    )
    return Referenced(on_montage, montage, analysed, excluded, trials, mixing)


def trial_spread(names: tuple[str, ...], data_uv: Samples, used: Mask, times_s: Floats) -> Trace:
    """The standard deviation over the used ones of ``(trials, channels, times)``, coarsely."""
    step = max(round(_SPREAD_STEP_S / (times_s[1] - times_s[0])), 1)
    weights = used / np.maximum(used.sum(axis=0), 1)
    coarse_uv = data_uv[..., ::step].copy()
    coarse_uv -= trial_sum(weights, coarse_uv)
    x_ms = 1000 * times_s[0], 1000 * step * (times_s[1] - times_s[0])
    return Trace(names, np.sqrt(trial_sum(weights, np.square(coarse_uv, out=coarse_uv))), x_ms)


def joined_traces(names: tuple[str, ...], parts: Sequence[Trace]) -> Trace:
    """From those of runs of the channels."""
    return replace(parts[0], channel_names=names, values=np.concatenate([p.values for p in parts]))


def trial_rows(
    trials: Trials, channels: Sequence[int], values: Mapping[str, NDArray[Any]]
) -> pd.DataFrame:
    """A row for each pulse of some channels, from ``(channels, trials)`` values."""
    n_trials = len(trials.valid)
    onsets_s = np.full(n_trials, np.nan) if trials.onsets_s is None else trials.onsets_s
    keys = {
        "channel": np.repeat(np.array(trials.channel_names, object)[list(channels)], n_trials),
        "onset_s": np.tile(onsets_s, len(channels)),
        "polarity": np.tile(trials.signs, len(channels)),
    }
    return pd.DataFrame(keys | {name: of.ravel() for name, of in values.items()})


def with_measured_mains(trials: Trials) -> Trials:
    """For methods that subtract the mains over a whole trial."""
    mains_hz = measured_mains_hz(trials.data_uv, trials.sampling_rate_hz, trials.mains_hz)
    return replace(trials, mains_hz=mains_hz)


def require_window(trials: Trials, before_s: float, after_s: float) -> None:
    """Raise `NotApplicableError` unless the trials, which hold no other pulse, are this long."""
    if -trials.times_s[0] < before_s or trials.times_s[-1] < after_s:
        raise NotApplicableError("the pulses come too fast, or the trials are too short")
