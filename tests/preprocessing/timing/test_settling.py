"""What annotations turn out to be, by the artifacts in the signal."""

import warnings

import mne
import numpy as np
import pytest
from scipy.signal import lfilter

from bidsapp.api import analyse_raw
from bidsapp.core.errors import BadDataError
from bidsapp.core.stimulation import DUPLICATE, Gap
from bidsapp.inputs.parameters import InputParameters
from bidsapp.preprocessing.timing.settling import settle_timing
from bidsapp.preprocessing.timing.transients import PulseParameters
from bidsapp.preprocessing.trials.blocks import BlockParameters, group_blocks
from tests.inputs.clinic import CONTACTS, described, every, said, signal_from, signal_of

FIRST, SECOND = every(2, 20), every(2, 42)
BOTH = ("B3-B4", FIRST), ("TP1-TP2", SECOND)


def settled(events, signal, ieeg=None, **settings):
    names = signal.channel_names
    description, notes = described(events, names, signal=signal, ieeg=ieeg, **settings)
    inputs = InputParameters(**settings)
    rules = inputs.train_frequency_hz, inputs.duplicate_ms / 1000, inputs.onsets_count_gaps
    return settle_timing(signal, description, PulseParameters(), notes, *rules).stimulations, notes


def blocks_of(stimulations):
    return [
        (block.site.name, [round(s.onset_s, 2) for s in block.stimulations])
        for block in group_blocks(stimulations, BlockParameters())
    ]


def each(text, onsets_s, *duration_s):
    return [(onset_s, text, *duration_s) for onset_s in onsets_s]


def sited(site, onsets_s, **cells):
    return [{"onset": onset_s, "stim_site": site, **cells} for onset_s in onsets_s]


PER_PULSE = each("B3-B4", FIRST) + each("TP1-TP2", SECOND)
OPENED = [(19, "stim B3-B4"), (41, "stim TP1-TP2")]
RELAYS = [(17, "Closed relay to B3 and B4"), (36, "Opened relay")]
RELAYS += [(39, "Closed relay to TP1 and TP2"), (58, "Opened relay")]
FORMS = {
    "a site for each pulse": PER_PULSE,
    "one sample long": [(*event, 0.001) for event in PER_PULSE],
    "a second long": [(*event, 1) for event in PER_PULSE],
    "numbered": [(at, f"{text} pulse {n}") for n, (at, text) in enumerate(PER_PULSE)],
    "each a little early": [(at - 0.3, text) for at, text in PER_PULSE],
    "each logged twice": PER_PULSE + [(at + 0.012, text) for at, text in PER_PULSE],
    "a marker with no pulse": [*PER_PULSE, (36, "B3-B4")],
    "openers": OPENED,
    "bare openers": [(19, "B3-B4"), (41, "TP1-TP2")],
    "openers at the first pulse": [(20, "B3-B4 2mA 0.5Hz"), (42, "TP1-TP2 2mA 0.5Hz")],
    "openers in other words": [(19, "prova B3-B4"), (41, "prova TP1-TP2")],
    "openers of two kinds": [OPENED[0], (41, "now try TP1-TP2")],
    "openers twice": [*OPENED, (18, "B3-B4"), (40.5, "stim TP1-TP2")],
    "spans": [(19, "B3-B4", 16), (41, "TP1-TP2", 16)],
    "relays": RELAYS,
    "relays and a start": [*RELAYS, (19.5, "Start Stimulation"), (41.5, "Start Stimulation")],
    "relays and amplifier notes": [*RELAYS, (20.1, "De-block start"), (20.4, "De-block end")],
    "on and off at each pulse": OPENED
    + each("stim on", FIRST + SECOND)
    + each("stim off", np.add(FIRST + SECOND, 0.002)),
    "one end for two sites": [OPENED[0], (41, "now try TP1-TP2"), (60, "stim end")],
    "an opener in an artefact": [*OPENED, (18.5, "BAD_movement", 0.8)],
    "start and stop": [*OPENED, (35, "stim B3-B4 stop"), (57, "End of stimulation")],
    "openers and triggers": OPENED + each("TRIG", FIRST + SECOND),
    "openers and sites": OPENED + PER_PULSE,
    "a trigger beside each site": PER_PULSE + each("stim", np.add(FIRST + SECOND, 0.004)),
    "triggers of something else": OPENED + each("Stimulus/S  7", every(3.1, 19.7, 12)),
    "notes between pulses": [*PER_PULSE, (25, "spikes on TP5-TP6"), (27.02, "B1-B2 noisy")],
    "notes within a block": [*OPENED, (25, "spikes on TP5-TP6"), (47, "B1-B2"), (29, "felt stim")],
    "a note before the first pulse": [*OPENED, (19.5, "spikes on TP5-TP6")],
    "a note at each pulse": OPENED + each("N1 TP5-TP6", np.add(FIRST, 0.02)),
    "notes at rest": [*RELAYS, (5, "spikes on B1-B2"), (80, "B5-B6"), (90, "Photic stim 10 Hz")],
}


