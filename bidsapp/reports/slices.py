"""Contacts on the subject's own brain."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidsapp.anatomy.columns import OWN
from bidsapp.anatomy.spaces import transformed
from bidsapp.reports.style import ORANGE, panels

_N_SLICES, _SLAB_MM = 4, 5.0
_VIEWS = (("z", 2, 0, 1), ("y", 1, 0, 2))


def slices_figure(brain: Path, contacts: pd.DataFrame) -> Figure:
    """Axial and coronal slices through the implant, each with the contacts within 5 mm."""
    import nibabel
    from scipy.ndimage import map_coordinates

    image: Any = nibabel.load(brain)
    values, positions_mm = np.asarray(image.dataobj), contacts[OWN].dropna().to_numpy(float)
    all_mm = np.vstack(
        [transformed(image.affine, np.argwhere(values)[::50].astype(float)), positions_mm]
    )
    white = np.percentile(values[values > 0], 99.5)
    low_mm, high_mm = all_mm.min(axis=0) - 5, all_mm.max(axis=0) + 5
    figure, axes = panels(2 * _N_SLICES, _N_SLICES, (2.8, 2.8))
    for row, (name, depth, across, up) in enumerate(_VIEWS):
        shares = (np.arange(_N_SLICES) + 0.5) / _N_SLICES
        for column, at_mm in enumerate(np.quantile(positions_mm[:, depth], shares, method="lower")):
            ranges = [np.arange(low, high) for low, high in zip(low_mm, high_mm, strict=True)]
            ranges[depth] = np.array([at_mm])
            grid_mm = np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1).squeeze(depth)
            voxels = transformed(np.linalg.inv(image.affine), grid_mm)
            extent = low_mm[across], high_mm[across], low_mm[up], high_mm[up]
            axis = axes[row * _N_SLICES + column]
            shown = map_coordinates(values, voxels.T, order=1)
            axis.imshow(shown, cmap="gray", vmin=0, vmax=white, origin="lower", extent=extent)
            near_mm = positions_mm[np.abs(positions_mm[:, depth] - at_mm) <= _SLAB_MM]
            axis.plot(near_mm[:, across], near_mm[:, up], "o", color=ORANGE, markersize=2.5)
            axis.set_title(f"{name} = {at_mm:.0f} mm")
            axis.set_axis_off()
    return figure
