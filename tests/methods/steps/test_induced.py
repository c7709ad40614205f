from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, signal, stats

from bidsapp.api import analyse_epochs
from bidsapp.methods.ccsr.clusters import cluster_p_values
from bidsapp.methods.ccsr.comparison import montage_tables
from bidsapp.methods.ccsr.spectra import Morlet, wavelets
from bidsapp.methods.gamma.analysis import _normality_p
from bidsapp.methods.gamma.snr import shifted_snr
from bidsapp.methods.gamma.trends import trend_tables
from bidsapp.methods.steps.induced import analytic_band, without_evoked
from bidsapp.simulate.bids import write_recording
from bidsapp.simulate.cohort import random_scene
from bidsapp.simulate.scene import Response, Scene, Series, depth_lead
from tests.running import as_trials, run, table


def test_running_sums_match_a_plain_permutation_loop():
    generator = np.random.default_rng(0)
    envelopes, starts = (
        generator.random((5, 2, 60)).astype(np.float32),
        generator.integers(60, size=(7, 5)),
    )
    fast = shifted_snr(envelopes, np.ones((5, 2), bool), starts, 4, 6)
    for found, shifts in zip(fast, starts, strict=True):
        window = np.array([np.roll(e[1], -s)[:24] for e, s in zip(envelopes, shifts, strict=True)])
        assert found[1] == pytest.approx(
            window.var() / window.reshape(5, 6, 4).var(axis=(0, 2)).mean(), rel=1e-5
        )


def test_the_envelope_is_that_of_butterworth_and_hilbert():
    data = np.random.default_rng(0).normal(size=(1, 1, 2000))
    analytic, times_s = analytic_band(as_trials(data, 1000, 1000, mains_hz=400), (70, 170), 8)
    filtered = signal.sosfiltfilt(
        signal.butter(4, (70, 170), "band", fs=1000, output="sos"), data[0, 0]
    )
    fine = np.abs(signal.hilbert(signal.resample(filtered, 20_000)))
    expected = np.interp(times_s, np.arange(-10_000, 10_000) / 10_000, fine)
    inner = (times_s > -0.8) & (times_s < 0.4)
    assert_allclose(np.abs(analytic[0, 0, inner]), expected[inner], atol=0.01)


def test_wavelets_match_mne_and_give_a_sinusoid_its_amplitude():
    times_s, frequencies_hz = np.arange(1000) / 500, np.array([4.0, 20, 60])
    data = np.stack(
        [np.random.default_rng(0).normal(size=1000), 7 * np.sin(2 * np.pi * 20 * times_s)]
    )
    found = np.abs(
        Morlet(wavelets(times_s, times_s[450:550], frequencies_hz, 3)).of(data.astype(np.float32))
    )
    expected = np.abs(
        mne.time_frequency.tfr_array_morlet(data[None], 500, frequencies_hz, 3)[0, 0, :, 450:550]
    )
    assert_allclose(*(x / x.mean(axis=1, keepdims=True) for x in (found[0], expected)), atol=1e-3)
    assert_allclose(found[1, 1], 7, rtol=1e-3)


def test_the_cluster_test_matches_a_plain_loop():
    generator = np.random.default_rng(1)
    # Smooth fields have clusters that branch and join again.
    fields = ndimage.gaussian_filter(generator.normal(0.05, 1, (9, 4, 12, 6)), (0, 0, 0.8, 0.6))
    fields[:, 3] = generator.normal(0.1, 1, (9, 12, 6))
    signs = generator.choice([-1, 1], (99, 9)).astype(np.float32)

    def heaviest(values):
        t = stats.ttest_1samp(values, 0).statistic
        clusters, count = ndimage.label(t > stats.t.ppf(0.95, 8))
        return max((t[clusters == n].sum() for n in range(1, count + 1)), default=0)

    found = cluster_p_values(fields.astype(np.float32), signs)
    for rises, p_values in zip(fields.swapaxes(0, 1), found, strict=True):
        masses = np.array([heaviest(rises * s[:, None, None]) for s in (np.ones(9), *signs)])
        assert p_values == pytest.approx((masses >= masses[:, None]).mean(axis=1))


@pytest.mark.parametrize("n_trials", [2, 3, 7, 10, 17, 24, 31])
def test_the_robust_mean_is_the_median_of_the_usable_trials(n_trials):
    generator = np.random.default_rng(n_trials)
    parts = generator.normal(size=(n_trials, 5, 80)).astype(np.float32)
    trials = as_trials(parts, 400, 10)
    trials.valid[1:] = generator.random((n_trials - 1, 5)) < 0.8
    ((_, found),) = without_evoked(parts.view(np.complex64), trials, robust=True)[1]
    wanted = np.nanmedian(np.where(trials.valid[..., None], parts, np.nan), axis=0)
    assert_allclose(found.view(np.float32), wanted, atol=1e-6)


def test_the_normality_of_the_null_is_judged_as_by_scipy():
    z = np.random.default_rng(0).standard_t([3, 10, 100], (500, 3))
    assert_allclose(_normality_p(z), stats.kstest(z, "norm", method="asymp").pvalue)


def test_bursts_are_found_but_sharp_potentials_and_artifacts_are_not(tmp_path, output):
    scene = random_scene(0, 6, 2, 20, 2.0, rate_hz=2048)
    bursts, sharp = ({e.name for e in scene.electrodes[start::4]} for start in (2, 3))
    responses = dict.fromkeys(bursts, Response(0, 20, 30)) | dict.fromkeys(
        sharp, Response(-500, 12)
    )
    series = [replace(s, responses=responses, alternating=True) for s in scene.series]
    write_recording(tmp_path / "bids", "01", replace(scene, series=series))
    assert run(tmp_path / "bids", output, "--methods", "gamma") == 0
    found = table(output, "gamma_responses").dropna(subset="snr")
    planted = found.channel.isin(bursts)
    assert found[planted][["detected", "significant"]].mean().min() >= 0.9
    assert found[~planted].detected.mean() <= 0.05
    assert found[planted].peak_latency_ms.median() == pytest.approx(50, abs=5)


