"""One recording, exported in the ways that clinics do."""

import json
import re
import shutil
from pathlib import Path

import mef3io
import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from edfio import Edf, EdfAnnotation, EdfSignal

from bidsapp.cli.main import main
from bidsapp.derivatives.tables import read_table
from bidsapp.importer.main import main as import_main
from bidsapp.simulate.bids import write_recording, write_rows
from bidsapp.simulate.signals import render
from bidsapp.simulate.trains import Trial, write_trains
from tests.running import run, small_scene, table

CCEP = ("--methods", "ccep", "--n-cpus", "1")
SCENE = small_scene()


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    bids, output = (tmp_path_factory.mktemp(name) for name in ("bids", "out"))
    write_recording(bids, "01", SCENE)
    assert run(bids, output, *CCEP) == 0
    return bids, output


@pytest.fixture
def folder(clean, tmp_path):
    return shutil.copytree(clean[0], tmp_path / "bids") / "sub-01" / "ieeg"


def analyse(folder, output, *flags):
    return run(folder.parents[1], output, *CCEP, *flags)


def rewrite(folder, pattern, old, new):
    (path,) = folder.glob(pattern)
    path.write_text(re.sub(old, new, path.read_text(), flags=re.MULTILINE))


def rename(folder, pattern, old, new):
    for path in list(folder.glob(pattern)):
        path.rename(path.with_name(path.name.replace(old, new)))


def declare_stimulation(folder):
    rewrite(folder, "*_ieeg.json", r"^\{", '{"ElectricalStimulation": true, ')


def assert_same_responses(output, clean):
    """Pulses that are found in the signal may lie a sample from the declared ones."""
    found, expected = (table(path, "ccep_responses") for path in (output, clean[1]))
    keys = ["stim_site", "channel", "n_sound_trials", "excluded"]
    pd.testing.assert_frame_equal(found[keys], expected[keys])
    strong = expected.amplitude_z > 15
    assert strong.sum() >= 3
    assert found.detected[strong].all()
    found, expected = found[strong], expected[strong]
    np.testing.assert_allclose(found.peak_latency_ms, expected.peak_latency_ms, atol=1.1)
    # Onsets that are found lie a sample from declared ones, which changes the fit of a tail.
    np.testing.assert_allclose(found.amplitude_uv, expected.amplitude_uv, rtol=0.08)


def decorated_names(folder):
    rewrite(folder, "*.vhdr", r"=([HA]\d),", r"=EEG \1-Ref,")
    rewrite(folder, "*.vhdr", r"=([CR]\d),", r"=POL \1,")


def shared_reference(folder):
    rewrite(folder, "*.vhdr", r"=(\w\d),", r"=\1-WM9,")
    rewrite(folder, "*channels.tsv", r"^(\w\d)\t", r"\1-WM9\t")


def electrodes_of_another_task(folder):
    rename(folder, "*space-*", "_space", "_task-rest_acq-ct_space")


def system_without_its_space(folder):
    rename(folder, "*space-*electrodes.tsv", "_space-MNI152NLin2009cAsym", "")


def capitals(folder):
    rename(folder, "*.vhdr", "_ieeg.vhdr", "_iEEG.VHDR")
    rename(folder, "*events.tsv", ".tsv", ".TSV")


def rounded_interval(folder):
    rewrite(folder, "*.vhdr", "976.5625", "977")


@pytest.mark.parametrize(
    "change",
    [
        *(decorated_names, shared_reference, electrodes_of_another_task),
        *(system_without_its_space, capitals, rounded_interval),
    ],
)
def test_forms_that_change_no_result(clean, folder, output, change):
    change(folder)
    assert analyse(folder, output) == 0
    for name in ("ccep_responses", "stimconn_locations"):
        pd.testing.assert_frame_equal(table(output, name), table(clean[1], name))


