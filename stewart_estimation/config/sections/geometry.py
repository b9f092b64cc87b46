"""The keys that give the machine's dimensions."""

import math
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.numerics.arrays import Array, frozen

_CIRCLE_KEYS = ("base_radius", "base_spacing", "platform_radius", "platform_spacing")


@dataclass(frozen=True, eq=False, kw_only=True)
class GeometryConfig(Section, Geometry):
    """The machine's dimensions: both lists of joints, or the four circle dimensions."""

    base_joints: Array = parameter(
        float, None, "x, y, z of each leg's joint centre, in base_link.", unit="m", shape=(6, 3)
    )
    platform_joints: Array = parameter(
        float, None, "x, y, z of each leg's joint centre, in platform.", unit="m", shape=(6, 3)
    )
    base_radius: float | None = parameter(
        float,
        None,
        "In place of the joint lists: the circle of the base joints, whose pairs are centred on "
        "0°, 120° and 240°. Legs 1 and 2 start at 0°, leg 1 at negative y, and the numbers go on "
        "counter-clockwise.",
        unit="m",
        above=0.0,
    )
    base_spacing: float | None = parameter(
        float, None, "Straight distance between the base joints of a pair.", unit="m", at_least=0.0
    )
    platform_radius: float | None = parameter(
        float,
        None,
        "The circle of the platform joints, whose pairs are centred on 60°, 180° and 300°.",
        unit="m",
        above=0.0,
    )
    platform_spacing: float | None = parameter(
        float,
        None,
        "Straight distance between the platform joints of a pair; 0 makes a 6-3 platform.",
        unit="m",
        at_least=0.0,
    )
    home: Array | None = parameter(
        float,
        None,
        "x, y, z, roll, pitch, yaw of a pose in the working range. It picks the assembly mode, so "
        "a home on the wrong side of the base mirrors every result. Default: level at mid stroke, "
        "on the +z side of the base.",
        unit="m, rad",
        shape=(6,),
    )
    leg_min: Array | None = parameter(
        float,
        None,
        "Shortest length of a leg, joint centre to joint centre.",
        unit="m",
        shape=(6,),
        one_for_all=True,
        above=0.0,
    )
    leg_max: Array | None = parameter(
        float,
        None,
        "Longest length of a leg, joint centre to joint centre.",
        unit="m",
        shape=(6,),
        one_for_all=True,
        above=0.0,
    )
    leg_offset: Array = parameter(
        float,
        0.0,
        "A leg's length when its sensor reads zero. An error here shifts the pose unnoticed.",
        unit="m",
        shape=(6,),
        one_for_all=True,
    )
    tolerance: float = parameter(
        float,
        0.0,
        "Standard deviation of each joint coordinate and leg offset about its value here. It goes "
        "into the published covariance; with 0, that is relative to the drawing.",
        unit="m",
        at_least=0.0,
    )
    leg_names: tuple[str, ...] = parameter(
        str,
        ("leg_1", "leg_2", "leg_3", "leg_4", "leg_5", "leg_6"),
        "The legs' names in JointState messages, in the order of the joints.",
        shape=(6,),
    )

    def _check(self) -> None:
        if any(getattr(self, key) is not None for key in _CIRCLE_KEYS):
            self._place_joints_on_circles()
        for key in ("base_joints", "platform_joints"):
            joints = getattr(self, key)
            if joints is None:
                raise ConfigError(
                    f"{key} is missing; give base_joints and platform_joints, "
                    f"or {', '.join(_CIRCLE_KEYS)}"
                )
            if np.abs(joints).max() > 1e6 or np.ptp(joints, axis=0).max() < 1e-9:
                raise ConfigError(f"{key} do not describe a plate; give six positions in metres")
        if len(set(self.leg_names)) < 6 or not all(self.leg_names):
            raise ConfigError(f"leg_names must be six different names, not {list(self.leg_names)}")
        if (self.stroke[0] >= self.stroke[1]).any():
            raise ConfigError("leg_min must be below leg_max on every leg")
        _ = self.home_pose  # a stroke that cannot span the plates fails now, not in a running node

    def _place_joints_on_circles(self) -> None:
        if self.base_joints is not None or self.platform_joints is not None:
            raise ConfigError(
                "base_joints and platform_joints exclude radii and spacings; keep one"
            )
        for key in _CIRCLE_KEYS:
            if getattr(self, key) is None:
                raise ConfigError(f"{key} is missing; give all of {', '.join(_CIRCLE_KEYS)}")
        side = np.array([-1, 1, -1, 1, -1, 1])
        centres = np.radians([0, 0, 120, 120, 240, 240])
        for plate in ("base", "platform"):
            radius, spacing = getattr(self, f"{plate}_radius"), getattr(self, f"{plate}_spacing")
            if spacing > math.sqrt(3) * radius:
                raise ConfigError(f"{plate}_spacing is too wide for {plate}_radius; use metres")
            half = math.asin(spacing / (2 * radius))
            angles = centres + side * (half if plate == "base" else math.pi / 3 - half)
            joints = radius * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(6)])
            object.__setattr__(self, f"{plate}_joints", frozen(joints))
        for key in _CIRCLE_KEYS:  # one form is stored, so that a copy with changed joints is valid
            object.__setattr__(self, key, None)
