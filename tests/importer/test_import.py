"""From a clinic's files to a dataset, and on to the responses of the same signal in BrainVision."""

import gzip
import re
from pathlib import Path
from types import SimpleNamespace

import mne
import nibabel
import numpy as np
import pandas as pd
import pytest

from bidsapp.cli.main import main as stimconn
from bidsapp.derivatives.tables import read_table
from bidsapp.importer.main import main
from bidsapp.simulate.bids import write_recording
from tests.importer.recorders import (
    NAMES,
    SCENE,
    SECRETS,
    signal_uv,
    site_notes,
    write_edf,
    write_log,
    write_sheet,
    write_trc,
)
from tests.running import run, table

CCEP = ("--methods", "ccep", "--n-cpus", "1", "--no-report")
MNI = ("--space", "MNI152NLin2009cAsym")
DATA_UV = signal_uv()


def imported(*arguments, subject="01"):
    return main([*map(str, arguments), "--subject", subject, "--task", "spes", "--mains", "50"])


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def only(folder, pattern):
    (path,) = folder.rglob(pattern)
    return path


def channel_types(folder):
    return pd.read_csv(only(folder, "*channels.tsv"), sep="\t").type.tolist()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    bids, output = (tmp_path_factory.mktemp(name) for name in ("bids", "out"))
    write_recording(bids, "01", SCENE)
    assert run(bids, output, *CCEP) == 0
    return table(output, "ccep_responses")


@pytest.mark.parametrize("form", ["trc", "trc with triggers", "edf with a log", "edf with notes"])
def test_a_clinics_files_reach_a_group_table(tmp_path, output, expected, form, capsys):
    bids, more = tmp_path / "bids", []
    if form.startswith("trc"):
        recording = write_trc(tmp_path / "EEG_1.TRC", DATA_UV, "triggers" in form)
    else:
        recording = write_edf(tmp_path / "a.edf", DATA_UV, site_notes() * ("notes" in form))
        more = ["--log", write_log(tmp_path / "log.txt")] * ("log" in form)
    sheet = write_sheet(tmp_path / ("sheet.xlsx" if form.startswith("trc") else "sheet.csv"))
    image = nibabel.Nifti1Image(np.ones((4, 4, 4), np.int16), np.diag([2, 2, 2, 1]))
    image.header["descrip"] = "Zyxwvut"
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"Quenby"))
    nibabel.save(image, tmp_path / "t1.nii")
    assert (
        imported(recording, bids, "--electrodes", sheet, *MNI, "--t1w", tmp_path / "t1.nii", *more)
        == 0
    )
    said = capsys.readouterr().out.replace(str(tmp_path), "")
    assert re.search(
        r"(?s)not defaced.*in no channel: Q1\..*intracranial: .*Cz.*Next: stimconn", said
    )
    written = [said.encode(), gzip.decompress(only(bids, "*.gz").read_bytes())]
    written += [
        text
        for p, text in contents(bids).items()
        if text and p.suffix in (".tsv", ".json", ".vhdr", ".vmrk")
    ]
    secret = re.compile(rf"(?<![\d.])({'|'.join(SECRETS)})".encode(), re.IGNORECASE)
    assert not any(map(secret.search, written))
    assert stimconn([str(bids), str(output), "participant", "--strict-validation", *CCEP]) == 0
    found = table(output, "ccep_responses")
    keys = ["stim_site", "channel", "n_sound_trials", "excluded", "distance_mm"]
    pd.testing.assert_frame_equal(found[keys], expected[keys], atol=0.02)
    strong = expected.amplitude_z > 15
    assert strong.sum() >= 3
    assert found.detected[strong].all()
    np.testing.assert_allclose(
        found.peak_latency_ms[strong], expected.peak_latency_ms[strong], atol=1.1
    )
    np.testing.assert_allclose(found.amplitude_uv[strong], expected.amplitude_uv[strong], rtol=0.08)
    places = table(output, "stimconn_locations").set_index("name")
    assert places.seizure_onset[["H2", "H3"]].tolist() == [True, False]
    assert run(bids, output, level="group") == 0
    assert len(read_table(only(output / "group", "*ccep_connections.tsv"))) > 3


def test_the_samples_and_joins_of_a_cut_trc_are_kept(tmp_path):
    trc = write_trc(tmp_path / "a.trc", DATA_UV, pieces=[(5000, 0), (90_000, 3000)])
    assert imported(trc, tmp_path / "bids") == 0
    raw = mne.io.read_raw_brainvision(only(tmp_path, "*.vhdr"), verbose="error")
    assert raw.ch_names == NAMES
    np.testing.assert_allclose(1e6 * raw.get_data().T, DATA_UV.clip(-16384, 16383.5), atol=0.26)
    assert "New Segment,,3001," in only(tmp_path, "*.vmrk").read_text()
    events = read_table(only(tmp_path, "*events.tsv"))
    assert events.trial_type.tolist() == [text for _, text in site_notes()]
    assert events.onset.tolist() == pytest.approx([at for at, _ in site_notes()], abs=1e-3)
    assert channel_types(tmp_path)[-3:] == ["SEEG", "ECG", "MISC"]


