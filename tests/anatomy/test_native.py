"""A patient whose brain is the template's, turned and moved, so that the right labels are known."""

import shutil

import nibabel
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import apply_affine
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from bidsapp.anatomy.atlas import Places
from bidsapp.anatomy.builtin import builtin_atlas
from bidsapp.anatomy.columns import MNI
from bidsapp.anatomy.freesurfer import Reconstruction
from bidsapp.anatomy.locations import location_table
from bidsapp.anatomy.native import given_sources, with_outside
from bidsapp.anatomy.packaged import fsaverage5_arrays, fsaverage5_surface, packaged_volume
from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.anatomy.spaces import MNI305_TO_MNI152
from bidsapp.anatomy.tissue import template_tissue
from bidsapp.core.implant import Channel, Contact, Coordinates, Implant
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import Site
from bidsapp.derivatives.tables import read_table
from bidsapp.preprocessing.montages.site import ChannelLayout, MontageParameters, SiteMontages
from tests.running import run, table

TO_NATIVE = nibabel.affines.from_matvec(
    Rotation.from_euler("xz", (15, 10), True).as_matrix(), (8, 45, -30)
)
IN_MNI_MM = np.array([(-38, -22, 56), (-26, -20, -14), (8.2, -85.1, 3.3), (-26, -10, 32)], float)


@pytest.fixture(scope="module")
def subjects_dir(tmp_path_factory):
    folder = tmp_path_factory.mktemp("freesurfer") / "sub-01"
    (folder / "mri" / "transforms").mkdir(parents=True)
    (folder / "surf").mkdir()
    for name, stored in (("desikan_killiany", "aparc"), ("destrieux", "aparc.a2009s")):
        volume = packaged_volume(name)
        image = nibabel.MGHImage(volume.values.astype(np.int32), TO_NATIVE @ volume.voxel_to_mni152)
        nibabel.save(image, folder / "mri" / f"{stored}+aseg.mgz")
    to_surface = image.header.get_vox2ras_tkr() @ np.linalg.inv(image.affine) @ TO_NATIVE
    for side in "LR":
        pial, stem = fsaverage5_surface("pial", side), folder / "surf" / f"{side.lower()}h"
        nibabel.freesurfer.write_geometry(
            f"{stem}.pial", apply_affine(to_surface, pial.vertices_mm), pial.faces
        )
        nibabel.freesurfer.write_geometry(f"{stem}.sphere.reg", *fsaverage5_arrays("sphere", side))
    rows = "\n".join(
        " ".join(map(str, row)) for row in np.linalg.inv(TO_NATIVE @ MNI305_TO_MNI152)[:3]
    )
    (folder / "mri" / "transforms" / "talairach.xfm").write_text(
        f"MNI Transform File\nLinear_Transform =\n{rows};"
    )
    return folder.parent


def located(positions_mm, hemisphere=None, space="ACPC", kind=None, **settings):
    positions = {f"A{n}": tuple(position) for n, position in enumerate(positions_mm)}
    contacts = {
        name: Contact(name, "A", position_mm=at, hemisphere=hemisphere, electrode_type=kind)
        for name, at in positions.items()
    }
    implant, notes = Implant(contacts, (Coordinates(space, positions),), space=space), Notes()
    parameters = AnatomyParameters(atlases=("AAL", "Destrieux"), **settings)
    sources = given_sources({"sub": "01"}, parameters)
    found = location_table(implant, {n: (n,) for n in contacts}, parameters, notes, sources)
    return found.frame, " ".join(note.text for note in notes)


def test_freesurfer_gives_own_labels_tissue_and_template_positions(subjects_dir):
    found, _ = located(apply_affine(TO_NATIVE, IN_MNI_MM), fs_subjects_dir=subjects_dir)
    on_template = builtin_atlas("Destrieux").parcels(Places.at(IN_MNI_MM), AnatomyParameters())
    assert found.parcel_Destrieux[:3].tolist() == on_template[:3].tolist()
    assert found.parcel_AAL[1:3].tolist() == ["Hippocampus_L", "Calcarine_R"]
    assert {*found.source_Destrieux, *found.tissue_source, *found.mni_source} == {"freesurfer"}
    assert found.tissue[[1, 3]].tolist() == ["grey", "deep_white"]
    in_mni_mm, pial_mm = found[MNI].to_numpy(), fsaverage5_surface("pial", "L").vertices_mm
    assert in_mni_mm[[1, 3]] == pytest.approx(IN_MNI_MM[[1, 3]])
    assert in_mni_mm[0] == pytest.approx(
        pial_mm[np.linalg.norm(pial_mm - IN_MNI_MM[0], axis=1).argmin()]
    )


def test_native_coordinates_alone_or_in_the_wrong_space_give_no_parcels(subjects_dir):
    for settings, said in (
        ({}, "To get parcels"),
        ({"fs_subjects_dir": subjects_dir}, "lie outside"),
    ):
        found, notes = located(IN_MNI_MM + np.array([0, -60, 60]), **settings)
        assert not found.filter(regex="^parcel_|^mni_").notna().any(axis=None)
        assert said in notes


def test_a_transform_that_mirrors_the_brain_is_not_used(tmp_path):
    np.savetxt(tmp_path / "mirror.txt", np.diag([-1, 1, 1, 1]))
    found, notes = located(IN_MNI_MM[:2], hemisphere="L", transform=tmp_path / "mirror.txt")
    assert found[MNI].isna().all(axis=None)
    assert "in the wrong hemisphere" in notes


