"""The config in the form that the filter takes: seen from the IMU, where its state is."""

from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf.core.state import State
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import kernel
from stewart_estimation.numerics.rotation import (
    Quaternion,
    Vector,
    plus,
    quaternion_product,
    rotated,
)


class Mounting(NamedTuple):
    gravity: Vector  # in base_link
    imu_position: Vector  # in platform
    imu_orientation: Quaternion


def mounting_of(config: Config) -> Mounting:
    imu = config.imu.pose_in_platform
    return Mounting(*(tuple(v.tolist()) for v in (config.gravity, imu.position, imu.orientation)))


def joints_in_imu(config: Config) -> Array:
    """The platform joints in imu_link, a column each."""
    imu = config.imu.pose_in_platform
    return np.ascontiguousarray(imu.matrix.T @ (config.geometry.platform_joints - imu.position).T)


@kernel
def platform_orientation(mounting: Mounting, state: State) -> Quaternion:
    x, y, z, w = mounting.imu_orientation
    return quaternion_product(state.orientation, (-x, -y, -z, w))


def platform_pose(mounting: Mounting, state: State) -> Pose:
    orientation = platform_orientation(mounting, state)
    return Pose(
        plus(state.position, rotated(orientation, mounting.imu_position), -1.0), orientation
    )


def placed(mounting: Mounting, state: State, platform: Pose) -> State:
    """The state with its platform at this pose."""
    orientation = platform.orientation.tolist()
    return state._replace(
        position=plus(platform.position.tolist(), rotated(orientation, mounting.imu_position)),
        orientation=quaternion_product(orientation, mounting.imu_orientation),
    )


@kernel
def reading_at_rest(mounting: Mounting, state: State) -> Array:
    """What an ideal IMU reads at this attitude."""
    x, y, z, w = state.orientation
    return -np.array(rotated((-x, -y, -z, w), mounting.gravity) + (0.0, 0.0, 0.0))
