"""Mistakes of set-up, made on a clean log; and a user who does as a message says."""

import re
from dataclasses import dataclass, replace

import numpy as np
import yaml
from scipy.spatial.transform import Rotation

from stewart_estimation import Config, leg_lengths
from stewart_estimation.kinematics.batch import solve_path
from stewart_estimation.logs.options import ReadOptions
from stewart_estimation.model.log import STREAM_COLUMNS, Series

G = 9.80665


@dataclass(frozen=True)
class Setup:
    config: Config
    legs: Series
    imu: Series

    def changed(self, stream, values):
        return replace(self, **{stream: Series(getattr(self, stream).stamps_ns, values)})

    def scaled(self, stream, factors):
        return self.changed(stream, getattr(self, stream).values * factors)

    @property
    def coordinates(self):
        return self.config.geometry.coordinates_of(self.legs.values * self.config.legs.scale)

    @property
    def felt(self):
        """The IMU's readings along the platform's axes."""
        return self.imu.values @ np.kron(np.eye(2), self.config.imu.pose_in_platform.matrix.T)

    def is_like(self, other):
        same = [getattr(self, name) for name in ("legs", "imu")], [other.legs, other.imu]
        return str(self.config.to_parameters()) == str(other.config.to_parameters()) and all(
            np.array_equal(a.values, b.values) and a.stamps_ns[0] == b.stamps_ns[0]
            for a, b in zip(*same, strict=True)
        )

    def following(self, message):
        """With every config line and flag of the message applied."""
        lines = re.findall(r"((?:[a-z]+\.[a-z_]+)|gravity): (\[.*?\]|-?\d[\d.e-]*\d)", message)
        changes = {key: yaml.safe_load(value) for key, value in lines}
        if changes.pop("geometry.crank_heading", None) is not None:
            return self  # no drawn mistake turns the cranks, so this advice cannot be right
        names = self.config.geometry.leg_names
        options = ReadOptions.of(self.config, units=re.findall(r"--unit (\w+)=([^ )]+)", message))
        cured = replace(self, config=self.config.updated(changes))
        for columns in re.findall(r"--column imu=([a-z,]+)", message):
            order = [STREAM_COLUMNS["imu"].index(name) for name in columns.split(",")]
            cured = cured.changed("imu", cured.imu.values[:, order])
        for stream in ("legs", "imu"):
            cured = cured.scaled(
                stream, [options.scale((stream, c)) for c in STREAM_COLUMNS[stream]]
            )
        for seconds in re.findall(r"--shift imu=([-\d.]+)", message):
            cured = late_imu(cured, float(seconds))
        order = [names.index(name) for name in cured.config.geometry.leg_names]
        return cured.changed("legs", cured.legs.values[:, order])


def late_imu(setup, seconds):
    return replace(setup, imu=Series(setup.imu.stamps_ns + round(seconds * 1e9), setup.imu.values))


def _leg_unit(setup, random):
    is_crank = setup.config.geometry.leg_type == "crank"
    sizes = [np.pi / 180, 2 * np.pi / 4096] if is_crank else [1e-3, 1e-2, 0.0254, 0.005 / np.pi]
    return setup.scaled("legs", 1 / random.choice(sizes))


def _leg_zero(setup, random):
    geometry = setup.config.geometry
    zero = leg_lengths(geometry, geometry.home_pose)
    if geometry.leg_type == "crank":
        zero = zero - random.choice([np.pi / 2, np.pi])
    elif geometry.leg_min is not None and random.random() < 0.5:
        zero = zero if (geometry.leg_min == geometry.leg_offset).all() else geometry.leg_min
    return setup.changed("legs", setup.coordinates - zero)


def _reversed_leg(setup, random):
    return setup.scaled("legs", np.where(np.arange(6) == random.integers(6), -1, 1))


def _swapped_legs(setup, random):
    order = np.arange(6)
    legs = random.choice(6, random.choice([2, 2, 3, 6]), replace=False)
    order[legs] = np.roll(legs, 1)
    return setup.changed("legs", setup.legs.values[:, order])


def _turned_imu(setup, random):
    turns = [[np.pi, 0, 0], [0, 0, np.pi / 2], [0, 0, np.pi], random.uniform(0.4, 1.5, 3)]
    turn = Rotation.from_rotvec(turns[random.integers(4)]).as_matrix()
    return setup.changed("imu", setup.imu.values @ np.kron(np.eye(2), turn))


def _imu_times(*choices):
    return lambda setup, random: setup.scaled("imu", choices[random.integers(len(choices))])


def _sensor_times(first, *factors):
    return _imu_times(*(np.roll([factor] * 3 + [1] * 3, first) for factor in factors))


def _without_gravity(setup, _):
    config = setup.config
    poses = solve_path(config.geometry, setup.coordinates, np.ones(len(setup.legs), bool))[0]
    down = config.gravity @ poses.matrix @ config.imu.pose_in_platform.matrix
    columns = [np.interp(setup.imu.seconds(), setup.legs.seconds(), c) for c in down.T]
    return setup.changed("imu", setup.imu.values + np.pad(np.transpose(columns), ((0, 0), (0, 3))))


# In the order in which they can be made on top of each other: how, and words that name the cause.
MISTAKES = {
    "gravity removed": (_without_gravity, "removed gravity|gravity is not removed"),
    "leg zero": (_leg_zero, "leg_offset|zero of the legs"),
    "reversed leg": (_reversed_leg, "reversed"),
    "swapped legs": (_swapped_legs, "swapped|order"),
    "leg unit": (_leg_unit, "--unit legs=|unit of the legs|and unit"),
    "turned imu": (_turned_imu, "imu.rpy|turned IMU|mounting|mirrored|reversed"),
    "mirrored imu": (_imu_times([1, -1, 1, -1, 1, -1], [1, -1, 1] * 2), "mirror|reversed|sign"),
    "reversed channel": (_imu_times(*(1 - 2 * np.eye(6)[[0, 1, 3, 4]])), "mirror|reversed|sign"),
    "accelerometer scale": (_sensor_times(0, 1 / G, 1e3 / G, 2, 0.5, -1), "accelerometer"),
    "gyroscope scale": (_sensor_times(3, 180 / np.pi, 2, 0.25, -1), "gyroscope"),
    "clock": (
        lambda s, random: late_imu(s, random.choice([-0.7, -0.15, 0.15, 0.4])),
        "clock|stamps",
    ),
}
