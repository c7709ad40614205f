import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.mixed_linear_model import MixedLM

from bidsapp.core.notes import Notes
from bidsapp.group.models import model_table, predictors
from bidsapp.group.reml import fit_reml
from bidsapp.methods.ccsr.comparison import AMPLITUDES

EFFECTS_UV = {
    "stim_deep_white": 13.3,
    "stim_shallow_white": 10.9,
    "stim_grey": 0.7,
    "rec_depth": 9.3,
    "rec_contralateral": -21.6,
}


def planted(
    seed,
    tissues=("deep_white", "shallow_white", "grey", "csf"),
    n_subjects=12,
    effects_uv=EFFECTS_UV,
    n_responses=60,
):
    generator, parts = np.random.default_rng(seed), []
    for subject in range(n_subjects):
        names = [f"A{n}" for n in range(20)]
        contacts = pd.DataFrame({"name": names, "tissue": generator.choice(tissues, 20)})
        contacts = contacts.assign(hemisphere=["L", "R"] * 10, subdural=subject % 2 == 0)
        sites = contacts[:18].assign(
            name=names[:18] + np.array("x", object), contact_1=names[:18], contact_2=names[2:]
        )
        site, channel = (generator.integers(n, size=n_responses) for n in (18, 20))
        amplitudes_uv = generator.normal(50, 8) + generator.normal(0, 15, n_responses)
        for end in (site, site + 2):
            amplitudes_uv += [effects_uv.get(f"stim_{t}", 0) for t in contacts.tissue[end]]
        amplitudes_uv += effects_uv.get("rec_contralateral", 0) * (site % 2 != channel % 2)
        amplitudes_uv += effects_uv.get("rec_depth", 0) * (subject % 2)
        responses = pd.DataFrame(
            {"stim_site": sites.name[site].array, "channel": contacts.name[channel].array}
        )
        responses = responses.assign(ccep_rms_uv=amplitudes_uv, ccsr_uv=np.nan)
        parts.append(
            predictors(responses, pd.concat([contacts, sites]), AMPLITUDES).assign(subject=subject)
        )
    return pd.concat(parts, ignore_index=True)


def with_site_effects(seed, n_subjects):
    """No term has an effect, but sites differ by 30%, and channels by 20%."""
    rows, generator = (
        planted(seed, n_subjects=n_subjects, effects_uv={}, n_responses=300),
        np.random.default_rng(seed),
    )
    for end, spread in (("stim_site", 0.3), ("channel", 0.2)):
        units = rows.groupby(["subject", end]).ngroup()
        rows["ccep_rms_uv"] *= generator.lognormal(0, spread, units.max() + 1)[units]
    return rows


def fitted(rows, model="tissue"):
    frame = model_table(rows, AMPLITUDES, Notes()).frame
    return frame[(frame.model == model) & (frame.outcome == "ccep_rms_uv")].set_index("term")


@pytest.mark.parametrize(
    "effects_uv", [EFFECTS_UV, dict.fromkeys(EFFECTS_UV, 0.0)], ids=["planted", "null"]
)
def test_fixed_effects_lie_within_their_intervals(effects_uv):
    truth = pd.Series(effects_uv)
    fits = [fitted(planted(seed, effects_uv=effects_uv)).loc[truth.index] for seed in range(12)]
    assert np.mean([(fit.low_uv <= truth) & (truth <= fit.high_uv) for fit in fits]) >= 0.88
    assert np.mean([fit.estimate_uv for fit in fits], axis=0) == pytest.approx(truth.array, abs=3)
    assert fits[0].df["rec_depth"] == 10


def test_standard_errors_match_statsmodels_and_survive_identical_subjects():
    rows, terms = planted(0), list(EFFECTS_UV)
    design = rows[terms].astype(float).assign(intercept=1.0)
    expected = MixedLM(rows.ccep_rms_uv.astype(float), design, rows.subject).fit().bse_fe[terms]
    assert fitted(rows, "tissue_paper").standard_error_uv[terms].tolist() == pytest.approx(
        expected.tolist(), rel=0.01
    )
    alike = fitted(
        pd.concat([rows[rows.subject == 0].assign(subject=n) for n in range(4)], ignore_index=True)
    )
    assert alike.estimate_uv["subject_sd"] < 0.5 < alike.standard_error_uv["stim_grey"]


def test_crossed_effects_match_statsmodels():
    rows, terms = with_site_effects(0, 4), ["stim_grey", "rec_contralateral"]
    rows = rows.astype(dict.fromkeys(("ccep_rms_uv", *terms), float))
    crossed = {"site": "0 + C(stim_site)", "channel": "0 + C(channel)"}
    formula = f"ccep_rms_uv ~ {' + '.join(terms)}"
    expected = MixedLM.from_formula(formula, rows, "1", crossed, groups="subject").fit(
        method="bfgs"
    )
    design = np.c_[np.ones(len(rows)), rows[terms]]
    fit = fit_reml(rows.ccep_rms_uv.to_numpy(), design, rows, crossed=True)
    assert fit.estimates == pytest.approx(expected.fe_params.to_numpy(), abs=0.02)
    assert fit.errors == pytest.approx(expected.bse_fe.to_numpy(), rel=0.02)
    assert fit.deviations[[2, 1, 3]] ** 2 == pytest.approx(
        [*expected.vcomp, expected.scale], rel=0.02
    )


def test_sites_that_differ_fool_only_the_papers_model():
    tables = [
        model_table(with_site_effects(seed, 4), AMPLITUDES, Notes()).frame for seed in range(20)
    ]
    rows = (
        pd.concat(tables).query("term.str.startswith('stim_', na=False)").dropna(subset="p_value")
    )
    rates = (rows.p_value < 0.05).groupby(rows.model).mean()
    assert rates["tissue"] <= 0.1 < 0.3 < rates["tissue_paper"]


def test_counts_that_add_up_to_two_get_a_reference():
    fit = fitted(planted(0, ("deep_white", "shallow_white", "grey")))
    assert "reference" in fit.excluded["stim_grey"]
    assert fit.low_uv["stim_deep_white"] < 13.3 - 0.7 < fit.high_uv["stim_deep_white"]


def test_depth_against_subdural_stimulation():
    rows = planted(1, ("grey",), effects_uv={})
    rows["stim_depth"] = np.arange(len(rows)) % 2
    fit = fitted(rows.assign(ccep_rms_uv=rows.ccep_rms_uv + 20 * rows.stim_depth), "electrode")
    assert 15 < fit.low_uv["stim_depth"] < 20 < fit.high_uv["stim_depth"] < 25


def test_too_little_data_gets_a_reason():
    assert "needs 30 responses of 3 subjects" in fitted(planted(0, n_subjects=2)).excluded.iloc[0]
