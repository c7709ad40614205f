import json

import pytest

from bidsapp.core.errors import BadDataError
from bidsapp.core.notes import Notes
from bidsapp.inputs.dataset.layout import Filters, find_recordings
from bidsapp.inputs.description import describe_recording
from bidsapp.inputs.parameters import InputParameters


@pytest.fixture
def describe(bids):
    def with_events(*lines, definitions=None, **settings):
        (path,) = bids.glob("sub-01/ieeg/*_events.tsv")
        path.write_text("\n".join(line.replace("|", "\t") for line in lines))
        (bids / "task-spes_events.json").write_text(json.dumps(definitions or {}))
        (recording,) = find_recordings(bids, Filters())
        return describe_recording(recording, InputParameters(**settings), Notes()).stimulations

    return with_events


def test_rows_are_selected_sorted_and_excluded(describe):
    found = describe(
        "onset|duration|trial_type|electrical_stimulation_site|electrical_stimulation_current|status",
        "0|90|stimulation|n/a|n/a|n/a",
        "20|0.001|electrical_stimulation|H2-H1|0.008|good",
        "10|0.001|electrical_stimulation|H1-H2|6.0 mA|good",
        "20.004|0.001|electrical_stimulation|H1-H2|0.008|good",
        "30|0.001|electrical_stimulation|H1-H2|0.008|wrongpair",
        "39|5|seizure|n/a|n/a|n/a",
        "40|0.001|electrical_stimulation|H1-H2|0.008|good",
    )
    assert [(s.site.name, s.polarity, s.current_ma, s.excluded) for s in found] == [
        ("H1-H2", 1, 6, None),
        ("H1-H2", -1, 8, None),
        ("H1-H2", 1, 8, "duplicate of the pulse before"),
        ("H1-H2", 1, 8, "status wrongpair"),
        ("H1-H2", 1, 8, "during a marked seizure"),
    ]


def test_a_task_log_with_mislabelled_microamperes_and_its_own_clock(describe):
    (train,) = describe(
        "onset|duration|sample|trial_type|anode_label|cathode_label|amplitude|pulse_freq",
        "0|0|10240|START|n/a|n/a|0|0",
        "2|0|12288|STIM_ON|A1|A2|1500|50",
        "3|0|13312|WORD|A1|A2|1500|50",
        definitions={"amplitude": {"Description": "Amplitude (in milliamperes)"}},
    )
    assert (train.kind, train.current_ma) == ("train", 1.5)
    assert (train.onset_s, train.alternative_onset_s) == (12, 2)


def test_an_inherited_unit_stands(describe):
    lines = "onset|stim_site|stim_current", "5|A1-A2|20"
    assert describe(*lines, definitions={"stim_current": {"Units": "uA"}})[0].current_ma == 0.02


def test_a_mapping_selects_rows_and_cuts_out_their_sites(describe):
    lines = "onset|duration|trial_type", "5|20|SPES A1 A2", "50|1|eyes open"
    (block,) = describe(
        *lines,
        select_column="trial_type",
        select_pattern="SPES.*",
        site_columns=["trial_type"],
        site_pattern=r"SPES (\S+) (\S+)",
        current={"value": "3 mA"},
    )
    assert (block.kind, block.site.name, block.current_ma) == ("block", "A1-A2", 3)


def test_a_bad_cell_is_named_by_file_and_line(describe):
    with pytest.raises(BadDataError, match=r"events\.tsv, line 3: onset is 'soon'"):
        describe("onset|stim_site", "1|A1-A2", "soon|A1-A2")
