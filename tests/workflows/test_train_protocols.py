"""Whole recordings of trains as clinics run them, with planted truth on real background."""

import shutil
import warnings
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from scipy import signal

from bidsapp.api import analyse_raw
from bidsapp.core.notes import Notes
from bidsapp.core.signals import Repeats
from bidsapp.derivatives.tables import read_table
from bidsapp.methods.aftereffect import analysis as aftereffect
from bidsapp.methods.aftereffect.parameters import AftereffectParameters
from bidsapp.simulate.bids import write_recording, write_rows
from bidsapp.simulate.cohort import random_scene
from bidsapp.simulate.formats import write_signal
from bidsapp.simulate.scene import Series
from bidsapp.simulate.signals import render
from bidsapp.simulate.trains import Burst
from tests.methods.protocols import real_seeg_uv
from tests.methods.trains import as_recorded, measure, planted
from tests.running import run, table

RECORDED = "--montage", "recorded"
SCENE = random_scene(0, 5, 1, rate_hz=1000, artifact_uv=0.0, noise_uv=3.0, spikes_per_min=0)
NAMES = np.array([electrode.name for electrode in SCENE.electrodes])
PLANTED = np.arange(len(NAMES)) % 4 == 3


@pytest.fixture(scope="module")
def real_uv(public_data):
    return real_seeg_uv(public_data)[: len(NAMES)].T


def with_trains(real_uv, bursts, length_s, response_uv=0.0, seed=0):
    """``(times, channels)``. Where `real_uv` is None, the background is made up."""
    scene = replace(
        SCENE, series=[Series(("LA1", "LA2"), [length_s - 4])], background_uv=real_uv, seed=seed
    )
    data_uv = np.concatenate(
        list(render(scene if real_uv is not None else replace(scene, noise_uv=30.0)))
    )
    sizes_uv = np.random.default_rng(seed).uniform(200, 4000, len(NAMES))
    for burst in bursts:
        start = int(burst.onset_s) - 1
        waves = replace(burst, onset_s=burst.onset_s - start).waves(
            int(1000 * burst.duration_s) + 3000, 1000
        )
        part_uv = np.outer(waves[0], sizes_uv) + np.outer(waves[1], response_uv * PLANTED)
        data_uv[1000 * start :][: len(part_uv)] += part_uv
    return data_uv


def write(bids, data_uv, rows):
    path = write_recording(bids, "01", SCENE, chunks=[data_uv])
    write_rows(
        next(path.parent.glob("*events.tsv")), [{"stim_site": "LA1-LA2", **row} for row in rows]
    )


def rows_of(bursts, early_s=0.0):
    return [
        {
            "onset": b.onset_s - early_s,
            "duration": b.duration_s,
            "stim_frequency": round(b.frequency_hz, 1),
        }
        for b in bursts
    ]


def scores(rows):
    """The shares detected where a response was planted, and elsewhere."""
    rows = rows[rows.excluded.isna()] if "excluded" in rows else rows
    is_planted = rows.channel.isin(NAMES[PLANTED])
    return tuple(rows.detected[part].fillna(False).mean() for part in (is_planted, ~is_planted))


def raise_band(data_uv, bursts, band_hz, gain):
    sections = signal.butter(3, band_hz, "band", fs=1000, output="sos")
    band_uv = signal.sosfiltfilt(sections, data_uv[:, PLANTED], axis=0)
    for burst in bursts:
        after = slice(*(int(1000 * (burst.onset_s + burst.duration_s + s)) for s in (0, 1.2)))
        data_uv[after, PLANTED] += (gain - 1) * band_uv[after]


@pytest.mark.parametrize("theta", [None, (3, 5.0)])
def test_a_row_for_each_pulse_is_joined(tmp_path, output, real_uv, theta):
    bursts = [Burst(s, 2.0, 50.0, theta=theta) for s in (5, 13)]
    rows = [{"onset": round(s, 4), "duration": 0} for burst in bursts for s in burst.pulses_s]
    write(tmp_path / "bids", with_trains(real_uv, bursts, 22, 40), rows)
    assert run(tmp_path / "bids", output, "--dry-run") == 0
    listed = read_table(output / "stimulations.tsv")
    assert len(listed) == len(rows) and listed.excluded.isna().all()
    assert run(tmp_path / "bids", output, *RECORDED) == 0
    assert table(output, "stimconn_blocks").kind.tolist() == ["train"] * 2
    found, false = scores(table(output, "hfs_responses"))
    assert found >= 0.9 and false <= 0.05


