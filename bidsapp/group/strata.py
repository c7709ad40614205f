"""Responses split by charge, tissue or a condition, and by distance (Trebaul et al. 2018)."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Map
from bidsapp.core.notes import Notes
from bidsapp.core.stimulation import MIXED
from bidsapp.core.tables import Column, Table
from bidsapp.group import fairness
from bidsapp.group.cohort import Codes, Cohort, Responses, combined, distance_bins
from bidsapp.group.conditions import (
    ENTITIES,
    PLACE_STRATA,
    column_of,
    condition_numbers,
    condition_texts,
    mixed_advice,
)
from bidsapp.group.connections import Pairs, with_velocities
from bidsapp.group.fairness import FLAG
from bidsapp.group.parameters import GroupParameters
from bidsapp.group.pooling import pooled, pooled_columns

Strata = Mapping[str, tuple[Codes, Sequence[str]]]
"""For each way to split: every response's stratum, and the strata's names."""
_CHARGES_UC, _CHARGE_TOLERANCE_UC = (1, 2, 3, 4), 0.25  # The paper's levels; the tolerance is ours.
_MOST_CATEGORIES = 4  # A numeric trait with more values is binned.
_COLUMNS = {
    "by": Column(
        "What splits the responses: charge_uc, stim_tissue or a --stratify-by column.", kind="text"
    ),
    "stratum": Column("The part that the row is for.", kind="text"),
    **fairness.COLUMNS,
    FLAG: Column(
        "Whether the strata's detectable_uv, or else their trials, differ enough to bias all "
        f"measures but {' and '.join(fairness.FAIR)}. n/a where that is unknown.",
        kind="boolean",
    ),
}


def find_strata(cohort: Cohort, desc: str, parameters: GroupParameters, notes: Notes) -> Strata:
    blocks, places = cohort.blocks, cohort.places
    charge_uc = blocks.current_ma * blocks.pulse_width_ms
    on_level = (charge_uc - charge_uc.round()).abs() <= _CHARGE_TOLERANCE_UC + 1e-9
    levels = pd.Index(_CHARGES_UC).get_indexer(charge_uc.round().where(on_level))
    first, second = (
        places[f"tissue_{n}"].fillna("").str.replace(r".*_", "", regex=True) for n in (1, 2)
    )
    tissues = pd.Index(["grey", "white"]).get_indexer(first.where(first == second))
    strata = {
        "charge_uc": (cohort.at("block", levels), list(map(str, _CHARGES_UC))),
        "stim_tissue": (cohort.at("site", tissues), ["grey", "white"]),
    }
    for column in dict.fromkeys((*parameters.stratify_by, *parameters.strata_edges)):
        if end := PLACE_STRATA.get(column.lower()):
            classes = pd.Categorical(places.electrode_type)
        else:
            classes = _classes(blocks, column, parameters, notes)
        strata[column] = cohort.at(end or "block", classes.codes), list(classes.categories)
    lacking = {
        "charge_uc": "no current times pulse width is within 0.25 of 1, 2, 3 or 4 uC",
        "stim_tissue": "no site has both contacts in grey, or both in white matter",
    }
    for by in [by for by, (codes, _) in strata.items() if codes.max() < 0]:
        notes.skipped(
            f"Connections are not split by {by}: {lacking.get(by, 'no response has a value')} "
            f"({desc})."
        )
        del strata[by]
    return {by: (codes.astype(np.int16), names) for by, (codes, names) in strata.items()}


def strata_table(
    responses: Responses, pairs: Pairs, strata: Strata, parameters: GroupParameters, each: Map = map
) -> Table:
    frame = _by_stratum(responses, strata, pairs.codes, pairs.n_codes, parameters, each)
    description = "Connections within each stratum."
    table = Table(pairs.named(frame), description, _COLUMNS | pooled_columns(responses))
    return with_velocities(table, responses)


def distance_table(
    responses: Responses, strata: Strata, parameters: GroupParameters, each: Map = map
) -> Table:
    width_mm = parameters.distance_bin_mm
    bins = distance_bins(responses.rows[responses.distance_column].to_numpy(), width_mm)
    everyone = {"all": (np.zeros(len(bins), np.int16), ["all"]), **strata}
    n_bins = max(int(bins.max()) + 1, 1)
    frame = _by_stratum(responses, everyone, bins, n_bins, parameters, each)
    frame.insert(2, "from_mm", frame.index % n_bins * width_mm)
    start = Column(f"Start of a {width_mm:g} mm bin of distance, {responses.distance_kind}.", "mm")
    description = "Probability and features against distance, for all responses and by stratum."
    return Table(frame, description, _COLUMNS | pooled_columns(responses) | {"from_mm": start})


def _by_stratum(
    responses: Responses,
    strata: Strata,
    inner: Codes,
    n_inner: int,
    parameters: GroupParameters,
    each: Map,
) -> pd.DataFrame:
    fair = {name: responses.values(name) for name in responses.fair_measures}
    log_limits = pd.Series(fairness.log_limits(responses.rows), copy=False)

    def split(by: str) -> pd.DataFrame:
        codes, names = strata[by]
        frame = pooled(
            responses, combined(codes, inner, n_inner), parameters.min_values, means=fair
        )
        frame.insert(0, "stratum", np.array(names, object)[frame.index // n_inner])
        frame.insert(0, "by", by)
        limits = log_limits.groupby(codes).mean().drop(-1, errors="ignore")
        return fairness.flagged(frame, limits.max() - limits.min(), responses.has_limits)

    return pd.concat(each(split, strata))


def _classes(
    blocks: pd.DataFrame, column: str, parameters: GroupParameters, notes: Notes
) -> pd.Categorical:
    texts = condition_texts(blocks, column)
    if advice := mixed_advice(texts):
        notes.warning(
            f"Some blocks have several values of {column}, and so are in no stratum.{advice}"
        )
    if texts.isna().any() and texts.notna().any():
        lacking = blocks.subject[texts.isna()].nunique()
        notes.skipped(f"Blocks of {lacking} subjects have no {column}, and no stratum.")
    texts = texts.mask(texts == MIXED)
    numbers = condition_numbers(texts)
    edges = sorted(set(parameters.strata_edges.get(column, ())))
    is_numeric = numbers.count() > texts.count() / 2 and column_of(blocks, column) not in ENTITIES
    if not edges and not (is_numeric and numbers.nunique() > _MOST_CATEGORIES):
        return pd.Categorical(texts)
    if numbers.count() < texts.count():
        notes.skipped(f"Subjects whose {column} is no number are in no stratum.")
    if not edges:
        of_subjects = blocks.assign(number=numbers).drop_duplicates(["subject", "number"]).number
        edges = sorted(set(of_subjects.quantile([1 / 3, 2 / 3], interpolation="higher")))
        notes.inferred(
            f"{column} was cut into three groups of subjects, at its tertiles. "
            "[group.strata_edges] sets other edges."
        )
    between = [f"{low:g} to under {high:g}" for low, high in pairwise(edges)]
    names = [f"under {edges[0]:g}", *between, f"{edges[-1]:g} and over"]
    return pd.cut(numbers, [-np.inf, *edges, np.inf], right=False, labels=names).array
