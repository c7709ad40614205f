import numpy as np
import pytest

from bidsapp.core.implant import Contact, Implant
from bidsapp.core.notes import Notes
from bidsapp.inputs.electrodes.grids import with_arrays
from bidsapp.preprocessing.montages.neighbours import find_neighbours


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