@pytest.mark.parametrize("same_pattern", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_each_way_to_annotate_gives_the_same_pulses(form, same_pattern):
    found, _ = settled(FORMS[form], signal_of(*BOTH, same_pattern=same_pattern))
    assert blocks_of(found) == list(BOTH)
    # Any other row would count as a pulse next to a trial.
    assert {s.excluded for s in found} <= {None, DUPLICATE}


def test_repeated_openers_of_one_site_are_each_searched():
    starts_s = (10, 40, 70)
    signal = signal_of(*(("B3-B4", every(1, at)) for at in starts_s))
    for events in (each("stim B3-B4", starts_s), sited("B3-B4", starts_s)):
        assert blocks_of(settled(events, signal)[0]) == [
            ("B3-B4", [at for start_s in starts_s for at in every(1, start_s)])
        ]


def test_pulses_of_an_unmarked_site_go_to_no_other():
    found, _ = settled(OPENED[:1], signal_of(("B3-B4", FIRST), ("TP1-TP2", every(2, 38, 20))))
    assert blocks_of(found) == [BOTH[0]]
    assert sum("no row names its site" in str(s.excluded) for s in found) == 20


def test_pulses_before_a_late_marker_do_not_go_to_the_site_before():
    events = [OPENED[0], (45, "stim TP1-TP2")]
    found, _ = settled(events, signal_of(*BOTH, same_pattern=True))
    assert blocks_of(found) == [BOTH[0], ("TP1-TP2", SECOND[2:])]


def test_a_note_takes_artifacts_only_if_they_are_largest_beside_its_contacts():
    signal, declared = signal_of(BOTH[0]), {"ElectricalStimulation": True}
    assert blocks_of(settled([(19, "responses to B3-B4")], signal, declared)[0]) == [BOTH[0]]
    found, notes = settled([(19, "spikes on TP5-TP6")], signal, declared)
    assert (blocks_of(found), "TP5-TP6 were taken as notes" in said(notes)) == ([], True)


def test_sites_with_no_artifacts_are_no_stimulations():
    assert settled(PER_PULSE, signal_of())[0] == ()


@pytest.mark.parametrize("name", ["sample_seeg.edf", "sample_ecog.edf"])
def test_real_spikes_and_a_seizure_are_no_stimulations(public_data, name):
    raw = mne.io.read_raw_edf(public_data / "recordings" / "unstimulated" / name, verbose="error")
    names = raw.ch_names[:48]
    signal = signal_from(1e6 * raw.get_data(names), raw.info["sfreq"], names)
    site = "-".join(names[:2])
    for text in (site, f"look at {site}", f"spikes on {site}"):
        for onsets_s in ([1], np.arange(1, 19, 1.5)):
            assert not blocks_of(settled(each(text, onsets_s), signal)[0])
    assert not blocks_of(settled([(1, f"Closed relay to {site}"), (19, "Opened relay")], signal)[0])


def test_pulses_are_found_among_real_spikes_and_analogue_inputs(public_data):
    path = public_data / "recordings" / "unstimulated" / "sample_seeg.edf"
    raw = mne.io.read_raw_edf(path, verbose="error")
    data_uv, onsets_s = 1e6 * raw.get_data(), every(1, 3, 15)
    for at in onsets_s:
        data_uv[:, 1000 * at + 1 : 1000 * at + 3] += [400, -300]
    found, _ = settled([(2, "stim L'1-L'2")], signal_from(data_uv, 1000, raw.ch_names))
    assert blocks_of(found) == [("L'1-L'2", onsets_s)]


def train(frequency_hz, start_s, length_s=3):
    return np.arange(start_s, start_s + length_s, 1 / frequency_hz)


TRAINS = {
    "only a site column": sited("B3-B4", (20, 50, 80)),
    "a pulse's width for a duration": sited("B3-B4", (20, 50, 80), duration=0.001),
    "only the site": each("B3-B4", (20, 50, 80)),
    "rising currents": [(at, f"B3-B4 {n + 1}mA") for n, at in enumerate((19, 48, 77))],
    "typed during the train": each("50Hz B3-B4 1mA; tingling", (21, 52, 81)),
    "typed afterwards": each("50Hz B3-B4 1mA; tingling", (26, 55, 87)),
    "beside a row with the length": each("B3-B4 1mA", (19.8, 50.2, 80))
    + each("hfs_train", (20, 50, 80), 3),
    "on and off": [(10, "B3-B4"), *each("Stim ON", (20, 50, 80)), *each("Stim OFF", (23, 53, 83))],
    "one relay": [(15, "Closed relay to B3 and B4"), (90, "Opened relay")],
    "currents in rows of their own": [(10, "stim B3-B4"), (19, "1 mA"), (49, "2 mA"), (79, "3 mA")],
}


@pytest.mark.parametrize("frequency_hz", [10, 43, 200])
@pytest.mark.parametrize("form", TRAINS)
def test_the_signal_shows_a_train(form, frequency_hz):
    signal = signal_of(*(("B3-B4", train(frequency_hz, at)) for at in (20, 50, 80)))
    found, _ = settled(TRAINS[form], signal)
    assert [(s.kind, s.site.name, s.excluded) for s in found] == [("train", "B3-B4", None)] * 3
    assert [s.onset_s for s in found] == pytest.approx([20, 50, 80], abs=0.003)
    assert [s.duration_s for s in found] == pytest.approx([3] * 3, abs=0.11)


def test_a_train_among_a_sites_single_pulses():
    found, _ = settled(each("B3-B4", [*FIRST, 60]), signal_of(BOTH[0], ("B3-B4", train(50, 60))))
    assert [s.kind for s in found] == ["pulse"] * 8 + ["train"]


@pytest.mark.parametrize("length_s", [0.03, 0.6])
def test_a_ringing_response_with_no_artifact_is_neither_a_pair_nor_a_train(length_s):
    data_uv = signal_of().read(0, 60_000, CONTACTS) / 100
    wave_uv = 300 * np.sin(2 * np.pi * 70 * np.arange(0, length_s, 0.001))
    for at in FIRST:
        data_uv[:, 1000 * at + 10 :][:, : wave_uv.size] += wave_uv * np.hanning(wave_uv.size)
    found, _ = settled(sited("B3-B4", FIRST, duration=0.001), signal_from(data_uv, 1000, CONTACTS))
    assert blocks_of(found) == [BOTH[0]]


def test_a_relays_click_after_each_pulse_is_no_second_pulse():
    data_uv = signal_of(BOTH[0]).read(0, 60_000, CONTACTS)
    data_uv[:, 15:] += 0.3 * data_uv[:, :-15]
    found, _ = settled(sited("B3-B4", FIRST, duration=0.001), signal_from(data_uv, 1000, CONTACTS))
    assert blocks_of(found) == [BOTH[0]]


def test_a_trigger_channel_times_pulses_that_leave_no_artifact():
    data_uv = np.vstack([signal_of().read(0, 60_000, CONTACTS), np.zeros(60_000)])
    for at in FIRST:
        data_uv[-1, 1000 * at : 1000 * at + 20] = 5
    signal = signal_from(data_uv, 1000, [*CONTACTS, "TTL"])
    channels = [*CONTACTS, {"name": "TTL", "type": "TRIG"}]
    description, notes = described(OPENED[:1], channels, signal=signal)
    found = settle_timing(signal, description, PulseParameters(), notes, 10, 0.05).stimulations
    assert blocks_of(found) == [BOTH[0]]


@pytest.mark.parametrize("interval_s", [0.015, 0.1, 0.3])
@pytest.mark.parametrize("marked", ["both pulses", "the first", "the block"])
def test_paired_pulses_are_named_and_kept_from_single_ones(interval_s, marked):
    seconds_s = np.add(SECOND, interval_s).tolist()
    events = {
        "both pulses": sited("B3-B4", FIRST + SECOND + seconds_s, duration=0.001),
        "the first": sited("B3-B4", FIRST + SECOND, duration=0.001),
        "the block": each("stim B3-B4", (19, 41)),
    }[marked]
    found, notes = settled(events, signal_of(("B3-B4", FIRST + SECOND + seconds_s)))
    assert blocks_of(found) == [BOTH[0]]
    assert {s.excluded for s in found} == {
        None,
        f"one of paired pulses, {1000 * interval_s:.0f} ms apart",
    }
    assert "paired pulses" in said(notes)


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("events", [PER_PULSE, OPENED, sited(*BOTH[0]) + sited(*BOTH[1])], ids=len)
def test_the_artifacts_show_whether_onsets_count_a_gap(events, counted):
    def late(at):
        return at + 6 * (counted and at > 38)

    events = [
        e | {"onset": late(e["onset"])} if isinstance(e, dict) else (late(e[0]), e[1])
        for e in events
    ]
    assert blocks_of(settled(events, signal_of(*BOTH, gaps=[Gap(38, 6)]))[0]) == list(BOTH)


def test_a_gap_with_no_artifacts_needs_onsets_that_leave_no_doubt():
    signal = signal_of(gaps=[Gap(38, 70)])
    for onsets_s in ([50, 60, 110], [120, 130, 180]):
        assert blocks_of(settled(sited("B3-B4", onsets_s), signal)[0]) == [("B3-B4", [50, 60, 110])]
    with pytest.raises(BadDataError, match="after 38 s of data comes a gap of 70 s"):
        settled(sited("B3-B4", [110, 112, 114]), signal)
    found, _ = settled(sited("B3-B4", [110, 112, 114]), signal, onsets_count_gaps=True)
    assert blocks_of(found) == [("B3-B4", [40, 42, 44])]


def test_a_held_amplifier_gives_single_pulses_that_lie_at_the_start_of_the_hold():
    generator = np.random.default_rng(0)
    data_uv = lfilter([1], [1, -0.95], generator.normal(0, 6, (len(CONTACTS), 45_000)))
    for at in np.multiply(FIRST, 1000):
        data_uv[:, at + 9 : at + 60] += np.outer(np.linspace(100, 900, 12), 0.6 ** np.arange(51))
        data_uv[:, at : at + 9] = data_uv[:, at - 1, None]
        data_uv[8, at + 9 : at + 60] -= 400 * np.exp(-0.5 * ((np.arange(9, 60) - 28) / 4) ** 2)
    info = mne.create_info(CONTACTS, 1000, "seeg")
    for annotations in (mne.Annotations(FIRST, 0, "B3-B4"), mne.Annotations(19, 16, "B3-B4")):
        raw = mne.io.RawArray(1e-6 * data_uv, info, verbose="error").set_annotations(annotations)
        with warnings.catch_warnings(action="ignore"):
            found = analyse_raw(raw, methods="ccep", montage="recorded").responses("ccep")
        assert found.n_sound_trials.max() == 8
        assert found.set_index("channel").n1_latency_ms["TP3"] == pytest.approx(28, abs=1.5)
