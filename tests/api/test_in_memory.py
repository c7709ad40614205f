import mne
import numpy as np
import pandas as pd
import pytest

from bidsapp import api
from bidsapp.simulate.trains import Trial, write_trains
from tests.running import small_scene

pytestmark = pytest.mark.filterwarnings("ignore")
NAMES = ["A1", "A2", *(f"{lead}{n}" for lead in "LR" for n in range(1, 5))]


@pytest.fixture
def epochs():
    """L1 answers at 40 ms, and a wave at 90 ms reaches the whole of the right side."""
    times_s = np.arange(-1536, 640) / 512
    data_uv = np.random.default_rng(0).normal(0, 10, (10, len(NAMES), times_s.size))
    data_uv[:, 2] -= 400 * np.exp(-0.5 * ((times_s - 0.04) / 0.01) ** 2)
    data_uv[:, 6:] += 200 * np.exp(-0.5 * ((times_s - 0.09) / 0.01) ** 2)
    return mne.EpochsArray(data_uv * 1e-6, mne.create_info(NAMES, 512, "seeg"), tmin=-3)


def test_epochs_give_their_waveforms(epochs):
    _, evoked = api.analyse_epochs(epochs, ("A1", "A2"), montage="recorded", return_evoked=True)
    assert evoked.ch_names == NAMES[2:]
    assert evoked.get_peak() == ("L1", pytest.approx(0.04, abs=0.002))


@pytest.mark.parametrize("by_position", [True, False])
def test_the_ipsilateral_average_cancels_what_one_side_shares(epochs, by_position):
    if by_position:
        at_m = {
            n: ((-1) ** (n[0] != "R") * 0.03, 0.05 * (n[0] != "A"), 0.004 * int(n[1]))
            for n in NAMES
        }
        epochs.set_montage(mne.channels.make_dig_montage(at_m, coord_frame="head"))
    sides = None if by_position else {"A": "L", "L": "L", "R": "R"}
    rows = api.analyse_epochs(epochs, ("A1", "A2"), montage="ipsilateral", hemispheres=sides)
    # L1 is in its side's average, which hands its wave to the others.
    assert rows.significant[2:6].all() and rows.early_rms_uv[6:].max() < 5
    assert rows.detected[2:].tolist() == [True] + [False] * 7


def test_a_site_that_is_not_among_the_channels_is_named(epochs):
    with pytest.warns(UserWarning, match="contact X1 is not among the channels"):
        api.analyse_epochs(epochs, ("X1", "A2"))
    assert api.analyse_epochs(epochs, ("a01", "a02")).excluded[0] == "stimulated contact"


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"montage": "bipoler"}, "Did you mean bipolar"),
        ({"montage": "ipsilateral"}, "needs the channels' positions"),
        ({"method": "hfs"}, "no method for single pulses"),
        ({"site": "A1-A2"}, "A site is two contacts"),
    ],
)
def test_a_mistaken_argument_is_explained(epochs, changes, said):
    with pytest.raises(ValueError, match=said):
        api.analyse_epochs(epochs, **{"site": ("A1", "A2"), **changes})


def test_a_raw_with_a_train_gives_what_its_bids_dataset_gives(tmp_path, output):
    trials = [Trial(("H1", "H2"), 1, "none", {"C1": 40.0})]
    write_trains(tmp_path / "bids", "01", small_scene(), trials)
    on_disk = api.run_participant(
        tmp_path / "bids", output, no_report=True, skip_bids_validator=True
    )
    raw = mne.io.read_raw(next(tmp_path.rglob("*.vhdr")))
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "seeg")).info["line_freq"] = 50
    with pytest.raises(api.StimconnError, match="No annotation marks a stimulation"):
        api.analyse_raw(raw)
    results = api.analyse_raw(raw.set_annotations(mne.Annotations([6], [5], ["H1-H2"])))
    rows = results.responses("hfs")
    assert (results.methods, rows.channel[rows.detected.fillna(False)].tolist()) == (
        ["hfs", "aftereffect"],
        ["C1-C2"],
    )
    pd.testing.assert_series_equal(
        rows.rms_uv, on_disk.responses("hfs").rms_uv, rtol=1e-3, check_dtype=False
    )
