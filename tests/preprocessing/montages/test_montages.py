from dataclasses import replace

import numpy as np
import pytest

from bidsapp.core.errors import NotApplicableError
from bidsapp.core.implant import Channel, Contact, Implant
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import Site
from bidsapp.preprocessing.montages.carla import (
    CarlaParameters,
    anticorrelation_curve,
    choose_reference,
)
from bidsapp.preprocessing.montages.site import ChannelLayout, MontageParameters, SiteMontages
from tests.running import as_trials


def lead(name, xs_mm, **fields):
    return [
        Contact(f"{name}{n}", name, n, position_mm=(x, 0, 0), **fields)
        for n, x in enumerate(xs_mm, 1)
    ]


def montage(name, contacts, channels=None):
    contacts = [*contacts, *lead("S", (-100, -96))]
    channels = channels or [Channel(c.name, "SEEG", (c.name,)) for c in contacts]
    layout = ChannelLayout(
        channels, Implant({c.name: c for c in contacts}), MontageParameters(), Notes()
    )
    (built,) = SiteMontages(layout, Site(("S1", "S2")), [name], Notes()).requested
    return {
        channel: {stored: w for stored, w in zip(layout.stored_names, row, strict=True) if w}
        for channel, row, reason in zip(
            built.channel_names, built.weights, built.excluded, strict=True
        )
        if reason is None
    }


GRID = [
    Contact(f"G{n + 1}", "G", n + 1, position_mm=(10 * (n % 3), 10 * (n // 3), 0)) for n in range(9)
]


def test_bipolar_crosses_no_gap_and_no_lead():
    found = montage("bipolar", lead("A", (0, 3.5, 7, 17, 20.5)) + lead("B", (24, 27.5)))
    assert list(found) == ["A1-A2", "A2-A3", "A4-A5", "B1-B2"]
    assert found["A1-A2"] == {"A1": 1, "A2": -1}


@pytest.mark.parametrize(
    "grid", [GRID, [replace(c, position_mm=None, grid_columns=3) for c in GRID]]
)
def test_grid_rows_end_by_coordinates_or_by_declaration(grid):
    assert list(montage("bipolar", grid)) == ["G1-G2", "G2-G3", "G4-G5", "G5-G6", "G7-G8", "G8-G9"]
    assert montage("laplacian", grid) == {
        "G5": {"G5": 1, **dict.fromkeys(("G2", "G4", "G6", "G8"), -0.25)}
    }


def test_averages_leave_out_near_and_epileptic_contacts():
    left, right = (
        lead("L", (-80, -50, -46, -42, -38), hemisphere="L"),
        lead("R", range(4), hemisphere="R"),
    )
    contacts = [*left[:4], replace(left[4], seizure_onset=True), *right]
    assert set(montage("average", contacts)["R1"]) == {"L2", "L3", "L4", "R1", "R2", "R3", "R4"}
    assert montage("ipsilateral", contacts)["L1"] == pytest.approx(
        {"L1": 1, **dict.fromkeys(("L2", "L3", "L4"), -1 / 3)}
    )


def test_stored_bipolar_channels_are_used_as_stored():
    channels = [Channel("A1-A2", "SEEG", ("A1", "A2"))]
    assert montage("average", lead("A", (0, 4)), channels) == {"A1-A2": {"A1-A2": 1}}


def test_a_lone_channel_is_pointed_to_the_recorded_montage():
    with pytest.raises(NotApplicableError, match="--montage recorded"):
        montage("bipolar", lead("A", (0,)), [Channel("A1", "SEEG", ("A1",))])


def test_carla_curve_matches_rereferencing_each_channel():
    data = np.random.default_rng(0).normal(size=(1, 5, 80))
    data -= data.mean(axis=-1, keepdims=True)
    x = data[0, :4]
    z = [
        [np.arctanh(np.corrcoef(x[i], x[j] - x.mean(0))[0, 1]) for j in range(4) if j != i]
        for i in range(4)
    ]
    curve = anticorrelation_curve(data.astype(np.float32), np.ones((1, 1), np.float32))
    assert curve[4, 0] == pytest.approx(np.mean(z, axis=1).min(), abs=1e-5)


@pytest.mark.parametrize("rule", ["sensitive", "global"])
def test_carla_keeps_responsive_channels_out(rule):
    generator = np.random.default_rng(1)
    data = generator.normal(size=(12, 30, 400)) + generator.normal(size=(12, 1, 400)) / 3
    data[:, :12, 100:] += 5 * np.sin(np.arange(300) / generator.uniform(5, 30, (12, 1)))
    trials = as_trials(data, 1000, 100)
    chosen = choose_reference(trials, trials.channel_names, 3, CarlaParameters(rule=rule))
    assert len(chosen) >= 12
    assert not set(chosen) & set(trials.channel_names[:12])
