"""Damaged, oversized and oddly saved input, and runs that are stopped."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import mef3io
import mne
import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bidsapp.derivatives.reading import list_recordings
from bidsapp.derivatives.tables import read_table
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.signals import render
from tests.running import run, small_scene, table

STIMCONN = [sys.executable, Path(__file__).parents[2] / "run.py"]
CCEP = ("--methods", "ccep", "--no-report")


def only(folder, pattern):
    (path,) = folder.rglob(pattern)
    return path


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """A dataset, and its responses."""
    bids, output = (tmp_path_factory.mktemp(name) for name in ("bids", "out"))
    write_recording(bids, "01", small_scene())
    assert run(bids, output, *CCEP) == 0
    return bids, table(output, "ccep_responses")


@settings(max_examples=4)
@given(
    random=st.randoms(use_true_random=True),
    unit=st.sampled_from([("mV", 1e-3), ("V", 1e-6)]),
    n_cpus=st.integers(1, 2),
)
def test_verdicts_ignore_the_order_of_rows_and_channels_the_unit_and_the_workers(
    clean, tmp_path_factory, random, unit, n_cpus
):
    bids, output = (tmp_path_factory.mktemp(name) for name in ("bids", "out"))
    scene = small_scene()
    order = random.sample(range(16), 16)
    chunks = (chunk[:, order] * np.float32(unit[1]) for chunk in render(scene))
    header = write_recording(
        bids, "01", replace(scene, electrodes=[scene.electrodes[n] for n in order]), chunks=chunks
    )
    header.write_text(header.read_text().replace("µV", unit[0]))
    for path in bids.rglob("*.tsv"):
        first, *rows = path.read_text().replace("uV", unit[0]).splitlines()
        path.write_text("\n".join([first, *random.sample(rows, len(rows))]))
    assert run(bids, output, *CCEP, "--n-cpus", n_cpus) == 0
    pd.testing.assert_frame_equal(table(output, "ccep_responses"), clean[1], rtol=0.01, atol=1e-6)


def test_a_dataset_and_its_config_as_a_european_spreadsheet_saves_them(clean, tmp_path, output):
    bids = shutil.copytree(clean[0], tmp_path / "bids")
    (bids / "participants.tsv").write_text(
        "participant_id\tage\tbirth_date\nsub-01\t7.5\t2019-01-01\n"
    )
    for path in bids.rglob("*.tsv"):
        first, rest = path.read_text().split("\n", 1)
        text = f"Export\n\n{first.upper()}\n\n{rest.replace('.', ',').replace('n/a', 'NaN')}"
        path.write_bytes(
            text.replace("\t", " ; ")
            .replace("\n", "\r\n")
            .replace("H1-H2", "H1–H2")
            .encode("cp1252")
        )
    (tmp_path / "c.toml").write_text("methods = ['ccep']\r\n[group.strata_edges]\r\nage = [7.2]")
    for path in (*bids.glob("sub-01/ieeg/*.json"), tmp_path / "c.toml"):
        path.write_bytes(path.read_text().encode("utf-16"))
    for level in ("participant", "group"):
        assert run(bids, output, "--no-report", "--config", tmp_path / "c.toml", level=level) == 0
    pd.testing.assert_frame_equal(table(output, "ccep_responses"), clean[1])
    assert "7.2 and over" in set(read_table(only(output, "atlas-region*_strata.tsv")).stratum)
    assert list_recordings(output)[0].record.participant == {"age": "7,5"}


def test_only_the_trials_that_lack_signal_are_dropped_and_counted(bids, output, capsys):
    onsets_s = [onset_s for series in small_scene().series for onset_s in series.onsets_s]
    events, signal_path = only(bids, "*events.tsv"), only(bids, "*.eeg")
    row = events.read_text().splitlines()[1].partition("\t")[2]
    events.write_text(f"{events.read_text()}-3\t{row}\n9000\t{row}\n")
    data_uv = np.fromfile(signal_path, "<f4").reshape(-1, 16)
    data_uv[round(1024 * onsets_s[2]) + 100 :][:50] = np.nan
    data_uv[round(1024 * onsets_s[3]) + 100 :, 8][:50] = np.nan
    signal_path.write_bytes(data_uv[: round(1024 * (onsets_s[-1] + 0.2))].tobytes()[:-7])
    assert run(bids, output, *CCEP, "--montage", "recorded", "-v") == 0
    said = capsys.readouterr().out
    assert all(text in said for text in ("truncated", "of 14 stimulations", "1 trials of C1"))
    dropped = table(output, "stimconn_events").dropna(subset="excluded").onset
    assert dropped.tolist() == pytest.approx([-3, onsets_s[2], onsets_s[-1], 9000], abs=0.01)
    counts = (
        table(output, "ccep_responses").query("block == block.min()").set_index("channel").n_trials
    )
    assert (counts["C1"], counts["C2"]) == (4, 5)


def test_two_spaces_give_native_distances_and_template_labels(clean, tmp_path, output):
    bids = shutil.copytree(clean[0], tmp_path / "bids")
    template, native = only(bids, "*electrodes.tsv"), bids / "sub-01" / "ieeg" / "sub-01_space-ACPC"
    rows = pd.read_csv(template, sep="\t")
    rows[["x", "y", "z"]] *= 0.0005
    rows.to_csv(f"{native}_electrodes.tsv", sep="\t", index=False)
    Path(f"{native}_coordsystem.json").write_text(
        '{"iEEGCoordinateSystem": "ACPC", "iEEGCoordinateUnits": "m"}'
    )
    assert run(bids, output, *CCEP) == 0
    assert table(output, "ccep_responses").distance_mm.tolist() == pytest.approx(
        (clean[1].distance_mm / 2).tolist(), rel=1e-4
    )
    assert (
        table(output, "stimconn_locations").set_index("name").parcel_DesikanKilliany["H3"]
        == "lh_Hippocampus"
    )


def test_a_mistyped_channel_type_is_named_and_stray_spaces_in_json_are_not(bids, output, capsys):
    channels, system = only(bids, "*channels.tsv"), only(bids, "*coordsystem.json")
    channels.write_text(channels.read_text().replace("C4\tSEEG", "C4\tSEEG."))
    system.write_text(system.read_text().replace('"mm"', '" mm "').replace('"MNI', '" MNI'))
    assert run(bids, output, *CCEP) == 0
    assert "BIDS has for iEEG: C4 (SEEG.)" in capsys.readouterr().out
    assert table(output, "stimconn_locations").mni_x_mm.notna().all()


def test_accented_and_long_channel_names_open_in_mne(tmp_path, output):
    names = {"C": "Cé", "R": "RightHippocampusBodé"}
    scene = small_scene()
    electrodes = [
        replace(e, name=names.get(e.name[0], e.name[0]) + e.name[1]) for e in scene.electrodes
    ]
    write_recording(
        tmp_path / "bids", "01", replace(scene, electrodes=electrodes, series=scene.series[1:])
    )
    assert run(tmp_path / "bids", output, *CCEP) == 0
    (evoked,) = mne.read_evokeds(only(output, "*_ave.fif"))
    assert evoked.ch_names == table(output, "ccep_responses").channel.tolist()
    assert ("Cé1-Cé2" in evoked.ch_names, evoked.info["meas_date"]) == (True, None)


def test_nothing_of_a_mef3_headers_patient_or_date_is_written(tmp_path, output):
    scene = small_scene()
    path = write_recording(tmp_path / "bids", "01", scene, ".mefd")
    patient = mef3io.Metadata(subject=mef3io.Subject(name_1="Surname", id="MRN4711"))
    with mef3io.Writer(str(path), overwrite=True, units="uV", metadata=patient) as writer:
        for electrode, column in zip(
            scene.electrodes, np.concatenate(list(render(scene))).T, strict=True
        ):
            writer.write(
                electrode.name, column.astype(float), 1_234_567_890_000_000, 1024, precision=1
            )
    assert any(b"Surname" in file.read_bytes() for file in path.rglob("*.tmet"))
    assert run(tmp_path / "bids", output, "--methods", "ccep", "-v", report=True) == 0
    written = b"".join(file.read_bytes() for file in output.rglob("*") if file.is_file())
    assert not any(
        word in written for word in (b"Surname", b"MRN4711", b"2009-02-13", b"1234567890000")
    )


OVERSIZED = {
    "bytes": ("*events.tsv", lambda _: "onset\n" + "1" * 70 * 2**20),
    "rows": ("*events.tsv", lambda _: "onset\n" + "1\n" * 20_000_000),
    "cells": ("*events.tsv", lambda _: "onset" + "\tab" * 20_000_000),
    "columns": ("*events.tsv", lambda _: "onset" + "".join(f"\t{n}" for n in range(100_000))),
    "channels": ("*channels.tsv", lambda _: "name\n" + "".join(f"A{n}\n" for n in range(20_000))),
    "nesting": ("*_ieeg.json", lambda _: '{"a":' * 500_000),
    "declared rate": ("*_ieeg.json", lambda _: json.dumps({"SamplingFrequency": 1e12})),
    "stored rate": ("*.vhdr", lambda text: text.replace("Interval=976.5625", "Interval=0.000001")),
}


@pytest.mark.parametrize("limit", OVERSIZED)
def test_past_a_limit_comes_a_refusal_under_a_memory_cap(bids, output, limit):
    pattern, spoil = OVERSIZED[limit]
    only(bids, pattern).write_text(spoil(only(bids, pattern).read_text()))
    ran = subprocess.run(
        [*STIMCONN, bids, output, "participant", "--skip-bids-validator", *CCEP],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)),
        capture_output=True,
        text=True,
    )
    assert (ran.returncode, "limit" in ran.stderr, "Traceback" in ran.stderr) == (
        65,
        True,
        False,
    ), ran.stderr


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_a_stopped_run_leaves_no_worker_and_nothing_half_done(bids, output, stop, status):
    for number in (2, 3, 4):
        write_recording(bids, f"0{number}", small_scene(number))
    command = [
        *STIMCONN,
        bids,
        output,
        "participant",
        "--skip-bids-validator",
        "--no-report",
        "--n-cpus",
        "1",
    ]
    # A background shell would hand Ctrl-C on as ignored.
    running = psutil.Popen(
        command,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not any(output.glob("sub-02/ieeg/.*")) and running.poll() is None:
        time.sleep(0.002)
    workers = running.children()
    os.kill(running.pid, stop)
    # The workers hold this pipe too, so it closes only once they are gone.
    assert b"Traceback" not in running.communicate(timeout=30)[1]
    assert (running.returncode, len(workers)) == (status, 1)
    assert {stored.status for stored in list_recordings(output)} == {"complete"}
    assert not (output / "sub-04").exists()
    assert run(bids, output, "--no-report") == 0
    assert not list(output.glob("sub-*/ieeg/.*"))