@pytest.mark.parametrize("own_rows", [True, False])
def test_rows_of_midpoints_in_the_electrodes_table(clean, folder, output, own_rows):
    (path,) = folder.glob("*electrodes.tsv")
    rows = pd.read_csv(path, sep="\t")
    means = rows[["x", "y", "z"]].rolling(2).mean().assign(name=rows.name.shift() + "-" + rows.name)
    means = means[rows.name.str[0] == rows.name.shift().str[0]]
    pd.concat([rows[: None if own_rows else 0], means]).to_csv(path, sep="\t", index=False)
    assert analyse(folder, output) == 0
    columns = ["stim_site", "channel", "excluded", "distance_mm", "amplitude_uv"]
    found, expected = (table(p, "ccep_responses")[columns] for p in (output, clean[1]))
    pd.testing.assert_frame_equal(found, expected, atol=0.01)


def test_a_pointer_file_and_a_missing_section_are_named(folder, output, capsys):
    next(folder.glob("*.eeg")).write_text(f"/annex/objects/SHA256E-s7372800--{'ab' * 32}.eeg\n")
    assert analyse(folder, output) != 0
    assert "never downloaded" in "".join(capsys.readouterr())
    rewrite(folder, "*.vhdr", "=BINARY", "=ASCII")
    assert analyse(folder, output) != 0
    assert "[ASCII Infos]" in "".join(capsys.readouterr())


@pytest.mark.parametrize("onsets_count_it", [True, False])
def test_a_pause_in_mef3(clean, tmp_path, output, onsets_count_it):
    path = write_recording(tmp_path / "bids", "01", SCENE, ".mefd")
    pause = round((SCENE.series[1].onsets_s[0] - 1.5) * SCENE.rate_hz)
    data_uv = np.insert(np.concatenate(list(render(SCENE))), [pause] * 7500, np.nan, axis=0)
    with mef3io.Writer(str(path), overwrite=True, units="uV") as writer:
        for electrode, column in zip(SCENE.electrodes, data_uv.T.astype(float), strict=True):
            writer.write(electrode.name, column, 10**15, SCENE.rate_hz, precision=2)
    (events,) = path.parent.glob("*events.tsv")
    rows = pd.read_csv(events, sep="\t").drop(columns="sample", errors="ignore")
    rows.onset += onsets_count_it * 7500 / SCENE.rate_hz * (rows.onset > pause / SCENE.rate_hz)
    rows.to_csv(events, sep="\t", index=False, na_rep="n/a")
    assert run(tmp_path / "bids", output, *CCEP) == 0
    assert_same_responses(output, clean)


def clinical_edf(path):
    """Names, other channels and annotations as a recorder writes them."""
    data_uv = np.concatenate(list(render(SCENE))).astype(float)
    names = [f"POL {electrode.name}" for electrode in SCENE.electrodes]
    columns = [*data_uv.T, *np.random.default_rng(0).normal(0, 500, (2, len(data_uv)))]
    signals = [
        EdfSignal(column, SCENE.rate_hz, label=name, physical_dimension="uV")
        for name, column in zip([*names, "POL EKG1", "POL DC01"], columns, strict=True)
    ]
    texts = [(1, "eyes open"), (SCENE.series[0].onsets_s[2] + 1, "spikes on R1-R2")]
    for series in SCENE.series:
        texts += [(series.onsets_s[0] - 0.7, "Closed relay to {} and {}".format(*series.site))]
        texts += [(series.onsets_s[-1] + 0.7, "Opened relay")]
    Edf(signals, annotations=[EdfAnnotation(at, None, text) for at, text in texts]).write(path)


