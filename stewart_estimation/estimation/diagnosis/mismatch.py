"""When the IMU and the legs disagree, tries the usual mistakes until one makes them agree."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.comparison import (
    Comparison,
    angle_between,
    sizes,
    varying,
)
from stewart_estimation.estimation.diagnosis.imu_axes import (
    levelled,
    mounting_finding,
    squared_up,
    turn_between,
)
from stewart_estimation.estimation.diagnosis.leg_trajectory import (
    STEP,
    Track,
    derivative,
    smoothed,
    solve_track,
)
from stewart_estimation.estimation.diagnosis.wiring import config_line, likely_wirings
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import Array

# A misfit is the unexplained share of the signal; for a turned IMU, about the angle in rad.
_AGREES = 0.12
_DISAGREES = 0.5
_TILT_WEIGHT = 0.6  # a bias of 2 m/s² is still no tilt
_LEAST_ROWS = 12
_LONG_ROWS = round(4.0 / STEP)  # over less, many mistakes look alike
_LARGEST_RATE_BIAS = 0.4  # rad/s
_RATE_UNITS = {"deg/s": np.pi / 180, "mrad/s": 1e-3}


def unit_finding(sensor: str, unit: str, scale: float) -> Finding:
    name, si = {"accel": ("accelerometer", "m/s²"), "gyro": ("gyroscope", "rad/s")}[sensor]
    message = (
        f"the {name} reads in {unit}, not {si}; multiply it by {scale:.6g} at the source "
        f"(for a log: --unit {sensor}={unit})"
    )
    return Finding(Level.ERROR, f"{name}_units", message)


@dataclass(frozen=True, eq=False)
class _Account:
    """One story of how the readings came about."""

    track: Track
    mounting: Array
    position: Array
    gravity: Array
    signs: tuple[float, float] = (1.0, 1.0)  # of the force and of the rate
    lag: float = 0.0

    def in_platform(self) -> Array:
        return self.track.imu(self.position, self.gravity)

    def expected(self) -> Array:
        turned = self.in_platform().reshape(-1, 2, 3) @ self.mounting
        return turned.reshape(-1, 6) * np.repeat(self.signs, 3)


def diagnose_motion(config: Config, comparison: Comparison) -> list[Finding] | None:
    """None if the legs give too few poses to judge by."""
    if (stated := _as_stated(config, comparison)) is None:
        return None
    rows, findings = comparison.rows(stated.track), []
    floor = replace(comparison, imu_noise=np.zeros(2)).floor(config, stated.track)[1]
    if unit := _rate_unit(comparison.measured[rows, 3:], stated.expected()[rows, 3:], floor):
        findings.append(unit_finding("gyro", unit, _RATE_UNITS[unit]))
        scales = np.array([1.0, _RATE_UNITS[unit]])
        comparison = replace(
            comparison,
            measured=comparison.measured * np.repeat(scales, 3),
            imu_noise=comparison.imu_noise * scales,
        )
    return findings + _Search(config, comparison, stated).findings()


def typical_delay(config: Config, comparison: Comparison) -> float:
    """Beyond the config's, in s, of the channels that the motion excites; 0 if there are none."""
    if (stated := _as_stated(config, comparison)) is None:
        return 0.0
    rows, expected = comparison.rows(stated.track), stated.expected()
    excited = expected[rows].std(axis=0) > np.repeat(comparison.floor(config, stated.track), 3)
    delays = comparison.residual(expected, rows)[1][excited]
    return float(np.median(delays)) if len(delays) and rows.sum() >= _LONG_ROWS else 0.0


def _as_stated(config: Config, comparison: Comparison) -> _Account | None:
    geometry, imu = config.geometry, config.imu
    track = solve_track(geometry, comparison.readings + geometry.leg_offset)
    if track is None or comparison.rows(track).sum() < _LEAST_ROWS:
        return None
    return _Account(track, imu.pose_in_platform.matrix, imu.position, config.gravity)


def _rate_unit(measured: Array, expected: Array, floor: float) -> str | None:
    """From rows of the gyroscope's readings, and of the rate that the legs imply.

    Below `floor` that rate is noise, which over a second often resembles the gyroscope's own.
    """
    swings = varying(measured), varying(expected)
    size, true_size = (float(np.linalg.norm(swing)) for swing in swings)
    # The nuclear norm is the correlation under the best turn of the IMU.
    alike = np.linalg.norm(swings[0].T @ swings[1], "nuc") > 0.7 * size * true_size
    if alike and true_size > floor * np.sqrt(len(expected)):
        for unit, scale in _RATE_UNITS.items():
            if 0.3 * true_size < size * scale < 3 * true_size:
                return unit
    bias = np.linalg.norm(np.median(measured, axis=0))
    steady = np.abs(swings[0]).max() < 0.2 * bias and np.abs(expected).max() < 0.05 * bias
    return "deg/s" if steady and bias > _LARGEST_RATE_BIAS else None


