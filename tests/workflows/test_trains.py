import shutil

import numpy as np
import pandas as pd
import pytest

from bidsapp.cli.main import main
from bidsapp.derivatives.tables import read_table
from bidsapp.simulate.bids import write_recording, write_rows
from bidsapp.simulate.cohort import simulate_cohort
from bidsapp.simulate.formats import write_signal
from bidsapp.simulate.trains import Burst
from tests.running import run, small_scene, table


def test_effect_maps_recover_what_was_planted(tmp_path, output, capsys):
    simulate_cohort(tmp_path / "bids", n_subjects=3)
    for level in ("participant", "group"):
        assert run(tmp_path / "bids", output, "--task", "hfs", level=level) == 0
    # Single trains with little rest give after-effects no verdict.
    said = " ".join("".join(capsys.readouterr()).split())
    assert "have no verdict, and are left out of the connections (aftereffect)" in said

    def rows(name):
        return read_table(output / "group" / f"{name}.tsv").query("level == 1")

    thresholds = rows("atlas-region_desc-hfs_thresholdmap")[["effect", "parcel", "threshold_ma"]]
    assert thresholds.to_numpy().tolist() == [
        ["autonomic", "left amygdala", 2],
        ["cognitive", "left hippocampus", 1],
    ]
    active = rows("atlas-region_desc-hfs_activationmap").query("response_uv > 5 and range != 'all'")
    assert active[["effect", "range", "parcel"]].to_numpy().tolist() == [
        ["autonomic", "short", "left hippocampus"],
        ["cognitive", "long", "left cingulate"],
    ]
    assert rows("desc-hfs_effects").normalised_outdegree.to_numpy(float) == pytest.approx(
        0.3, abs=0.07
    )
    (comparison,) = rows("desc-hfs_comparisons").itertuples()
    assert comparison.difference_mm < -20 and comparison.p_value < 0.01
    strongest = rows("desc-hfs_networks").query("upper_quartile and effect == 'cognitive'")
    assert set(strongest.channel) == {"C1-C2"}


def test_the_sidecars_of_ds005169_work_unchanged(sidecar_dataset, tmp_path, output):
    bids, source = tmp_path / "bids", sidecar_dataset("ds005169")
    signals = shutil.ignore_patterns("*.eeg", "*.vhdr", "*.vmrk", "anat")
    for session in ("sub-02/ses-02", "sub-01/ses-01"):
        shutil.copytree(source / session, bids / session, ignore=signals)
    shutil.copy(source / "dataset_description.json", bids)
    for path in bids.rglob("*_channels.tsv"):
        names = pd.read_csv(path, sep="\t").name.tolist()
        signal = path.with_name(path.name.replace("channels.tsv", "ieeg.vhdr"))
        frequency_hz = 50.0 if "Bipolar 50 Hz" in signal.with_suffix(".json").read_text() else 43.2
        artifact, response = Burst(8.0, 4.0, frequency_hz).waves(21 * 4096, 4096)
        data_uv = np.random.default_rng(0).normal(0, 10, (21 * 4096, len(names)))
        data_uv += 2000 * artifact[:, None] + np.outer(response, 30 * (np.arange(len(names)) % 2))
        write_signal(signal, [data_uv], names, 4096)
    for level in ("participant", "group"):
        assert main([str(bids), str(output), level]) == 0
    tables = [read_table(path) for path in output.rglob("*hfs_responses.tsv")]
    assert len(tables) == 2
    for found in tables:
        assert found.effect.notna().all() and found.alternating.all()
        assert found.detected.mean() == pytest.approx(0.5, abs=0.1)
    for path in output.rglob("*hfs_trains.tsv"):
        assert read_table(path).duration_s[0] == pytest.approx(4, abs=0.05)
    assert "visual" in set(read_table(output / "group" / "desc-hfs_effects.tsv").effect)


def test_trains_that_cannot_be_judged_say_why(tmp_path, output):
    bursts = [Burst(1.0, 3.0, 50), Burst(9.0, 4.6, 50, False), Burst(20.0, 0.5, 50, False)]
    scene = small_scene()
    data_uv = np.random.default_rng(0).normal(0, 10, (26 * 1024, len(scene.electrodes)))
    for burst in bursts:
        data_uv += np.outer(burst.waves(len(data_uv), 1024)[0], 100 * np.arange(data_uv.shape[1]))
    path = write_recording(tmp_path / "bids", "01", scene, chunks=[data_uv])
    rows = [{"onset": s, "stim_site": "H1-H2", "stim_frequency": 50} for s in (1, 9, 20, 99)]
    write_rows(next(path.parent.glob("*events.tsv")), rows)
    assert run(tmp_path / "bids", output) == 0
    found = table(output, "hfs_responses").query("channel == 'A1-A2'")
    assert found.excluded.fillna("").tolist() == [
        *[""] * 3,
        "there is no clean signal during the train",
    ]
    assert found.significant.notna().tolist() == [False] * 4
    assert found.detected.notna().tolist() == [True, True, True, False]
    assert "unstimulated signal before" in found.why_no_verdict.iloc[0]
    assert found.rms_uv.notna().tolist() == [True, False, False, False]
