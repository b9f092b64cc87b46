"""Warns of a dead centre: a crank in line with its rod, or a slider square to its rod."""

import numpy as np

from stewart_estimation.model import legs
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import Array, to_ns

# About 10° from the dead centre. There, a crank is six times as sensitive to the pose as at best.
LEAST_LEVERAGE = 0.17
_LOOK_EVERY_NS = to_ns(0.02)
_WARN_FOR_NS = to_ns(3.0)  # so that /diagnostics, at one message a second, shows a brief pass


def leverage(geometry: Geometry, pose: Pose, coordinates: Array | None = None) -> Array:
    """For each leg: 1 at best, 0 at a dead centre, and negative beyond it.

    Only the measured `coordinates` can show that a leg is beyond it; NaN marks an unknown one.
    """
    joints = pose.transform(geometry.platform_joints)
    usual = legs.coordinates(geometry.legs, joints)
    known = usual if coordinates is None else np.where(np.isfinite(coordinates), coordinates, usual)
    return legs.leverage(geometry.legs, joints, known)


def dead_centre_findings(
    geometry: Geometry, pose: Pose, coordinates: Array | None = None
) -> list[Finding]:
    """One warning that names the legs near or beyond a dead centre at this pose, or none."""
    values, names = leverage(geometry, pose, coordinates), np.array(geometry.leg_names)
    states = {"near": np.abs(values) < LEAST_LEVERAGE, "beyond": values <= -LEAST_LEVERAGE}
    parts = [
        f"{', '.join(names[which])} {'is' if which.sum() == 1 else 'are'} {state} a dead centre"
        for state, which in states.items()
        if which.any()
    ]
    if not parts:
        return []
    message = (
        f"{' and '.join(parts)}, where a {geometry.leg_type} moves but its rod does not push, so "
        "a small change of the commanded pose swings it far; keep nearer home, or narrow "
        "geometry.leg_min and leg_max"
    )
    return [Finding(Level.WARN, "dead_centre", message)]


class DeadCentreWatch:
    """Looks at a stream of estimates, and keeps its warning in `findings` for a few seconds."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self._has_any = geometry, geometry.leg_type != "linear"
        self._looked_ns = self._warned_ns = -(2**63)
        self.findings: list[Finding] = []

    def see(self, estimate: Estimate, coordinates: Array | None = None) -> None:
        stamp_ns = int(estimate.stamp_ns)
        if not self._has_any or abs(stamp_ns - self._looked_ns) < _LOOK_EVERY_NS:
            return
        self._looked_ns = stamp_ns
        if findings := dead_centre_findings(self._geometry, estimate.pose, coordinates):
            self.findings, self._warned_ns = findings, stamp_ns
        elif abs(stamp_ns - self._warned_ns) > _WARN_FOR_NS:
            self.findings = []
