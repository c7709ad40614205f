"""How induced gamma varies with current and distance (Crowther et al. 2019)."""

import pandas as pd

from bidsapp.core.tables import Column, Table
from bidsapp.methods.pooling import SUBJECT_COLUMN, with_everyone

_BIN_MM = 15
COLUMNS = {
    "subject": SUBJECT_COLUMN,
    "n": Column("Values behind the row.", kind="integer"),
    "cumulative_snr": Column("Sum of snr over the significant channels."),
    "from_mm": Column(f"Start of a {_BIN_MM} mm bin of distance.", "mm"),
    "onset_latency_ms": Column("Mean onset of the significant responses.", "ms"),
    "onset_sem_ms": Column("Its standard error.", "ms"),
}


def trend_tables(responses: pd.DataFrame) -> dict[str, Table]:
    """Figures 4 and 6 of Crowther et al. 2019, from gamma responses."""
    keys = ["subject", "recording", "block", "montage", "stim_site", "current_ma"]
    counted = responses.assign(snr=responses.snr.where(responses.significant))
    currents = counted.groupby(keys, dropna=False).snr.agg(n="count", cumulative_snr="sum")
    timed = responses[responses.significant].dropna(subset=["onset_latency_ms", "distance_mm"])
    timed = with_everyone(timed.assign(from_mm=timed.distance_mm // _BIN_MM * _BIN_MM))
    latencies = timed.groupby(["subject", "montage", "from_mm"]).onset_latency_ms.agg(
        n="count", onset_latency_ms="mean", onset_sem_ms="sem"
    )
    return {
        "currents": Table(currents.reset_index(), "Cumulative SNR against current.", COLUMNS),
        "latencies": Table(latencies.reset_index(), "Onset latency against distance.", COLUMNS),
    }
