"""The pose loop."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter

FEEDBACK_TOPICS = {"vision": "vision/pose", "fk": "fk/pose", "fuser": "pose"}


@dataclass(frozen=True, eq=False, kw_only=True)
class ControllerConfig(Section):
    feedback: str = parameter(
        str,
        "vision",
        "The measured pose that pose_controller listens to: vision/pose, fk/pose or pose. The legs "
        "alone cannot see that a machine differs from its drawing.",
        choices=tuple(FEEDBACK_TOPICS),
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
