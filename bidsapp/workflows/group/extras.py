"""The files that a user may give the group level, beside the derivatives."""

from dataclasses import dataclass

import pandas as pd

from bidsapp.anatomy.tracts import Tractogram
from bidsapp.core.errors import UsageError
from bidsapp.core.notes import Notes, some
from bidsapp.inputs.extras.reference import measure_of, read_reference
from bidsapp.inputs.extras.reviews import Reviews, read_reviews
from bidsapp.methods.registry import methods
from bidsapp.workflows.config import Config
from bidsapp.workflows.group.selection import Selection


@dataclass(frozen=True, eq=False)
class Extras:
    """`reference` is a matrix, and the measure that it holds."""

    reference: tuple[pd.DataFrame, str] | None
    tractogram: Tractogram | None
    reviews: Reviews


def read_extras(selection: Selection, config: Config, notes: Notes) -> Extras:
    tractogram = config.group.tractogram
    return Extras(
        _reference(config, notes),
        Tractogram.load(tractogram) if tractogram else None,
        _reviews(selection, config, notes),
    )


def _reference(config: Config, notes: Notes) -> tuple[pd.DataFrame, str] | None:
    parameters = config.group
    if parameters.reference_matrix is None:
        return None
    measure = parameters.reference_measure or measure_of(parameters.reference_matrix, notes)
    features = [name for m in methods().values() if m.pooling.reference for name in m.columns]
    if measure not in (known := ("probability", "probability_detected", *features)):
        raise UsageError(f"group.reference_measure must be one of {', '.join(known)}.")
    return read_reference(parameters.reference_matrix, parameters.reference_labels, notes), measure


def _reviews(selection: Selection, config: Config, notes: Notes) -> Reviews:
    reviews: Reviews = {}
    for name, folder in selection.datasets.items():
        paths = [*sorted(folder.glob("reviews/*.tsv")), *(() if name else config.group.reviews)]
        for (stem, method), cells in read_reviews(paths, notes).items():
            reviews[f"{name}/{stem}" if name else stem, method] = cells
    if unknown := {stem for stem, _ in reviews} - {s.name for s in selection.recordings}:
        notes.warning(f"Reviews of recordings that are not pooled were not used: {some(unknown)}.")
    having = {(s.name, method) for s in selection.recordings for method in s.methods}
    if lacking := {method for stem, method in reviews.keys() - having if stem not in unknown}:
        notes.warning(f"Reviews were not used where a recording has no results of {some(lacking)}.")
    return reviews
