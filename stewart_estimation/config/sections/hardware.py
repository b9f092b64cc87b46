"""The bridge to a real machine."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stewart_estimation.config.schema import Section, parameter, subsection
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.numerics.arrays import Array

_AXES = {"x": 0, "y": 1, "z": 2}


def _for_each_leg(default: float | None, description: str, unit: str, **bound: float) -> Any:
    return parameter(float, default, description, unit=unit, shape=(6,), one_for_all=True, **bound)


@dataclass(frozen=True, eq=False, kw_only=True)
class Ros2ControlConfig(Section):
    joint_states: str = parameter(str, "joint_states", "joint_state_broadcaster's topic.")
    imu: str = parameter(str, "", "The Imu topic to relay, such as imu_sensor_broadcaster/imu.")
    base_imu: str = parameter(str, "", "The Imu topic of a moving base.")
    commands: str = parameter(
        str,
        "forward_position_controller/commands",
        "The topic of a forward_command_controller for positions, or of a "
        "joint_trajectory_controller.",
    )
    command_type: str | None = parameter(
        str,
        None,
        "That topic's message. Default: JointTrajectory if its name ends in joint_trajectory.",
        choices=("Float64MultiArray", "JointTrajectory"),
    )
    controller: str = parameter(
        str,
        "",
        "That controller's node, which must be active for a command to be sent. Empty: the parent "
        "of the commands' topic.",
    )
    joint_names: tuple[str, ...] | None = parameter(
        str,
        None,
        "ros2_control's names for legs 1 to 6. Default: geometry.leg_names.",
        shape=(6,),
    )
    controller_joints: tuple[str, ...] | None = parameter(
        str,
        None,
        "A forward_command_controller's own `joints` list, in its order. Default: joint_names.",
        shape=(6,),
    )

    def _check(self) -> None:
        for key in ("joint_names", "controller_joints"):
            if (names := getattr(self, key)) and len(set(names)) < 6:
                raise ConfigError(f"{key} must be six different names, not {list(names)}")

    @property
    def takes_trajectories(self) -> bool:
        if self.command_type is None:
            return self.commands.endswith("joint_trajectory")
        return self.command_type == "JointTrajectory"

    def joints(self, leg_names: tuple[str, ...]) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """ros2_control's names in the order of the legs, and in the order of the controller."""
        names = self.joint_names or leg_names
        if set(order := self.controller_joints or names) != set(names):
            raise ConfigError(
                f"hardware.ros2_control.controller_joints must be {', '.join(names)} in some order"
            )
        return names, order


