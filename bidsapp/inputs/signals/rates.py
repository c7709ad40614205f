"""A file's sampling rate, where its channels have several or its header rounds it."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from bidsapp.core.array_store import ArrayStore
from bidsapp.core.notes import Notes, some


def _none(names: Sequence[str]) -> Collection[str]:
    return ()


@dataclass(frozen=True)
class Expected:
    """What the sidecars say of a signal. `intracranial` picks those among a header's names.

    A compressed signal keeps in `store` what it is likely to be asked for again.
    """

    rate_hz: float | None = None
    intracranial: Callable[[Sequence[str]], Collection[str]] = _none
    store: ArrayStore | None = None


def at_contacts_rate(
    names: Sequence[str], rates_hz: Sequence[float], expected: Expected, notes: Notes
) -> list[int]:
    """The channels at the rate of most contacts; failing that, at that of most samples."""
    if len(set(rates_hz)) == 1:
        return list(range(len(names)))
    wanted = expected.intracranial(names)
    votes = Counter(rate for name, rate in zip(names, rates_hz, strict=True) if name in wanted)
    counts = Counter(rates_hz)
    rate_hz = max(counts, key=lambda r: (votes[r], r == expected.rate_hz, r * counts[r]))
    others = [name for name, rate in zip(names, rates_hz, strict=True) if rate != rate_hz]
    notes.skipped(f"Left out, as they are not sampled at {rate_hz:g} Hz: {some(others)}.")
    return [index for index, rate in enumerate(rates_hz) if rate == rate_hz]


def rate_of_interval(interval_us: str, expected: Expected, notes: Notes) -> float:
    """The declared rate, where the header's interval is that rate's with fewer digits."""
    rate_hz, declared_hz = round(1e6 / float(interval_us), 6), expected.rate_hz
    last_digit_us = 10.0 ** -len(interval_us.partition(".")[2].rstrip("0"))
    if not declared_hz or declared_hz == rate_hz:
        return rate_hz
    lost = (1e6 / declared_hz - float(interval_us)) / last_digit_us
    # Some writers round, and some cut off.
    if not -0.5 <= lost < 1:
        return rate_hz
    notes.inferred(
        f"The header's sampling interval, {interval_us} µs, is that of ieeg.json's "
        f"{declared_hz:.7g} Hz with fewer digits, so that rate is used."
    )
    return declared_hz
