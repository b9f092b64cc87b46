"""A machine with some values of the unknowns, and what it makes of a recording."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from stewart_estimation.calibration.fit.moving_base import BaseMotion
from stewart_estimation.calibration.fit.recording import STEP, Recording
from stewart_estimation.calibration.fit.terms import PLACES
from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.comparison import leg_history, signals
from stewart_estimation.estimation.comparison.motion import PlatformMotion
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.imu import ImuModel
from stewart_estimation.model.leg_errors import LegParameters
from stewart_estimation.model.loads import flex_regressor, payload_numbers
from stewart_estimation.model.servo import home_readings
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

T = TypeVar("T", Geometry, ImuModel, LegParameters)
_SLOW = np.sinc(np.arange(-10, 11) / 5) * np.hanning(23)[1:-1]  # a low-pass that is flat to 6 Hz
_SLOW /= _SLOW.sum()
_SYMMETRIC = [0, 1, 0, 2, 1, 2]  # from xy, xz and yz to the six entries off the diagonal


def _changed(kind: type[T], section: T, **changes: Any) -> T:
    """A changed copy of a section. It is not validated, since a step of the fit may be wild."""
    return kind(**{entry.name: getattr(section, entry.name) for entry in fields(kind)} | changes)


@dataclass(frozen=True, eq=False)
class Machine:
    """The config plus `values`, which `terms` lays out."""

    config: Config
    values: Array

    def __getitem__(self, name: str) -> Array:
        return self.values[PLACES[name]]

    @cached_property
    def gravity(self) -> Array:
        gravity = self.config.gravity
        across = np.linalg.svd(gravity[None])[2][1:]
        return rotation.rotate(rotation.from_rotation_vector(self["tilt"] @ across), gravity)

    @property
    def orientation(self) -> Array:
        """Of imu_link in platform."""
        turn = rotation.from_rotation_vector(self["turn"])
        return rotation.multiply(turn, self.config.imu.pose_in_platform.orientation)

    @property
    def imu_delays(self) -> Array:
        """Each channel's delay for a slow motion, in the middle of the log."""
        return self.config.imu.group_delay + self["delay"] + self["channel_delays"]

    @property
    def droop(self) -> Array:
        own = self["gyroscope_droop"] * np.repeat([0, 1], 3)
        return self.config.imu.time_constant**2 / 2 + self["droop"] + own

    @cached_property
    def imu(self) -> ImuModel:
        imu, time_constant = self.config.imu, np.sqrt(2 * np.maximum(self.droop, 0.0))
        skew = self["accelerometer_axes"][_SYMMETRIC]
        return ImuModel(
            position=imu.position + self["position"],
            rpy=rotation.to_rpy(self.orientation) if self["turn"].any() else imu.rpy,
            delay=self.imu_delays - time_constant,
            scale=imu.scale * (1 + self["imu_scale"]),
            accelerometer_misalignment=imu.accelerometer_misalignment + skew,
            gyroscope_misalignment=imu.gyroscope_misalignment + self["gyroscope_axes"],
            time_constant=time_constant,
        )

    @cached_property
    def base_imu(self) -> ImuModel:
        imu, axes = self.config.base_imu, self["base_axes"]
        turn = rotation.from_rotation_vector(self["base_turn"])
        orientation = rotation.multiply(turn, imu.pose_in_platform.orientation)
        return ImuModel(
            position=imu.position + self["base_position"],
            rpy=rotation.to_rpy(orientation) if self["base_turn"].any() else imu.rpy,
            delay=imu.delay + np.repeat(self["base_delay"], 3),
            scale=imu.scale * (1 + self["base_scale"]),
            accelerometer_misalignment=imu.accelerometer_misalignment + axes[_SYMMETRIC],
            gyroscope_misalignment=imu.gyroscope_misalignment + axes[3:],
            time_constant=imu.time_constant,
        )

    @property
    def sensitivity(self) -> Array:
        """From what is felt in platform to the six channels."""
        return self.imu.sensitivity @ np.kron(np.eye(2), rotation.to_matrix(self.orientation).T)

    @cached_property
    def geometry(self) -> Geometry:
        geometry, joints = self.config.geometry, self["joints"]
        if not joints.any():
            return geometry
        home = geometry.home_pose
        return _changed(
            Geometry,
            geometry,
            base_joints=geometry.base_joints + joints[:, :3],
            platform_joints=geometry.platform_joints + joints[:, 3:6],
            leg_offset=geometry.leg_offset + joints[:, 6],
            home=np.append(home.position, home.rpy),
        )

    @cached_property
    def legs(self) -> LegParameters:
        """The legs' parameters, except for their flex."""
        legs = self.config.legs
        gain = "servo_gain" if legs.source == "command" else "scale"
        return _changed(
            LegParameters,
            legs,
            **{gain: getattr(legs, gain) * (1 + self["leg_scale"])},
            delay=legs.delay + self["leg_delays"] - self["leg_delays"].mean(),
            periodic_error=legs.periodic_error
            + np.hstack([self["periodic"], self["second_harmonic"]]),
            backlash=legs.backlash + self["backlash"],
            flex_time_constant=legs.flex_time_constant + self["flex_lag"][0],
            servo_delay=legs.servo_delay + self["servo_delay"],
            servo_time_constant=legs.servo_time_constant + self["servo_lag"],
            servo_dead_band=legs.servo_dead_band + self["dead_band"],
        )

    @property
    def pivot_offset(self) -> Array:
        """What the offsets gain so that a change of scale acts about its pivot."""
        legs = self.config.legs
        change = self["leg_scale"] * home_readings(self.config.geometry)
        if legs.source == "command":
            return change * self["pivot"] * legs.servo_gain
        return change * (self["pivot"] - 1)

    @property
    def flex_shares(self) -> Array:
        flex, change = self.config.legs.flex, self["flex_shares"]
        return (flex / flex.mean() if flex.any() else 1.0) + change - change.mean()

    @property
    def flex_numbers(self) -> Array:
        """The legs' mean flex times the payload's ten numbers."""
        legs = self.config.legs
        payload = payload_numbers(legs.payload_centre, legs.payload_inertia)
        return legs.flex.mean() * payload + self["flex"]


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a machine makes of a recording. Arrays have a row for each time of the grid."""

    recording: Recording
    machine: Machine
    near: PlatformMotion  # from which the poses are solved
    regressor: Array | None = None  # of the loads; see `with_loads`

    def changed(self, values: Array, config: Config | None = None) -> "Prediction":
        machine = Machine(config or self.machine.config, values)
        return Prediction(self.recording, machine, self.motion, self.regressor)

    @cached_property
    def elapsed(self) -> Array:
        return self.recording.real_times - np.median(self.recording.real_times)

    @cached_property
    def _imu_times(self) -> Array:
        """For each channel, the stamps that show each time of the grid."""
        machine = self.machine
        return self.recording.times + machine["drift"] * self.elapsed + machine.imu.delay[:, None]

    @cached_property
    def measured(self) -> Array:
        """The IMU's channels, with their delays and their low-pass undone."""
        machine, pairs = self.machine, zip(self.recording.imu, self._imu_times, strict=True)
        measured = np.column_stack([channel.at(times) for channel, times in pairs])
        if machine.imu.time_constant.any():
            measured += machine.imu.time_constant * signals.derivative(measured, STEP)
        return measured

    @cached_property
    def valid(self) -> Array:
        recording, delays = self.recording, self.machine.legs.delay
        legs = [c.covers(recording.times + d) for c, d in zip(recording.legs, delays, strict=True)]
        solved = signals.eroded(np.all(legs, axis=0) & self.motion.solved, 2 * signals.REACH)
        return self._imu_valid & solved & (self.base.valid if self.base else True)

    @cached_property
    def _imu_valid(self) -> Array:
        pairs = zip(self.recording.imu, self._imu_times, strict=True)
        return np.all([channel.covers(times) for channel, times in pairs], axis=0)

    def with_loads(self, channels: Array | None = None) -> "Prediction":
        """With the loads taken from these channels, or the IMU's, as the fuser will take them.

        Loads from the legs would be wrong by the flex that is being fitted, and far noisier.
        """
        machine, motion, position = self.machine, self.motion, self.machine.imu.position
        rows = np.flatnonzero(signals.eroded(self.valid, signals.REACH))
        felt = np.linalg.solve(
            machine.sensitivity, (self.measured if channels is None else channels).T
        ).T
        felt -= np.median((felt - self.felt)[rows], axis=0)
        rate, turning = felt[:, 3:], signals.derivative(felt[:, 3:], STEP)
        force = felt[:, :3] - np.cross(turning, position) - np.cross(rate, np.cross(rate, position))
        regressor = flex_regressor(motion.geometry, motion.poses, force, rate, turning)
        nearest = np.rint(np.interp(np.arange(len(felt)), rows, np.arange(len(rows)))).astype(int)
        return replace(self, near=motion, regressor=regressor[rows[nearest]])

    @cached_property
    def loads(self) -> Array:
        """Of the config's payload, which decide backlash that follows the load."""
        legs = self.machine.config.legs
        if self.regressor is None:
            return np.zeros((len(self.elapsed), 6))
        return self.regressor @ payload_numbers(legs.payload_centre, legs.payload_inertia)

    @cached_property
    def unloaded(self) -> Array:
        """What perfect sensors would read, but for flex."""
        recording, legs, columns = self.recording, self.machine.legs, []
        home = home_readings(self.machine.config.geometry)
        for i, channel in enumerate(recording.legs):
            times, readings, loads = channel.times, channel.values, np.zeros(0)
            if recording.commands:
                readings = leg_history.servo_readings(
                    legs, i, home[i], *recording.commands[i], times
                )
            if legs.backlash_follows == "load":
                loads = np.interp(times - legs.delay[i], recording.times, self.loads[:, i])
            # Backlash would hide a resting leg's noise, and so be found on any machine. The
            # corrections are therefore those of the readings without their noise.
            quiet = readings if recording.commands else channel.denoised
            correction = leg_history.unloaded_readings(legs, i, times, quiet, loads) - quiet
            columns.append(channel.at(recording.times + legs.delay[i], readings + correction))
        return np.column_stack(columns) + self.machine.pivot_offset

    @cached_property
    def flex(self) -> Array:
        """How far each leg gives."""
        machine = self.machine
        if self.regressor is None:
            return np.zeros((len(self.elapsed), 6))
        flex = self.regressor @ machine.flex_numbers * machine.flex_shares
        if lag := machine.legs.flex_time_constant:
            flex = leg_history.lagged(flex, lag, STEP)
        return flex

    @cached_property
    def coordinates(self) -> Array:
        return self.machine.geometry.coordinates_of(self.unloaded - self.flex)

    @cached_property
    def motion(self) -> PlatformMotion:
        return self.near.moved(self.machine.geometry, self.coordinates)

    @cached_property
    def readings_of_poses(self) -> Array:
        """The inverse kinematics of the poses, which differs from the legs where none was found."""
        geometry = self.machine.geometry
        return geometry.readings_of(nearest_coordinates(geometry, self.motion.poses))

    @cached_property
    def felt(self) -> Array:
        """At the IMU, along the axes of platform."""
        return self.felt_in(self.motion)

    def felt_in(self, motion: PlatformMotion) -> Array:
        """The same for another motion of the platform on its base."""
        position = self.machine.imu.position
        felt = motion.felt_at(position, self.machine.gravity)
        return felt + self.base.added_at(motion, position) if self.base else felt

    @cached_property
    def base(self) -> BaseMotion | None:
        if not self.recording.base_imu:
            return None
        return BaseMotion(self.recording, self.machine.base_imu, self.machine["base_mean"])

    @cached_property
    def expected(self) -> Array:
        """What `measured` should be, but for its bias."""
        machine = self.machine
        expected = self.felt @ machine.sensitivity.T
        peaking, (third, fourth) = np.minimum(machine.droop, 0.0), machine["filter_shape"]
        if not (peaking.any() or third or fourth):
            return expected
        # Add what a first-order low-pass cannot model, as a series that only holds for slow motion.
        slow = signals.filtered(expected, _SLOW)
        bend = signals.second_derivative(slow, STEP)
        higher = third * signals.derivative(bend, STEP) + fourth * signals.second_derivative(
            bend, STEP
        )
        return expected + peaking * bend + higher

    @property
    def residual(self) -> Array:
        return self.measured - self.expected
