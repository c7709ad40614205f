"""The trains of one site and setting, pooled. Our addition to the paper."""

from collections import defaultdict

import numpy as np
import pandas as pd

from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import Block
from bidsapp.core.tables import Column, Table
from bidsapp.methods.hfs.calibration import GapMean, pooled_mean
from bidsapp.methods.hfs.parameters import HfsParameters
from bidsapp.methods.interface.method import BlockResults, Result
from bidsapp.methods.statistics.verdicts import calibrated_columns
from bidsapp.preprocessing.trials.blocks import repeated_trains

_SAME_FREQUENCY_SHARE = 0.02  # Over the error of the measured frequency.
_SIZES = ("rms_uv", "response_uv", "tda_uv")
COLUMNS = {
    "block": Column("The first of the trains.", kind="integer"),
    "n_trials": Column("Trains that were pooled.", kind="integer"),
    **{name: Column(f"Mean {name} of the trains.", "uV") for name in _SIZES},
}


def carried(mean: GapMean, rows: np.ndarray) -> dict[str, np.ndarray]:
    """What `repeat_tables` needs of a train, whose analysed channels are `rows`."""
    return {"rows": rows} | {name: np.asarray(of) for name, of in vars(mean).items()}


def repeat_tables(
    results: BlockResults, parameters: HfsParameters, notes: Notes
) -> dict[str, Table]:
    by_block, frames = {block.number: found for block, found in results}, []
    for blocks in repeated_trains([block for block, _ in results]):
        alike: dict[tuple[str, bool, float], list[tuple[Block, Result]]] = defaultdict(list)
        for block in blocks:
            for montage, result in by_block[block.number].items():
                if result.carried:
                    own_hz, alternating = result.responses[["frequency_hz", "alternating"]].iloc[0]
                    near = (hz for *_, hz in alike if abs(hz / own_hz - 1) < _SAME_FREQUENCY_SHARE)
                    alike[montage, alternating, next(near, own_hz)].append((block, result))
        for (montage, *_), members in alike.items():
            if len(members) > 1:
                first = members[0][0]
                keys = {
                    "block": first.number,
                    "stim_site": first.site.name,
                    "current_ma": first.first.current_ma,
                    "montage": montage,
                }
                frame = _pooled([result for _, result in members], parameters)
                frames.append(pd.DataFrame(keys, frame.index).join(frame))
    about = "The repeated trains of each site and setting, tested together."
    return {"pooled": Table(pd.concat(frames, ignore_index=True), about, COLUMNS)} if frames else {}


def _pooled(results: list[Result], parameters: HfsParameters) -> pd.DataFrame:
    trains = defaultdict(list)
    for result in results:
        parts = result.carried
        mean = GapMean(
            parts["mean_uv"], parts["noise"], int(parts["df"]), parts["bias"], parts["probe_uv"]
        )
        for place, row in enumerate(parts["rows"].tolist()):
            trains[row].append(mean.of([place]))
    rows = sorted(trains)
    p_values = [pooled_mean(trains[row]).p_values()[0] for row in rows]
    sizes = pd.concat(result.responses[list(_SIZES)] for result in results).groupby(level=0).mean()
    frame = results[0].responses.loc[rows, ["channel", "distance_mm"]]
    verdicts = calibrated_columns(p_values, parameters.false_discovery_rate)
    return frame.assign(n_trials=[len(trains[row]) for row in rows], **verdicts).join(sizes)
