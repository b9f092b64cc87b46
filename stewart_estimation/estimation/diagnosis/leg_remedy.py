"""A correction of the legs' readings, and the mistakes that it stands for."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.advice import Explanation, Mistake, config_line
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.numerics.arrays import Array

_TURN = 2 * math.pi
UNITS = {
    "m": {"mm": 1e-3, "cm": 1e-2, "in": 0.0254, "µm": 1e-6},
    "rad": {"deg": _TURN / 360, "turns": _TURN, "4096ths of a turn": _TURN / 4096},
}
_FLAG_UNITS = ("mm", "cm", "in", "µm", "deg")
_LEADS = (1, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 15, 16, 20, 25, 30, 32, 40, 50)  # mm, as catalogued
_DRIVE_UNITS = {
    "m": {
        f"{name} of a screw with a lead of {lead:g} mm": lead * 1e-3 / per_turn
        for name, per_turn in (("radians", _TURN), ("turns", 1.0), ("degrees", 360.0))
        for lead in _LEADS
    },
    "rad": {f"1/{2**bits} of a turn": _TURN / 2**bits for bits in range(10, 21)},
}
# How far a fitted scale may be from a usual one. The IMU's own scale is 1% off or so.
_NEAR_UNIT = {"sensor": 0.03, "command": 0.25}  # servos move less than they are told
_NEAR_DRIVE_UNIT = 0.015
_FROM_ELSEWHERE = "count from other zeros than geometry.leg_offset says"
_NOTABLE_ZERO = 0.1  # of the machine's size


def home_coordinates(geometry: Geometry) -> Array:
    return nearest_coordinates(geometry, geometry.home_pose)


def coordinate_size(geometry: Geometry) -> float:
    """The machine's size, in the unit of the legs' coordinates."""
    return geometry.size / float(geometry.metres_per_unit.mean())


@dataclass(frozen=True, eq=False)
class LegRemedy:
    """Leg i should have read `scale * signs[i] * readings[order[i]]`, counted from `offset[i]`."""

    config: Config
    order: Array
    signs: Array
    scale: float
    offset: Array
    zero: str = ""  # what the readings are, if the offset is not the config's
    choice: Mistake | None = None  # what `config` or `offset` has that the user's config has not

    @classmethod
    def none(cls, config: Config) -> "LegRemedy":
        return cls(config, np.arange(6), np.ones(6), 1.0, config.geometry.leg_offset)

    def travel(self, readings: Array) -> Array:
        return self.scale * self.signs * readings[..., self.order] * self.config.legs.scale

    def coordinates(self, readings: Array) -> Array:
        """The corrected coordinates, without wrapping and without the calibrated errors."""
        return self.travel(readings) + self.offset

    def readings(self, readings: Array) -> Array:
        """The corrected readings, as the config expects them."""
        config = self.config
        return config.geometry.readings_of(self.coordinates(readings)) / config.legs.scale

    @property
    def is_centred(self) -> bool:
        return self.zero == _FROM_ELSEWHERE

    def with_usual_zeros(self) -> list["LegRemedy"]:
        """This remedy, and its variants for each zero that builders commonly count from."""
        geometry = self.config.geometry
        kind, least, greatest = geometry.coordinate_name, *geometry.stroke
        zeros = [(np.zeros(6), f"look like whole {kind}s, to which no offset must be added")]
        if geometry.has_home:
            zeros.append((home_coordinates(geometry), f"look like changes of {kind} from home"))
        if geometry.leg_min is not None:
            zeros.append((least, "look like extensions from the lower end of the stroke"))
        if geometry.unit == "rad":  # servos have their middle at 90° or at 180°
            zeros += [
                (home_coordinates(geometry) - self.signs * np.radians(at), f"are {at}° at home")
                for at in (90, 180)
            ]
        elif (self.signs < 0).any() and np.isfinite(least + greatest).all():
            mirrored = np.where(self.signs < 0, least + greatest - self.offset, self.offset)
            zeros.insert(0, (mirrored, "of a reversed leg count from the other end"))
        remedies = [self]
        for offset, zero in zeros:
            if all(np.abs(offset - c.offset).max() > 0.01 * geometry.size for c in remedies):
                remedies.append(replace(self, offset=offset, zero=zero))
        return remedies

    def centred(self, readings: Array) -> "LegRemedy | None":
        """With zeros that put the middle of this motion at home; None if it is there already."""
        geometry = self.config.geometry
        offset = home_coordinates(geometry) - np.median(self.travel(readings), axis=0)
        remedy = replace(self, offset=offset, zero=_FROM_ELSEWHERE)
        return remedy if remedy._moved_zeros() else None

    def with_usual_scale(self) -> "LegRemedy":
        """Round the scale to a unit that drives report in, if one is near."""
        unit = self.config.geometry.unit
        near_unit = _NEAR_UNIT[self.config.legs.source]
        for table, near in ((UNITS[unit], near_unit), (_DRIVE_UNITS[unit], _NEAR_DRIVE_UNIT)):
            scale = min(table.values(), key=lambda usual: abs(math.log(usual / self.scale)))
            if abs(scale / self.scale - 1) < near:
                return replace(self, scale=scale)
        return self

    def mistakes(self) -> Explanation:
        found = [self._unit()] if self.scale != 1 else []
        found += self._wiring()
        if self.zero and not (found and "reversed" in self.zero):
            found.append(self._zero())
        return (self.choice, *found) if self.choice else tuple(found)

    def _unit(self) -> Mistake:
        unit = self.config.geometry.unit
        names = {scale: name for name, scale in {**_DRIVE_UNITS[unit], **UNITS[unit]}.items()}
        name = names.get(self.scale)
        number = f"{self.scale:.9g}" if name else f"{self.scale:.4g}"
        cause = f"the leg readings look like {name}, not {unit}"
        flag = name if name in _FLAG_UNITS else number
        remedy = f"multiply them by {number} at the source (for a log: --unit legs={flag})"
        if not name:
            cause = f"by the IMU, one unit of the leg readings is about {number} {unit}"
            remedy += ", or better by the exact factor from the drive's data"
        return Mistake("leg_units", cause, remedy)

    def _wiring(self) -> list[Mistake]:
        names = [self.config.geometry.leg_names[column] for column in self.order]
        found = []
        if moved := sorted(name for leg, name in enumerate(names) if self.order[leg] != leg):
            remedy = f"set geometry.leg_names: [{', '.join(names)}]"
            found.append(Mistake("legs_swapped", f"{', '.join(moved)} are swapped", remedy))
        if backwards := [name for name, sign in zip(names, self.signs, strict=True) if sign < 0]:
            flags = " ".join(f"--unit {name}=-1" for name in backwards)
            remedy = f"negate it at the source (for a log: {flags})"
            if "reversed" in self.zero:
                remedy += f", and set {config_line('geometry.leg_offset', self.offset)}"
            cause = f"the reading of {', '.join(backwards)} is reversed"
            found.append(Mistake("legs_reversed", cause, remedy))
        return found

    def _zero(self) -> Mistake:
        geometry, cause = self.config.geometry, f"the leg readings {self.zero}"
        kind = geometry.coordinate_name
        if not self.is_centred:
            line = config_line("geometry.leg_offset", self.offset)
            remedy = f"give the {kind} at which a sensor reads zero, probably {line}"
            return Mistake("leg_offset", cause, remedy)
        sizes = ", ".join(f"{n} by {by:+.2g} {geometry.unit}" for n, by in self._moved_zeros())
        cause += f" (if this motion is centred on home, it is off for {sizes})"
        remedy = f"measure each leg's {kind}, and set geometry.leg_offset to that less its reading"
        return Mistake("leg_offset", cause, remedy, is_catch_all=True)

    def _moved_zeros(self) -> list[tuple[str, float]]:
        geometry = self.config.geometry
        change = self.offset - geometry.leg_offset
        if geometry.unit == "rad":
            change = (change + math.pi) % _TURN - math.pi
        least = _NOTABLE_ZERO * coordinate_size(geometry)
        pairs = zip(geometry.leg_names, change.tolist(), strict=True)
        return [(name, by) for name, by in pairs if abs(by) > least]
