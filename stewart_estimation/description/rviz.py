"""The shipped RViz layout and the URDF, fitted to a machine and to its frame prefix."""

import xml.etree.ElementTree as ET
from collections.abc import Mapping

import numpy as np
import yaml

from stewart_estimation.config.machine import Config
from stewart_estimation.description.urdf import format_urdf
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.level import base_at_rest
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.system.resources import resource_path

# The shipped layout is drawn for the SRS.
_SRS_RADIUS, _SRS_SIZE = 2.04, 1.6  # m: the radius of its bounding sphere, and of its platform
_LOOK_ABOVE = 0.15  # radii above the centre, which leaves room for the text over the machine


def bounding_sphere(geometry: Geometry) -> tuple[Array, float]:
    """The centre and the radius of the joints at home, in base_link."""
    platform_joints = geometry.home_pose.transform(geometry.platform_joints)
    joints = np.vstack([geometry.base_joints, platform_joints])
    centre = joints.mean(axis=0)
    return centre, float(np.linalg.norm(joints - centre, axis=1).max())


def split_prefix(frame_prefix: str) -> tuple[str, str]:
    """Split the prefix into robot_state_publisher's `frame_prefix`, and a prefix for link names.

    RViz always puts a slash after its TF prefix, so the first part ends at the last slash.
    """
    folder, slash, rest = frame_prefix.rpartition("/")
    return folder + slash, rest


def format_model(config: Config) -> str:
    """The URDF, with the second part of the frame prefix in its links' names."""
    urdf, prefix = format_urdf(config), split_prefix(config.frame_prefix)[1]
    if not prefix:
        return urdf
    robot = ET.fromstring(urdf)
    for tag, attribute in (("link", "name"), ("parent", "link"), ("child", "link")):
        for element in robot.iter(tag):
            element.attrib[attribute] = prefix + element.attrib[attribute]
    return ET.tostring(robot, encoding="unicode")


def format_rviz(config: Config, topics: Mapping[str, str] | None = None) -> str:
    """Set the frames, rename `topics`, and scale the view, the grid and the axes."""
    layout = yaml.safe_load(resource_path("config/stewart.rviz").read_text(encoding="utf-8"))
    manager = layout["Visualization Manager"]
    centre, radius = bounding_sphere(config.geometry)
    scale = radius / _SRS_RADIUS
    is_at_sea = config.base.moving and config.base.publish_tf  # then the base moves over the grid
    fixed_frame = "level" if is_at_sea else "base_link"
    manager["Global Options"]["Fixed Frame"] = config.frame_prefix + fixed_frame
    for display in manager["Displays"]:
        if "TF Prefix" in display:
            display["TF Prefix"] = split_prefix(config.frame_prefix)[0].removesuffix("/")
        if topic := display.get("Topic") or display.get("Description Topic"):
            topic["Value"] = (topics or {}).get(topic["Value"], topic["Value"])
        if "Cell Size" in display:
            display["Cell Size"] *= scale
        for group in (display, display.get("Shape")):
            if isinstance(group, dict) and "Axes Length" in group:
                for key in ("Axes Length", "Axes Radius"):
                    group[key] *= config.geometry.size / _SRS_SIZE
    view = manager["Views"]["Current"]
    view["Distance"] *= scale
    view["Near Clip Distance"] *= scale
    x, y, z = (base_at_rest(config.gravity).matrix @ centre if is_at_sea else centre).tolist()
    view["Focal Point"] = {"X": x, "Y": y, "Z": z + _LOOK_ABOVE * radius}
    return yaml.safe_dump(layout, sort_keys=False)
