"""Gives `filter.step` its inputs. The delayed-horizon filter and the output predictor share one."""

import math
from typing import NamedTuple

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf import filter as kalman
from stewart_estimation.estimation.ukf.adaptation import AdaptiveNoise, Noise
from stewart_estimation.estimation.ukf.blocks.block import ParameterModel
from stewart_estimation.estimation.ukf.blocks.layout import Blocks
from stewart_estimation.estimation.ukf.filter import Innovation
from stewart_estimation.estimation.ukf.imu_samples import ImuSamples
from stewart_estimation.estimation.ukf.leg_input import LegInput, LegReading, Legs, corrected
from stewart_estimation.estimation.ukf.measurements import LEFT_OUT, LegSample
from stewart_estimation.estimation.ukf.mounting import Mounting, joints_in_imu, mounting_of
from stewart_estimation.estimation.ukf.process import ImuSpan
from stewart_estimation.estimation.ukf.state import PARAMETERS, POSE, Belief
from stewart_estimation.estimation.ukf.step_motion import (
    Motion,
    motion_at,
    slope_time,
    slope_variance,
)
from stewart_estimation.model import legs as leg_model
from stewart_estimation.model.legs import LegModel
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.numerics.compiler import accelerated, floats, inline_kernel, kernel
from stewart_estimation.numerics.rotation import matrix_of, plus, rotated

_ALL_USED = np.zeros(6)


class Machine(NamedTuple):
    mounting: Mounting
    joints: Array  # of the platform, in imu_link, a column each
    legs: LegModel
    slope_time: float  # see `motion_at`


@kernel
def leg_error_variance(model: ParameterModel, belief: Belief, leg: int) -> float:
    """Of what the blocks add to a leg's reading."""
    row = model.on_legs[leg]
    return float(belief.covariance[PARAMETERS, PARAMETERS].copy().dot(row).dot(row))


@kernel
def _struts(
    machine: Machine, model: ParameterModel, belief: Belief, legs: Legs, left_out: Array
) -> LegSample:
    """The struts that these coordinates stand for. Unlike the coordinates themselves, their
    lengths are nearly linear in the pose at a dead centre too."""
    state, lower_joints = belief.state, machine.legs.base_joints.T.copy()
    if leg_model.is_its_strut(machine.legs):
        return LegSample(lower_joints, legs.coordinates, np.ones(6), legs.variances + left_out)
    sample = LegSample(lower_joints, np.empty(6), np.empty(6), left_out.copy())
    errors, arms = floats(model.on_legs.dot(state.parameters)), floats(machine.joints.T)
    coordinates, variances = floats(legs.coordinates), floats(legs.variances)
    for leg in range(6):
        joint = plus(state.position, rotated(state.orientation, arms[leg]))
        strut = leg_model.strut_of(machine.legs, leg, joint, coordinates[leg] - errors[leg])
        lower_joints[0, leg], lower_joints[1, leg], lower_joints[2, leg] = strut.lower_joint
        # To second order, so that no strut counts as exact at its dead centre.
        bend, variance = 0.75 * strut.curvature**2, variances[leg]
        push = math.copysign(math.sqrt(strut.transmission**2 + bend * variance), strut.transmission)
        bent = bend * (variance + leg_error_variance(model, belief, leg)) ** 2
        sample.lengths[leg] = machine.legs.rod_length[leg] + push * errors[leg]
        sample.transmissions[leg] = push
        sample.variances[leg] += variance + bent / push**2
    return sample


@inline_kernel
def step(
    machine: Machine,
    model: ParameterModel,
    belief: Belief,
    span: ImuSpan,
    legs: Legs,
    left_out: Array,
) -> tuple[Belief, Innovation]:
    """`left_out` is added to the legs' variances."""
    sample = _struts(machine, model, belief, legs, left_out)
    return kalman.step(belief, span, sample, model, machine.mounting.gravity, machine.joints)


@kernel
def is_linear(model: ParameterModel, belief: Belief, innovation: Innovation, legs: Legs) -> bool:
    """Whether the sigma points found the linearisation's error to be below the legs' own."""
    excess = innovation.noise[0, 0] - 2 * legs.variances[0]
    return excess < 0 or excess < leg_error_variance(model, belief, 0)


