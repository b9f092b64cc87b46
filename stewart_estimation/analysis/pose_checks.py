"""Whether commanded or measured poses agree with the legs."""

import numpy as np

from stewart_estimation.config.machine import Config
from stewart_estimation.estimation.diagnosis import leg_trajectory as track
from stewart_estimation.estimation.diagnosis.wiring import likely_wirings
from stewart_estimation.kinematics.inverse import leg_lengths
from stewart_estimation.model.log import Series
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.numerics.arrays import NS_PER_S, Array

_LAGS = range(26)  # grid steps by which the legs may follow a command
_LONGEST = 20.0  # s that are compared
_MEANINGS = {"command": "commanded", "pose": "measured"}


def check_poses(config: Config, legs: Series, poses: Series, stream: str) -> list[Finding]:
    """Poses in another unit or frame, and legs that are swapped or reversed."""
    geometry = config.geometry
    legs, poses = (s.select(np.isfinite(s.values).all(axis=1)) for s in (legs, poses))
    if not len(poses):
        message = (
            f"none of the {_MEANINGS[stream]} poses has all its values; look for an empty column"
        )
        return [Finding(Level.WARN, f"{stream}_empty", message)]
    if not len(legs):
        return []
    implied = leg_lengths(geometry, poses.poses())
    asked, read = np.median(implied), np.median(legs.values + geometry.leg_offset)
    if not 0.7 < asked / read < 1.4:
        cure = f"give them in m (--unit {stream}=mm)"
        if asked < 100 * read:
            cure = "give the platform's pose in base_link, in m, not its offset from home"
        message = (
            f"the {_MEANINGS[stream]} poses need legs of {asked:.4g} m, but the legs are "
            f"{read:.4g} m long; {cure}, or leave them out (--topic {stream}=none)"
        )
        return [Finding(Level.ERROR, f"{stream}_units", message)]
    start = max(legs.stamps_ns[0], poses.stamps_ns[0])
    duration = (min(legs.stamps_ns[-1], poses.stamps_ns[-1]) - start) / NS_PER_S
    if duration < 3.0 or min(len(legs), len(poses)) < 5 * duration:
        return []
    grid = np.arange(max(duration - _LONGEST, 0.0), duration, track.STEP)
    wanted = track.smoothed(track.on_grid(poses.seconds(start), implied, grid))[: -_LAGS[-1]]
    readings = track.smoothed(track.on_grid(legs.seconds(start), legs.values, grid))
    if wanted.std(axis=0).max() < 20 * config.legs.stddev.max():
        return []
    stated = _misfit(readings, wanted)
    if stated < 0.15:
        return []
    # How fast the legs move as a whole does not depend on their order, so it gives the lag.
    pace, wanted_pace = (np.linalg.norm(np.diff(v, axis=0), axis=1) for v in (readings, wanted))
    lag = int(np.argmin([np.std(pace[n : n + len(wanted_pace)] - wanted_pace) for n in _LAGS]))
    followed = _centred(readings[lag : lag + len(wanted)])
    effects = np.einsum("ik,nj->ijnk", np.eye(6), followed)
    for wiring in likely_wirings(geometry, effects, _centred(wanted)):
        lengths = wiring.lengths(readings)
        level = np.abs(lengths.mean(axis=0) - wanted.mean(axis=0)).max() < 0.02 * read
        if level and _misfit(lengths, wanted) < min(0.15, stated / 4):
            return [wiring.finding(geometry, f"the {_MEANINGS[stream]} poses")]
    return []


def _centred(values: Array) -> Array:
    return values - values.mean(axis=0)


def _misfit(lengths: Array, wanted: Array) -> float:
    """The unexplained share of the motion, at the best lag."""
    errors = [np.linalg.norm(_centred(lengths[n : n + len(wanted)] - wanted)) for n in _LAGS]
    return float(min(errors) / np.linalg.norm(_centred(wanted)))