def test_the_manuals_recipe_leads_from_a_clinical_edf_to_a_report(clean, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "import.md").read_text(encoding="utf-8")
    commands = re.findall(r"(?m)^stimconn(-import)? (export.edf .*|bids .*)", manual)
    monkeypatch.chdir(tmp_path)
    clinical_edf(tmp_path / "export.edf")
    assert import_main(commands[0][1].split()) == 0
    runs = [
        [*words.split(), *CCEP, "--skip-bids-validator"] for name, words in commands if not name
    ]
    assert list(map(main, runs)) == [0, 0]
    assert set(read_table(tmp_path / "out" / "stimulations.tsv").stim_site) >= {"H1-H2", "A1-A2"}
    assert_same_responses(tmp_path / "out", clean)
    assert (tmp_path / "out" / "sub-01.html").is_file()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_dataset_that_mne_bids_writes_from_annotations_and_positions(clean, tmp_path, output):
    names = [electrode.name for electrode in SCENE.electrodes]
    info = mne.create_info(names, SCENE.rate_hz, "seeg")
    raw = mne.io.RawArray(np.concatenate(list(render(SCENE))).T / 1e6, info, verbose="error")
    pulses = [(at, "-".join(series.site)) for series in SCENE.series for at in series.onsets_s]
    raw.set_annotations(mne.Annotations([at for at, _ in pulses], 0, [text for _, text in pulses]))
    places_m = {e.name: np.divide(e.position_mm, 1000) for e in SCENE.electrodes}
    path = mne_bids.BIDSPath(
        "01", task="spes", space="fsaverage", datatype="ieeg", root=tmp_path / "bids"
    )
    montage = mne.channels.make_dig_montage(places_m, coord_frame="mni_tal")
    mne_bids.write_raw_bids(raw, path, montage=montage, format="EDF", allow_preload=True)
    assert run(tmp_path / "bids", output, *CCEP) == 0
    assert_same_responses(output, clean)
    distances_mm = [table(p, "ccep_responses").distance_mm for p in (output, clean[1])]
    np.testing.assert_allclose(*distances_mm, atol=0.01)


def test_an_edf_whose_annotations_count_its_gap(clean, folder, output):
    for path in (*folder.glob("*.vhdr"), *folder.glob("*.eeg"), *folder.glob("*.vmrk")):
        path.unlink()
    clinical_edf(path := folder / "sub-01_task-spes_ieeg.edf")
    gap_at_s = int(SCENE.series[1].onsets_s[0] - 1.1)

    def later(found):
        return b"+%d\x14\x14" % (int(found[1]) + 17 * (int(found[1]) >= gap_at_s))

    content = re.sub(rb"\+(\d\d)\x14\x14", later, path.read_bytes().replace(b"EDF+C", b"EDF+D"))
    path.write_bytes(content)
    (events,) = folder.glob("*events.tsv")
    rows = pd.read_csv(events, sep="\t")
    rows.assign(onset=rows.onset + 17 * (rows.onset > gap_at_s)).to_csv(
        events, sep="\t", index=False
    )
    assert analyse(folder, output) == 0
    assert_same_responses(output, clean)


@pytest.mark.parametrize("column", ["stim_site", "trial_type"])
def test_trains_of_which_only_the_site_is_known(tmp_path, column):
    trials = [Trial(("H1", "H2"), 1, "none", {"C1": 30.0})] * 3
    write_trains(tmp_path / "bids", "01", SCENE, trials)
    assert run(tmp_path / "bids", tmp_path / "declared", "--methods", "hfs") == 0
    (events,) = tmp_path.glob("bids/**/*events.tsv")
    write_rows(events, [{"onset": at, column: "H1-H2"} for at in (5.7, 17.7, 29.7)])
    assert run(tmp_path / "bids", tmp_path / "found") == 0
    found, declared = (table(tmp_path / name, "hfs_responses") for name in ("found", "declared"))
    assert found.channel[found.response_uv > 5].tolist() == ["C1-C2"] * 3
    np.testing.assert_allclose(found.response_uv, declared.response_uv, atol=0.5)
    np.testing.assert_allclose(found.frequency_hz, declared.frequency_hz, rtol=1e-3)


def test_the_dry_run_says_what_is_unsure(folder, output, capsys):
    texts = ["stim H1-H2 3mA", "spikes on A1-A2"]
    write_rows(
        next(folder.glob("*events.tsv")),
        [{"onset": 5 + n, "trial_type": t} for n, t in enumerate(texts)],
    )
    assert analyse(folder, output, "--dry-run") == 0
    assert "1 of 2 stimulations are left out: unsure" in capsys.readouterr().out
    assert read_table(output / "stimulations.tsv").excluded.notna().tolist() == [False, True]


