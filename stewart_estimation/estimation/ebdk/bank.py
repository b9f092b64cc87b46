"""Equations 8-1 to 8-5 for several models of the motion at once, each at several noise levels.

The paper's filter has one fixed Q, and is worse than no filter wherever that Q is too small. Here
the readings' likelihood picks the model and the level. Each filter's state has three slots of six
numbers. The first is the pose, as a step from a shared reference, so all use the same Jacobian.
"""

import math
from dataclasses import dataclass

import numpy as np

from stewart_estimation.estimation.ebdk.commands import Commanded
from stewart_estimation.numerics.arrays import Array

MODELS = (
    "command, with a random walk",  # equation 7
    "command, with scatter",  # the third slot is the scatter
    "command, with a smooth departure",  # the other slots are its derivatives
    "constant velocity",
    "constant velocity, with scatter",
    "constant acceleration",
)
_LEVELS = 4  # noise levels of each model
_LEVEL_RATIO = 9.0  # in variance
_MODEL_OF = np.repeat(np.arange(len(MODELS)), _LEVELS)
_FOLLOWS = _MODEL_OF < 3
HAS_VELOCITY = _MODEL_OF >= 2
_HAS_ACCELERATION = np.isin(_MODEL_OF, (2, 5))
_MEMORY = 100.0  # samples of all six legs that a score remembers
_MAX_SCORE_LAG = 30.0  # in log likelihood; a score's lag is capped, so that it can recover
_IMPLAUSIBLE = 8.0  # standard deviations
# In standard deviations, for a pose and a twist. With heavy jitter, a twist has long tails.
_JUMPED = np.repeat([_IMPLAUSIBLE, 20.0], 6)
_SCATTER_DRIFT = 0.02  # the mean pose drifts by this share of the scatter in each step


@dataclass(frozen=True, eq=False)
class Belief:
    """Every filter's state and covariance. `noise` is the Q of at least one period."""

    states: Array
    covariances: Array
    noise: Array


@dataclass(frozen=True, eq=False)
class Correction:
    belief: Belief
    likelihoods: Array  # logarithms
    jolts: Array  # the noise level that a filter needed, if that was far above its own


