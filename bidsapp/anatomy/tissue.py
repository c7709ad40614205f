"""Grey matter, shallow and deep white matter, CSF, or outside the brain."""

import re
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from bidsapp.anatomy.atlas import Names, is_named
from bidsapp.anatomy.labels import tissue_of_label
from bidsapp.anatomy.packaged import package_file, packaged_volume
from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.anatomy.volumes import VolumeAtlas, read_volume
from bidsapp.core.arrays import Floats

_FIRST_CORTICAL_LABEL = 1000  # In FreeSurfer's table.
_NUCLEUS = re.compile("thalamus|pallidum|putamen|caudate", re.IGNORECASE)
_NEAR_BRAIN_MM = 10.0  # A subdural contact with brain shift lies within it.
_LEAST_SHARE_NEAR_BRAIN = 0.75  # A depth lead's outer contacts may be outside.


@dataclass(frozen=True, eq=False)
class TissueMap:
    """`classes` names grey, white and csf; `segmentation` has FreeSurfer's aparc+aseg labels."""

    classes: VolumeAtlas
    segmentation: VolumeAtlas

    @classmethod
    def of_segmentation(cls, segmentation: VolumeAtlas) -> "TissueMap":
        names = {key: tissue_of_label(name) or "csf" for key, name in segmentation.names.items()}
        names |= {key: "grey" for key in names if key >= _FIRST_CORTICAL_LABEL}
        return cls(replace(segmentation, names=names), segmentation)

    def tissues(self, positions_mm: Floats, parameters: AnatomyParameters) -> Names:
        found = self.classes.within(positions_mm, parameters.radius_mm)
        # The maps of probability take the thalamus and the pallidum for white matter.
        labels = self.segmentation.within(positions_mm, parameters.radius_mm)
        in_nucleus = np.array([bool(name and _NUCLEUS.search(name)) for name in labels], bool)
        found[in_nucleus & (found == "white")] = "grey"
        white = found == "white"
        shallow = self.near(positions_mm[white], parameters.deep_white_mm, _FIRST_CORTICAL_LABEL)
        found[white] = np.where(shallow, "shallow_white", "deep_white").astype(object)
        fluid = (found == "csf") | ~is_named(found)
        inside = self.near(positions_mm[fluid], parameters.radius_mm)
        found[fluid] = np.where(inside, "csf", "outside").astype(object)
        return found

    def fits(self, positions_mm: Floats) -> bool:
        """Whether an implant lies in this brain, as it does if its space is declared rightly."""
        far = positions_mm[~self.near(positions_mm, 0)]
        n_off = (~self.near(far, _NEAR_BRAIN_MM)).sum()
        return bool(n_off <= (1 - _LEAST_SHARE_NEAR_BRAIN) * len(positions_mm))

    def near(self, positions_mm: Floats, radius_mm: float, first_label: int = 1) -> np.ndarray:
        names = {key: "brain" for key in self.segmentation.names if key >= first_label}
        return is_named(replace(self.segmentation, names=names).within(positions_mm, radius_mm))


@cache
def template_tissue() -> TissueMap:
    """The most probable class in the ICBM 2009a maps, whose full scale is 255."""
    (grey, affine), (white, _) = (
        read_volume(
            package_file(
                "nilearn", f"datasets/data/mni_icbm152_{n}_tal_nlin_sym_09a_converted.nii.gz"
            )
        )
        for n in ("gm", "wm")
    )
    is_brain = np.maximum(grey, white).astype(np.int16) + grey + white > 255
    values = is_brain.astype(np.uint8) + (is_brain & (white > grey))
    classes = VolumeAtlas("tissue", values, affine, {0: "csf", 1: "grey", 2: "white"})
    return TissueMap(classes, packaged_volume("desikan_killiany"))
