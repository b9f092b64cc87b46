"""Brings every compiled kernel into this process before any sample needs it."""

import dataclasses
import fcntl
from collections import deque

import numpy as np

from stewart_estimation.config.file import load_config
from stewart_estimation.estimation.gauss_newton import GaussNewtonEstimator
from stewart_estimation.estimation.ukf.fuser import UkfFuser
from stewart_estimation.kinematics.assemblies import all_poses
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model import odometry
from stewart_estimation.numerics import compiler

# Each of these brings kernels of its own into use.
_EVERYTHING = {
    "base.moving": True,
    "imu.delay": 0.02,
    "legs.flex": 1e-9,
    "geometry.tolerance": 1e-3,
}


def warm_up() -> None:
    """Load each kernel from the cache, or compile them all, by using it once."""
    try:
        lock = (compiler.make_cache_folder() / "lock").open("w")
    except OSError:  # no cache can be kept, and compiling at every start would be too slow
        compiler.allow(False)
        return
    with lock:
        if is_new := not compiler.is_cached():  # several nodes may start at once; one does the work
            fcntl.flock(lock, fcntl.LOCK_EX)
        config = load_config().updated(_EVERYTHING)
        geometry, at_rest = config.geometry, np.append(-config.gravity, np.zeros(3))
        lengths = leg_lengths(geometry, geometry.home_pose)
        samples = [(k * 10**7, imu, at_rest) for k in range(40) for imu in ("imu", "base_imu")]
        samples += [(k * 10**7, "legs", lengths + 1e-7 * k) for k in range(0, 40, 2)]
        samples.sort(key=lambda sample: sample[0])
        estimators = [UkfFuser(config), GaussNewtonEstimator(config)]
        if is_new:  # no node needs the smoother, which is slow to import
            from stewart_estimation.estimation.ukf.smoother.smoother import UkfSmoother

            estimators.append(UkfSmoother(config))
        for estimator in estimators:
            deque(map(odometry.numbers_of, estimator.run(samples)), maxlen=0)
        bent = geometry.base_joints + 0.1 * np.eye(6, 3, -1)  # so that continuation runs
        all_poses(dataclasses.replace(geometry, base_joints=bent), lengths)
        if compiler.is_enabled():
            (compiler.cache_folder() / "complete").touch()
