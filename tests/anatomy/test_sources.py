"""Parcels from whatever anatomy a dataset holds, with no flags."""

import json
import shutil

import nibabel
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import apply_affine

from bidsapp.anatomy.builtin import builtin_atlas
from bidsapp.anatomy.packaged import freesurfer_volume
from bidsapp.anatomy.surfaces import load_surface_atlas
from bidsapp.anatomy.tracts import Tractogram
from bidsapp.anatomy.volumes import load_atlas, on_wrong_side, read_volume
from bidsapp.core.errors import BadDataError
from bidsapp.simulate.bids import write_recording
from tests.anatomy.test_native import TO_NATIVE
from tests.running import run, small_scene, table

CCEP = "--methods", "ccep"


def edit_electrodes(bids, **columns):
    (path,) = bids.glob("sub-*/ieeg/*electrodes.tsv")
    frame = pd.read_csv(path, sep="\t").assign(**columns)
    frame.to_csv(path, sep="\t", index=False, na_rep="n/a")
    return frame


def make_native(bids, **system):
    for path in list(bids.glob("sub-*/ieeg/*space-*")):
        path.rename(path.with_name(f"sub-01_{path.name.rpartition('_')[2]}"))
    content = {"iEEGCoordinateSystem": "ScanRAS", "iEEGCoordinateUnits": "mm", **system}
    (bids / "sub-01/ieeg/sub-01_coordsystem.json").write_text(json.dumps(content))


def add_t1w(bids, values, affine, name="sub-01_T1w.nii"):
    (bids / "sub-01/anat").mkdir(exist_ok=True)
    nibabel.save(nibabel.Nifti1Image(values, affine), bids / "sub-01/anat" / name)


def contacts(output):
    return table(output, "stimconn_locations").query("contact_2.isna()").set_index("name")


def in_real_cortex(bids, subject, pose):
    """Move the contacts to random points of the cortex, and give their own parcels."""
    make_native(bids, IntendedFor="T1w")
    labels, affine = read_volume(subject / "mri/aparc+aseg.mgz")
    names = edit_electrodes(bids).name
    voxels = np.random.default_rng(0).choice(np.argwhere(labels > 1000), len(names))
    x, y, z = apply_affine(pose @ affine, voxels).T
    edit_electrodes(bids, x=x, y=y, z=z, hemisphere=np.where(labels[*voxels.T] < 2000, "L", "R"))
    parcels = freesurfer_volume("DesikanKilliany").names
    return pd.Series([parcels[label] for label in labels[*voxels.T]], names)


def test_a_tilted_real_head_is_registered_once_and_keeps_no_face(bids, output, public_data):
    subject = public_data / "anatomy/freesurfer/sample_ecog"
    t1, own = nibabel.load(subject / "mri/T1.mgz"), in_real_cortex(bids, subject, TO_NATIVE)
    add_t1w(bids, np.asarray(t1.dataobj), TO_NATIVE @ t1.affine)
    flags = *CCEP, "--montage", "recorded"
    assert run(bids, output, *flags, report=True) == 0
    found = contacts(output).loc[own.index]
    assert set(found.mni_source) == {"registration"}
    assert (found.parcel_DesikanKilliany == own).mean() >= 0.7
    assert (output / "figures/sub-01/slices-1.svg").exists()
    brain = nibabel.load(output / "sub-01/anat/sub-01_desc-brain_T1w.nii.gz")
    labels, affine = read_volume(subject / "mri/aparc+aseg.mgz")
    kept_mm3 = np.count_nonzero(brain.dataobj) * abs(np.linalg.det(brain.affine))
    assert 0.9 < kept_mm3 / (np.count_nonzero(labels) * abs(np.linalg.det(affine))) < 1.6
    (saved,) = output.glob("sub-01/anat/*_xfm.h5")
    written_ns = saved.stat().st_mtime_ns
    assert run(bids, output, *flags, "--overwrite") == 0
    assert saved.stat().st_mtime_ns == written_ns


