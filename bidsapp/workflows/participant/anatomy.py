"""Choose where a recording's parcels come from, and register its subject's image once."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from bidsapp import __version__
from bidsapp.anatomy.freesurfer import Reconstruction, declared_ras
from bidsapp.anatomy.locations import HOW_TO_GET_PARCELS
from bidsapp.anatomy.native import NativeSources, contacts_in, given_sources
from bidsapp.anatomy.spaces import to_mni152
from bidsapp.core.errors import BadDataError, NotApplicableError
from bidsapp.core.implant import Implant, is_template
from bidsapp.core.notes import Notes
from bidsapp.derivatives.atomic import replacing, write_json
from bidsapp.execution.freshness import digest, stamps
from bidsapp.inputs.dataset.images import find_t1w, freesurfer_folders
from bidsapp.inputs.dataset.layout import Recording
from bidsapp.inputs.dataset.sidecars import read_sidecars
from bidsapp.workflows.config import Config

LEAST_LIKENESS = 0.35


@dataclass(frozen=True)
class AnatomyPlan:
    """`t1w` is to be registered. `why_no_t1w` is given where one is needed, and none is found."""

    sources: NativeSources
    t1w: Path | None = None
    why_no_t1w: str | None = None


def candidate_files(recording: Recording, config: Config) -> list[Path]:
    """The dataset's own files that positions may come to rest on."""
    found = _own_reconstruction(recording)
    files = found.files() if found else []
    with suppress(NotApplicableError):
        files.append(_t1w(recording, config))
    return files


def plan_anatomy(recording: Recording, implant: Implant, config: Config) -> AnatomyPlan:
    """What the user names goes first, then the dataset's FreeSurfer files, then its image."""
    sources = given_sources(recording.entities, config.anatomy)
    is_placed = any(contact.position_mm for contact in implant.contacts.values())
    if is_template(implant.space) or not is_placed or sources.reconstruction:
        return AnatomyPlan(sources)
    found = None if config.anatomy.fs_subjects_dir else _own_reconstruction(recording)
    if found and contacts_in(found, implant, config.anatomy) is not None:
        return AnatomyPlan(replace(sources, reconstruction=found))
    if sources.transform or _is_in_mni(implant) or not config.anatomy.register_t1w:
        return AnatomyPlan(sources)
    if declared_ras(implant.space, config.anatomy) == "surface":
        return AnatomyPlan(sources, why_no_t1w="surface RAS needs the FreeSurfer subject")
    try:
        return AnatomyPlan(sources, _t1w(recording, config))
    except NotApplicableError as error:
        return AnatomyPlan(sources, why_no_t1w=str(error))


def describe_plan(plan: AnatomyPlan, implant: Implant) -> str:
    sources, transform = plan.sources, plan.sources.transform
    origins = [
        implant.label_column and f"the electrodes column {implant.label_column}",
        sources.reconstruction and f"the FreeSurfer subject {sources.reconstruction.folder.name}",
        "its template coordinates" if _is_in_mni(implant) else transform and transform.name,
        plan.t1w and f"{plan.t1w.name}, once it is registered to MNI152",
    ]
    if named := [str(origin) for origin in origins if origin]:
        return f"parcels will come from {' and '.join(named)}."
    cause = f", as {plan.why_no_t1w}" if plan.why_no_t1w else ""
    is_unnamed = implant.coordinates and (implant.space or "other").lower() == "other"
    hint = " If the coordinates are in a template, name it as [inputs] space." if is_unnamed else ""
    return f"no parcels{cause}.{hint} {implant.why_unplaced or HOW_TO_GET_PARCELS}"


def carry_out(plan: AnatomyPlan, output: Path, notes: Notes, n_cpus: int = 1) -> NativeSources:
    """Register the image, unless that has been done. A poor fit is never used."""
    if plan.why_no_t1w:
        notes.skipped(f"No image was registered to MNI152, as {plan.why_no_t1w}.")
    if plan.t1w is None:
        return plan.sources
    subject, entities = f"sub-{plan.sources.subject}", plan.t1w.name.split("_")[1:-1]
    # Two images of one subject must not share their files.
    stem = "_".join([subject, *(e for e in entities if "-" in e and not e.startswith("desc-"))])
    folder = output.joinpath(subject, *(e for e in entities if e.startswith("ses-")), "anat")
    transform = folder / f"{stem}_from-T1w_to-MNI152NLin6Asym_mode-image_xfm.h5"
    brain = folder / f"{stem}_desc-brain_T1w.nii.gz"
    try:
        with _alone_in(folder):
            likeness = _registered(plan.t1w, transform, brain, n_cpus)
    except BadDataError as error:
        notes.warning(f"No image was registered to MNI152: {error}")
        return plan.sources
    if likeness < LEAST_LIKENESS:
        notes.warning(
            f"{plan.t1w.name} fits the template poorly (a correlation of {likeness:.2f}, under "
            f"{LEAST_LIKENESS}), and was not used. Register it yourself, and give --transform."
        )
        return plan.sources
    notes.inferred(
        f"Native coordinates were taken as the scanner RAS of {plan.t1w.name}, registered "
        f"to MNI152 (a correlation of {likeness:.2f}). Check them in the report's picture."
    )
    return replace(plan.sources, transform=transform, brain=brain)


def _is_in_mni(implant: Implant) -> bool:
    return any(to_mni152(system.space) is not None for system in implant.coordinates)


def _t1w(recording: Recording, config: Config) -> Path:
    return find_t1w(recording, read_sidecars(recording, Notes()).electrodes, config.anatomy.t1w)


def _own_reconstruction(recording: Recording) -> Reconstruction | None:
    subject, session = recording.entities["sub"], recording.entities.get("ses")
    found = (Reconstruction.find(f, subject, session) for f in freesurfer_folders(recording.root))
    return next(filter(None, found), None)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Where there are no locks, jobs repeat each other's work, and write the same files."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _registered(t1w: Path, transform: Path, brain: Path, n_cpus: int) -> float:
    sidecar, fingerprint = transform.with_suffix(".json"), digest(__version__, stamps([t1w]))
    with suppress(OSError, ValueError, KeyError):
        earlier = json.loads(sidecar.read_text(encoding="utf-8"))
        is_whole = earlier["Likeness"] < LEAST_LIKENESS or (transform.exists() and brain.exists())
        if earlier["Fingerprint"] == fingerprint and is_whole:
            return float(earlier["Likeness"])
    import SimpleITK as sitk

    from bidsapp.anatomy.registration import register

    sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(n_cpus)
    found, brain_sidecar = register(t1w), brain.with_name(brain.name.replace(".nii.gz", ".json"))
    if found.likeness >= LEAST_LIKENESS:
        with replacing(transform) as partial:
            sitk.WriteTransform(found.transform, partial)
        with replacing(brain) as partial:
            sitk.WriteImage(sitk.Cast(sitk.RescaleIntensity(found.brain), sitk.sitkUInt8), partial)
        write_json(brain_sidecar, {"SkullStripped": True})
    else:
        # After a poor fit, what was taken for the brain may hold the face.
        for path in (transform, brain, brain_sidecar):
            path.unlink(missing_ok=True)
    write_json(sidecar, {"Image": t1w.name, "Likeness": found.likeness, "Fingerprint": fingerprint})
    return found.likeness
