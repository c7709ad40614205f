"""Analyse MNE's objects, with no BIDS tree and no files."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bidsapp import __version__
from bidsapp.anatomy.columns import MNI, OWN
from bidsapp.api.evokeds import as_evoked
from bidsapp.api.options import Settings, configured
from bidsapp.api.recordings import Unsaved
from bidsapp.api.results import Results
from bidsapp.core.arrays import Floats, between
from bidsapp.core.errors import BadDataError, UsageError, unknown
from bidsapp.core.implant import Contact, Hemisphere, Implant
from bidsapp.core.names import split_number
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Trials
from bidsapp.core.stimulation import Site
from bidsapp.derivatives.records import Record
from bidsapp.execution.pool import Pool
from bidsapp.execution.resources import Resources, available_cpus, available_memory_bytes
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.mne_objects import open_raw, read_info
from bidsapp.methods.registry import method_named
from bidsapp.preprocessing.artifacts.removal import clean_trials
from bidsapp.preprocessing.montages.site import ChannelLayout, SiteMontages
from bidsapp.preprocessing.timing.rest import AFTER_PULSE_S
from bidsapp.preprocessing.trials.windows import free_window
from bidsapp.workflows.config import MONTAGES, Config
from bidsapp.workflows.participant.outcomes import block_average
from bidsapp.workflows.participant.recording import Workplace, analyse_recording

if TYPE_CHECKING:
    import mne

Hemispheres = Hemisphere | Mapping[str, Hemisphere] | None
_LEAST_REST_S = 0.5
_SHORTEST_PERIOD_S = 0.1


def analyse_raw(
    raw: "mne.io.BaseRaw",
    *,
    hemispheres: Hemispheres = None,
    config: Settings = None,
    **options: Any,
) -> Results:
    """Run the participant level on a recording whose annotations mark the stimulations.

    Parameters
    ----------
    raw : mne.io.Raw
        Unfiltered, with channels of the types ``seeg``, ``ecog`` or ``dbs``. It need not be
        preloaded, and is not changed. Its annotations are read as the rows of an events.tsv are,
        with the description as ``trial_type``: ``"LA1-LA2"`` is a pulse, or with a duration a
        series of pulses or a train. Their ``extras`` are further columns.
    hemispheres : "L", "R" or dict, optional
        The side of all contacts, or that of each lead or contact, as in ``{"LA": "L"}``. Only the
        ``ipsilateral`` montage needs it, and only without positions in a template.
    config : Config, dict or path-like, optional
        The settings, or a TOML file of them.
    **options
        ``methods``, ``montage``, ``atlas``, or a section of the settings, as for `run_participant`.

    Returns
    -------
    Results
        Held in memory. Its `notes` have all that was inferred or skipped; the warnings among them
        are raised as warnings too.

    Raises
    ------
    StimconnError
        If nothing could be analysed, with the reason.

    See Also
    --------
    analyse_epochs, run_participant
    """
    from threadpoolctl import threadpool_limits

    notes = Notes()
    settings = configured(config, options, notes)
    description, signal = open_raw(raw, settings.inputs, notes)
    if not description.stimulations:
        raise BadDataError('No annotation marks a stimulation. Name the site, as in "LA1-LA2".')
    description = replace(description, implant=_with_sides(description.implant, hemispheres))
    methods = [method_named(name) for name in settings.selected_methods]
    resources = Resources(available_cpus(), available_memory_bytes())
    with threadpool_limits(1), Pool(resources.n_cpus, threads=True) as pool:
        workplace = Workplace(pool, resources)
        analysis = analyse_recording(signal, description, settings, methods, workplace, notes)
    parts = {name: outcome.record() for name, outcome in analysis.methods.items()}
    record = Record(
        version=__version__,
        stem="raw",
        entities={},
        status="complete",
        notes=tuple(notes),
        methods=parts,
    )
    for note in (note for note in record.all_notes if note.kind == "warning"):
        warnings.warn(note.text, stacklevel=2)
    if all(part.reason for part in parts.values()):
        reasons = "; ".join(f"{name}: {part.reason}" for name, part in parts.items())
        raise BadDataError(f"Nothing was analysed. {reasons}.")
    return Results([Unsaved(record, analysis)])


def analyse_epochs(
    epochs: "mne.BaseEpochs",
    site: tuple[str, str],
    method: str = "ccep",
    montage: str = "bipolar",
    pulse_width_ms: float | None = None,
    config: Config | None = None,
    *,
    hemispheres: Hemispheres = None,
    return_evoked: bool = False,
) -> "pd.DataFrame | tuple[pd.DataFrame, mne.Evoked]":
    """Remove the artifact from one site's single pulses, and measure the responses.

    What a run would note is raised as warnings.

    Parameters
    ----------
    epochs : mne.Epochs
        Unfiltered, with one pulse at time zero of each. Signal earlier than a second before the
        pulse serves as the calibrated test's null, so -3 to 1.3 s is ideal. Where the events
        show that an epoch holds other pulses, only the part between them is used.
    site : tuple of str
        The two stimulated contacts. One that is not among the channels gets a warning.
    method : str
        Any method for single pulses.
    montage : str
        One of those in docs/preprocessing.md.
    pulse_width_ms : float, optional
        The length of the whole pulse, in milliseconds. By default 1.
    config : Config, optional
        The settings.
    hemispheres : "L", "R" or dict, optional
        The side of all contacts, or that of each lead or contact, as in ``{"LA": "L"}``, for the
        ``ipsilateral`` montage. By default it is the sign of x in the channels' positions.
    return_evoked : bool
        Whether to return the average too.

    Returns
    -------
    responses : pandas.DataFrame
        One row for each channel, with the columns of docs/columns.md.
    evoked : mne.Evoked
        Only with `return_evoked`: the method's average, without the excluded channels.

    Raises
    ------
    ValueError
        For an unknown method or montage, or a method for trains.
    NotApplicableError
        If the method or the montage does not suit the epochs.

    See Also
    --------
    analyse_raw
    """
    chosen, config, notes = method_named(method), config or Config(), Notes()
    if chosen.applies_to != "pulse":
        raise UsageError(f"{method!r} is no method for single pulses. analyse_raw takes trains.")
    if montage not in MONTAGES:
        raise unknown("montage", montage, MONTAGES)
    channels, implant = read_info(epochs.info, notes)
    stimulated = _site(site, implant, notes)
    unrecorded = {name: Contact(name, *split_number(name)) for name in stimulated.contacts}
    implant = replace(implant, contacts=unrecorded | dict(implant.contacts))
    if hemispheres is None and montage == "ipsilateral":
        hemispheres = _sides_by_position(implant, notes)
    layout = ChannelLayout(channels, _with_sides(implant, hemispheres), config.montage, notes)
    trials = _trials(epochs, layout.stored_names, config, notes)
    trials = clean_trials(trials, pulse_width_ms, None, config.artifact, notes)
    montages = SiteMontages(layout, stimulated, [montage], notes, trials)
    (result,) = chosen.analyse(trials, montages, config.of(chosen), notes).values()
    for note in notes:
        warnings.warn(note.text, stacklevel=2)
    if not return_evoked:
        return result.responses
    if (average := block_average(1, stimulated.name, result)) is None:
        raise UsageError(f"{method} gives no waveforms.")
    return result.responses, as_evoked(average, _locations(layout))


def _site(site: Sequence[str], implant: Implant, notes: Notes) -> Site:
    if isinstance(site, str) or len(site) != 2 or site[0] == site[1]:
        raise UsageError(f'A site is two contacts, as in ("LA1", "LA2"), not {site!r}.')
    known, names = ContactNames(implant.contacts, notes), []
    for name in site:
        names.append(contact := known.match(name) or name)
        if contact not in implant.contacts:
            notes.warning(
                f"The stimulated contact {name} is not among the channels. If it is there under "
                "another name, its artifact is analysed as a response."
            )
        elif contact != name:
            notes.inferred(f"{name} was taken as the contact {contact}.")
    return Site.between(*names)


def _trials(
    epochs: "mne.BaseEpochs", names: tuple[str, ...], config: Config, notes: Notes
) -> Trials:
    rate_hz, times_s = epochs.info["sfreq"], epochs.times
    data_uv = (1e6 * epochs.get_data(list(names))).astype(np.float32)
    valid = np.isfinite(data_uv).all(axis=-1)
    data_uv[~valid] = 0
    previous_s, next_s = _gaps_s(epochs)
    needed_s = config.blocks.required_before_ms / 1000, config.blocks.required_after_ms / 1000
    free = free_window(previous_s, next_s, needed_s)
    if free.crowded.any():
        notes.skipped(f"{free.crowded.sum()} epochs are too close to another pulse.")
    valid[free.crowded] = False
    kept = between(times_s, -1000 * min(free.before_s, 1), 1000 * free.after_s)
    rest = between(
        times_s, 1000 * (AFTER_PULSE_S - previous_s[~free.crowded].min(initial=np.inf)), -1000.001
    )
    has_rest = rest.stop - rest.start > _LEAST_REST_S * rate_hz
    return Trials(
        data_uv[..., kept],
        rate_hz,
        int(np.abs(times_s[kept]).argmin()),
        names,
        valid,
        artifact_s=(0.0, 0.0),
        previous_pulse_s=previous_s,
        next_pulse_s=next_s,
        rest_uv=tuple(data_uv[valid.all(axis=1), :, rest]) if has_rest else (),
        mains_hz=epochs.info["line_freq"],
        min_trials=config.blocks.min_trials,
    )


def _gaps_s(epochs: "mne.BaseEpochs") -> tuple[Floats, Floats]:
    """The time since the pulse before each epoch's, and until the next."""
    # Events count the samples of the recording, also where the epochs were decimated since.
    gaps_s = np.diff(epochs.events[:, 0]) / getattr(epochs, "_raw_sfreq", epochs.info["sfreq"])
    # An EpochsArray that was given no events numbers its epochs instead.
    if not gaps_s.size or gaps_s.min() < _SHORTEST_PERIOD_S:
        gaps_s = np.full(gaps_s.size, np.inf)
    return np.append(np.inf, gaps_s), np.append(gaps_s, np.inf)


