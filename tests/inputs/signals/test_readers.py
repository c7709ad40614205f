from contextlib import closing
from datetime import UTC, datetime
from functools import partial

import mef3io
import mne
import numpy as np
import pynwb
import pytest
from edfio import Bdf, BdfSignal, Edf, EdfSignal, Patient
from numpy.testing import assert_allclose
from scipy.io import savemat

from bidsapp.core.array_store import ArrayStore
from bidsapp.core.errors import BadDataError, MissingInputError
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import Gap
from bidsapp.execution.pool import Pool
from bidsapp.inputs.dataset.layout import SIGNAL_EXTENSIONS
from bidsapp.inputs.signals import decoded
from bidsapp.inputs.signals.opening import open_signal
from bidsapp.inputs.signals.rates import Expected
from bidsapp.simulate.formats import write_signal

DATA_UV = np.random.default_rng(0).normal(0, 50, (2000, 3)).astype(np.float32)
NAMES = ["B2", "A10", "A9"]


def read(path, start, stop, names, units=None, epoch_s=None):
    with closing(open_signal(path, units or {}, epoch_s, Notes())) as signal:
        return signal.read(start, stop, names)


@pytest.mark.parametrize("extension", SIGNAL_EXTENSIONS)
def test_windows_hold_the_samples_and_nan_beyond_the_ends(tmp_path, extension):
    path = tmp_path / f"a{extension}"
    write_signal(path, [DATA_UV], NAMES, 500)
    assert_allclose(read(path, 333, 1201, ["A9", "B2"]), DATA_UV[333:1201, [2, 0]].T, atol=0.01)
    padded = np.pad(DATA_UV.T, ((0, 0), (5, 5)), constant_values=np.nan)
    assert_allclose(read(path, -5, 2005, NAMES), padded, atol=0.01)


def hundred_samples(signal, start):
    return signal.read(start, start + 100, NAMES)


@pytest.mark.parametrize("extension", SIGNAL_EXTENSIONS)
def test_workers_read_one_signal_at_once(tmp_path, extension):
    write_signal(path := tmp_path / f"a{extension}", [DATA_UV], NAMES, 500)
    starts = np.random.default_rng(1).integers(1900, size=300).tolist()
    with (
        closing(open_signal(path, {}, None, Notes())) as signal,
        Pool(3, not signal.reopen) as pool,
    ):
        found = list(pool.map(partial(hundred_samples, signal), starts))
    assert_allclose(found, [DATA_UV[start : start + 100].T for start in starts], atol=0.01)


@pytest.mark.parametrize("room", ["memory", "file", "none"])
def test_a_compressed_signal_is_decoded_once_where_there_is_room(tmp_path, monkeypatch, room):
    stored, counts = np.tile(DATA_UV.T, 8)[:, :15360], np.zeros(15360)

    def decode(start, stop):
        counts[start:stop] += 1
        return stored[:, start:stop].copy()

    if room != "memory":
        monkeypatch.setattr(decoded, "_HELD_BYTES", 2**14)
    monkeypatch.setattr(decoded, "_RUN_BYTES", 2**24 if room == "memory" else 2**13)
    store = ArrayStore(tmp_path) if room == "file" else None
    spans = [(at, at + 700) for at in np.random.default_rng(2).integers(14660, size=30).tolist()]
    signal = decoded.Decoded(decode, stored.shape, 256, store)
    for number, (start, stop) in enumerate(spans):
        if number == 10:
            signal.expect([(-300, 1), *spans])
        assert_allclose(signal.read(start, stop, [2, 0]), stored[[2, 0], start:stop])
    assert (counts.max() == 1) == (room != "none")
    assert not counts.all()


@pytest.mark.parametrize("extension", SIGNAL_EXTENSIONS)
def test_a_link_that_was_never_downloaded_says_how_to_get_it(tmp_path, extension):
    (tmp_path / f"a{extension}").symlink_to(tmp_path / "annex")
    with pytest.raises(MissingInputError, match="datalad get"):
        read(tmp_path / f"a{extension}", 0, 1, NAMES)