def test_a_contact_outside_the_subjects_own_brain_leaves_the_average(subjects_dir):
    native_mm = apply_affine(TO_NATIVE, [*IN_MNI_MM, (-76, -22, 50), (30, 30, 20), (31, 30, 20)])
    contacts = {
        f"A{n}": Contact(f"A{n}", "A", electrode_type="depth", position_mm=tuple(at))
        for n, at in enumerate(native_mm)
    }
    parameters = AnatomyParameters(fs_subjects_dir=subjects_dir)
    sources = given_sources({"sub": "01"}, parameters)
    implant = with_outside(Implant(contacts, space="ACPC"), sources, parameters)
    channels = [Channel(name, "SEEG", (name,)) for name in contacts]
    layout = ChannelLayout(channels, implant, MontageParameters(), Notes())
    montages = SiteMontages(layout, Site(("A5", "A6")), ["average"], Notes())
    assert montages._quiet() == ["A0", "A1", "A2", "A3"]


def test_a_grid_far_from_the_template_is_doubted_though_its_tissue_is_known():
    far_mm, notes = (380.0, -220.0, 560.0), Notes()
    contact = Contact("G1", "G", electrode_type="grid", position_mm=far_mm, hemisphere="L")
    implant = Implant({"G1": contact}, (Coordinates("MNI152NLin6Asym", {"G1": far_mm}),))
    location_table(implant, {"G1": ("G1",)}, AnatomyParameters(), notes)
    said = " ".join(note.text for note in notes)
    assert "outside the template" in said
    assert "other hemisphere: G1" in said


@pytest.mark.parametrize("level", ["participant", "group"])
def test_a_transform_at_either_level(bids, output, tmp_path, level):
    (path,) = bids.rglob("*electrodes.tsv")
    electrodes = pd.read_csv(path, sep="\t")
    electrodes[["x", "y", "z"]] = apply_affine(TO_NATIVE, electrodes[["x", "y", "z"]].to_numpy())
    electrodes.to_csv(path, sep="\t", index=False)
    next(bids.rglob("*coordsystem.json")).write_text('{"iEEGCoordinateSystem": "ScanRAS"}')
    np.savetxt(tmp_path / "01.txt", np.linalg.inv(TO_NATIVE))
    flags = {level: ["--transform", tmp_path / "{subject}.txt", "--atlas", "AAL"]}
    assert run(bids, output, "--methods", "ccep", "--no-report", *flags.get("participant", [])) == 0
    assert run(bids, output, "--no-report", *flags.get("group", []), level="group") == 0
    assert ("parcel_AAL" in table(output, "stimconn_locations")) == (level == "participant")
    found = read_table(output / "group" / "atlas-AAL_desc-ccep_connections.tsv")
    assert "Hippocampus_R" in set(found.rec_parcel)
    if level == "group":
        assert run(bids, output, "--no-report", *flags[level][:2], level=level) == 0
        assert (output / "group" / "atlas-DesikanKilliany_desc-ccep_connections.tsv").exists()


@pytest.fixture(scope="module")
def real_subject(public_data, tmp_path_factory):
    """Its folder, and a patch of its pial surface in both kinds of RAS, 15.6 mm apart."""
    folder = tmp_path_factory.mktemp("real") / "sub-01"
    folder.symlink_to(public_data / "anatomy" / "freesurfer" / "sample_ecog")
    pial_mm = nibabel.freesurfer.read_geometry(folder / "surf" / "lh.pial")[0]
    hull_mm = pial_mm[ConvexHull(pial_mm).vertices]
    surface_mm = hull_mm[hull_mm[:, 0] < -45][::12]
    return folder, surface_mm, apply_affine(Reconstruction(folder).surface_to_scanner, surface_mm)


@pytest.mark.parametrize(
    "declared", [{"space": "fsnative"}, {"space": "tkrRAS"}, {"fs_coordinates": "surface"}, {}]
)
def test_surface_ras_gives_the_places_of_scanner_ras(real_subject, declared):
    folder, surface_mm, scanner_mm = real_subject
    xfm = folder / "mri" / "transforms" / "talairach.xfm"
    for given in ({"fs_subjects_dir": folder.parent}, {"transform": xfm}):
        expected, _ = located(scanner_mm, space="ScanRAS", kind="grid", **given)
        found, _ = located(surface_mm, kind="grid", **declared, **given)
        assert found[MNI].to_numpy() == pytest.approx(expected[MNI].to_numpy())
        assert found.parcel_Destrieux.equals(expected.parcel_Destrieux)


def test_undeclared_scanner_ras_stays_and_a_fit_that_does_not_decide_is_said(real_subject):
    folder, _, scanner_mm = real_subject
    found, expected = (
        located(scanner_mm, space=space, kind="grid", fs_subjects_dir=folder.parent)[0]
        for space in (None, "ScanRAS")
    )
    assert found.parcel_Destrieux.equals(expected.parcel_Destrieux)
    central_mm = apply_affine(Reconstruction(folder).surface_to_scanner, [(-25, -20, 10)])
    assert "does not decide" in located(central_mm, fs_subjects_dir=folder.parent)[1]


def test_surface_ras_is_not_given_to_a_transform_without_its_subject(subjects_dir, tmp_path):
    xfm = shutil.copy(subjects_dir / "sub-01" / "mri" / "transforms" / "talairach.xfm", tmp_path)
    found, notes = located(apply_affine(TO_NATIVE, IN_MNI_MM), space="fsnative", transform=xfm)
    assert found[MNI].isna().all(axis=None)
    assert "starts from scanner RAS" in notes


def test_the_templates_thalamus_and_pallidum_are_grey():
    places_mm = np.array([(-16, -20, 8), (15, -18, 6), (-20, -4, -1), (-26, -10, 32)], float)
    tissues = template_tissue().tissues(places_mm, AnatomyParameters())
    assert tissues.tolist() == ["grey", "grey", "grey", "deep_white"]
