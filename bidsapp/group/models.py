"""Mixed models of amplitude (Mitsuhashi et al. 2020, Tables 2 and 3)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bidsapp.core.notes import Notes
from bidsapp.core.tables import Column, Table
from bidsapp.group.reml import LEVELS, fit_reml
from bidsapp.methods.statistics.inference import t_test

_TISSUES = ("deep_white", "shallow_white", "white", "grey")
_RECORDING_TERMS = ("rec_depth", "rec_contralateral")
_LEAST_SUBJECTS = 3  # Fewer give no variance between subjects.
_LEAST_RESPONSES = 30  # About five for each term.
_COLUMNS = {
    "model": Column(
        "tissue, or electrode for depth against subdural stimulation of grey matter. With _paper, "
        "sites and channels have no intercepts of their own, and the intervals are too narrow.",
        kind="text",
    ),
    "outcome": Column("The column of the responses that is modelled.", kind="text"),
    "term": Column(
        "stim_<tissue> counts the site's contacts in it; the others are 0 or 1.", kind="text"
    ),
    "estimate_uv": Column("The fixed effect; for a term that ends in _sd, a deviation.", "uV"),
    "standard_error_uv": Column("Its standard error.", "uV"),
    "df": Column("Degrees of freedom, at the level at which the term varies.", kind="integer"),
    "t": Column("estimate_uv over its standard error."),
    "p_value": Column("Two-sided, from Student's t."),
    "low_uv": Column("Lower end of the 95% interval.", "uV"),
    "high_uv": Column("Upper end of the 95% interval.", "uV"),
    "n": Column("Responses in the model.", kind="integer"),
    "n_subjects": Column("Subjects that they come from.", kind="integer"),
    "excluded": Column("Why the term or the model has no estimate.", kind="text"),
}


def predictors(
    responses: pd.DataFrame, locations: pd.DataFrame, outcomes: Sequence[str]
) -> pd.DataFrame:
    """The outcomes and terms of one recording's responses; NaN where the anatomy is unknown."""
    by_name = locations.set_index("name")
    sites, channels = by_name.reindex(responses.stim_site), by_name.reindex(responses.channel)
    tissues = np.array([sites[f"contact_{n}"].map(by_name.tissue) for n in (1, 2)], object)
    placed = pd.notna(tissues).all(axis=0)
    sides = sites.hemisphere.to_numpy(), channels.hemisphere.to_numpy()
    terms = {f"stim_{t}": np.where(placed, (tissues == t).sum(axis=0), np.nan) for t in _TISSUES}
    terms["stim_depth"] = 1 - sites.subdural.to_numpy(float)
    terms["rec_depth"] = 1 - channels.subdural.to_numpy(float)
    terms["rec_contralateral"] = np.where(
        pd.notna(np.array(sides)).all(axis=0), sides[0] != sides[1], np.nan
    )
    numbers = responses[list(outcomes)].assign(**terms).astype(np.float32)
    return numbers.join(responses[list(LEVELS[1:])])


def model_table(rows: pd.DataFrame, outcomes: Sequence[str], notes: Notes) -> Table:
    """`rows` are a cohort's `predictors`, with ``subject``."""
    models = {
        "tissue": (rows, [*(f"stim_{tissue}" for tissue in _TISSUES), *_RECORDING_TERMS]),
        "electrode": (rows[rows.stim_grey == 2], ["stim_depth", *_RECORDING_TERMS]),
    }
    results = [
        {"model": model + ending, "outcome": outcome, **result}
        for ending in ("", "_paper")
        for model, (chosen, terms) in models.items()
        for outcome in outcomes
        for result in _fit(chosen, outcome, terms, crossed=not ending)
    ]
    for result in results:
        if "term" not in result and result["model"] in models:
            notes.skipped(f"No {result['model']} model: {result['excluded']}.")
    description = "Linear mixed models with random intercepts, fitted by REML."
    return Table(pd.DataFrame(results, columns=list(_COLUMNS)), description, _COLUMNS)


def _fit(
    rows: pd.DataFrame, outcome: str, terms: Sequence[str], crossed: bool
) -> list[dict[str, Any]]:
    dropped = {t: "not known for any response" for t in terms if rows[t].isna().all()}
    rows = rows.dropna(subset=[outcome, *(term for term in terms if term not in dropped)])
    size = {"n": len(rows), "n_subjects": rows.subject.nunique()}
    if size["n_subjects"] < _LEAST_SUBJECTS or size["n"] < _LEAST_RESPONSES:
        reason = (
            f"it needs {_LEAST_RESPONSES} responses of {_LEAST_SUBJECTS} subjects, with "
            "tissue and hemisphere"
        )
        return [{**size, "excluded": reason}]
    design = pd.DataFrame({"intercept": 1.0}, rows.index)
    for term in (term for term in terms if term not in dropped):
        wider = design.assign(**{term: rows[term].astype(float)})
        if rows[term].nunique() == 1:
            dropped[term] = "the same for every response"
        elif np.linalg.matrix_rank(wider.T @ wider) <= design.shape[1]:
            dropped[term] = "fixed by the terms before it, so it is their reference"
        else:
            design = wider
    if not any(term.startswith("stim_") for term in design):
        return [{**size, "excluded": "the sites do not differ in what the model compares"}]
    fit = fit_reml(rows[outcome].to_numpy(float), design.to_numpy(), rows[list(LEVELS)], crossed)
    if fit is None:
        return [{**size, "excluded": "the fit did not converge"}]
    levels = LEVELS if crossed else LEVELS[:1]
    df = _degrees_of_freedom(design, rows, levels)
    errors_uv = pd.Series(fit.errors, design.columns)
    tests = t_test("it", pd.Series(fit.estimates, design.columns), errors_uv, df)
    fixed = tests.rename(columns={"it": "estimate_uv", "it_low": "low_uv", "it_high": "high_uv"})
    fixed = fixed.assign(standard_error_uv=errors_uv, df=df, t=tests.it / errors_uv)
    names = (f"{level.removeprefix('stim_')}_sd" for level in (*levels, "residual"))
    results = [
        *fixed.reset_index(names="term").to_dict("records"),
        *({"term": term, "excluded": reason} for term, reason in dropped.items()),
        *({"term": n, "estimate_uv": sd} for n, sd in zip(names, fit.deviations, strict=True)),
    ]
    return [{**result, **size} for result in results]


def _degrees_of_freedom(
    design: pd.DataFrame, rows: pd.DataFrame, levels: Sequence[str]
) -> pd.Series:
    """A term has those of the coarsest level within whose units it never varies."""
    df, n_subjects = pd.Series(np.nan, design.columns), rows.subject.nunique()
    for level in levels:
        units = design.groupby([rows[key] for key in dict.fromkeys(("subject", level))])
        own = df.isna() & (units.max() == units.min()).all()
        df[own] = units.ngroups - own.sum() - (level != "subject") * n_subjects
    return df.fillna(len(rows) - n_subjects - df.isna().sum())
