"""The platform's motion, from that of its legs."""

import numpy as np

from stewart_estimation.kinematics.batch import ANCHOR_EVERY, fill_in
from stewart_estimation.kinematics.forward import solve_pose
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.model import legs
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Motion, Pose
from stewart_estimation.numerics.arrays import Array

_DIFFERENCE_STEP = 1e-5  # of the machine's size: where truncation and rounding errors balance


class Linkage:
    """Forward kinematics with two derivatives. It stays in the assembly mode of home."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        # The first and the last pose of the previous call, as seeds.
        self._known = [(0.0, geometry.home_pose)]

    def motion(self, times: Array, state: Array) -> Motion:
        """`state` is the legs' coordinates, rates and accelerations, shaped (3, times, 6)."""
        geometry, (coordinates, rates, accelerations) = self._geometry, state
        pose = self._follow(coordinates, min(self._known, key=lambda k: abs(k[0] - times[0]))[1])
        self._known = [(times[i], Pose(pose.position[i], pose.orientation[i])) for i in (0, -1)]
        jacobian = leg_jacobian(geometry, pose)
        twist = np.linalg.solve(jacobian, rates[..., None])[..., 0]
        # The part of each leg's acceleration that the velocities alone cause.
        joints = pose.transform(geometry.platform_joints)
        arms = joints - pose.position[:, None]
        swing = np.cross(twist[:, None, 3:], arms)
        centripetal = np.sum(jacobian[..., :3] * np.cross(twist[:, None, 3:], swing), axis=-1)
        sideways = self._coasting(joints, twist[:, None, :3] + swing, coordinates, rates)
        change = np.linalg.solve(jacobian, (accelerations - centripetal - sideways)[..., None])
        return Motion(pose, twist[:, :3], twist[:, 3:], change[:, :3, 0], change[:, 3:, 0])

    def _coasting(
        self, joints: Array, velocities: Array, coordinates: Array, rates: Array
    ) -> Array:
        """Each coordinate's acceleration while its platform joint keeps its velocity."""
        model = self._geometry.legs
        if model.kind == legs.LINEAR:
            return (np.sum(velocities**2, axis=-1) - rates**2) / coordinates
        speed = np.maximum(np.linalg.norm(velocities, axis=-1, keepdims=True), 1e-30)
        interval = _DIFFERENCE_STEP * self._geometry.size / speed
        ahead, behind = (legs.gradients(model, joints + s * interval * velocities) for s in (1, -1))
        return np.sum((ahead - behind) / (2 * interval) * velocities, axis=-1)

    def _follow(self, coordinates: Array, seed: Pose) -> Pose:
        """Solve every few rows in order, to keep the assembly mode. Then solve the rest at once."""
        if len(coordinates) > ANCHOR_EVERY:
            anchors = self._in_turn(coordinates, seed, ANCHOR_EVERY)
            pose, solved = fill_in(self._geometry, coordinates, anchors)
            if solved.all():
                return pose
        poses = self._in_turn(coordinates, seed, 1).values()
        return Pose([p.position for p in poses], [p.orientation for p in poses])

    def _in_turn(self, coordinates: Array, seed: Pose, stride: int) -> dict[int, Pose]:
        poses = {}
        for row in range(0, len(coordinates), stride):
            poses[row] = seed = solve_pose(self._geometry, coordinates[row], seed)
        return poses
