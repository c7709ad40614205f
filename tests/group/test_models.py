import numpy as np
import pandas as pd
import pytest
from statsmodels.regression.mixed_linear_model import MixedLM

from bidsapp.core.notes import Notes
from bidsapp.group.models import model_table, predictors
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
):
    generator, parts = np.random.default_rng(seed), []
    for subject in range(n_subjects):
        names = [f"A{n}" for n in range(20)]
        contacts = pd.DataFrame({"name": names, "tissue": generator.choice(tissues, 20)})
        contacts = contacts.assign(hemisphere=["L", "R"] * 10, subdural=subject % 2 == 0)
        sites = contacts[:18].assign(
            name=names[:18] + np.array("x", object), contact_1=names[:18], contact_2=names[2:]
        )
        site, channel = generator.integers(18, size=60), generator.integers(20, size=60)
        amplitudes_uv = generator.normal(50, 8) + generator.normal(0, 15, 60)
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
    assert fitted(rows).standard_error_uv[terms].tolist() == pytest.approx(
        expected.tolist(), rel=0.01
    )
    alike = fitted(
        pd.concat([rows[rows.subject == 0].assign(subject=n) for n in range(4)], ignore_index=True)
    )
    assert alike.estimate_uv["subject_sd"] < 0.5 < alike.standard_error_uv["stim_grey"]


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
