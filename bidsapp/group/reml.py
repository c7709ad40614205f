"""Linear models with random intercepts for subjects, and for their sites and channels.

statsmodels takes minutes for crossed effects on a small cohort. Here each subject is reduced to
sums once, so a step of the fit costs one factorisation of the size of its sites.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidsapp.core.arrays import Floats

LEVELS = ("subject", "stim_site", "channel")


@dataclass(frozen=True, eq=False)
class Fit:
    """`deviations` are those of the random effects, and last that of the residuals."""

    estimates: Floats
    errors: Floats
    deviations: Floats


@dataclass(frozen=True, eq=False)
class _Sums:
    """Of a subject's columns: a one, an indicator for each site, the design and the outcome."""

    products: Floats
    by_channel: Floats
    n_sites: int


def fit_reml(outcome: Floats, design: Floats, units: pd.DataFrame, crossed: bool) -> Fit | None:
    """`units` has the `LEVELS`. Unless `crossed`, only subjects have an intercept."""
    from scipy.optimize import minimize

    scale = outcome.std() or 1.0
    columns, df = np.c_[design, outcome / scale], len(outcome) - design.shape[1]
    subjects = [
        _sums(columns[own], units.iloc[own]) for own in units.groupby("subject").indices.values()
    ]

    def solved(ratios: Floats) -> tuple[float, Floats, Floats, float]:
        ratios = np.append(ratios, np.zeros(len(LEVELS) - len(ratios)))
        parts = [_whitened(sums, ratios) for sums in subjects]
        products, log_size = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
        inverse = np.linalg.inv(products[:-1, :-1])
        estimates = inverse @ products[:-1, -1]
        variance = (products[-1, -1] - estimates @ products[:-1, -1]) / df
        deviance = log_size - np.linalg.slogdet(inverse)[1] + df * np.log(variance)
        return deviance, estimates, inverse, variance

    start = np.full(len(LEVELS) if crossed else 1, 0.5)
    try:
        with np.errstate(all="ignore"):
            best = minimize(
                lambda ratios: solved(ratios)[0],
                start,
                method="Nelder-Mead",
                options={"xatol": 1e-3, "fatol": 1e-3},
            )
            _, estimates, inverse, variance = solved(best.x)
    except np.linalg.LinAlgError:
        return None
    if not (best.success and variance > 1e-12):
        return None
    spread = scale * np.sqrt(variance)
    return Fit(
        scale * estimates, spread * np.sqrt(np.diag(inverse)), spread * np.append(np.abs(best.x), 1)
    )


def _sums(columns: Floats, units: pd.DataFrame) -> _Sums:
    (sites, names), channels = pd.factorize(units.stim_site), pd.factorize(units.channel)[0]
    wide = np.c_[np.ones(len(sites)), np.eye(len(names))[sites], columns]
    return _Sums(wide.T @ wide, pd.DataFrame(wide).groupby(channels).sum().to_numpy(), len(names))


def _whitened(sums: _Sums, ratios: Floats) -> tuple[Floats, float]:
    """The products of design and outcome under the inverse covariance, and its log determinant.

    `ratios` are the random effects' deviations over the residuals'. Woodbury's identity takes out
    the channels first, which are independent of each other, and then the subject and its sites.
    """
    growth = 1 + ratios[2] ** 2 * sums.by_channel[:, 0]
    products = sums.products - (sums.by_channel.T * (ratios[2] ** 2 / growth)) @ sums.by_channel
    sizes, n = np.append(ratios[0], np.full(sums.n_sites, ratios[1])), 1 + sums.n_sites
    factor = np.linalg.cholesky(np.eye(n) + np.outer(sizes, sizes) * products[:n, :n])
    taken = np.linalg.solve(factor, sizes[:, None] * products[:n, n:])
    return products[n:, n:] - taken.T @ taken, np.log(growth).sum() + 2 * np.log(
        factor.diagonal()
    ).sum()
