"""Write a scene as one recording of an iEEG-BIDS dataset."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from bidsapp.simulate.formats import Chunks, write_signal
from bidsapp.simulate.scene import Electrode, Scene
from bidsapp.simulate.signals import MAINS_HZ, render

_DESCRIPTION = json.dumps({"Name": "Simulated by stimconn", "BIDSVersion": "1.10.0"})
_SPACE = "MNI152NLin2009cAsym"
_COLUMNS = {
    "region": "The parcel that the contact lies in.",
    "soz": "Whether it lies in the seizure-onset zone.",
}


def is_simulated(root: Path) -> bool:
    path = root / "dataset_description.json"
    return path.is_file() and path.read_bytes() == _DESCRIPTION.encode()


def write_recording(
    root: Path,
    subject: str,
    scene: Scene,
    extension: str = ".vhdr",
    chunks: Chunks | None = None,
    task: str = "spes",
    decimals: int = 3,
) -> Path:
    """Give the signal's path. `chunks`, if given, replace the scene's own samples."""
    folder = root / f"sub-{subject}" / "ieeg"
    folder.mkdir(parents=True, exist_ok=True)
    (root / "dataset_description.json").write_text(_DESCRIPTION)
    stem, spatial = f"sub-{subject}_task-{task}", f"sub-{subject}_space-{_SPACE}"
    names = [electrode.name for electrode in scene.electrodes]
    sidecar = {
        "TaskName": task,
        "SamplingFrequency": scene.rate_hz,
        "PowerLineFrequency": MAINS_HZ,
        "SoftwareFilters": "n/a",
        "iEEGReference": "white matter",
    }
    system = {"iEEGCoordinateSystem": _SPACE, "iEEGCoordinateUnits": "mm"}
    (folder / f"{stem}_ieeg.json").write_text(json.dumps(sidecar))
    (folder / f"{spatial}_coordsystem.json").write_text(json.dumps(system))
    unfiltered = {"low_cutoff": "n/a", "high_cutoff": "n/a"}
    channels = [
        {"name": e.name, "type": "ECOG" if e.grid else "SEEG", "units": "uV", **unfiltered}
        for e in scene.electrodes
    ]
    write_rows(folder / f"{stem}_channels.tsv", channels)
    _write_electrodes(folder / f"{spatial}_electrodes.tsv", scene.electrodes)
    events = [
        {
            "onset": round(onset_s, 6),
            "duration": scene.pulse_width_ms / 1000,
            "trial_type": "electrical_stimulation",
            "electrical_stimulation_type": "biphasic" if scene.biphasic else "monophasic",
            "electrical_stimulation_site": "-".join(series.site),
            "electrical_stimulation_current": f"{series.current_ma:g} mA",
            "electrical_stimulation_pulsewidth": f"{scene.pulse_width_ms} ms",
        }
        for series in scene.series
        for onset_s in series.onsets_s
    ]
    write_rows(folder / f"{stem}_events.tsv", events)
    path = folder / f"{stem}_ieeg{extension}"
    write_signal(path, render(scene) if chunks is None else chunks, names, scene.rate_hz, decimals)
    return path


def _write_electrodes(path: Path, electrodes: Sequence[Electrode]) -> None:
    """A column that would say nothing of any contact is left out."""
    rows: list[dict[str, object]] = []
    for electrode in electrodes:
        row = {"name": electrode.name, **dict(zip("xyz", electrode.position_mm, strict=True))}
        rows.append(row | {"size": 5})
        if any(other.grid for other in electrodes):
            rows[-1]["group"] = electrode.name.rstrip("0123456789")
            rows[-1]["type"] = "grid" if electrode.grid else "depth"
            rows[-1]["dimension"] = electrode.grid or "n/a"
        if any(other.region for other in electrodes):
            rows[-1]["region"] = electrode.region
        if any(other.seizure_onset for other in electrodes):
            rows[-1]["soz"] = "yes" if electrode.seizure_onset else "no"
    write_rows(path, rows)
    described = {name: {"Description": text} for name, text in _COLUMNS.items() if name in rows[0]}
    path.with_suffix(".json").write_text(json.dumps(described))


def write_rows(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    lines = ["\t".join(rows[0]), *("\t".join(map(str, row.values())) for row in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
