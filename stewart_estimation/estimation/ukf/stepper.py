"""Gives `filter.step` its inputs. The delayed-horizon filter and the output predictor share one."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf import filter as kalman
from stewart_estimation.estimation.ukf.adaptation import LEGS, AdaptiveNoise
from stewart_estimation.estimation.ukf.blocks.layout import Blocks
from stewart_estimation.estimation.ukf.filter import Innovation
from stewart_estimation.estimation.ukf.imu_buffer import ImuBuffer
from stewart_estimation.estimation.ukf.leg_input import LegInput, LegReading, Legs
from stewart_estimation.estimation.ukf.measurements import LEFT_OUT, LegSample
from stewart_estimation.estimation.ukf.mounting import joints_in_imu, mounting_of
from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.estimation.ukf.state import PARAMETERS, POSE, Belief
from stewart_estimation.estimation.ukf.step_motion import (
    Motion,
    motion_at,
    slope_time,
    slope_variance,
)
from stewart_estimation.model import legs as leg_model
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated
from stewart_estimation.numerics.rotation import matrix_of

_ONES = np.ones(6)


class Stepper:
    def __init__(self, config: Config, imu: ImuBuffer, legs: LegInput) -> None:
        self.mounting, self.joints = mounting_of(config), joints_in_imu(config)
        self._leg_model = config.geometry.legs
        self._fixed = leg_model.fixed_lower_joints(self._leg_model)
        self.blocks, self.noise = Blocks(), AdaptiveNoise(config)
        self.jacobian = np.zeros((6, 6))  # H of the last update
        self._imu, self._legs = imu, legs
        self._stated_noise = (config.imu.noise_density.reshape(2, 3).max(axis=1) ** 2).tolist()
        self.slope_time = slope_time(float(config.imu.gyroscope_noise_density.max()))
        self._step, self._propagate = accelerated(kalman.step), accelerated(kalman.propagate)
        self._motion_at = accelerated(motion_at)

    @property
    def leg_jacobian(self) -> Array:
        """The legs' derivative by the pose of imu_link, at the last update."""
        return self.jacobian[:, POSE].copy()

    def prepare(
        self, belief: Belief, span: ImuSpan, reading: LegReading | None, parabola: Array
    ) -> Legs | None:
        """Bring the blocks up to this step, and give the legs' coordinates and their variances.

        It advances `parabola`; see `follow`.
        """
        variances = self.noise.legs
        are_apart = reading and reading.lateness is not None
        if not (self.blocks.varying or self._legs.needs_motion or are_apart):
            return reading and Legs(reading.coordinates, variances)
        motion = self.motion(belief, span, parabola)
        errors, of_blocks = self.blocks.refresh(belief, motion)
        if not reading:
            return None
        coordinates, more = self._legs.corrected(reading, belief, motion, self.noise.factors[LEGS])
        return Legs(coordinates - errors, variances + of_blocks + more)

    def struts(self, belief: Belief, coordinates: Array, variances: Array) -> LegSample:
        """The struts that these coordinates stand for. Unlike the coordinates themselves, their
        lengths are nearly linear in the pose at a dead centre too."""
        if self._fixed is not None:
            return LegSample(self._fixed, coordinates, _ONES, variances)
        errors, legs = self.blocks.model.on_legs.dot(belief.state.parameters), self._leg_model
        lower, lengths = leg_model.struts(legs, coordinates - errors)
        pushes, bends = leg_model.strut_slopes(legs, self._joints_at(belief), coordinates - errors)
        # To second order, so that no strut counts as exact at its dead centre.
        bent = 0.75 * (bends * (variances + self.leg_error_variances(belief))) ** 2
        pushes = np.copysign(np.sqrt(pushes**2 + 0.75 * bends**2 * variances), pushes)
        return LegSample(
            lower.T.copy(), lengths + pushes * errors, pushes, variances + bent / pushes**2
        )

    def offsets(self, belief: Belief, coordinates: Array) -> Array:
        """How far each coordinate is from the belief's, however far that is."""
        errors = self.blocks.model.on_legs.dot(belief.state.parameters)
        expected = leg_model.coordinates(self._leg_model, self._joints_at(belief))
        return leg_model.wrapped(self._leg_model, coordinates - errors) - expected

    def linearise_at(self, belief: Belief) -> None:
        """Find `leg_jacobian` without an update."""
        joints = self._joints_at(belief)
        gradients = leg_model.gradients(self._leg_model, joints)
        self.jacobian = np.hstack([gradients, np.cross(joints - belief.state.position, gradients)])

    def _joints_at(self, belief: Belief) -> Array:
        return belief.state.position + matrix_of(belief.state.orientation).dot(self.joints).T

    def motion(self, belief: Belief, span: ImuSpan, parabola: Array) -> Motion:
        model, jacobian, variances = self.blocks.model, self.leg_jacobian, self.imu_variances()
        return self._motion_at(
            belief.state, span, model, self.mounting, jacobian, parabola, self.slope_time, variances
        )

    def imu_variances(self) -> tuple[float, float, float, float]:
        """Of the noise in each sensor's slope, and then in its readings.

        The roughness holds vibration too, and the adapted noise holds errors of the model too.
        """
        period, (force, rate), factors = self._imu.period, self._imu.roughness, self.noise.factors
        gain = slope_variance(period, self.slope_time)
        stated_force, stated_rate = self._stated_noise[0] / period, self._stated_noise[1] / period
        return (
            gain * max(force, stated_force),
            gain * max(rate, stated_rate),
            min(force, stated_force * factors.item(0)),
            min(rate, stated_rate * factors.item(1)),
        )

    def stated_slope_variance(self) -> float:
        """Of the angular acceleration, by the config's noise."""
        period = self._imu.period
        return slope_variance(period, self.slope_time) * self._stated_noise[1] / period

    def leg_error_variances(self, belief: Belief) -> Array:
        """Of what the blocks add to each leg's reading."""
        on_legs = self.blocks.model.on_legs
        return (on_legs.dot(belief.covariance[PARAMETERS, PARAMETERS]) * on_legs).sum(axis=1)

    def is_linear(self, belief: Belief, innovation: Innovation, legs: Legs) -> bool:
        """Whether the sigma points found the linearisation's error to be below the legs' own."""
        excess = innovation.noise.item(0) - 2 * legs.variances.item(0)
        return excess < 0 or excess < self.leg_error_variances(belief).item(0)

    def propagate(self, belief: Belief, span: ImuSpan) -> Belief:
        return self._propagate(belief, span, self.blocks.model, self.mounting.gravity)

    def step(
        self, belief: Belief, span: ImuSpan, legs: Legs, used: Array | None
    ) -> tuple[Belief, Innovation]:
        """With the `legs` of `prepare`: those of the mask `used`, or all."""
        sample = self.struts(belief, *legs)
        if used is not None:
            sample = LegSample(*sample[:3], np.where(used, sample.variances, LEFT_OUT))
        return self._step(
            belief, span, sample, self.blocks.model, self.mounting.gravity, self.joints
        )
