"""The two levels, as the command line runs them."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bidsapp.api.options import Settings, configured
from bidsapp.api.results import Results, load_results
from bidsapp.core.errors import UsageError
from bidsapp.core.notes import Notes
from bidsapp.workflows.group.level import run_group_level
from bidsapp.workflows.messages import Messages
from bidsapp.workflows.participant.level import run_participant_level
from bidsapp.workflows.participant.validation import validating
from bidsapp.workflows.run import SWITCHES, Run

if TYPE_CHECKING:
    from mne_bids import BIDSPath

_FILTERS = {"subject": "participants", "session": "sessions", "task": "tasks", "run": "runs"}


def run_participant(
    bids: "str | PathLike[str] | BIDSPath",
    output: str | PathLike[str],
    *,
    config: Settings = None,
    **options: Any,
) -> Results:
    """Analyse each recording of an iEEG-BIDS dataset, and write the derivatives and reports.

    Parameters
    ----------
    bids : path-like or mne_bids.BIDSPath
        The input dataset, which is only read. The entities of a ``BIDSPath`` filter the recordings.
    output : path-like
        Where the derivatives go. Results there that are up to date are not computed again.
    config : Config, dict or path-like, optional
        The settings, or a TOML file of them.
    **options
        Any option of the command line, with underscores: ``methods=["ccep"]``,
        ``participant_label="01"``, ``montage``, ``atlas``, ``n_cpus``, ``no_report=True``,
        ``skip_bids_validator=True``, ``quiet=True``. A section of the settings works too, as in
        ``blocks={"min_trials": 5}``. They go before `config`.

    Returns
    -------
    Results
        All that `output` holds, as `load_results` gives it.

    Raises
    ------
    StimconnError
        Where the command would end with another code than 0. A recording that fails does not stop
        the others, whose results `load_results` then opens.

    See Also
    --------
    run_group, analyse_raw

    Examples
    --------
    >>> results = run_participant("bids", "out", methods=["ccep"])  # doctest: +SKIP
    >>> results.responses("ccep", subject="01")  # doctest: +SKIP
    """
    run, is_validated = _run(bids, output, config, options)
    with validating(run.bids, is_validated and not run.reports_only) as validation:
        run_participant_level(run, validation)
    return load_results(output)


def run_group(
    bids: "str | PathLike[str] | BIDSPath",
    output: str | PathLike[str],
    *,
    config: Settings = None,
    **options: Any,
) -> Results:
    """Pool the participants' results by parcel, and write the group's tables and report.

    Parameters
    ----------
    bids : path-like or mne_bids.BIDSPath
        The input dataset. No signal is read from it, and it need not exist any more. The entities
        of a ``BIDSPath`` filter the recordings.
    output : path-like
        The derivatives of the participant level.
    config : Config, dict or path-like, optional
        The settings, or a TOML file of them.
    **options
        As for `run_participant`, with those of the group level: ``atlas="HCPMMP1"``,
        ``stratify_by="age"``, ``contrast=("task", "awake", "asleep")``, ``trend="age"``,
        ``pool``, ``exclude_seizure_onset=True``.

    Returns
    -------
    Results
        All that `output` holds, as `load_results` gives it.

    Raises
    ------
    StimconnError
        Where the command would end with another code than 0.

    Examples
    --------
    >>> results = run_group("bids", "out", atlas="HCPMMP1")  # doctest: +SKIP
    >>> results.matrix("ccep", "probability_detected", atlas="HCPMMP1")  # doctest: +SKIP
    """
    run_group_level(_run(bids, output, config, options)[0])
    return load_results(output)


def _run(
    bids: Any, output: str | PathLike[str], config: Settings, options: dict[str, Any]
) -> tuple[Run, bool]:
    """The run, and whether its input is to be validated."""
    messages, notes = Messages(options.pop("verbose", False), options.pop("quiet", False)), Notes()
    is_validated = not options.pop("skip_bids_validator", False)
    switches = {name: options.pop(name) for name in SWITCHES if name in options}
    if switches.get("strict_validation") and not is_validated:
        raise UsageError("skip_bids_validator and strict_validation exclude each other.")
    root, filters = _dataset(bids)
    settings = configured(config, filters | options, notes)
    return Run(root, Path(output), settings, messages, notes, **switches), is_validated


def _dataset(bids: Any) -> tuple[Path, dict[str, Any]]:
    from mne_bids import BIDSPath
    from mne_bids.config import ALLOWED_PATH_ENTITIES_SHORT

    if not isinstance(bids, BIDSPath):
        return Path(bids), {}
    if bids.root is None:
        raise UsageError("The BIDSPath needs a root.")
    given = {name: label for name, label in bids.entities.items() if label is not None}
    others = {
        key: given[name]
        for key, name in ALLOWED_PATH_ENTITIES_SHORT.items()
        if name in given and name not in _FILTERS
    }
    filters = {flag: given[name] for name, flag in _FILTERS.items() if name in given}
    return Path(bids.root), {**filters, "entities": others}
