"""The sections of the group's page that describe the cohort, each led by what it found."""

from collections.abc import Mapping

import pandas as pd

from bidsapp.derivatives.group_reading import StoredGroup
from bidsapp.derivatives.names import OWN_DESC
from bidsapp.methods.registry import methods
from bidsapp.methods.statistics.checks import CHECKS
from bidsapp.methods.statistics.inference import mean_difference, with_interval
from bidsapp.methods.statistics.verdicts import resting_on
from bidsapp.reports import group_figures as figures
from bidsapp.reports.maps import Parcellation
from bidsapp.reports.page import Page
from bidsapp.reports.parts import Part, counted, listed
from bidsapp.reports.tables import readable
from bidsapp.reports.words import method_title, title_and_units

_TERMS = {
    "stim_deep_white": "each stimulated contact in deep white matter",
    "stim_shallow_white": "each stimulated contact in shallow white matter",
    "stim_white": "each stimulated contact in other white matter",
    "stim_grey": "each stimulated contact in grey matter",
    "stim_depth": "stimulating a depth lead",
    "rec_depth": "recording on a depth lead",
    "rec_contralateral": "recording in the other hemisphere",
}
_REPEATS = "n_pairs|n_subjects|p_a|p_aa|p_ab|p_ab_max|p_bb|r|p_repeat_."


def of_methods(group: StoredGroup, suffix: str) -> dict[str, pd.DataFrame]:
    tables = group.tables(f"desc-([a-z]+)_{suffix}")
    return {method: tables[method] for method in methods() if method in tables}


def summary(group: StoredGroup) -> Part | None:
    subjects, rows = of_methods(group, "subjects"), []
    for name, of in subjects.items():
        counts = of.reindex(columns=["n", "n_tested", "n_detected", "n_significant"])
        counts = counts.sum(min_count=1)
        rows.append((method_title(methods()[name]), len(of), *counts))
    if not rows:
        return None
    columns = ["method", "subjects", "measured", "tested", "detected", "significant"]
    totals = pd.DataFrame(rows, columns=columns)
    lead, shares = totals.iloc[0], next(iter(subjects.values())).probability_detected.dropna()
    finding = f"{lead.method}: {counted(lead.measured, 'connection')} were measured."
    if pd.notna(lead.tested) and lead.tested:
        counts = f"{lead.detected:,.0f} of {lead.tested:,.0f}"
        finding = f"{lead.method}: {counts} connections tested had a response, counting repeats."
    if len(shares) > 1:
        mean, low, high = 100 * mean_difference(shares, lambda _: 0).iloc[0, 1:4].clip(0, 1)
        finding += f" The mean of the patients' shares is {with_interval(mean, low, high, '%')}."
    return Part(finding, tables=[("Every method", readable(totals))])


def connections(group: StoredGroup, atlas: Parcellation | None) -> Part:
    tables = group.tables(f"atlas-{atlas and atlas.label}_desc-([a-z]+)_connections")
    name = next((name for name in methods() if name in tables), None)
    if atlas is None or name is None:
        return Part("")
    shares = tables[name].probability_detected
    finding = (
        f"By {name}, {shares.count():,} of the {counted(len(shares), 'pair')} of parcels that were "
        f"sampled in {atlas.label} have enough connections for a share."
    )
    more = f" In {(shares >= 0.5).sum():,} of those, at least half had a response."
    return Part(finding + more * bool(shares.count()))


def coverage(page: Page, atlas: Parcellation | None) -> Part | None:
    if atlas is None:
        return None
    parcels = atlas.parcels
    finding = (
        f"In {atlas.label}, {counted(parcels.n_contacts.sum(), 'contact')} lie in "
        f"{counted((parcels.n_contacts > 0).sum(), 'parcel')}, and "
        f"{counted(parcels.n_sites.sum(), 'stimulated site')} in {(parcels.n_sites > 0).sum()}."
    )
    picture = page.picture("coverage", figures.coverage_figure(parcels))
    return Part(finding, [(picture, "Contacts and sites that have a parcel, by lobe.")])


def distance(page: Page, group: StoredGroup, atlas: Parcellation | None) -> Part | None:
    width_mm = group.distance_bin_mm
    curves = {
        method: rows.assign(middle_mm=rows.from_mm + width_mm / 2)
        for method, rows in of_methods(group, "bydistance").items()
        if rows.probability_detected.notna().any()
    }
    if not curves:
        return None
    first = next(iter(curves))
    kind = str(group.provenance(f"desc-{first}_bydistance").distance)
    overall = {method: rows[rows.by == "all"] for method, rows in curves.items()}
    near, far = (overall[first].dropna(subset="probability_detected").iloc[n] for n in (0, -1))
    finding = f"By {first}, " + listed(
        f"{row.probability_detected:.0%} of {row.get('n_tested', 'the')} connections at "
        f"{row.from_mm:g} to {row.from_mm + width_mm:g} mm had a response"
        for row in ([near] if near.name == far.name else [near, far])
    )
    name = f"atlas-{atlas and atlas.label}_desc-{first}_correlations"
    if name in group.names:
        row = resting_on("detected", group.table(name).frame).iloc[0]
        if pd.notna(row.get("rho_subjects_low")):
            rho = with_interval(row.rho_subjects, row.rho_subjects_low, row.rho_subjects_high)
            finding += f". Within patients, the share's rank correlation with distance is {rho}"
    picture = page.picture("distance", figures.distance_figure(overall, kind))
    drawn = [
        (picture, "Against distance. Latencies and sizes are medians of the detected responses.")
    ]
    if len(strata := curves[first][curves[first].by != "all"]):
        picture = page.picture("strata", figures.strata_figure(strata, kind))
        drawn.append(
            (picture, f"The {first} curve in each stratum. Strata may hold different patients.")
        )
    return Part(f"{finding}.", drawn)