def test_real_edf_reads_as_in_mne(public_data):
    path = public_data / "recordings" / "unstimulated" / "sample_ecog.edf"
    raw = mne.io.read_raw_edf(path, verbose="error")
    expected_uv = 1e6 * raw.get_data(raw.ch_names[:20], 700, 4000)
    assert_allclose(read(path, 700, 4000, raw.ch_names[:20]), expected_uv, atol=0.01)


def test_edf_with_a_blank_unit_and_a_slower_channel(tmp_path):
    signals = [EdfSignal(np.arange(40.0), 10, label="SpO2")]
    signals += [EdfSignal(DATA_UV[:, n] / 1000.0, 500, label=NAMES[n]) for n in range(3)]
    Edf(signals).write(tmp_path / "a.edf")
    found_uv = read(tmp_path / "a.edf", 10, 1500, ["A10"], {"A10": "mV"})
    assert_allclose(found_uv[0], DATA_UV[10:1500, 1], atol=0.01)


def test_edf_with_a_gap_has_a_break_there(tmp_path):
    Edf([EdfSignal(np.arange(40.0), 10, label="A")], annotations=[]).write(tmp_path / "a.edf")
    content = (tmp_path / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    (tmp_path / "a.edf").write_bytes(content.replace(b"+3\x14", b"+9\x14"))
    with closing(open_signal(tmp_path / "a.edf", {}, None, Notes())) as signal:
        assert signal.gaps == (Gap(3, 6),)
        assert np.flatnonzero(np.isnan(signal.read(0, 40, ["A"]))).tolist() == [30]


@pytest.mark.parametrize("slow_hz", [10, 250])
def test_edf_whose_slow_channels_outnumber_the_contacts(tmp_path, slow_hz):
    signals = [EdfSignal(np.arange(4.0 * slow_hz), slow_hz, label=f"DC{n}") for n in range(9)]
    signals += [EdfSignal(DATA_UV[:, n].astype(float), 500, label=NAMES[n]) for n in range(3)]
    Edf(signals).write(tmp_path / "a.edf")
    expected = Expected(intracranial=lambda names: NAMES) if slow_hz == 250 else None
    with closing(open_signal(tmp_path / "a.edf", {}, None, Notes(), expected)) as signal:
        assert_allclose(signal.read(0, 2000, NAMES), DATA_UV.T, atol=0.01)


def test_edf_with_a_blank_range_loses_only_that_channel(tmp_path):
    write_signal(path := tmp_path / "a.edf", [DATA_UV], NAMES, 500)
    content = bytearray(path.read_bytes())
    content[256 + 3 * 104 : 256 + 3 * 104 + 8] = b" " * 8
    path.write_bytes(content)
    with closing(open_signal(path, {}, None, notes := Notes())) as signal:
        assert_allclose(signal.read(0, 2000, signal.channel_names), DATA_UV.T[1:], atol=0.01)
    assert "no range to scale them by: B2" in str(list(notes))


@pytest.mark.parametrize(
    ("interval_us", "declared_hz", "rate_hz"),
    [("488", 2048, 2048), ("977", 1024, 1024), ("976.56", 1024, 1024), ("1000", 1024, 1000)],
)
def test_a_rounded_sampling_interval_gives_way(tmp_path, interval_us, declared_hz, rate_hz):
    write_signal(path := tmp_path / "a.vhdr", [DATA_UV], NAMES, 500)
    path.write_text(path.read_text().replace("=2000.0", f"={interval_us}"))
    with closing(open_signal(path, {}, None, Notes(), Expected(declared_hz))) as signal:
        assert signal.sampling_rate_hz == rate_hz


def test_a_copied_header_reads_the_data_of_its_own_name(tmp_path):
    write_signal(tmp_path / "a.vhdr", [DATA_UV], NAMES, 500)
    (tmp_path / "b.VHDR").write_bytes((tmp_path / "a.vhdr").read_bytes())
    (3 * DATA_UV).tofile(tmp_path / "b.EEG")
    with closing(open_signal(tmp_path / "b.VHDR", {}, None, notes := Notes())) as signal:
        assert_allclose(signal.read(0, 9, NAMES), 3 * DATA_UV[:9].T)
    assert [note.kind for note in notes] == ["warning"]


def test_nwb_without_names_and_with_a_gap(tmp_path):
    nwb = pynwb.NWBFile("planted", "a", datetime(2000, 1, 1, tzinfo=UTC))
    group = nwb.create_electrode_group("leads", "", "brain", nwb.create_device("amplifier"))
    for _ in NAMES:
        nwb.add_electrode(group=group, location="brain")
    region = nwb.create_electrode_table_region([0, 1, 2], "all")
    times_s = np.arange(2000) / 500 + 7 * (np.arange(2000) >= 1500)
    series = pynwb.ecephys.ElectricalSeries(
        name="x", data=DATA_UV, electrodes=region, timestamps=times_s, conversion=1e-6
    )
    nwb.add_acquisition(series)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as file:
        file.write(nwb)
    with closing(
        open_signal(tmp_path / "a.nwb", dict.fromkeys(NAMES, ""), None, Notes())
    ) as signal:
        assert_allclose(signal.read(0, 9, ["A9"])[0], DATA_UV[:9, 2], rtol=1e-5)
        assert (signal.sampling_rate_hz, signal.gaps) == (500, (Gap(3, pytest.approx(7)),))


def test_vectorized_brainvision_with_a_resolution_reads_as_in_mne(tmp_path):
    path = tmp_path / "a.vhdr"
    write_signal(path, [DATA_UV], NAMES, 500)
    header = path.read_text().replace("MULTIPLEXED", "VECTORIZED").replace(",1,µV", ",0.5,mV")
    path.write_text(header.replace("IEEE_FLOAT_32", "INT_16"))
    path.with_suffix(".eeg").write_bytes(DATA_UV.T.astype("<i2").tobytes())
    expected_uv = 1e6 * mne.io.read_raw_brainvision(path, verbose="error").get_data(None, 9, 99)
    assert_allclose(read(path, 9, 99, NAMES), expected_uv, rtol=1e-6)


@pytest.mark.parametrize("samples", ["a.fdt", DATA_UV.T], ids=["fdt", "packed"])
def test_eeglab_as_one_structure(tmp_path, samples):
    chanlocs = np.rec.fromarrays([np.array(NAMES, dtype=object)], names="labels")
    eeg = {"srate": 500, "pnts": 2000, "trials": 1, "chanlocs": chanlocs, "data": samples}
    savemat(tmp_path / "a.set", {"EEG": eeg}, do_compression=True)
    DATA_UV.tofile(tmp_path / "a.fdt")
    assert_allclose(read(tmp_path / "a.set", 5, 50, NAMES), DATA_UV[5:50].T)


def test_eeglab_without_names_and_with_an_fdt_of_another_name(tmp_path):
    eeg = {"srate": 500, "nbchan": 3, "pnts": 2000, "chanlocs": np.array([]), "data": "first.fdt"}
    savemat(tmp_path / "a.set", {"EEG": eeg})
    DATA_UV.tofile(tmp_path / "first.fdt")
    found_uv = read(tmp_path / "a.set", 5, 50, ["A9"], dict.fromkeys(NAMES, ""))
    assert_allclose(found_uv[0], DATA_UV[5:50, 2])
    with pytest.raises(BadDataError, match="does not name its 3 channels"):
        read(tmp_path / "a.set", 5, 50, ["A9"], {"A9": "uV"})


def test_ascii_brainvision_whose_header_has_the_old_name(tmp_path):
    path = tmp_path / "a.vhdr"
    write_signal(path, [DATA_UV], NAMES, 500)
    header = path.read_text().replace("=BINARY", "=ASCII").replace("=a.eeg", "=Doe.dat")
    header = header.replace(",1,µV", ",0.5,mV", 1)
    path.write_text(header + "[ASCII Infos]\nDecimalSymbol=.\nSkipLines=1\nSkipColumns=0\n")
    np.savetxt(path.with_suffix(".eeg"), DATA_UV, header="B2 A10 A9")
    expected_uv = DATA_UV[9:99].T * [[500], [1], [1]]
    assert_allclose(read(path, 9, 99, NAMES), expected_uv, rtol=1e-5)


def test_bdf_with_mixed_units_and_rates_shows_nothing_of_the_patient(tmp_path, capfd, recwarn):
    signals = [BdfSignal(np.arange(40.0), 10, label="SpO2")]
    for column, (unit, size) in enumerate([("uV", 1.0), ("mV", 1e3), ("", 1e3)]):
        values = DATA_UV[:, column].astype(float) / size
        signals.append(BdfSignal(values, 500, label=NAMES[column], physical_dimension=unit))
    Bdf(signals, patient=Patient(name="Doe", additional=["Doe=1"])).write(tmp_path / "a.bdf")
    notes = Notes()
    with closing(open_signal(tmp_path / "a.bdf", {"A9": "mV"}, None, notes)) as signal:
        assert_allclose(signal.read(333, 1201, NAMES), DATA_UV[333:1201].T, atol=0.01)
    assert "Doe" not in str([*notes, *capfd.readouterr(), *map(str, recwarn)])


def test_epoch_boundaries_are_gaps(tmp_path):
    write_signal(tmp_path / "a.vhdr", [DATA_UV], NAMES, 500)
    found_uv = read(tmp_path / "a.vhdr", 0, 2000, ["B2"], epoch_s=1.0)
    assert np.flatnonzero(np.isnan(found_uv)).tolist() == [500, 1000, 1500]


def test_nwb_series_inside_an_lfp_container(tmp_path):
    write_signal(tmp_path / "a.nwb", [DATA_UV], NAMES, 500)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "a") as file:
        nwb, container = file.read(), pynwb.ecephys.LFP()
        nwb.add_acquisition(container)
        region = nwb.create_electrode_table_region([2, 0], "two contacts")
        data = np.tile(DATA_UV[:, :2], (2, 1))
        container.create_electrical_series("longer", data, region, rate=500.0, conversion=1e-3)
        file.write(nwb)
    assert_allclose(read(tmp_path / "a.nwb", 0, 9, ["A9"])[0], 1000 * DATA_UV[:9, 0], rtol=1e-5)


