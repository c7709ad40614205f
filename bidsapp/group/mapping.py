"""The stimulation map: what each site did at each frequency, from the remarks on it.

Thresholds, and their test between frequencies, are after Barborica et al. 2022.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.core.names import natural_key
from bidsapp.core.tables import Column, Table
from bidsapp.inputs.effects.classes import effect_classes
from bidsapp.methods.statistics.inference import difference_columns, mean_difference

SETTING = ["stim_site", "frequency_hz"]
_RUN = ["recording", "onset_s"]
_DISCHARGES = ("afterdischarge", "seizure")
COLUMNS = {
    "outcome": Column(
        "effect; none; unsure where a note is not understood; unrecorded where there is none.",
        kind="text",
    ),
    "effect": Column("Its name in the vocabulary, or the user's own term.", kind="text"),
    "effect_class": Column("Its broadest class; n/a for a term that has none.", kind="text"),
    "threshold_ma": Column("The lowest current that gave the effect.", "mA"),
    "highest_ma": Column("The highest that was tried; for none, the highest noted as that.", "mA"),
    "afterdischarge_threshold_ma": Column(
        "The lowest that gave an afterdischarge or a seizure, by a note or by the signal.", "mA"
    ),
    "charge_density_uc_per_cm2": Column(
        "Of a phase, at threshold_ma or else at highest_ma; n/a unless the contacts' size is given "
        "and the width is known to be a phase's.",
        "uC/cm^2",
    ),
    "silent_up_to_ma": Column("The highest current under the threshold noted as no effect.", "mA"),
    "threshold_without_afterdischarge_ma": Column("The lowest that gave it without one.", "mA"),
    "n_stimulations": Column(
        "Trains or series; for an effect, from its threshold on.", kind="integer"
    ),
    "n_with_effect": Column("Those of them that gave it.", kind="integer"),
    "n_unsure": Column("Trains or series with a note that is not understood.", kind="integer"),
    "seizure": Column("Whether a seizure was noted.", kind="boolean"),
    "habitual": Column("Whether the effect was always marked as a habitual one.", kind="boolean"),
    "words": Column("Every remark, after its current.", kind="text"),
    "provisional": Column("Whether it rests on the sidecars alone.", kind="boolean"),
}
_TEST_COLUMNS = {
    "other_frequency_hz": Column("The higher frequency, which it is compared with.", "Hz"),
    "n_sites": Column("Sites that had an effect at both.", kind="integer"),
    "p_value_paper": Column("Signed-rank test over those sites, as if they were independent."),
    **difference_columns(
        "The threshold there less that here, on the currents that were given at both: the "
        "subjects' mean.",
        "mA",
    ),
}


def mapping_table(
    remarks: pd.DataFrame, terms: Mapping[str, Sequence[str]], provisional: bool = False
) -> Table:
    """`remarks` are those of one session, with their ``recording``. `terms` has more classes."""
    rows = [
        dict(zip(SETTING, setting, strict=True)) | row
        for setting, own in remarks.groupby(SETTING, dropna=False)
        for row in _of_setting(own.sort_values(["current_ma", "onset_s"], kind="stable"), terms)
    ]
    rows.sort(key=lambda row: natural_key(row["stim_site"]))
    frame = pd.DataFrame(rows, columns=[*SETTING, *COLUMNS]).assign(provisional=provisional)
    about = "What each site did at each frequency. For research: no ground for a clinical decision."
    return Table(frame, "Provisional, from the sidecars alone. " * provisional + about, COLUMNS)


def _of_setting(rows: pd.DataFrame, terms: Mapping[str, Sequence[str]]) -> Iterator[dict[str, Any]]:
    runs, current_ma = rows.groupby(_RUN).ngroup(), rows.current_ma

    def has(*meanings: str) -> pd.Series:
        return runs.isin(runs[rows.meaning.isin(meanings)])

    def density(at_ma: float) -> float:
        return float(at_ma * rows.density_per_ma[current_ma == at_ma].max())

    is_silent, said = has("none") & ~has("effect", "unsure", "seizure"), rows.dropna(subset="words")
    currents = said.current_ma.map("{:g} mA: ".format, na_action="ignore").astype("str").fillna("")
    common = {
        "highest_ma": current_ma.max(),
        "afterdischarge_threshold_ma": current_ma[has(*_DISCHARGES)].min(),
        "silent_up_to_ma": current_ma[is_silent].max(),
        "n_stimulations": runs.nunique(),
        "n_unsure": runs[has("unsure")].nunique(),
        "seizure": has("seizure").any(),
        "words": " | ".join(dict.fromkeys(map(str.__add__, currents, said.words))) or None,
    }
    effects = rows[rows.meaning == "effect"]
    for name, own in effects.groupby("effect", sort=False):
        threshold_ma = own.current_ma.min()
        yield common | {
            "outcome": "effect",
            "effect": name,
            "effect_class": dict(effect_classes(str(name), terms)).get(1),
            "threshold_ma": threshold_ma,
            "charge_density_uc_per_cm2": density(threshold_ma),
            "silent_up_to_ma": current_ma[is_silent & (current_ma < threshold_ma)].max(),
            "threshold_without_afterdischarge_ma": own.current_ma[~has(*_DISCHARGES)].min(),
            "n_stimulations": runs[~(current_ma < threshold_ma)].nunique(),
            "n_with_effect": runs[own.index].nunique(),
            "habitual": own.habitual.all(),
        }
    if effects.empty:
        outcome = "unsure" if has("unsure").any() else "none" if is_silent.any() else "unrecorded"
        highest_ma = common["silent_up_to_ma" if outcome == "none" else "highest_ma"]
        found = {"highest_ma": highest_ma, "charge_density_uc_per_cm2": density(highest_ma)}
        yield common | found | {"outcome": outcome}


def judged_runs(remarks: pd.DataFrame) -> pd.DataFrame:
    """Each subject's trains and series that count in the group, with ``effect`` as hfs has it.

    As in the paper, those with an afterdischarge or with a habitual symptom do not. A site
    with an unsure note is not silent.
    """
    rows = remarks.assign(train=remarks.groupby(["subject", *_RUN]).ngroup())
    left_out = rows.meaning.isin(_DISCHARGES) | (rows.habitual & rows.meaning.eq("effect"))
    rows = rows[~rows.train.isin(rows.train[left_out])]
    effects = rows[rows.meaning == "effect"].groupby("train").effect.agg(";".join)
    sites = [rows.subject, rows.session, rows.stim_site]
    is_unsure = rows.meaning.eq("unsure").groupby(sites).transform("any")
    silent = set(rows.train[(rows.meaning == "none") & ~is_unsure])
    rows = rows.drop_duplicates("train")
    said = rows.train.map(dict.fromkeys(silent, "none") | effects.to_dict())
    return rows.assign(effect=said, excluded=None).dropna(subset="effect")


def frequency_tests(runs: pd.DataFrame) -> Table:
    """`runs` are from `judged_runs`."""
    from scipy.stats import wilcoxon

    felt = runs[runs.effect != "none"]
    lowest_ma = felt.pivot_table(
        "current_ma", ["subject", "session", "stim_site"], "frequency_hz", "min"
    )
    rows = []
    for one, other in combinations(lowest_ma.columns, 2):
        if len(rises_ma := (lowest_ma[other] - lowest_ma[one]).dropna()):
            fair_ma = [
                _rise_on_shared_steps_ma(runs[runs.subject == subject], own[[one, other]])
                for subject, own in lowest_ma.groupby("subject")
            ]
            test = mean_difference(pd.Series(fair_ma, dtype=float), lambda _: 0).iloc[0]
            p_value = wilcoxon(rises_ma).pvalue if rises_ma.any() else np.nan
            rows.append((one, other, len(rises_ma), p_value, *test))
    frame = pd.DataFrame(rows, columns=["frequency_hz", *_TEST_COLUMNS])
    return Table(frame, "Thresholds of the same sites at two frequencies.", _TEST_COLUMNS)


def _rise_on_shared_steps_ma(runs: pd.DataFrame, lowest_ma: pd.DataFrame) -> float:
    """Finer steps, or a lower ceiling, at one frequency would lower its thresholds.

    So each is rounded up to a current that the subject was given at both, if there is one.
    """
    one, other = (runs.current_ma[runs.frequency_hz == hz].dropna() for hz in lowest_ma.columns)
    shared_ma = np.intersect1d(one, other)
    rounded_ma = np.append(shared_ma, np.nan)[np.searchsorted(shared_ma, lowest_ma)]
    return float(pd.Series(rounded_ma[:, 1] - rounded_ma[:, 0]).mean())
