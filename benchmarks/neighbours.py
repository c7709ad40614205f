"""Bipolar pairs against the declared rows and the stimulated pairs of public subdural datasets."""

import tarfile
import tempfile
from pathlib import Path

from common import DATA

from bidsapp.core.notes import Notes
from bidsapp.inputs.dataset.layout import Filters, find_recordings
from bidsapp.inputs.description import describe_recording
from bidsapp.inputs.parameters import InputParameters
from bidsapp.preprocessing.montages.neighbours import find_neighbours


def count(root: Path) -> None:
    wanted, found, crossing, turned = set(), set(), set(), set()
    for recording in find_recordings(root, Filters()):
        implant, notes = describe_recording(recording, InputParameters(), Notes()).implant, Notes()
        along = set(find_neighbours(implant, 1.8, notes).along)
        subject = recording.entities["sub"]
        turned |= {(subject, note.text) for note in notes if "is declared as" in note.text}
        names = {(c.lead, c.number): c.name for c in implant.contacts.values()}
        for one in (c for c in implant.contacts.values() if c.number and c.grid_columns):
            pair = one.name, names.get((one.lead, one.number + 1))
            length = one.grid_columns if one.grid_columns > 1 else one.grid_rows
            if (one.number + 1 - one.grid_first) % length == 0:
                crossing |= {(subject, pair)} if pair in along else set()
            elif frozenset(pair) in implant.stimulated:
                wanted.add((subject, pair))
                found |= {(subject, pair)} if pair in along else set()
    print(f"{root.name}: {len(found)} of {len(wanted)} stimulated pairs in a row are channels")
    print("Across a row's end as written:", sorted(crossing), "Turned:", sorted(turned), sep="\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for accession in ("ds004080", "ds004370"):
            with tarfile.open(DATA / "sidecars" / f"{accession}.tar.xz") as archive:
                archive.extractall(folder, filter="tar")
            count(Path(folder, accession))
