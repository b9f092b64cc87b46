"""The config, units, mounting and wiring"""

ROWS = {
    "singular_geometry": (
        "The legs cannot hold the platform, at home or anywhere.",
        "Check `geometry.home`, the joints and their order.",
    ),
    "home_out_of_stroke": (
        "At home a leg is beyond its limits.",
        "Check `geometry.home`; give a linear leg's limits from joint to joint.",
    ),
    "no_home": (
        "Nothing says which of the poses that fit the legs is this machine's.",
        "Set `geometry.home`.",
    ),
    "accuracy_allowance": (
        "The covariance includes a guess of the legs' sag and backlash.",
        "Run `stewart calibrate machine`, or set `legs.accuracy`.",
    ),
    "no_tolerance": (
        "The covariance leaves out how far the joints are from the drawing.",
        "Set `geometry.tolerance` to how well the joints are known.",
    ),
    "geometry_units": (
        "The machine is tens of metres across.",
        "Give every length in m.",
    ),
    "home_units": (
        "The angles of `geometry.home` look like degrees.",
        "Set the line that the message gives.",
    ),
    "angle_units": (
        "A crank's limits or offset look like degrees.",
        "Set the line that the message gives.",
    ),
    "imu_rpy_units": (
        "`imu.rpy` looks like degrees.",
        "Set the line that the message gives.",
    ),
    "imu_position_units": (
        "`imu.position` looks like mm.",
        "Set the line that the message gives.",
    ),
    "ros_lists": (
        "ROS's own parser cannot read these keys, so a node of another package fails if it is "
        "given the same `--params-file`.",
        "Write them as flat lists, with a decimal point in every number.",
    ),
    "gravity": (
        "`gravity` has the wrong size, or points elsewhere than the IMU feels it.",
        "Set the line that the message gives.",
    ),
    "leg_units": (
        "The legs' readings are in another unit.",
        "Apply the factor at the source, with `--unit`, or in `hardware.leg_scale`. If several "
        "are listed, move one leg by a known distance.",
    ),
    "leg_offset": (
        "The legs count from another zero than `geometry.leg_offset`.",
        "Set the line that the message gives. If several are listed, measure one leg.",
    ),
    "leg_slip": (
        "The IMU's tilt has moved away from the legs', faster than a bias drifts.",
        "Check the coupling of the leg that is named, and home it. If the base tilts, set "
        "`base.moving`.",
    ),
    "home_side": (
        "The platform is on the other side of its base, as when it hangs.",
        "Set `geometry.home` as the message gives it.",
    ),
    "crank_heading": (
        "The cranks point another way than the config says.",
        "Set `geometry.crank_heading` as the message gives it.",
    ),
    "imu_unsigned": (
        "The IMU's signed counts were read as unsigned.",
        "Have the driver read them as signed numbers.",
    ),
    "legs_swapped": (
        "The legs come in another order.",
        "Set `geometry.leg_names` as given, unless the message lists another cause that fits too.",
    ),
    "legs_reversed": (
        "A leg counts the wrong way.",
        "Negate it at the source, with `--unit`, or in `hardware.leg_scale`.",
    ),
    "legs_impossible": (
        "The readings fit no working pose, in any usual unit.",
        "Check `--config`, the legs' order and unit, and `geometry.leg_offset`.",
    ),
    "legs_out_of_stroke": (
        "A leg reads a little beyond its limits.",
        "Check `geometry.leg_offset`, `leg_min` and `leg_max`.",
    ),
    "legs_far_out_of_stroke": (
        "A leg reads far beyond its limits.",
        "Check its sensor, and `geometry.leg_offset`.",
    ),
    "accelerometer_units": (
        "The accelerometer has another unit or scale, or its driver has removed gravity.",
        "Apply the factor, or publish the raw output.",
    ),
    "gyroscope_units": (
        "The gyroscope has another unit or scale.",
        "Apply the factor, and check the driver's range setting.",
    ),
    "imu_sign": (
        "Channels of the IMU are reversed or swapped, or its frame is left-handed.",
        "Negate or reorder the channels that are named.",
    ),
    "imu_mounting": (
        "The IMU is turned from what `imu.rpy` says.",
        "Set the line that the message gives, then calibrate.",
    ),
    "imu_position": (
        "The IMU is far from where `imu.position` says.",
        "Set the line that the message gives, then calibrate.",
    ),
    "imu_late": (
        "The IMU is some tens of ms later or earlier than the config says. With "
        "`legs.source: command`, the servos are.",
        "Calibrate; the estimate will be better for it.",
    ),
    "imu_tilt": (
        "A note: the IMU is tilted a little from the legs' pose. It may be mounted crooked, or a "
        "leg's zero may be wrong.",
        "Put a spirit level on both plates at home. If they differ, home the leg that is named.",
    ),
    "base_imu_unused": (
        "A note: the log has an IMU on the base, but `base.moving` is false.",
        "If the base moves, set `base.moving: true`.",
    ),
    "base_imu_{}": (
        "The finding of that name, for the IMU on a moving base.",
        "See its row, and read `base_imu` for `imu`.",
    ),
    "imu_disagrees": (
        "The IMU does not feel the motion that the legs report, and no usual mistake explains "
        "that.",
        "If the base moves, set `base.moving`. Otherwise check the channels that are named, and "
        "the geometry.",
    ),
    "{}_units": (
        "The commanded or measured poses are in another unit or frame.",
        "Give the platform's pose in `base_link`, in m.",
    ),
    "pose_apart": (
        "The measured poses are further from the legs' than noise and tolerance explain.",
        "Run `stewart calibrate geometry`.",
    ),
    "{}_empty": (
        "No commanded or measured pose has all its values.",
        "Look for an empty column.",
    ),
}
