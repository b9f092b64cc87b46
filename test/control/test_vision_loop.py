import numpy as np
import pytest

from stewart_estimation import Pose
from stewart_estimation.control.pose_loop import PoseLoop
from stewart_estimation.kinematics.forward import solve_pose
from stewart_estimation.kinematics.inverse import leg_lengths, stroke_margin
from stewart_estimation.simulation.actuators import ActuatedMachine
from stewart_estimation.simulation.as_built import built_geometry
from stewart_estimation.simulation.cameras import SimulatedCameras
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.vision.tracker import StereoTracker
from support.machines import MACHINES
from support.scenes import RANGE, ZUO, pose_error

PROFILE = make_profile("zuo", ZUO.geometry)


def goal_at(time):
    pose = PROFILE.at(time).pose
    return Pose(pose.position[0], pose.orientation[0])


def rms_lengths(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0).reshape(2, 3).sum(axis=1))


def test_cameras_80_ms_late_cut_the_error_on_the_papers_move_by_90_percent():
    pytest.importorskip("cv2", reason="vision needs OpenCV")
    built, loop = built_geometry(ZUO), PoseLoop(ZUO)
    machine = ActuatedMachine(built, ZUO.simulation.actuator)
    cameras, tracker = SimulatedCameras(ZUO), StereoTracker(ZUO)
    measured, closed, opened = None, [], []
    for step in range(23 * 25):
        time, goal = step / 25, goal_at(step / 25)
        machine.command(time, leg_lengths(ZUO.geometry, loop.command(step * 40_000_000, goal)))
        if step % 2 == 0:
            if measured:
                loop.add_feedback((step - 2) * 40_000_000, measured.pose)
            poses = machine.at(time).pose
            pose = Pose(poses.position[0], poses.orientation[0])
            measured = tracker.measure(*cameras.render(pose))
            if time >= 3:
                closed.append(pose_error(pose, goal))
                # The open loop is spared the actuators' lag, so only its geometry counts.
                readings = leg_lengths(ZUO.geometry, goal)
                opened.append(pose_error(solve_pose(built, readings + built.leg_offset), goal))
    assert (rms_lengths(closed) < 0.1 * rms_lengths(opened)).all()


def test_the_papers_move_reaches_its_limits_in_20_s_at_a_uniform_speed():
    motion = PROFILE.at([3.0, 6.0, 20.0, 23.0, 46.0])
    coordinates = np.hstack([motion.pose.position, motion.pose.rpy]) - ZUO.geometry.home
    np.testing.assert_allclose(coordinates[[0, 3, 4]], [0 * RANGE, RANGE, 0 * RANGE], atol=1e-12)
    np.testing.assert_allclose(motion.velocity[1], motion.velocity[2], atol=1e-12)


@pytest.mark.parametrize("name", ["zuo", "stations"])
@pytest.mark.parametrize("machine", MACHINES)
def test_waypoint_profiles_stay_in_stroke_and_agree_with_finite_differences(name, machine):
    geometry, times = MACHINES[machine].geometry, np.arange(0.013, 500, 0.37)
    profile = make_profile(name, geometry)
    before, motion, after = (profile.at(times + shift) for shift in (-1e-5, 0, 1e-5))
    assert stroke_margin(geometry, leg_lengths(geometry, motion.pose)).min() > 0
    twist = np.hstack([motion.velocity, motion.angular_velocity])
    np.testing.assert_allclose(pose_error(after.pose, before.pose) / 2e-5, twist, atol=1e-7)
    change = (after.velocity - before.velocity) / 2e-5
    np.testing.assert_allclose(change, motion.acceleration, atol=1e-7)
