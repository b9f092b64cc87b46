"""Measured poses show what no IMU can: where the platform stands. The geometry's fit takes them."""

from dataclasses import dataclass, field

import numpy as np

from stewart_estimation.calibration.fit.solver import Fit
from stewart_estimation.calibration.geometry.calibrate import calibrate_as_read
from stewart_estimation.calibration.geometry.frames import absorbed
from stewart_estimation.calibration.machine.result import shown
from stewart_estimation.config.machine import Config
from stewart_estimation.model.errors import LogError
from stewart_estimation.model.log import Log, Series
from stewart_estimation.numerics.arrays import NS_PER_S

_FEWEST = 30  # poses
_SAME_FRAMES = 3.0  # tolerances by which all joints of a plate may have moved together
_NEAR_FRAMES = 0.03  # of the machine's size
_LATE = 1e-3  # s by which poses must be ahead of the legs to show that those are late
_CORRECTED = {  # the keys of a machine whose legs read true
    **{f"legs.{name}": 0.0 for name in ("delay", "periodic_error", "backlash", "flex")},
    "legs.source": "sensor",
    "legs.scale": 1.0,
}
_FIND_FRAMES = "stewart calibrate geometry --tracker-frame --target-frame"


@dataclass(frozen=True, eq=False)
class Survey:
    config: Config
    poses_used: int = 0
    messages: dict[str, str] = field(default_factory=dict)


def surveyed(config: Config, fit: Fit, poses: Series | None) -> Survey:
    """`config` holds what `fit` found. Its joints move only if it gives them a tolerance."""
    geometry = config.geometry
    if poses is None or len(poses) < _FEWEST or not geometry.tolerance:
        return Survey(config)
    plain, messages = config.updated(_CORRECTED), {}
    log = Log(legs=_true_readings(config, fit), pose=poses)
    try:
        result = calibrate_as_read(plain, log, free=(False, False))
        frames = vars(absorbed(geometry, result.config.geometry, True, True)).values()
        joints = geometry.base_joints, geometry.platform_joints
        apart = max(np.abs(f.transform(j) - j).max() for f, j in zip(frames, joints, strict=True))
        if apart > _NEAR_FRAMES * geometry.size:
            raise LogError(f"they are {shown(apart, 'm')} from the legs' poses")
        if is_elsewhere := apart > _SAME_FRAMES * geometry.tolerance:
            result = calibrate_as_read(plain, log, free=(True, True))
            messages["tracker_frames"] = (
                "the measured poses are in slightly other frames than the legs', so only their "
                f"changes were used; find those frames with {_FIND_FRAMES}"
            )
    except LogError as error:
        cause = str(error).partition(";")[0]
        message = f"the measured poses were left out: {cause}; try {_FIND_FRAMES}"
        return Survey(config, 0, {"poses_left_out": message})
    if any(finding.code in ("no_gain", "poor_pose_fit") for finding in result.findings):
        return Survey(config)
    found = result.config.to_parameters()
    changes = {key: value for key, value in found.items() if key.startswith("geometry.")}
    if is_elsewhere:
        changes["geometry.tolerance"] = geometry.tolerance
    changes["legs.scale"] = config.legs.scale * result.config.legs.scale
    changes["legs.accuracy"] = changes["calibration.least_accuracy"] = result.config.legs.accuracy
    if result.delay < -_LATE and config.legs.source == "sensor":  # no sensor is early
        changes["legs.delay"] = config.legs.delay - result.delay
        changes["imu.delay"] = config.imu.delay - result.delay
    return Survey(config.updated(changes), len(result.after), messages)


def _true_readings(config: Config, fit: Fit) -> Series:
    """What flawless sensors would have read, at the times that the written delays stand for."""
    recording, legs = fit.window.recording, fit.machine.legs
    early = np.mean(config.legs.delay - legs.delay + config.legs.servo_delay - legs.servo_delay)
    sign = 1.0 if recording.commands else -1.0
    stamps_ns = recording.start_ns + np.rint(
        (recording.real_times + sign * early) * NS_PER_S
    ).astype(np.int64)
    readings = config.geometry.readings_of(fit.prediction.coordinates)
    return Series(stamps_ns, readings).select(fit.window.usable)
