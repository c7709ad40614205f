"""A patient's stimulation map: each lead as a row of contacts, and the brain."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bidsapp.anatomy.columns import MNI, OWN
from bidsapp.core.names import lead_and_number, natural_key
from bidsapp.derivatives.reading import StoredRecording
from bidsapp.derivatives.remarks import stored_remarks
from bidsapp.group.mapping import SETTING, mapping_table
from bidsapp.group.parameters import GroupParameters
from bidsapp.reports.page import Page, Picture, records
from bidsapp.reports.participant_figures import brain_views
from bidsapp.reports.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY

_CONTACTS_A_ROW = 18  # The longest depth lead. A grid goes on in further rows.
# Each kind's colour and marker. Where a site has several, the first here stands for it.
_KINDS = {
    "motor": (RED, "o"),
    "cognitive": (BLUE, "o"),
    "sensory": (GREEN, "o"),
    "autonomic": (ORANGE, "o"),
    "multimodal": (SKY, "o"),
    "other effect": (PURPLE, "o"),
    "unsure": ("#f0e442", "D"),
    "none": ("white", "s"),
    "unrecorded": (GREY, "s"),
}


@dataclass(frozen=True, eq=False)
class StimulationMap:
    """`leads` has a row's contacts, and by frequency the entries in the gap after each contact."""

    session: str
    leads: list[tuple[list[str], dict[str, list[list[dict[str, Any]]]]]]
    entries: list[dict[str, Any]]
    colours: dict[str, str]
    picture: Picture | None


def stimulation_maps(
    recordings: Sequence[StoredRecording], parameters: GroupParameters, page: Page
) -> list[StimulationMap]:
    """One for each session in which anything was noted."""
    maps = []
    for session, remarks in stored_remarks(recordings).groupby("session"):
        if remarks.meaning.isna().all():
            continue
        own = [stored for stored in recordings if stored.name in set(remarks.recording)]
        places = pd.concat(stored.locations for stored in own).drop_duplicates("name")
        rows = mapping_table(remarks, parameters.effects).frame
        of_effects = rows.effect_class.where(rows.effect_class.isin(_KINDS), "other effect")
        rows["kind"] = rows.outcome.mask(rows.outcome == "effect", of_effects)
        rows = rows.join(_site_places(rows.stim_site, places), on="stim_site")
        rows["anchor"] = [f"map-{session}-{n}" for n in range(len(rows))]
        name = f"map-{session}".removesuffix("-")
        picture = page.picture(name, figure) if (figure := _brain(rows, places)) else None
        colours = {kind: look[0] for kind, look in _KINDS.items() if kind in set(rows.kind)}
        entries = records(rows)
        maps.append(
            StimulationMap(str(session), _leads(entries, places), entries, colours, picture)
        )
    return maps


def _site_places(sites: pd.Series, places: pd.DataFrame) -> pd.DataFrame:
    """A site of which no block was analysed has no row of its own among the places."""
    by_name, rows = places.set_index("name"), {}
    parcel = next(iter(places.filter(like="parcel_")), None)
    for site in sites.unique():
        halves = ((site[:at], site[at + 1 :]) for at, mark in enumerate(site) if mark == "-")
        ends = next((pair for pair in halves if set(pair) <= set(by_name.index)), (site,))
        own = by_name.reindex(list(ends))
        label = by_name[parcel].get(site, own[parcel].iloc[0]) if parcel else None
        rows[site] = (ends[0], label, *own[[*MNI, *OWN]].astype(float).mean())
    return pd.DataFrame.from_dict(rows, "index", columns=["contact", "parcel", *MNI, *OWN])


def _leads(entries: list[dict[str, Any]], places: pd.DataFrame) -> list[Any]:
    by_lead, after = defaultdict(list), defaultdict(list)
    for entry in entries:
        after[entry["contact"], entry["frequency_hz"]].append(entry)
    contacts = {*places.name[places.contact_2.isna()], *(contact for contact, _ in after)}
    for name in sorted(contacts, key=natural_key):
        by_lead[lead_and_number(name)[0]].append(name)
    leads = []
    for names in by_lead.values():
        for row in (
            names[at : at + _CONTACTS_A_ROW] for at in range(0, len(names), _CONTACTS_A_ROW)
        ):
            tried = sorted({hz for contact, hz in after if contact in row}, key=lambda hz: hz or 0)
            cells = {
                f"{hz:g} Hz" if hz else "unknown Hz": [after.get((name, hz), []) for name in row]
                for hz in tried
            }
            leads.append((row, cells or {"": [[] for _ in row]}))
    return leads


def _brain(rows: pd.DataFrame, places: pd.DataFrame) -> Figure | None:
    on_template = bool(rows[MNI].notna().any(axis=None))
    axes = MNI if on_template else OWN
    rows = rows.assign(rank=rows.kind.map(list(_KINDS).index)).sort_values(["rank", *SETTING])
    discharged = rows.stim_site[rows.afterdischarge_threshold_ma.notna()]
    sites = rows.drop_duplicates("stim_site").dropna(subset=axes)[::-1]
    if sites.empty:
        return None
    contacts = places[places.contact_2.isna()].dropna(subset=axes)
    figure, views = brain_views(contacts, on_template)
    for axis, shown in views:
        axis.plot(*contacts[axes].to_numpy()[:, shown].T, ".", color="#555555", markersize=2)
        for kind, own in sites.groupby("kind", sort=False):
            colour, marker = _KINDS[str(kind)]
            at_mm = own[axes].to_numpy(float)[:, shown].T
            axis.plot(*at_mm, marker, color=colour, mec="black", mew=0.5, markersize=6)
        at_mm = sites[sites.stim_site.isin(discharged)][axes].to_numpy(float)[:, shown].T
        axis.plot(*at_mm, "o", mfc="none", mec="black", markersize=11)
    looks = {kind: _KINDS[kind] for kind in _KINDS if kind in set(sites.kind)}
    looks |= {"not tested": ("#555555", ".")} | (
        {"afterdischarge": ("none", "o")} if len(discharged) else {}
    )
    keys = [
        Line2D([np.nan], [0], ls="", marker=m, mfc=c, mec="black", ms=7) for c, m in looks.values()
    ]
    figure.legend(keys, list(looks), loc="outside lower center", ncols=len(looks))
    return figure
