import numpy as np
import pytest

from stewart_estimation import ConfigError, Pose, load_config
from stewart_estimation.analysis.sea_scores import base_errors, holding_errors
from stewart_estimation.description.deployments import nodes_of
from stewart_estimation.model.log import Series
from stewart_estimation.system.resources import resource_path

AT_SEA = load_config(resource_path("config/srs_at_sea.yaml"))


def constant(pose):
    row = np.append(pose.position, pose.orientation)
    return Series(np.arange(5) * 10**9, np.tile(row, (5, 1)))


def test_only_heave_and_tilt_are_scored():
    true = Pose.from_xyz_rpy([0, 0, 0.3, 0.02, 0, 0])
    estimated = Pose.from_xyz_rpy([9.0, -4.0, 0.31, 0.021, 0, 2.0])
    errors = base_errors(constant(estimated), constant(true), after=1.0)
    assert errors == pytest.approx({"heave": 0.01, "tilt": 0.001})


def test_a_platform_that_cancels_the_bases_motion_has_no_error():
    base, home = Pose.from_xyz_rpy([0, 0, 0.3, 0.02, 0, 0]), AT_SEA.geometry.home_pose
    errors = holding_errors(AT_SEA, *map(constant, (base, base.inverse() @ home, home)), after=1.0)
    assert errors["held"] == pytest.approx({"heave": 0, "tilt": 0}, abs=1e-12)
    assert errors["not_held"] == pytest.approx({"heave": 0.3, "tilt": 0.02}, rel=0.01)


def test_a_profile_in_level_brings_the_controller_and_needs_a_moving_base(srs):
    assert set(nodes_of(AT_SEA, "sim")) - set(nodes_of(srs, "sim")) == {"pose_controller"}
    with pytest.raises(ConfigError, match=r"set base\.moving"):
        nodes_of(AT_SEA.updated({"base.moving": False}), "sim")
