"""Calibration from the IMU"""

ROWS = {
    "backlash": (
        "The legs that are named move less than they read after each reversal.",
        "Run `stewart calibrate machine`, or call the calibrator's `~/calibrate` and `~/apply`.",
    ),
    "flex": (
        "The legs give under load, and their sensors do not see it. The pose is off by that much.",
        "Calibrate, as for `backlash`.",
    ),
    "backlash_grown": (
        "The legs that are named have more backlash than when the machine was calibrated.",
        "Look for wear or a loose part, then calibrate again.",
    ),
    "payload_changed": (
        "The legs give more or less under load than when the machine was calibrated, so the "
        "payload's mass or the legs' stiffness has changed.",
        "Calibrate again. If the payload is the same, look for a loose or cracked part first.",
    ),
    "base_moves": (
        "The gyroscope shows rotation that the legs do not, so the config was left as it was.",
        "Calibrate while the base stands still, or set `base.moving` and record the base's IMU.",
    ),
    "calibration_not_written": (
        "The calibrator could not write its result, so it has not applied it either.",
        "Make room, or set `calibration.file` to a place that it may write.",
    ),
    "calibration_refused": (
        "An estimator keeps its config, because the calibrator's gave it an error.",
        "Start the calibrator and the estimators with the same config.",
    ),
    "not_excited": (
        "The motion did not excite what is named, so it is not measured.",
        "Record motion along and about all axes, at up to 2 Hz.",
    ),
    "delay_drifts": (
        "The IMU's delay changes over the log.",
        "Stamp the IMU from the legs' clock, or set `fuser.track_delay`.",
    ),
    "gain": (
        "The IMU's signal is larger or smaller than the legs imply.",
        "Run `stewart calibrate machine`, which finds the IMU's scale and low-pass filter.",
    ),
    "{}_misfit": (
        "After the fit, that sensor still differs from the legs.",
        "Look for play, flex or an error in the geometry.",
    ),
    "legs_late": (
        "The IMU seems ahead of the legs, so the legs are late. That went into `legs.delay`.",
        "Nothing.",
    ),
    "no_improvement": (
        "On held-out data the fit was hardly better than the config, so nothing was changed.",
        "If the machine has flaws, record larger and faster motion, with one payload throughout.",
    ),
    "joints_held": (
        "The joints seem off their drawing, but `geometry.tolerance` is 0, which holds them.",
        "Set it, and calibrate again.",
    ),
    "sag_in_geometry": (
        "The geometry was measured under the payload, so the sag at home is not applied twice.",
        "If it was not, remove `legs.accuracy` and `calibration.least_accuracy`, and calibrate "
        "again.",
    ),
    "poses_left_out": (
        "The measured poses are far from the legs', and were not used.",
        "Run `stewart calibrate geometry --tracker-frame --target-frame` first.",
    ),
    "tracker_frames": (
        "The measured poses are in slightly other frames, so only their changes were used.",
        "Run `stewart calibrate geometry --tracker-frame --target-frame`.",
    ),
    "left_out": (
        "Gaps, impacts or sensor faults took part of the log out of the fit.",
        "If little is left, record again.",
    ),
    "long_log": (
        "Only the most informative three minutes of a long log were used.",
        "Nothing.",
    ),
    "still_part": (
        "Only the still part of the log was used for the noise.",
        "Nothing, if that part is long enough.",
    ),
    "no_stream": (
        "The log lacks the legs or the IMU, so their noise stays as it was.",
        "Record both.",
    ),
    "constant": (
        "A channel never changed at rest.",
        "Set its noise to its resolution over √12.",
    ),
    "quantised": (
        "A channel hardly changed, so its noise is taken from its resolution.",
        "Nothing.",
    ),
    "not_white": (
        "A channel's noise is not white.",
        "Look at the Allan plot, and for vibration.",
    ),
    "too_short": (
        "The rest is too short to show a bias's random walk.",
        "Record an hour or more.",
    ),
}
