import http.server
import threading
from collections import Counter
from functools import partial

import nibabel
import numpy as np
import pytest

from bidsapp.anatomy.atlas import Places
from bidsapp.anatomy.catalogue import open_atlas
from bidsapp.anatomy.labels import freesurfer_name, split_hemisphere
from bidsapp.anatomy.packaged import fsaverage5_surface
from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.anatomy.tissue import template_tissue
from bidsapp.anatomy.volumes import VolumeAtlas
from bidsapp.cli import download_atlas
from bidsapp.core.errors import MissingInputError, UsageError

HAND_HIPPOCAMPUS_V1 = np.array([(-38, -22, 56), (-26, -20, -14), (8, -85, 5)], float)
# Its areas are thin ribbons from one brain, which pass a few millimetres from those points.
IN_BRODMANN = [(-36, -19, 57), (-26, -20, -14), (12, -90, 8)]
EXPECTED = {
    "hcp-mmp1": ("L_4", "L_Hippocampus", "R_V1"),
    "MarsAtlas": ("Left_Dorsolateral_Motor", "Left_Hippocampus", "Right_Caudal_Medial_Visual"),
    "aal": ("Precentral_L", "Hippocampus_L", "Calcarine_R"),
    "Brodmann": ("L_BA4", "L_Hippocampus", "R_BA17"),
    "Desikan-Killiany": ("lh_precentral", "lh_Hippocampus", "rh_pericalcarine"),
    "destrieux": ("lh_G_precentral", "lh_Hippocampus", "rh_S_calcarine"),
}


def parcels(spec, positions_mm, subdural=False):
    places = Places.at(np.array(positions_mm, float), subdural)
    return open_atlas(str(spec)).parcels(places, AnatomyParameters()).tolist()


@pytest.mark.parametrize("spec", EXPECTED)
def test_landmarks_and_contacts_above_the_cortex(spec):
    found = parcels(spec, IN_BRODMANN if spec == "Brodmann" else HAND_HIPPOCAMPUS_V1)
    assert all(map(str.startswith, found, EXPECTED[spec])), found
    assert [split_hemisphere(name)[0] for name in found] == ["L", "L", "R"]
    above, far = (-77, -25, 3), (-120, -25, 3)
    assert parcels(spec, [above]) == parcels(spec, [far], subdural=True) == [None]
    assert split_hemisphere(parcels(spec, [above], subdural=True)[0])[0] == "L"


def test_the_putamen_takes_no_cortical_parcel_and_the_midline_no_wrong_side():
    assert parcels("HCPMMP1", [(-29, 2, -2)]) == [None]
    for spec in ("HCPMMP1", "AAL"):
        places = Places(
            np.array([[0.5, -10, 55]] * 2), np.ones(2, bool), np.array(["L", "R"], object)
        )
        found = open_atlas(spec).parcels(places, AnatomyParameters())
        assert [split_hemisphere(name)[0] for name in found] == ["L", "R"]


def test_the_sphere_matches_a_search_of_every_voxel():
    generator = np.random.default_rng(0)
    values = generator.integers(-1, 6, (9, 8, 7))
    affine = np.array([[0, -2, 0, 9], [1.5, 0, 0.2, -4], [0, 0, 1, 0], [0, 0, 0, 1.0]])
    atlas = VolumeAtlas("a", values, affine, {1: "a", 2: "b", 3: "c"})
    voxels_mm = nibabel.affines.apply_affine(affine, np.indices(values.shape).reshape(3, -1).T)
    positions_mm = generator.uniform(-7, 12, (200, 3))
    for position_mm, found in zip(positions_mm, atlas.within(positions_mm, 3), strict=True):
        distances_mm = np.linalg.norm(voxels_mm - position_mm, axis=1)
        near = values.ravel()[np.argsort(distances_mm)][: (distances_mm <= 3).sum()]
        counts = Counter(atlas.names[value] for value in near if value in atlas.names)
        assert found == (counts.most_common(1)[0][0] if counts else None)