def test_repeats_find_what_one_train_cannot(tmp_path, output, real_uv):
    bursts = [Burst(5.0 + 5 * n, 0.6) for n in range(12)]
    noise_uv = np.random.default_rng(0).normal(0, 40, (68_000, len(NAMES)))
    write(
        tmp_path / "bids",
        with_trains(real_uv, bursts, 68, 15) + noise_uv,
        rows_of(bursts, early_s=0.5),
    )
    assert run(tmp_path / "bids", output, *RECORDED, "--methods", "hfs") == 0
    pooled = table(output, "hfs_pooled")
    assert set(pooled.n_trials) == {12}
    assert scores(table(output, "hfs_responses"))[0] < 0.7 < 0.9 <= scores(pooled)[0]
    assert scores(pooled)[1] <= 0.05


def test_afterdischarges_are_flagged_and_left_out(tmp_path, output, real_uv):
    bursts = [Burst(6.0 + 16 * n, 3.0) for n in range(10)]
    data_uv, generator = with_trains(real_uv, bursts, 170, 40), np.random.default_rng(0)
    raise_band(data_uv, bursts, (8, 60), 2.5)
    for burst in bursts[::2]:
        since_s = np.arange(7000) / 1000
        phase = generator.uniform(3, 9) * since_s * (1 - since_s / 30) % 1
        wave = np.exp(-(((phase - 0.2) / 0.05) ** 2)) - 0.4 * np.sin(2 * np.pi * phase)
        start = int(1000 * burst.onset_s) + 1000
        data_uv[start : start + 7000] += np.outer(wave, 600 * np.exp(-np.arange(len(NAMES)) / 6))
    write(tmp_path / "bids", data_uv, [row | {"effect": "nausea"} for row in rows_of(bursts)])
    for level in ("participant", "group"):
        assert run(tmp_path / "bids", output, *RECORDED, level=level) == 0
    assert table(output, "stimconn_events").afterdischarge.notna().tolist() == [True, False] * 5
    rows = table(output, "hfs_responses").query("channel == 'LB4'")
    assert rows.excluded.str.startswith("afterdischarge").tolist() == [True, False] * 5
    assert table(output, "aftereffect_responses").n_trials.max() == 5
    assert set(read_table(output / "group/desc-hfs_effects.tsv").n_trains) == {5}


@pytest.mark.parametrize("background", ["real", "made"])
def test_a_change_of_power_is_found_and_a_decay_is_none(tmp_path, output, request, background):
    real_uv = request.getfixturevalue("real_uv") if background == "real" else None
    bursts = [Burst(40.0 + 3.1 * n, 0.5, 200.0, False, width_ms=0.6) for n in range(30)]
    data_uv, generator = with_trains(real_uv, bursts, 180), np.random.default_rng(0)
    raise_band(data_uv, bursts, (11, 34), 2)
    since_s = np.arange(2500)[:, None] / 1000
    decays_uv = generator.uniform(-3000, 3000, len(NAMES)) * np.exp(
        -since_s / generator.uniform(0.03, 0.4, len(NAMES))
    )
    for burst in bursts:
        data_uv[int(1000 * (burst.onset_s + 0.5)) :][:2500] += (
            decays_uv * np.cos(since_s * np.pi / 5) ** 2
        )
    write(tmp_path / "bids", data_uv, rows_of(bursts, early_s=0.3))
    for level in ("participant", "group"):
        assert (
            run(tmp_path / "bids", output, *RECORDED, level=level, report=background == "made") == 0
        )
    rows = table(output, "aftereffect_responses").dropna(subset="detected")
    found, false = scores(rows)
    assert found >= 0.9 and false <= 0.05 and set(rows.n_trials) == {30}
    is_planted = rows.channel.isin(NAMES[PLANTED])
    assert rows.beta_db[is_planted].mean() == pytest.approx(6, abs=1)
    assert rows[~is_planted].filter(like="_db").mean().abs().max() < 0.6
    assert read_table(
        output / "group/atlas-region_desc-aftereffect_connections.tsv"
    ).n.sum() == len(rows)
    assert background == "real" or "After-effects" in (output / "group.html").read_text()


