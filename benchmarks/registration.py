"""How many cortical points of a real head get their own FreeSurfer parcel from its T1 alone."""

import tempfile
import time
from pathlib import Path

import nibabel
import numpy as np
import SimpleITK as sitk
from common import DATA
from scipy.ndimage import maximum_filter
from scipy.spatial.transform import Rotation

from bidsapp.anatomy.packaged import freesurfer_volume
from bidsapp.anatomy.registration import register
from bidsapp.anatomy.spaces import transformed
from bidsapp.anatomy.transforms import to_template
from bidsapp.anatomy.volumes import read_volume

MRI = DATA / "anatomy" / "freesurfer" / "sample_ecog" / "mri"
POSES = {
    "as stored": (0, 0, 0),
    "tilted": (25, -10, 15),
    "tilted back": (-35, 12, -20),
    "defaced, stored as RAS": (0, 0, 0),
    "resected, stored as RAS": (0, 0, 0),
    "upside down": (180, 0, 0),
}

if __name__ == "__main__":
    t1, atlas = nibabel.load(MRI / "T1.mgz"), freesurfer_volume("DesikanKilliany")
    labels, affine = read_volume(MRI / "aparc+aseg.mgz")
    voxels = np.random.default_rng(1).choice(np.argwhere(labels > 1000), 1500)
    own = np.array([atlas.names.get(label) for label in labels[*voxels.T]])
    values, at_mm = np.asarray(t1.dataobj), transformed(affine, np.indices(t1.shape).T).T
    front_mm, hippocampus_mm = (at_mm[:, labels == label].mean(axis=1) for label in (1032, 17))
    cuts = {
        "defaced, stored as RAS": (at_mm[1] > front_mm[1] - 45)
        & (at_mm[2] < front_mm[2] - 10)
        & ~maximum_filter(labels > 0, 9),
        "resected, stored as RAS": np.linalg.norm(
            at_mm.T - hippocampus_mm - (-15, 20, -10), axis=-1
        ).T
        < 22,
    }
    for name, angles in POSES.items():
        turn = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
        pose = nibabel.affines.from_matvec(turn, np.multiply((30, -40, 25), any(angles)))
        with tempfile.TemporaryDirectory() as folder:
            image, saved = Path(folder, "T1w.nii"), Path(folder, "xfm.h5")
            head = nibabel.Nifti1Image(np.where(cuts.get(name, False), 0, values), pose @ t1.affine)
            nibabel.save(nibabel.as_closest_canonical(head) if name in cuts else head, image)
            started_s, found = time.perf_counter(), register(image)
            elapsed_s = time.perf_counter() - started_s
            sitk.WriteTransform(found.transform, saved)
            in_mni_mm = to_template(saved, transformed(pose @ affine, voxels))
        same = np.mean(atlas.within(np.nan_to_num(in_mni_mm, nan=999), 3) == own)
        print(f"{name}: {same:.1%}, likeness {found.likeness:.2f}, {elapsed_s:.0f} s", flush=True)