def test_local_dipoles_pass_the_three_steps_and_a_distant_one_does_not(tmp_path, output):
    tips_mm = {
        "S": (-10, -70, 0),
        "N": (-10, 0, 0),
        "F": (-10, 0, 45),
        "Q": (-10, 70, -60),
        "R": (-10, 80, -50),
        "T": (-10, 90, -60),
    }
    electrodes = [e for name, tip_mm in tips_mm.items() for e in depth_lead(name, tip_mm, name, 8)]
    dipoles = (((-20.5, 0, 1.5), 1500), ((-22, 0, 85), 400_000))
    responses = {}
    for electrode in electrodes:
        offsets_mm = [np.subtract(electrode.position_mm, at_mm) for at_mm, _ in dipoles]
        potential_uv = sum(
            m * r[2] / np.linalg.norm(r) ** 3 for r, (_, m) in zip(offsets_mm, dipoles, strict=True)
        )
        responses[electrode.name] = Response(potential_uv, 28)
    series = [Series(("S1", "S2"), 5 + 2.013 * np.arange(20), responses)]
    write_recording(
        tmp_path / "bids", "01", Scene(electrodes, series, noise_uv=8, spikes_per_min=0)
    )
    for level in ("participant", "group"):
        assert run(tmp_path / "bids", output, "--methods", "ccsr", level=level) == 0
    found = table(output, "ccsr_responses").set_index(["montage", "channel"])
    far = [f"F{n}" for n in range(2, 8)]
    assert (found.loc["ipsilateral"].loc[far].ccsr_percent > 80).all()
    for montage in ("bipolar", "laplacian"):
        assert found.loc[montage].significant["N4"]
        assert not found.loc[montage].significant[far].any()


def test_the_comparison_and_the_trends_by_hand():
    base = pd.DataFrame(
        {"channel": list("abcd"), "subject": "1", "recording": "r", "block": 1, "tissue": "grey"}
        | {"site_tissue": "grey"}
    )
    amplitudes = {"ipsilateral": [10, 20, 30, 40], "bipolar": [8, 4, 18, 16]}
    rows = pd.concat(
        base.assign(montage=m, ccsr_uv=a, ccep_rms_uv=a) for m, a in amplitudes.items()
    )
    rows = rows.assign(
        cluster_p=0.01,
        ccsr_percent=90,
        ratio_to_average=[1] * 4 + [0.8, 0.2, 0.6, 0.4],
        significant=True,
        detected=[True, False] * 4,
    )
    tables = montage_tables(rows)
    found = {
        name: tables[name].frame.query("subject == 'all' and montage == 'bipolar'")
        for name in ("ratios", "correlations", "sweep")
    }
    interval = stats.ttest_1samp([0.8, 0.2, 0.6, 0.4], 0).confidence_interval()
    assert found["ratios"].iloc[0][["ratio", "ratio_low"]].tolist() == pytest.approx(
        [0.5, interval.low]
    )
    assert found["correlations"].rho.tolist() == pytest.approx([0.6, 0.6])
    assert tables["sites"].frame.iloc[0][["share", "share_detected"]].tolist() == [1, 0.5]
    assert found["sweep"].query("min_percent == 80").share.tolist() == [1, 0.75, 0.25, 0]
    rows = base.assign(
        montage="common",
        stim_site="S",
        current_ma=4,
        snr=[2, 3, 4, 9],
        significant=[True] * 3 + [False],
        detected=[False, True] * 2,
        distance_mm=[5, 14, 15, 20],
        onset_latency_ms=[10, 20, 40, 90],
    )
    trends = trend_tables(rows)
    assert trends["currents"].frame.cumulative_snr.tolist() == [9]
    assert trends["currents"].frame.cumulative_snr_detected.tolist() == [12]
    assert trends["latencies"].frame.query("subject == 'all'").onset_latency_ms.tolist() == [15, 40]


def test_splicing_strong_mains_makes_no_gamma(tmp_path, output):
    scene = random_scene(0, 4, 2, 12, 2.0, mains_uv=400, artifact_uv=0, noise_uv=10)
    write_recording(tmp_path / "bids", "01", scene)
    assert run(tmp_path / "bids", output, "--methods", "gamma", "--montage", "recorded") == 0
    assert (table(output, "gamma_responses").p_value.dropna() < 0.05).mean() <= 0.07


@pytest.mark.parametrize("method", ["gamma", "ccsr"])
def test_the_level_holds_on_real_unstimulated_signal(public_data, method):
    path = public_data / "recordings" / "unstimulated" / "sample_seeg.edf"
    raw = mne.io.read_raw_edf(path, verbose="error")
    raw.pick([name for name in raw.ch_names if not name.startswith(("DC", "EKG"))])
    data = np.stack([raw.get_data(None, at, at + 2000) for at in range(0, 18_000, 1517)])
    epochs = mne.EpochsArray(
        data, mne.create_info(raw.ch_names, 1000, "seeg"), tmin=-1, verbose="error"
    )
    with pytest.warns(UserWarning):
        found = analyse_epochs(epochs, ("S1", "S2"), method, "bipolar")
    assert found.p_value.count() > 50
    assert (found.p_value.dropna() < 0.05).mean() <= 0.07