@pytest.mark.parametrize(("length_s", "has_verdict"), [(14, False), (150, True)])
def test_a_single_train_has_a_verdict_only_with_enough_shams(
    tmp_path, output, real_uv, length_s, has_verdict
):
    data_uv = with_trains(real_uv, bursts := [Burst(6.0, 2.0)], length_s)
    raise_band(data_uv, bursts, (30, 140), 5)
    write(tmp_path / "bids", data_uv, rows_of(bursts))
    assert run(tmp_path / "bids", output, *RECORDED, "--methods", "aftereffect") == 0
    rows = table(output, "aftereffect_responses").dropna(subset="gamma_db")
    assert rows.detected.notna().all() == has_verdict and rows.why_no_verdict.notna().all()
    assert rows.gamma_db[rows.channel.isin(NAMES[PLANTED])].min() > 6
    if has_verdict:
        assert scores(rows)[0] >= 0.9 and scores(rows)[1] <= 0.05


def test_continuous_stimulation_gives_what_needs_no_baseline(tmp_path, output, public_data):
    real = np.load(public_data / "recordings/dbs-130hz/ecog_lfp_data.npy")
    data_uv = 100 * (real - real.mean(axis=1, keepdims=True)).T / real.std(axis=1)
    scene = replace(SCENE, electrodes=SCENE.electrodes[8:10])
    path = write_recording(tmp_path / "bids", "01", scene, chunks=[data_uv])
    rows = [{"onset": 0, "duration": 60, "stim_site": "LA1-LA2", "stim_frequency": 130}]
    write_rows(next(path.parent.glob("*events.tsv")), rows)
    assert run(tmp_path / "bids", output, *RECORDED) == 0
    found = table(output, "hfs_responses")
    assert found.frequency_hz.to_numpy() == pytest.approx(130, abs=1)
    assert found.excluded.isna().all() and not found.alternating.any()
    assert found.why_no_verdict.notna().all()


@pytest.mark.parametrize(("accession", "subject"), [("ds005558", "R1226D"), ("ds005489", "R1001P")])
def test_the_penn_sidecars_give_a_parcel_matrix(
    sidecar_dataset, tmp_path, output, accession, subject
):
    """The real tables, cut to their first trains, and moved forward to keep the signal short."""
    bids, session = tmp_path / "bids", f"sub-{subject}/ses-0"
    shutil.copytree(
        sidecar_dataset(accession) / session, bids / session, ignore=shutil.ignore_patterns("*.edf")
    )
    shutil.copy(sidecar_dataset(accession) / "dataset_description.json", bids)
    (events,), (channels,) = (
        list(bids.rglob(name)) for name in ("*events.tsv", "*monopolar_channels.tsv")
    )
    rate_hz = round(
        pd.read_json(
            str(channels).replace("channels.tsv", "ieeg.json"), typ="series"
        ).SamplingFrequency
    )
    rows = pd.read_csv(events, sep="\t", keep_default_na=False)
    rows["sample"] -= rows["sample"][rows.trial_type == "STIM_ON"].iloc[0] - 30 * rate_hz
    rows = rows[rows["sample"].between(0, 110 * rate_hz)].assign(
        onset=lambda own: own["sample"] / rate_hz
    )
    rows.to_csv(events, sep="\t", index=False)
    names = pd.read_csv(channels, sep="\t").name.tolist()
    generator = np.random.default_rng(0)
    data_uv = generator.normal(0, 20, (120 * rate_hz, len(names))).astype(np.float32)
    for row in rows[rows.trial_type == "STIM_ON"].itertuples():
        burst = Burst(
            row.onset, float(row.stim_duration) / 1000, float(row.pulse_freq), False, width_ms=0.6
        )
        data_uv += np.outer(
            burst.waves(len(data_uv), rate_hz)[0], np.linspace(300, 3000, len(names))
        )
        data_uv[int((row.onset + burst.duration_s) * rate_hz) :][: rate_hz + 100, :8] *= 3
    write_signal(
        channels.with_name(channels.name.replace("channels.tsv", "ieeg.edf")),
        [data_uv],
        names,
        rate_hz,
    )
    for level in ("participant", "group"):
        assert run(bids, output, level=level) == 0
    (path,) = output.glob(
        "group/atlas-Desikan*_meas-probabilityDetected_desc-aftereffect_relmat.tsv"
    )
    shares = pd.read_csv(path, sep="\t", index_col=0).stack().dropna()
    assert shares.min() == 0
    assert 3 <= table(output, "aftereffect_responses").detected.sum() <= 10


