"""The machine as it was built, from leg readings and poses measured from outside."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stewart_estimation.calibration.geometry.config import calibrated_config, paired
from stewart_estimation.calibration.geometry.conventions import (
    CONVENTIONS,
    converted,
    spread_between,
)
from stewart_estimation.calibration.geometry.fit import (
    GeometryFit,
    fit_geometry,
    pose_errors,
    rough_changes,
    transmissions,
)
from stewart_estimation.calibration.geometry.frames import absorbed, rough_frames
from stewart_estimation.calibration.geometry.pairs import Pairs
from stewart_estimation.calibration.geometry.unknowns import LENGTH, OFFSET, SCALE, Unknowns
from stewart_estimation.config.machine import Config
from stewart_estimation.kinematics.forward import solve_pose
from stewart_estimation.kinematics.inverse import strut_jacobian
from stewart_estimation.model.errors import ConfigError, KinematicsError, LogError
from stewart_estimation.model.geometry import Geometry
from stewart_estimation.model.log import Log, Series
from stewart_estimation.model.pose import Pose
from stewart_estimation.model.status import Finding, Level
from stewart_estimation.model.tracker_frames import Frames
from stewart_estimation.numerics.arrays import Array
from stewart_estimation.simulation.profiles import stations

_FEWEST_POSES = 8  # a linear leg has seven unknowns besides its scale
# In sizes of the machine. Beyond these, it is the data that are wrong and not the drawing.
_LARGEST_CHANGE, _LARGEST_ERROR = 0.1, 0.01
_OPEN = 0.25  # a parameter that keeps this share of its prior variance is not identified
_ATTEMPTS, _SETTLED_DELAY = 4, 3e-4  # s
# Of the held-out attitudes, in rad: no convention is tried below the first, and the second is poor.
_GOOD_ATTITUDE, _POOR_ATTITUDE = 3e-4, 8e-3
_MOST_ABSORBED = 10.0  # the factor by which moving the joints can shrink an error of the attitudes
_TRIED_POSES, _CLEARLY_BETTER = 80, 0.5  # for each convention; a share of the error
_FRAME_REMEDY = (
    "check the legs' order and units, and that the poses are the platform's in base_link; if they "
    "are in a tracker's own frames, add --tracker-frame and --target-frame"
)


@dataclass(frozen=True, eq=False)
class GeometryCalibration:
    """The result of `calibrate_geometry`.

    `changes` and `stddev` have a row for each leg and a column for each of `parts`. `before` and
    `after` are each inlier's open-loop error of position and attitude: with the drawing, and with
    a calibration from which that pose was held out.
    """

    config: Config
    parts: tuple[str, ...]
    changes: Array
    stddev: Array
    scale_changes: Array  # shares of legs.scale; zero unless the poses show that it is off
    scale_stddev: Array
    unidentified: tuple[str, ...]
    rank: int  # how many independent combinations of `changes` the poses fix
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
    """Identify the dimensions and the legs' offsets and scales from the log's `legs` and `pose`.

    `tracker_frame` also solves for the frame that the poses are given in, and `target_frame` for
    where on the platform the measured body sits. If the attitudes fit poorly, the other usual
    conventions of angles are tried. Raises LogError if no geometry fits the log.
    """
    attempt = partial(calibrate_as_read, config, free=(tracker_frame, target_frame))
    try:
        result = attempt(log)
    except LogError:
        if better := _with_another_convention(attempt, log, None):
            return better
        raise
    if (error := result.rms_errors()["after"]["attitude"]) < _GOOD_ATTITUDE:
        return result
    return _with_another_convention(attempt, log, error) or result


def _with_another_convention(
    attempt: Callable[[Log], GeometryCalibration], log: Log, error: float | None
) -> GeometryCalibration | None:
    """`error` is that of the attitudes as they were read, or None if the log was refused."""
    if log.pose is None:
        return None
    some, errors = log.pose.select(np.s_[:: len(log.pose) // _TRIED_POSES + 1]), {}
    for words, convention in CONVENTIONS.items():
        other = converted(some, convention)
        if error is not None and spread_between(some, other) > _MOST_ABSORBED * error:
            continue  # a mistake of this size could not have fitted so well
        with suppress(LogError):
            trial = attempt(replace(log, pose=other))
            if len(trial.outliers_ns) < len(trial.after) / 3:
                errors[words] = trial.rms_errors()["after"]["attitude"]
    limit = _POOR_ATTITUDE if error is None else _CLEARLY_BETTER * error
    if not errors or min(errors.values()) > limit:
        return None
    words = min(errors, key=errors.__getitem__)
    result = attempt(replace(log, pose=converted(log.pose, CONVENTIONS[words])))
    before = "not at all" if error is None else f"only to {1e3 * error:.2g} mrad"
    message = (
        f"as they were read, the poses fit {before}. They fit to "
        f"{1e3 * result.rms_errors()['after']['attitude']:.2g} mrad if {words}, so that was used. "
        "Other commands read angles as Rz·Ry·Rx and quaternions as x, y, z, w, so convert this "
        "tracker's poses for them"
    )
    findings = [Finding(Level.WARN, "angle_convention", message), *result.findings]
    return replace(result, findings=findings)


def calibrate_as_read(config: Config, log: Log, free: tuple[bool, bool]) -> GeometryCalibration:
    """`free` says whether the tracker's frame, and the target's, are solved for."""
    if log.legs is None or log.pose is None:
        raise LogError(
            "a geometry calibration needs leg readings and measured poses: legs.csv and pose.csv, "
            "with the columns t, x, y, z, qx, qy, qz, qw"
        )
    drawing, frames, delay = config.geometry, config.vision.frames, 0.0
    if any(free):
        pairs = _enough(paired(config, log.legs, log.pose, frames), log.pose)
        frames = rough_frames(*_measured_and_drawn(drawing, pairs), drawing.size, *free).after(
            frames
        )
    for attempt in range(1, _ATTEMPTS + 1):
        pairs = _enough(paired(config, log.legs, log.pose, frames, delay), log.pose)
        unknowns = Unknowns(drawing, pairs.readings)
        fit = _checked_fit(config, unknowns, pairs)
        delay += float(fit.changes[-1])
        # Repeat, because the fit linearises the delay and its prior shrinks a change of the frames.
        settled = abs(fit.changes[-1]) < _SETTLED_DELAY and (attempt > 1 or not any(free))
        if settled or attempt == _ATTEMPTS:
            break
        frames = absorbed(drawing, unknowns.machine(fit.changes, pairs)[0], *free).after(frames)
    moved = np.abs(fit.changes[unknowns.kinds == LENGTH]).max()
    if moved > _LARGEST_CHANGE * drawing.size:
        raise LogError(f"a joint would be {moved:.2g} m from its drawing; {_FRAME_REMEDY}")
    result = _result(config, unknowns, pairs, fit, frames, delay)
    return replace(result, findings=_findings(result, has_new_frames=any(free)))


def _result(
    config: Config, unknowns: Unknowns, pairs: Pairs, fit: GeometryFit, frames: Frames, delay: float
) -> GeometryCalibration:
    def inlier_errors(misfits: Array) -> Series:
        rows = pose_errors(unknowns, fit.changes, pairs, misfits).reshape(-1, 6)
        return Series(pairs.stamps_ns, rows).select(fit.inliers)

    as_drawn = np.append(np.zeros(len(fit.changes) - 1), fit.changes[-1])
    is_part = unknowns.kinds < SCALE
    remaining = (fit.covariance / np.outer(fit.prior, fit.prior))[is_part][:, is_part]
    names = [f"{leg} {part}" for leg in config.geometry.leg_names for part in unknowns.parts]
    changes, stddev = map(unknowns.by_leg, (fit.changes, np.sqrt(fit.covariance.diagonal())))
    strut_variance, workspace_stddev = _over_the_workspace(unknowns, pairs, fit)
    # The tracker's noise stays in, as nothing tells it from the machine's own errors.
    from_noise = config.legs.stddev * transmissions(unknowns, fit.changes, pairs)
    unexplained = np.mean((fit.held_out**2 - from_noise**2)[fit.inliers], axis=0)
    accuracy = np.sqrt(np.maximum(unexplained, strut_variance)) / config.geometry.metres_per_unit
    return GeometryCalibration(
        config=calibrated_config(config, unknowns, fit.changes, frames, accuracy),
        parts=unknowns.parts,
        changes=changes[:, :-1],
        stddev=stddev[:, :-1],
        scale_changes=changes[:, -1],
        scale_stddev=stddev[:, -1] * changes[:, -1].any(),
        unidentified=tuple(names[i] for i in np.flatnonzero(remaining.diagonal() >= _OPEN)),
        rank=int(np.count_nonzero(np.linalg.eigvalsh(remaining) < _OPEN)),
        workspace_stddev=workspace_stddev,
        before=inlier_errors(unknowns.misfits(as_drawn, pairs)),
        after=inlier_errors(fit.held_out),
        outliers_ns=pairs.stamps_ns[~fit.inliers],
        delay=delay,
        frames=frames,
        findings=[],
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
            drawn[row] = solve_pose(drawing, drawing.coordinates_of(pairs.readings[row]))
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


def _checked_fit(config: Config, unknowns: Unknowns, pairs: Pairs) -> GeometryFit:
    size = config.geometry.size
    miss = np.median(np.abs(unknowns.misfits(rough_changes(unknowns, pairs), pairs)).max(axis=1))
    if miss < _LARGEST_CHANGE * size:
        fit = fit_geometry(unknowns, pairs, config.legs.stddev)
        miss = np.median(np.abs(fit.held_out).max(axis=1))
        if miss < _LARGEST_ERROR * size:
            return fit
    raise LogError(
        f"no geometry near the drawing explains the log (legs are {miss:.2g} m off); "
        f"{_FRAME_REMEDY}"
    )


def _rms(errors: Series) -> dict[str, float]:
    position, attitude = np.sqrt(np.mean(errors.values**2, axis=0).reshape(2, 3).sum(axis=1))
    return {"position": float(position), "attitude": float(attitude)}


def _over_the_workspace(unknowns: Unknowns, pairs: Pairs, fit: GeometryFit) -> tuple[Array, float]:
    """What the parameters' uncertainty leaves: each strut's variance, and a position's stddev."""
    drawing = unknowns.drawing
    try:
        poses = Pose.from_xyz_rpy(stations.make(drawing).points)
    except ConfigError:  # with no usable home, the measured poses are all that is known to work
        poses = pairs.poses
    # The real machine's readings differ from the drawing's, mostly by the offsets.
    drawn = unknowns.at_poses(poses)
    rough = rough_changes(unknowns, pairs)
    drawn = replace(drawn, readings=drawn.readings - rough[unknowns.kinds == OFFSET])
    slopes = unknowns.sensitivity(rough, drawn)
    onto_position = np.linalg.pinv(strut_jacobian(drawing, poses))[:, :3] @ slopes
    struts, position = (
        np.sum((rows @ fit.covariance) * rows, axis=-1).mean(axis=0)
        for rows in (slopes, onto_position)
    )
    return struts, float(np.sqrt(position.sum()))


