"""The lesson: the most informative three minutes of a recording of any length.

The recording is cut into stretches. When there are too many, the one goes whose loss costs the
least information: the log-determinant of the motion's second moments (a D-optimal design). So one
stretch with some yaw outweighs many with the heave that the others have too.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.batch import solve_path
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics import rotation
from stewart_estimation.numerics.arrays import NS_PER_S, Array, to_ns

AXES = ("x", "y", "z", "roll", "pitch", "yaw")
STREAMS = ("legs", "imu", "pose", "base_imu")
_STRETCH_NS = to_ns(15.0)
_MOST_STRETCHES = 13  # twelve whole ones, and the one that is being filled
_MOST_ROWS = 300_000  # of all streams; above 1.5 kHz in all, the lesson is shorter
_STEP = 0.1  # s between the poses by which a stretch is judged
_AGEING_NS = to_ns(600.0)  # at this age, a stretch counts half
_LEAST_SHARE = 0.05  # of the liveliest axis's speed, for an axis to count as excited
_ABOVE_NOISE = 5.0  # times the speed that the legs' noise would show
_WANTED_SECONDS = 60.0
_WANTED_ACCELERATION = 0.05  # m/s², RMS


@dataclass(frozen=True)
class Excitation:
    """What a lesson holds."""

    seconds: float  # in motion
    axes: tuple[str, ...]  # those of `AXES` that moved, and not only in step with others
    acceleration: float  # m/s², RMS while in motion; turning counts at the machine's radius

    @property
    def needs(self) -> list[str]:
        """What a good lesson would have as well, in words."""
        needs = []
        if missing := [axis for axis in AXES if axis not in self.axes]:
            needs.append(f"motion in {', '.join(missing)}")
        if self.axes and self.acceleration < _WANTED_ACCELERATION:
            needs.append("faster motion")
        if self.seconds < _WANTED_SECONDS:
            needs.append(f"{np.ceil(_WANTED_SECONDS - self.seconds):.0f} s more of motion")
        return needs


@dataclass(frozen=True, eq=False)
class _Motion:
    seconds: float  # in motion
    moments: Array  # (3, 6, 6): of the pose, its rate and its acceleration, integrated over time


_NO_MOTION = _Motion(0.0, np.zeros((3, 6, 6)))


class _Stretch:
    def __init__(self) -> None:
        self.parts: dict[str, list[Series]] = defaultdict(list)
        self.rows = 0
        self.motion: _Motion | None = None  # worked out when it is needed


class Lesson:
    """With `forgets`, new stretches displace old ones, so that the lesson follows the machine."""

    def __init__(self, config: Config, forgets: bool = False) -> None:
        self._config, self._forgets = config, forgets
        self._stretches: dict[int, _Stretch] = {}
        self._first_ns: int | None = None
        self.is_whole = True  # nothing has been dropped

    @classmethod
    def of(cls, config: Config, log: Log | Recording) -> "Lesson":
        lesson = cls(config)
        for piece in [log] if isinstance(log, Log) else log.pieces(STREAMS):
            lesson.add(piece)
        return lesson

    def add(self, piece: Log) -> None:
        """Take the next rows of the legs, the IMU and any measured poses."""
        streams = {n: s for n, s in piece.streams().items() if n in STREAMS and len(s)}
        rows: dict[int, dict[str, Array]] = defaultdict(dict)
        for name, series in streams.items():
            if self._first_ns is None:
                self._first_ns = int(series.stamps_ns[0])
            numbers = (series.stamps_ns - self._first_ns) // _STRETCH_NS
            order = np.argsort(numbers, kind="stable")
            for part in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
                rows[int(numbers[part[0]])][name] = part
        for number in sorted(rows):
            stretch = self._stretches.setdefault(number, _Stretch())
            if stretch.rows > _MOST_ROWS:  # the stamps stand still
                continue
            for name, part in rows[number].items():
                stretch.parts[name].append(streams[name].select(part))
                stretch.rows += len(part)
            stretch.motion = None
            while self._is_too_large():
                del self._stretches[self._least_informative(newest=number)]
                self.is_whole = False

    def log(self) -> Log:
        """What is kept, with the stamps that it had."""
        return _joined([self._stretches[number] for number in sorted(self._stretches)])

    def findings(self) -> list[Finding]:
        message = "the log is long, so only its most informative three minutes were used"
        return [] if self.is_whole else [Finding(Level.OK, "long_log", message)]

    def excitation(self) -> Excitation:
        motions = [self._motion(stretch) for stretch in self._stretches.values()]
        if not (seconds := sum(motion.seconds for motion in motions)):
            return Excitation(0.0, (), 0.0)
        _, rates, accelerations = sum((m.moments for m in motions), _NO_MOTION.moments) / seconds
        # The speed of each axis that is left when the other five have explained all they can.
        own = np.diag(np.linalg.inv(_regularised(rates))) ** -0.5
        least = max(_LEAST_SHARE * np.sqrt(np.diag(rates).max()), self._noise_speed)
        axes = tuple(axis for axis, speed in zip(AXES, own, strict=True) if speed > least)
        acceleration = np.sqrt(np.trace(accelerations)) * self._config.geometry.size
        return Excitation(seconds, axes, float(acceleration))

    @property
    def _noise_speed(self) -> float:
        geometry = self._config.geometry
        noise = np.mean(self._config.legs.stddev * geometry.metres_per_unit) / geometry.size
        return float(_ABOVE_NOISE * noise / _STEP)

    def _is_too_large(self) -> bool:
        count, rows = len(self._stretches), sum(s.rows for s in self._stretches.values())
        return count > _MOST_STRETCHES or (count > 2 and rows > _MOST_ROWS)

    def _least_informative(self, newest: int) -> int:
        numbers = sorted(set(self._stretches) - {newest})
        moments = np.array([self._motion(self._stretches[n]).moments for n in numbers])
        if self._forgets:
            ages_ns = np.abs(newest - np.array(numbers)) * float(_STRETCH_NS)
            moments /= 1 + ages_ns[:, None, None, None] / _AGEING_NS
        total = moments.sum(axis=0)
        information = np.linalg.slogdet(_regularised(total) - moments)[1].sum(axis=1)
        return numbers[int(information.argmax())]

    def _motion(self, stretch: _Stretch) -> _Motion:
        if stretch.motion is None:
            stretch.motion = _NO_MOTION
            with suppress(KinematicsError):  # the fit will say what is wrong with such legs
                stretch.motion = _motion(self._config, _joined([stretch]), self._noise_speed)
        return stretch.motion


def _joined(stretches: list[_Stretch]) -> Log:
    parts = {name: [p for s in stretches for p in s.parts[name]] for name in STREAMS}
    return Log.of({name: Series.join(series) for name, series in parts.items() if series})


def _regularised(moments: Array) -> Array:
    """Invertible, also if some axis stood still."""
    size = np.trace(moments, axis1=-2, axis2=-1)[..., None, None]
    return moments + (1e-5 * size + 1e-30) * np.eye(6)


def _motion(config: Config, log: Log, noise_speed: float) -> _Motion:
    """Of the legs, while the IMU reports. Positions are in sizes of the machine."""
    if log.legs is None or log.imu is None:
        return _NO_MOTION
    geometry, start_ns = config.geometry, int(log.imu.stamps_ns.min())
    grid = np.arange(0.0, (log.imu.stamps_ns.max() - start_ns) / NS_PER_S, _STEP)
    legs = log.legs.select(np.argsort(log.legs.stamps_ns, kind="stable"))
    known, times = np.abs(legs.values) < 1e9, legs.seconds(start_ns)
    if len(grid) < 10 or not known.any(axis=0).all():
        return _NO_MOTION
    coordinates = geometry.coordinates_of(config.legs.scale * np.where(known, legs.values, np.nan))
    columns = [np.interp(grid, times[k], c[k]) for c, k in zip(coordinates.T, known.T, strict=True)]
    poses, solved = solve_path(geometry, np.column_stack(columns), np.ones(len(grid), dtype=bool))
    turns = rotation.difference(poses.orientation, geometry.home_pose.orientation)
    path = np.hstack([poses.position / geometry.size, turns])[solved]
    if len(path) < 10:
        return _NO_MOTION
    signals = [path - path.mean(axis=0), *(np.diff(path, n, axis=0) / _STEP**n for n in (1, 2))]
    moments = []
    for signal in signals:
        # A spike must not pass for motion, so the largest rows are scaled down.
        sizes = np.linalg.norm(signal, axis=1, keepdims=True) + 1e-300
        limited = signal * np.minimum(1.0, np.percentile(sizes, 95) / sizes)
        moments.append(_STEP * limited.T @ limited)
    is_moving = np.linalg.norm(signals[1], axis=1) > 3 * noise_speed
    return _Motion(float(_STEP * is_moving.sum()), np.array(moments))
