import os
from collections import Counter
from pathlib import Path

import pytest
from mne_bids.config import ALLOWED_DATATYPE_EXTENSIONS

from bidsapp.core.entities import entities_of
from bidsapp.core.notes import Notes
from bidsapp.inputs.dataset.layout import Filters, find_recordings
from bidsapp.inputs.description import describe_recording, open_recording
from bidsapp.inputs.parameters import InputParameters


def dataset(root, *names):
    folder = root / "sub-01" / "ieeg"
    folder.mkdir(parents=True)
    for name in names:
        (folder / name).touch()
    return folder


def test_every_format_of_bids_is_found_as_a_folder_or_a_dangling_link(tmp_path):
    folder = dataset(tmp_path)
    extensions = ALLOWED_DATATYPE_EXTENSIONS["ieeg"]
    for extension in extensions:
        path = folder / f"sub-01_task-{extension[1:]}_ieeg{extension}"
        path.mkdir() if extension == ".mefd" else path.symlink_to("annex")
    assert {r.path.suffix for r in find_recordings(tmp_path, Filters())} == set(extensions)


@pytest.mark.parametrize("stray", ["old_events.tsv", "sub-01_task-x_old_events.tsv"])
def test_a_word_that_is_no_entity_keeps_a_sidecar_from_applying(tmp_path, stray):
    dataset(tmp_path, "sub-01_task-x_ieeg.edf", stray)
    assert find_recordings(tmp_path, Filters())[0].table_path("events") is None


@pytest.mark.parametrize("tasks", [("a-b", "a-c"), ("a.1", "a.2"), ("a-b-c", "a-b-d")])
def test_labels_are_kept_whole(tmp_path, tasks):
    dataset(tmp_path, *(f"sub-01_task-{t}_{e}" for t in tasks for e in ("ieeg.edf", "events.tsv")))
    for task in tasks:
        (recording,) = find_recordings(tmp_path, Filters(tasks=(task,)))
        assert recording.entities == {"sub": "01", "task": task}
        assert recording.table_path("events").name == f"sub-01_task-{task}_events.tsv"


def test_an_extension_is_no_part_of_a_label():
    assert entities_of("tpl-MNI_atlas-AAL.nii.gz") == {"tpl": "MNI", "atlas": "AAL"}


def test_each_sidecar_is_read_once_and_its_notes_are_kept(bids, monkeypatch):
    (events,) = bids.rglob("*_events.tsv")
    events.write_text(events.read_text().replace("\t", ";"))
    (recording,) = find_recordings(bids, Filters())
    reads, notes = Counter(), Notes()
    read_bytes, listdir = Path.read_bytes, os.listdir
    monkeypatch.setattr(Path, "read_bytes", lambda p: reads.update([p]) or read_bytes(p))
    monkeypatch.setattr(os, "listdir", lambda p: reads.update([p]) or listdir(p))
    describe_recording(recording, InputParameters(), Notes())
    with open_recording(recording, InputParameters(), notes):
        assert {events, events.parent} <= reads.keys()
        assert set(reads.values()) == {1}
    assert any("separated by ';'" in note.text for note in notes)