def no_events(folder):
    declare_stimulation(folder)
    next(folder.glob("*events.tsv")).unlink()


def only_other_events(folder):
    declare_stimulation(folder)
    write_rows(next(folder.glob("*events.tsv")), [{"onset": 5, "trial_type": "Photic stim 10 Hz"}])


def no_neighbours(folder):
    rewrite(folder, "*channels.tsv", r"^(\w[24])\tSEEG", r"\1\tMISC")


def only_the_site_recorded(folder):
    rewrite(folder, "*channels.tsv", r"^(?!H[123])(\w\d)\tSEEG", r"\1\tMISC")
    rewrite(folder, "*events.tsv", "A1-A2", "H1-H2")


def scalp_types(folder):
    rewrite(folder, "*channels.tsv", "SEEG", "EEG")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (no_events, "no events.tsv applies to it, though stimulation is declared"),
        (only_other_events, "hold no stimulation, though stimulation is declared"),
        (no_neighbours, "no bipolar montage"),
        (only_the_site_recorded, "no bipolar channel is left: stimulated contact"),
        (scalp_types, "Their types are EEG"),
    ],
)
def test_a_run_with_no_result_gives_the_true_cause(folder, output, capsys, change, cause):
    change(folder)
    assert analyse(folder, output) == 65
    said = capsys.readouterr()
    assert (cause in said.err, "Recordings: 0 analysed" in said.out) == (True, True)


def test_a_recording_whose_every_channel_is_excluded_is_not_called_analysed(folder, output, capsys):
    row = {"onset": 4, "stim_site": "H1-H2", "stim_frequency": 50}
    write_rows(next(folder.glob("*events.tsv")), [row])
    assert run(folder.parents[1], output, "--methods", "hfs") == 65
    said = capsys.readouterr()
    assert "Recordings: 0 analysed" in said.out
    assert "Nothing was analysed: every channel was excluded (no artifact shows" in said.err


def test_files_that_are_passed_over_are_named(folder, output, capsys):
    names = ["sub-01_task-a_eeg.edf", "sub-01_task-b_ieeg.trc", "sub-01_task-c_ieeg.eeg"]
    names += ["sub-01_task-d_ieeg.json", "../sub-01_task-e_ieeg.edf"]
    for name in names:
        (folder / name).write_text("{}")
    (folder.parent / "ses-implant" / "ieeg").mkdir(parents=True)
    for path in list(folder.glob("*electrodes.tsv")):
        names.append(path.name)
        path.rename(folder.parent / "ses-implant" / "ieeg" / path.name)
    assert analyse(folder, output, "--dry-run") == 0
    said = capsys.readouterr().out
    assert [name for name in names if Path(name).name not in said] == []


def test_two_electrodes_tables_that_could_be_meant_are_named_and_not_used(folder, output, capsys):
    (path,) = folder.glob("*electrodes.tsv")
    path.with_name(path.name.replace("_space", "_acq-mr_space")).write_text("name\tx\ty\tz\n")
    rename(folder, path.name, "_space", "_acq-ct_space")
    assert analyse(folder, output, "--dry-run") == 0
    assert re.search("Not used.*acq-ct.*acq-mr.*No coordinates", capsys.readouterr().out, re.DOTALL)


def test_coordinates_of_an_unnamed_space_are_not_asked_for_again(folder, output, capsys):
    rename(folder, "*space-*", "_space-MNI152NLin2009cAsym", "")
    next(folder.glob("*coordsystem.json")).write_text(json.dumps({"iEEGCoordinateUnits": "mm"}))
    rewrite(folder, "*electrodes.tsv", "region", "remark")
    assert analyse(folder, output) == 0
    assert "say so as iEEGCoordinateSystem" in capsys.readouterr().out
