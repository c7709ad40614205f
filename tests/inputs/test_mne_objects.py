from concurrent.futures import ThreadPoolExecutor

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from bidsapp.core.notes import Notes
from bidsapp.inputs.mne_objects import open_raw, read_info
from bidsapp.inputs.parameters import InputParameters

NAMES = ["LA1", "LA2", "RB1", "RB2-RB3", "ECG"]
DATA_UV = np.random.default_rng(0).normal(0, 50, (5, 30_000))


def make_info(frame="mni_tal"):
    from mne.transforms import _str_to_frame

    info = mne.create_info(NAMES, 500, ["seeg", "seeg", "ecog", "seeg", "ecg"])
    info["bads"] = ["LA2"]
    for entry, x_m in zip(info["chs"], (-0.03, -0.035, 0.04, 0.05), strict=False):
        entry["loc"][:3], entry["coord_frame"] = (x_m, 0.01, 0.02), _str_to_frame[frame]
    return info


@pytest.mark.parametrize(("frame", "sides"), [("mni_tal", ["L", "R"]), ("head", [None, None])])
def test_info_gives_channels_and_contacts(frame, sides):
    channels, implant = read_info(make_info(frame), Notes())
    assert [c.contacts for c in channels] == [("LA1",), ("LA2",), ("RB1",), ("RB2", "RB3"), ()]
    assert [c.name for c in channels if c.bad] == ["LA2"]
    assert implant.contacts["LA2"].position_mm == pytest.approx((-35, 10, 20))
    assert implant.contacts["RB2"].position_mm is None
    assert [implant.contacts[name].hemisphere for name in ("LA1", "RB1")] == sides


@pytest.mark.parametrize("preload", [False, True])
@pytest.mark.parametrize("date", [None, 1e9])
def test_a_cropped_raw_counts_from_its_first_sample(tmp_path, preload, date):
    raw = mne.io.RawArray(DATA_UV / 1e6, make_info(), verbose="error").set_meas_date(date)
    raw.set_annotations(
        mne.Annotations(
            [12, 20, 40, 50],
            [0, 15, 2, 0],
            ["LA2-LA1", "LA1-LA2", "BAD_move", "eyes open"],
            extras=[{"current": "3 mA"}, {}, {}, {}],
        )
    )
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    raw = mne.io.read_raw_fif(tmp_path / "a_raw.fif", preload=preload, verbose="error").crop(10)
    description, signal = open_raw(raw, InputParameters(), Notes())
    assert [(s.onset_s, s.kind, s.polarity, s.current_ma) for s in description.stimulations] == [
        (2, "pulse", -1, 3),
        (10, "block", 1, None),
    ]
    assert [(i.start_s, i.stop_s) for i in description.bad_intervals] == [(30, 32)]
    with ThreadPoolExecutor(4) as pool:
        windows_uv = pool.map(lambda at: signal.read(at, at + 100, ["RB1"]), range(0, 2000, 100))
    assert_allclose(np.hstack(list(windows_uv))[0], DATA_UV[2, 5000:7000], atol=1e-3)
