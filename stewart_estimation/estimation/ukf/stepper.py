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
from stewart_estimation.estimation.ukf.motion import Motion, motion_at, slope_time, slope_variance
from stewart_estimation.estimation.ukf.mounting import joints_in_imu, mounting_of
from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.estimation.ukf.state import Belief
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
        self.leg_jacobian = np.zeros((6, 6))  # by the pose, at the last update
        self._imu, self._legs = imu, legs
        self._stated_noise = (config.imu.noise_density.reshape(2, 3).max(axis=1) ** 2).tolist()
        self._slope_time = slope_time(float(config.imu.gyroscope_noise_density.max()))
        self._step, self._propagate = accelerated(kalman.step), accelerated(kalman.propagate)
        self._motion_at = accelerated(motion_at)

    def prepare(
        self, belief: Belief, span: ImuSpan, reading: LegReading | None, parabola: Array
    ) -> Legs | None:
        """Bring the blocks up to this step, and give the legs' coordinates and their variances.

        It advances `parabola`; see `follow`.
        """
        variances = self.noise.legs
        if not (self.blocks.varying or self._legs.needs_motion):
            return reading and Legs(reading.coordinates, variances)
        motion = self.motion(belief, span, parabola)
        variances = self.blocks.refresh(belief, motion, variances)
        if not reading:
            return None
        coordinates, more = self._legs.corrected(reading, belief, motion, self.noise.factors[LEGS])
        return Legs(coordinates, variances + more)

    def struts(self, belief: Belief, coordinates: Array, variances: Array) -> LegSample:
        """The struts that these coordinates stand for. Unlike the coordinates themselves, their
        lengths are nearly linear in the pose at a dead centre too."""
        if self._fixed is not None:
            return LegSample(self._fixed, coordinates, _ONES, variances)
        errors, legs = self.blocks.model.on_legs.dot(belief.state.parameters), self._leg_model
        lower, lengths = leg_model.struts(legs, coordinates - errors)
        pushes = leg_model.transmissions(
            legs, self._joints_at(belief), coordinates - errors, variances
        )
        return LegSample(lower.T.copy(), lengths + pushes * errors, pushes, variances)

    def offsets(self, belief: Belief, coordinates: Array) -> Array:
        """How far each coordinate is from the belief's, however far that is."""
        errors = self.blocks.model.on_legs.dot(belief.state.parameters)
        expected = leg_model.coordinates(self._leg_model, self._joints_at(belief))
        return leg_model.wrapped(self._leg_model, coordinates - errors) - expected

    def linearise_at(self, belief: Belief) -> None:
        """Find `leg_jacobian` without an update."""
        joints = self._joints_at(belief)
        gradients = leg_model.gradients(self._leg_model, joints)
        self.leg_jacobian = np.hstack(
            [gradients, np.cross(joints - belief.state.position, gradients)]
        )

    def _joints_at(self, belief: Belief) -> Array:
        return belief.state.position + matrix_of(belief.state.orientation).dot(self.joints).T

    def motion(self, belief: Belief, span: ImuSpan, parabola: Array) -> Motion:
        imu, time_constant = self._imu, self._slope_time
        gain, (force, rate) = slope_variance(imu.period, time_constant), imu.roughness
        least_force, least_rate = (density / imu.period for density in self._stated_noise)
        return self._motion_at(
            belief.state,
            span,
            self.blocks.model,
            self.mounting,
            self.leg_jacobian,
            parabola,
            time_constant,
            (gain * max(force, least_force), gain * max(rate, least_rate)),
        )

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
