"""Any ``mne.io.Raw`` as a source."""

import threading
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from bidsapp.inputs.signals.windows import Source

if TYPE_CHECKING:
    import mne


def raw_source(raw: "mne.io.BaseRaw") -> Source:
    """Sample 0 is the first that `raw` holds, wherever it was cropped."""
    lock = threading.Lock()

    def read(start: int, stop: int, rows: list[int]) -> NDArray[Any]:
        # MNE does not promise that one object can be read from several threads.
        with lock:
            return raw.get_data(rows, start, stop)

    names = raw.ch_names
    return Source(names, ["V"] * len(names), raw.info["sfreq"], raw.n_times, read, lambda: None)
