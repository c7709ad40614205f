"""What a run would do, from the sidecars alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bidsapp.core.description import Description
from bidsapp.core.errors import StimconnError
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import Stimulation
from bidsapp.derivatives.records import Provenance
from bidsapp.derivatives.remarks import remark_table
from bidsapp.derivatives.stimulation_tables import stimulation_table
from bidsapp.derivatives.tables import write_table
from bidsapp.inputs.dataset.layout import Recording
from bidsapp.inputs.description import describe_recording
from bidsapp.methods.registry import method_named
from bidsapp.preprocessing.timing.joining import join_trains
from bidsapp.preprocessing.timing.remarks import with_loose_notes
from bidsapp.preprocessing.trials.blocks import group_blocks
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant.anatomy import describe_plan, plan_anatomy
from bidsapp.workflows.participant.mapping import Maps
from bidsapp.workflows.participant.tally import Tally
from bidsapp.workflows.run import Run


def plan_recordings(recordings: Sequence[Recording], run: Run, maps: Maps) -> Tally:
    """Say what would be done with each, and write ``stimulations.tsv``."""
    rows, sources, remarks, tally = [], [], [], Tally()
    origins: dict[str, None] = {}
    noted: dict[str, Notes] = {}
    with run.messages.progress("Reading sidecars", len(recordings)) as progress:
        for done, recording in enumerate(recordings):
            progress(done)
            notes = noted[recording.stem] = Notes()
            try:
                description = describe_recording(recording, maps.config_of(recording).inputs, notes)
            except StimconnError as error:
                run.messages.error(f"{recording.stem}: {error}")
                tally.failures[recording.stem] = error.exit_code
            else:
                stimulations, reason = description.stimulations, description.why_unstimulated
                plan = (
                    f"0 stimulation rows: {reason}"
                    if reason
                    else _plan(stimulations, run.config, notes)
                )
                run.messages.say(f"{recording.stem}: {plan}")
                if stimulations:
                    remarks.append(_remarks(recording, description, run.config, notes))
                    implant = description.implant
                    origin = describe_plan(plan_anatomy(recording, implant, run.config), implant)
                    origins[f"sub-{recording.entities['sub']}: {origin}"] = None
                tally.skipped += [reason] if reason else []
                rows += [(recording.stem, stimulation) for stimulation in stimulations]
                if stimulations and (events := recording.table_path("events")):
                    sources.append(f"bids:raw:{events.relative_to(recording.root).as_posix()}")
    run.messages.notes_of(noted)
    for line in origins:
        run.messages.say(line)
    if remarks:
        maps.plan(pd.concat(remarks, ignore_index=True))
    path = run.output / "stimulations.tsv"
    parameters = run.config.model_dump(mode="json", include={"inputs"})
    provenance = Provenance(sources=tuple(sources), parameters=parameters)
    write_table(path, stimulation_table(rows), provenance)
    run.messages.say(
        f"{len(rows)} stimulation rows are in {path}. "
        f"{len(tally.failures)} of {len(recordings)} recordings could not be read."
    )
    tally.n_done = len(rows)
    return tally


def _remarks(
    recording: Recording, description: Description, config: Config, notes: Notes
) -> pd.DataFrame:
    joined = join_trains(description.stimulations, config.inputs.train_frequency_hz)
    for site, other in {(s.site, s.other_site) for s in joined if s.site and s.other_site}:
        notes.warning(
            f"The events may mean {site.name} or {other.name}. The artifacts will decide."
        )
    noted = with_loose_notes(replace(description, stimulations=tuple(joined)), notes)
    table = remark_table(noted.stimulations, noted.implant, config.inputs.width_is_per_phase)
    entities = recording.entities
    return table.frame.assign(
        subject=entities["sub"], session=entities.get("ses", ""), recording=recording.stem
    )


def _plan(stimulations: Sequence[Stimulation], config: Config, notes: Notes) -> str:
    for reason, count in Counter(s.excluded for s in stimulations if s.excluded).items():
        notes.skipped(f"{count} of {len(stimulations)} stimulations are left out: {reason}.")
    joined = join_trains(stimulations, config.inputs.train_frequency_hz)
    kinds = Counter(
        block.first.kind
        for block in group_blocks(joined, config.blocks, config.inputs.condition_columns)
    )
    parts = [f"{len(stimulations)} stimulation rows"]
    for kind, count in (("pulse", kinds["pulse"] + kinds["block"]), ("train", kinds["train"])):
        suited = [name for name in config.selected_methods if method_named(name).kind == kind]
        if count:
            parts.append(f"{count} {kind} blocks for {', '.join(suited) or 'no method'}")
    return ", ".join(parts)
