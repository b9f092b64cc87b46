"""Finding the tracker's frame and its target's.

Moving either frame is the same as moving all joints of a plate together, so the data cannot tell
the two apart. The frames are therefore the ones that leave the joints nearest to the drawing.
"""

import numpy as np
from scipy.optimize import least_squares

from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.tracker_frames import IDENTITY, Frames
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array


def absorbed(drawing: Geometry, fitted: Geometry, tracker: bool, target: bool) -> Frames:
    """What all joints of a plate moved together, as a change of the frames that are free."""
    return Frames(
        _rigid_fit(fitted.base_joints, drawing.base_joints) if tracker else IDENTITY,
        _rigid_fit(fitted.platform_joints, drawing.platform_joints) if target else IDENTITY,
    )


def _rigid_fit(source: Array, target: Array) -> Pose:
    middle = source.mean(axis=0)
    turn = rotation.from_matrix((target - target.mean(axis=0)).T @ (source - middle))
    return Pose(target.mean(axis=0) - rotation.rotate(turn, middle), turn)


def rough_frames(measured: Pose, drawn: Pose, size: float, tracker: bool, target: bool) -> Frames:
    """From the measured poses and those that the drawing gives for the same readings."""
    start = Frames()
    if tracker and target:
        turn = Pose(np.zeros(3), _turn_between_motions(measured, drawn, size))
        turned = _typical(drawn.inverse() @ turn @ measured)
        start = Frames(turn, Pose(np.zeros(3), turned.orientation))
    if tracker:
        on_target = drawn @ start.target_in_platform
        start = Frames(_typical(on_target @ measured.inverse()), start.target_in_platform)
    else:
        start = Frames(target_in_platform=_typical(drawn.inverse() @ measured))
    if not (tracker and target):
        return start

    def moved(steps: Array) -> Frames:
        first, second = (
            Pose(size * step[:3], rotation.from_rotation_vector(step[3:]))
            for step in steps.reshape(2, 6)
        )
        return Frames(first @ start.tracker_in_base, second @ start.target_in_platform)

    def misfit(steps: Array) -> Array:
        poses = moved(steps).platform_poses(measured)
        turns = rotation.difference(poses.orientation, drawn.orientation)
        return np.hstack([(poses.position - drawn.position) / size, turns]).ravel()

    return moved(least_squares(misfit, np.zeros(12), loss="soft_l1", f_scale=1e-3, max_nfev=100).x)


def _central(quaternions: Array) -> Array:
    """The quaternion that is nearest to the others. Outliers cannot move it."""
    return quaternions[np.median(np.abs(quaternions @ quaternions.T), axis=1).argmax()]


def _typical(poses: Pose) -> Pose:
    return Pose(np.median(poses.position, axis=0), _central(poses.orientation))


def _turn_between_motions(measured: Pose, drawn: Pose, size: float) -> Array:
    """The tracker's attitude. A turn about fixed axes does not depend on the target's mounting."""
    vectors = []
    for poses in (measured, drawn):
        half = len(poses.position) // 2
        turns = rotation.difference(poses.orientation, np.roll(poses.orientation, half, axis=0))
        shifts = (poses.position - np.roll(poses.position, half, axis=0)) / size
        vectors.append(np.vstack([turns, 0.1 * shifts]))  # the shifts settle it if nothing turns
    source, target = vectors
    misses = np.abs(np.linalg.norm(source, axis=1) - np.linalg.norm(target, axis=1))
    for _ in range(10):
        weights = 1 / (1 + (misses / (3 * np.median(misses) + 1e-12)) ** 2)
        turn = rotation.from_matrix((weights * target.T) @ source)
        misses = np.linalg.norm(rotation.rotate(turn, source) - target, axis=1)
    return turn
