"""Each session's mapping table, and the phrases that the user is asked to classify."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bidsapp.core.notes import Notes, some
from bidsapp.core.tables import Column, Table
from bidsapp.derivatives import names
from bidsapp.derivatives.reading import list_recordings
from bidsapp.derivatives.records import Provenance
from bidsapp.derivatives.remarks import stored_remarks
from bidsapp.derivatives.tables import write_table
from bidsapp.execution.freshness import is_outdated
from bidsapp.group.mapping import mapping_table
from bidsapp.inputs.dataset.layout import Recording
from bidsapp.inputs.effects.phrases import MEANINGS, phrase_key
from bidsapp.inputs.tables import read_text_table
from bidsapp.workflows.config import Config
from bidsapp.workflows.run import Run

PHRASES = "phrases.tsv"
_COLUMNS = {
    "phrase": Column("A note that was not understood.", kind="text"),
    "count": Column("How often it was unsure, in the last run that met it.", kind="integer"),
    "meaning": Column(
        f"For you to fill in: {', '.join(MEANINGS)}, or the name of an effect.", kind="text"
    ),
}


class Maps:
    """Those of a run's subjects."""

    def __init__(self, run: Run) -> None:
        self._run, self._unsure = run, Counter[str]()
        path, notes = run.output / PHRASES, Notes()
        rows = read_text_table(path, "phrase", notes).rows if path.is_file() else ()
        self._listed = {row.cells["phrase"]: row for row in rows if row.text("phrase")}

    def config_of(self, recording: Recording) -> Config:
        """With those of the user's phrases that its events hold, so that others outdate nothing."""
        config, path = self._run.config, recording.table_path("events")
        given = {
            phrase: meaning.lower() if meaning.lower() in MEANINGS else meaning
            for phrase, row in self._listed.items()
            if (meaning := row.text("meaning"))
        }
        if not (given and path and path.is_file()):
            return config
        rows = read_text_table(path, "onset", Notes()).rows
        text = phrase_key(" ".join({" ".join(row.cells.values()): None for row in rows}))
        own = {phrase: meaning for phrase, meaning in given.items() if phrase_key(phrase) in text}
        inputs = config.inputs.model_copy(update={"phrases": own | config.inputs.phrases})
        return config.model_copy(update={"inputs": inputs})

    def update(self, subject: str) -> None:
        """From all of the subject's stored recordings, also those of earlier runs."""
        remarks = stored_remarks(list_recordings(self._run.output, subjects=[subject]))
        for session, own in remarks.groupby("session"):
            path = self._path({"sub": subject, "ses": str(session)})
            self._count(own)
            if is_outdated(path, path.parent.glob(names.record_name("*"))):
                write_table(path, mapping_table(own, self._run.config.group.effects), Provenance())

    def plan(self, remarks: pd.DataFrame) -> None:
        """A dry run's never takes the place of one that the signal has confirmed."""
        self._count(remarks)
        for (subject, session), own in remarks.groupby(["subject", "session"]):
            path = self._path({"sub": str(subject), "ses": str(session)})
            if own.meaning.notna().any() and not any(path.parent.glob(names.record_name("*"))):
                table = mapping_table(own, self._run.config.group.effects, provisional=True)
                write_table(path, table, Provenance())
                self._run.messages.say(f"Provisional mapping table: {path}")

    def list_phrases(self) -> None:
        listed, notes = {phrase_key(phrase): row for phrase, row in self._listed.items()}, Notes()
        if not self._unsure:
            return
        rows = {
            key: (row.cells["phrase"], row.number("count"), row.text("meaning"))
            for key, row in listed.items()
        }
        counts = Counter[str]()
        for phrase, count in self._unsure.most_common():
            counts[key := phrase_key(phrase)] += count
            written, _, meaning = rows.get(key, (phrase, None, None))
            rows[key] = written, counts[key], meaning
        frame, path = (
            pd.DataFrame(rows.values(), columns=list(_COLUMNS)),
            self._run.output / PHRASES,
        )
        write_table(path, Table(frame, "Notes for the user to classify.", _COLUMNS), Provenance())
        notes.warning(
            f"Some notes are unsure, and count neither as an effect nor as none: "
            f"{some(self._unsure, most=4)}. Fill in their meaning in {path}, and run again."
        )
        self._run.messages.notes(notes)

    def _count(self, remarks: pd.DataFrame) -> None:
        self._unsure.update(remarks.words[remarks.meaning == "unsure"])

    def _path(self, entities: Mapping[str, str]) -> Path:
        entities = {key: label for key, label in entities.items() if label}
        stem = "_".join(map("-".join, entities.items()))
        folder = names.recording_folder(self._run.output, entities)
        return folder / names.file_name(stem, names.OWN_DESC, "mapping", ".tsv")
