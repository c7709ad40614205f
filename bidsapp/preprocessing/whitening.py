"""Cholesky's factors of many covariances, and their inverses applied.

NumPy has no triangular solver, and its general one takes twice as long. LAPACK works in place, so
the arrays that are given may be overwritten.
"""

import numpy as np
from scipy.linalg import blas, lapack

from bidsapp.core.arrays import Floats

# Rounding must not make a covariance singular.
_RIDGE = 1e-12


def diagonals(matrices: Floats) -> Floats:
    """A view that can be written to."""
    return np.einsum("css->cs", matrices)


def factorise(covariances: Floats) -> Floats:
    """The roots of ``(channels, n, n)``, in the form that `whiten` takes."""
    covariances = np.ascontiguousarray(covariances, float)
    diagonals(covariances)[:] *= 1 + _RIDGE
    for matrix in covariances.mT:
        if lapack.dpotrf(matrix, 1, 0, 1)[1]:
            raise np.linalg.LinAlgError("A covariance is not positive definite.")
    return covariances


def whiten(roots: Floats, columns: Floats, again: bool = False) -> Floats:
    """The inverse roots times ``(channels, n, m)``. Once and then `again` is the whole inverse."""
    columns = np.ascontiguousarray(columns, float)
    for root, own in zip(roots.mT, columns.mT, strict=True):
        blas.dtrsm(1.0, root, own, 1, 1, not again, 0, 1)
    return columns


def beside(shapes: Floats, values: Floats) -> Floats:
    """``(channels, n, m + 1)``: all share ``(n, m)``, and each has its row of `values` last."""
    columns = np.empty((len(values), len(shapes), shapes.shape[1] + 1))
    columns[..., :-1], columns[..., -1] = shapes, values
    return columns