def variability(page: Page, group: StoredGroup) -> Part | None:
    tables = group.tables("desc-(threshold|distance|current|spikerate)_variability")
    if "threshold" not in tables:
        return None
    rows = tables["threshold"]
    first, verdict = resting_on("detected", rows)[:1], "detected"
    if "p_ab_detected" not in rows or first.p_ab.isna().all():
        first, verdict = rows.query("z_threshold == 5")[:1], "significant"
    row = first.iloc[0]
    pairs = f"{counted(row.n_pairs, 'pair')} of successive tests of a connection"
    if pd.isna(row.p_ab):
        return Part(f"{pairs} are too few for a share.")
    finding = (
        f"Of {pairs}, {row.p_aa:.1%} were "
        f"{verdict} both times and {row.p_ab:.1%} once"
        + f" (standard error {row.p_ab_sem:.1%})" * bool(pd.notna(row.p_ab_sem))
        + f". Were the repeats independent, {row.p_ab_max:.1%} would be {verdict} once."
    )
    caption = f"Whether a response is {verdict} in both of two repeats of a block."
    picture = page.picture("variability", figures.variability_figure(tables, verdict))
    shown = {
        f"Two repeats of a block, {verdict}": first.filter(regex=f"^({_REPEATS})$"),
        "The paper's rule, by threshold and window": rows.filter(
            regex=f"^(z_threshold|window_ms|{_REPEATS})$"
        ),
    }
    return Part(finding, [(picture, caption)], [(t, readable(of)) for t, of in shown.items()])


def models(page: Page, group: StoredGroup) -> Part | None:
    name, rows = next(iter(of_methods(group, "models").items()), ("", pd.DataFrame()))
    if rows.empty or (rows := rows.dropna(subset="estimate_uv")).empty:
        return None
    method, ends = methods()[name], {"low_uv": "estimate_uv_low", "high_uv": "estimate_uv_high"}
    rows = rows.rename(columns=ends).assign(is_fixed=rows.term.isin(_TERMS))
    rows["term"] = rows.term.replace(_TERMS).str.replace("_sd$", " deviation", regex=True)
    ours = rows[~rows.model.str.endswith("_paper")]
    fixed = ours[ours.is_fixed]
    if fixed.empty:
        return None
    lead = fixed[(fixed.model == fixed.model.iloc[0]) & (fixed.outcome == fixed.outcome.iloc[0])]
    clear = [
        f"{with_interval(r.estimate_uv, r.estimate_uv_low, r.estimate_uv_high, 'µV')} with {r.term}"
        for r in lead[lead.p_value < 0.05].itertuples()
    ]
    title = title_and_units(lead.outcome.iloc[0], method)[0]
    finding = f"{title} changed by {listed(clear)}." if clear else ""
    finding = finding or f"For {title.lower()}, every term's 95% interval holds zero."
    picture = page.picture("models", figures.models_figure(fixed, method))
    caption = (
        "Mixed models, with intercepts for subjects, sites and channels. Bars are 95% intervals."
    )
    columns = [
        "model",
        "outcome",
        "term",
        "estimate_uv",
        *ends.values(),
        "p_value",
        "n",
        "n_subjects",
    ]
    papers = rows.drop(ours.index).replace({"model": "_paper$"}, "", regex=True)
    shown = {"Every term": ours, "The paper's models, whose intervals are too narrow": papers}
    tables = [(title, readable(of[columns], method)) for title, of in shown.items()]
    return Part(finding, [(picture, caption)], tables)


def agreement(group: StoredGroup) -> Part | None:
    tables = group.tables(r"atlas-(\w+)_desc-[a-z]+_agreement")
    finding = "How the cohort and each subject agree with the reference matrix."
    return Part(finding, [], [(t, readable(of)) for t, of in tables.items()]) if tables else None


def subjects(page: Page, group: StoredGroup) -> Part | None:
    tables, shown = of_methods(group, "subjects"), []
    if (quality := group.tables(f"desc-({OWN_DESC})_quality").get(OWN_DESC)) is not None:
        quality = quality.drop(columns=[f"n_{name}" for name in CHECKS], errors="ignore")
        shown.append(("The quality of each one's data", readable(quality)))
    if max(map(len, tables.values()), default=0) < 2:
        return Part("", [], shown) if shown else None
    finding = "Outliers are looked for from five subjects on."
    if any(rows.outlying.notna().any() for rows in tables.values()):
        outliers = _outliers(tables)
        names = outliers.subject.unique()
        finding = "No subject responds far more or less often than the others."
        if len(names):
            finding = f"{counted(len(names), 'subject')} stood out from the rest, and stayed in."
            shown.append(("Outliers", readable(outliers)))
    caption = "A point for each subject. Outliers, given their distances, are orange diamonds."
    return Part(
        finding, [(page.picture("subjects", figures.subjects_figure(tables)), caption)], shown
    )


def _outliers(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    rows = pd.concat(of.assign(method=method) for method, of in tables.items())
    shares = ["probability_detected", "probability_detected_z", "probability", "probability_z"]
    return rows.loc[rows.outlying.fillna(False).to_numpy(bool), ["subject", "method", "n", *shares]]
