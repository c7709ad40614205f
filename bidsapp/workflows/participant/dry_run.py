"""What a run would do, from the sidecars alone."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from bidsapp.core.errors import ExitCode, StimconnError
from bidsapp.core.notes import Notes
from bidsapp.derivatives.stimulation_tables import stimulation_table
from bidsapp.derivatives.tables import write_table
from bidsapp.inputs.description import describe_recording
from bidsapp.inputs.layout import Recording
from bidsapp.methods.registry import METHODS
from bidsapp.preprocessing.blocks import group_blocks
from bidsapp.workflows.config import Config


@dataclass(frozen=True)
class Plan:
    stem: str
    text: str
    notes: Notes
    n_stimulations: int = 0
    exit_code: ExitCode = ExitCode.SUCCESS


def plan_run(
    recordings: Sequence[Recording], output: Path, config: Config, progress: Callable[[float], None]
) -> Iterator[Plan]:
    """Yield each recording's plan, then write ``stimulations.tsv``."""
    rows, sources = [], []
    for done, recording in enumerate(recordings):
        progress(done)
        notes = Notes()
        try:
            stimulations = describe_recording(recording, config.inputs, notes).stimulations
        except StimconnError as error:
            yield Plan(recording.stem, str(error), notes, exit_code=error.exit_code)
            continue
        rows += [(recording.stem, stimulation) for stimulation in stimulations]
        if stimulations and (events := recording.table_path("events")):
            sources.append(f"bids:raw:{events.relative_to(recording.root).as_posix()}")
        for reason, count in Counter(s.excluded for s in stimulations if s.excluded).items():
            notes.skipped(f"{count} of {len(stimulations)} stimulations: {reason}.")
        kinds = Counter(block.first.kind for block in group_blocks(stimulations, config.blocks))
        parts = [f"{len(stimulations)} stimulation rows"]
        for kind, count in (("pulse", kinds["pulse"] + kinds["block"]), ("train", kinds["train"])):
            suited = [name for name in config.selected_methods if METHODS[name].applies_to == kind]
            if count:
                parts.append(f"{count} {kind} blocks for {', '.join(suited) or 'no method'}")
        yield Plan(recording.stem, ", ".join(parts), notes, len(stimulations))
    parameters = config.model_dump(mode="json", include={"inputs"})
    metadata = {"Sources": sources, "Parameters": parameters}
    write_table(output / "stimulations.tsv", stimulation_table(rows), metadata)
