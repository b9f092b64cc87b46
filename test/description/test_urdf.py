import io
import xml.etree.ElementTree as ET

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stewart_estimation.description.urdf import format_urdf, joint_names, joint_positions
from stewart_estimation.system.resources import resource_path
from support.machines import MACHINES, ROD_MACHINES, pose_near_home

EVERY_KIND = MACHINES | ROD_MACHINES


@pytest.mark.parametrize("name", EVERY_KIND)
def test_every_rods_tip_meets_its_platform_joint(name):
    yourdfpy = pytest.importorskip("yourdfpy", reason="needs yourdfpy, an independent URDF library")
    config, geometry = EVERY_KIND[name], EVERY_KIND[name].geometry
    robot = yourdfpy.URDF.load(io.BytesIO(format_urdf(config).encode()), load_meshes=False)
    assert sorted(robot.actuated_joint_names) == sorted(joint_names(geometry))
    for offsets in np.random.default_rng(0).uniform(-0.6, 0.6, (10, 6)):
        pose = pose_near_home(geometry, offsets)
        robot.update_cfg(
            dict(zip(joint_names(geometry), joint_positions(geometry, pose), strict=True))
        )
        for leg, joint in zip(geometry.leg_names, geometry.platform_joints, strict=True):
            assert_allclose(robot.get_transform(f"{leg}_rod", "platform")[:3, 3], joint, atol=1e-7)
        imu, mounting = robot.get_transform("imu_link", "base_link"), config.imu.pose_in_platform
        assert_allclose(imu[:3, 3], pose.transform([mounting.position])[0], atol=1e-7)
        assert_allclose(imu[:3, :3], pose.matrix @ mounting.matrix, atol=1e-7)


@pytest.mark.parametrize("name", ["srs", *ROD_MACHINES])
def test_each_link_has_one_opaque_colour_and_joints_have_their_own(name):
    robot = ET.fromstring(format_urdf(EVERY_KIND[name]))
    assert {colour.get("rgba").split()[3] for colour in robot.iter("color")} == {"1"}
    for link in robot.iter("link"):
        assert len({material.get("name") for material in link.iter("material")}) <= 1
    balls = [v for v in robot.iter("visual") if v.find("geometry/sphere") is not None]
    assert [ball.find("material").get("name") for ball in balls] == ["joint"] * 12


@pytest.mark.parametrize(("limits", "lengths"), [((2.08, 3.33),) * 2, ((None, None), (1.4, 4.5))])
def test_a_linear_leg_neither_comes_apart_nor_sticks_out(srs, limits, lengths):
    yourdfpy = pytest.importorskip("yourdfpy", reason="needs yourdfpy, an independent URDF library")
    config = srs.updated(dict(zip(("geometry.leg_min", "geometry.leg_max"), limits, strict=True)))
    robot = yourdfpy.URDF.load(io.BytesIO(format_urdf(config).encode()), load_meshes=False)
    parts = [link for link in robot.robot.links if link.name.startswith("leg_1") and link.visuals]
    for length in lengths:
        robot.update_cfg({"leg_1_slider": length})
        ends = []
        for link in parts:
            centre = robot.get_transform(link.name, "leg_1_cylinder") @ link.visuals[0].origin
            ends.append(
                centre[2, 3] + link.visuals[0].geometry.cylinder.length * np.array([-0.5, 0.5])
            )
        starts, stops = np.transpose(ends)
        assert_allclose([starts.min(), stops.max()], [0, length], atol=1e-9)
        assert (starts[1:] < stops[:-1]).all()


def test_the_shipped_urdf_is_what_the_command_writes(srs):
    shipped = resource_path("urdf/srs.urdf").read_text(encoding="utf-8")
    assert ET.canonicalize(shipped) == ET.canonicalize(format_urdf(srs))
