"""The calibrator node's settings, and what a calibration records about itself."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibrationConfig(Section):
    apply: str = parameter(
        str,
        "on_request",
        "With automatic, the calibrator fits by itself, and applies a result that is clearly "
        "better on held-out data.",
        choices=("on_request", "automatic"),
    )
    file: str = parameter(
        str,
        "",
        "Where the calibrator writes the calibrated config. Empty means calibrated.yaml in "
        "$ROS_HOME/stewart, below the node's namespace.",
    )
    check_period: float = parameter(
        float,
        60.0,
        "The calibrator compares the machine with its config after each so many seconds of "
        "motion. With 0 it fits only on request.",
        unit="s",
        at_least=0.0,
    )
    least_accuracy: Array | None = parameter(
        float,
        None,
        "Written by calibrate machine: the legs.accuracy that was stated before it first ran. "
        "No later run writes less.",
        unit="m or rad",
        shape=(6,),
        one_for_all=True,
        at_least=0.0,
    )
    backlash_stddev: Array | None = parameter(
        float,
        None,
        "Written by calibrate machine: how well it knew legs.backlash. Wear must exceed this.",
        unit="m or rad",
        shape=(6,),
        one_for_all=True,
        at_least=0.0,
    )
    flex_stddev: float | None = parameter(
        float,
        None,
        "Written by calibrate machine: how well it knew the mean of legs.flex. A change of the "
        "payload must exceed this.",
        unit="as legs.flex",
        at_least=0.0,
    )
