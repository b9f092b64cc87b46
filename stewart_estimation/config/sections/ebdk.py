"""EKF-based direct kinematics."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class EbdkConfig(Section):
    pose_stddev: Array | None = parameter(
        float,
        None,
        "The tracking error from one leg sample to the next, along and about x, y and z. The "
        "filter adapts its size, but keeps the proportions. Default: alike in every direction.",
        unit="m, rad",
        shape=(6,),
        one_for_all=True,
        at_least=0.0,
        at_most=1.0,
    )
    time_mean: float = parameter(
        float,
        0.0,
        "A reading stamped t shows the leg at t plus this, on average.",
        unit="s",
        at_least=-0.1,
        at_most=0.1,
    )
    max_speed: float | None = parameter(
        float,
        None,
        "A reading that departs from the prediction faster than this is rejected. Too low a value "
        "delays the response to a jolt. Default: one platform radius a second.",
        unit="m/s",
        above=0.0,
    )
