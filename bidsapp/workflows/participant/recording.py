"""Analyse one open recording: every block, by every method."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from bidsapp.anatomy.locations import location_table
from bidsapp.anatomy.native import NativeSources, with_outside
from bidsapp.core.errors import BadDataError, NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Repeats, Signal, Train, Trials
from bidsapp.core.stimulation import Block, Stimulation
from bidsapp.core.tables import Table
from bidsapp.derivatives.stimulation_tables import (
    ArtifactExample,
    artifact_table,
    block_table,
    event_table,
)
from bidsapp.execution.forks import side_by_side
from bidsapp.execution.workers import release_freed_memory
from bidsapp.inputs.description import Description
from bidsapp.methods.base import AnyMethod
from bidsapp.preprocessing.blocks import group_blocks, repeated_trains
from bidsapp.preprocessing.montages import ChannelLayout, SiteMontages
from bidsapp.preprocessing.rest import rest_spans
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant.outcomes import Attempt, MethodOutcome, gather
from bidsapp.workflows.participant.preparation.repeats import RepeatsReader
from bidsapp.workflows.participant.preparation.screening import (
    require_usable_channels,
    screen_channels,
)
from bidsapp.workflows.participant.preparation.spikes import with_spike_rates
from bidsapp.workflows.participant.preparation.timing import settle_timing
from bidsapp.workflows.participant.preparation.trains import read_train, settle_trains
from bidsapp.workflows.participant.preparation.trials import BlockSignal, TrialReader
from bidsapp.workflows.participant.spool import Spool


@dataclass(frozen=True, eq=False)
class Analysis:
    """`tables` belong to no one method. `subdural` names the places that are recorded as ECoG."""

    tables: dict[str, Table]
    methods: dict[str, MethodOutcome]
    subdural: set[str]
    sampling_rate_hz: float


@dataclass
class _BlockOutcome:
    block: Block
    stimulations: Sequence[Stimulation]
    excluded: str | None
    example: ArtifactExample | None
    notes: Notes
    artifact_s: tuple[float, float] | None = None
    attempts: dict[str, Attempt] = field(default_factory=dict)

    def set_aside(self, spool: Spool) -> None:
        for name, attempt in self.attempts.items():
            results = {montage: spool.set_aside(r) for montage, r in attempt.results.items()}
            self.attempts[name] = replace(attempt, results=results)


def analyse_recording(
    signal: Signal,
    description: Description,
    config: Config,
    methods: Sequence[AnyMethod],
    n_threads: int,
    progress: Callable[[float], None],
    notes: Notes,
    sources: NativeSources | None = None,
    spool: Spool | None = None,
) -> Analysis:
    """With a `spool`, waveforms and traces are left on it, for ``np.asarray`` to read."""
    require_usable_channels(description.channels)
    description = settle_timing(signal, description, config.pulses, notes, config.inputs, n_threads)
    description = settle_trains(signal, description, notes)
    duration_s = signal.n_samples / signal.sampling_rate_hz
    rest = rest_spans(description.stimulations, description.bad_intervals, duration_s)
    channels, channel_table = screen_channels(
        signal, description, rest, config.bad_channels, notes, n_threads
    )
    if not any(channel.is_usable for channel in channels):
        raise BadDataError("Every channel was found bad. Check the signal's unit.")
    description = replace(description, channels=channels)
    implant = description.implant
    implant = with_outside(implant, sources, config.anatomy) if sources else implant
    layout = ChannelLayout(channels, implant, config.montage, notes)
    blocks = group_blocks(description.stimulations, config.blocks, config.inputs.condition_columns)
    places = layout.locations() | {block.site.name: block.site.contacts for block in blocks}
    subdural = {c.label for c in channels if c.type == "ECOG"}
    repeats, sets = RepeatsReader(signal, description), _sets(blocks, methods, config, notes)
    reader = TrialReader(signal, description, rest, config)

    def analyse(block: Block) -> _BlockOutcome:
        own_notes = Notes()
        if block.first.kind == "train":
            read = BlockSignal(read_train(signal, description, block.first), None, [block.first])
        else:
            read = reader.read(block, own_notes)
        outcome = _BlockOutcome(block, read.stimulations, read.excluded, read.artifact, own_notes)
        if isinstance(read.trials, Trials):
            outcome.artifact_s = read.trials.artifact_s
        if read.trials is not None:
            outcome.attempts |= attempts(block, read.trials, block.first.kind)
        if trains := sets.get(block.number):
            outcome.attempts |= attempts(block, repeats.read(trains), "repeats")
        return outcome

    def attempts(block: Block, data: Trials | Train | Repeats, kind: str) -> dict[str, Attempt]:
        suited = (method for method in methods if method.applies_to == kind)
        return {m.name: _attempt(m, block, data, layout, config) for m in suited}

    def locate() -> tuple[Table, Notes]:
        place_notes = Notes()
        on_cortex = {name for c in channels if c.label in subdural for name in c.contacts}
        table = location_table(
            description.implant, places, config.anatomy, place_notes, sources, on_cortex
        )
        table = with_spike_rates(table, signal, description, rest, config.spikes, place_notes)
        return table, place_notes

    n_threads = reader.fitting_side_by_side(blocks, n_threads)
    (locations, place_notes), outcomes = _side_by_side(
        locate, analyse, blocks, n_threads, progress, spool
    )
    for more in (*(outcome.notes for outcome in outcomes), place_notes):
        notes.extend(more)
    tables = _stimulation_tables(description, outcomes, notes)
    return Analysis(
        {"channels": channel_table, **tables, "locations": locations},
        {method.name: _gather(method, config, description, outcomes) for method in methods},
        {name for name, contacts in places.items() if subdural & {name, *contacts}},
        signal.sampling_rate_hz,
    )


def _side_by_side(
    locate: Callable[[], tuple[Table, Notes]],
    analyse: Callable[[Block], _BlockOutcome],
    blocks: Sequence[Block],
    n_cores: int,
    progress: Callable[[float], None],
    spool: Spool | None,
) -> tuple[tuple[Table, Notes], list[_BlockOutcome]]:
    # Locating stays in this process, whose atlases and ITK threads it may use.
    tasks: list[Callable[[], Any]] = [locate, *(partial(analyse, block) for block in blocks)]
    done: dict[int, Any] = {}
    for index, result in side_by_side(lambda task: task(), tasks, n_cores):
        if spool and isinstance(result, _BlockOutcome):
            result.set_aside(spool)
        done[index] = result
        progress((max(done) + 1) / len(tasks))
    release_freed_memory()
    return done.pop(0), [done[index] for index in sorted(done)]


def _sets(
    blocks: Sequence[Block], methods: Sequence[AnyMethod], config: Config, notes: Notes
) -> dict[int, list[Stimulation]]:
    """The trains of each site and setting, by the block of the first."""
    if not any(method.applies_to == "repeats" for method in methods):
        return {}
    if any(block.first.kind == "train" and not block.first.duration_s for block in blocks):
        notes.skipped(
            "No after-effect is measured for trains whose end is unknown: the events give no "
            "duration, and no artifact shows it."
        )
    usable = [
        block for block in blocks if block.first.duration_s and not block.first.afterdischarge
    ]
    sets = repeated_trains(usable, config.inputs.condition_columns)
    return {members[0].number: [block.first for block in members] for members in sets}


def _attempt(
    method: AnyMethod,
    block: Block,
    data: Trials | Train | Repeats,
    layout: ChannelLayout,
    config: Config,
) -> Attempt:
    notes, wanted = Notes(), config.montages or method.default_montages
    try:
        montages = SiteMontages(layout, block.site, wanted, notes, data)
        results = method.analyse(data, montages, config.of(method), notes)
    except NotApplicableError as error:
        return Attempt(reason=str(error), notes=notes)
    return Attempt(results, notes=notes)


def _stimulation_tables(
    description: Description, outcomes: Sequence[_BlockOutcome], notes: Notes
) -> dict[str, Table]:
    events: list[tuple[int | None, Stimulation]] = [
        (None, s) for s in description.stimulations if s.excluded
    ]
    events += [(o.block.number, s) for o in outcomes for s in o.stimulations]
    for reason, count in Counter(s.excluded for _, s in events if s.excluded).items():
        notes.skipped(f"{count} of {len(events)} stimulations are left out: {reason}.")
    return {
        "events": event_table(events),
        "blocks": block_table(
            [o.block for o in outcomes], [(o.artifact_s, o.excluded) for o in outcomes]
        ),
        "artifacts": artifact_table({o.block.number: o.example for o in outcomes if o.example}),
    }


def _gather(
    method: AnyMethod, config: Config, description: Description, outcomes: Sequence[_BlockOutcome]
) -> MethodOutcome:
    suited = [o for o in outcomes if o.block.first.kind == method.kind]
    attempts = [(o.block, o.attempts[method.name]) for o in suited if method.name in o.attempts]
    unusable = [o.excluded for o in suited if o.excluded]
    if not suited:
        unusable = [_why_no_blocks(method, description, [o.block for o in outcomes])]
    return gather(method, config.of(method), attempts, unusable)


def _why_no_blocks(method: AnyMethod, description: Description, blocks: Sequence[Block]) -> str:
    wants_trains = method.kind == "train"
    rows = [s for s in description.stimulations if (s.kind == "train") == wants_trains]
    if rows:
        reason = Counter(s.excluded for s in rows).most_common(1)[0][0]
        return f"no usable {method.kind}s ({reason})"
    if blocks:
        return f"no usable {method.kind}s: the recording has {blocks[0].first.kind}s only"
    if description.stimulations:
        return f"no usable {method.kind}s"
    return (
        description.why_unstimulated
        or "no stimulation artifacts follow the rows that name contacts"
    )
