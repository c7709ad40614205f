"""Settle when the pulses and trains were, from the events and the signal together."""

from dataclasses import replace

from bidsapp.core.notes import Notes
from bidsapp.core.signals import Signal
from bidsapp.inputs.description import Description
from bidsapp.inputs.parameters import InputParameters
from bidsapp.preprocessing.joining import join_trains
from bidsapp.preprocessing.pulses import PulseParameters
from bidsapp.workflows.participant.preparation.clocks import allow_for_gaps, choose_time_base
from bidsapp.workflows.participant.preparation.markers import settle_rows
from bidsapp.workflows.participant.preparation.pairing import settle_pairs
from bidsapp.workflows.participant.preparation.scanning import Scanner, witnesses

__all__ = ["settle_timing", "witnesses"]


def settle_timing(
    signal: Signal,
    description: Description,
    parameters: PulseParameters,
    notes: Notes,
    inputs: InputParameters | None = None,
    n_threads: int = 1,
) -> Description:
    """The description with pulses and trains in place of its rows, on the signal's clock."""
    inputs = inputs or InputParameters()
    scanner = Scanner(signal, description.channels, parameters, inputs.train_frequency_hz)
    if any(row.in_train for row in description.stimulations):
        notes.inferred("Rows that come too fast to be single pulses were joined into trains.")
        joined = join_trains(description.stimulations, inputs.train_frequency_hz)
        description = replace(description, stimulations=tuple(joined))
    description = choose_time_base(scanner, description, notes)
    description = allow_for_gaps(scanner, description, inputs.onsets_count_gaps, notes)
    stimulations = settle_rows(scanner, description.stimulations, notes, n_threads)
    stimulations = settle_pairs(scanner, stimulations, inputs.duplicate_ms / 1000, notes, n_threads)
    return replace(description, stimulations=tuple(stimulations))