@kernel
def imu_variances(
    noise: Noise, imu: ImuSamples, slope_time: float
) -> tuple[float, float, float, float]:
    """Of the noise in each sensor's slope, and then in its readings.

    The roughness holds vibration too, and the adapted noise holds errors of the model too.
    """
    (force, rate), gain = imu.roughness, slope_variance(imu.period, slope_time)
    stated_force, stated_rate = noise.loudest[0] / imu.period, noise.loudest[1] / imu.period
    return (
        gain * max(force, stated_force),
        gain * max(rate, stated_rate),
        min(force, stated_force * float(noise.factors[0])),
        min(rate, stated_rate * float(noise.factors[1])),
    )


class Stepper:
    def __init__(self, config: Config, legs: LegInput) -> None:
        self.mounting, self.corrections = mounting_of(config), legs.corrections
        time_constant = slope_time(float(config.imu.gyroscope_noise_density.max()))
        self.machine = Machine(
            self.mounting, joints_in_imu(config), config.geometry.legs, time_constant
        )
        self.blocks, self.noise = Blocks(), AdaptiveNoise(config)
        self.leg_jacobian = np.zeros((6, 6))  # by the pose of imu_link, at the last update
        self._step, self._propagate = accelerated(step), accelerated(kalman.propagate)
        self._motion_at, self._corrected = accelerated(motion_at), accelerated(corrected)

    def prepare(
        self,
        belief: Belief,
        span: ImuSpan,
        imu: ImuSamples,
        reading: LegReading | None,
        parabola: Array,
    ) -> Legs | None:
        """Bring the blocks up to this step, and give the legs' coordinates and their variances.

        It advances `parabola`; see `follow`.
        """
        noise, corrections = self.noise.now, self.corrections
        lateness = reading.lateness if reading else None
        if not (self.blocks.varying or corrections.needs_motion or lateness is not None):
            return reading and Legs(reading.coordinates, noise.legs.copy())
        motion = self.motion(belief, span, imu, parabola)
        errors, of_blocks = self.blocks.refresh(belief, motion)
        if not reading:
            return None
        lateness = corrections.lateness if lateness is None else corrections.lateness + lateness
        coordinates, variances = self._corrected(
            corrections, noise, reading.time, reading.coordinates, lateness, belief, motion
        )
        return Legs(coordinates - errors, variances + of_blocks)

    def motion(self, belief: Belief, span: ImuSpan, imu: ImuSamples, parabola: Array) -> Motion:
        time_constant = self.machine.slope_time
        return self._motion_at(
            belief.state,
            span,
            self.blocks.model,
            self.mounting,
            self.leg_jacobian,
            parabola,
            time_constant,
            imu_variances(self.noise.now, imu, time_constant),
        )

    def propagate(self, belief: Belief, span: ImuSpan) -> Belief:
        return self._propagate(belief, span, self.blocks.model, self.mounting.gravity)

    def step(
        self, belief: Belief, span: ImuSpan, legs: Legs, used: Array | None
    ) -> tuple[Belief, Innovation]:
        """With the `legs` of `prepare`: those of the mask `used`, or all."""
        left_out = _ALL_USED if used is None else LEFT_OUT * ~used
        return self._step(self.machine, self.blocks.model, belief, span, legs, left_out)

    def is_linear(self, belief: Belief, innovation: Innovation, legs: Legs) -> bool:
        return is_linear(self.blocks.model, belief, innovation, legs)

    def offsets(self, belief: Belief, coordinates: Array) -> Array:
        """How far each coordinate is from the belief's, however far that is."""
        legs, errors = self.machine.legs, self.blocks.model.on_legs.dot(belief.state.parameters)
        expected = leg_model.coordinates(legs, self._joints_at(belief))
        return leg_model.wrapped(legs, coordinates - errors) - expected

    def linearise_at(self, belief: Belief) -> None:
        """Find `leg_jacobian` without an update."""
        joints = self._joints_at(belief)
        gradients = leg_model.gradients(self.machine.legs, joints)
        moments = np.cross(joints - belief.state.position, gradients)
        self.leg_jacobian = np.ascontiguousarray(np.hstack([gradients, moments]))

    def _joints_at(self, belief: Belief) -> Array:
        state = belief.state
        return state.position + matrix_of(state.orientation).dot(self.machine.joints).T

    def keep_jacobian(self, innovation: Innovation) -> None:
        self.leg_jacobian = innovation.jacobian[:, POSE].copy()
