"""The machine as it was built, from leg readings and poses measured from outside."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from stewart_estimation.calibration.geometry_fit import (
    GeometryFit,
    changed,
    fit_geometry,
    leg_errors,
    pose_errors,
    sensitivity,
)
from stewart_estimation.calibration.geometry_frames import absorbed, rough_frames
from stewart_estimation.calibration.geometry_pairs import Pairs, pair_up
from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.forward import solve_pose
from stewart_estimation.kinematics.inverse import leg_jacobian
from stewart_estimation.model.errors import ConfigError, KinematicsError, LogError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.model.tracker_frames import Frames
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.simulation.profiles import stations

_FEWEST_POSES = 8  # a leg has seven unknowns
PARTS = (*(f"{plate} {axis}" for plate in ("base", "platform") for axis in "xyz"), "offset")
# In sizes of the machine. Beyond these, it is the data that are wrong and not the drawing.
_LARGEST_CHANGE, _LARGEST_ERROR = 0.1, 0.01
_FRAME_CURE = (
    "check the legs' order and units, and that the poses are the platform's in base_link; if they "
    "are in a tracker's own frames, add --tracker-frame and --target-frame"
)


@dataclass(frozen=True, eq=False)
class GeometryCalibration:
    """The result of `calibrate_geometry`.

    `changes` and `stddev` have a row for each leg: base joint, platform joint, offset. `before` and
    `after` are each inlier's open-loop error of position and attitude: with the drawing, and with
    a calibration from which that pose was held out.
    """

    config: Config
    changes: Array
    stddev: Array
    unidentified: tuple[str, ...]
    rank: int  # how many independent combinations of the 42 parameters the poses fix
    workspace_stddev: float  # m; what the parameters' uncertainty does to a typical position
    before: Series
    after: Series
    outliers_ns: Array
    delay: float  # s by which the poses' stamps are late
    frames: Frames
    findings: list[Finding]

    def rms_errors(self) -> dict[str, dict[str, float]]:
        return {"before": _rms(self.before), "after": _rms(self.after)}


def calibrate_geometry(
    config: Config, log: Log, *, tracker_frame: bool = False, target_frame: bool = False
) -> GeometryCalibration:
    """Identify the joints and the leg offsets from the log's `legs` and `pose`.

    `tracker_frame` also solves for the frame that the poses are given in, and `target_frame` for
    where on the platform the measured body sits. Raises LogError if the log cannot do it.
    """
    if log.legs is None or log.pose is None:
        raise LogError(
            "a geometry calibration needs leg readings and measured poses: legs.csv and pose.csv, "
            "with the columns t, x, y, z, qx, qy, qz, qw"
        )
    drawing, frames, delay = config.geometry, Frames(), 0.0
    solves_frames = tracker_frame or target_frame
    for attempt in range(4):
        pairs = _enough(pair_up(log.legs, log.pose, delay), log.pose)
        if solves_frames and attempt == 0:
            frames = rough_frames(
                *_measured_and_drawn(drawing, pairs), drawing.size, tracker_frame, target_frame
            )
        pairs = replace(pairs, poses=frames.platform_poses(pairs.poses))
        fit = _checked_fit(config, pairs)
        fitted = changed(drawing, fit.changes)
        late = float(fit.changes[42])
        delay += late
        # The fit is linear in the delay, and its prior holds the frames back: so go round again.
        if attempt == 3 or (abs(late) < 3e-4 and (attempt or not solves_frames)):
            break
        frames = absorbed(drawing, fitted, tracker_frame, target_frame).after(frames)
    _refuse_far_joints(fit, drawing)

    def inlier_errors(errors: Array) -> Series:
        rows = pose_errors(fitted, pairs, errors).reshape(-1, 6)
        return Series(pairs.stamps_ns, rows).select(fit.inliers)

    before, after = inlier_errors(leg_errors(drawing, pairs, late)), inlier_errors(fit.held_out)
    # What is left of the drawing's uncertainty: more than a quarter counts as not identified.
    remaining = (fit.covariance / np.outer(fit.prior, fit.prior))[:42, :42]
    names = [f"{leg} {part}" for leg in drawing.leg_names for part in PARTS]
    rank = int(np.count_nonzero(np.linalg.eigvalsh(remaining) < 0.25))
    workspace_stddev = _workspace_stddev(drawing, pairs, fit)
    keys = ("base_joints", "platform_joints", "leg_offset")
    return GeometryCalibration(
        config=config.updated({f"geometry.{key}": getattr(fitted, key) for key in keys}),
        changes=fit.changes[:42].reshape(6, 7),
        stddev=np.sqrt(fit.covariance.diagonal()[:42]).reshape(6, 7),
        unidentified=tuple(names[i] for i in np.flatnonzero(remaining.diagonal() >= 0.25)),
        rank=rank,
        workspace_stddev=workspace_stddev,
        before=before,
        after=after,
        outliers_ns=pairs.stamps_ns[~fit.inliers],
        delay=delay,
        frames=frames,
        findings=_findings(fit, rank, workspace_stddev, before, after),
    )


def _enough(pairs: Pairs, measured: Series) -> Pairs:
    if len(pairs) < _FEWEST_POSES:
        raise LogError(
            f"only {len(pairs)} of the {len(measured)} measured poses have six leg readings at "
            f"their time, and {_FEWEST_POSES} are the least; record 30 or more, on the legs' clock"
        )
    return pairs


def _measured_and_drawn(drawing: Geometry, pairs: Pairs) -> tuple[Pose, Pose]:
    """Some of the measured poses, and those that the drawing gives for their readings."""
    drawn = {}
    for row in range(0, len(pairs), max(1, len(pairs) // 100)):
        with suppress(KinematicsError):
            drawn[row] = solve_pose(drawing, pairs.readings[row] + drawing.leg_offset)
    if len(drawn) < _FEWEST_POSES:
        raise LogError(
            "the leg readings give no poses on this geometry; check their order, their unit and "
            "geometry.leg_offset"
        )
    rows, poses = list(drawn), drawn.values()
    return (
        Pose(pairs.poses.position[rows], pairs.poses.orientation[rows]),
        Pose([pose.position for pose in poses], [pose.orientation for pose in poses]),
    )


def _checked_fit(config: Config, pairs: Pairs) -> GeometryFit:
    drawing = config.geometry
    errors = leg_errors(drawing, pairs)
    miss = np.median(np.abs(errors - np.median(errors, axis=0)).max(axis=1))
    if miss < _LARGEST_CHANGE * drawing.size:
        fit = fit_geometry(drawing, pairs, config.legs.stddev)
        miss = np.median(np.abs(fit.held_out).max(axis=1))
        if miss < _LARGEST_ERROR * drawing.size:
            return fit
    raise LogError(
        f"no geometry near the drawing explains the log (legs are {miss:.2g} m off); {_FRAME_CURE}"
    )


def _refuse_far_joints(fit: GeometryFit, drawing: Geometry) -> None:
    moved = np.abs(fit.changes[:42].reshape(6, 7)[:, :6]).max()
    if moved > _LARGEST_CHANGE * drawing.size:
        raise LogError(f"a joint would be {moved:.2g} m from its drawing; {_FRAME_CURE}")


def _rms(errors: Series) -> dict[str, float]:
    position, attitude = np.sqrt(np.mean(errors.values**2, axis=0).reshape(2, 3).sum(axis=1))
    return {"position": float(position), "attitude": float(attitude)}


def _workspace_stddev(drawing: Geometry, pairs: Pairs, fit: GeometryFit) -> float:
    try:
        poses = Pose.from_xyz_rpy(stations.make(drawing).points)
    except ConfigError:  # with no usable home, the measured poses are all that is known to work
        poses = pairs.poses
    slopes = sensitivity(drawing, poses, np.zeros((len(poses.position), 6)))
    onto_position = np.linalg.pinv(leg_jacobian(drawing, poses))[:, :3] @ slopes
    return float(np.sqrt(np.sum((onto_position @ fit.covariance) * onto_position) / len(slopes)))


def _findings(
    fit: GeometryFit, rank: int, workspace_stddev: float, before: Series, after: Series
) -> list[Finding]:
    problems = {}
    # Even good poses leave a few combinations open, but only such as hardly move the platform.
    if rank < 42 and workspace_stddev > 1.5 * _rms(after)["position"]:
        problems["unidentified"] = (
            f"the poses leave {42 - rank} of the 42 combinations of parameters unidentified, so "
            f"away from them expect errors of {workspace_stddev * 1e3:.2g} mm; add poses that "
            "move and turn further on all six axes (profile: stations)"
        )
    if (rejected := np.count_nonzero(~fit.inliers)) > 0.1 * len(fit.inliers):
        problems["outliers"] = (
            f"{rejected} of {len(fit.inliers)} poses were rejected as outliers; check the "
            "tracker's line of sight, and that the platform had settled"
        )
    if _rms(after)["position"] > 0.9 * _rms(before)["position"]:
        problems["no_gain"] = (
            "on held-out poses the result is no better than the drawing; keep the old config, or "
            "measure more poses, more precisely"
        )
    return [Finding(Level.WARN, code, message) for code, message in problems.items()]
