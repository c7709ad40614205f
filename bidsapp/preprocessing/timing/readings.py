"""Whether ``A12`` is that contact or the contacts 1 and 2, by the artifacts. Our rule."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bidsapp.core.implant import Channel
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Signal
from bidsapp.core.stimulation import Site, Stimulation

_MOST_PULSES, _AROUND_S = 5, 0.02
_CLEARLY_LARGER = 1.5


def settle_readings(
    signal: Signal, channels: Sequence[Channel], rows: Sequence[Stimulation], notes: Notes
) -> list[Stimulation]:
    onsets_s = defaultdict(list)
    for row in rows:
        if row.site and row.other_site and not row.excluded:
            onsets_s[row.site, row.other_site].append(row.onset_s)
    chosen: dict[Site | None, Site | None] = {}
    for sites, own_s in onsets_s.items():
        one, other = (_size_uv(signal, channels, site, own_s[:_MOST_PULSES]) for site in sites)
        is_clear = np.max([one, other]) > _CLEARLY_LARGER * np.min([one, other])
        chosen[sites[0]] = site = sites[int(other > one)] if is_clear else None
        both = f"The events may mean {sites[0].name} or {sites[1].name}"
        if site:
            notes.inferred(f"{both}. The artifacts are largest at {site.name}, which was taken.")
        else:
            notes.warning(f"{both}, and the artifacts do not show which. [inputs.sites] can say.")

    def settled(row: Stimulation) -> Stimulation:
        if not row.other_site or row.site not in chosen:
            return row
        if site := chosen[row.site]:
            return replace(row, site=site, other_site=None)
        return replace(row, site=None, excluded=row.excluded or "its site has two readings")

    return list(map(settled, rows))


def _size_uv(
    signal: Signal, channels: Sequence[Channel], site: Site, onsets_s: Sequence[float]
) -> float:
    """On the site's own channels; NaN without any."""
    names = [c.name for c in channels if set(c.contacts) & set(site.contacts)]
    if not names:
        return np.nan
    reach = round(_AROUND_S * signal.sampling_rate_hz)
    starts = (round(onset_s * signal.sampling_rate_hz) for onset_s in onsets_s)
    return float(
        np.median([np.ptp(signal.read(at - reach, at + reach, names), 1) for at in starts])
    )
