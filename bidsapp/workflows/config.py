"""Every setting of a run."""

from collections.abc import Mapping
from functools import cache
from typing import Any, Self

from pydantic import (
    ConfigDict,
    Field,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.core.errors import unknown
from bidsapp.core.parameters import Parameters
from bidsapp.execution.cluster import ClusterParameters
from bidsapp.group.parameters import GroupParameters
from bidsapp.inputs.dataset.layout import Filters
from bidsapp.inputs.parameters import InputParameters
from bidsapp.methods import registry
from bidsapp.methods.interface.method import AnyMethod
from bidsapp.methods.papers import PAPERS
from bidsapp.preprocessing.artifacts.parameters import ArtifactParameters
from bidsapp.preprocessing.channels.faults import BadChannelParameters
from bidsapp.preprocessing.channels.spikes import SpikeParameters
from bidsapp.preprocessing.montages.site import MontageParameters
from bidsapp.preprocessing.timing.transients import PulseParameters
from bidsapp.preprocessing.trials.blocks import BlockParameters

MONTAGES = ("bipolar", "laplacian", "average", "ipsilateral", "carla", "common", "recorded")


class Config(Parameters):
    """Every setting of a run, as a ``--config`` file gives them.

    Parameters
    ----------
    **settings
        Any key of docs/settings.md. A section is a dict, and each method has one under its name.

    Examples
    --------
    >>> Config(montages=["bipolar", "average"], blocks={"min_trials": 5}).blocks.min_trials
    5
    """

    # The methods' sections are the extra keys, as a method may come from another package.
    model_config = ConfigDict(extra="allow")

    participants: tuple[str, ...] = Field((), description="--participant-label")
    sessions: tuple[str, ...] = Field((), description="--session-label")
    tasks: tuple[str, ...] = Field((), description="--task")
    runs: tuple[str, ...] = Field((), description="--run")
    entities: dict[str, str] = Field(
        {}, description='Other entities that a recording must have, as in acq = "monopolar".'
    )
    methods: tuple[str, ...] = Field((), description="--methods")
    montages: tuple[str, ...] = Field((), description="--montage")
    paper: str | None = Field(None, description="--paper")
    inputs: InputParameters = Field(default_factory=InputParameters)
    blocks: BlockParameters = Field(default_factory=BlockParameters)
    pulses: PulseParameters = Field(default_factory=PulseParameters)
    artifact: ArtifactParameters = Field(default_factory=ArtifactParameters)
    bad_channels: BadChannelParameters = Field(default_factory=BadChannelParameters)
    montage: MontageParameters = Field(default_factory=MontageParameters)
    spikes: SpikeParameters = Field(default_factory=SpikeParameters)
    anatomy: AnatomyParameters = Field(default_factory=AnatomyParameters)
    group: GroupParameters = Field(default_factory=GroupParameters)
    cluster: ClusterParameters = Field(default_factory=ClusterParameters)

    @field_validator("methods", "montages")
    @classmethod
    def _known(cls, names: tuple[str, ...], field: ValidationInfo) -> tuple[str, ...]:
        known = registry.methods() if field.field_name == "methods" else MONTAGES
        for name in (name for name in names if name not in known):
            raise unknown(str(field.field_name).removesuffix("s"), name, known)
        return names

    @model_validator(mode="before")
    @classmethod
    def _with_paper(cls, given: Any) -> Any:
        """A paper's settings take the place of the defaults."""
        if not isinstance(given, Mapping) or (paper := given.get("paper")) is None:
            return given
        if str(paper) not in PAPERS:
            raise unknown("paper", str(paper), PAPERS)
        merged = dict(given)
        for key, value in PAPERS[paper].items():
            own = given.get(key) or {}
            merged[key] = (
                {**value, **own}
                if isinstance(value, dict) and isinstance(own, Mapping)
                else own or value
            )
        return merged

    @model_validator(mode="after")
    def _with_methods(self) -> Self:
        sections = _sections(tuple(registry.methods().values())).model_validate(self.model_extra)
        object.__setattr__(self, "__pydantic_extra__", dict(sections))
        return self

    def of(self, method: AnyMethod) -> Parameters:
        """A method's section."""
        return getattr(self, method.name, None) or method.parameters()

    def selects(self, entities: Mapping[str, str]) -> bool:
        """Whether a recording passes the filters."""
        return self.filters.accepts(entities) and self.entities.items() <= entities.items()

    @property
    def filters(self) -> Filters:
        def bare(labels: tuple[str, ...], entity: str) -> tuple[str, ...]:
            return tuple(label.removeprefix(f"{entity}-") for label in labels)

        return Filters(
            bare(self.participants, "sub"),
            bare(self.sessions, "ses"),
            bare(self.tasks, "task"),
            bare(self.runs, "run"),
        )

    @property
    def selected_methods(self) -> tuple[str, ...]:
        """Those that the participant level runs."""
        usual = (name for name, method in registry.methods().items() if method.by_default)
        return tuple(dict.fromkeys(self.methods or usual))

    @property
    def pooled_methods(self) -> tuple[str, ...]:
        """Those whose results the group level takes."""
        return tuple(dict.fromkeys(self.methods or registry.methods()))


_TAKEN = {*dir(Config), *Config.model_fields}


def register_method(method: AnyMethod) -> None:
    """Add a method of your own to those that this process runs, pools and reports.

    Parameters
    ----------
    method : Method
        It replaces any that was registered under its name before. To reach the command line and a
        cluster's workers too, list it under your package's ``stimconn.methods`` entry points.

    Raises
    ------
    ValueError
        If its name is not lower-case letters, or is that of a built-in method or of other settings.
    """
    registry.methods()[registry.checked_name(method, _TAKEN)] = method


@cache
def _sections(methods: tuple[AnyMethod, ...]) -> type[Parameters]:
    for method in (method for method in methods if method.name not in registry.BUILT_IN):
        registry.checked_name(method, _TAKEN)
    fields: dict[str, Any] = {
        method.name: (method.parameters, Field(default_factory=method.parameters))
        for method in methods
    }
    return create_model("Methods", __base__=Parameters, **fields)