def test_encrypted_mef3_is_refused(tmp_path):
    with mef3io.Writer(str(tmp_path / "a.mefd"), password1="one", password2="two") as writer:
        writer.write("A", DATA_UV[:, 0].astype(float), 10**15, 500, precision=1)
    with pytest.raises(BadDataError, match="is encrypted"):
        read(tmp_path / "a.mefd", 0, 1, ["A"])


def test_mef3_windows_across_blocks_and_a_gap_at_a_fractional_rate(tmp_path):
    rate_hz, expected_uv = 999.412, DATA_UV[:, 0].copy()
    expected_uv[900:1100] = np.nan
    with mef3io.Writer(str(tmp_path / "a.mefd"), units="uV", block_length=300) as writer:
        writer.write("A", expected_uv.astype(float), 10**15, rate_hz, precision=3)
    stored_uv = np.delete(expected_uv, np.s_[900:1100])
    stored_uv[900] = np.nan  # No trial may span the gap.
    assert_allclose(read(tmp_path / "a.mefd", 250, 1790, ["A"])[0], stored_uv[250:1790], atol=0.01)


@pytest.mark.parametrize("drift", [1e-4, -1e-4])
def test_mef3_whose_stamps_drift_loses_no_sample(tmp_path, drift):
    values_uv = np.arange(40_000.0)
    with mef3io.Writer(str(tmp_path / "a.mefd"), units="uV", block_length=4000) as writer:
        for n, block in enumerate(np.split(values_uv, 10)):
            start_us = 10**15 + round(n * 2e6 * (1 + drift))
            writer.write("A", block, start_us, 2000, precision=0, new_segment=True)
    assert_allclose(read(tmp_path / "a.mefd", 0, 40_000, ["A"])[0], values_uv)


def test_mef3_counts_never_pass_for_microvolts(tmp_path, monkeypatch):
    with mef3io.Writer(str(tmp_path / "a.mefd"), units="uV") as writer:
        writer.write("A", DATA_UV[:, 0].astype(float), 10**15, 500, precision=1)
    # mef3io refuses to write such a file.
    monkeypatch.setattr(mef3io.Reader, "segments", lambda *_: [{"units_conversion_factor": 0.0}])
    with pytest.raises(BadDataError, match="conversion factor of 0"):
        read(tmp_path / "a.mefd", 0, 1, ["A"])
