import pandas as pd
import pytest

from bidsapp.core.notes import Notes
from bidsapp.group.effects import by_effect, effect_tables, overall_activation_map, overall_site_map
from bidsapp.group.parameters import GroupParameters
from bidsapp.inputs.effects.classes import effect_classes

PARAMETERS = GroupParameters()


def trains(*effects, **columns):
    """Four channels a train: all significant, and one detected."""
    rows = (
        pd.DataFrame({"effect": effects})
        .reset_index(names="train")
        .loc[lambda f: f.index.repeat(4)]
    )
    defaults = {
        "excluded": None,
        "significant": True,
        "stim_site": rows.train,
        "current_ma": 1.0 + rows.train,
    }
    return (
        rows.assign(
            subject=rows.train % 2,
            channel=list("abcd") * len(effects),
            detected=[True, False, False, False] * len(effects),
            response_uv=8.0,
            distance_mm=20.0,
            stim_parcel="s",
            rec_parcel="r",
        )
        .assign(**defaults | columns)
        .reset_index(drop=True)
    )


def summary(rows):
    return effect_tables(rows, by_effect(rows, PARAMETERS, Notes()), PARAMETERS)["effects"].frame


def test_spellings_are_one_effect_and_no_response_is_none():
    (row,) = summary(trains("Wobbly", "wobbly", "no response", "No effects reported")).itertuples()
    assert (row.effect, row.n_trains) == ("wobbly", 2)
    assert (row.normalised_outdegree, row.normalised_outdegree_detected) == (1, 0.25)


@pytest.mark.parametrize(
    "term",
    ["Dystonia/tonic", "Memory encoding/retrieval", "Déjàrêvé", "Hot–cold sensation", "tonic"],
)
def test_the_papers_own_terms_reach_level_three(term):
    assert [level for level, _ in effect_classes(term, {})] == [1, 2, 3]


def test_excluded_trains_do_not_count_towards_a_map():
    rows = trains(*["nausea"] * 5)
    assert summary(rows).mapped.all()
    rows.loc[rows.train == 4, "excluded"] = "too short"
    assert summary(rows)[["n_trains", "mapped"]].to_numpy().tolist() == [[4, False]] * 3


def test_maps_of_any_effect_and_of_none():
    rows = trains(
        "none", "nausea", "none", "none", None, stim_site=lambda rows: rows.train // 2, subject=0
    )
    sites = overall_site_map(rows.assign(frequency_hz=50.0)).frame.set_index("effect")
    assert (sites.n_sites.tolist(), sites.threshold_ma["any"], sites.highest_ma["none"]) == (
        [1, 1],
        2,
        4,
    )
    active = overall_activation_map(rows, rows, PARAMETERS).frame.query("range == 'all'")
    assert active[["n", "response_uv", "response_uv_detected"]].to_numpy().tolist() == [
        [4, 8, 2],
        [8, 8, 2],
    ]
