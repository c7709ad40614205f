"""What the text of events says, before the signal is looked at."""

import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidsapp.core.errors import BadDataError, UsageError
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import UNSURE
from bidsapp.inputs.channels.contact_names import ContactNames
from bidsapp.inputs.events.annotations import read_annotation
from tests.inputs.clinic import CONTACTS, described, every, said

DECLARED = {"ElectricalStimulation": True}


def only(text, **keywords):
    (stimulation,) = described([(5, text)], ieeg=DECLARED, **keywords)[0].stimulations
    return stimulation


@pytest.mark.parametrize(
    "text",
    [
        *(
            "B3-B4",
            "B3 - B4",
            "b3-b4",
            "B03-B04",
            "B3B4",
            "B3-4",
            "B 3-4",
            "B3/4",
            "B3_B4",
            "B3–B4",
        ),
        *("stim B3-B4", "Stim: B3, B4", "stim_B3_B4", "stimB3-B4", "SPES B3 B4", "CCEP_B3-B4_run2"),
        *("Closed relay to B3 and B4", "Start Stimulation from B3 to B4", "StimStart B3+ B4-"),
        *("Comment/B3-B4", "Stimulus/B3-B4", "POL B3-POL B4", "EEG B3-Ref - EEG B4-Ref"),
        *("anode=B3 cathode=B4", "B3(+) B4(-)", "['B3', 'B4']", "B3->B4 #12", "Reizung B3-B4"),
        "electrical_stimulation/B3-B4",
    ],
)
def test_a_site_is_found_however_it_is_written(text):
    found = only(text)
    assert (found.site.name, found.polarity, found.excluded) == ("B3-B4", 1, None)


@pytest.mark.parametrize(
    ("text", "channels", "site"),
    [
        ("stim A'1-A'2", ["A1", "A2", "A'1", "A'2"], "A'1-A'2"),
        ("stim A1'-A2'", ["A1", "A2", "A'1", "A'2"], "A'1-A'2"),
        ("stim A'1-2", ["A1", "A2", "A'3"], "A'1-A'2"),
        ("A1-A2 1mA", ["A1", "A2", "A12", "A21", "LA1", "MA1"], "A1-A2"),
        ("LA10-LA11 3 mA 1 Hz", ["A10", "LA1", "LA10", "LA11", "MA1"], "LA10-LA11"),
        ("stim 3LD6-3LD7", ["3LD6", "3LD7", "LD6"], "3LD6-3LD7"),
        ("stim RB-M1-RB-M2", ["RB-M1", "RB-M2", "M1"], "RB-M1-RB-M2"),
        ("Closed relay to 25 and 26", ["24", "25", "26"], "25-26"),
        ("stim X1-X2", ["A1", "A2"], "X1-X2"),
        ("43Hz D08-D09 0.5mA", ["D06-D07", "D10-D11"], "D08-D09"),
        ("stim_OL1", ["OL1", "OL2"], "OL1"),
        ("stim A1; spikes on A3-A4", ["A1", "A3", "A4"], "A1"),
    ],
)
def test_names_that_resemble_each_other_are_told_apart(text, channels, site):
    assert only(text, channels=channels, electrodes=[]).site.name == site


@pytest.mark.parametrize(
    ("text", "parameters", "effects"),
    [
        ("B3-B4 3.0mA 1.0Hz 1025µsec", (3, 1, 1.025, None), None),
        ("50Hz B3-B4 1.5mA; tingling", (1.5, 50, None, None), ("tingling",)),
        ("B3B4_1,5mA_50Hz_300us_5s", (1.5, 50, 0.3, 5), None),
        ("B3-4 2mA50Hz off balance, nausea", (2, 50, None, None), ("off balance", "nausea")),
        ("stim B3-B4 I=500 uA f=0.5 Hz pw=0.5 ms", (0.5, 0.5, 0.5, None), None),
        ("B3-B4 2 mA 50 Hz: AD 3 Hz for 12 s", (2, 50, None, None), None),
        ("B3-B4 2mA 50Hz no effect", (2, 50, None, None), ()),
        ("B3-B4 1mA 50Hz visual flash", (1, 50, None, None), ("visual flash",)),
        ("B3-B4 1mA 50Hz stop counting", (1, 50, None, None), ("stop counting",)),
        ("B3-B4 2 milliamps, 200 microseconds, 4 secs", (2, None, 0.2, 4), None),
        ("stim B3-B4 1-3mA", (None,) * 4, None),
        ("stim B3-B4 1mA 2mA", (None,) * 4, None),
    ],
)
def test_parameters_and_effects_are_read_beside_the_site(text, parameters, effects):
    s = only(text)
    assert (s.site.name, s.excluded, s.effects) == ("B3-B4", None, effects)
    assert (s.current_ma, s.frequency_hz, s.pulse_width_ms, s.duration_s) == parameters


@pytest.mark.parametrize(
    "text",
    [
        *("spikes on B3-B4", "B3-B4 noisy", "3 Hz spike-wave B3-B4", "B3-B4 3Hz spikes", "B3"),
        *("sham B3-B4 2mA", "B3-B4 0mA", "AD on B3-B4 after stim", "check B3-B4 tomorrow"),
    ],
)
def test_a_mere_mention_is_unsure(text):
    assert only(text).excluded == UNSURE


