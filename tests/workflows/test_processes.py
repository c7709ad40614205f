"""Where a run's work is done changes nothing that it writes."""

import multiprocessing
import signal
import sys
import zlib
from dataclasses import replace

import numpy as np
import pytest

from bidsapp.api import run_participant
from bidsapp.execution import pool
from bidsapp.execution.resources import Resources
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.clinic import PROTOCOLS, clinic_scene
from bidsapp.workflows.participant import blocks
from bidsapp.workflows.participant.recording import Workplace
from tests.running import run, small_scene, table

CCEP = ("--methods", "ccep")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="the test itself forks")


def checksums(output):
    paths = [*output.glob("sub-01/ieeg/*"), *output.glob("figures/*/*")]
    return {path.name: zlib.crc32(path.read_bytes()) for path in paths}


@pytest.mark.parametrize(("start", "extension"), [(pool.START_METHOD, ".vhdr"), ("spawn", ".mefd")])
def test_the_number_of_cores_changes_no_byte(tmp_path, monkeypatch, start, extension):
    write_recording(bids := tmp_path / "bids", "01", small_scene(), extension)
    monkeypatch.setattr("bidsapp.workflows.run.available_cpus", lambda: 3)
    assert run(bids, tmp_path / "one", "--n-cpus", 1) == 0
    monkeypatch.setattr(pool, "START_METHOD", start)
    assert run(bids, tmp_path / "three", "--n-cpus", 3) == 0
    written = checksums(tmp_path / "one")
    assert {name.rpartition(".")[2] for name in written} == {"tsv", "json", "fif", "npz"}
    assert written == checksums(tmp_path / "three")


def n_responses(bids, output):
    options = {"methods": ["ccep"], "no_report": True, "skip_bids_validator": True}
    return len(run_participant(bids, output, **options).responses("ccep"))


@on_linux
def test_a_run_inside_another_programs_pool(bids, output):
    with multiprocessing.get_context("fork").Pool(1) as workers:
        assert workers.apply(n_responses, (bids, output)) == len(table(output, "ccep_responses"))
    assert "works on one core" in next(output.glob("logs/*/stimconn.log")).read_text()


@on_linux
def test_a_run_that_inherits_an_ignored_sigchld(bids, output):
    earlier = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        assert run(bids, output, *CCEP) == 0
    finally:
        signal.signal(signal.SIGCHLD, earlier)


@on_linux
def test_recordings_that_need_more_than_their_share_run_alone(bids, output, monkeypatch):
    write_recording(bids, "02", small_scene(2))
    monkeypatch.setattr("bidsapp.workflows.run.available_cpus", lambda: 2)
    monkeypatch.setattr("bidsapp.workflows.run.available_memory_bytes", lambda: 4e9)
    monkeypatch.setattr(blocks, "_WORKER_BYTES", 3e9)

    def at_once(self, bytes_each, decide=Workplace.at_once):
        count = decide(self, bytes_each)
        with (output / "seen").open("a") as file:
            print(count, self.resources.is_shared, file=file)
        return count

    monkeypatch.setattr(Workplace, "at_once", at_once)
    assert run(bids, output, *CCEP) == 0
    assert (output / "seen").read_text() == "1 False\n" * 2
    assert not list(output.glob("sub-*/ieeg/.*"))


def test_blocks_take_turns_where_they_would_exceed_the_memory():
    assert Workplace(pool.Pool(1), Resources(8, 2e9)).at_once(6e8) == 3


def test_faulty_trials_are_dropped_on_their_own_channels(tmp_path, output):
    scene = clinic_scene(replace(PROTOCOLS["monophasic"], n_pulses=20), 3, n_leads=3, n_sites=1)
    write_recording(bids := tmp_path / "bids", "01", scene)
    frames = np.memmap(next(bids.rglob("*.eeg")), "<f4", "r+").reshape(-1, len(scene.electrodes))
    at = np.rint(np.array(scene.series[0].onsets_s) * scene.rate_hz).astype(int)
    frames[at[1] : at[1] + 50] = np.nan
    frames[at[3] + 10 : at[3] + 40, 18] = np.nan
    frames[at[5] : at[5] + 100, 20] = 9e4
    frames[at[7] + round(0.93 * scene.rate_hz), 21] = np.nan
    frames[:, 14] = frames[:, 15]
    frames.flush()
    assert run(bids, output) == 0
    responses = table(output, "ccep_responses")
    assert {18, 19} <= set(responses.n_trials)
    assert "flat on this montage" in set(responses.excluded)
