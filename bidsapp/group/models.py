"""Mixed models of amplitude (Mitsuhashi et al. 2020, Tables 2 and 3)."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bidsapp.core.notes import Notes
from bidsapp.core.tables import Column, Table

_TISSUES = ("deep_white", "shallow_white", "white", "grey")
_RECORDING_TERMS = ("rec_depth", "rec_contralateral")
_LEAST_SUBJECTS = 3
_LEAST_RESPONSES = 30
_COLUMNS = {
    "model": Column(
        "tissue, or electrode for depth against subdural stimulation of grey matter.", kind="text"
    ),
    "outcome": Column("The column of the responses that is modelled.", kind="text"),
    "term": Column(
        "stim_<tissue> counts the site's contacts in it; the others are 0 or 1.", kind="text"
    ),
    "estimate_uv": Column("The fixed effect; for subject_sd and residual_sd, a deviation.", "uV"),
    "standard_error_uv": Column("Its standard error.", "uV"),
    "df": Column("Degrees of freedom, between or within subjects.", kind="integer"),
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
    return responses[list(outcomes)].assign(**terms).astype(np.float32)


def model_table(rows: pd.DataFrame, outcomes: Sequence[str], notes: Notes) -> Table:
    """`rows` are a cohort's `predictors`, with ``subject``."""
    models = {
        "tissue": (rows, [*(f"stim_{tissue}" for tissue in _TISSUES), *_RECORDING_TERMS]),
        "electrode": (rows[rows.stim_grey == 2], ["stim_depth", *_RECORDING_TERMS]),
    }
    results = [
        {"model": model, "outcome": outcome, **result}
        for model, (chosen, terms) in models.items()
        for outcome in outcomes
        for result in _fit(chosen, outcome, terms)
    ]
    for result in results:
        if "term" not in result:
            notes.skipped(f"No {result['model']} model: {result['excluded']}.")
    description = "Linear mixed models with a random intercept for each subject, fitted by REML."
    return Table(pd.DataFrame(results, columns=list(_COLUMNS)), description, _COLUMNS)


def _fit(rows: pd.DataFrame, outcome: str, terms: Sequence[str]) -> list[dict[str, Any]]:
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
    fit = _reml(rows[outcome].astype(float), design, rows.subject)
    if fit is None:
        return [{**size, "excluded": "the fit did not converge"}]
    errors_uv = _standard_errors(design, rows.subject, fit.cov_re.iloc[0, 0], fit.scale)
    between = design.groupby(rows.subject).nunique().max() == 1
    df = np.where(
        between,
        size["n_subjects"] - between.sum(),
        size["n"] - size["n_subjects"] - (~between).sum(),
    )
    t, margins = fit.fe_params / errors_uv, special.stdtrit(df, 0.975) * errors_uv
    fixed = pd.DataFrame(
        {
            "estimate_uv": fit.fe_params,
            "standard_error_uv": errors_uv,
            "df": df,
            "t": t,
            "p_value": 2 * special.stdtr(df, -np.abs(t)),
            "low_uv": fit.fe_params - margins,
            "high_uv": fit.fe_params + margins,
        }
    )
    deviations = {"subject_sd": fit.cov_re.iloc[0, 0] ** 0.5, "residual_sd": fit.scale**0.5}
    results = [
        *fixed.reset_index(names="term").to_dict("records"),
        *({"term": term, "excluded": reason} for term, reason in dropped.items()),
        *({"term": term, "estimate_uv": value} for term, value in deviations.items()),
    ]
    return [{**result, **size} for result in results]


def _standard_errors(
    design: pd.DataFrame, subjects: pd.Series, subject_variance: float, residual_variance: float
) -> pd.Series:
    """By generalised least squares. The fit's own fail where the subjects' variance is zero."""
    grouped = design.groupby(subjects)
    shrinkage = subject_variance / (residual_variance + grouped.size() * subject_variance)
    information = design.T @ design - grouped.sum().T @ grouped.sum().mul(shrinkage, axis=0)
    variances = residual_variance * np.diag(np.linalg.inv(information))
    return pd.Series(np.sqrt(variances), design.columns)


def _reml(outcome: pd.Series, design: pd.DataFrame, subjects: pd.Series) -> Any:
    from statsmodels.regression.mixed_linear_model import MixedLM

    # The gradient methods can stop short where subjects barely differ; Powell's does not.
    for optimiser in ("bfgs", "powell"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                fit = MixedLM(outcome, design, subjects).fit(method=optimiser)
            except np.linalg.LinAlgError:
                continue
            if fit.converged and np.isfinite(fit.fe_params).all():
                return fit
    return None
