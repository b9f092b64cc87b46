"""The filter at one time, and all that it decides when a step is not the usual one."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.ukf import adaptation, noise, screening, state, step
from stewart_estimation.estimation.ukf.mounting import Mounting
from stewart_estimation.estimation.ukf.noise import Noise
from stewart_estimation.kinematics.forward import row_of, separation
from stewart_estimation.kinematics.recovery import locate, near_home
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

_DISPUTES = 2  # samples in a row that the prediction may overrule; then the legs win
RETRY_INTERVAL = 0.25  # s between searches for a pose that failed
_LOST_ATTITUDE = 0.2  # rad
_RELAPSE = 0.5  # s
_DOUBT_SHOWN = 1.5  # s for which a doubt about the start stands at least
_BIAS_ENTRIES = np.arange(9, 15)
_NOTHING = np.full(6, np.nan)


@dataclass(frozen=True, eq=False)
class Step:
    """What went into a step, for those who linearise it: the smoother and the delay tracker."""

    mean: Array
    covariance: Array
    imu: Array
    interval: float
    noise: Array


class Filter:
    """Methods replace attributes and change none in place, so a shallow copy is a separate filter.

    `usual_step` does work in place, and so runs only while no copy or kept step exists.
    """

    def __init__(
        self, config: Config, mounting: Mounting, kernel: Callable, time: float, mean: Array
    ) -> None:
        self.time, self.mean, self.covariance = time, mean, state.prior(config.geometry.size)
        self.memory = adaptation.fresh_memory()
        self.legs: tuple[screening.Leg, ...] = (screening.Leg(),) * 6
        self.used = np.ones(6, bool)  # in the last sample
        self.evidence: Array | None = None  # of the last step, if it had legs
        self.doubt = 0.0  # m by which the last legs contradicted the prediction
        self.is_disputed = False  # they did so grossly, and were not used
        self.finding: Finding | None = None
        self.overruled = 0  # how often the legs have overturned the prediction
        self.is_calm = True  # nothing about the last leg sample was unusual
        self.has_imu = True
        self.keeps_steps = False
        self.last_step: Step | None = None
        self._config, self._mounting, self._kernel = config, mounting, kernel
        self.noise_model = Noise.of(config, has_imu=True)
        self._before_coasting: tuple[float, Array, Array, Array] | None = None
        self.last_lengths = self._lengths_before = self._lengths_earlier = _NOTHING
        self._last_innovations = _NOTHING[None]  # in the first row
        self._believed_at, self._disputes, self._retry_at = time, 0, -np.inf
        self._review_at, self._widened_at = time + _DOUBT_SHOWN, -np.inf
        self._sampled_at, self._disputed = time, [np.zeros(6)]

    def copy(self) -> "Filter":
        return copy.copy(self)

    def gyroscope_factor(self) -> float:
        return (
            adaptation.gyroscope_factor(self.memory, self.noise_model.slopes)
            if self.has_imu
            else 1.0
        )

    def doubts_imu(self) -> bool:
        return self.has_imu and (self.is_disputed or self.memory[adaptation.IMU_LEVELS].max() > 1)

    def biases(self) -> tuple[Array, Array]:
        """The IMU's, with their covariance; while coasting, those from before."""
        if self._before_coasting is None:
            return self.mean[10:], self.covariance[state.BIASES, state.BIASES]
        return self._before_coasting[1], self._before_coasting[2]

    def advance(
        self, time: float, imu: Array, lengths: Array | None, imu_variance: Array | None = None
    ) -> None:
        """Step to `time`. `imu_variance` is any error of `imu` beyond the sensor's own."""
        interval, model = time - self.time, self.noise_model
        if imu_variance is not None or self._config.legs.time_stddev:
            model = model.plus(self._timing_noise(imu, interval, imu_variance))
        if imu_variance is not None:  # its course within the step is unknown too
            unsure = np.zeros(state.SIZE)
            unsure[state.VELOCITY] = imu_variance[:3].sum() * (interval / 2) ** 2
            self.covariance = self.covariance + np.diag(unsure)
        result = self._try(imu, interval, step.NO_LEGS if lengths is None else lengths, model)
        is_usual = lengths is None or (result[0] == step.USUAL and self.is_calm)
        if not is_usual and lengths is not None:
            result = self._judge(time, imu, lengths, model, result)
        if self.keeps_steps and self.last_step is None:
            self._keep_step(imu, interval, model)
        _, self.mean, self.covariance, self.memory, evidence = result
        if is_usual:
            self.accept(time, evidence, lengths)
        else:
            self.time = self._sampled_at = time

    def accept(self, time: float, evidence: Array, lengths: Array | None) -> None:
        """Record a step that needed no judging."""
        self.time = time
        if lengths is None:
            self.evidence = None
        else:
            self.evidence = self._last_innovations = evidence
            self._lengths_earlier = self._lengths_before
            self._lengths_before, self.last_lengths = self.last_lengths, lengths
            self._believed_at = self._sampled_at = time

    def widen_biases(self, variance: Array) -> None:
        self.covariance = self.covariance.copy()
        self.covariance[_BIAS_ENTRIES, _BIAS_ENTRIES] += variance

    def start_coasting(self) -> None:
        """Go on without an IMU: its last reading is held, and the biases take up what changes."""
        self._before_coasting = (self.time, *self.biases(), self.memory[adaptation.IMU_LEVELS])
        self.has_imu, self.noise_model = False, Noise.of(self._config, has_imu=False)
        self._set_imu_levels(noise.COASTING_LEVEL)
        self.widen_biases(np.repeat([0.1, 0.02], 3) ** 2)

    def forget_motion(self, time: float, held_imu: Array) -> None:
        """While coasting, skip to `time` as if at rest, and as unsure of that as at the start."""
        self.time, self.mean = time, self.mean.copy()
        self.mean[3:6] = 0.0
        self.mean[10:] = held_imu - self._mounting.at_rest(self.mean)
        self.covariance = state.prior(self._config.geometry.size)
        self.widen_biases((10 * state.PRIOR[state.BIASES]) ** 2)

    def stop_coasting(self) -> None:
        assert self._before_coasting is not None
        since, biases, covariance, levels = self._before_coasting
        self._before_coasting, self.noise_model = None, Noise.of(self._config, has_imu=True)
        self.has_imu = True
        self._set_imu_levels(levels)
        self.mean = np.append(self.mean[:10], biases)
        self.covariance = self.covariance.copy()
        self.covariance[state.BIASES], self.covariance[:, state.BIASES] = 0.0, 0.0
        self.covariance[state.BIASES, state.BIASES] = covariance
        self.widen_biases(self.noise_model.adapted(self.memory)[noise.WALK] * (self.time - since))

    def shift_legs(self, change: Array) -> None:
        """Every reading changes by this from now on: move the pose along, with no innovation."""
        error = np.zeros(state.SIZE)
        sensitivity = self._mounting.leg_sensitivity(self.mean)[:, state.POSE]
        error[state.POSE] = np.linalg.lstsq(sensitivity, change, rcond=None)[0]
        moved = state.retract(self.mean, error)
        # Another attitude means another share of gravity in what the accelerometer has read.
        moved[10:] -= self._mounting.at_rest(moved) - self._mounting.at_rest(self.mean)
        self.mean = moved
        self.last_lengths = self.last_lengths + change
        self._lengths_before = self._lengths_before + change
        self._lengths_earlier = self._lengths_earlier + change

    def anchor(self, pose: Pose, stddev: float) -> None:
        """Take `pose` as a measurement, as an iterated update would."""
        covariance, target = self.covariance, self._mounting.placed(self.mean, pose)
        variances = (stddev * np.repeat([1.0, 1 / self._config.geometry.size], 3)) ** 2
        spread = covariance[state.POSE, state.POSE] + np.diag(variances)
        gain = np.linalg.solve(spread, covariance[state.POSE]).T
        keep = np.eye(state.SIZE) - gain @ np.eye(state.SIZE)[state.POSE]
        self.mean = state.retract(self.mean, gain @ state.difference(target, self.mean)[state.POSE])
        self.covariance = keep @ covariance @ keep.T + (gain * variances) @ gain.T

    def _set_imu_levels(self, levels: Array | float) -> None:
        self.memory = self.memory.copy()
        self.memory[adaptation.IMU_LEVELS] = levels

    def _keep_step(self, imu: Array, interval: float, model: Noise) -> None:
        self.last_step = Step(self.mean, self.covariance, imu, interval, model.adapted(self.memory))

    def _timing_noise(self, imu: Array, interval: float, imu_variance: Array | None) -> Array:
        extra = np.zeros(18)
        if imu_variance is not None:
            extra[noise.WHITE] = imu_variance * interval
        if jitter := self._config.legs.time_stddev:  # Zeng, equation 9-3
            rate = rotation.rotate(self.mean[6:10], imu[2, 3:] - self.mean[13:])
            sensitivity = self._mounting.leg_sensitivity(self.mean)[:, state.POSE]
            unsure = self.covariance[state.VELOCITY, state.VELOCITY].trace()
            leg_rates = sensitivity @ np.append(self.mean[3:6], rate)
            extra[noise.LEGS] = jitter**2 * (leg_rates**2 + 3 * unsure)
        return extra

    def _try(
        self, imu: Array, interval: float, lengths: Array, model: Noise, repaired: bool = False
    ) -> tuple:
        result: tuple = self._kernel(
            self.mean,
            self.covariance,
            self.memory,
            imu,
            interval,
            lengths,
            self.last_lengths,
            model.base,
            model.slopes,
            self._mounting.machine,
        )
        if result[0] != step.INDEFINITE:
            return result
        if repaired:
            raise FloatingPointError("the covariance cannot be repaired")
        self.covariance = state.repaired(self.covariance)
        return self._try(imu, interval, lengths, model, repaired=True)

    def _judge(self, time: float, imu: Array, lengths: Array, model: Noise, result: tuple) -> tuple:
        """Screen the legs, and step again with those that pass."""
        interval, evidence = time - self.time, result[4]
        mean, covariance, memory = self.mean, self.covariance, self.memory
        ruling = self._screen(time, lengths, model, evidence)
        used, lengths = ruling.used, np.nan_to_num(lengths - ruling.offsets)
        size = 3 * np.abs(evidence[0] - ruling.offsets)[used].max(initial=0.0)
        self.doubt = size if ruling.doubtful else 0.0
        self.is_disputed = self._holds_dispute(time, ruling, size)
        if self.keeps_steps:
            self._keep_step(imu, interval, model)
        variances = zip(
            evidence[2:].diagonal(), model.adapted(self.memory)[noise.LEGS], strict=True
        )
        is_vague = ruling.disputed or any(
            step.is_vague(*pair, self._config.geometry.size) for pair in variances
        )
        if is_vague and used.all() and not self.is_disputed:
            if self._find_pose(time, imu, lengths, model):
                interval, imu = 0.0, imu[[2, 2, 2]]
            else:
                self.covariance, self.memory = covariance, memory
                self.last_step, self.is_disputed = None, True
        self.used = used = used & (not self.is_disputed)
        if used.any():
            self.overruled += self._disputes > _DISPUTES
            self._believed_at, self._disputes = time, 0
        if self.finding and used.all():
            self._review_finding(time, lengths)
        troubled = any(leg.fault or leg.repeats for leg in self.legs)
        self.is_calm = bool(used.all() and not (troubled or self.doubt or self.finding))
        unchanged = self.mean is mean and self.covariance is covariance and self.memory is memory
        if unchanged and used.all() and not ruling.offsets.any():
            return result
        model = model.plus(np.append(np.zeros(12), step.LEFT_OUT * ~used))
        return self._try(imu, interval, np.where(used, lengths, 0.0), model)

    def _screen(
        self, time: float, lengths: Array, model: Noise, evidence: Array
    ) -> screening.Ruling:
        sample = screening.Sample(
            time,
            interval=time - self._sampled_at,
            innovation=evidence[0],
            covariance=evidence[2:],
            noise=np.sqrt(model.adapted(self.memory)[noise.LEGS]),
            move=lengths - self.last_lengths,
            last_moves=-np.diff(
                [self.last_lengths, self._lengths_before, self._lengths_earlier], axis=0
            ),
            last_innovation=self._last_innovations[0],
            has_imu=self.has_imu,
        )
        ruling, present = screening.screen(self.legs, sample), np.isfinite(lengths)
        self.legs, self.evidence = ruling.legs, evidence
        self._lengths_earlier = np.where(present, self._lengths_before, self._lengths_earlier)
        self._lengths_before = np.where(present, self.last_lengths, self._lengths_before)
        self.last_lengths = np.where(present, lengths, self.last_lengths)
        self._last_innovations = np.where(present, evidence[:1], self._last_innovations[:1])
        self._raise_noise(np.append([0.0, 0.0], ruling.noise_variances))
        return ruling

    def _raise_noise(self, least: Array) -> None:
        """To at least these squared densities of the two IMU sensors, and variances of the legs."""
        if least.any():
            stated = self.noise_model.base[[0, 3, *range(noise.LEGS.start, noise.LEGS.stop)]]
            self.memory = adaptation.raised(self.memory, least / stated)

    def _holds_dispute(self, time: float, ruling: screening.Ruling, size: float) -> bool:
        """Whether the prediction still overrules legs that contradict it grossly."""
        self._disputes = self._disputes + 1 if ruling.disputed else 0
        if not ruling.disputed:
            return False
        innovation = np.where(ruling.used, self._last_innovations[0], 0.0)
        self._disputed = [*self._disputed[-2:], innovation]
        if self._disputes <= _DISPUTES:
            return True
        # Real motion is smooth, so what wavers from sample to sample is a burst of leg noise.
        wavering = np.mean(np.diff(self._disputed, 2, axis=0) ** 2)
        if wavering > np.mean(innovation**2):
            self._raise_noise(np.repeat([0.0, wavering / 6], [2, 6]))
            self._disputes = 1
            return True
        self._widen(size, time - self._believed_at)
        return False

    def _review_finding(self, time: float, lengths: Array) -> None:
        """Legs that fit end `no_pose`; a doubt ends once the machine is plainly near home."""
        assert self.finding is not None
        if self.finding.code == "no_pose":
            self.finding = None
        elif time >= self._review_at:
            self._review_at = time + RETRY_INTERVAL
            geometry, ours = self._config.geometry, self._mounting.pose(self.mean)
            plain = near_home(geometry, tuple(lengths.tolist()))
            if plain and separation(geometry, row_of(plain), row_of(ours)) < 0.1:
                self.finding = None

    def _widen(self, size: float, duration: float) -> None:
        """Admit an error of `size` metres that built up over `duration`."""
        angle, duration = size / self._config.geometry.size, max(duration, 1e-3)
        sizes = [size, angle, size / duration, 2 * size / duration**2, angle / duration]
        limits = state.PRIOR * (1.0 if self.has_imu else 10.0)
        self.covariance = self.covariance + np.diag(np.minimum(np.repeat(sizes, 3), limits) ** 2)
        if not self.has_imu:
            levels = self.memory[adaptation.IMU_LEVELS]
            self._set_imu_levels(np.maximum(levels, noise.COASTING_LEVEL))
        elif self.time - self._widened_at < _RELAPSE:  # no glitch, but an IMU that stays wrong
            densities = np.array([size**2 / duration**3, angle**2 / duration])
            self._raise_noise(np.append(densities, np.zeros(6)))
        self._widened_at = self.time

    def _find_pose(self, time: float, imu: Array, lengths: Array, model: Noise) -> bool:
        """Predict to `time`, and anchor the filter at the pose that the legs give."""
        if time < self._retry_at:
            return False
        _, mean, covariance, _, _ = self._try(imu, time - self.time, step.NO_LEGS, model)
        # Acceleration spoils the direction of gravity, so it counts only if the attitude is lost.
        is_lost = covariance[state.ATTITUDE, state.ATTITUDE].trace() > _LOST_ATTITUDE**2
        up = self._mounting.up(imu[2]) if self.has_imu and is_lost else None
        try:
            location = locate(self._config.geometry, lengths, self._mounting.pose(mean), up)
        except KinematicsError as error:
            self.finding = Finding(Level.ERROR, "no_pose", str(error))
            self._retry_at = time + RETRY_INTERVAL
            return False
        self.finding = location.doubt or self.finding
        self.mean, self.covariance = mean, covariance
        # Far wider than the legs' noise, so that the update that follows counts them only once.
        self.anchor(
            location.pose, 20 * float(np.sqrt(model.adapted(self.memory)[noise.LEGS].max()))
        )
        return True
