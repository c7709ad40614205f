"""The types of arrays, each named once."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Samples = NDArray[np.float32]
"""Signals, which are held in single precision."""
Mask = NDArray[np.bool_]
Indices = NDArray[np.integer]