class _Search:
    def __init__(self, config: Config, comparison: Comparison, stated: _Account) -> None:
        self._config, self._comparison, self._stated = config, comparison, stated
        self._rows = comparison.rows(stated.track)
        self._floor = comparison.floor(config, stated.track)
        self._signal = sizes(varying(comparison.measured[self._rows]))
        self._scale = np.repeat(self._signal + self._floor, 3)
        self._has_gravity = bool(np.linalg.norm(config.gravity) > 1.0)

    def findings(self) -> list[Finding]:
        misfit = self._misfit(self._stated)
        if misfit < _AGREES:
            return []
        long = self._rows.sum() >= _LONG_ROWS
        if long or misfit > _DISAGREES:
            tried = [(self._misfit(story), why) for story, why in self._mistakes(long)]
            best = min(fit for fit, _ in tried)
            if best < min(_AGREES, misfit / 3) or (long and best < min(0.3, misfit / 5)):
                return [next(why for fit, why in tried if fit < 1.3 * best + 0.005)]
        if long and misfit > _DISAGREES and not self._may_be_drift():
            message = (
                "the IMU does not feel the motion that the legs report; check the geometry, the "
                "legs' order, imu.rpy, imu.position and the two clocks"
            )
            return [Finding(Level.WARN, "imu_disagrees", message)]
        return []

    def _may_be_drift(self) -> bool:
        """With the legs at rest, a small signal may be the IMU warming up."""
        implied = sizes(varying(self._stated.expected()[self._rows]))
        return bool((implied < self._floor).all() and (self._signal < 15 * self._floor).all())

    def _misfit(self, account: _Account) -> float:
        rows = self._comparison.rows(account.track)
        if margin := round(abs(account.lag) / STEP):
            rows = rows & np.roll(rows, -round(account.lag / STEP))
            rows[:margin] = rows[-margin:] = False
        if rows.sum() < 0.5 * self._rows.sum():
            return np.inf
        expected = account.expected()
        residual = self._comparison.residual(expected, rows, account.lag)[0]
        force = self._comparison.measured[rows, :3].mean(axis=0)
        tilt = angle_between(force, expected[rows, :3].mean(axis=0)) if self._has_gravity else 0.0
        return max(sizes(residual / self._scale).max(), _TILT_WEIGHT * tilt)

    def _mistakes(self, long: bool) -> Iterator[tuple[_Account, Finding]]:
        """The likeliest first, for those that fit equally well."""
        if (self._signal < self._floor).all():
            yield self._tilted()
            return
        if long:
            yield from self._clock_offset()
        yield from self._turned((1.0, 1.0), long)
        yield from self._rewired()
        for signs in ((-1.0, 1.0), (1.0, -1.0), (-1.0, -1.0)):
            yield from self._turned(signs, long)
        if long:
            yield from self._misplaced()

    def _tilted(self) -> tuple[_Account, Finding]:
        up = self._stated.in_platform()[self._rows, :3].mean(axis=0)
        force = self._comparison.measured[self._rows, :3].mean(axis=0)
        mounting = levelled(self._stated.mounting, force, up)
        finding = mounting_finding(self._config, mounting, heading_known=False)
        return replace(self._stated, mounting=mounting), finding

    def _turned(self, signs: tuple[float, float], long: bool) -> Iterator[tuple[_Account, Finding]]:
        stated, rows = self._stated, self._rows
        implied = stated.in_platform()[rows]
        up = implied[:, :3].mean(axis=0)
        fits = []
        for lag in (0.0, 0.02, 0.05):  # on a circle, a delay would pass for a turn
            measured = self._comparison.delayed(lag)[rows] * np.repeat(signs, 3)
            ours, theirs = ((varying(v) / self._scale).reshape(-1, 3) for v in (implied, measured))
            # Wahba's problem; gravity, which bias spoils, settles what the motion leaves open.
            match = ours.T @ theirs / rows.sum()
            match += 0.02 * np.outer(up, measured[:, :3].mean(axis=0)) / max(up @ up, 1.0)
            mounting = rotation.to_matrix(rotation.from_matrix(match))
            fits.append((np.sum((ours - theirs @ mounting.T) ** 2), mounting))
        mounting = squared_up(min(fits, key=lambda fit: fit[0])[1])
        turned = turn_between(mounting, stated.mounting) > 0.1
        story = replace(stated, signs=signs, mounting=mounting if turned else stated.mounting)
        if signs != (1.0, 1.0):
            yield story, self._sign_finding(signs, mounting if turned else None)
        elif turned:
            yield story, mounting_finding(self._config, mounting, heading_known=long)

    def _sign_finding(self, signs: tuple[float, float], mounting: Array | None) -> Finding:
        wrong = [name for name, sign in zip(("accel", "gyro"), signs, strict=True) if sign < 0]
        cause = {
            "accel": "the accelerometer's sign is reversed (upright and at rest, it must read +g)",
            "gyro": "the gyroscope's sign is reversed (it must follow the right-hand rule)",
            "accel gyro": "the IMU's axes are left-handed",
        }[" ".join(wrong)]
        flags = " ".join(f"--unit {name}=-1" for name in wrong)
        message = f"{cause}; negate the readings at the source (for a log: {flags})"
        if mounting is not None:
            rpy = rotation.to_rpy(rotation.from_matrix(mounting))
            message += f", and set {config_line('imu.rpy', rpy, 5)}"
        return Finding(Level.ERROR, "imu_sign", message)

    def _rewired(self) -> Iterator[tuple[_Account, Finding]]:
        geometry, stated, comparison = self._config.geometry, self._stated, self._comparison
        rows, home = self._rows, geometry.home_pose
        # Small motions about home: each leg's shift of the IMU and turn, along the IMU's axes.
        shift, turn = np.split(np.linalg.pinv(leg_jacobian(geometry, home)).T, 2, axis=1)
        shift = shift + np.cross(turn, home.matrix @ stated.position)
        axes = home.matrix @ stated.mounting
        value = smoothed(comparison.readings)
        rate = derivative(value)
        value, rate, change = (v[rows].T[None, :, :, None] for v in (value, rate, derivative(rate)))
        shift, tilt, turn = (
            (v @ axes)[:, None, None] for v in (shift, np.cross(turn, stated.gravity), turn)
        )
        effects = np.concatenate([shift * change + tilt * value, turn * rate], axis=-1)
        effects = (effects - effects.mean(axis=2, keepdims=True)) / self._scale
        observed = comparison.measured[rows] - comparison.measured[rows].mean(axis=0)
        for wiring in likely_wirings(geometry, effects, observed / self._scale):
            if track := solve_track(geometry, wiring.lengths(comparison.readings)):
                yield replace(stated, track=track), wiring.finding(geometry, "the IMU")

    def _clock_offset(self) -> Iterator[tuple[_Account, Finding]]:
        rows, expected = self._rows, self._stated.expected()
        implied, measured = (
            np.where(rows[:, None], (v - np.median(v[rows], axis=0)) / self._scale, 0.0)
            for v in (expected, self._comparison.measured)
        )
        match = sum(np.correlate(m, i, "same") for m, i in zip(measured.T, implied.T, strict=True))
        lag = float(np.argmax(match) - len(rows) // 2) * STEP
        if abs(lag) > 0.05:
            delay = lag + float(self._config.imu.delay.mean())
            cure = f"stamp both from one clock (for a log: --shift imu={-lag:.2f})"
            if -0.1 <= delay <= 0.2:
                cure = f"set {config_line('imu.delay', delay, 2)}"
            side = "later" if lag > 0 else "earlier"
            message = f"the IMU's stamps are {abs(lag):.2f} s {side} than the legs'; {cure}"
            yield replace(self._stated, lag=lag), Finding(Level.ERROR, "imu_clock", message)

    def _misplaced(self) -> Iterator[tuple[_Account, Finding]]:
        stated, rows = self._stated, self._rows
        expected = stated.expected()[rows, :3]
        excess = self._comparison.measured[rows, :3] - expected
        in_base = stated.track.poses.matrix[rows] @ stated.mounting @ excess[..., None]
        gravity = stated.gravity - in_base[..., 0].mean(axis=0)
        if self._has_gravity and angle_between(gravity, stated.gravity) > 0.1:
            gravity *= np.linalg.norm(stated.gravity) / np.linalg.norm(gravity)
            if angle_between(gravity, -stated.gravity) < 0.1:
                gravity = -stated.gravity
            line = config_line("gravity", gravity, 5)
            message = f"gravity points elsewhere in base_link than the config says; set {line}"
            yield replace(stated, gravity=gravity), Finding(Level.ERROR, "gravity", message)
        moved = [replace(stated, position=stated.position + axis) for axis in np.eye(3)]
        effects = [varying(account.expected()[rows, :3] - expected).ravel() for account in moved]
        step = np.linalg.lstsq(np.transpose(effects), varying(excess).ravel(), rcond=0.05)[0]
        message = (
            f"the IMU sits about {np.linalg.norm(step):.2f} m from where the config says; set "
            f"{config_line('imu.position', stated.position + step, 2)}, "
            "then run stewart calibrate imu"
        )
        yield (
            replace(stated, position=stated.position + step),
            Finding(Level.WARN, "imu_position", message),
        )
