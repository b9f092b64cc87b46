"""Planned moves, the pose loop, and holding the platform still on a moving base."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.numerics.arrays import Array

FEEDBACK_TOPICS = {"vision": "vision/pose", "fk": "fk/pose", "fuser": "pose"}


@dataclass(frozen=True, eq=False, kw_only=True)
class ControllerConfig(Section):
    feedback: str = parameter(
        str,
        "vision",
        "The pose that corrects pose_controller's moves: vision/pose, fk/pose, pose, or none.",
        choices=(*FEEDBACK_TOPICS, "none"),
    )
    max_speed: Array | None = parameter(
        float,
        None,
        "Limits a planned move: the pivot's speed, and the rate of turn. Default: what "
        "hardware.max_leg_speed allows.",
        unit="m/s, rad/s",
        shape=(2,),
        above=0.0,
    )
    max_acceleration: Array | None = parameter(
        float,
        None,
        "Limits a planned move. Default: full speed in 0.25 s.",
        unit="m/s², rad/s²",
        shape=(2,),
        above=0.0,
    )
    tolerance: float = parameter(
        float,
        5.0e-4,
        "The platform is in_position when each of its joints is this near to its goal.",
        unit="m",
        above=0.0,
    )
    gain: float = parameter(
        float,
        3.0,
        "How fast an error is corrected; 0 opens the loop. It is stable while this times the "
        "actuators' lag is below 1.",
        unit="1/s",
        at_least=0.0,
    )
    max_translation: float = parameter(
        float, 0.02, "The most that a command may be moved from its goal.", unit="m", at_least=0.0
    )
    max_rotation: float = parameter(
        float,
        0.03,
        "The most that a command may be turned from its goal.",
        unit="rad",
        at_least=0.0,
        at_most=0.5,
    )
    timeout: float = parameter(
        float,
        0.5,
        "How old the feedback and base/odom may be.",
        unit="s",
        above=0.0,
    )
    lag: float | None = parameter(
        float,
        None,
        "The drives' lag, by which the base's motion is predicted for a goal in level. Default: "
        "measured.",
        unit="s",
        at_least=0.0,
        at_most=0.5,
    )
    hold_heave: bool = parameter(
        bool,
        True,
        "Whether a goal in level is held against heave, as well as roll and pitch.",
    )
    max_base_stddev: Array = parameter(
        float,
        None,
        "The largest standard deviations of heave and tilt in base/odom for holding a goal in "
        "level. Default: a tenth of the platform's radius, and 2°.",
        unit="m, rad",
        shape=(2,),
        above=0.0,
        derive=lambda config: (0.1 * config.geometry.size, 0.035),
    )
    profile_frame: str = parameter(
        str,
        "base_link",
        "The frame of motion_profile's poses. With level, they go to pose_controller as goals.",
        choices=("base_link", "level"),
    )