@pytest.mark.parametrize("is_named", [True, False])
def test_a_real_reconstruction_named_or_found(bids, output, tmp_path, public_data, is_named):
    subject = public_data / "anatomy/freesurfer/sample_ecog"
    own = in_real_cortex(bids, subject, np.eye(4))
    folder = tmp_path / "subjects" if is_named else bids / "derivatives/freesurfer"
    shutil.copytree(subject, folder / "sub-01")
    flags = ("--fs-subjects-dir", folder) if is_named else ()
    assert run(bids, output, *CCEP, "--montage", "recorded", *flags) == 0
    found = contacts(output).loc[own.index]
    assert set(found.mni_source) == {"freesurfer"}
    assert (found.parcel_DesikanKilliany == own).mean() >= 0.85
    assert (np.sign(found.mni_x_mm) == np.where(own.str.startswith("lh"), -1, 1)).mean() > 0.9


def test_an_image_of_no_brain_is_refused(bids, output, capsys):
    make_native(bids)
    noise = np.random.default_rng(0).random((70, 70, 70), np.float32)
    add_t1w(bids, noise, np.diag([3.0, 3, 3, 1]))
    assert run(bids, output, *CCEP) == 0
    assert "fits the template poorly" in "".join(capsys.readouterr())
    assert contacts(output).mni_x_mm.isna().all()
    assert not list(output.rglob("*.nii.gz"))


@pytest.mark.parametrize(
    ("system", "said"),
    [
        ({}, "could be in any of"),
        ({"IntendedFor": "bids::sub-01/anat/sub-01_acq-b_T1w.nii"}, "from sub-01_acq-b_T1w.nii"),
        ({"IntendedFor": "sub-01/anat/sub-01_ct.nii"}, "which is no T1w image"),
    ],
)
def test_the_dry_run_says_which_image_is_meant(bids, output, capsys, system, said):
    make_native(bids, **system)
    edit_electrodes(bids, region=None)
    for label in "ab":
        add_t1w(bids, np.zeros((2, 2, 2)), np.eye(4), f"sub-01_acq-{label}_T1w.nii")
    assert run(bids, output, "--dry-run") == 0
    assert said in " ".join("".join(capsys.readouterr()).split())


@pytest.mark.parametrize("way", ["derivatives", "setting"])
def test_template_coordinates_elsewhere_or_undeclared(bids, output, tmp_path, way):
    (config := tmp_path / "config.toml").write_text(
        '[inputs]\nspace = "MNI305"' * (way == "setting")
    )
    if way == "derivatives":
        (folder := bids / "derivatives/warp/sub-01/ieeg").mkdir(parents=True)
        shutil.copy(
            next(bids.glob("sub-01/ieeg/*electrodes.tsv")),
            folder / "sub-01_space-MNI152Lin_electrodes.tsv",
        )
    make_native(bids, iEEGCoordinateSystem="ACPC" if way == "derivatives" else "n/a")
    assert run(bids, output, *CCEP, "--config", config) == 0
    assert contacts(output).parcel_DesikanKilliany["H1"] == "lh_Hippocampus"


def test_unlabelled_places_take_the_templates_parcel_and_those_outside_none(bids, output):
    names = edit_electrodes(bids).name
    labels, tissue = {"C1": "insula", "C2": "insula"}, {"C2": "outside"}
    edit_electrodes(bids, **{"ind.region": names.map(labels), "tissue": names.map(tissue)})
    assert run(bids, output, *CCEP) == 0
    found = contacts(output).loc[["C1", "H1", "C2"]]
    assert found.parcel_DesikanKilliany.fillna("").tolist() == ["lh_insula", "lh_Hippocampus", ""]
    assert found.source_DesikanKilliany.tolist()[:2] == ["dataset", "template"]


