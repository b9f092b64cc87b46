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
        "The measured pose that pose_controller listens to: vision/pose, fk/pose or pose. The legs "
        "alone cannot see that a machine differs from its drawing. With none, moves are planned "
        "but not corrected.",
        choices=(*FEEDBACK_TOPICS, "none"),
    )
    max_speed: Array | None = parameter(
        float,
        None,
        "The highest speed of the pivot and the highest rate of turn in a planned move. Unset, a "
        "move is as fast as hardware.max_leg_speed allows.",
        unit="m/s, rad/s",
        shape=(2,),
        above=0.0,
    )
    max_acceleration: Array | None = parameter(
        float,
        None,
        "The highest linear and angular acceleration in a planned move. Unset, a move takes 0.25 s "
        "to reach full speed.",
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
        "is below 1, so lower it if it oscillates. 0 opens the loop.",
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
        "With no feedback for this long, the correction is held. If base/odom is older than this, "
        "a goal in the frame level is cancelled.",
        unit="s",
        above=0.0,
    )
    lag: float | None = parameter(
        float,
        None,
        "For a goal in the frame level: the time from a command to the legs' motion. The base's "
        "motion is predicted this far ahead. Unset, it is measured while the legs move.",
        unit="s",
        at_least=0.0,
        at_most=0.5,
    )
    hold_heave: bool = parameter(
        bool,
        True,
        "Whether a goal in the frame level is held against heave too, or only against roll and "
        "pitch.",
    )
    max_base_stddev: Array = parameter(
        float,
        None,
        "A goal in the frame level is held only while base/odom states smaller standard deviations "
        "of heave and of tilt. Default: a tenth of the platform's radius, and 2°.",
        unit="m, rad",
        shape=(2,),
        above=0.0,
        derive=lambda config: (0.1 * config.geometry.size, 0.035),
    )
    profile_frame: str = parameter(
        str,
        "base_link",
        "The frame of motion_profile's poses. With level, it sends them as goals to "
        "pose_controller, which sim.launch.py and stewart demo then start too.",
        choices=("base_link", "level"),
    )
