"""How sources in the template's grey matter spread to the contacts: dipoles in a uniform brain."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import nibabel as nib
import numpy as np

from bidsapp.core.arrays import Floats

# The sizes of the patches of cortex that act as one, at rest and in a response. With these, a
# bipolar channel keeps as much of the signal as Mitsuhashi et al. 2020 found in each tissue.
_RESTING_PATCH_MM, _RESPONDING_PATCH_MM = 8.0, 7.0
_STEP_VOXELS = 3


@cache
def grey_matter_mm() -> Floats:
    """Points on a grid of 3 mm."""
    spec = find_spec("nilearn")
    assert spec and spec.origin
    name = "datasets/data/mni_icbm152_gm_tal_nlin_sym_09a_converted.nii.gz"
    image = nib.Nifti1Image.from_filename(Path(spec.origin).parent / name)
    shares = np.asarray(image.dataobj)[::_STEP_VOXELS, ::_STEP_VOXELS, ::_STEP_VOXELS]
    voxels = _STEP_VOXELS * np.argwhere(shares > 0.6 * shares.max())
    return np.asarray(nib.affines.apply_affine(image.affine, voxels), np.float32)


def _fields(contacts_mm: Floats, sources_mm: Floats, patch_mm: float) -> Floats:
    """``(contacts, sources, axes)``: the potentials of unit dipoles."""
    apart_mm = contacts_mm[:, None].astype(np.float32) - sources_mm
    return apart_mm / (np.vecdot(apart_mm, apart_mm) + patch_mm**2)[..., None] ** 1.5


def background_mixing(contacts_mm: Floats) -> Floats:
    """``(sources, contacts)``, which gives the covariance of all grey matter acting at random."""
    fields = _fields(contacts_mm, grey_matter_mm(), _RESTING_PATCH_MM).reshape(len(contacts_mm), -1)
    powers, patterns = np.linalg.eigh((fields @ fields.T).astype(float))
    mixing = np.sqrt(powers.clip(min=0))[:, None] * patterns.T
    return mixing / np.median(np.linalg.norm(mixing, axis=0))


def dipole_gains(contacts_mm: Floats, near_mm: Floats, direction: Floats) -> Floats:
    """The potential on each contact of a dipole in the grey matter nearest to a point, up to 1."""
    grey_mm = grey_matter_mm()
    source_mm = grey_mm[np.linalg.norm(grey_mm - near_mm, axis=1).argmin()]
    gains = _fields(contacts_mm, source_mm[None], _RESPONDING_PATCH_MM)[:, 0] @ direction
    return gains / np.abs(gains).max()
