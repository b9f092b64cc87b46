"""What a geometry calibration solves for, and the equations that measured poses give.

At each pose, every strut must span from its lower joint to the platform's. The misfit of that, in
m, is smooth for any kind of leg, even at a dead centre or beyond its reach.
"""

from dataclasses import fields

import numpy as np

from stewart_estimation.calibration.geometry.pairs import Pairs
from stewart_estimation.model import legs
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

# What an unknown is, which says how large it may be. One kind shares one prior.
LENGTH, OFFSET, TILT, SCALE, DELAY = range(5)
_JOINTS = [f"{plate} {axis}" for plate in ("base", "platform") for axis in "xyz"]
_OUTLYING = 2.0  # per cent of the readings at each end, which may be mistakes
_STEP = 1e-5  # of an unknown's unit, for central differences


class Unknowns:
    """A vector of changes from the drawing: each leg's `parts` and scale in turn, then the delay.

    A scale acts about the leg's median reading, where it is independent of the offset.
    """

    def __init__(self, drawing: Geometry, readings: Array) -> None:
        self.drawing, self._middle = drawing, np.median(readings, axis=0)
        self.reading_range = np.percentile(readings, (_OUTLYING, 100 - _OUTLYING), axis=0)
        kinds = {**dict.fromkeys(_JOINTS, LENGTH), "offset": OFFSET}
        if drawing.axes is not None:
            kinds |= {"rod": LENGTH, "axis pitch": TILT, "axis yaw": TILT}
        if drawing.cranks is not None:
            kinds["crank"] = LENGTH
        self.parts = tuple(kinds)
        self.kinds = np.append(np.tile([*kinds.values(), SCALE], 6), DELAY)
        # The change that moves a strut by about the machine's size; for the delay, a second.
        self.units = np.where(self.kinds == LENGTH, drawing.size, 1.0)
        self.units[self.kinds == OFFSET] = drawing.size / drawing.metres_per_unit
        self._fields = {entry.name: getattr(drawing, entry.name) for entry in fields(Geometry)}
        self._fields["home"] = np.append(drawing.home_pose.position, drawing.home_pose.rpy)

    def by_leg(self, values: Array) -> Array:
        """A row for each leg: its parts, and last its scale."""
        return values[:-1].reshape(6, -1)

    def dimensions(self, changes: Array) -> dict[str, Array]:
        """The keys of `geometry` that the changes touch."""
        drawing, by_leg = self.drawing, self.by_leg(changes)
        found = {
            "base_joints": drawing.base_joints + by_leg[:, :3],
            "platform_joints": drawing.platform_joints + by_leg[:, 3:6],
            "leg_offset": drawing.leg_offset + by_leg[:, 6] - by_leg[:, -1] * self._middle,
        }
        if drawing.rod_length is not None:
            tilt = rotation.from_rotation_vector(_across(drawing.legs.axes, by_leg[:, 8:10]))
            found["rod_length"] = drawing.rod_length + by_leg[:, 7]
            found["axes"] = rotation.rotate(tilt, drawing.legs.axes)
            if drawing.cranks is not None:
                longer = drawing.legs.cranks * (by_leg[:, 10] / drawing.metres_per_unit)[:, None]
                found["cranks"] = rotation.rotate(tilt, drawing.cranks + longer)
        return found

    def machine(self, changes: Array, pairs: Pairs) -> tuple[Geometry, Array]:
        """The changed geometry, unchecked as a step may be wild, and its legs' coordinates."""
        geometry = Geometry(**{**self._fields, **self.dimensions(changes)})
        return geometry, self._coordinates(changes, geometry.leg_offset, pairs)

    def misfits(self, changes: Array, pairs: Pairs) -> Array:
        """Each strut's length less the span that it would have to bridge, shaped (poses, 6)."""
        return self._misfits(changes, pairs, pairs.poses.matrix)

    def _misfits(self, changes: Array, pairs: Pairs, turns: Array) -> Array:
        model, found = self.drawing.legs, self.dimensions(changes)
        if "axes" in found:
            vectors = found["base_joints"], found["axes"], found.get("cranks", model.cranks)
            model = legs.build(model.kind, *vectors, found["rod_length"])
        else:
            model = model._replace(base_joints=found["base_joints"])
        coordinates = self._coordinates(changes, found["leg_offset"], pairs)
        lower_joints, lengths = legs.struts(model, coordinates)
        joints = found["platform_joints"] @ turns.swapaxes(1, 2) + pairs.poses.position[:, None]
        return lengths - np.linalg.norm(joints - lower_joints, axis=-1)

    def _coordinates(self, changes: Array, offset: Array, pairs: Pairs) -> Array:
        readings = pairs.readings - changes[-1] * pairs.rates
        return offset + (1 + self.by_leg(changes)[:, -1]) * readings

    def sensitivity(self, changes: Array, pairs: Pairs) -> Array:
        """How much of the misfits each unknown takes away, shaped (poses, 6, unknowns)."""
        width, turns = len(self.parts) + 1, pairs.poses.matrix
        slopes = np.zeros((len(pairs), 6, len(changes)))
        # No leg depends on another's unknowns, so one difference serves all six.
        for columns in [*(part + width * np.arange(6) for part in range(width)), np.full(6, -1)]:
            step = np.zeros(len(changes))
            step[columns] = _STEP * self.units[columns]
            below, above = (self._misfits(changes + s, pairs, turns) for s in (-step, step))
            slopes[:, np.arange(6), columns] = (below - above) / (2 * step[columns])
        return slopes

    def at_poses(self, poses: Pose) -> Pairs:
        """The readings that the drawing expects at these poses."""
        joints = poses.transform(self.drawing.platform_joints)
        readings = self.drawing.readings_of(legs.coordinates(self.drawing.legs, joints))
        return Pairs(np.arange(len(readings)), poses, readings, np.zeros_like(readings))


def _across(axes: Array, angles: Array) -> Array:
    """Rotation vectors that raise each axis, and turn it sideways, by its two angles."""
    level = np.cross(axes, (0.0, 0.0, 1.0))
    level[np.linalg.norm(level, axis=1) < 1e-6] = (1.0, 0.0, 0.0)
    level /= np.linalg.norm(level, axis=1, keepdims=True)
    return angles[:, :1] * level + angles[:, 1:] * np.cross(level, axes)
