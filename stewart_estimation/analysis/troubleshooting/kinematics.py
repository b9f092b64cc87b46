"""Kinematics, EBDK and the pose loop"""

ROWS = {
    "no_pose": (
        "No pose fits the legs' readings; in `stereo_pose`, none fits the images.",
        "Check the geometry, the legs' order and `geometry.leg_offset`; for cameras, the markers "
        "and the lighting.",
    ),
    "ambiguous_pose": (
        "Several likely poses fit the readings.",
        "Start near home, or set `geometry.home`.",
    ),
    "gravity_mismatch": (
        "At the start, the IMU's direction of gravity was far from the pose's.",
        "Unless the platform was accelerating hard, check `imu.rpy` and `gravity`.",
    ),
    "dead_centre": (
        "A crank or slider is near or beyond a [dead "
        "centre](kinematics.md#branches-reach-and-dead-centres).",
        "Keep nearer home, or narrow `geometry.leg_min` and `leg_max`.",
    ),
    "legs_missing": (
        "EBDK has no fresh reading of those legs.",
        "Check the drives and the network.",
    ),
    "leg_stuck": (
        "A reading does not change, though its command does.",
        "Check the encoder and the drive.",
    ),
    "leg_jumped": (
        "A reading jumped and stayed there.",
        "Check the encoder, or raise `ebdk.max_speed` if the move is real.",
    ),
    "reading_rejected": (
        "EBDK left out a reading as too large a step.",
        "Check the encoder, `legs.stddev` and `legs.time_stddev`.",
    ),
    "limit": (
        "The pose loop's correction is at its limit.",
        "Move more slowly, or run `stewart calibrate geometry`.",
    ),
    "hunting": (
        "The pose loop oscillates, so its gain is cut.",
        "Unless the goal oscillates too, lower `controller.gain`.",
    ),
    "clocks": (
        "The feedback's stamps are far from the goal's, so the correction is held.",
        "Stamp both from one clock.",
    ),
    "no_feedback": (
        "No feedback arrives, so the correction is held.",
        "Check the source that `controller.feedback` names.",
    ),
}
