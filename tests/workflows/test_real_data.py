import pytest

from bidsapp.cli.main import main
from bidsapp.derivatives.tables import read_table
from tests.running import run, table


def test_mef3_runs_with_no_flags_and_finds_the_responses_beside_each_site(public_data, output):
    for level in ("participant", "group"):
        assert main([str(public_data / "recordings" / "seeg-mef3"), str(output), level]) == 0
    responses = table(output, "ccep_responses").dropna(subset="significant")
    nearest = responses.loc[responses.groupby("block").distance_mm.idxmin()]
    assert len(nearest) == 10
    # Beside ROC4-ROC5 there is a tail of 2 mV, and no wave.
    silent = nearest[~(nearest.significant | nearest.detected)]
    assert silent.stim_site.tolist() == ["ROC4-ROC5"]
    assert not responses[responses.early_rms_uv > 600].detected.any()
    assert responses[responses.distance_mm > 40].significant.mean() < 0.5
    assert len(read_table(output / "group" / "atlas-Destrieux_desc-ccep_connections.tsv"))


def test_single_channels_agree_with_their_authors(prepared_data, output):
    assert (
        run(prepared_data / "recordings" / "seeg-single-channel", output, "--montage", "recorded")
        == 0
    )
    ccep, crp = (
        [table(output, f"{m}_responses", f"0{n}").iloc[0] for n in range(1, 10)]
        for m in ("ccep", "crp")
    )
    assert [row.significant for row in (*ccep[:4], ccep[6])] == [True] * 4 + [False]
    assert not any(row.detected for row in ccep[6:])
    assert [row.detected for row in crp] == [True] * 6 + [False] * 3


@pytest.mark.parametrize(
    ("accession", "n_rows", "kinds", "most_ma"),
    [
        ("ds003708", 495, {"pulse"}, 6),
        ("ds004080", 49_423, {"pulse"}, 8),
        ("ds004370", 4_695, {"pulse"}, 8),
        ("ds004624", 1_031, {"pulse", "block"}, 6),
        ("ds004696", 4_126, {"pulse"}, 6),
        ("ds005169", 112, {"train"}, 3),
        ("ds005489", 4_224, {"train"}, 3.5),
        ("ds005558", 761, {"train"}, 3.5),
    ],
)
def test_dry_run_counts_the_stimulations(
    sidecar_dataset, output, accession, n_rows, kinds, most_ma
):
    assert run(sidecar_dataset(accession), output, "--dry-run", "-q") == 0
    found = read_table(output / "stimulations.tsv")
    assert (len(found), set(found.kind)) == (n_rows, kinds)
    assert 0.1 <= found.current_ma.min() <= found.current_ma.max() <= most_ma


def test_a_dataset_without_sites_is_told_what_to_map(sidecar_dataset, output, capsys):
    assert run(sidecar_dataset("ds004819"), output, "--dry-run") == 65
    assert "site_columns" in capsys.readouterr().err