def test_tissue_of_landmarks():
    centrum, ventricle, air = (-26, -10, 32), (-12, -10, 24), (90, 60, 80)
    positions_mm = np.array(
        [HAND_HIPPOCAMPUS_V1[1], centrum, (-33, -22, 50), ventricle, air], float
    )
    found = template_tissue().tissues(positions_mm, AnatomyParameters()).tolist()
    assert found == ["grey", "deep_white", "shallow_white", "csf", "outside"]


def test_spellings_of_freesurfer_and_of_hemispheres():
    assert freesurfer_name("ctx_lh_S_oc_middle_and_Lunatus") == "lh_S_oc_middle&Lunatus"
    assert freesurfer_name("Left-Thalamus-Proper") == freesurfer_name("Left_Thalamus")
    names = ("7Networks_LH_Vis_1", "Insula_R", "Vermis_3", "Lateral")
    assert list(map(split_hemisphere, names)) == [
        ("L", "7Networks_Vis_1"),
        ("R", "Insula"),
        (None, "Vermis_3"),
        (None, "Lateral"),
    ]


def test_real_annotations_agree_with_the_built_in_hcp(prepared_data):
    path = prepared_data / "atlases" / "hcpmmp1-fsaverage" / "rh.HCPMMP1.annot"
    vertices_mm = fsaverage5_surface("pial", "L").vertices_mm[::20]
    own, built_in = (np.array(parcels(spec, vertices_mm, True)) for spec in (path, "HCPMMP1"))
    assert open_atlas(str(path)).label == "HCPMMP1"
    assert (own == built_in).mean() > 0.55


def test_gifti_labels_need_both_hemispheres(tmp_path):
    for side in "LR":
        front = fsaverage5_surface("pial", side).vertices_mm[:, 1] > 0
        image = nibabel.GiftiImage(
            darrays=[nibabel.gifti.GiftiDataArray(1 + front.astype(np.int32))]
        )
        for key, name in ((1, "back"), (2, "front")):
            image.labeltable.labels.append(nibabel.gifti.GiftiLabel(key))
            image.labeltable.labels[-1].label = name
        path = tmp_path / f"atlas-ends_hemi-{side}_dseg.label.gii"
        nibabel.save(image, path)
        if side == "L":
            with pytest.raises(UsageError, match="both hemispheres"):
                open_atlas(str(path))
    assert parcels(path, [(-40, 45, 15), (8, -85, 5)]) == ["lh_front", "rh_back"]


def test_templateflow_is_read_offline_after_an_explicit_download(tmp_path, monkeypatch):
    template, atlas = "tpl-MNI152NLin2009cAsym", "atlas-Schaefer2018_desc-100Parcels7Networks"
    served = tmp_path / "mirror" / template
    served.mkdir(parents=True)
    volume = nibabel.Nifti1Image(np.ones((4, 4, 4), np.uint8), np.eye(4))
    nibabel.save(volume, served / f"{template}_res-01_{atlas}_dseg.nii.gz")
    (served / f"{template}_{atlas}_dseg.tsv").write_text("index\tname\n1\t7Networks_LH_Vis_1\n")
    monkeypatch.setenv("TEMPLATEFLOW_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=served.parent)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        mirror = ["--mirror", f"http://127.0.0.1:{server.server_port}"]
        assert download_atlas.main([f"{template}_{atlas}", *mirror]) == 0
        assert download_atlas.main(["Schaefer2018", *mirror]) == 64
        server.shutdown()
    assert parcels("Schaefer2018", [(1, 1, 1)]) == ["7Networks_LH_Vis_1"]
    assert open_atlas(f"{template}_{atlas}").label == "Schaefer2018100Parcels7Networks"
    with pytest.raises(MissingInputError, match="stimconn-download-atlas"):
        open_atlas("tpl-fsaverage_atlas-Destrieux2009")
