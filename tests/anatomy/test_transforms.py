"""Other programs' transforms, written from formulas whose inverse is known."""

import gzip
import struct

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from nibabel.affines import apply_affine

from bidsapp.anatomy.spaces import MNI305_TO_MNI152
from bidsapp.anatomy.transforms import to_template
from bidsapp.core.errors import BadDataError
from tests.anatomy.test_native import IN_MNI_MM, TO_NATIVE

FLIP = np.diag([-1.0, -1, 1, 1])
NATIVE_MM = apply_affine(TO_NATIVE, IN_MNI_MM)


def itk_affine(in_ras):
    in_lps = FLIP @ in_ras @ FLIP
    return sitk.AffineTransform(in_lps[:3, :3].ravel().tolist(), in_lps[:3, 3].tolist())


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("sub-01_from-T1w_to-MNI152NLin6Asym_mode-image_xfm.h5", TO_NATIVE),
        ("sub-01_from-MNI152NLin6Asym_to-T1w_mode-image_xfm.txt", np.linalg.inv(TO_NATIVE)),
        ("t1_0GenericAffine.mat", TO_NATIVE),
        ("t1_Composite.h5", TO_NATIVE),
        ("t1_InverseComposite.h5", np.linalg.inv(TO_NATIVE)),
    ],
)
def test_an_itk_affine_in_either_direction(tmp_path, name, stored):
    sitk.WriteTransform(itk_affine(stored), tmp_path / name)
    assert to_template(tmp_path / name, NATIVE_MM) == pytest.approx(IN_MNI_MM, abs=0.01)


def test_an_ants_warp_comes_with_its_affine(tmp_path):
    sitk.WriteTransform(itk_affine(TO_NATIVE), tmp_path / "t1_0GenericAffine.mat")
    z_mm = 10.0 * np.indices((30, 30, 30))[0] - 150
    field = sitk.GetImageFromArray(np.stack([0.1 * z_mm, 0 * z_mm, 0 * z_mm], -1), isVector=True)
    field.SetSpacing((10, 10, 10))
    field.SetOrigin((-150, -150, -150))
    sitk.WriteImage(field, tmp_path / "t1_1Warp.nii.gz")
    native_mm = apply_affine(TO_NATIVE, IN_MNI_MM - np.outer(IN_MNI_MM[:, 2], [0.1, 0, 0]))
    for name in ("t1_0GenericAffine.mat", "t1_1Warp.nii.gz"):
        assert to_template(tmp_path / name, native_mm) == pytest.approx(IN_MNI_MM, abs=0.01)


def lta(path, affine, source, target):
    rows = "\n".join(" ".join(map(str, row)) for row in affine)
    volume = (
        "volume info\nvalid = 1\nfilename = {}\nvolume = 256 256 256\nvoxelsize = 1 1 1\n"
        "xras = -1 0 0\nyras = 0 0 -1\nzras = 0 1 0\ncras = 0 0 0\n"
    )
    path.write_text(
        f"type = 1\nnxforms = 1\nmean = 0 0 0\nsigma = 1\n1 4 4\n{rows}\n"
        f"src {volume.format(source)}dst {volume.format(target)}"
    )
    return path


@pytest.mark.parametrize(
    ("name", "affine", "source", "target"),
    [
        ("01.lta", np.linalg.inv(TO_NATIVE), "/mni_lab/T1.mgz", "mni152.nii"),
        ("01.lta", TO_NATIVE, "MNI152_T1_1mm.nii.gz", "T1.mgz"),
        ("01.lta", TO_NATIVE @ MNI305_TO_MNI152, "/fs/fsaverage/mri/orig.mgz", "T1.mgz"),
        ("01_to-MNI152.lta", np.linalg.inv(TO_NATIVE), "sub-MNI01_T1w.nii", "template.nii"),
    ],
)
def test_a_freesurfer_lta_in_either_direction(tmp_path, name, affine, source, target):
    path = lta(tmp_path / name, affine, source, target)
    assert to_template(path, NATIVE_MM) == pytest.approx(IN_MNI_MM, abs=0.01)


@pytest.mark.parametrize(
    ("source", "target", "said"),
    [
        ("CT.nii", "/mni_lab/T1.mgz", "does not lead"),
        ("nu.mgz", "RB_all_2020.gca", "talairach.xfm"),
    ],
)
def test_an_lta_that_leads_elsewhere_is_refused(tmp_path, source, target, said):
    with pytest.raises(BadDataError, match=said):
        to_template(lta(tmp_path / "talairach.lta", np.eye(4), source, target), NATIVE_MM)


def _geometry(affine, name):
    """As FreeSurfer stores a volume of 256 voxels a side; nibabel works out the fields."""
    header = nibabel.MGHImage(np.zeros((256, 256, 256), np.uint8), affine).header
    numbers = *header["delta"], *header["Mdc"].ravel(), *header["Pxyz_c"]
    return struct.pack(">4i15f512s", 1, 256, 256, 256, *numbers, name.encode())


def test_a_freesurfer_warp(tmp_path):
    def to_native(in_305_mm):
        in_mni_mm = apply_affine(MNI305_TO_MNI152, in_305_mm)
        return apply_affine(TO_NATIVE, in_mni_mm + 4 * np.sin(in_mni_mm[:, ::-1] / 40))

    atlas = np.array([[-1.0, 0, 0, 128], [0, 0, 1, -128], [0, -1, 0, 128], [0, 0, 0, 1]])
    image = TO_NATIVE @ atlas
    nodes = np.zeros((32**3, 9), ">f4")
    in_305_mm = apply_affine(atlas, 8 * np.indices((32, 32, 32)).reshape(3, -1).T)
    nodes[:, 3:6] = apply_affine(np.linalg.inv(image), to_native(in_305_mm))
    start = struct.pack(">f4if", 1, 32, 32, 32, 8, 20) + nodes.tobytes() + struct.pack(">i", 10)
    for name in ("mni305.cor.mgz", "RB_all.gca", "cvs_avg35"):
        geometries = _geometry(image, "norm.mgz") + _geometry(atlas, name)
        (tmp_path / f"{name[0]}.m3z").write_bytes(gzip.compress(start + geometries, 1))
    native_mm = to_native(apply_affine(np.linalg.inv(MNI305_TO_MNI152), IN_MNI_MM))
    assert to_template(tmp_path / "m.m3z", native_mm) == pytest.approx(IN_MNI_MM, abs=0.1)
    with pytest.raises(BadDataError, match=r"talairach\.xfm"):
        to_template(tmp_path / "R.m3z", native_mm)
    with pytest.raises(BadDataError, match="not named as MNI"):
        to_template(tmp_path / "c.m3z", native_mm)


@pytest.mark.parametrize("name", ["a.h5", "a.lta", "a.m3z", "a.nii.gz", "from-CT_to-T1w_xfm.h5"])
def test_a_file_that_is_no_such_transform_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(b"nothing")
    with pytest.raises(BadDataError, match=name):
        to_template(tmp_path / name, NATIVE_MM)