def test_a_channel_that_clips_only_during_the_pulses_keeps_its_verdict():
    noise_uv = np.random.default_rng(0).normal(0, 10, (8, 12 * 2048))
    data_uv = planted(noise_uv, 2048)[0].astype(np.float32)
    data_uv[:4] = data_uv[:4].clip(-1500, 1500)
    info = mne.create_info([f"A{n + 1}" for n in range(8)], 2048, "seeg")
    raw = mne.io.RawArray(1e-6 * data_uv, info, verbose="error")
    raw.set_annotations(mne.Annotations(3, 5, "A7-A8"))
    with warnings.catch_warnings(action="ignore"):
        found = analyse_raw(raw, methods="hfs", montage="recorded").responses("hfs")[:6]
    assert found.detected.tolist() == [True, False] * 3
    assert found.rms_uv.isna().tolist() == [True] * 4 + [False] * 2
    assert found.why_no_verdict[:4].str.contains("clip").all()


def test_a_closed_loop_makes_no_after_effect_and_hides_no_real_one():
    """Trains come when slow power is high, on channels whose power comes and goes together."""
    generator, rate_hz, n_channels = np.random.default_rng(2), 400, 40
    state = signal.lfilter([0.07], [1, -0.9975], generator.normal(size=400 * rate_hz))
    own = signal.lfilter([0.07], [1, -0.9975], generator.normal(size=(n_channels, state.size)))
    data_uv = 20 * generator.normal(size=own.shape) * np.exp(0.35 * state + 0.25 * own)
    pieces_uv = data_uv.reshape(n_channels, -1, 4 * rate_hz).swapaxes(0, 1).astype(np.float32)
    before_db = np.log(pieces_uv[..., 200:600].var(axis=2)).mean(axis=1)
    is_chosen = before_db > np.quantile(before_db, 0.7)
    after_uv = pieces_uv[is_chosen, :, 800:]
    after_uv[:, :8] *= 0.4
    repeats = Repeats(
        tuple(pieces_uv[is_chosen, :, :600]),
        tuple(after_uv),
        rate_hz,
        np.ones(after_uv.shape[:2], bool),
        0.5,
        tuple(pieces_uv[~is_chosen]),
        tuple(4.0 * np.flatnonzero(~is_chosen)),
    )
    notes = Notes()
    found = aftereffect.analyse(repeats, as_recorded(n_channels), AftereffectParameters(), notes)
    rows = found["recorded"].responses
    assert rows.detected[:8].all() and rows.detected[8:].sum() <= 1
    assert abs(rows.gamma_db[8:].mean()) < 1 and "closed loop" in " ".join(n.text for n in notes)


def test_the_size_for_current_curves_is_not_the_artifacts():
    noise_uv = np.random.default_rng(0).normal(0, 10, (16, 12 * 2048))
    data_uv, true_uv = planted(noise_uv, 2048, jitter_s=5e-5)
    found = measure(data_uv, 2048)
    assert (found.response_uv[1::2] > 2).all() and (found.wave_uv[1::2] == 0).all()
    assert found.wave_uv[::2].median() == pytest.approx(true_uv, rel=0.35)
