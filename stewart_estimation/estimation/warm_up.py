"""Brings every compiled kernel into this process before any sample needs it."""

import fcntl

import numpy as np

from stewart_estimation.config.file import load_config
from stewart_estimation.estimation.ukf.fuser import UkfFuser
from stewart_estimation.kinematics.assemblies import all_poses
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.numerics import compiler


def is_cached() -> bool:
    """Whether `warm_up` would only load, which takes a second and not a minute."""
    return (compiler.cache_folder() / "complete").exists()


def warm_up() -> None:
    """Compile each kernel, or load it from the cache, by using it once."""
    try:
        lock = (compiler.make_cache_folder() / "lock").open("w")
    except OSError:  # no cache can be kept, and compiling at every start would be too slow
        compiler.allow(False)
        return
    with lock:
        if not is_cached():  # several nodes may start at once; let one do the work
            fcntl.flock(lock, fcntl.LOCK_EX)
        config = load_config()
        lengths = leg_lengths(config.geometry, config.geometry.home_pose)
        fuser = UkfFuser(config)
        for sample in range(10):  # until it has settled into its usual step
            fuser.add_legs(sample * 10**7, lengths + 1e-7 * sample)
            fuser.add_imu(sample * 10**7, -config.gravity, np.zeros(3))
        bent = config.geometry.base_joints + 0.1 * np.eye(6, 3, -1)  # so that continuation runs
        all_poses(config.updated({"geometry.base_joints": bent}).geometry, lengths)
        if compiler.is_enabled():
            (compiler.cache_folder() / "complete").touch()
