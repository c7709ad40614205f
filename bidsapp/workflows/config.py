"""Every setting of a run."""

from typing import Literal, get_args

from pydantic import Field

from bidsapp.anatomy.parameters import AnatomyParameters
from bidsapp.core.parameters import Parameters
from bidsapp.execution.cluster import ClusterParameters
from bidsapp.group.parameters import GroupParameters
from bidsapp.inputs.layout import Filters
from bidsapp.inputs.parameters import InputParameters
from bidsapp.methods.ccep.parameters import CcepParameters
from bidsapp.methods.ccsr.parameters import CcsrParameters
from bidsapp.methods.crp.parameters import CrpParameters
from bidsapp.methods.gamma.parameters import GammaParameters
from bidsapp.methods.hfs.parameters import HfsParameters
from bidsapp.preprocessing.artifacts.removal import ArtifactParameters
from bidsapp.preprocessing.bad_channels import BadChannelParameters
from bidsapp.preprocessing.blocks import BlockParameters
from bidsapp.preprocessing.montages import MontageParameters
from bidsapp.preprocessing.pulses import PulseParameters
from bidsapp.preprocessing.spikes import SpikeParameters

MethodName = Literal["ccep", "crp", "gamma", "ccsr", "hfs"]
MontageName = Literal[
    "bipolar", "laplacian", "average", "ipsilateral", "carla", "common", "recorded"
]
METHOD_NAMES: tuple[str, ...] = get_args(MethodName)


class Config(Parameters):
    """The configuration file's content, with the command line's flags applied."""

    participants: tuple[str, ...] = Field((), description="--participant-label")
    sessions: tuple[str, ...] = Field((), description="--session-label")
    tasks: tuple[str, ...] = Field((), description="--task")
    runs: tuple[str, ...] = Field((), description="--run")
    methods: tuple[MethodName, ...] = Field((), description="--methods")
    montages: tuple[MontageName, ...] = Field((), description="--montage")
    inputs: InputParameters = Field(default_factory=InputParameters)
    blocks: BlockParameters = Field(default_factory=BlockParameters)
    pulses: PulseParameters = Field(default_factory=PulseParameters)
    artifact: ArtifactParameters = Field(default_factory=ArtifactParameters)
    bad_channels: BadChannelParameters = Field(default_factory=BadChannelParameters)
    montage: MontageParameters = Field(default_factory=MontageParameters)
    spikes: SpikeParameters = Field(default_factory=SpikeParameters)
    ccep: CcepParameters = Field(default_factory=CcepParameters)
    crp: CrpParameters = Field(default_factory=CrpParameters)
    gamma: GammaParameters = Field(default_factory=GammaParameters)
    ccsr: CcsrParameters = Field(default_factory=CcsrParameters)
    hfs: HfsParameters = Field(default_factory=HfsParameters)
    anatomy: AnatomyParameters = Field(default_factory=AnatomyParameters)
    group: GroupParameters = Field(default_factory=GroupParameters)
    cluster: ClusterParameters = Field(default_factory=ClusterParameters)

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
        return tuple(dict.fromkeys(self.methods)) or METHOD_NAMES
