"""Values by parcel on the inflated cortex and the deep structures, as a figure to save."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bidsapp.anatomy.packaged import fsaverage5_arrays
from bidsapp.core.arrays import Floats, Indices
from bidsapp.reports.maps import Parcellation
from bidsapp.reports.structures import structure_parcels, structure_raster

_PIXELS, _HALF_MM = (400, 300), (116, 87)
_VIEWS = {
    "Left, lateral": ("L", -1),
    "Left, medial": ("L", 1),
    "Right, medial": ("R", -1),
    "Right, lateral": ("R", 1),
}
_GYRUS, _SULCUS = 0.87, 0.78


def cortex_figure(
    atlas: Parcellation, maps: Sequence[tuple[str, pd.Series]], from_zero: bool = False
) -> Figure:
    """A row for each map, which comes after its title. Grey has no value."""
    parcels = atlas.parcels
    deep = np.array(structure_parcels(parcels.parcel, parcels.hemisphere))
    views = [(*_cortex(side, turn), atlas.of_vertices) for side, turn in _VIEWS.values()]
    titles = list(_VIEWS)
    for side, title in (("L", "Left, deep"), ("R", "Right, deep")) if (deep >= 0).any() else ():
        numbers, light, _ = structure_raster(side)
        margins = ((_PIXELS[1] - len(numbers)) // 2,) * 2, (0, 0)
        numbers, light = np.pad(numbers, margins, constant_values=-1), np.pad(light, margins)
        views.append((numbers, 0.6 + 0.4 * light, np.full(light.shape, _GYRUS), deep))
        titles.append(title)
    figure = Figure((1.25 * len(views) + 0.7, 1.15 * len(maps) + 0.35), layout="constrained")
    axes = figure.subplots(len(maps), squeeze=False)[:, 0]
    for axis, (title, of) in zip(axes, maps, strict=True):
        values = np.append(of.reindex(parcels.parcel).to_numpy(float, na_value=np.nan), np.nan)
        low, high = 0 if from_zero else np.nanmin(values), np.nanmax(values)
        scale = ScalarMappable(Normalize(low, high if high > low else low + 1))
        pictures = []
        for numbers, light, grey, parcel_of in views:
            own = values[parcel_of[numbers]]
            colours = scale.to_rgba(own)[..., :3]
            colours = (
                np.where(np.isnan(own)[..., None], grey[..., None], colours) * light[..., None]
            )
            pictures.append(np.where(numbers[..., None] < 0, 1, colours))
        axis.imshow((255 * np.hstack(pictures)).astype(np.uint8), interpolation="none")
        axis.set_axis_off()
        axis.set_title(title, loc="left")
        figure.colorbar(scale, ax=axis, aspect=8, pad=0.01)
    for place, title in enumerate(titles):
        axes[-1].text((place + 0.5) * _PIXELS[0], _PIXELS[1], title, ha="center", va="top")
    return figure


@cache
def _cortex(side: str, turn: int) -> tuple[Indices, Floats, Floats]:
    """Each pixel's vertex, or -1; its light; and its grey. `turn` is the viewer's side, in x."""
    vertices_mm, faces = fsaverage5_arrays("infl", side)[:2]
    vertices_mm = vertices_mm - (vertices_mm.max(axis=0) + vertices_mm.min(axis=0)) / 2
    corners_mm = vertices_mm[faces]
    normals = np.cross(corners_mm[:, 1] - corners_mm[:, 0], corners_mm[:, 2] - corners_mm[:, 0])
    facing = turn * normals[:, 0] / np.linalg.norm(normals, axis=1)
    seen = np.flatnonzero(facing > 0)
    seen = seen[np.argsort(turn * corners_mm[seen, :, 0].mean(axis=1))]
    # Each face is painted in a colour that spells its number.
    colours = np.column_stack([seen // 256, seen % 256, 0 * seen]) / 255
    figure = Figure(np.divide(_PIXELS, 100).tolist(), dpi=100)
    axis, canvas = figure.add_axes((0, 0, 1, 1)), FigureCanvasAgg(figure)
    flat_mm = corners_mm[seen, :, 1:] * (turn, 1)
    axis.add_collection(
        PolyCollection(flat_mm, facecolors=colours, linewidths=0, antialiaseds=False)
    )
    axis.set(xlim=(-_HALF_MM[0], _HALF_MM[0]), ylim=(-_HALF_MM[1], _HALF_MM[1]))
    axis.set_axis_off()
    canvas.draw()
    red, green, blue = np.asarray(canvas.buffer_rgba())[..., :3].astype(int).transpose(2, 0, 1)
    face = np.where(blue == 0, 256 * red + green, 0)
    vertex = faces[face, 0]
    grey = np.where(fsaverage5_arrays("sulc", side)[vertex] > 0, _SULCUS, _GYRUS)
    numbers = np.where(blue == 0, vertex + len(vertices_mm) * (side == "R"), -1)
    return numbers, 0.7 + 0.3 * facing[face].clip(0, 1), grey
