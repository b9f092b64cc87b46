import io
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from stewart_estimation.description.rviz import format_rviz
from stewart_estimation.description.urdf import format_urdf, joint_names, joint_positions
from stewart_estimation.system.resources import resource_path
from support.machines import MACHINES, pose_near_home


@pytest.mark.parametrize("name", MACHINES)
def test_every_rods_tip_meets_its_platform_joint(name):
    yourdfpy = pytest.importorskip("yourdfpy", reason="needs yourdfpy, an independent URDF library")
    config, geometry = MACHINES[name], MACHINES[name].geometry
    robot = yourdfpy.URDF.load(io.BytesIO(format_urdf(config).encode()), load_meshes=False)
    assert sorted(robot.actuated_joint_names) == sorted(joint_names(geometry))
    for offsets in np.random.default_rng(0).uniform(-1, 1, (10, 6)):
        pose = pose_near_home(geometry, offsets)
        robot.update_cfg(
            dict(zip(joint_names(geometry), joint_positions(geometry, pose), strict=True))
        )
        for leg, joint in zip(geometry.leg_names, geometry.platform_joints, strict=True):
            assert_allclose(robot.get_transform(f"{leg}_rod", "platform")[:3, 3], joint, atol=1e-7)
        imu, mounting = robot.get_transform("imu_link", "base_link"), config.imu.pose_in_platform
        assert_allclose(imu[:3, 3], pose.transform([mounting.position])[0], atol=1e-7)
        assert_allclose(imu[:3, :3], pose.matrix @ mounting.matrix, atol=1e-7)


def test_the_shipped_urdf_is_what_the_command_writes(srs):
    shipped = resource_path("urdf/srs.urdf").read_text(encoding="utf-8")
    assert ET.canonicalize(shipped) == ET.canonicalize(format_urdf(srs))


def test_the_rviz_layout_follows_the_machine():
    layout = yaml.safe_load(format_rviz(MACHINES["tiny"].updated({"frame_prefix": "a/"})))
    manager = layout["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == "a/base_link"
    assert [d["TF Prefix"] for d in manager["Displays"] if "TF Prefix" in d] == ["a"]
    assert manager["Views"]["Current"]["Distance"] == pytest.approx(8 / 50)
