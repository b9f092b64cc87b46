"""EKF-based direct kinematics."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class EbdkConfig(Section):
    pose_stddev: Array | None = parameter(
        float,
        None,
        "The real pose's tracking error against the commanded one, from one leg sample to the "
        "next: along and about x, y and z. The filter starts from this size and then learns it, "
        "but keeps the proportions. Unset, it is alike for every platform joint and direction.",
        unit="m, rad",
        shape=(6,),
        one_for_all=True,
        at_least=0.0,
        at_most=1.0,
    )
    time_mean: float = parameter(
        float,
        0.0,
        "The mean of the stamps' error: a reading stamped t shows the leg at t plus this. Negative "
        "for stamps that are late. An error here shifts the whole estimate in time.",
        unit="s",
        at_least=-0.1,
        at_most=0.1,
    )
    max_speed: float | None = parameter(
        float,
        None,
        "A reading is rejected if its strut would have left the predicted motion faster than this. "
        "Too low a value delays the response to a jolt. Default: the platform's radius a second.",
        unit="m/s",
        above=0.0,
    )