@dataclass(frozen=True, eq=False, kw_only=True)
class SerialConfig(Section):
    port: str = parameter(
        str, "", "The device's path. One in /dev/serial/by-id stays the same when it is replugged."
    )
    baud: int = parameter(
        int, 115200, "The baud rate. The link carries a tenth as many characters a second.", above=0
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class UdpConfig(Section):
    listen: str = parameter(
        str, "127.0.0.1:9870", "The only address of this host that the bridge listens on."
    )
    devices: tuple[str, ...] = parameter(
        str,
        ("127.0.0.1:9871",),
        "The device's address, or one for each drive. Other senders are ignored. An address "
        "without a port accepts any port.",
        shape=(-1,),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class LinesConfig(Section):
    reports: tuple[str, ...] = parameter(
        str,
        ("{leg_1},{leg_2},{leg_3},{leg_4},{leg_5},{leg_6}",),
        "Each kind of line that the device sends, with its columns in braces, such as "
        "L,{time},{ax}.",
        shape=(-1,),
    )
    command: str = parameter(
        str, "", "The line that sets the legs, in the same way. Empty: the device takes none."
    )
    decimals: int = parameter(
        int, 6, "The decimal places of a command's numbers; 0 for counts.", at_least=0, at_most=12
    )
    time_unit: float = parameter(
        float, 1.0e-3, "One tick of the time column: 1.0e-6 for micros().", unit="s", above=0.0
    )
    time_wrap: float = parameter(
        float,
        0.0,
        "The count at which the time column returns to zero, such as 4294967296; 0 for never.",
        at_least=0.0,
    )
    sync_request: str = parameter(
        str, "", "The line that asks for the device's time, with an id column. Empty: never ask."
    )
    sync_reply: str = parameter(str, "", "The answer, with that id and the time.")

    def _check(self) -> None:
        if bool(self.sync_request) != bool(self.sync_reply):
            raise ConfigError("sync_request and sync_reply go together; give both or neither")


@dataclass(frozen=True, eq=False, kw_only=True)
class HardwareConfig(Section):
    backend: str | None = parameter(
        str, None, "How the machine is reached.", choices=("ros2_control", "serial", "udp")
    )
    enable_commands: bool = parameter(
        bool,
        False,
        "Whether the bridge moves the machine, or only listens. It can be set while the bridge "
        "runs.",
    )
    max_leg_speed: Array | None = _for_each_leg(
        None,
        "No command moves a leg faster. Commands cannot be enabled without it.",
        "m/s or rad/s",
        above=0,
    )
    command_rate: float = parameter(
        float, 100.0, "The most commands sent in a second.", unit="Hz", at_least=1.0, at_most=2000.0
    )
    command_timeout: float = parameter(
        float, 0.25, "With no command for this long, the machine holds.", unit="s", above=0.0
    )
    feedback_timeout: float = parameter(
        float,
        0.25,
        "With no reading of a leg for this long, the machine holds.",
        unit="s",
        above=0.0,
    )
    max_lag: float = parameter(
        float,
        0.5,
        "A leg that stays this far behind its set points disables commands. Keep it above twice "
        "the drives' own lag.",
        unit="s",
        above=0.0,
    )
    following_tolerance: Array | None = _for_each_leg(
        None,
        "How far a healthy leg may rest from its set point, such as under load. A machine can "
        "still move this far after a stop. Default: 2% of the stroke.",
        "m or rad",
        above=0,
    )
    settle_time: float = parameter(
        float,
        1.0,
        "How long the legs must rest before the first command. Keep it above the time for which a "
        "booting device reports nonsense.",
        unit="s",
        above=0.0,
    )
    allow_open_loop: bool = parameter(
        bool,
        False,
        "Whether commands may be enabled with legs.source: command. The legs are then assumed to "
        "start at home.",
    )
    leg_scale: Array = _for_each_leg(
        1.0,
        "A reading is leg_scale × (the device's number − leg_zero). It may be negative.",
        "m or rad",
    )
    leg_zero: Array = _for_each_leg(
        0.0, "The device's number when the leg's coordinate is geometry.leg_offset.", ""
    )
    accelerometer_scale: float = parameter(
        float, 1.0, "The device's unit of acceleration: 9.80665 for g.", unit="m/s²"
    )
    gyroscope_scale: float = parameter(
        float, 1.0, "The device's unit of angular rate: 0.01745329 for deg/s.", unit="rad/s"
    )
    imu_axes: str = parameter(
        str,
        "x y z",
        'The device\'s axes that are x, y and z of imu_link, such as "x -y -z".',
    )
    base_accelerometer_scale: float | None = parameter(
        float,
        None,
        "For the base's IMU. Default: accelerometer_scale.",
        unit="m/s²",
    )
    base_gyroscope_scale: float | None = parameter(
        float,
        None,
        "For the base's IMU. Default: gyroscope_scale.",
        unit="rad/s",
    )
    base_imu_axes: str | None = parameter(str, None, "For the base's IMU. Default: imu_axes.")
    ros2_control: Ros2ControlConfig = subsection(Ros2ControlConfig)
    serial: SerialConfig = subsection(SerialConfig)
    udp: UdpConfig = subsection(UdpConfig)
    lines: LinesConfig = subsection(LinesConfig)

    def _check(self) -> None:
        for key, value in vars(self).items():
            if key.endswith("_scale") and value is not None and not np.all(value):
                raise ConfigError(f"{key} must not be zero")
        for key in ("imu_axes", "base_imu_axes"):
            if (axes := getattr(self, key)) is not None:
                _check_axes(key, axes)

    def required_backend(self) -> str:
        if self.backend is None:
            raise ConfigError(
                "hardware.backend is missing; set it to ros2_control, serial or udp, as in the "
                "package's config/hardware_*.yaml"
            )
        return self.backend

    @property
    def relays_imu(self) -> bool:
        """Whether the bridge publishes `imu/data_raw`."""
        return self.relays("imu")

    def relays(self, imu: str) -> bool:
        """Whether the bridge publishes the stream "imu" or "base_imu"."""
        if self.backend == "ros2_control":
            return bool(getattr(self.ros2_control, imu))
        column = "{base_ax}" if imu == "base_imu" else "{ax}"
        return any(column in report for report in self.lines.reports)

    @property
    def device_to_imu(self) -> Array:
        """The rotation that `imu_axes` describes."""
        return _rotation_of(self.imu_axes)

    @property
    def device_to_base_imu(self) -> Array:
        return _rotation_of(self.base_imu_axes or self.imu_axes)


def _rotation_of(axes: str) -> Array:
    matrix = np.zeros((3, 3))
    for row, word in enumerate(axes.replace(",", " ").split()):
        matrix[row, _AXES[word[-1]]] = -1.0 if word[0] == "-" else 1.0
    return matrix


def _check_axes(key: str, axes: str) -> None:
    words = axes.replace(",", " ").split()
    if sorted(word.removeprefix("-") for word in words) != list(_AXES):
        raise ConfigError(f'{key} must name each axis once, like "y -x z", not {words}')
    if np.linalg.det(_rotation_of(axes)) < 0:
        raise ConfigError(
            f'{key} "{axes}" is a mirror image, which no mounting gives; flip or swap one more '
            "axis, or give a left-handed sensor negative scales"
        )
