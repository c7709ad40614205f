"""Analyse one open recording: every block, by every method."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

from bidsapp.anatomy.locations import location_table
from bidsapp.core.errors import BadDataError, NotApplicableError
from bidsapp.core.notes import Notes, some
from bidsapp.core.signals import Signal, Trials
from bidsapp.core.stimulation import Block, Stimulation
from bidsapp.core.tables import Table
from bidsapp.derivatives.stimulation_tables import (
    ArtifactExample,
    artifact_table,
    block_table,
    event_table,
)
from bidsapp.inputs.description import Description
from bidsapp.methods.base import Result
from bidsapp.methods.registry import METHODS
from bidsapp.preprocessing.blocks import group_blocks
from bidsapp.preprocessing.montages import ChannelLayout, SiteMontages
from bidsapp.preprocessing.rest import rest_spans
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant.preparation.screening import screen_channels
from bidsapp.workflows.participant.preparation.spikes import with_spike_rates
from bidsapp.workflows.participant.preparation.timing import settle_timing
from bidsapp.workflows.participant.preparation.trains import read_train
from bidsapp.workflows.participant.preparation.trials import BlockSignal, TrialReader
from bidsapp.workflows.participant.spool import Spool


@dataclass
class MethodOutcome:
    """One method's results by block and montage, and why it gave none for the other blocks."""

    results: list[tuple[Block, dict[str, Result]]] = field(default_factory=list)
    skipped: list[tuple[Block, str]] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)


@dataclass
class Analysis:
    tables: dict[str, Table]
    methods: dict[str, MethodOutcome]
    subdural: set[str]


@dataclass
class _BlockOutcome:
    stimulations: Sequence[Stimulation]
    excluded: str | None
    example: ArtifactExample | None = None
    artifact_s: tuple[float, float] | None = None
    by_method: dict[str, dict[str, Result] | str] = field(default_factory=dict)
    method_notes: dict[str, Notes] = field(default_factory=dict)
    notes: Notes = field(default_factory=Notes)


def analyse_recording(
    signal: Signal,
    description: Description,
    config: Config,
    methods: Sequence[str],
    n_threads: int,
    progress: Callable[[float], None],
    notes: Notes,
    entities: Mapping[str, str] | None = None,
    spool: Spool | None = None,
) -> Analysis:
    """With a `spool`, waveforms and traces are left on it, for ``np.asarray`` to read."""
    if not any(channel.is_usable for channel in description.channels):
        raise BadDataError("No good channel has the type SEEG, ECOG or DBS.")
    description = settle_timing(signal, description, config.pulses, notes)
    duration_s = signal.n_samples / signal.sampling_rate_hz
    rest = rest_spans(description.stimulations, description.bad_intervals, duration_s)
    channels, channel_table = screen_channels(signal, description, rest, config.bad_channels, notes)
    if not any(channel.is_usable for channel in channels):
        raise BadDataError("Every channel was found bad. Check the signal's unit.")
    description = replace(description, channels=channels)
    layout = ChannelLayout(channels, description.implant, config.montage, notes)
    reader = TrialReader(signal, description, rest, config)
    blocks = group_blocks(description.stimulations, config.blocks)

    def read(block: Block, block_notes: Notes) -> BlockSignal:
        if block.first.kind == "train":
            return BlockSignal(read_train(signal, description, block.first), None, [block.first])
        return reader.read(block, block_notes)

    places = layout.locations() | {block.site.name: block.site.contacts for block in blocks}
    subdural = {c.name for c in channels if c.type == "ECOG"}
    on_cortex = {name for c in channels if c.name in subdural for name in c.contacts}
    place_notes = Notes()

    def locate() -> Table:
        table = location_table(
            description.implant, places, config.anatomy, place_notes, entities, on_cortex
        )
        return with_spike_rates(table, signal, description, rest, config.spikes, place_notes)

    outcomes = []
    pool = ThreadPoolExecutor(n_threads)
    try:
        locations = pool.submit(locate)
        for outcome in pool.map(
            lambda b: _analyse_block(b, read, layout, config, methods, spool), blocks
        ):
            outcomes.append(outcome)
            notes.extend(outcome.notes)
            progress(len(outcomes) / len(blocks))
        location_rows = locations.result()
    finally:
        pool.shutdown(cancel_futures=True)
    notes.extend(place_notes)

    events: list[tuple[int | None, Stimulation]] = [
        (None, s) for s in description.stimulations if s.excluded
    ]
    events += [(b.number, s) for b, o in zip(blocks, outcomes, strict=True) for s in o.stimulations]
    for reason, count in Counter(s.excluded for _, s in events if s.excluded).items():
        notes.skipped(f"{count} of {len(events)} stimulations: {reason}.")
    tables = {
        "channels": channel_table,
        "events": event_table(events),
        "blocks": block_table(blocks, [(o.artifact_s, o.excluded) for o in outcomes]),
        "artifacts": artifact_table(
            {b.number: o.example for b, o in zip(blocks, outcomes, strict=True) if o.example}
        ),
        "locations": location_rows,
    }
    return Analysis(
        tables,
        {name: _gather(name, blocks, outcomes) for name in methods},
        {name for name, contacts in places.items() if subdural & {name, *contacts}},
    )


def _analyse_block(
    block: Block,
    read: Callable[[Block, Notes], BlockSignal],
    layout: ChannelLayout,
    config: Config,
    methods: Sequence[str],
    spool: Spool | None,
) -> _BlockOutcome:
    notes = Notes()
    epochs = read(block, notes)
    outcome = _BlockOutcome(epochs.stimulations, epochs.excluded, epochs.artifact, notes=notes)
    if (trials := epochs.trials) is None:
        return outcome
    if isinstance(trials, Trials):
        outcome.artifact_s = trials.artifact_s
    for name in methods:
        if METHODS[name].applies_to != block.first.kind:
            continue
        method, own_notes = METHODS[name], outcome.method_notes.setdefault(name, Notes())
        wanted = config.montages or method.default_montages
        try:
            montages = SiteMontages(layout, block.site, wanted, own_notes, trials)
            results = method.analyse(trials, montages, getattr(config, name), own_notes)
            outcome.by_method[name] = {
                m: spool.set_aside(r) if spool else r for m, r in results.items()
            }
        except NotApplicableError as error:
            outcome.by_method[name] = str(error)
    return outcome


def _gather(name: str, blocks: Sequence[Block], outcomes: Sequence[_BlockOutcome]) -> MethodOutcome:
    gathered, sites_by_reason = MethodOutcome(), defaultdict(set)
    for block, outcome in zip(blocks, outcomes, strict=True):
        if METHODS[name].applies_to != block.first.kind:
            continue
        gathered.notes.extend(outcome.method_notes.get(name, ()))
        found = outcome.by_method.get(name, str(outcome.excluded))
        if isinstance(found, dict):
            gathered.results.append((block, found))
            continue
        gathered.skipped.append((block, found))
        if outcome.excluded is None:
            sites_by_reason[found].add(block.site.name)
    for reason, sites in sites_by_reason.items():
        gathered.notes.skipped(f"{name} on {some(sites)}: {reason}.")
    return gathered
