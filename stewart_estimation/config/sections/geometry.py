"""The keys that give the machine's dimensions."""

import math
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.schema import Section, parameter
from stewart_estimation.model import legs
from stewart_estimation.model.errors import ConfigError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.numerics.arrays import Array, frozen

_CIRCLE_KEYS = ("base_radius", "base_spacing", "platform_radius", "platform_spacing")
_LEG_KEYS = {
    "linear": (),
    "crank": ("axes", "cranks", "rod_length"),
    "slider": ("axes", "rod_length"),
}
_SIDES = np.array([-1, 1, -1, 1, -1, 1])  # of each leg, in its pair
_PAIR_HEADINGS = np.radians([0, 0, 120, 120, 240, 240])
_LARGEST, _SMALLEST = 1e6, 1e-9  # m; beyond these a dimension is a mistake


@dataclass(frozen=True, eq=False, kw_only=True)
class GeometryConfig(Section, Geometry):
    """The machine's dimensions: both lists of joints, or the four circle dimensions."""

    leg_type: str = parameter(
        str,
        "linear",
        "What moves a leg.",
        choices=tuple(legs.KINDS),
    )
    base_joints: Array = parameter(
        float,
        None,
        "x, y, z of each leg's joint centre, in base_link. For a crank, the centre of its joint's "
        "circle; for a slider, the rod's lower joint at coordinate 0.",
        unit="m",
        shape=(6, 3),
    )
    platform_joints: Array = parameter(
        float, None, "x, y, z of each leg's joint centre, in platform.", unit="m", shape=(6, 3)
    )
    axes: Array | None = parameter(
        float,
        None,
        "x, y, z of each crank's axis (right-hand rule) or slider's direction, in base_link.",
        shape=(6, 3),
    )
    cranks: Array | None = parameter(
        float,
        None,
        "x, y, z from each base joint to its crank's joint at coordinate 0, in base_link.",
        unit="m",
        shape=(6, 3),
    )
    rod_length: Array | None = parameter(
        float,
        None,
        "From a crank's or slider's joint to the platform's, centre to centre.",
        unit="m",
        shape=(6,),
        one_for_all=True,
        above=0.0,
        at_most=_LARGEST,
    )
    base_radius: float | None = parameter(
        float,
        None,
        "In place of the joint lists: the circle of the base joints, whose pairs are centred on "
        "0°, 120° and 240°. Leg 1 is in the pair at 0°, at negative y; the others follow "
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
    crank_length: float | None = parameter(
        float,
        None,
        "With the circles, in place of axes and cranks: from a motor's axis to its crank's joint. "
        "The cranks are then level at coordinate 0, and a positive angle raises them.",
        unit="m",
        above=0.0,
    )
    crank_heading: float | None = parameter(
        float,
        None,
        "With crank_length: where a pair's level cranks point. 0 is straight out, and -π/2 at "
        "each other. Default: π/2, away from each other.",
        unit="rad",
        at_least=-3.15,
        at_most=3.15,
    )
    home: Array | None = parameter(
        float,
        None,
        "x, y, z, roll, pitch, yaw of a pose in the working range. It picks the assembly mode. "
        "Default: level at mid stroke, on the +z side of the base.",
        unit="m, rad",
        shape=(6,),
    )
    leg_min: Array | None = parameter(
        float,
        None,
        "Least coordinate of a leg. A length is from joint centre to joint centre.",
        unit="m or rad",
        shape=(6,),
        one_for_all=True,
    )
    leg_max: Array | None = parameter(
        float,
        None,
        "Greatest coordinate of a leg.",
        unit="m or rad",
        shape=(6,),
        one_for_all=True,
    )
    leg_offset: Array = parameter(
        float,
        0.0,
        "A leg's coordinate when its sensor reads zero. An error shifts the pose unnoticed.",
        unit="m or rad",
        shape=(6,),
        one_for_all=True,
    )
    tolerance: float = parameter(
        float,
        0.0,
        "Standard deviation of each joint coordinate and leg offset. It is added to the published "
        "covariance, and lets calibration move the joints.",
        unit="m",
        at_least=0.0,
        at_most=0.1,
    )
    leg_names: tuple[str, ...] = parameter(
        str,
        ("leg_1", "leg_2", "leg_3", "leg_4", "leg_5", "leg_6"),
        "The legs' names in JointState messages, in the order of the joints.",
        shape=(6,),
    )

    def _check(self) -> None:
        if self.crank_length is not None or self.crank_heading is not None:
            self._place_cranks()
        if any(getattr(self, key) is not None for key in _CIRCLE_KEYS):
            self._place_joints_on_circles()
        for key in ("base_joints", "platform_joints"):
            joints = getattr(self, key)
            if joints is None:
                raise ConfigError(
                    f"{key} is missing; give base_joints and platform_joints, "
                    f"or {', '.join(_CIRCLE_KEYS)}"
                )
            if np.abs(joints).max() > _LARGEST or np.ptp(joints, axis=0).max() < _SMALLEST:
                raise ConfigError(f"{key} do not describe a plate; give six positions in metres")
        if len(set(self.leg_names)) < 6 or not all(self.leg_names):
            raise ConfigError(f"leg_names must be six different names, not {list(self.leg_names)}")
        self._check_legs()
        self._check_limits()
        self._check_home()

    def _check_legs(self) -> None:
        needed = _LEG_KEYS[self.leg_type]
        for key in _LEG_KEYS["crank"]:
            if key in needed and getattr(self, key) is None:
                raise ConfigError(
                    f"{key} is missing; leg_type {self.leg_type} needs {', '.join(needed)}"
                )
            if key not in needed and getattr(self, key) is not None:
                raise ConfigError(
                    f"{key} is of no use to leg_type {self.leg_type}; set leg_type, or remove it"
                )
        for key in ("axes", "cranks"):
            if (vectors := getattr(self, key)) is not None:
                sizes = np.abs(vectors).max(axis=1)
                if names := self._names((sizes < _SMALLEST) | (sizes > _LARGEST)):
                    raise ConfigError(f"{key} has no usable vector for {names}; give its x, y, z")
        if self.cranks is not None:
            along_axis = self.metres_per_unit < 0.1 * np.linalg.norm(self.cranks, axis=1)
            if names := self._names(along_axis):
                raise ConfigError(
                    f"cranks lie along the axes for {names}; give the motor's shaft in axes, and "
                    "its arm in cranks"
                )

    def _check_limits(self) -> None:
        for key in ("leg_min", "leg_max"):
            if (limits := getattr(self, key)) is None:
                continue
            if self.leg_type == "linear" and limits.min() <= 0:
                raise ConfigError(
                    f"{key} must be above 0 (m), not {limits.min():g}; give lengths from joint "
                    "centre to joint centre, or set leg_type"
                )
            if self.leg_type == "crank" and np.abs(limits).max() > 3 * math.pi:
                radians = np.radians(limits).round(4).tolist()
                raise ConfigError(f"{key} must be in rad; if it is in degrees, write {radians}")
            if self.leg_type == "slider" and np.abs(limits).max() > _LARGEST:
                raise ConfigError(f"{key} is beyond any rail; give it in metres, or leave it out")
        if (self.stroke[0] >= self.stroke[1]).any():
            raise ConfigError("leg_min must be below leg_max on every leg")

    def _check_home(self) -> None:
        """So that legs which cannot span the plates fail now, and not in a running node."""
        if self.home is not None and np.abs(self.home).max() > _LARGEST:
            raise ConfigError("home is far beyond every leg; give it in m and rad")
        margins = legs.reach_margin(self.legs, self.home_pose.transform(self.platform_joints))
        if names := self._names(margins < 0):
            raise ConfigError(
                f"home is out of reach of {names}, by up to {-margins.min():.3g} m; check it, "
                f"the joints, {', '.join(_LEG_KEYS[self.leg_type])}"
            )

    def _names(self, which: Array) -> str:
        return ", ".join(np.array(self.leg_names)[which])

    def _place_cranks(self) -> None:
        if self.leg_type != "crank":
            raise ConfigError("crank_length and crank_heading need leg_type: crank")
        if self.axes is not None or self.cranks is not None or self.base_joints is not None:
            raise ConfigError(
                "crank_length and crank_heading go with radii and spacings, and exclude "
                "base_joints, axes and cranks; keep one form"
            )
        if self.crank_length is None:
            raise ConfigError("crank_length is missing; crank_heading needs it")
        heading = math.pi / 2 if self.crank_heading is None else self.crank_heading
        arms = _level(_PAIR_HEADINGS + _SIDES * heading)
        object.__setattr__(self, "cranks", frozen(self.crank_length * arms))
        object.__setattr__(self, "axes", frozen(np.cross(arms, (0.0, 0.0, 1.0))))
        for key in ("crank_length", "crank_heading"):
            object.__setattr__(self, key, None)

    def _place_joints_on_circles(self) -> None:
        if self.base_joints is not None or self.platform_joints is not None:
            raise ConfigError(
                "base_joints and platform_joints exclude radii and spacings; keep one"
            )
        for key in _CIRCLE_KEYS:
            if getattr(self, key) is None:
                raise ConfigError(f"{key} is missing; give all of {', '.join(_CIRCLE_KEYS)}")
        for plate in ("base", "platform"):
            radius, spacing = getattr(self, f"{plate}_radius"), getattr(self, f"{plate}_spacing")
            if spacing > math.sqrt(3) * radius:
                raise ConfigError(f"{plate}_spacing is too wide for {plate}_radius; use metres")
            half = math.asin(spacing / (2 * radius))
            angles = _PAIR_HEADINGS + _SIDES * (half if plate == "base" else math.pi / 3 - half)
            object.__setattr__(self, f"{plate}_joints", frozen(radius * _level(angles)))
        for key in _CIRCLE_KEYS:  # one form is stored, so that a copy with changed joints is valid
            object.__setattr__(self, key, None)


def _level(headings: Array) -> Array:
    """Unit vectors in the xy plane."""
    return np.column_stack([np.cos(headings), np.sin(headings), np.zeros(6)])
