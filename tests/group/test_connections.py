import nibabel
import numpy as np
import pandas as pd
import pytest

from bidsapp.anatomy.labels import parcel_of
from bidsapp.anatomy.volumes import VolumeAtlas
from bidsapp.core.implant import Contact
from bidsapp.core.tables import Column, Table
from bidsapp.derivatives.records import Provenance
from bidsapp.derivatives.tables import read_table, write_table
from bidsapp.group.connections import Connections, GroupParameters, matrices
from bidsapp.methods.statistics.verdicts import sham_table
from tests.running import run


def test_pooling_by_hand():
    shams = np.zeros((10, 200), bool)
    shams[:5, :9] = True
    rows = pd.DataFrame(
        {
            "stim_parcel": "a",
            "rec_parcel": ["b"] * 6 + ["c"] * 4,
            "significant": [True] * 5 + [False] + [True] * 4,
            "detected": [True, False] * 5,
            "distance_mm": 10.0,
            "latency_ms": [1, 2, 3, 4, 50, 99, 1, 1, 1, 1],
            "sham_significant": sham_table(list("0123456789"), shams).frame.sham_significant,
        }
    )
    pool = Connections({"latency_ms": Column("Latency.")})
    pool.add(rows[:2], "01")
    pool.add(rows[2:], "02")
    frame = pool.table(GroupParameters()).frame
    columns = ["n", "n_subjects", "probability", "probability_detected", "p_value", "latency_ms"]
    assert frame.loc[0, columns].tolist() == pytest.approx([6, 2, 5 / 6, 0.5, 10 / 201, 3])
    assert frame.loc[1, columns].isna().tolist() == [False] * 2 + [True] * 4
    assert matrices(frame)["n"].fillna(0).to_numpy().tolist() == [[0, 6, 4], [0, 0, 0], [0, 0, 0]]


def test_names_are_no_formulas_and_come_back(tmp_path):
    names = ["=1+1", "-RV1", "'=x", "B'03", "NA", "007", 'a"b\tc']
    write_table(tmp_path / "t.tsv", Table(pd.DataFrame({"channel": names}), "Names."), Provenance())
    assert not any(line[0] in "=-" for line in (tmp_path / "t.tsv").read_text().splitlines())
    assert read_table(tmp_path / "t.tsv").channel.tolist() == names


def test_both_destrieux_spellings_give_one_parcel():
    labels = [
        "lh_G&S_cingul-Ant",
        "G&S_cingul-Ant",
        "ctx_lh_G_and_S_cingul-Ant",
        "Left_Cerebral_White_Matter",
    ]
    found = [
        parcel_of(Contact("A1", "A", hemisphere="L", label=text), "destrieux_label_text")
        for text in labels
    ]
    assert found == ["lh_G&S_cingul-Ant"] * 3 + [None]


def test_a_volume_gives_the_most_frequent_label_within_the_radius():
    values = np.zeros((20, 9, 9), int)
    values[:10], values[4, 4, 4] = 1, 2
    atlas = VolumeAtlas("a", values, np.eye(4), {1: "wide", 2: "speck"})
    found = [atlas.parcel_at(np.array([x, 4.0, 4.0]), 3) for x in (4, 11.5, 13, 500)]
    assert found == ["wide", "wide", None, None]


@pytest.mark.parametrize("space", ["MNI152NLin6Asym", "ACPC"])
def test_an_atlas_at_the_group_level_labels_template_coordinates_only(
    bids, output, tmp_path, space
):
    (system,) = bids.glob("sub-01/ieeg/*coordsystem.json")
    system.write_text(system.read_text().replace("MNI152NLin2009cAsym", space))
    affine = np.diag([-2.0, 2, 2, 1])
    affine[:3, 3] = 60, -60, -60
    values = np.ones((60, 60, 60), np.int16)
    values[30:] = 2
    atlas = tmp_path / "atlas-sides_space-MNI152NLin6Asym_dseg.nii.gz"
    nibabel.save(nibabel.Nifti1Image(values, affine), atlas)
    atlas.with_name(atlas.name.replace("nii.gz", "tsv")).write_text(
        "index\tname\n1\tright\n2\tleft\n"
    )
    assert run(bids, output, "--methods", "ccep") == 0
    assert run(tmp_path / "gone", output, "--atlas", atlas, level="group") == 0
    path = output / "group" / "atlas-sides_desc-ccep_connections.tsv"
    assert path.exists() == (space != "ACPC")
    if path.exists():
        found = read_table(path)[["stim_parcel", "rec_parcel", "n"]]
        assert found.to_numpy().tolist() == [["left", "left", 14], ["left", "right", 6]]