def test_notes_after_a_pause_of_an_edf_count_stored_samples(tmp_path):
    path = write_edf(tmp_path / "a.edf", DATA_UV[: 20 * 1024], [(2, "before"), (15.5, "after")])
    later = re.sub(rb"\+1(\d(\.5)?\x14)", rb"+7\1", path.read_bytes().replace(b"EDF+C", b"EDF+D"))
    path.write_bytes(later)
    assert imported(path, tmp_path / "bids") == 0
    assert read_table(only(tmp_path, "*events.tsv")).onset.tolist() == [2, 15.5]
    assert "New Segment,,10241," in only(tmp_path, "*.vmrk").read_text()


def test_a_log_of_another_day_is_refused(tmp_path, capsys):
    log = write_log(tmp_path / "log.txt")
    log.write_text(log.read_text().replace("2019-11", "2019-10"))
    assert imported(write_trc(tmp_path / "a.trc", DATA_UV), tmp_path / "bids", "--log", log) != 0
    assert "No time in log.txt" in capsys.readouterr().err


def test_a_later_run_keeps_the_kind_of_contacts(tmp_path):
    for gain, flags in ((1, ["--type", "ecog"]), (2, [])):
        assert imported(write_trc(tmp_path / "a.trc", gain * DATA_UV), tmp_path / "b", *flags) == 0
    assert len({path.read_text() for path in tmp_path.rglob("*channels.tsv")}) == 1


def test_what_else_mne_reads(tmp_path):
    info = mne.create_info([*NAMES[:-1], "pulses"], 1024, ["eeg"] * (len(NAMES) - 1) + ["stim"])
    raw = mne.io.RawArray(DATA_UV[:4096].T / 1e6, info, verbose="error")
    raw.set_annotations(mne.Annotations(2.5, 0, "H1-H2")).crop(1)
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    assert imported(tmp_path / "a_raw.fif", tmp_path / "bids", "--type", "ecog") == 0
    assert read_table(only(tmp_path, "*events.tsv")).onset.tolist() == [1.5]
    assert channel_types(tmp_path)[-3:] == ["ECOG", "ECG", "TRIG"]
    stored_uv = np.fromfile(only(tmp_path, "*.eeg"), "<f4")[:: len(NAMES)]
    np.testing.assert_allclose(stored_uv, DATA_UV[1024:4096, 0], rtol=1e-5)


def test_a_dataset_grows_and_nothing_is_replaced_unasked(tmp_path, capsys):
    bids, sheet = tmp_path / "bids", write_sheet(tmp_path / "sheet.csv")
    first, second = (write_trc(tmp_path / f"{n}.trc", DATA_UV * n) for n in (1, 2))
    assert imported(first, bids, "--electrodes", sheet, *MNI) == 0
    (bids / "participants.tsv").write_text("participant_id\tage\nsub-01\t30\n")
    before = contents(bids)
    assert imported(first, bids) != 0
    sheet.write_text(sheet.read_text().replace("Q1", "Q2"))
    assert imported(second, bids, "--electrodes", sheet, *MNI) != 0
    assert capsys.readouterr().err.count("--overwrite") == 2
    assert contents(bids) == before
    assert imported(second, bids) == imported(first, bids, "--session", "a", subject="02") == 0
    assert before.items() - contents(bids).items() == {(p := bids / "participants.tsv", before[p])}
    assert (bids / "participants.tsv").read_text().endswith("sub-01\t30\nsub-02\tn/a\n")
    assert len(list(bids.glob("sub-01/ieeg/*run-0[12]_ieeg.eeg"))) == 2
    assert imported(first, bids, "--electrodes", sheet, *MNI, "--overwrite") == 0
    assert "Q2" in only(bids / "sub-01", "*electrodes.tsv").read_text()


def test_a_failure_while_files_are_moved_leaves_the_dataset_as_it_was(tmp_path, monkeypatch):
    bids, trc = tmp_path / "bids", write_trc(tmp_path / "a.trc", DATA_UV)
    assert imported(trc, bids) == 0
    before, replace = contents(bids), Path.replace

    def failing(source, target):
        if target == bids / "participants.tsv" and source.name == target.name:
            raise OSError(28, "No space left on device")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    assert imported(trc, bids, subject="02") != 0
    assert contents(bids) == before


@pytest.mark.parametrize("fault", ["compressed", "known version", "larger", "Nihon"])
def test_a_file_that_would_be_misread_is_refused(tmp_path, capsys, monkeypatch, fault):
    good = write_trc(tmp_path / "good.trc", DATA_UV)
    path = write_trc(tmp_path / "a.trc", DATA_UV, compressed=1, version=4 - ("version" in fault))
    if fault == "larger":
        path = write_edf(tmp_path / "a.edf", DATA_UV)
        path.write_bytes(path.read_bytes() * 2)
    if fault == "Nihon":
        path, fault = path.rename(tmp_path / "a.EEG"), "larger"
        one_second = SimpleNamespace(n_times=1000, ch_names=["A1"])
        monkeypatch.setattr(mne.io, "read_raw_nihon", lambda *_, **__: one_second)
    assert imported(good, path, tmp_path / "bids") != 0
    assert re.search(f"{fault}.*Export it", capsys.readouterr().err)
    assert not (tmp_path / "bids").exists()