@pytest.mark.parametrize("column", ["roi", "das.region"])
def test_labels_without_a_side_take_their_contacts_and_plus_is_legal(tmp_path, output, column):
    write_recording(bids := tmp_path / "bids", "a+b", small_scene())
    names = edit_electrodes(bids).name
    sides = np.where(names.str.startswith("R"), "R", "L")
    edit_electrodes(bids, region=None, hemisphere=sides, **{column: "CA1"})
    for level in ("participant", "group"):
        assert run(bids, output, *CCEP, "--participant-label", "a+b", level=level) == 0
    parcels = contacts(output)[f"parcel_{column.replace('.', '')}"]
    assert parcels[["H1", "R1"]].tolist() == ["lh_CA1", "rh_CA1"]


@pytest.mark.parametrize("space", ["NIHPD", "UNCInfant", "OASIS30AntsOASISAnts"])
def test_another_template_is_not_taken_for_the_subjects_image(bids, output, capsys, space):
    make_native(bids, iEEGCoordinateSystem=space)
    edit_electrodes(bids, region=None)
    add_t1w(bids, np.zeros((2, 2, 2)), np.eye(4))
    assert run(bids, output, "--dry-run") == 0
    assert "no parcels" in "".join(capsys.readouterr())


def test_a_surface_atlas_with_its_hemispheres_swapped_is_refused(tmp_path):
    for side, name in (("lh", "R_V1"), ("rh", "L_V1")):
        colours = np.array([[1, 2, 3, 0, 0]])
        nibabel.freesurfer.write_annot(
            tmp_path / f"{side}.a.annot", np.zeros(10_242, int), colours, [name]
        )
    with pytest.raises(BadDataError, match="other hemisphere"):
        load_surface_atlas(tmp_path / "lh.a.annot")


def test_brodmann_areas_reach_the_top_of_the_mni_brain():
    atlas = builtin_atlas("Brodmann")
    positions_mm = apply_affine(
        atlas.voxel_to_mni152, np.argwhere(np.isin(atlas.values, list(atlas.names)))
    )
    assert positions_mm[:, 2].max() > 73
    assert atlas.parcel_at(np.array([-20.0, -28, 72]), 3) in ("L_BA3", "L_BA4")
    assert atlas.parcel_at(np.array([-28.0, -18, -18]), 3) == "L_Hippocampus"


@pytest.mark.parametrize("name", ["AAL", "MarsAtlas", "Brodmann", "DesikanKilliany", "Destrieux"])
def test_built_in_parcels_lie_on_the_side_that_they_name(name):
    assert on_wrong_side(builtin_atlas(name)) == []


def test_a_table_that_counts_from_zero_is_mended_and_swapped_sides_are_refused(tmp_path):
    def atlas(label, rows):
        path = tmp_path / f"atlas-{label}_space-MNI152Lin_dseg.nii.gz"
        affine = nibabel.affines.from_matvec(20 * np.eye(3), (-10, 0, 0))
        nibabel.save(nibabel.Nifti1Image(np.array([[[1]], [[2]]], np.int16), affine), path)
        path.with_name(path.name.replace(".nii.gz", ".tsv")).write_text(f"index\tname\n{rows}")
        return load_atlas(path)

    assert atlas("a+b", "0\tLeft Pole\n1\tRight Pole").names == {1: "Left Pole", 2: "Right Pole"}
    with pytest.raises(BadDataError, match="other hemisphere"):
        atlas("c", "1\tRight Pole\n2\tLeft Pole")


def test_a_tract_is_never_shorter_than_the_straight_line():
    fibre = np.array([[0.0, -50, 0], [0, 50, 0]])
    starts_mm, ends_mm = np.array([[-8.0, 0, 0]]), np.array([[6.0, 0, 0], [6, 30, 0]])
    assert Tractogram([fibre]).distances_mm(starts_mm, ends_mm, 10)[0] == pytest.approx([14, 44])
