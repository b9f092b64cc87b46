"""A user's program, written against the first release's Python API. It takes config/zuo.yaml."""

import sys
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import stewart_estimation as se

here = Path(__file__).parent
config = se.load_config(path=here / "calibrated.yaml")
config = se.Config.from_parameters(values=config.to_parameters()).updated(
    changes={"pivot": [0] * 3}
)
assert config.imu.position.shape == (3,)

geometry, pose = config.geometry, se.Pose.from_xyz_rpy([0.1, 0, 2.4, 0, 0.1, 0])
assert_allclose(se.Pose(position=pose.position, orientation=pose.orientation).rpy[1], 0.1)
assert_allclose(pose.transform(np.eye(3)) - pose.position, pose.matrix.T, atol=1e-12)
lengths = se.leg_lengths(geometry=geometry, pose=pose)
rates = se.leg_rates(geometry=geometry, pose=pose, velocity=[0, 0, 1], angular_velocity=[0, 0, 0])
assert_allclose(rates, se.leg_jacobian(geometry=geometry, pose=pose)[:, 2])
assert (se.stroke_margin(geometry=geometry, lengths=lengths) > 0).all()
solved = se.solve_pose(geometry=geometry, lengths=lengths, seed=None)
assert_allclose(solved.position, pose.position, atol=1e-9)
found = se.all_poses(geometry=geometry, lengths=lengths)
assert found.complete and not found.doubt
assert_allclose(found.poses[0].position, pose.position, atol=1e-9)

log = se.read_log(path=here / "log", config=config)
assert log.pose is None and len(log.command.values) == len(log.truth.stamps_ns)
ebdk = se.EbdkEstimator(config=config)
for estimator in se.UkfFuser(config=config, start=pose), se.GaussNewtonEstimator(config), ebdk:
    estimates = []
    for stamp, legs, imu, command in zip(
        log.legs.stamps_ns, log.legs.values, log.imu.values, log.command.values, strict=True
    ):
        estimates += estimator.add_command(stamp_ns=stamp, pose=se.Pose(command[:3], command[3:]))
        estimates += estimator.add_pose(stamp_ns=stamp, pose=se.Pose(command[:3], command[3:]))
        estimates += estimator.add_imu(stamp, acceleration=imu[:3], angular_velocity=imu[3:])
        estimates += estimator.add_legs(stamp_ns=stamp, readings=legs)
    last = (estimates + estimator.flush())[-1]
    assert isinstance(last, se.Estimate) and last.stamp_ns == log.legs.stamps_ns[-1]
    assert_allclose(last.pose.position, log.truth.values[-1, :3], atol=1e-3)
    vectors = last.position, last.velocity, last.acceleration, last.angular_velocity
    assert np.shape([*vectors, last.angular_acceleration]) == (5, 3) and len(last.orientation) == 4
    assert len(last.covariance) == (12 if last.imu_bias is None else 18)
    assert np.shape(last.innovation) == np.shape(last.innovation_stddev)
    status = estimator.status()
    assert status.level < 2 and all(f.code and f.message for f in status.findings)
    assert status.values["legs dropped"] == 0
    estimator.reset()
    assert len(list(estimator.run(log=log))) == len(log.legs.stamps_ns)
assert_allclose(ebdk.pose_at(stamp_ns=last.stamp_ns).position, last.position, atol=1e-3)
assert not np.any(ebdk.marked)
simulated = se.simulate(config=config, profile="mp1", duration=0.3, seed=1, actuators=False)
assert len(list(se.smooth(config=config, log=simulated))) == 31

seeing = se.load_config(sys.argv[1])
left, right = se.SimulatedCameras(config=seeing).render(seeing.geometry.home_pose)
measured = se.StereoTracker(config=seeing).measure(left=left, right=right)
assert_allclose(measured.pose.position, seeing.geometry.home_pose.position, atol=0.01)
assert measured.covariance.shape == (6, 6)

for error, mistake in [
    (se.ConfigError, lambda: config.updated({"no.such": 1})),
    (se.LogError, lambda: se.read_log(here / "absent")),
    (se.NoPoseError, lambda: se.solve_pose(geometry, [0.1] * 5 + [9.0])),
]:
    try:
        mistake()
    except error as raised:
        assert isinstance(raised, se.StewartError)
    else:
        raise AssertionError(error)
assert issubclass(se.SingularPoseError, se.KinematicsError)
