"""Stamps and streams"""

ROWS = {
    "{}_clock": (
        "That stream is on another clock or time base than the legs.",
        "Stamp both from one clock. For a log, apply the flag that the message gives.",
    ),
    "clock_stepped": (
        "The host's clock was set forward or back, and the estimator restarted.",
        "Have the time service slew the clock, and not step it.",
    ),
    "legs_lost_zero": (
        "Most legs jumped at once and went on from there, as when encoders count from zero again.",
        "Home the machine, then reset the estimator. Cut a log before the jump.",
    ),
    "legs_wrapped": (
        "A leg's counter has wrapped, or its negative counts are read as unsigned.",
        "Have the driver add up the signed differences of the counts. Then reset the estimator.",
    ),
    "{}_spikes": (
        "One channel leapt for a moment and came back; that sample is left out.",
        "If it is frequent, check the cable and its shielding, and how the driver reads counts.",
    ),
    "stamp_digits": (
        "The stamps have too few digits for their rate, as after a 32-bit float.",
        "Keep the time as whole nanoseconds or a 64-bit float.",
    ),
    "{}_dropped": (
        "Many samples came after the estimate had passed their stamps.",
        "Give all streams in the order of their stamps, or raise `inputs.max_wait`.",
    ),
    "legs_second_source": (
        "Another publisher's readings are among the legs', and are left out.",
        "Find it with `ros2 topic info --verbose`, and stop or remap it.",
    ),
    "legs_leapt": (
        "The readings leapt further than a machine can and came back; that is left out.",
        "Check the driver, and look for a second publisher.",
    ),
    "{}_stale": (
        "The driver repeats each reading with fresh stamps; the repeats are dropped.",
        "Publish each reading once, stamped when it was taken.",
    ),
    "{}_bursts": (
        "Several samples come with one stamp, and are spread over the time before it.",
        "Nothing. If the driver stamps the first sample and not the last, calibration finds that "
        "delay.",
    ),
    "{}_half_missing": (
        "Only one of accelerometer and gyroscope arrives, or their clocks differ.",
        "Check both topics.",
    ),
    "imu_attitude_only": (
        "The IMU's messages hold no acceleration and no rate.",
        "Switch on the device's raw accelerometer and gyroscope output.",
    ),
    "imu_marked_absent": (
        "The IMU's messages hold data, but a covariance of -1 marks it as absent.",
        "Have the driver write 0 there.",
    ),
    "{}_clipping": (
        "A channel of that sensor has reached the end of its range.",
        "Choose a wider range in the driver.",
    ),
    "legs_gap": (
        "The legs' readings have a gap.",
        "Check the link, and the recorder's queue.",
    ),
    "imu_gap": (
        "The IMU's samples have a gap.",
        "Check the link, and the recorder's queue.",
    ),
    "legs_repeats": (
        "Leg samples share a stamp, and are dropped.",
        "Save the times with more digits, and record only one source.",
    ),
    "imu_repeats": (
        "IMU samples share a stamp, and are dropped.",
        "Record only one source.",
    ),
    "leg_missing": (
        "The log has no reading of a leg.",
        "Check `geometry.leg_names` against the recording.",
    ),
    "imu_missing": (
        "The log has no IMU sample with all six values.",
        "Check its columns, or use `--method gn`.",
    ),
    "no_imu": (
        "The log has no IMU, so the fuser ran on the legs alone.",
        "Use `--method ebdk` or `--method gn`.",
    ),
    "no_estimate": (
        "The estimator gave no usable estimate for the log.",
        "Correct what the message names.",
    ),
    "samples_without_pose": (
        "Some leg samples fit no pose, and have no row in the estimate.",
        "Look for spikes or garbage in the readings.",
    ),
    "overconfident": (
        "Too few innovations lie inside their 2σ band.",
        "Check `legs.stddev`, and calibrate.",
    ),
    "beyond_band": (
        "Much of the motion is at frequencies where the platform no longer follows the legs' "
        "sensors, as near a resonance.",
        "Stay below the frequency that is named, or use the IMU's own readings above it.",
    ),
    "incoherent": (
        "Some points of a frequency response are mostly noise or distortion.",
        "Record for longer, or with larger tones.",
    ),
    "inseparable": (
        "Two axes are commanded in step, so coupling counts as gain.",
        "Give each axis frequencies of its own.",
    ),
}