@pytest.mark.parametrize(
    "text",
    [
        *("eyes open", "Photic stimulation 10 Hz", "photic_stim", "IPS 15Hz", "visual stim B3"),
        *("Stimulus/S  1", "median nerve stim 8mA", "a 2 min pause", "sleep N2"),
        *("spikes on B3-B4", "seizure onset B3-B4", "BAD_stim"),
    ],
)
def test_a_recording_at_rest_has_no_stimulation(text):
    description, _ = described([(5, text), (9, text)])
    assert description.why_unstimulated == "its events hold no stimulation"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("stim B3-B4-B5 2mA", "the site has 3 contacts, not one a pole"),
        ("B3-B4 2mA TP1-TP2 2mA", "the site has 4 contacts, not one a pole"),
        ("paired pulse B3-B4 2mA", "one of paired pulses, by its own text"),
    ],
)
def test_other_protocols_are_not_taken_for_single_pulses_at_one_pair(text, reason):
    assert described([(5, "stim B1-B2"), (50, text)])[0].stimulations[1].excluded == reason


@pytest.mark.parametrize(
    "cells",
    [
        {"trial_type": "stimulation", "notes": "B3-B4 2mA"},
        {"trial_type": "stim", "from": "B3", "to": "B4", "amplitude_mA": 2},
        {"Stim Site": "B3-B4", "Stim Current": "2 mA"},
        {"trial_type": "stim B3-B4 2mA", "site": "hippocampus"},
        {"value": "B3-B4 2 mA"},
        {"stim_site": "B3-B4 (2 mA)"},
    ],
)
def test_the_text_may_stand_in_any_column(cells):
    (s,) = described([{"onset": 5, **cells}])[0].stimulations
    assert (s.site.name, s.current_ma, s.excluded) == ("B3-B4", 2, None)


def test_every_quantity_takes_a_pattern():
    s = only(
        "E|B4|B3|c1500|f50|w300|d4|fear",
        site_pattern=r"E\|(\w+)\|(\w+)",
        current={"pattern": r"c(\d+)", "unit": "uA"},
        frequency={"pattern": r"f(\d+)"},
        pulse_width={"pattern": r"w(\d+)", "unit": "us"},
        duration={"pattern": r"d(\d+)", "unit": "s"},
        effect_pattern=r"\|([a-z]+)$",
    )
    assert (s.site.name, s.polarity, s.kind, s.effects) == ("B3-B4", -1, "train", ("fear",))
    assert (s.current_ma, s.frequency_hz, s.pulse_width_ms, s.duration_s) == (1.5, 50, 0.3, 4)


def advice(events):
    with pytest.raises(BadDataError) as refusal:
        described(events, ieeg=DECLARED)
    return re.search(r"(?ms)^\[inputs\].*", str(refusal.value))[0]


@pytest.mark.parametrize("form", ["stim:xx{}yy{}zz", "e{}e{}e"])
def test_the_advice_works_when_pasted(form):
    events = [(5, form.format("B3", "B4")), (9, "eyes open"), (50, form.format("TP1", "TP2"))]
    description, _ = described(events, **tomllib.loads(advice(events))["inputs"])
    assert [s.site.name for s in description.stimulations] == ["B3-B4", "TP1-TP2"]


def test_where_no_row_has_the_contacts_the_advice_leaves_them_to_fill_in():
    events = [(5, 'stim "hippocampus" 2mA'), (9, "eyes open"), (50, "stim pole")]
    mapping = advice(events)
    with pytest.raises(UsageError, match="FIRST-SECOND"):
        described(events, **tomllib.loads(mapping)["inputs"])
    filled = mapping.replace("FIRST-SECOND", "B1-B2", 1).replace("FIRST-SECOND", "TP1-TP2")
    found = described(events, **tomllib.loads(filled)["inputs"])[0].stimulations
    assert [(s.site.name, s.current_ma) for s in found] == [("B1-B2", 2), ("TP1-TP2", None)]


def test_triggers_take_the_open_site_and_no_later_one():
    events = [(4, "stim B3-B4 2mA"), *((at, "Stimulus/S  1") for at in every(2, 5, 4))]
    events += [(13, "stim off"), (20, "Stimulus/S  1")]
    found = described(events)[0].stimulations
    assert [(s.onset_s, s.current_ma) for s in found if s.site] == [(t, 2) for t in (5, 7, 9, 11)]


def test_rows_after_an_opener_keep_their_own_polarity_and_have_no_effect_of_its():
    events = [(4, "stim B3-B4 2mA fear"), *zip(every(2, 5, 4), ["B3-B4", "B4-B3"] * 2, strict=True)]
    found = described(events)[0].stimulations
    assert [(s.polarity, s.current_ma, s.effects) for s in found] == [
        (1, 2, None),
        (-1, 2, None),
    ] * 2


def test_a_one_contact_site_says_that_its_return_is_unknown():
    description, notes = described([{"onset": 5, "stim_site": "B3"}])
    assert description.stimulations[0].site.contacts == ("B3",)
    assert "return contact is unknown: B3" in said(notes)


@pytest.mark.parametrize(
    ("cell", "definition", "channels"),
    [
        ("B1+TP2", {"Delimiter": "+"}, {"B1", "TP2"}),
        ("B1|TP2", {}, {"B1", "TP2"}),
        ("b1 tp2", {}, {"B1", "TP2"}),
        ("['B1', 'TP2']", {}, {"B1", "TP2"}),
        ("diffuse", {}, None),
    ],
)
def test_an_artefact_lists_its_channels(cell, definition, channels):
    row = {"onset": 5, "duration": 2, "trial_type": "artefact", "electrodes_involved_onset": cell}
    description, _ = described([row], definitions={"electrodes_involved_onset": definition})
    assert description.bad_intervals[0].channels == channels


@given(st.lists(st.sampled_from([*CONTACTS[:3], *"-_ ;,'.1\0", "stim", "mA", "s", "off", "é"])))
def test_any_text_can_be_read(pieces):
    annotation = read_annotation("".join(pieces), ContactNames(CONTACTS, Notes()))
    assert annotation.contacts or annotation.role != "site"
