"""A block that is spilled, and analysed in pieces, gives what it gives whole."""

import errno
import os
import zlib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bidsapp.core import scratch
from bidsapp.derivatives.tables import read_table
from bidsapp.derivatives.traces import read_traces
from bidsapp.execution import forks
from bidsapp.inputs.signals import decoded
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.clinic import PROTOCOLS, clinic_scene
from bidsapp.workflows.participant import spool
from tests.running import run, small_scene, table


def with_faults(bids, scene):
    """A lost trial, a trial lost on one channel, a saturated one, a late gap and twin channels."""
    (path,) = bids.rglob("*.eeg")
    frames = np.memmap(path, "<f4", "r+").reshape(-1, len(scene.electrodes))
    at = np.rint(np.array(scene.series[0].onsets_s) * scene.rate_hz).astype(int)
    frames[at[1] : at[1] + 50] = np.nan
    frames[at[3] + 10 : at[3] + 40, 18] = np.nan
    frames[at[5] : at[5] + 100, 20] = 9e4
    frames[at[7] + round(0.93 * scene.rate_hz), 21] = np.nan
    frames[:, 14] = frames[:, 15]
    frames.flush()


@pytest.mark.parametrize(
    ("protocol", "artifact", "flags"),
    [("monophasic", "interpolate", ()), ("fast", "splice", ("--montage", "carla", "bipolar"))],
)
def test_pieces_change_no_result(tmp_path, monkeypatch, protocol, artifact, flags):
    scene = clinic_scene(replace(PROTOCOLS[protocol], n_pulses=20), 3, n_leads=3, n_sites=1)
    write_recording(bids := tmp_path / "bids", "01", scene)
    with_faults(bids, scene)
    (tmp_path / "c.toml").write_text(f"[artifact]\nmethod = '{artifact}'")
    whole, parted = tmp_path / "whole", tmp_path / "parted"
    flags = *flags, "--config", tmp_path / "c.toml"
    assert run(bids, whole, *flags) == 0

    def spilled(n_bytes, mapped_file=scratch._mapped_file):
        (tmp_path / "spilled").touch()
        return mapped_file(n_bytes)

    for name, value in {"PIECE_BYTES": 50_000, "_HELD_BYTES": 0, "_mapped_file": spilled}.items():
        monkeypatch.setattr(scratch, name, value)
    assert run(bids, parted, *flags) == 0
    assert (tmp_path / "spilled").exists()
    responses = table(whole, "ccep_responses")
    assert responses.detected.any()
    assert {18, 19} <= set(responses.n_trials)
    for path in whole.rglob("*.tsv"):
        other = read_table(parted / path.relative_to(whole))
        pd.testing.assert_frame_equal(read_table(path), other, rtol=0.02, atol=1e-3, obj=path.name)
    for path in whole.rglob("*.npz"):
        others = read_traces(parted / path.relative_to(whole))
        for key, trace in read_traces(path).items():
            np.testing.assert_allclose(trace.values, others[key].values, rtol=0.005, atol=0.05)


def test_a_system_without_linuxs_calls_writes_the_same_bytes(tmp_path, monkeypatch):
    write_recording(bids := tmp_path / "bids", "01", small_scene(), ".mefd")
    monkeypatch.setattr("bidsapp.workflows.run.available_cpus", lambda: 2)
    monkeypatch.setattr(scratch, "PIECE_BYTES", 200_000)
    monkeypatch.setattr(scratch, "_HELD_BYTES", 0)

    def written(output):
        assert run(bids, output, "--methods", "ccep") == 0
        return {path.name: zlib.crc32(path.read_bytes()) for path in output.glob("sub-01/ieeg/*")}

    usual = written(tmp_path / "usual")
    for module in (scratch, forks, decoded, spool):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    for name in ("pread", "pwrite", "posix_fallocate"):
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.delattr(forks, "_forked")
    assert any(name.endswith(".fif") for name in usual)
    assert written(tmp_path / "without") == usual


def test_only_what_exceeds_the_room_in_memory_is_spilled(tmp_path, monkeypatch):
    monkeypatch.setattr(scratch, "PIECE_BYTES", 100)
    monkeypatch.setattr(scratch, "_HELD_BYTES", 1000)
    assert scratch.empty([5000]).flags.owndata, "spilled without a folder"
    with scratch.spilling_to(tmp_path):
        first, second = scratch.empty([200]), scratch.empty([200])
        assert (first.flags.owndata, second.flags.owndata) == (True, False)
        del first
        assert scratch.empty([200]).flags.owndata

        def unmappable(*arguments):
            raise OSError(errno.ENODEV, "No such device")

        monkeypatch.setattr(scratch.mmap, "mmap", unmappable)
        assert scratch.empty([5000]).flags.owndata
