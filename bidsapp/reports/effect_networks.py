"""One participant's networks of clinical effects, for the page's script."""

from collections.abc import Sequence
from typing import cast

import pandas as pd

from bidsapp.core.names import natural_key
from bidsapp.core.notes import Notes
from bidsapp.group.effects import by_effect
from bidsapp.group.parameters import GroupParameters
from bidsapp.reports.layers import Layer, on_main_montage
from bidsapp.reports.page import Json, records


def effect_networks(layers: Sequence[Layer], parameters: GroupParameters) -> list[Json]:
    """Each effect's network: the mean response from each site that evoked it to each channel."""
    trains = [layer for layer in layers if layer.method.pooling.effects]
    effects: list[Json] = []
    for session in dict.fromkeys(layer.stored.entities.get("ses") for layer in trains):
        own = [layer for layer in trains if layer.stored.entities.get("ses") == session]
        rows = pd.concat(
            layer.responses.assign(
                recording=layer.stored.stem,
                train=f"{layer.stored.stem} " + layer.responses.block.astype(str),
            )
            for layer in on_main_montage(own)
        )
        for (level, effect), classed in by_effect(rows, parameters, Notes()).groupby(
            ["level", "effect"]
        ):
            edges = classed.groupby(["stim_site", "channel"], as_index=False).agg(
                recording=("recording", "first"),
                response_uv=("response_uv", "mean"),
                significant=("significant", "any"),
                detected=("detected", "any"),
            )
            details = [f"level {level}" if level else "as typed", session and f"ses-{session}"]
            name = f"{effect} ({', '.join(filter(None, details))})"
            found = edges[edges.significant | edges.detected].dropna(subset="response_uv")
            effects.append(
                {
                    "name": name,
                    "level": int(level),
                    "recordings": classed.recording.unique().tolist(),
                    "sites": classed.stim_site.unique().tolist(),
                    "channels": sorted(classed.channel.unique(), key=natural_key),
                    "thresholds": records(
                        classed.groupby("stim_site", as_index=False).current_ma.min()
                    ),
                    "edges": records(found.drop(columns="recording").round(2)),
                }
            )
    return sorted(effects, key=lambda effect: -cast(int, effect["level"] or 3))
