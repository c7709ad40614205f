"""Load results, and choose among them."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from bidsapp.api import plots
from bidsapp.api.evokeds import as_evoked, on_same_channels
from bidsapp.api.maps import time_frequency_maps
from bidsapp.api.options import as_texts
from bidsapp.api.recordings import ENTITIES, RecordingResults, broadband_averages, chosen, identity
from bidsapp.core.errors import MissingInputError, UsageError, unknown
from bidsapp.core.names import natural_key
from bidsapp.core.notes import some
from bidsapp.derivatives.dataset import check_readable
from bidsapp.derivatives.group_reading import StoredGroup
from bidsapp.derivatives.names import OWN_DESC, group_desc_pattern
from bidsapp.derivatives.reading import list_recordings
from bidsapp.derivatives.waveforms import BlockAverage
from bidsapp.group.connections import PAIR, matrices
from bidsapp.methods import registry

if TYPE_CHECKING:
    import mne
    from matplotlib.figure import Figure


def load_results(output: str | PathLike[str]) -> "Results":
    """Open the derivatives that this or any earlier release wrote.

    Parameters
    ----------
    output : path-like
        The output folder of the participant level, and of the group level if that has run.

    Returns
    -------
    Results
        Each table is read when it is first asked for.

    Raises
    ------
    StimconnError
        If stimconn did not write the folder.
    """
    check_readable(folder := Path(output))
    return Results(list_recordings(folder), StoredGroup(folder), folder)


_Found = list[tuple[RecordingResults, str, BlockAverage]]
"""Averages, each after its recording and montage."""


def _unfiltered(found: _Found, method: str) -> _Found:
    wanted = {(recording.record.stem, average.block) for recording, _, average in found}
    return [
        (recording, montage, average)
        for recording, montage in dict.fromkeys(entry[:2] for entry in found)
        for average in broadband_averages(recording, method, montage)
        if (recording.record.stem, average.block) in wanted
    ]


class Results:
    """Responses, waveforms and connections, as `load_results` and `analyse_raw` give them.

    A name that is not among the results is a ``ValueError``, which lists those that are.

    Attributes
    ----------
    path : pathlib.Path or None
        The derivatives' folder; None for results in memory.
    subjects, methods, atlases : list of str
        Those that have results. `atlases` are the group level's.
    recordings : pandas.DataFrame
        Each recording's entities, its status, and the reason if it was skipped or failed.
    notes : pandas.DataFrame
        All that was inferred, skipped or warned of, by recording.
    """

    def __init__(
        self,
        recordings: Sequence[RecordingResults],
        group: StoredGroup | None = None,
        path: Path | None = None,
    ) -> None:
        self._recordings, self._group, self.path = recordings, group, path

    def __repr__(self) -> str:
        statuses = [recording.record.status for recording in self._recordings]
        counts = [f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses)]
        n_warnings = int((self.notes.kind == "warning").sum())
        lines = {
            "subjects": some(self.subjects),
            "recordings": ", ".join(counts),
            "methods": ", ".join(self.methods),
            "group atlases": ", ".join(self.atlases),
            "warnings": n_warnings and f"{n_warnings}, listed in .notes",
        }
        listed = "".join(f"\n  {name}: {text or 'none'}" for name, text in lines.items())
        return f"<Results in {self.path or 'memory'}{listed}>"

    @property
    def subjects(self) -> list[str]:
        complete = (r.record for r in self._recordings if r.record.status == "complete")
        return sorted({r.entities["sub"] for r in complete if "sub" in r.entities}, key=natural_key)

    @property
    def methods(self) -> list[str]:
        parts = (item for r in self._recordings for item in r.record.methods.items())
        return list(dict.fromkeys(name for name, part in parts if part.reason is None))

    @property
    def atlases(self) -> list[str]:
        return list(self._group.matching(r"atlas-(\w+)_desc-.*_connections")) if self._group else []

    @property
    def recordings(self) -> pd.DataFrame:
        records = (recording.record for recording in self._recordings)
        return pd.DataFrame(
            {**identity(r), "status": r.status, "reason": r.reason} for r in records
        )

    @property
    def notes(self) -> pd.DataFrame:
        records = (recording.record for recording in self._recordings)
        rows = [(r.stem, note.kind, note.text) for r in records for note in r.all_notes]
        return pd.DataFrame(rows, columns=["recording", "kind", "text"])

    def responses(
        self, method: str, *, montage: str | None = None, **entities: Any
    ) -> pd.DataFrame:
        """A method's responses, with a row for each recording, block, montage and channel.

        Parameters
        ----------
        method : str
            Such as ``"ccep"``.
        montage : str, optional
            By default, all that were analysed.
        **entities
            ``subject``, ``session``, ``task``, ``acquisition`` or ``run``: a label, or a list.

        Returns
        -------
        pandas.DataFrame
            The entities, and then the columns of docs/columns.md. Excluded rows are there too,
            with their reason in ``excluded``.
        """
        rows = self.table("responses", method, **entities)
        if montage is not None and montage not in (present := rows.montage.unique().tolist()):
            raise unknown("montage", montage, present)
        return rows if montage is None else rows[rows.montage == montage].reset_index(drop=True)

    def table(self, suffix: str, method: str | None = None, **entities: Any) -> pd.DataFrame:
        """Any table of the participant level, over recordings.

        Parameters
        ----------
        suffix : str
            The end of its file's name, as docs/outputs.md lists them: ``"locations"``,
            ``"blocks"``, ``"channels"``, ``"events"``, or with a method ``"thresholds"``.
        method : str, optional
            Whose table it is, if a method's.
        **entities
            ``subject``, ``session``, ``task``, ``acquisition`` or ``run``: a label, or a list.

        Returns
        -------
        pandas.DataFrame
            The entities, and then the table's columns.
        """
        desc = method or OWN_DESC
        parts = [
            pd.concat([pd.DataFrame(identity(r.record), rows.index), rows], axis=1)
            for r in self._chosen(method, entities)
            if r.has_table(desc, suffix)
            for rows in [r.table(desc, suffix)]
        ]
        if not parts:
            raise UsageError(f"No recording that was chosen has a desc-{desc}_{suffix} table.")
        rows = pd.concat(parts, ignore_index=True)
        return rows[sorted(rows.columns, key=lambda name: name not in ENTITIES)]

    def evokeds(
        self,
        method: str,
        *,
        montage: str | None = None,
        stim_site: str | Sequence[str] | None = None,
        channels: Literal["all", "shared"] | Sequence[str] = "all",
        broadband: bool = False,
        **entities: Any,
    ) -> "list[mne.Evoked]":
        """The average of each block, ready for MNE's plots and measures.

        Parameters
        ----------
        method : str
            Such as ``"ccep"``.
        montage : str, optional
            By default, the method's main one.
        stim_site : str or list of str, optional
            Such as ``"LA1-LA2"``. By default, all.
        channels : "all", "shared" or list of str
            Each site excludes other channels, while ``mne.viz.plot_compare_evokeds`` needs the
            same in all. ``"shared"`` keeps those that no block excludes. Names keep those
            channels, and the blocks that have them.
        broadband : bool
            Whether to give the unfiltered average, on which ``ccep`` measures N1 and N2, from -200
            to 500 ms. By default it is the one that the method's published rule rests on.
        **entities
            ``subject``, ``session``, ``task``, ``acquisition`` or ``run``: a label, or a list.

        Returns
        -------
        list of mne.Evoked
            In volts, without excluded channels. Positions are in metres: those in MNI152 if there
            are any, else the dataset's own. Each comment names the block and its site, after the
            recording where several are chosen.
        """
        found = self._averages(method, montage, stim_site, entities)
        if broadband and not (found := _unfiltered(found, method)):
            raise UsageError(f"These results of {method} hold no unfiltered averages.")
        several = len({recording.record.stem for recording, _, _ in found}) > 1
        evokeds = [
            evoked
            for recording, _, average in found
            for start in [f"{recording.record.stem} " * several]
            if (evoked := as_evoked(average, recording.table(OWN_DESC, "locations"), start))
            is not None
        ]
        return evokeds if channels == "all" else on_same_channels(evokeds, channels)

    def tfrs(
        self,
        method: str,
        kind: str = "map",
        *,
        montage: str | None = None,
        stim_site: str | Sequence[str] | None = None,
        **entities: Any,
    ) -> "list[mne.time_frequency.AverageTFR]":
        """The time-frequency map of each block, ready for MNE's plots.

        Parameters
        ----------
        method : str
            ``"timefreq"``, whose power is in dB over the baseline, or ``"ccsr"``, in percent.
        kind : str
            ``"map"`` for the power. ``timefreq`` also has ``"induced"``, which is that without
            the evoked mean, and ``"locking"``, the ITC.
        montage, stim_site : optional
            As for `evokeds`.
        **entities
            ``subject``, ``session``, ``task``, ``acquisition`` or ``run``: a label, or a list.

        Returns
        -------
        list of mne.time_frequency.AverageTFR
            Without excluded channels, and NaN where a wavelet reaches an artifact. The baseline
            is applied already. Comments are as for `evokeds`.
        """
        chosen_method = registry.method_named(method)
        having = [r for r in self._chosen(method, entities) if r.has_table(method, "responses")]
        return time_frequency_maps(having, chosen_method, kind, montage, stim_site)

    def connections(
        self, method: str, *, atlas: str | None = None, montage: str | None = None
    ) -> pd.DataFrame:
        """The group's table of parcel pairs, from the latest run of the group level.

        Parameters
        ----------
        method : str
            Such as ``"ccep"``.
        atlas : str, optional
            One of `atlases`. It is needed where there are several.
        montage : str, optional
            By default, the method's main one.

        Returns
        -------
        pandas.DataFrame
            A row for each stimulated and recording parcel.
        """
        group, atlases = self._group, self.atlases
        if group is None or not atlases:
            raise MissingInputError("There are no connections by parcel. Run the group level.")
        if atlas is None and len(atlases) > 1:
            raise UsageError(f"Choose an atlas from {', '.join(atlases)}.")
        if (atlas := atlas or atlases[0]) not in atlases:
            raise unknown("atlas", atlas, atlases)
        pooled = group.matching(f"atlas-{atlas}_desc-([a-z][a-z0-9]*)_connections")
        if method not in pooled:
            raise unknown("pooled method", method, pooled)
        if montage is None:
            return group.table(pooled[method]).frame.copy(deep=False)
        names = group.matching(f"atlas-{atlas}_desc-({group_desc_pattern(method)})_connections")
        by_montage = {str(group.provenance(name).montage): name for name in names.values()}
        if montage not in by_montage:
            raise unknown("montage", montage, by_montage)
        return group.table(by_montage[montage]).frame.copy(deep=False)

    def group_table(self, suffix: str, method: str, *, atlas: str | None = None) -> pd.DataFrame:
        """Any other table of the latest run of the group level, on the method's main montage.

        Parameters
        ----------
        suffix : str
            The end of its file's name, such as ``"contrast"``, ``"nodes"`` or ``"trends"``.
        method : str
            Such as ``"ccep"``.
        atlas : str, optional
            Give one for a table by parcel.

        Returns
        -------
        pandas.DataFrame
        """
        if self._group is None:
            raise MissingInputError("There are no group tables. Run the group level.")
        start = f"atlas-{atlas}_" * bool(atlas) + f"desc-{method}_"
        if start + suffix not in self._group.names:
            known = [n.removeprefix(start) for n in self._group.names if n.startswith(start)]
            raise unknown("group table", suffix, known)
        return self._group.table(start + suffix).frame.copy(deep=False)

    def matrix(
        self,
        method: str,
        measure: str = "probability_detected",
        *,
        atlas: str | None = None,
        montage: str | None = None,
    ) -> pd.DataFrame:
        """One measure of `connections` as a square matrix.

        Parameters
        ----------
        method : str
            Such as ``"ccep"``.
        measure : str
            A column of the connections.
        atlas, montage : str, optional
            As for `connections`.

        Returns
        -------
        pandas.DataFrame
            Rows are the stimulated parcels, and columns the recording ones. NaN stands for too
            few responses, never for none detected.
        """
        rows = self.connections(method, atlas=atlas, montage=montage)
        if measure not in (measures := [name for name in rows if name not in PAIR]):
            raise unknown("measure", measure, measures)
        return matrices(rows[[*PAIR, measure]])[measure]

    def plot_matrix(
        self,
        method: str,
        measure: str = "probability_detected",
        *,
        atlas: str | None = None,
        montage: str | None = None,
    ) -> "Figure":
        """Draw a `matrix`, with no data in grey.

        Parameters
        ----------
        method, measure, atlas, montage : str
            As for `matrix`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.plot_matrix(
            self.matrix(method, measure, atlas=atlas, montage=montage), measure
        )

    def plot_site(
        self,
        method: str,
        stim_site: str,
        *,
        block: int | None = None,
        montage: str | None = None,
        **entities: Any,
    ) -> "Figure":
        """Draw one site's average responses on all channels, stacked by lead.

        They are unfiltered where the method stores them so, as ``ccep`` does.

        Parameters
        ----------
        method : str
            Such as ``"ccep"``.
        stim_site : str
            Such as ``"LA1-LA2"``.
        block : int, optional
            Which of the site's blocks, as the responses number them. By default, the first.
        montage : str, optional
            By default, the method's main one.
        **entities
            ``subject``, ``session``, ``task``, ``acquisition`` or ``run``: a label, or a list.
            They must leave one recording in which the site was stimulated.

        Returns
        -------
        matplotlib.figure.Figure
        """
        found = self._averages(method, montage, stim_site, entities)
        if len(stems := {recording.record.stem for recording, _, _ in found}) > 1:
            raise UsageError(f"Choose one recording by its entities: {some(stems)}.")
        found = _unfiltered(found, method) or found
        by_block = {average.block: average for _, _, average in found}
        if block is not None and block not in by_block:
            raise unknown("block", str(block), map(str, by_block))
        (recording, montage, _), average = found[0], by_block[block or min(by_block)]
        rows = recording.table(method, "responses")
        rows = rows[(rows.block == average.block) & (rows.montage == montage)]
        return plots.plot_site(average, rows, method)

    def plot_contacts(self, **entities: Any) -> "Figure":
        """Draw the contacts from three sides, over the template's cortex if they are in MNI152.

        Parameters
        ----------
        **entities
            ``subject``, ``session``, ``task``, ``acquisition`` or ``run``: a label, or a list.

        Returns
        -------
        matplotlib.figure.Figure
        """
        tables = (self.table(name, **entities) for name in ("locations", "blocks", "channels"))
        return plots.plot_contacts(*tables)

    def _chosen(self, method: str | None, entities: dict[str, Any]) -> list[RecordingResults]:
        recordings = chosen(self._recordings, entities)
        if method is None or method in self.methods:
            return recordings
        parts = (r.record.methods.get(method) for r in recordings)
        if reasons := {str(part.reason) for part in parts if part}:
            raise UsageError(f"{method} gave no results: {some(reasons)}.")
        raise unknown("method", method, self.methods)

    def _averages(
        self, method: str, montage: str | None, sites: Any, entities: dict[str, Any]
    ) -> _Found:
        having = [r for r in self._chosen(method, entities) if r.has_table(method, "responses")]
        present = {name for r in having for name in r.record.methods[method].montages}
        if montage is None and present:
            known = registry.methods().get(method)
            montage = known.main_montage(present) if known else min(present)
        if present and montage not in present:
            raise unknown("montage", str(montage), sorted(present))
        found = [(r, str(montage), a) for r in having for a in r.averages(method, str(montage))]
        if not found:
            raise UsageError(f"No recording that was chosen has waveforms of {method}.")
        stimulated = dict.fromkeys(average.stim_site for _, _, average in found)
        wanted = stimulated if sites is None else as_texts(sites)
        for site in (site for site in wanted if site not in stimulated):
            raise unknown("site", site, stimulated)
        return [entry for entry in found if entry[2].stim_site in wanted]
