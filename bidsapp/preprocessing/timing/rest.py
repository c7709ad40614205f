"""When a recording is unstimulated. Our own rule."""

from collections.abc import Sequence

from bidsapp.core.stimulation import BadInterval, Stimulation

Span = tuple[float, float]
_BEFORE_S = 0.12  # A little over the 100 ms by which a declared onset may be late.
AFTER_PULSE_S = 1.5  # Past the 1.3 s that a trial holds.
_AFTER_TRAIN_S = 10.0  # For after-effects to fade.
_PIECE_S = 2.8  # Two pieces would not fit between pulses at 0.2 Hz, and one nearly fills the room.
_SHORTEST_S = 1.5  # It holds crp's window of 1.25 s.


def rest_spans(
    stimulations: Sequence[Stimulation],
    intervals: Sequence[BadInterval],
    duration_s: float,
    after_train_s: float = _AFTER_TRAIN_S,
) -> list[Span]:
    """Pieces of a few seconds, clear of every stimulation and all-channel interval."""
    busy = [(i.start_s, i.stop_s) for i in intervals if i.channels is None]
    for s in stimulations:
        if s.excluded != "no onset":
            after_s = AFTER_PULSE_S if s.kind == "pulse" else (s.duration_s or 0) + after_train_s
            busy.append((s.onset_s - _BEFORE_S, s.onset_s + after_s))
    spans = []
    free_from_s = 0.0
    for start_s, stop_s in sorted([*busy, (duration_s, duration_s)]):
        # Cut from the end, which is farthest from the last stimulation.
        end_s = min(start_s, duration_s)
        while end_s - free_from_s >= _SHORTEST_S:
            spans.append((max(end_s - _PIECE_S, free_from_s), end_s))
            end_s -= _PIECE_S
        free_from_s = max(free_from_s, stop_s)
    return sorted(spans)


def nearest_spans(spans: Sequence[Span], onsets_s: Sequence[float], total_s: float) -> list[Span]:
    """Those nearest in time to some onsets, until they add up to `total_s`."""
    first_s, last_s = min(onsets_s), max(onsets_s)
    chosen = []
    for start_s, stop_s in sorted(spans, key=lambda s: max(first_s - s[1], s[0] - last_s, 0)):
        if total_s <= 0:
            break
        chosen.append((start_s, stop_s))
        total_s -= stop_s - start_s
    return sorted(chosen)
