"""Calibration from the IMU"""

ROWS = {
    "backlash": (
        "The legs have that flaw, and the config does not correct it.",
        "[Calibrate](calibration.md).",
    ),
    "flex": (
        "The legs have that flaw, and the config does not correct it.",
        "[Calibrate](calibration.md).",
    ),
    "backlash_grown": (
        "Those legs have more backlash than at the calibration.",
        "Look for wear or a loose part, then calibrate again.",
    ),
    "payload_changed": (
        "The payload's mass or the legs' stiffness has changed since the calibration.",
        "Calibrate again. If the payload is the same, look for a loose or cracked part first.",
    ),
    "base_moves": (
        "The base moved during the log, so nothing was calibrated.",
        "Keep it still, or set `base.moving` and record its IMU.",
    ),
    "calibration_not_written": (
        "The calibrator could not write its result, and has not applied it.",
        "Make room, or change `calibration.file`.",
    ),
    "calibration_refused": (
        "An estimator cannot use the calibrator's config.",
        "Start both with the same config.",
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
        "Run `stewart calibrate machine`.",
    ),
    "{}_misfit": (
        "After the fit, that sensor still differs from the legs.",
        "Look for play, flex or an error in the geometry.",
    ),
    "legs_late": (
        "The legs are later than the IMU, and `legs.delay` now says so.",
        "",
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
        "The measured poses are in other frames than the legs'. Only their changes were used, or "
        "nothing if they are far off.",
        "Run `stewart calibrate geometry --tracker-frame --target-frame`.",
    ),
    "tracker_frames": (
        "The measured poses are in other frames than the legs'. Only their changes were used, or "
        "nothing if they are far off.",
        "Run `stewart calibrate geometry --tracker-frame --target-frame`.",
    ),
    "left_out": (
        "Gaps, impacts or sensor faults took part of the log out of the fit.",
        "If little is left, record again.",
    ),
    "long_log": (
        "Only a part of the log was used: the most informative three minutes, or for noise the "
        "still part.",
        "",
    ),
    "still_part": (
        "Only a part of the log was used: the most informative three minutes, or for noise the "
        "still part.",
        "",
    ),
    "no_stream": (
        "The log lacks the legs or the IMU, so their noise stays as it was.",
        "Record both.",
    ),
    "constant": (
        "A channel never changed at rest, so its noise was not measured.",
        "Set its noise to its resolution over √12.",
    ),
    "quantised": (
        "A channel hardly changed, so its noise is taken from its resolution.",
        "",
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
