"""How the UKF fuser behaves."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class FuserConfig(Section):
    imu_timeout: float = parameter(
        float,
        0.1,
        "After this long without an IMU sample, the legs carry on alone.",
        unit="s",
        above=0.0,
    )
    adaptive: bool = parameter(
        bool,
        True,
        "Whether to raise the sensors' noise when the innovations call for it. Without that, too "
        "low a noise gives a worse pose than the legs alone.",
    )
    learn_flaws: bool = parameter(
        bool,
        True,
        "Whether to estimate the IMU's position and delays if it fits the legs poorly. It needs "
        "fuser.adaptive.",
    )
    track_delay: bool = parameter(
        bool,
        False,
        "Whether to estimate the IMU's delays from the first motion, and let them drift.",
    )
    angular_acceleration_time_constant: float = parameter(
        float,
        0.02,
        "Of the filter that differentiates the angular rate. A longer one has less noise, and more "
        "error in fast motion.",
        unit="s",
        at_least=1e-4,
    )
    pose_stddev: Array = parameter(
        float,
        (1e-4, 1e-4, 1e-4, 2e-4, 2e-4, 2e-4),
        "Noise of a pose on vision/pose or in pose.csv: position, then attitude.",
        unit="m, rad",
        shape=(6,),
        one_for_all=True,
        above=0.0,
    )
    pose_latency: float = parameter(
        float,
        0.2,
        "A measured pose is used this long after its stamp. A pose that arrives up to 0.5 s later "
        "still counts, but a replay may then differ slightly.",
        unit="s",
        above=0.0,
        at_most=2.0,
    )
    leg_offset_stddev: float = parameter(
        float,
        0.005,
        "How wrong geometry.leg_offset may be. Measured poses and Sensor readings that need much "
        "more are refused.",
        unit="m",
        above=0.0,
    )
    leg_offset_walk: float = parameter(
        float,
        5e-5,
        "How fast the estimated offsets may change, as they do if joints are off their drawing.",
        unit="m/√s",
        at_least=0.0,
    )
