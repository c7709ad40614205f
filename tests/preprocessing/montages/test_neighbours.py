import numpy as np
import pytest

from bidsapp.core.implant import Channel, Contact, Implant
from bidsapp.core.names import places_on_leads
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import Site
from bidsapp.inputs.electrodes.grids import with_arrays
from bidsapp.preprocessing.montages.neighbours import find_neighbours
from bidsapp.preprocessing.montages.site import ChannelLayout, MontageParameters, SiteMontages


def unpaired(count, groups="", dimension=None, sites=(), positions_mm=None):
    """The numbers that are not paired with the next."""
    contacts = {
        f"G{n}": Contact(f"G{n}", "G", n, position_mm=positions_mm and positions_mm[n - 1])
        for n in range(1, count + 1)
    }
    laid_out = with_arrays(contacts, groups, dict.fromkeys(contacts, dimension))
    stimulated = frozenset(frozenset((f"G{n}", f"G{n + 1}")) for n in sites)
    implant = Implant({c.name: c for c in laid_out}, stimulated=stimulated)
    along = find_neighbours(implant, 1.8, Notes()).along
    return [n for n in range(1, count) if (f"G{n}", f"G{n + 1}") not in along]


@pytest.mark.parametrize(
    ("count", "groups", "dimension", "ends"),
    [
        (24, "ECoG;G[2x4,2x8];", None, [4, 8, 16]),
        (8, "strip;G[8x1]", None, []),
        (8, "g[2x4]", None, [4]),
        (12, "", "[3x4]", [4, 8]),
    ],
)
def test_declared_layouts(count, groups, dimension, ends):
    assert unpaired(count, groups, dimension) == ends


def test_warped_coordinates_do_not_overrule_a_declared_grid():
    steps_mm = np.random.default_rng(0).choice([5.0, 6, 7, 24], (4, 8)).cumsum(axis=1)
    positions_mm = [(x, 10.0 * (n // 8), 0.0) for n, x in enumerate(steps_mm.ravel())]
    assert unpaired(32, "G[4x8]", positions_mm=positions_mm) == [8, 16, 24]


def test_stimulated_pairs_turn_a_shape_and_bridge_a_gap():
    assert unpaired(24, "G[8x3]", sites=[n for n in range(1, 24) if n % 8]) == [8, 16]
    positions_mm = [(x, 0.0, 0.0) for x in (0.0, 5, 10, 25, 30, 35)]
    assert unpaired(6, positions_mm=positions_mm) == [3]
    assert unpaired(6, positions_mm=positions_mm, sites=[3]) == []


@pytest.mark.parametrize(
    ("names", "pairs", "unpaired"),
    [
        ("T18 T19 T110 T111 T21 T22", "T18-T19 T19-T110 T21-T22 T110-T111", None),
        ("G18 G19 G20 G109 G110", "G18-G19 G19-G20 G109-G110", None),
        ("LFP_1_STN LFP_2_STN LFP_3_GPI", "LFP_1_STN-LFP_2_STN", "LFP_3_GPI"),
        ("L1 L2a L2b L3a L3b L4", "L2a-L3a L2b-L3b", "L1, L4"),
    ],
)
def test_every_contact_is_in_a_bipolar_pair_or_is_named(names, pairs, unpaired):
    places, notes = places_on_leads([*names.split(), "S1", "S2"]), Notes()
    implant = Implant({name: Contact(name, *place, "depth") for name, place in places.items()})
    channels = [Channel(name, "SEEG", (name,)) for name in names.split()]
    layout = ChannelLayout(channels, implant, MontageParameters(), notes)
    SiteMontages(layout, Site(("S1", "S2")), ["bipolar"], notes)
    assert [derivation.name for derivation in layout.bipolar] == pairs.split()
    said = [note.text for note in notes if "no bipolar channel" in note.text]
    assert [f": {unpaired}." in text for text in said] == [True] * bool(unpaired)
