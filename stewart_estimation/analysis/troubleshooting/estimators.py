"""The fuser"""

ROWS = {
    "no_start": (
        "A leg has not yet reported.",
        "Check its driver, and `geometry.leg_names`.",
    ),
    "lost": (
        "The pose is too uncertain to publish.",
        "Restore the legs' readings.",
    ),
    "legs_lost": (
        "No leg reports, so the pose drifts with the IMU.",
        "Check the legs' driver and its link.",
    ),
    "imu_lost": (
        "The IMU is silent, hung or reads zero; the legs carry on alone.",
        "Check the IMU's driver and cable.",
    ),
    "base_imu_lost": (
        "The IMU on a moving base is silent or faulty. There is no `base/odom` meanwhile.",
        "Check that IMU's driver and cable. If the base is fixed, unset `base.moving`.",
    ),
    "no_tf": (
        "`base.publish_tf` needs `tf2_msgs`, which ROS from PyPI lacks.",
        "Source a full ROS 2 installation.",
    ),
    "leg_fault:{}": (
        "That leg spiked, froze, jumped or is missing, or that servo has stalled.",
        "Check its sensor. After a jump, home it and reset the fuser.",
    ),
    "leg_noisy:{}": (
        "That leg is far noisier than the others, and counts less.",
        "Check its sensor, or state its noise in `legs.stddev`.",
    ),
    "leg_noise": (
        "The legs are noisier than `legs.stddev`, and the fuser has adapted.",
        "Run `stewart calibrate noise`, if you wish.",
    ),
    "vibration": (
        "The accelerometer shakes faster than its rate can follow, which blurs the velocity.",
        "Raise the IMU's rate, set its low-pass filter below half of that, or mount it on dampers.",
    ),
    "overruled": (
        "The legs contradicted the IMU grossly for a moment.",
        "Look for an impact or a bad connection.",
    ),
    "poor_fit": (
        "The IMU fits the legs so poorly that it adds little.",
        "Run `stewart check`, calibrate, and then look for impacts.",
    ),
    "inconsistent": (
        "The innovations exceed their covariance.",
        "Raise the noise in the config, or set `fuser.adaptive`.",
    ),
    "sensor_refused:{}": (
        "That `Sensor` does not fit the legs, and is not used.",
        "Check the sensor, its clock, its function and its `stddev`.",
    ),
    "poses_refused": (
        "The measured poses do not fit the legs, and are not used.",
        "Check their frame and clock, `fuser.pose_stddev` and `fuser.leg_offset_stddev`.",
    ),
}
