"""Distances along the fibres of a tractogram (Trebaul et al. 2018, section 2.6)."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bidsapp.core.arrays import Floats, Indices
from bidsapp.core.errors import BadDataError
from bidsapp.inputs.text import require_file

_STEP_MM = 2.0  # Under a contact's spacing.


class Tractogram:
    """Fibres in MNI152 millimetres, resampled evenly."""

    def __init__(self, fibres: Iterable[Floats]) -> None:
        from scipy.spatial import KDTree

        points_mm, along_mm = [], []
        for fibre in fibres:
            lengths_mm = np.append(0, np.linalg.norm(np.diff(fibre, axis=0), axis=1).cumsum())
            steps_mm = np.linspace(0, lengths_mm[-1], int(np.ceil(lengths_mm[-1] / _STEP_MM)) + 1)
            points_mm.append(
                np.array([np.interp(steps_mm, lengths_mm, axis) for axis in fibre.T]).T
            )
            along_mm.append(steps_mm)
        if not points_mm:
            raise BadDataError("The tractogram holds no fibre.")
        self._fibre = np.repeat(np.arange(len(along_mm)), [len(steps) for steps in along_mm])
        self._along_mm = np.concatenate(along_mm)
        self._tree = KDTree(np.concatenate(points_mm), balanced_tree=False)

    @classmethod
    def load(cls, path: Path) -> "Tractogram":
        from nibabel.streamlines import load

        require_file(path)
        try:
            fibres = load(path).streamlines
        except Exception as error:  # Each of nibabel's formats has its own.
            raise BadDataError(
                f"{path.name} must be a .trk or .tck tractogram ({error!r})."
            ) from error
        return cls(fibres)

    def distances_mm(self, starts_mm: Floats, ends_mm: Floats, reach_mm: float) -> Floats:
        """``(starts, ends)``: the mean length between their nearest points, over the fibres that
        pass within `reach_mm` of both, with the way from each place to its point. NaN if none."""
        passing = [self._passing(end_mm, reach_mm) for end_mm in ends_mm]
        end = np.repeat(np.arange(len(ends_mm)), [len(fibres) for fibres, *_ in passing])
        fibres, along_mm, off_mm = (np.concatenate(part) for part in zip(*passing, strict=True))
        found_mm = np.full((len(starts_mm), len(ends_mm)), np.nan)
        for row_mm, start_mm in zip(found_mm, starts_mm, strict=True):
            own_fibres, own_mm, own_off_mm = self._passing(start_mm, reach_mm)
            at_start_mm, to_start_mm = np.full((2, self._fibre[-1] + 1), np.nan)
            at_start_mm[own_fibres], to_start_mm[own_fibres] = own_mm, own_off_mm
            lengths_mm = np.abs(along_mm - at_start_mm[fibres]) + to_start_mm[fibres] + off_mm
            shared = np.isfinite(lengths_mm)
            counts = np.bincount(end[shared], minlength=len(ends_mm))
            sums_mm = np.bincount(end[shared], lengths_mm[shared], len(ends_mm))
            np.divide(sums_mm, counts, out=row_mm, where=counts > 0)
        return found_mm

    def _passing(self, position_mm: Floats, reach_mm: float) -> tuple[Indices, Floats, Floats]:
        """The fibres within reach, how far along each its nearest point is, and how far off."""
        known = np.isfinite(position_mm).all()
        near = np.array(self._tree.query_ball_point(position_mm, reach_mm) if known else [], int)
        near = near[np.argsort(np.linalg.norm(self._tree.data[near] - position_mm, axis=1))]
        fibres, first = np.unique(self._fibre[near], return_index=True)
        off_mm = np.linalg.norm(self._tree.data[near[first]] - position_mm, axis=1)
        return fibres, self._along_mm[near[first]], off_mm
