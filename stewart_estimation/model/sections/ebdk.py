"""EKF-based direct kinematics."""

from dataclasses import dataclass

from stewart_estimation.model.schema import Section


@dataclass(frozen=True, eq=False, kw_only=True)
class EbdkConfig(Section):
    pass
