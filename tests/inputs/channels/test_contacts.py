"""From the names of channels to contacts, and from electrodes.tsv to what is known of them."""

import numpy as np
import pytest

from bidsapp.anatomy.labels import parcel_of
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import Site
from bidsapp.preprocessing.montages.site import ChannelLayout, MontageParameters, SiteMontages
from tests.inputs.clinic import CONTACTS, PLACES_MM, described, electrodes_of, said, signal_of

EVENT = [{"onset": 5, "stim_site": "B3-B4"}]
PAIRS = [(f"{lead}{n}", f"{lead}{n + 1}") for lead in ("B", "TP") for n in range(1, 6)]


def montage(description, name="bipolar", site=None):
    layout = ChannelLayout(description.channels, description.implant, MontageParameters(), Notes())
    site = site or description.stimulations[0].site
    return SiteMontages(layout, site, [name], Notes()).requested[0]


def spelt(form):
    forms = form.split("|")
    return [
        forms[index % len(forms)].format(name, lead=name[:-1], n=name[-1])
        for index, name in enumerate(CONTACTS)
    ]


@pytest.mark.parametrize("where", ["header", "header and channels", "channels", "everywhere"])
@pytest.mark.parametrize(
    "form",
    [
        *("POL {}", "EEG {}-Ref", "POL {}|EEG {}-Ref|SEEG {}", "SEEG_{}", "{}-G2", "EEG {}-Cz"),
        *("{}_REF", "{} - AVG", "{} (ref)", "{}_raw", "{lead} {n}", "{lead}0{n}", "{lead}-{n}"),
        *("Amp2 {}", "POL{}", "ieeg {lead}_0{n}-Ref1"),
    ],
)
def test_what_a_recorder_adds_to_names_changes_no_result(form, where):
    names, plain = spelt(form), montage(described(EVENT)[0])
    description, _ = described(
        EVENT,
        CONTACTS if where == "header" else names,
        electrodes_of(names if where == "everywhere" else CONTACTS),
        signal_of(names=CONTACTS if where == "channels" else names),
    )
    found = montage(description)
    assert found.excluded == plain.excluded
    np.testing.assert_array_equal(found.weights, plain.weights)
    np.testing.assert_array_equal(found.distance_mm, plain.distance_mm)


def test_results_name_contacts_and_say_so():
    names = spelt("EEG {}-Ref")
    events = [{"onset": 5, "stim_site": "EEG B4-Ref-EEG B3-Ref"}]
    description, notes = described(events, names, electrodes_of(names))
    assert montage(description, "recorded").channel_names == tuple(CONTACTS)
    assert description.stimulations[0].site.name == "B3-B4"
    assert "EEG B1-Ref as B1" in said(notes)


@pytest.mark.parametrize(
    ("channels", "ieeg"),
    [
        ([f"{a}-{b}" for a, b in PAIRS], {}),
        ([f"{a}_{b}" for a, b in PAIRS], {}),
        ([f"POL {a}-POL {b}" for a, b in PAIRS], {}),
        ([f"EEG {a}-{b[-1]}" for a, b in PAIRS], {}),
        ([{"name": a, "reference": b} for a, b in PAIRS] + ["B6", "TP6"], {}),
        ([{"name": a, "reference": "bipolar"} for a, _ in PAIRS], {}),
        ([a for a, _ in PAIRS], {"iEEGReference": "bipolar"}),
    ],
)
@pytest.mark.parametrize("wanted", ["bipolar", "average"])
def test_bipolar_channels_are_used_as_stored(channels, ieeg, wanted):
    found = montage(described(EVENT, channels, ieeg=ieeg)[0], wanted)
    assert found.contacts == tuple(PAIRS)
    assert found.weights.sum(axis=1).tolist() == [1, 0, 0, 0, 1, 1, 1, 1, 1, 1]


def test_a_reference_in_the_header_counts_too():
    signal = signal_of(names=[a for a, _ in PAIRS], references=[b for _, b in PAIRS])
    channels = described(EVENT, signal.channel_names, signal=signal)[0].channels
    assert [channel.contacts for channel in channels] == PAIRS


@pytest.mark.parametrize(
    "names",
    [
        ["POL1", "POL2", "POL 3"],
        ["L1-1", "L1-2", "L1-3", "L2-1", "L2-2", "L2-3", "L3-1", "L3-2"],
        ["RB-M1", "RB-M2", "RA-M1", "RC-M1"],
        ["A1_L", "A2_L", "A1_R", "A2_R"],
        ["SEEG A1", "ECOG A1"],
    ],
)
def test_names_that_only_look_decorated_stay_whole(names):
    channels = described(channels=names, electrodes=[])[0].channels
    assert [channel.contacts for channel in channels] == [(name,) for name in names]


