import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from bidsapp.cli.main import main
from bidsapp.derivatives import staging
from bidsapp.derivatives.reading import list_recordings
from bidsapp.simulate.bids import write_recording
from bidsapp.workflows.participant import job, saving
from tests.running import run, small_scene, table

ROOT = Path(__file__).parents[2]


def full(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("flags", "level", "exit_code"),
    [
        ([], "meta", 17),
        (["--task", "other"], "participant", 18),
        (["--methods", "magic"], "participant", 64),
        (["--atlas", "nowhere"], "participant", 64),
        ([], "group", 66),
    ],
)
def test_exit_codes(bids, output, capsys, flags, level, exit_code):
    assert run(bids, output, *flags, level=level) == exit_code
    assert "Traceback" not in "".join(capsys.readouterr())


def test_an_unknown_setting_gets_a_suggestion(bids, output, tmp_path, capsys):
    (tmp_path / "c.toml").write_text("[ccep]\nz_treshold = 4")
    assert run(bids, output, "--config", tmp_path / "c.toml") == 64
    assert "Did you mean ccep.z_threshold?" in capsys.readouterr().err


def test_only_strict_validation_stops(bids, output):
    (bids / "sub-01" / "ieeg" / "stray.txt").write_text("not BIDS")
    arguments = [str(bids), str(output), "participant", "--dry-run"]
    assert (main(arguments), main([*arguments, "--strict-validation"])) == (0, 16)


def test_the_input_and_other_datasets_are_never_written(bids, output):
    write_recording(output, "01", small_scene())
    before = contents(bids) | contents(output)
    assert [run(bids, folder) for folder in (bids, bids / "sub-01", output)] == [73] * 3
    assert contents(bids) | contents(output) == before


def test_a_run_that_analyses_nothing_fails(bids, output):
    next(bids.rglob("*events.tsv")).write_text("onset\tduration\n")
    assert run(bids, output) == 65


def test_a_rerun_redoes_only_what_changed(bids, output, capsys):
    assert run(bids, output, "--methods", "ccep", "--montage", "recorded") == 0
    (saved,) = output.glob("logs/*/config.toml")
    assert run(bids, output, "--config", saved) == 0
    assert "up to date" in capsys.readouterr().out
    assert run(bids, output, "--methods", "crp") == 0
    assert list_recordings(output)[0].methods == ("ccep", "crp")
    write_recording(bids, "01", small_scene(2))
    assert run(bids, output, "--methods", "crp") == 0
    assert not list(output.rglob("*desc-ccep*"))


@pytest.mark.skipif(sys.platform != "linux", reason="the fault is planted in a forked worker")
class TestFailures:
    def test_a_crash_costs_one_recording_and_the_group_names_it(
        self, bids, output, monkeypatch, capsys
    ):
        write_recording(bids, "02", small_scene(2))
        opened = job.open_recording

        def crashing(recording, *others):
            return os._exit(9) if "sub-01" in recording.stem else opened(recording, *others)

        monkeypatch.setattr(job, "open_recording", crashing)
        assert run(bids, output, "--n-cpus", 1) == 1
        assert "sub-01_task-spes: The worker died" in capsys.readouterr().err
        assert run(bids, output, level="group") == 0
        assert "No results for the subjects 01" in capsys.readouterr().out

    def test_a_full_disk_leaves_earlier_results_whole(self, bids, output, monkeypatch):
        assert run(bids, output) == 0
        before = contents(output / "sub-01")

        monkeypatch.setattr(saving, "write_waveforms", full)
        assert run(bids, output, "--montage", "recorded") == 74
        assert before.items() <= contents(output / "sub-01").items()

    def test_a_run_killed_while_publishing_is_finished_by_the_next(self, bids, output, monkeypatch):
        assert run(bids, output) == 0
        with monkeypatch.context() as patch:
            move, own = staging._move_into_place, os.getpid()
            patch.setattr(
                staging,
                "_move_into_place",
                lambda ready: move(ready) if os.getpid() == own else os._exit(9),
            )
            assert run(bids, output, "--montage", "recorded") == 1
        assert list_recordings(output)[0].status == "complete"
        assert set(table(output, "ccep_responses").montage) == {"recorded"}


def test_no_patient_detail_reaches_the_output(tmp_path, output):
    path = write_recording(tmp_path / "bids", "01", small_scene(), ".edf")
    content = path.read_bytes()
    path.write_bytes(content[:8] + b"X F 02-MAY-1951 Surname".ljust(80) + content[88:])
    assert run(tmp_path / "bids", output, "-v", report=True) == 0
    assert not any(b"Surname" in text or b"MAY-1951" in text for text in contents(output).values())


def test_jobs_share_an_output_folder_without_a_home(bids, output):
    write_recording(bids, "02", small_scene(2))
    command = [sys.executable, ROOT / "run.py", bids, output, "participant", "--participant-label"]
    homeless = os.environ | {"HOME": "/dev/null/home"}
    jobs = [subprocess.Popen([*command, label], env=homeless) for label in ("01", "02")]
    assert [job.wait() for job in jobs] == [0, 0]
    assert [stored.status for stored in list_recordings(output)] == ["complete"] * 2


def test_the_levels_and_the_file_of_labels_of_the_execution_draft(bids, output, tmp_path):
    write_recording(bids, "02", small_scene(2))
    (labels := tmp_path / "subjects.txt").write_text(
        "\ufeffparticipant_id\r\nsub-02\r\n\r\n", "utf-8"
    )
    for level in ("subject", "dataset"):
        assert run(bids, output, "--subject-label", labels, "--methods", "ccep", level=level) == 0
    assert [path.name for path in output.glob("sub-*")] == ["sub-02"]
    assert (output / "group" / "desc-ccep_subjects.tsv").exists()
    labels.write_text("\n")
    assert run(bids, output, "--subject-label", labels, level="subject") == 18
