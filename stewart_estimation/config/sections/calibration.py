"""The calibrator node's settings, and what a calibration records about itself."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibrationConfig(Section):
    apply: str = parameter(
        str,
        "on_request",
        "With automatic, the calibrator applies the result of a periodic check if that at least "
        "halves the held-out residual.",
        choices=("on_request", "automatic"),
    )
    file: str = parameter(
        str,
        "",
        "Where the calibrator writes. A file that it did not write itself is first copied to "
        "NAME.1. Default: $ROS_HOME/stewart/NAMESPACE/calibrated.yaml.",
    )
    check_period: float = parameter(
        float,
        60.0,
        "Seconds of motion between the calibrator's checks of the machine. With 0 it fits only on "
        "request.",
        unit="s",
        at_least=0.0,
    )
    least_accuracy: Array | None = parameter(
        float,
        None,
        "Written by calibration: the legs.accuracy that you had stated. No calibration writes "
        "less.",
        unit="m or rad",
        shape=(6,),
        one_for_all=True,
        at_least=0.0,
    )
    backlash_stddev: Array | None = parameter(
        float,
        None,
        "Written by calibration: the uncertainty of legs.backlash, for detecting wear.",
        unit="m or rad",
        shape=(6,),
        one_for_all=True,
        at_least=0.0,
    )
    flex_stddev: float | None = parameter(
        float,
        None,
        "Written by calibration: the uncertainty of the mean legs.flex, for detecting a new "
        "payload.",
        unit="as legs.flex",
        at_least=0.0,
    )
