"""Gather one method's responses over the cohort, and write its trends."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bidsapp.derivatives.names import OWN_DESC
from bidsapp.derivatives.reading import StoredRecording
from bidsapp.derivatives.tables import write_table
from bidsapp.group.trends import gamma_tables, montage_tables

TRENDS = {"gamma": gamma_tables, "ccsr": montage_tables}


def write_trends(
    folder: Path, method: str, recordings: Sequence[StoredRecording], metadata: Mapping[str, Any]
) -> list[str]:
    """`recordings` have results of `method`. Gives the names of the tables written."""
    frames = []
    for stored in recordings:
        responses = stored.table(method, "responses")
        tissue = responses.channel.map(stored.table(OWN_DESC, "locations").set_index("name").tissue)
        responses = responses.assign(
            subject=stored.subject, recording=stored.name, tissue=tissue.fillna("unknown")
        )
        frames.append(responses[responses.excluded.isna()])
    cohort = pd.concat(frames, ignore_index=True)
    tables = {
        f"desc-{method}_{suffix}.tsv": table
        for suffix, table in (TRENDS[method](cohort) if len(cohort) else {}).items()
    }
    for name, table in tables.items():
        write_table(folder / name, table, metadata)
    return list(tables)
