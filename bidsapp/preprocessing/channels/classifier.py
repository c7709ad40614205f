"""Bagged decision trees for bad channels (Tuyisenge et al. 2018), kept as plain numbers."""

from typing import Any

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Mask, Samples
from bidsapp.core.errors import BadDataError
from bidsapp.preprocessing.channels.faults import FEATURE_COLUMNS

FEATURES = list(FEATURE_COLUMNS)[:7]
"""The seven of Tuyisenge et al. 2018."""
_N_TREES = 30  # Our choice.


def fit_classifier(features: pd.DataFrame, is_bad: Mask) -> dict[str, Any]:
    from sklearn.ensemble import RandomForestClassifier

    # With every feature open to every split, a random forest is plain bagging.
    forest = RandomForestClassifier(
        _N_TREES, max_features=None, class_weight="balanced", random_state=0
    ).fit(features[FEATURES].to_numpy(), is_bad)
    trees = [
        {
            "Feature": tree.feature.tolist(),
            "Threshold": tree.threshold.tolist(),
            "Low": tree.children_left.tolist(),
            "High": tree.children_right.tolist(),
            "Bad": tree.value[:, 0, 1].tolist(),
        }
        for tree in (estimator.tree_ for estimator in forest.estimators_)
    ]
    return {"Features": FEATURES, "Trees": trees}


def classify(classifier: dict[str, Any], features: pd.DataFrame) -> Mask:
    """Which channels most trees call bad."""
    try:
        rows = features[classifier["Features"]].to_numpy(np.float32)
        votes = [[_vote(tree, row) for row in rows] for tree in classifier["Trees"]]
        return np.mean(votes, axis=0).reshape(len(rows)) > 0.5
    except (LookupError, TypeError, ValueError) as error:
        raise BadDataError("The classifier is not one from stimconn-fit-bad-channels.") from error


def _vote(tree: dict[str, list[Any]], row: Samples) -> float:
    node = 0
    # Children come after their parent, and a leaf's are -1.
    while min(tree["Low"][node], tree["High"][node]) > node:
        low = row[tree["Feature"][node]] <= tree["Threshold"][node]
        node = tree["Low" if low else "High"][node]
    return float(tree["Bad"][node])