def _sides_by_position(implant: Implant, notes: Notes) -> dict[str, Hemisphere]:
    sides: dict[str, Hemisphere] = {
        name: "L" if contact.position_mm[0] < 0 else "R"
        for name, contact in implant.contacts.items()
        if contact.position_mm and not contact.hemisphere
    }
    if sides:
        notes.inferred("Hemispheres were taken from the sign of x, as if the midline lay at zero.")
    elif not any(contact.hemisphere for contact in implant.contacts.values()):
        raise UsageError("The ipsilateral montage needs the channels' positions, or hemispheres=.")
    return sides


def _with_sides(implant: Implant, hemispheres: Hemispheres) -> Implant:
    contacts = implant.contacts
    sides = dict.fromkeys(contacts, hemispheres) if isinstance(hemispheres, str) else hemispheres
    known = dict.fromkeys((*(contact.lead for contact in contacts.values()), *contacts))
    for name, side in (sides := sides or {}).items():
        if name not in known:
            raise unknown("lead or contact", name, known)
        if side not in ("L", "R"):
            raise unknown("hemisphere", side, "LR")
    placed = {
        name: replace(c, hemisphere=sides.get(name) or sides.get(c.lead) or c.hemisphere)
        for name, c in contacts.items()
    }
    return replace(implant, contacts=placed)


def _locations(layout: ChannelLayout) -> pd.DataFrame:
    """As much of a locations table as an ``mne.Evoked`` needs."""
    on_cortex = {c for ch in layout.channels.values() if ch.type == "ECOG" for c in ch.contacts}
    rows = [
        (name, members[0] in on_cortex, *(layout.implant.midpoint_mm(members) or [np.nan] * 3))
        for name, members in layout.locations().items()
    ]
    return pd.DataFrame(rows, columns=["name", "subdural", *OWN]).assign(
        **dict.fromkeys(MNI, np.nan)
    )
