"""The ``stimconn-fit-bad-channels`` command."""

from collections.abc import Sequence
from pathlib import Path

from bidsapp.cli.main import guarded
from bidsapp.cli.parser import Parser
from bidsapp.core.errors import BadDataError
from bidsapp.workflows.messages import Messages

_LEAST_OF_EACH_CLASS = 5
_MOST_FOLDS = 5


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(
        prog="stimconn-fit-bad-channels",
        description="Fit a bad-channel classifier to the status column of your own channels.tsv.",
    )
    parser.add_argument("output_dir", type=Path, help="derivatives of the participant level")
    parser.add_argument("classifier", type=Path, help="the JSON file to write")
    return guarded(lambda messages: _fit(messages, **vars(parser.parse_args(argv))))


def _fit(messages: Messages, output_dir: Path, classifier: Path) -> int:
    import numpy as np
    import pandas as pd

    from bidsapp.derivatives.atomic import write_json
    from bidsapp.derivatives.names import OWN_DESC
    from bidsapp.derivatives.reading import list_recordings
    from bidsapp.preprocessing.channels.classifier import FEATURES, classify, fit_classifier

    tables = [
        stored.table(OWN_DESC, "channels").assign(subject=stored.subject)
        for stored in list_recordings(output_dir)
        if stored.has_table(OWN_DESC, "channels")
    ]
    if not tables:
        raise BadDataError(f"{output_dir} holds no channels tables. Run the participant level.")
    channels = pd.concat(tables).dropna(subset=[*FEATURES, "marked"])
    is_bad = (channels.marked != "good").to_numpy()
    if min(is_bad.sum(), (~is_bad).sum()) < _LEAST_OF_EACH_CLASS:
        raise BadDataError(
            f"{is_bad.sum()} channels are marked bad and {(~is_bad).sum()} good; "
            f"at least {_LEAST_OF_EACH_CLASS} of each are needed."
        )
    write_json(classifier, fit_classifier(channels, is_bad))
    messages.say(f"Wrote {classifier}. Name it as classifier under [bad_channels].")
    folds = pd.factorize(channels.subject)[0] % _MOST_FOLDS
    held_out = [folds == fold for fold in np.unique(folds)]
    if any(len(set(is_bad[~held])) < 2 for held in held_out):
        messages.say("Not cross-validated: that needs both kinds of channel in several subjects.")
        return 0
    called = np.zeros_like(is_bad)
    for held in held_out:
        called[held] = classify(fit_classifier(channels[~held], is_bad[~held]), channels[held])
    messages.say(
        f"In subjects left out of the fit it finds {called[is_bad].mean():.0%} of the bad "
        f"channels, and flags {called[~is_bad].mean():.1%} of the good ones."
    )
    return 0
