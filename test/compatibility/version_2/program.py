"""A user's program, written against what the second release added to the Python API."""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import stewart_estimation as se

here = Path(__file__).parent
config = se.load_config(here / "calibrated.yaml")
assert config.legs.accuracy.shape == config.legs.flex.shape == config.legs.backlash.shape == (6,)
assert se.load_config().legs.accuracy.max() >= 0

# Cranks: the coordinates are angles.
cranks = se.load_config(here / "cranks.yaml")
geometry, home = cranks.geometry, cranks.geometry.home_pose
pose = se.Pose(home.position + (0.002, 0, 0.003), home.orientation)
angles = se.leg_lengths(geometry, pose)
assert_allclose(se.solve_pose(geometry, angles).position, pose.position, atol=1e-9)
assert_allclose(se.all_poses(geometry, angles).poses[0].position, pose.position, atol=1e-8)
assert se.leg_jacobian(geometry, pose).shape == (6, 6)
try:
    se.leg_lengths(geometry, se.Pose([0, 0, 1.0]))
except se.KinematicsError as error:
    assert "leg_1" in str(error)
else:
    raise AssertionError("a crank cannot reach that far")

# Servos that report nothing: the legs' stream holds what they were sent.
servos = se.UkfFuser(cranks.updated({"legs.source": "command"}))
estimates = []
for step in range(30):
    estimates += servos.add_legs(step * 10_000_000, angles - geometry.leg_offset)
    estimates += servos.add_imu(step * 10_000_000, [0, 0, 9.80665], [0, 0, 0])
assert_allclose((estimates + servos.flush())[-1].position, pose.position, atol=2e-3)

# An IMU in two halves, and the keys that the release added to the fuser.
log = se.read_log(here / "log", config)
fuser = se.UkfFuser(config.updated({"fuser.learn_flaws": True, "fuser.track_delay": True}))
estimates = []
for stamp_ns, stream, row in log.samples():
    if stream == "legs":
        estimates += fuser.add_legs(stamp_ns, row)
    elif stream == "imu":
        estimates += fuser.add_imu(stamp_ns, row[:3], None)
        estimates += fuser.add_imu(stamp_ns, None, row[3:])
last = (estimates + fuser.flush())[-1]
assert_allclose(last.position, log.truth.values[-1, :3], atol=5e-3)
assert last.covariance.shape == (18, 18) and np.isfinite(last.imu_bias).all()
assert {"leg_1 rejected", "accelerometer noise factor"} <= fuser.status().values.keys()
