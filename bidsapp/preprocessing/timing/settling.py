"""Settle when the pulses and trains were, from the events and the signal together."""

from dataclasses import replace

from bidsapp.core.arrays import Map
from bidsapp.core.description import Description
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Signal
from bidsapp.preprocessing.timing.clocks import allow_for_gaps, choose_time_base
from bidsapp.preprocessing.timing.joining import join_trains
from bidsapp.preprocessing.timing.pairs import settle_pairs
from bidsapp.preprocessing.timing.readings import settle_readings
from bidsapp.preprocessing.timing.remarks import with_loose_notes
from bidsapp.preprocessing.timing.rows import settle_rows
from bidsapp.preprocessing.timing.scanning import Scanner
from bidsapp.preprocessing.timing.trains import settle_trains
from bidsapp.preprocessing.timing.transients import PulseParameters


def settle_timing(
    signal: Signal,
    description: Description,
    parameters: PulseParameters,
    notes: Notes,
    train_frequency_hz: float,
    duplicate_s: float,
    onsets_count_gaps: bool | None = None,
    each: Map = map,
) -> Description:
    """The description with pulses and trains in place of its rows, on the signal's clock."""
    scanner = Scanner(signal, description.channels, parameters, train_frequency_hz)
    if any(row.in_train for row in description.stimulations):
        notes.inferred("Rows that come too fast to be single pulses were joined into trains.")
        joined = join_trains(description.stimulations, train_frequency_hz)
        description = replace(description, stimulations=tuple(joined))
    description = choose_time_base(scanner, description, notes)
    description = allow_for_gaps(scanner, description, onsets_count_gaps, notes)
    stimulations = settle_rows(scanner, description.stimulations, notes, each)
    stimulations = settle_pairs(scanner, stimulations, duplicate_s, notes, each)
    stimulations = settle_readings(signal, description.channels, stimulations, notes)
    description = settle_trains(
        signal, replace(description, stimulations=tuple(stimulations)), notes
    )
    return with_loose_notes(description, notes)
