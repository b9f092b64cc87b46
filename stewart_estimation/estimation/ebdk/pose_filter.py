"""One unbroken track of the pose: the kinematics and the measurement noise around the `Bank`."""

import math
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ebdk.bank import HAS_VELOCITY, Bank, Belief, observation_matrix
from stewart_estimation.estimation.ebdk.commands import (
    Commanded,
    CommandTrack,
    LagFinder,
    lag_resolution,
)
from stewart_estimation.estimation.ebdk.frames import linearise, moved, step_between
from stewart_estimation.estimation.ebdk.struts import Struts
from stewart_estimation.kinematics.forward import pose_of_row
from stewart_estimation.kinematics.uncertainty import covariance_from_struts, strut_variance
from stewart_estimation.model.estimate import Estimate
from stewart_estimation.model.pose import Pose
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns
from stewart_estimation.numerics.rotation import matrix_of

_USUAL_TRACKING_ERROR = 2e-4  # of the platform's size
_MAX_ITERATIONS = 8


@dataclass(frozen=True, eq=False)
class Prediction:
    """What is expected at a stamp. The belief's poses are steps from `reference`."""

    stamp_ns: int
    period: float
    inflation: float  # of the covariance that is given out
    reference: Array
    belief: Belief
    command: Commanded | None


@dataclass(frozen=True, eq=False)
class Expectation:
    """The struts at the reference, and the mean and variance of their noise by each filter."""

    lengths: Array
    jacobian: Array
    biases: Array
    variances: Array