def test_a_grid_in_pairs_both_ways_has_no_shared_reference():
    pairs = [(n, n + step) for n in range(1, 17) for step in (1, 4, 5) if n + step <= 16]
    channels = described(channels=[f"G{a}-G{b}" for a, b in pairs], electrodes=[])[0].channels
    assert {len(channel.contacts) for channel in channels} == {2}


def test_different_references_are_never_mixed():
    names = [f"{name}-{'G1' if index < 9 else 'G2'}" for index, name in enumerate(CONTACTS)]
    description, _ = described(EVENT, names, electrodes=[])
    bipolar, average = montage(description), montage(description, "average")
    assert "different references" in bipolar.excluded[bipolar.channel_names.index("TP3-TP4")]
    assert np.flatnonzero(average.weights[-1]).tolist() == [9, 10, 11]


def test_a_stimulated_reference_leaves_only_differences():
    description, _ = described(EVENT, [f"{name}-B4" for name in CONTACTS if name != "B4"])
    assert set(montage(description, "recorded").excluded[3:]) == {"its reference is stimulated"}
    assert montage(description).excluded[-1] is None


def test_the_neighbours_of_a_lone_contact_are_no_responses():
    excluded = montage(described(EVENT)[0], "recorded", Site.between("B3")).excluded
    assert [name for name, why in zip(CONTACTS, excluded, strict=True) if why] == ["B2", "B3", "B4"]


def test_a_stimulated_contact_with_no_channel_is_named():
    _, notes = described(EVENT, [f"CH{n}" for n in range(12)])
    assert "warning: These stimulated contacts match no channel" in said(notes)
    assert "match none of the contacts" not in said(notes)


@pytest.mark.parametrize("column", ["seizure_zone", "SOZ"])
def test_zones_are_matched_as_words_with_their_negations(column):
    inside = ["SOZ", "IrritativeZone,SOZ", "seizure onset zone", "non-irritative|soz"]
    outside = [
        "non-SOZ",
        "NonSOZ",
        "nSOZ",
        "not in SOZ",
        "no",
        "SOZ: no",
        "nonsoz",
        "IrritativeZone",
    ]
    contacts = described(electrodes=electrodes_of(**{column: inside + outside}))[0].implant.contacts
    assert [c.seizure_onset for c in contacts.values()] == [True] * 4 + [False] * 8
    if column == "seizure_zone":
        assert [name for name, c in contacts.items() if c.irritative] == ["B2", "TP6"]


@pytest.mark.parametrize(
    ("millimetres", "unit", "warned"),
    [
        *(
            (1000, "mm", True),
            (10, "mm", True),
            (1, "m", True),
            (1, "cm", True),
            (0.001, "mm", True),
        ),
        *((1000, None, True), (1000, "metres", False), (10, "cm", False), (1, None, False)),
    ],
)
def test_the_unit_of_coordinates_is_judged_by_the_implants_size(millimetres, unit, warned):
    axes = dict(zip("xyz", np.transpose([*PLACES_MM.values()]) / millimetres, strict=True))
    description, notes = described(electrodes=electrodes_of(**axes), unit=unit)
    assert description.implant.contacts["TP2"].position_mm == pytest.approx(PLACES_MM["TP2"])
    assert ("warning: In " in said(notes)) == warned


def test_a_microelectrode_array_keeps_its_size():
    rows = electrodes_of(x=-40 - 0.4 * np.arange(12), y=[-20] * 12)
    assert described(electrodes=rows)[0].implant.contacts["B2"].position_mm == (-40.4, -20, -12)


def test_template_coordinates_in_columns_of_their_own():
    x, y, z = np.transpose([*PLACES_MM.values()])
    rows = electrodes_of(x=[None] * 12, mni_x=x, mni_y=y, mni_z=z)
    (system,) = described(electrodes=rows)[0].implant.coordinates
    assert (system.space, system.positions_mm) == ("MNI152", PLACES_MM)


def test_a_label_with_no_side_takes_its_contacts():
    rows = electrodes_of(region=["insula", "insula", "Left-Insula"], hemisphere=["L", "R", "L"])
    contacts = described(electrodes=rows)[0].implant.contacts
    parcels = [parcel_of(contacts[name], "region") for name in CONTACTS[:3]]
    assert parcels == ["lh_insula", "rh_insula", "Left-Insula"]
