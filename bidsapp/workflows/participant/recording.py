"""The steps for one open recording."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from bidsapp.anatomy.locations import location_table
from bidsapp.anatomy.native import NativeSources, with_outside
from bidsapp.core.array_store import ArrayStore
from bidsapp.core.arrays import Map
from bidsapp.core.description import Description
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Signal
from bidsapp.core.stimulation import UNSURE, Block, Stimulation
from bidsapp.core.tables import Table
from bidsapp.derivatives.remarks import remark_table
from bidsapp.derivatives.stimulation_tables import artifact_table, block_table, event_table
from bidsapp.execution.executor import Progress
from bidsapp.execution.pool import Pool
from bidsapp.execution.resources import Resources
from bidsapp.inputs.text import read_json
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.preprocessing.channels.screening import require_usable_channels, screen_channels
from bidsapp.preprocessing.channels.spikes import with_spike_rates
from bidsapp.preprocessing.montages.site import ChannelLayout
from bidsapp.preprocessing.timing.rest import Span, rest_spans
from bidsapp.preprocessing.timing.settling import settle_timing
from bidsapp.preprocessing.trials.blocks import group_blocks
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant.blocks import BlockAnalyser, BlockOutcome
from bidsapp.workflows.participant.outcomes import MethodOutcome, gather

# Long blocks take turns, rather than each core holding one: many shared machines set no limit.
_MOST_BYTES_A_CORE = 1.5e9


@dataclass(frozen=True, eq=False)
class Analysis:
    """`tables` belong to no one method. `subdural` names the places that are recorded as ECoG."""

    tables: dict[str, Table]
    methods: dict[str, MethodOutcome]
    subdural: set[str]
    sampling_rate_hz: float


@dataclass(frozen=True)
class Workplace:
    """Where a recording's blocks run, and where their waveforms wait."""

    pool: Pool
    resources: Resources
    store: ArrayStore | None = None
    progress: Progress = lambda share: None

    def at_once(self, bytes_each: float) -> int:
        if self.resources.is_shared and bytes_each > self.resources.memory_bytes:
            raise MemoryError  # The recording is then tried alone.
        most = int(_MOST_BYTES_A_CORE * self.resources.n_cpus / bytes_each)
        return max(min(self.resources.fitting(bytes_each), most), 1)


def analyse_recording(
    signal: Signal,
    description: Description,
    config: Config,
    methods: Sequence[AnyMethod],
    workplace: Workplace,
    notes: Notes,
    sources: NativeSources | None = None,
) -> Analysis:
    require_usable_channels(description.channels)
    description = _timed(signal, description, config, notes, workplace.pool.map)
    duration_s = signal.n_samples / signal.sampling_rate_hz
    rest = rest_spans(description.stimulations, description.bad_intervals, duration_s)
    description, channels = _screened(signal, description, rest, config, notes, workplace.pool.map)
    layout = _layout(description, sources, config, notes)
    blocks = group_blocks(description.stimulations, config.blocks, config.inputs.condition_columns)
    noted = (
        s.site for s in description.stimulations if s.site and s.remarks and s.excluded != UNSURE
    )
    sites = (*(block.site for block in blocks), *noted)
    places = layout.locations() | {site.name: site.contacts for site in sites}
    locate = partial(_locate, signal, description, rest, places, sources, config)
    analyser = BlockAnalyser(
        signal, description, rest, layout, blocks, methods, config, workplace.store, notes
    )
    locations, outcomes = _side_by_side(locate, analyser, blocks, workplace, notes)
    tables = _stimulation_tables(description, outcomes, notes)
    tables["remarks"] = remark_table(
        description.stimulations, description.implant, config.inputs.width_is_per_phase
    )
    subdural = {channel.label for channel in description.channels if channel.type == "ECOG"}
    return Analysis(
        {"channels": channels, **tables, "locations": locations},
        {method.name: _gather(method, config, description, outcomes) for method in methods},
        {name for name, contacts in places.items() if subdural & {name, *contacts}},
        signal.sampling_rate_hz,
    )


def _timed(
    signal: Signal, description: Description, config: Config, notes: Notes, each: Map
) -> Description:
    inputs = config.inputs
    rules = inputs.train_frequency_hz, inputs.duplicate_ms / 1000, inputs.onsets_count_gaps
    return settle_timing(signal, description, config.pulses, notes, *rules, each)


def _screened(
    signal: Signal,
    description: Description,
    rest: Sequence[Span],
    config: Config,
    notes: Notes,
    each: Map,
) -> tuple[Description, Table]:
    parameters, path = config.bad_channels, config.bad_channels.classifier
    classifier = read_json(path, notes) if path and parameters.detect else None
    return screen_channels(signal, description, rest, parameters, notes, classifier, each)


def _layout(
    description: Description, sources: NativeSources | None, config: Config, notes: Notes
) -> ChannelLayout:
    implant = description.implant
    implant = with_outside(implant, sources, config.anatomy) if sources else implant
    return ChannelLayout(description.channels, implant, config.montage, notes)


def _locate(
    signal: Signal,
    description: Description,
    rest: Sequence[Span],
    places: dict[str, tuple[str, ...]],
    sources: NativeSources | None,
    config: Config,
) -> tuple[Table, Notes]:
    notes = Notes()
    on_cortex = {name for c in description.channels if c.type == "ECOG" for name in c.contacts}
    table = location_table(description.implant, places, config.anatomy, notes, sources, on_cortex)
    return with_spike_rates(table, signal, description, rest, config.spikes, notes), notes


def _side_by_side(
    locate: Callable[[], tuple[Table, Notes]],
    analyser: BlockAnalyser,
    blocks: Sequence[Block],
    workplace: Workplace,
    notes: Notes,
) -> tuple[Table, list[BlockOutcome]]:
    at_once = workplace.at_once(max(map(analyser.memory_bytes, blocks), default=1))
    done = workplace.pool.map(partial(_task, locate, analyser), [None, *blocks], at_once)
    (locations, place_notes), outcomes = next(done), []
    for outcome in done:
        outcomes.append(outcome)
        notes.extend(outcome.notes)
        workplace.progress(len(outcomes) / len(blocks))
    notes.extend(place_notes)
    # Joining the tables takes the memory that the workers hold.
    workplace.pool.stop()
    return locations, outcomes


def _task(locate: Callable[[], Any], analyser: BlockAnalyser, block: Block | None) -> Any:
    return analyser.analyse(block) if block else locate()


def _stimulation_tables(
    description: Description, outcomes: Sequence[BlockOutcome], notes: Notes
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
    method: AnyMethod, config: Config, description: Description, outcomes: Sequence[BlockOutcome]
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