class Tracker:
    def __init__(
        self,
        config: Config,
        commands: CommandTrack,
        time_means: Array,
        stamp_ns: int,
        pose: Pose,
        struts: Struts,
        read_ns: Array,
    ) -> None:
        """Start from a pose that was solved from readings with these stamps.

        A reading shows its leg at its stamp plus that leg's entry of `time_means`.
        """
        self._time_means, self._struts = time_means, struts
        self._config, self._commands, self._lag = config, commands, LagFinder()
        self._stamp_ns, self._command = stamp_ns, commands.at(stamp_ns)
        self.pose = np.append(pose.position, pose.orientation)
        geometry, size = config.geometry, config.geometry.size
        self.accepted_ns = read_ns.copy()  # each leg's last reading that was taken
        # A reading that repeats has the same rounding error each time, which no averaging removes.
        self._taken, self._repeating = np.full(6, np.nan), np.zeros(6, bool)
        ages = (stamp_ns - read_ns) / NS_PER_S
        timing = config.legs.time_stddev**2 + (ages - time_means) ** 2
        variance = self._reading_variance(self.pose, struts) + size**2 * timing
        covariance = covariance_from_struts(geometry, pose, variance, struts.coordinates)
        # Turn about the joints' centroid, wherever the origin is.
        root = np.diag([1.0, 1.0, 1.0, 1 / size, 1 / size, 1 / size])
        root[:3, 3:] = rotation.skew(pose.matrix @ geometry.platform_joints.mean(axis=0)) / size
        smooth = root @ root.T
        self._metric = np.linalg.inv(smooth)
        given = config.ebdk.pose_stddev
        if given is None or not given.any():
            tracking = (_USUAL_TRACKING_ERROR * size) ** 2 * smooth
        else:  # with no process noise on an axis, the filter would ignore the legs there
            tracking = np.diag(given**2) + 1e-3 * (given**2 @ self._metric.diagonal()) / 6 * smooth
        self._bank = Bank(size, tracking, smooth, covariance)

    @property
    def model(self) -> str:
        return self._bank.model

    @property
    def lag(self) -> float:
        return self._lag.lag

    def predict(self, stamp_ns: int, period: float) -> Prediction:
        """Predict for any time after the last reading, without changing the filter."""
        command = self._commands.at(stamp_ns - to_ns(self.lag))
        step = np.zeros(6)
        if command is not None and self._command is not None:
            step = step_between(self._command.pose, command.pose)
        belief = self._bank.predict((stamp_ns - self._stamp_ns) / NS_PER_S, period, step)
        centre = (
            self._bank.leader if self._bank.is_plausible(belief) else self._bank.uncommanded_leader
        )
        reference = _recentre(self.pose, belief, centre)
        return Prediction(
            stamp_ns, period, self._inflation(stamp_ns, period), reference, belief, command
        )

    def expect(self, prediction: Prediction, struts: Struts) -> Expectation:
        """Equation 9-3, with the leg's rate where the paper misprints its length."""
        legs, belief = self._config.legs, prediction.belief
        lengths, jacobian = linearise(
            self._config.geometry, struts.lower_joints, prediction.reference
        )
        biases = np.zeros((len(belief.states), 6))
        variances = biases + self._reading_variance(prediction.reference, struts)
        if legs.time_stddev or self._time_means.any():
            mean, jitter = self._time_means, legs.time_stddev**2
            twists, covariances = self._bank.twists(belief, prediction.command, prediction.period)
            rates = twists @ jacobian.T
            rate_variances = ((jacobian @ covariances) * jacobian).sum(axis=2)
            # Where a leg reverses, its rate is zero, and the error comes from its acceleration.
            speed = twists[self._bank.leader] @ self._metric @ twists[self._bank.leader]
            bend = (jitter + mean**2) * speed / lengths
            # The tracking error is new at each sample, so a larger stamp error adds no more of it.
            # A filter with a velocity has the mean in its observation matrix.
            longest = np.minimum(jitter + mean**2, prediction.period**2 / 9)
            slip = np.where(HAS_VELOCITY[:, None], jitter, longest)
            variances += jitter * rates**2 + slip * rate_variances + bend**2
            accelerations = self._bank.accelerations(belief, prediction.command)
            biases = mean * rates + mean**2 / 2 * (accelerations @ jacobian.T)
        return Expectation(lengths, jacobian, biases, variances)

    def innovations(
        self, prediction: Prediction, expected: Expectation, lengths: Array
    ) -> tuple[Array, Array]:
        """Innovations and their deviations, for the best filter with commands and without."""
        rows, jacobian = [self._bank.leader, self._bank.uncommanded_leader], expected.jacobian
        observation = observation_matrix(jacobian, self._time_means)
        seen = observation.shape[-1]
        observation = observation if observation.ndim == 2 else observation[rows]
        covariances = prediction.belief.covariances[rows, :seen, :seen]
        variances = (observation @ covariances * observation).sum(axis=2)
        predicted = expected.lengths + prediction.belief.states[rows, :6] @ jacobian.T
        innovations = lengths - predicted - expected.biases[rows]
        return innovations, np.sqrt(prediction.inflation * variances + expected.variances[rows])

    def correct(
        self, prediction: Prediction, expected: Expectation, legs: Array, struts: Struts
    ) -> bool:
        """Update with the legs that have these indices. False if no pose nearby fits them."""
        geometry, prior, reference = self._config.geometry, prediction.belief, prediction.reference
        commanded = self._commands.shows_motion
        jitter = self._config.legs.time_stddev / prediction.period
        jacobian, variances = expected.jacobian[legs], expected.variances[:, legs]
        unbiased = (struts.lengths - expected.biases)[:, legs]
        innovations = unbiased - expected.lengths[legs] - prior.states[:, :6] @ jacobian.T
        for _ in range(_MAX_ITERATIONS):
            observation = observation_matrix(jacobian, self._time_means[legs])
            correction = self._bank.correct(prior, observation, innovations, variances, jitter)
            leader = self._bank.leader_after(correction.likelihoods, commanded)
            step = correction.belief.states[leader, :6].copy()
            # The paper linearises once. Iterate if the linearisation error exceeds the noise.
            bend = step @ self._metric @ step / expected.lengths.min()
            if bend < 0.3 * math.sqrt(variances[leader].min()):
                break
            if not bend < geometry.size:
                return False
            reference = moved(reference, step)
            prior = Belief(prior.states.copy(), prior.covariances, prior.noise)
            prior.states[:, :6] -= step
            reached, jacobian = (
                part[legs] for part in linearise(geometry, struts.lower_joints, reference)
            )
            innovations = unbiased - reached - prior.states[:, :6] @ jacobian.T
        else:
            return False
        self.pose = _recentre(reference, correction.belief, leader)
        self._bank.accept(correction, len(legs), commanded)
        self._follow_command(prediction, legs, struts)
        self._repeating[legs] = self._taken[legs] == struts.readings[legs]
        self._taken[legs], self._struts = struts.readings[legs], struts
        self._stamp_ns = self.accepted_ns[legs] = prediction.stamp_ns
        return True

    def _reading_variance(self, pose: Array, struts: Struts) -> Array:
        geometry, variance = self._config.geometry, self._config.legs.stddev**2
        return strut_variance(
            geometry, pose_of_row(tuple(pose.tolist())), struts.coordinates, variance
        )

    def _inflation(self, stamp_ns: int, period: float) -> float:
        """The covariance's inflation in a gap: real motion is smooth, and outruns white noise."""
        missed = (stamp_ns - int(self.accepted_ns.min())) / NS_PER_S / period - 1.5
        return 1.0 + max(missed, 0.0) / 2

    def _follow_command(self, prediction: Prediction, legs: Array, struts: Struts) -> None:
        command, lag = prediction.command, self.lag
        if command is not None and command.twist.any():
            commanded, jacobian = linearise(
                self._config.geometry, struts.lower_joints, command.pose
            )
            rates = jacobian @ command.twist
            behind = commanded + self._time_means * rates - struts.lengths
            interval = (prediction.stamp_ns - self._stamp_ns) / NS_PER_S
            self._lag.add(interval, legs, behind[legs], rates[legs])
        if self.lag != lag:
            command = self._commands.at(prediction.stamp_ns - to_ns(self.lag))
        self._command = command

    def present(self, period: float) -> Prediction:
        """The estimate at the last reading."""
        inflation = self._inflation(self._stamp_ns, period)
        return Prediction(
            self._stamp_ns, period, inflation, self.pose, self._bank.belief, self._command
        )

    def estimate(self, at: Prediction, innovation: Array | None = None) -> Estimate:
        mean, covariance = self._bank.blend(at.belief, at.command, at.period, at.inflation)
        pose = moved(at.reference, mean[:6])
        if self.lag and at.command is not None:  # add the uncertainty of the lag
            slip = lag_resolution(self.lag) * at.command.twist
            covariance[:6, :6] += np.outer(slip, slip)
        if self._repeating.any():
            jacobian = linearise(self._config.geometry, self._struts.lower_joints, pose)[1]
            inverse = np.linalg.pinv(jacobian)
            rounding = self._repeating * self._reading_variance(pose, self._struts)
            covariance[:6, :6] += (inverse * rounding) @ inverse.T
        to_base = matrix_of(pose[3:].tolist())
        mean[9:12], mean[15:] = mean[9:12] @ to_base, mean[15:] @ to_base
        covariance[:, 9:] = covariance[:, 9:] @ to_base
        covariance[9:] = to_base.T @ covariance[9:]
        return Estimate(at.stamp_ns, np.concatenate([pose, mean[6:]]), covariance, innovation)

    def uncertainty(self, estimate: Estimate) -> float:
        """About how far off a platform joint may be, in m."""
        return math.sqrt((self._metric * estimate.covariance[:6, :6]).sum())


def _recentre(reference: Array, belief: Belief, leader: int) -> Array:
    """Make the leader's pose the reference, which is returned."""
    step = belief.states[leader, :6].copy()
    belief.states[:, :6] -= step
    return moved(reference, step)
