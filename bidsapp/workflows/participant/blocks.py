"""One block through every method that suits it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from bidsapp.core.array_store import ArrayStore
from bidsapp.core.description import Description
from bidsapp.core.errors import NotApplicableError
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Repeats, Signal, Train, Trials
from bidsapp.core.stimulation import Block, Stimulation
from bidsapp.methods.interface.method import AnyMethod, Result
from bidsapp.methods.registry import method_named
from bidsapp.preprocessing.montages.site import ChannelLayout, SiteMontages
from bidsapp.preprocessing.timing.rest import Span
from bidsapp.preprocessing.trials.blocks import repeated_trains
from bidsapp.preprocessing.trials.pulses import WINDOW_S, ArtifactExample, BlockSignal, TrialReader
from bidsapp.preprocessing.trials.trains import RepeatsReader, read_train
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant.outcomes import Attempt

# A worker's memory, as benchmarks/speed.py measures it: its own, and that for each stored sample.
_WORKER_BYTES, _BYTES_A_SAMPLE = 2.5e8, 12


@dataclass(frozen=True, eq=False)
class BlockOutcome:
    block: Block
    stimulations: Sequence[Stimulation]
    excluded: str | None
    example: ArtifactExample | None
    notes: Notes
    artifact_s: tuple[float, float] | None
    attempts: Mapping[str, Attempt]


class BlockAnalyser:
    """With a `store`, waveforms and traces are left in it, for ``np.asarray`` to read."""

    def __init__(
        self,
        signal: Signal,
        description: Description,
        rest: list[Span],
        layout: ChannelLayout,
        blocks: Sequence[Block],
        methods: Sequence[AnyMethod],
        config: Config,
        store: ArrayStore | None,
        notes: Notes,
    ) -> None:
        self._signal, self._description, self._layout = signal, description, layout
        self._methods, self._config, self._store = [m.name for m in methods], config, store
        self._sets = _sets(blocks, methods, config, notes)
        self._repeats = RepeatsReader(signal, description)
        self._trials = TrialReader(
            signal, description, rest, config.blocks, config.pulses, config.artifact
        )

    def memory_bytes(self, block: Block) -> float:
        n_times = len(block.stimulations) * sum(WINDOW_S) * self._signal.sampling_rate_hz
        return _WORKER_BYTES + _BYTES_A_SAMPLE * n_times * len(self._layout.stored_names)

    def analyse(self, block: Block) -> BlockOutcome:
        notes, first, attempts = Notes(), block.first, dict[str, Attempt]()
        if first.kind == "train":
            read = BlockSignal(read_train(self._signal, self._description, first), None, [first])
        else:
            read = self._trials.read(block, notes)
        if read.trials is not None:
            attempts |= self._attempts(block, read.trials, first.kind)
        if trains := self._sets.get(block.number):
            attempts |= self._attempts(block, self._repeats.read(trains), "repeats")
        artifact_s = read.trials.artifact_s if isinstance(read.trials, Trials) else None
        return BlockOutcome(
            block, read.stimulations, read.excluded, read.artifact, notes, artifact_s, attempts
        )

    def _attempts(
        self, block: Block, data: Trials | Train | Repeats, kind: str
    ) -> dict[str, Attempt]:
        suited = (m for m in map(method_named, self._methods) if m.applies_to == kind)
        return {method.name: self._attempt(method, block, data) for method in suited}

    def _attempt(self, method: AnyMethod, block: Block, data: Trials | Train | Repeats) -> Attempt:
        notes, wanted = Notes(), self._config.montages or method.default_montages
        try:
            montages = SiteMontages(self._layout, block.site, wanted, notes, data)
            results = method.analyse(data, montages, self._config.of(method), notes)
        except NotApplicableError as error:
            return Attempt(reason=str(error), notes=notes)
        if self._store:
            results = {name: _set_aside(result, self._store) for name, result in results.items()}
        return Attempt(results, notes=notes)


def _set_aside(result: Result, store: ArrayStore) -> Result:
    waveforms, traces = result.waveforms, result.traces
    arrays = {kind: trace.values for kind, trace in traces.items()}
    arrays |= {"": waveforms.mean_uv} if waveforms else {}
    stored = store.put({kind: of.astype("f4", copy=False) for kind, of in arrays.items()})
    return replace(
        result,
        waveforms=waveforms and replace(waveforms, mean_uv=stored[""]),
        traces={kind: replace(trace, values=stored[kind]) for kind, trace in traces.items()},
    )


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
