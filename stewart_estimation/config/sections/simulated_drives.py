"""Simulated drives, each with a clock of its own."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class DrivesConfig(Section):
    clock_offset: Array = parameter(
        float,
        0.0,
        "What each drive's clock reads at the start. With any offset or drift, each drive samples "
        "by its own clock.",
        unit="s",
        shape=(6,),
        one_for_all=True,
        at_least=0.0,
        at_most=1e7,
    )
    clock_drift: Array = parameter(
        float,
        0.0,
        "How much faster than the host's each drive's clock runs; 1.0e-4 is 100 ppm.",
        unit="s/s",
        shape=(6,),
        one_for_all=True,
        at_least=-0.02,
        at_most=0.02,
    )
    exchange_period: float = parameter(
        float,
        0.25,
        "The time between clock requests to a drive; 0 for none.",
        unit="s",
        at_least=0.0,
        at_most=3600.0,
    )
    time_stddev: float | None = parameter(
        float,
        None,
        "The true jitter of a stamp, before any truncation. Unset, it is legs.time_stddev.",
        unit="s",
        at_least=0.0,
        at_most=1.0,
    )
    truncate_below: float | None = parameter(
        float,
        None,
        "The jitter is never below this, as on a harsh network. 0 makes it half-normal.",
        unit="s",
        at_most=0.0,
    )
    packet_size: int = parameter(
        int, 1, "A drive sends this many samples at a time.", at_least=1, at_most=100
    )
    delay: float = parameter(
        float, 0.0, "The shortest time that a packet takes.", unit="s", at_least=0.0, at_most=10.0
    )
    queueing: float = parameter(
        float,
        0.0,
        "The mean of each packet's further delay, which is exponentially distributed.",
        unit="s",
        at_least=0.0,
        at_most=10.0,
    )
    loss: float = parameter(
        float, 0.0, "The share of each drive's packets that never arrive.", at_least=0, at_most=0.99
    )
    pose_stddev: Array = parameter(
        float,
        0.0,
        "The platform's tracking error at each leg sample, along and about x, y and z.",
        unit="m, rad",
        shape=(6,),
        one_for_all=True,
        at_least=0.0,
        at_most=0.1,
    )

    @property
    def has_own_clocks(self) -> bool:
        return bool(self.clock_offset.any() or self.clock_drift.any())
