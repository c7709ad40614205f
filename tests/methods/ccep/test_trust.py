"""What a response, and a recording, say of how far they can be trusted."""

from dataclasses import replace

import numpy as np
import pytest

from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import random_scene
from bidsapp.simulate.scene import Response
from bidsapp.simulate.signals import render
from tests.methods.pulses import Block
from tests.running import run, table


@pytest.mark.parametrize("n_trials", [5, 20])
def test_a_wave_of_the_detectable_size_is_mostly_found_and_half_of_it_mostly_not(n_trials):
    found = {1: [], 0.4: []}
    for seed, share in ((seed, share) for seed in range(3) for share in found):
        block = Block(512, n_trials, seed)
        block.data_uv[:, 16:] -= 900 * block.bump(30, 6)
        limits_uv = block.analyse().detectable_uv.to_numpy()[:16, None]
        block.data_uv[:, :16] -= share * limits_uv * block.bump(25, 5)
        found[share] += block.analyse().detected[:16].tolist()
    assert np.mean(found[1]) >= 0.85 and np.mean(found[0.4]) <= 0.4


@pytest.mark.parametrize("n_trials", [3, 12])
def test_noise_does_not_raise_the_evoked_size(n_trials):
    squares = []
    for seed in range(6):
        block = Block(512, n_trials, seed)
        block.data_uv -= 100 * block.bump(40, 8)
        found = block.analyse(artifact={"remove_tails": False})
        squares.append(
            [(found[n] * found[n].abs()).mean() for n in ("evoked_rms_uv", "early_rms_uv")]
        )
    evoked, early = np.sqrt(np.mean(squares, axis=0))
    assert evoked == pytest.approx(100 * np.sqrt(8 * np.sqrt(np.pi) / 92), rel=0.06)
    assert early > (1.15 if n_trials == 3 else 1.03) * evoked


def test_a_sound_recording_passes_its_checks_and_a_faulty_one_does_not(tmp_path, capsys):
    scene = random_scene(0, 2, 4, 12, 5.0, rate_hz=1024)
    answers = {e.name: Response(-400, 25) for e in scene.electrodes[::2]}
    scene = replace(
        scene, series=[replace(s, responses=answers, alternating=True) for s in scene.series]
    )
    sound_uv = np.concatenate(list(render(scene)))
    faulty_uv = sound_uv.copy()
    wave_uv = np.outer(
        np.hanning(30), np.random.default_rng(0).normal(0, 1500, len(scene.electrodes))
    )
    for series in scene.series:
        for number, onset_s in enumerate(series.onsets_s):
            at = round(1024 * onset_s)
            # Something switches before each pulse, and a wave follows the pulse's polarity.
            faulty_uv[at - 350 : at - 320] += wave_uv / 8
            faulty_uv[at + 4 : at + 34] += wave_uv * (1 if number % 2 else -0.4)
    for name, data_uv in (("sound", sound_uv), ("faulty", faulty_uv)):
        write_recording(tmp_path / name, "01", scene, chunks=[data_uv])
        assert run(tmp_path / name, tmp_path / f"{name}-out", "--methods", "ccep") == 0
        row, said = (
            table(tmp_path / f"{name}-out", "ccep_checks").iloc[0],
            "".join(capsys.readouterr()),
        )
        is_sound = name == "sound"
        assert row.halves_agree >= 0.8 and row.n_sham_detected >= 30
        assert row.sham_detected <= 0.03 if is_sound else row.sham_detected >= 0.5
        assert row.polarities_agree >= 0.8 if is_sound else row.polarities_agree <= 0.4
        assert ("with no pulse" in said, "polarities agree on only" in said) == (not is_sound,) * 2
