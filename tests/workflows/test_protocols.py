"""Every method, on protocols that strain it, gives results or a reason."""

from dataclasses import replace

import pytest

from bidsapp.derivatives.reading import list_recordings
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import random_scene
from tests.running import run, small_scene, table

ALL = {"ccep", "crp", "gamma", "ccsr"}


@pytest.mark.parametrize(
    ("n_pulses", "period_s", "rate_hz", "methods"),
    [
        (30, 1.0, 512, ALL),
        (30, 0.5, 1000, ALL),
        (30, 0.3, 1000, {"ccep", "crp"}),
        (3, 3.0, 256, ALL - {"gamma"}),
        (8, 2.0, 4800, ALL),
        (8, 2.0, 400, ALL),
    ],
)
def test_rates_and_counts(tmp_path, output, n_pulses, period_s, rate_hz, methods):
    write_recording(
        tmp_path / "bids", "01", random_scene(0, 2, 2, n_pulses, period_s, rate_hz=rate_hz)
    )
    assert [run(tmp_path / "bids", output, level=x) for x in ("participant", "group")] == [0, 0]
    assert set(list_recordings(output)[0].methods) == methods


@pytest.mark.parametrize("stored_bipolar", [False, True])
def test_no_electrodes_table(tmp_path, output, stored_bipolar):
    scene = random_scene(0, 2, 2, 8, 2.0)
    path = write_recording(tmp_path / "bids", "01", scene)
    for file in path.parent.glob("*_space-*"):
        file.unlink()
    for file in (path, *path.parent.glob("*channels.tsv")) if stored_bipolar else ():
        text = file.read_text()
        for name in (electrode.name for electrode in scene.electrodes[::-1]):
            text = text.replace(name, f"{name}-{name[:2]}{int(name[2]) + 1}")
        file.write_text(text)
    assert [run(tmp_path / "bids", output, level=x) for x in ("participant", "group")] == [0, 0]
    assert set(list_recordings(output)[0].methods) == ALL
    assert table(output, "ccep_responses").distance_mm.isna().all()
    assert table(output, "ccsr_responses").significant.isna().all()


def test_a_flat_contact_that_is_kept(tmp_path, output):
    scene = replace(small_scene(), noise_uv=0, mains_uv=0, artifact_uv=0)
    write_recording(tmp_path / "bids", "01", scene)
    (tmp_path / "c.toml").write_text("[bad_channels]\ndetect = false")
    assert run(tmp_path / "bids", output, "--config", tmp_path / "c.toml") == 0
    found = table(output, "ccep_responses").set_index("channel").excluded
    assert set(found["R1-R2"]) == {"flat on this montage"}
