"""The description of one machine, for the nodes and the commands alike."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stewart_estimation.config import kalibr, schema
from stewart_estimation.config.schema import Section, parameter, subsection
from stewart_estimation.config.sections.base import BaseConfig
from stewart_estimation.config.sections.calibration import CalibrationConfig
from stewart_estimation.config.sections.controller import ControllerConfig
from stewart_estimation.config.sections.ebdk import EbdkConfig
from stewart_estimation.config.sections.fuser import FuserConfig
from stewart_estimation.config.sections.geometry import GeometryConfig
from stewart_estimation.config.sections.hardware import HardwareConfig
from stewart_estimation.config.sections.imu import ImuConfig
from stewart_estimation.config.sections.inputs import InputsConfig
from stewart_estimation.config.sections.kinematics import KinematicsConfig
from stewart_estimation.config.sections.legs import LegsConfig
from stewart_estimation.config.sections.simulation import SimulationConfig
from stewart_estimation.config.sections.vision import VisionConfig
from stewart_estimation.model.arguments import require
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Config(Section):
    """Every parameter, validated. Attributes follow the keys: `config.imu.position`."""

    gravity: Array = parameter(
        float,
        (0.0, 0.0, -9.80665),
        "Gravity in base_link, for a tilted or hanging base. An error looks like an accelerometer "
        "bias.",
        unit="m/s²",
        shape=(3,),
    )
    frame_prefix: str = parameter(
        str, "", "Goes before every frame's name, to keep several platforms apart in TF."
    )
    profile: str = parameter(
        str, "mp1", "The motion for motion_profile and the simulator: a name, or a table's path."
    )
    method: str = parameter(
        str,
        "newton",
        "How forward_kinematics solves for the pose.",
        choices=("newton", "transform", "ebdk"),
    )
    pivot: Array = parameter(
        float,
        (0.0, 0.0, 0.0),
        "The point of the platform that a command turns about, such as the pilot's head.",
        unit="m",
        shape=(3,),
    )
    geometry: GeometryConfig = subsection(GeometryConfig)
    legs: LegsConfig = subsection(LegsConfig)
    imu: ImuConfig = subsection(ImuConfig)
    base: BaseConfig = subsection(BaseConfig)
    base_imu: ImuConfig = subsection(ImuConfig)
    inputs: InputsConfig = subsection(InputsConfig)
    kinematics: KinematicsConfig = subsection(KinematicsConfig)
    fuser: FuserConfig = subsection(FuserConfig)
    calibration: CalibrationConfig = subsection(CalibrationConfig)
    ebdk: EbdkConfig = subsection(EbdkConfig)
    vision: VisionConfig = subsection(VisionConfig)
    controller: ControllerConfig = subsection(ControllerConfig)
    hardware: HardwareConfig = subsection(HardwareConfig)
    simulation: SimulationConfig = subsection(SimulationConfig)

    def _check(self) -> None:
        schema.fill_derived(self)

    @classmethod
    def from_parameters(cls, values: Mapping[str, Any]) -> "Config":
        """From dotted names, such as `{"geometry.base_radius": 0.5, ...}`."""
        require("values", values, Mapping)
        return schema.build(cls, kalibr.without_kalibrs({str(k): v for k, v in values.items()}))

    def to_parameters(self) -> dict[str, Any]:
        """Every value that is set, under its dotted name."""
        return schema.flatten(self)

    def updated(self, changes: Mapping[str, Any]) -> "Config":
        """A copy with some values changed, by dotted name."""
        require("changes", changes, Mapping)
        return self.from_parameters({**schema.without_derived(self), **changes})
