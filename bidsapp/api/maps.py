"""Stored time-frequency maps as ``mne.time_frequency.AverageTFR``."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bidsapp.api.evokeds import as_info
from bidsapp.api.options import as_texts
from bidsapp.api.recordings import RecordingResults
from bidsapp.core.errors import UsageError, unknown
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.methods.interface.method import AnyMethod

if TYPE_CHECKING:
    from mne.time_frequency import AverageTFR


def time_frequency_maps(
    recordings: Sequence[RecordingResults],
    method: AnyMethod,
    kind: str,
    montage: str | None,
    sites: str | Sequence[str] | None,
) -> "list[AverageTFR]":
    from mne.time_frequency import AverageTFRArray

    if kind not in method.view.maps:
        raise unknown("kind of map", kind, method.view.maps)
    stored = [
        (recording, own_montage, block, trace)
        for recording in recordings
        for (own_montage, own_kind, block), trace in recording.traces(method.name).items()
        if own_kind == kind
    ]
    if not (present := {own_montage for _, own_montage, _, _ in stored}):
        raise UsageError(f"No recording that was chosen has maps of {method.name}.")
    if (montage := montage or method.main_montage(present)) not in present:
        raise unknown("montage", montage, sorted(present))
    found, stimulated = [], set()
    for recording, _, block, trace in (entry for entry in stored if entry[1] == montage):
        rows = recording.table(method.name, "responses")
        rows = rows[(rows.block == block) & (rows.montage == montage)]
        stimulated.add(site := rows.stim_site.iloc[0])
        if sites is not None and site not in as_texts(sites):
            continue
        _, n_rows, n_times = trace.values.shape
        heights = trace.y[0] + trace.y[1] * np.arange(n_rows)
        info = as_info(
            trace.channel_names, 1000 / trace.x[1], recording.table(OWN_DESC, "locations")
        )
        start = f"{recording.record.stem} " * (len(recordings) > 1)
        found.append(
            AverageTFRArray(
                info,
                np.array(trace.values, float),
                (trace.x[0] + trace.x[1] * np.arange(n_times)) / 1000,
                2**heights if method.view.maps[kind].in_octaves else heights,
                nave=int(rows.n_trials.max()),
                comment=f"{start}block-{block} {site}",
                method="morlet",
            )
        )
    for site in (site for site in as_texts(sites or ()) if site not in stimulated):
        raise unknown("site", site, sorted(stimulated))
    return found
