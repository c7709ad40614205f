"""Derivatives with planted truth, for cohorts too large to simulate as signals."""

import numpy as np
import pandas as pd

from bidsapp.anatomy.columns import MNI, OWN, definitions
from bidsapp.core.tables import Column, Table
from bidsapp.derivatives.atomic import write_json
from bidsapp.derivatives.dataset import prepare_output
from bidsapp.derivatives.records import MethodRecord, Provenance, Record
from bidsapp.methods.ccep.method import METHOD
from bidsapp.methods.ccep.thresholds import COMPONENT_COLUMNS
from bidsapp.methods.statistics.verdicts import sham_table, with_sham_levels
from bidsapp.workflows.config import Config
from bidsapp.workflows.participant.fingerprints import shared_parameters
from bidsapp.workflows.participant.saving import Saving

PARCELS = ["L_a", "L_b", "R_a", "R_b"]
PROBABILITY = np.array(
    [[0.8, 0.6, 0.3, 0.1], [0.5, 0.7, 0.1, 0.2], [0.3, 0.1, 0.8, 0.4], [0.1, 0.2, 0.5, 0.7]]
)
ONSET_MS = 10.0 + 10 * np.arange(16).reshape(4, 4)
FALSE_ALARMS = 0.1


def write_subject(
    output,
    number,
    n_sites=8,
    n_channels=24,
    probability=PROBABILITY,
    repeats=1,
    correlation=0.6,
    positions_mm=None,
    traits=None,
    task="spes",
    config=None,
    entities=None,
    edit=None,
):
    """Place k lies in parcel k % 4; the first `n_sites` are stimulated, at 1 and 2 mA in turn.

    A repeat keeps the last one's verdict with the chance `correlation`, and else draws a new one.
    Significant responses have z = 6.5, and the others 3.5. `edit` may change the blocks, the
    responses, the locations and the events, which it is given by name.
    """
    generator, config = (
        np.random.default_rng([number, len(task), len(str(entities or ""))][: 2 + bool(entities)]),
        config or Config(),
    )
    index = np.arange(n_channels)
    contacts = np.array(
        [[f"A{2 * k + 1}" for k in index], [f"A{2 * k + 2}" for k in index]], object
    )
    names = contacts[0] + "-" + contacts[1]
    if positions_mm is None:
        positions_mm = np.c_[np.where(index % 4 < 2, -30.0, 30.0), 3.0 * index - 60, 0 * index]
    pairs = pd.DataFrame({"name": names, "contact_1": contacts[0], "contact_2": contacts[1]})
    pairs[OWN], pairs[MNI] = positions_mm, positions_mm
    pairs = pairs.assign(
        hemisphere=np.where(positions_mm[:, 0] < 0, "L", "R"),
        electrode_type="depth",
        tissue=np.where(index < n_sites // 2, "grey", "deep_white"),
        seizure_onset=index == 0,
        irritative=False,
        space="MNI152NLin6Asym",
        mni_source="dataset",
        subdural=False,
        tissue_source="dataset",
        spike_rate_per_min=index + 100.0 * number,
        spike_source="dataset",
        source_planted="dataset",
        parcel_planted=np.array(PARCELS)[index % 4],
    )
    singles = [pairs.assign(name=own, contact_1=own, contact_2=None) for own in contacts]
    locations = pd.concat([*singles, pairs], ignore_index=True)

    sites = np.tile(index[:n_sites], repeats)
    blocks = pd.DataFrame({"block": 1 + np.arange(len(sites)), "stim_site": names[sites]})
    blocks = blocks.assign(
        current_ma=1.0 + sites % 2, frequency_hz=1.0, pulse_width_ms=1.0, waveform="biphasic"
    )
    verdicts = (
        generator.random((repeats, n_sites, n_channels))
        < probability[np.ix_(index[:n_sites] % 4, index % 4)]
    )
    for repeat in range(1, repeats):
        same = generator.random(verdicts.shape[1:]) < correlation
        verdicts[repeat][same] = verdicts[repeat - 1][same]
    significant, size = verdicts.ravel(), verdicts.size
    site, channel = np.repeat(sites, n_channels), np.tile(index, len(sites))
    keys = pd.DataFrame(
        {
            "block": np.repeat(blocks.block.array, n_channels),
            "montage": "bipolar",
            "channel": names[channel],
        }
    )
    onset_ms = ONSET_MS[site % 4, channel % 4] + generator.normal(0, 2, size) + generator.normal()
    largest_z = np.where(significant, 6.5, 3.5)
    features = {name: generator.uniform(5, 50, size) for name in METHOD.columns}
    features |= {"onset_latency_ms": onset_ms, "peak_latency_ms": onset_ms + 8}
    responses = keys.assign(
        stim_site=names[site],
        distance_mm=np.linalg.norm(positions_mm[site] - positions_mm[channel], axis=1),
        n_trials=10,
        excluded=None,
        significant=significant,
        p_value=generator.random(size),
        q_value=generator.random(size),
        detected=significant,
        **{name: np.where(significant, values, np.nan) for name, values in features.items()},
    ).assign(**{name: features[name] for name in ("detectable_uv", "evoked_rms_uv")})
    at_z = {"repeat_max_z_800ms": largest_z} | {
        f"z{z}_{name}": np.where(largest_z >= z, features[name.removeprefix("repeat_")], np.nan)
        for z in range(1, 8)
        for name in (*COMPONENT_COLUMNS, "repeat_peak_latency_ms")
    }
    false_alarms = generator.random((size, 200)) < FALSE_ALARMS
    shams = with_sham_levels(sham_table(keys.channel, false_alarms), np.where(false_alarms, 6, 3))

    events = pd.DataFrame({"onset_s": generator.random(len(blocks)), "block": blocks.block})
    if edit:
        edit(blocks=blocks, responses=responses, locations=locations, events=events)
    entities = {"sub": f"{number:02}", "task": task, **(entities or {})}
    stem, folder = "_".join(map("-".join, entities.items())), output / f"sub-{number:02}" / "ieeg"
    prepare_output(output, None)
    own = {
        "locations": Table(locations, "Planted.", definitions(locations.columns)),
        "blocks": Table(blocks, "Planted."),
        "events": Table(events, "Planted."),
        "channels": Table(keys[:1], "Planted."),
    }
    measured = {
        "responses": Table(responses, "Planted.", METHOD.columns),
        "thresholds": Table(
            keys.join(pd.DataFrame(at_z)), "Planted.", dict.fromkeys(at_z, Column("Planted."))
        ),
        "shams": Table(
            keys.join(shams.frame.filter(like="sham").reset_index(drop=True)),
            "Planted.",
            shams.columns,
        ),
    }
    saving = Saving(folder, stem)
    part = MethodRecord(
        parameters=config.ccep.model_dump(),
        montages=("bipolar",),
        files=saving.add_tables("ccep", measured, Provenance()),
    )
    record = Record(
        version="",
        stem=stem,
        entities=entities,
        status="complete",
        parameters=shared_parameters(config),
        participant=traits or {},
        files=saving.add_tables("stimconn", own, Provenance()),
        methods={"ccep": part},
    )
    saving.write()
    write_json(folder / f"{stem}_desc-stimconn_record.json", record.as_json())
