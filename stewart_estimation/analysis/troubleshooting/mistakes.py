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
        "The config does not say which assembly mode the machine is in.",
        "Set `geometry.home`.",
    ),
    "accuracy_allowance": (
        "The covariance includes a guess of the legs' sag and backlash.",
        "Run `stewart calibrate machine`, or set `legs.accuracy`.",
    ),
    "no_tolerance": (
        "The covariance leaves out the joints' errors.",
        "Set `geometry.tolerance`.",
    ),
    "geometry_units": (
        "The config gives mm for m, or degrees for rad.",
        "Convert the keys that are named.",
    ),
    "home_units": (
        "The config gives mm for m, or degrees for rad.",
        "Convert the keys that are named.",
    ),
    "angle_units": (
        "The config gives mm for m, or degrees for rad.",
        "Convert the keys that are named.",
    ),
    "imu_rpy_units": (
        "The config gives mm for m, or degrees for rad.",
        "Convert the keys that are named.",
    ),
    "imu_position_units": (
        "The config gives mm for m, or degrees for rad.",
        "Convert the keys that are named.",
    ),
    "ros_lists": (
        "Other packages' nodes cannot read these keys.",
        "Write them as flat lists, with a decimal point in every number.",
    ),
    "gravity": (
        "`gravity` has the wrong size or direction.",
        "Set it as given.",
    ),
    "leg_units": (
        "The legs' readings are in another unit.",
        "Apply the factor at the source, with `--unit`, or in `hardware.leg_scale`. If several "
        "fit, move one leg by a known distance.",
    ),
    "leg_offset": (
        "The legs count from another zero than `geometry.leg_offset`.",
        "Set it as given. If several values fit, measure one leg.",
    ),
    "leg_slip": (
        "The IMU's tilt drifts away from the legs'.",
        "Check that leg's coupling, and home it. If the base tilts, set `base.moving`.",
    ),
    "home_side": (
        "The platform is on the other side of its base, as when it hangs.",
        "Set `geometry.home` as given.",
    ),
    "crank_heading": (
        "The cranks point another way than the config says.",
        "Set `geometry.crank_heading` as given.",
    ),
    "imu_unsigned": (
        "The IMU's signed counts were read as unsigned, so it is not used.",
        "Correct the driver.",
    ),
    "legs_swapped": (
        "The legs come in another order.",
        "Set `geometry.leg_names` as given, unless another cause fits too.",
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
        "A leg reads beyond its limits.",
        "Check its sensor, `geometry.leg_offset`, `leg_min` and `leg_max`.",
    ),
    "legs_far_out_of_stroke": (
        "A leg reads beyond its limits.",
        "Check its sensor, `geometry.leg_offset`, `leg_min` and `leg_max`.",
    ),
    "accelerometer_units": (
        "That sensor has another unit or scale, or the driver has removed gravity.",
        "Apply the factor, check the driver's range setting, or publish the raw output.",
    ),
    "gyroscope_units": (
        "That sensor has another unit or scale, or the driver has removed gravity.",
        "Apply the factor, check the driver's range setting, or publish the raw output.",
    ),
    "imu_sign": (
        "Channels of the IMU are reversed or swapped.",
        "Negate or reorder them.",
    ),
    "imu_mounting": (
        "The IMU is turned, or far, from where the config says.",
        "Set `imu.rpy` or `imu.position` as given, then calibrate.",
    ),
    "imu_position": (
        "The IMU is turned, or far, from where the config says.",
        "Set `imu.rpy` or `imu.position` as given, then calibrate.",
    ),
    "imu_late": (
        "The IMU, or the servos, are tens of ms later or earlier than the config says.",
        "Calibrate.",
    ),
    "imu_tilt": (
        "The IMU is mounted a little crooked, or a leg's zero is wrong.",
        "Put a spirit level on both plates at home. If they differ, home the leg that is named.",
    ),
    "base_imu_unused": (
        "The log has an IMU on the base, which is not used.",
        "If the base moves, set `base.moving`.",
    ),
    "base_imu_{}": (
        "The finding of that name, for the IMU on a moving base.",
        "See that finding.",
    ),
    "imu_disagrees": (
        "The IMU and the legs disagree, and no usual mistake explains it.",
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
