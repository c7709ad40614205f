"""The reports' figures, made through pyplot so that a window or a notebook shows them."""

import warnings
from typing import TYPE_CHECKING

import pandas as pd

from bidsapp.anatomy.columns import MNI, OWN
from bidsapp.core.errors import UsageError
from bidsapp.derivatives.waveforms import BlockAverage
from bidsapp.methods.interface.views import View
from bidsapp.methods.registry import methods

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_matrix(matrix: pd.DataFrame, measure: str) -> "Figure":
    from matplotlib import pyplot

    from bidsapp.reports.matrix_figure import matrix_figure
    from bidsapp.reports.style import styled

    with styled():
        return matrix_figure(
            [(measure, matrix)], "Stimulated parcel", "Recording parcel", pyplot.figure
        )


def plot_site(average: BlockAverage, responses: pd.DataFrame, method: str) -> "Figure":
    from matplotlib import pyplot

    from bidsapp.reports.site_figure import site_figure
    from bidsapp.reports.style import styled

    view = methods()[method].view if method in methods() else View()
    with styled():
        return site_figure(average, responses, view, pyplot.figure)


def plot_contacts(
    locations: pd.DataFrame, blocks: pd.DataFrame, channels: pd.DataFrame
) -> "Figure":
    """The tables have a ``recording`` column, and may be of several subjects."""
    from matplotlib import pyplot

    from bidsapp.reports.participant_figures import contacts_figure, marked_contacts
    from bidsapp.reports.style import styled

    bad = channels[channels.status == "bad"]
    contacts = pd.concat(
        marked_contacts(
            places, blocks.stim_site[blocks.recording == stem], bad.name[bad.recording == stem]
        )
        for stem, places in locations.groupby("recording")
    )
    on_template = bool(contacts[MNI].notna().any(axis=None))
    axes = MNI if on_template else OWN
    placed = contacts.dropna(subset=axes).sort_values(["bad", "stimulated"], kind="stable")
    if placed.empty:
        raise UsageError("No contact has coordinates.")
    if not on_template and "subject" in placed and placed.subject.nunique() > 1:
        raise UsageError("The subjects' contacts lie in spaces of their own. Choose one subject.")
    if n_unplaced := contacts.name[contacts[axes[0]].isna()].nunique():
        warnings.warn(f"{n_unplaced} contacts have no position, and are not drawn.", stacklevel=3)
    with styled():
        distinct = placed.drop_duplicates(["name", *axes], keep="last").sort_index()
        return contacts_figure(distinct, on_template, pyplot.figure)