class Bank:
    def __init__(self, size: float, tracking: Array, smooth: Array, pose_covariance: Array) -> None:
        """`tracking` is the paper's Q. `smooth` is the covariance of moving every joint by 1 m."""
        self._shapes = np.array([tracking, tracking, smooth, smooth, tracking, smooth])
        # The initial levels hardly matter: they can move by one level at each sample.
        levels = np.array([1.0, 1.0, (0.1 * size) ** 2, (0.1 * size) ** 2, 1.0, size**2])
        self._levels = (levels[:, None] * _LEVEL_RATIO ** (np.arange(_LEVELS) - 2.0)).ravel()
        self._scores = np.where(_MODEL_OF == 0, 0.0, -1.0)
        self._initial_covariance = np.zeros((len(_MODEL_OF), 18, 18))
        self._initial_covariance[:, :6, :6] = pose_covariance
        self._initial_covariance[HAS_VELOCITY, 6:12, 6:12] = (2 * size) ** 2 * smooth
        self._initial_covariance[_HAS_ACCELERATION, 12:, 12:] = (5 * size) ** 2 * smooth
        self._widest = size**2 * smooth.diagonal()
        self._matrices: tuple[tuple[float, float], tuple[Array, Array, Array]] | None = None
        self.belief = Belief(
            np.zeros((len(_MODEL_OF), 18)),
            self._initial_covariance.copy(),
            self._initial_covariance,
        )
        self.leader, self.uncommanded_leader = _best(self._scores, True), _best(self._scores, False)

    @property
    def model(self) -> str:
        return MODELS[self.leader // _LEVELS]

    def predict(self, interval: float, period: float, commanded_step: Array) -> Belief:
        """Equations 8-1 and 8-2. `period` is the time from one of a leg's samples to the next."""
        transitions, noise, step_noise = self._discretised(interval, period)
        states = (transitions @ self.belief.states[..., None])[..., 0]
        states[_FOLLOWS, :6] += commanded_step
        covariances = transitions @ self.belief.covariances @ transitions.transpose(0, 2, 1)
        covariances += noise * self._levels[:, None, None]
        return Belief(states, covariances, step_noise)

    def twists(
        self, belief: Belief, command: Commanded | None, period: float
    ) -> tuple[Array, Array]:
        """Each filter's twist, and its covariance."""
        twists = belief.states[:, 6:12] * HAS_VELOCITY[:, None]
        covariances = belief.covariances[:, 6:12, 6:12].copy()
        # These models have no velocity, so derive its variance from a step's tracking error.
        rough = ~HAS_VELOCITY
        covariances[rough] = self._shapes[0] * (self._levels[rough] / period**2)[:, None, None]
        if command is not None:
            twists[_FOLLOWS] += command.twist
            covariances[_FOLLOWS] += np.diag(command.twist_error**2)
        return twists, covariances

    def accelerations(self, belief: Belief, command: Commanded | None) -> Array:
        accelerations = belief.states[:, 12:] * _HAS_ACCELERATION[:, None]
        if command is not None:
            accelerations[_FOLLOWS] += command.acceleration
        return accelerations

    def correct(
        self, prior: Belief, observation: Array, innovations: Array, variances: Array, jitter: float
    ) -> Correction:
        """Equations 8-3 to 8-5, with a row for each filter. `jitter` is in periods."""
        (count, seen), covariances = observation.shape[-2:], prior.covariances
        transposed, noise = observation.swapaxes(-1, -2), variances[:, :, None] * np.eye(count)
        innovation_covariance = observation @ covariances[:, :seen, :seen] @ transposed + noise
        inverse = np.linalg.inv(innovation_covariance)
        misfit = np.einsum("fi,fij,fj->f", innovations, inverse, innovations)
        # With heavy tails, one outlier does not make the filter with the widest covariance best.
        jolt, boost = 18 + 3 * count, np.zeros(len(misfit))
        penalty = np.minimum(misfit, jolt) + (count + 2) * np.log(np.maximum(misfit / jolt, 1.0))
        likelihoods = -0.5 * (penalty + np.linalg.slogdet(innovation_covariance)[1])
        if (jolted := misfit > jolt).any():
            # These filters have lost score. Add the jolt to their process noise, so they recover.
            step = (observation @ prior.noise[:, :seen, :seen] * observation).sum(axis=(1, 2))
            boost = jolted * (innovations**2).sum(axis=1) / step
            covariances = covariances + boost[:, None, None] * prior.noise
            variances = variances + (jitter * jolted[:, None] * innovations) ** 2  # the unseen rate
            noise = variances[:, :, None] * np.eye(count)
            inverse = np.linalg.inv(observation @ covariances[:, :seen, :seen] @ transposed + noise)
        gains = covariances[:, :, :seen] @ transposed @ inverse
        states = prior.states + (gains @ innovations[..., None])[..., 0]
        # Joseph's form of 8-5: the prior can be a million times wider than the reading.
        reduction = gains @ observation
        covariances = covariances - reduction @ covariances[:, :seen]
        covariances -= covariances[:, :, :seen] @ reduction.transpose(0, 2, 1)
        covariances += (gains * variances[:, None]) @ gains.transpose(0, 2, 1)
        covariances = 0.5 * (covariances + covariances.transpose(0, 2, 1))
        return Correction(Belief(states, covariances, prior.noise), likelihoods, boost)

    def is_plausible(self, belief: Belief) -> bool:
        """Whether the leader's pose is anywhere near the legs' own trend. A command can jump."""
        rows = [self.leader, self.uncommanded_leader]
        led, free = belief.states[rows, :6]
        variances = belief.covariances[rows].diagonal(0, 1, 2)[:, :6].sum(axis=0)
        return bool(((led - free) ** 2 <= _IMPLAUSIBLE**2 * variances).all())

    def leader_after(self, likelihoods: Array, commanded: bool) -> int:
        return _best(self._scores + likelihoods, commanded)

    def accept(self, correction: Correction, readings: int, commanded: bool) -> None:
        """Store the corrected belief, and update the scores and the noise levels."""
        belief, kept = correction.belief, math.exp(-readings / 6 / _MEMORY)
        scores = (self._scores * kept + correction.likelihoods).reshape(-1, _LEVELS)
        best = scores.max(axis=1, keepdims=True)
        within = np.maximum(scores - best, -_MAX_SCORE_LAG / 2)
        # If the jolt exceeded even the highest noise level, raise all levels and reset the scores.
        leaps = correction.jolts[_LEVELS - 1 :: _LEVELS] / self._levels[_LEVELS - 2 :: _LEVELS]
        if leaps.any():
            self._levels *= np.repeat(np.maximum(leaps, 1.0), _LEVELS)
            within[leaps > 0] = 0.0
        if not commanded:
            best[_FOLLOWS[::_LEVELS]] = -np.inf
        self._scores = (within + np.maximum(best - best.max(), -_MAX_SCORE_LAG)).ravel()
        self.belief = belief
        for model, by_level in enumerate(within.tolist()):
            if by_level[-1] == 0 and by_level[-2] < -0.5:
                self._slide(model, 1)
            elif by_level[-2] < by_level[0] - 3 and by_level[1] < by_level[0]:
                self._slide(model, -1)
        self._rank(commanded)
        # A filter that has diverged while a leg was missing starts again.
        diverged = (belief.covariances.diagonal(0, 1, 2)[:, :6] / self._widest).max(axis=1) > 1
        diverged[self.leader] = False
        if diverged.any():
            belief.states[diverged], belief.covariances[diverged] = (
                0.0,
                self._initial_covariance[diverged],
            )
            belief.covariances[diverged, :6, :6] = np.diag(self._widest) / 100

    def blend(
        self, belief: Belief, command: Commanded | None, period: float, inflation: float
    ) -> tuple[Array, Array]:
        """The best model's pose, twist and acceleration, and a covariance over all models."""
        twists, twist_covariances = self.twists(belief, command, period)
        means = np.hstack([belief.states[:, :6], twists, self.accelerations(belief, command)])
        covariances = belief.covariances[:, :12, :12] * HAS_VELOCITY[:, None, None]
        covariances[:, :6, :6] = belief.covariances[:, :6, :6]
        covariances[:, 6:, 6:] = twist_covariances
        covariances *= inflation
        if command is not None:
            covariances[_FOLLOWS, :6, :6] += np.diag(command.pose_error**2)

        leader, weights = self.leader, np.exp(self._scores)
        apart = means[leader, :12] - means[self.uncommanded_leader, :12]
        allowed = (
            _JUMPED**2 * (covariances[leader] + covariances[self.uncommanded_leader]).diagonal()
        )
        if (apart**2 > allowed).any():  # the command has jumped
            leader = self.uncommanded_leader
            weights[~_FOLLOWS] /= weights[leader]
        chosen = weights * (_MODEL_OF[leader] == _MODEL_OF)
        mean = chosen @ means / chosen.sum()
        weights = np.sqrt(weights)  # no model is exactly right, so likelihood overstates the lead
        weights /= weights.sum()
        offsets = means[:, :12] - mean[:12]
        covariance = (weights @ covariances.reshape(len(weights), -1)).reshape(12, 12)
        return mean, covariance + (offsets.T * weights) @ offsets

    def _rank(self, commanded: bool) -> None:
        self.leader, self.uncommanded_leader = (
            _best(self._scores, commanded),
            _best(self._scores, False),
        )

    def _slide(self, model: int, shift: int) -> None:
        """Move a model's levels. The new level starts as a copy of its neighbour."""
        own = slice(model * _LEVELS, (model + 1) * _LEVELS)
        if not 1e-24 < self._levels[own.start] * _LEVEL_RATIO**shift < 1e16:
            return
        sources = own.start + np.clip(np.arange(_LEVELS) + shift, 0, _LEVELS - 1)
        for array in (self._scores, self.belief.states, self.belief.covariances):
            array[own] = array[sources]
        self._scores[own.stop - 1 if shift > 0 else own.start] -= 0.5
        self._levels[own] *= _LEVEL_RATIO**shift

    def _discretised(self, interval: float, period: float) -> tuple[Array, Array, Array]:
        """Each filter's F, its Q at level 1, and the same for at least a period."""
        if self._matrices is None or self._matrices[0] != (interval, period):
            transitions, noise = _models(interval, period)
            step_noise = noise if interval >= period else _models(period, period)[1]
            parts = (
                (transitions, np.eye(6)[None]),
                (noise, self._shapes),
                (step_noise, self._shapes),
            )
            a, b, c = (_kronecker(slots, axes)[_MODEL_OF] for slots, axes in parts)
            self._matrices = (interval, period), (a, b, c)
        return self._matrices[1]


def observation_matrix(jacobian: Array, time_means: Array) -> Array:
    """H, for readings that show their legs `time_means` after the state's time.

    Where those are 0, every filter has the Jacobian, on the first slot alone.
    """
    if not time_means.any():
        return jacobian
    slots = np.column_stack([np.ones_like(time_means), time_means, time_means**2 / 2])
    has_slot = np.column_stack([np.ones_like(HAS_VELOCITY), HAS_VELOCITY, _HAS_ACCELERATION])
    weights = has_slot[:, None] * slots
    return (weights[..., None] * jacobian[:, None]).reshape(len(weights), -1, 18)


def _best(scores: Array, commanded: bool) -> int:
    return int(np.argmax(scores if commanded else np.where(_FOLLOWS, -np.inf, scores)))


def _kronecker(slots: Array, axes: Array) -> Array:
    return (slots[:, :, None, :, None] * axes[:, None, :, None, :]).reshape(-1, 18, 18)


def _models(t: float, period: float) -> tuple[Array, Array]:
    """F and Q over the three slots, in the order of `MODELS`."""
    none, steps = (0, 0, 0), t / period
    drift = _SCATTER_DRIFT**2
    push = 9 * drift / period**3
    accelerating = ((1, t, t**2 / 2), (0, 1, t), (0, 0, 1))
    jerk = (
        (t**5 / 20, t**4 / 8, t**3 / 6),
        (t**4 / 8, t**3 / 3, t**2 / 2),
        (t**3 / 6, t**2 / 2, t),
    )
    transitions = [
        ((1, 0, 0), none, none),
        ((1, 0, -1), none, none),
        accelerating,
        ((1, t, 0), (0, 1, 0), none),
        ((1, t, -1), (0, 1, 0), none),
        accelerating,
    ]
    noise = [
        ((steps, 0, 0), none, none),
        ((1 + drift * steps, 0, 1), none, (1, 0, 1)),
        jerk,
        ((t**3 / 3, t**2 / 2, 0), (t**2 / 2, t, 0), none),
        ((1 + push * t**3 / 3, push * t**2 / 2, 1), (push * t**2 / 2, push * t, 0), (1, 0, 1)),
        jerk,
    ]
    return np.array(transitions, dtype=float), np.array(noise, dtype=float)
