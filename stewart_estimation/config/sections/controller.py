"""Planned moves and the pose loop."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.numerics.arrays import Array

FEEDBACK_TOPICS = {"vision": "vision/pose", "fk": "fk/pose", "fuser": "pose"}


@dataclass(frozen=True, eq=False, kw_only=True)
class ControllerConfig(Section):
    feedback: str = parameter(
        str,
        "vision",
        "The measured pose that pose_controller listens to: vision/pose, fk/pose or pose. The legs "
        "alone cannot see that a machine differs from its drawing. With none, moves are planned "
        "but not corrected.",
        choices=(*FEEDBACK_TOPICS, "none"),
    )
    max_speed: Array | None = parameter(
        float,
        None,
        "Of a planned move: the pivot's speed, and the rate of turn. Unset, a move is as fast as "
        "hardware.max_leg_speed allows.",
        unit="m/s, rad/s",
        shape=(2,),
        above=0.0,
    )
    max_acceleration: Array | None = parameter(
        float,
        None,
        "Of a planned move, in the same way. Unset, a move takes 0.25 s to reach full speed.",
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
        "How fast an error is corrected. The loop is stable while this times the actuators' lag "
        "is below 1, so lower it if the platform hunts. 0 opens the loop.",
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
        float, 0.5, "With no feedback for this long, the correction is held.", unit="s", above=0.0
    )
