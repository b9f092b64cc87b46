"""Whether commanded or measured poses agree with the legs, and if not, what would correct that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis.advice import advise
from stewart_estimation.estimation.diagnosis.leg_remedy import UNITS, LegRemedy, coordinate_size
from stewart_estimation.estimation.diagnosis.stroke import fits_stroke
from stewart_estimation.estimation.diagnosis.wiring import likely_wirings
from stewart_estimation.kinematics.batch import solve_path
from stewart_estimation.kinematics.inverse import nearest_coordinates
from stewart_estimation.logs.recording import Recording
from stewart_estimation.model.errors import KinematicsError
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_MEANINGS = {"command": "commanded", "pose": "measured"}
# s by which the legs may follow a command, or be stamped apart from a tracker
_LAGS = {"command": np.arange(26) / 50, "pose": np.arange(-2, 3) / 100}
_LONGEST_SHIFT, _GROSS_SHIFT = 5.0, 0.1  # s
_LEAST_GAIN = 4.0  # the factor by which a shift in time must lower the misfit
_MOST_POSES, _LEAST_POSES = 400, 6
_AGREES, _DISAGREES = 0.15, 0.5  # the unexplained share of the motion
_FAR_IN_SIZES = 0.6  # no error of a tracker's frames puts the poses this far off
_OTHER_SPAN = 1.5  # ratio of the streams' durations
_POSE_PER_JOINT = 2.5  # how far the platform is off, for an error of each joint


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Poses in base_link, and legs that are interpolated at the poses' times."""

    config: Config
    legs: Series
    poses: Series

    def readings(self, lag: float) -> Array:
        times = self.poses.seconds(self.legs.stamps_ns[0]) + lag
        known = self.legs.seconds(self.legs.stamps_ns[0])
        return np.column_stack([np.interp(times, known, leg) for leg in self.legs.values.T])

    @property
    def wanted(self) -> Array:
        return nearest_coordinates(self.config.geometry, self.poses.poses())

    def best(self, remedy: LegRemedy, lags: Array) -> tuple[float, float]:
        """The least unexplained share of the motion, and the lag that gives it."""
        if len(self.poses) < _LEAST_POSES:
            return math.inf, 0.0
        wanted, misfits = _centred(self.wanted), []
        for lag in lags:
            travel = _centred(remedy.travel(self.readings(lag)))
            misfits.append(_size(travel - wanted) / (max(_size(wanted), _size(travel)) + 1e-300))
        return min(misfits), float(lags[np.argmin(misfits)])


def check_poses(config: Config, recording: Recording, legs: Series, stream: str) -> list[Finding]:
    """Compare a stream of poses with complete rows of legs from a part of the recording."""
    meaning, source = _MEANINGS[stream], recording.streams[stream]
    poses = source.between(legs.stamps_ns[0], legs.stamps_ns[-1] + 1)
    if len(poses) and not np.isfinite(poses.values).all(axis=1).any():
        message = f"none of the {meaning} poses has all its values; look for an empty column"
        return [Finding(Level.WARN, f"{stream}_empty", message)]
    geometry, stated = config.geometry, LegRemedy.none(config)
    if geometry.unit == "rad":
        unwrapped = geometry.readings_of(geometry.coordinates_of(stated.travel(legs.values)))
        legs = Series(legs.stamps_ns, unwrapped / config.legs.scale)
    pairs = _paired(config, legs, poses, stream)
    if len(pairs.poses) and (finding := _wrong_unit(pairs, poses, stream)):
        return [finding]
    lags = _LAGS[stream] if recording.timed else np.zeros(1)
    misfit, lag = pairs.best(stated, lags)
    noise = 20 * float(config.legs.stddev.max()) + 1e-3 * coordinate_size(geometry)
    moves = _size(_centred(stated.travel(legs.values))) > noise
    limit = min(_AGREES, misfit / _LEAST_GAIN)
    if moves and misfit > _AGREES and (rewired := list(_rewired(pairs, lags, limit))):
        return advise([c.mistakes() for c in rewired], f" (judging by the {meaning} poses)")
    if recording.timed:
        if misfit > _DISAGREES and (finding := _wrong_time_unit(recording, pairs, stream, moves)):
            return [finding]
        # Only measured poses are checked for a shift, as a machine may follow commands late.
        if moves and stream == "pose" and (finding := _wrong_time_offset(pairs, limit)):
            return [finding]
    return _distance_findings(pairs, lag) if stream == "pose" and len(pairs.poses) else []


