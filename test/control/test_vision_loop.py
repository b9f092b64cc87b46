import numpy as np
import pytest

from stewart_estimation.kinematics.inverse import leg_lengths, stroke_margin
from stewart_estimation.simulation.profiles import make_profile
from support.machines import MACHINES
from support.papers_move import PROFILE, open_and_closed_errors
from support.scenes import RANGE, ZUO, pose_error


def test_cameras_80_ms_late_cut_the_error_on_the_papers_move_by_90_percent():
    pytest.importorskip("cv2", reason="vision needs OpenCV")
    opened, closed = open_and_closed_errors()
    assert (closed < 0.1 * opened).all()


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
