"""The vision paper's move, from rendered images to leg commands, in simulated time."""

import numpy as np

from stewart_estimation import Pose
from stewart_estimation.control.pose_loop import PoseLoop
from stewart_estimation.kinematics.forward import solve_pose
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.simulation.as_built import built_geometry
from stewart_estimation.simulation.cameras import SimulatedCameras
from stewart_estimation.simulation.driven import DrivenMachine
from stewart_estimation.simulation.profiles import make_profile
from stewart_estimation.vision.stereo_tracker import StereoTracker
from support.scenes import ZUO, pose_error

PROFILE = make_profile("zuo", ZUO.geometry)


def goal_at(time):
    pose = PROFILE.at(time).pose
    return Pose(pose.position[0], pose.orientation[0])


def rms_lengths(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0).reshape(2, 3).sum(axis=1))


def open_and_closed_errors():
    """RMS errors of position and attitude over the move, with each pose known 80 ms late."""
    built, loop = built_geometry(ZUO), PoseLoop(ZUO)
    machine = DrivenMachine(ZUO)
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
    return rms_lengths(opened), rms_lengths(closed)
