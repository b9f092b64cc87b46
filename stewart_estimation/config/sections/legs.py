"""The leg sensors."""

from dataclasses import dataclass

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.numerics.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class LegsConfig(Section):
    stddev: Array = parameter(
        float,
        1.0e-5,
        "Noise of one reading. Too high a value makes the estimate vaguer than it need be.",
        unit="m",
        shape=(6,),
        one_for_all=True,
        above=0.0,
        at_most=1.0,
    )
    time_stddev: float = parameter(
        float,
        0.0,
        "Jitter of each leg's stamp. Times the leg's rate, it adds to the leg's noise.",
        unit="s",
        at_least=0.0,
        at_most=1.0,
    )