def _findings(result: GeometryCalibration, has_new_frames: bool) -> list[Finding]:
    problems, count = {}, result.changes.size
    before, after = (errors["position"] for errors in result.rms_errors().values())
    # Even good poses leave a few combinations open, but only such as hardly move the platform.
    if result.rank < count and result.workspace_stddev > 1.5 * after:
        problems["unidentified"] = (
            f"the poses leave {count - result.rank} of the {count} combinations of parameters "
            f"unidentified, so away from them expect errors of {result.workspace_stddev * 1e3:.2g} "
            "mm; add poses that move and turn further on all six axes (profile: stations)"
        )
    rejected, total = len(result.outliers_ns), len(result.outliers_ns) + len(result.after)
    if rejected > 0.1 * total:
        problems["outliers"] = (
            f"{rejected} of {total} poses were rejected as outliers; check the "
            "tracker's line of sight, and that the platform had settled"
        )
    if (attitude := result.rms_errors()["after"]["attitude"]) > _POOR_ATTITUDE:
        problems["poor_pose_fit"] = (
            f"held-out poses are still {1e3 * attitude:.2g} mrad and {1e3 * after:.2g} mm off, "
            "which is much for a tracker; check what its angles mean, that the platform had "
            "settled, and the joints for play"
        )
    if after > 0.9 * before:
        problems["no_gain"] = (
            "on held-out poses the result is no better than the drawing; keep the old config, or "
            "measure more poses, more precisely"
        )
    if has_new_frames and result.config.vision.left.position is not None:
        problems["frames_and_cameras"] = (
            "the frames that were found apply to every measured pose, the cameras' too; if these "
            "poses came from another tracker, run stewart calibrate cameras with the new config"
        )
    return [Finding(Level.WARN, code, message) for code, message in problems.items()]
