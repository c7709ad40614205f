"""The parcels of a group's atlas in order of lobe, and their maps on the cortex."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bidsapp.anatomy.builtin import BUILT_IN
from bidsapp.anatomy.catalogue import open_atlas
from bidsapp.anatomy.columns import MNI
from bidsapp.anatomy.cortex import LOBES, cortex_mm, hemisphere_of, parcel_lobes, vertex_parcels
from bidsapp.anatomy.labels import is_subcortical, split_hemisphere
from bidsapp.core.arrays import Indices
from bidsapp.core.errors import StimconnError
from bidsapp.core.names import natural_key

_PATCH_MM = 15.0


@dataclass(frozen=True, eq=False)
class Parcellation:
    """`of_vertices` gives each vertex's row of `parcels`, or -1. Deep structures have none.

    Unless `outlined`, the atlas is only a column of labels, and each parcel is a patch of cortex
    around its contacts' mean position.
    """

    label: str
    parcels: pd.DataFrame
    of_vertices: Indices
    outlined: bool

    @classmethod
    def of(cls, label: str, coverage: pd.DataFrame, specs: Sequence[str]) -> "Parcellation":
        on_vertices = None
        for spec in (*specs, *{label} & {*BUILT_IN}):
            # A user's atlas may have been moved since.
            with suppress(StimconnError):
                if on_vertices is None and (atlas := open_atlas(spec)).label == label:
                    on_vertices = vertex_parcels(atlas)
        centres_mm = coverage[MNI].to_numpy(float)
        parcels = coverage.assign(
            lobe=parcel_lobes(coverage.parcel.tolist(), centres_mm, on_vertices),
            hemisphere=list(map(hemisphere_of, coverage.parcel, centres_mm)),
        )
        keys = [
            (row.hemisphere or "Z", LOBES.index(row.lobe), natural_key(row.parcel))
            for row in parcels.itertuples()
        ]
        parcels = parcels.iloc[sorted(range(len(keys)), key=keys.__getitem__)].reset_index(
            drop=True
        )
        is_deep = parcels.parcel.map(is_subcortical).to_numpy(bool)
        if on_vertices is not None:
            rows = pd.Index(parcels.parcel).get_indexer(on_vertices)
            return cls(label, parcels, np.where(is_deep[rows], -1, rows), True)
        distances_mm = np.array(
            [
                np.linalg.norm(cortex_mm() - centre, axis=1)
                for centre in parcels[MNI].to_numpy(float)
            ]
        )
        distances_mm[is_deep] = np.inf
        on_right = np.arange(distances_mm.shape[1]) >= distances_mm.shape[1] // 2
        distances_mm[
            np.isnan(distances_mm) | (on_right != parcels.hemisphere.eq("R").to_numpy()[:, None])
        ] = np.inf
        return cls(
            label,
            parcels,
            np.where(distances_mm.min(axis=0) < _PATCH_MM, distances_mm.argmin(axis=0), -1),
            False,
        )

    def matrix(self, connections: pd.DataFrame, measure: str) -> pd.DataFrame:
        matrix = connections.pivot(index="stim_parcel", columns="rec_parcel", values=measure)
        return matrix.reindex(index=self.parcels.parcel, columns=self.parcels.parcel).astype(float)

    def sideless_lobes(self) -> dict[str, str]:
        """Each parcel's lobe, by its name without a hemisphere, lobe by lobe."""
        lobes = {split_hemisphere(row.parcel)[1]: row.lobe for row in self.parcels.itertuples()}
        return dict(sorted(lobes.items(), key=lambda entry: LOBES.index(entry[1])))

    def save_maps(self, folder: Path, entities: str, maps: Mapping[str, pd.Series]) -> None:
        """A GIFTI file for each hemisphere of fsaverage5, with a named array for each map."""
        from nibabel import gifti

        values = {
            name: np.append(of.reindex(self.parcels.parcel).to_numpy(float), np.nan)
            for name, of in maps.items()
        }
        halves = np.split(self.of_vertices, 2) if self.outlined and maps else []
        for side, rows in zip(("Left", "Right"), halves, strict=False):
            arrays = [
                gifti.GiftiDataArray(of[rows].astype(np.float32), meta={"Name": name})
                for name, of in values.items()
            ]
            image = gifti.GiftiImage(
                darrays=arrays, meta=gifti.GiftiMetaData(AnatomicalStructurePrimary=f"Cortex{side}")
            )
            image.to_filename(
                folder / f"atlas-{self.label}_{entities}_space-fsaverage5_hemi-{side[0]}.func.gii"
            )