def _paired(config: Config, legs: Series, poses: Series, stream: str) -> _Pairs:
    is_whole = np.isfinite(poses.values).all(axis=1) & poses.values[:, 3:7].any(axis=1)
    poses = poses.select(is_whole)
    poses = poses.select(slice(None, None, 1 + len(poses) // _MOST_POSES))
    if stream == "pose" and len(poses):
        platform = config.vision.platform_pose(poses.poses())
        poses = Series(poses.stamps_ns, np.hstack([platform.position, platform.orientation]))
    return _Pairs(config, legs, poses)


def _centred(values: Array) -> Array:
    return values - np.median(values, axis=0)


def _size(values: Array) -> float:
    """The typical length of a row, robust to a fault in a quarter of the rows."""
    return float(np.quantile(np.linalg.norm(values, axis=1), 0.75))


def _distance(pairs: _Pairs, lag: float) -> float:
    """In m, between where the poses and where the legs put the platform's joints."""
    geometry = pairs.config.geometry
    coordinates = geometry.coordinates_of(LegRemedy.none(pairs.config).travel(pairs.readings(lag)))
    try:
        by_legs, solved = solve_path(geometry, coordinates, np.ones(len(coordinates), bool))
    except KinematicsError:
        return 0.0
    joints = [pose.transform(geometry.platform_joints) for pose in (by_legs, pairs.poses.poses())]
    apart = np.sqrt(np.sum((joints[0] - joints[1]) ** 2, axis=2).mean(axis=1))[solved]
    return float(np.median(apart)) if len(apart) else 0.0


def _wrong_unit(pairs: _Pairs, raw: Series, stream: str) -> Finding | None:
    config, home = pairs.config, pairs.config.geometry.home_pose
    far = _FAR_IN_SIZES * config.geometry.size
    if (distance := _distance(pairs, 0.0)) < far:
        return None

    def distance_with(scale: float, origin: Array | float) -> float:
        values = np.hstack([raw.values[:, :3] * scale + origin, raw.values[:, 3:]])
        return _distance(_paired(config, pairs.legs, Series(raw.stamps_ns, values), stream), 0.0)

    remedies: dict[str, tuple[float, Array | float]]
    remedies = {f"give them in m (--unit {stream}={u})": (s, 0.0) for u, s in UNITS["m"].items()}
    remedies["give the platform's pose in base_link, not its offset from home"] = 1.0, home.position
    left = {remedy: distance_with(*change) for remedy, change in remedies.items()}
    if left[remedy := min(left, key=left.__getitem__)] > far:
        remedy = "give the platform's pose in base_link, in m"
        if stream == "pose":
            remedy += ", or have stewart calibrate geometry find the tracker's frames"
    message = (
        f"the {_MEANINGS[stream]} poses are {distance:.3g} m from the legs'; {remedy}, or leave "
        f"them out (--topic {stream}=none)"
    )
    return Finding(Level.ERROR, f"{stream}_units", message)


def _rewired(pairs: _Pairs, lags: Array, limit: float) -> Iterator[LegRemedy]:
    if len(pairs.poses) < 3 * _LEAST_POSES:
        return
    # The legs' distance from their mean does not depend on their order, so it gives the lag.
    stated, wanted = LegRemedy.none(pairs.config), pairs.wanted
    reach = np.linalg.norm(wanted - wanted.mean(axis=0), axis=1)
    candidates = [pairs.readings(lag) for lag in lags]
    readings = min(
        candidates, key=lambda r: np.std(np.linalg.norm(r - r.mean(axis=0), axis=1) - reach)
    )
    near = 0.03 * coordinate_size(pairs.config.geometry)
    for order, signs in likely_wirings([([(readings, np.eye(6))], wanted)], is_free=False):
        for remedy in replace(stated, order=order, signs=signs).with_usual_zeros():
            is_level = np.abs(np.median(remedy.coordinates(readings) - wanted, axis=0)).max() < near
            fits = is_level and remedy.mistakes() and fits_stroke(remedy, readings)
            if fits and pairs.best(remedy, lags)[0] < limit:
                yield remedy
                break


def _wrong_time_unit(
    recording: Recording, pairs: _Pairs, stream: str, moves: bool
) -> Finding | None:
    config, legs, meaning = pairs.config, pairs.legs, _MEANINGS[stream]
    ours, theirs = recording.streams["legs"], recording.streams[stream]
    stated, ratio = LegRemedy.none(config), theirs.duration / (ours.duration or math.nan)
    if ratio > _OTHER_SPAN or 0 < ratio < 1 / _OTHER_SPAN:
        ends = [
            theirs.first_ns + round((t - ours.first_ns) * ratio) for t in legs.stamps_ns[[0, -1]]
        ]
        poses = theirs.between(*ends)
        stamps_ns = ours.first_ns + ((poses.stamps_ns - theirs.first_ns) / ratio).astype(np.int64)
        stretched = _paired(config, legs, Series(stamps_ns, poses.values), stream)
        agrees = moves and stretched.best(stated, _LAGS[stream])[0] < _AGREES
        if agrees or (stream == "pose" and ratio > _OTHER_SPAN**4):
            remedy = f"give it in s, or leave them out (--topic {stream}=none)"
            if agrees:  # the streams need not end together, so a round ratio is the likelier
                remedy = (
                    f"give it in s, which makes them fit (--unit {stream}.t=1/{_round(ratio):g})"
                )
            message = (
                f"the {meaning} poses span {theirs.duration:.4g} s, which is {ratio:.3g} times as "
                f"long as the legs; if their time is a frame number or in another unit, {remedy}"
            )
            return Finding(Level.ERROR, f"{stream}_clock", message)
    return None


def _wrong_time_offset(pairs: _Pairs, limit: float) -> Finding | None:
    stated = LegRemedy.none(pairs.config)
    longest = min(_LONGEST_SHIFT, np.ptp(pairs.legs.stamps_ns) / NS_PER_S / 5)
    rough = pairs.best(stated, np.arange(-longest, longest + 0.01, 0.04))[1]
    misfit, lag = pairs.best(stated, rough + np.arange(-20, 21) / 1000)
    if misfit >= limit or abs(lag) <= _LAGS["pose"][-1]:
        return None
    message = (
        f"the measured poses are stamped {abs(lag):.3f} s {'early' if lag > 0 else 'late'}; "
        f"stamp them from the legs' clock (for a log: --shift pose={lag:.3f})"
    )
    return Finding(Level.ERROR if abs(lag) > _GROSS_SHIFT else Level.WARN, "pose_clock", message)


def _round(ratio: float) -> float:
    rounded = float(f"{ratio:.2g}")
    return rounded if abs(rounded / ratio - 1) < 0.01 else float(f"{ratio:.5g}")


def _distance_findings(pairs: _Pairs, lag: float) -> list[Finding]:
    config, distance = pairs.config, _distance(pairs, lag)
    geometry, fuser = config.geometry, config.fuser
    offsets = min(fuser.leg_offset_stddev, 0.02 * geometry.size)  # what the fuser finds by itself
    expected = math.hypot(*fuser.pose_stddev[:3], _POSE_PER_JOINT * geometry.tolerance, offsets)
    if distance < 2 * expected:
        return []
    message = (
        f"the measured poses are {1e3 * distance:.3g} mm from the legs'; stewart calibrate "
        "geometry finds the tracker's frames and the errors of the machine"
    )
    return [Finding(Level.WARN, "pose_apart", message)]
